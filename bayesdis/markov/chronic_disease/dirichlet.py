"""Transition matrices whose rows are drawn, independently, from Dirichlet distributions."""

import numpy as np

from bayesdis.arrays import Array


def draw_matrices(matrices: Array, sizes: Array, count: int, random: np.random.Generator) -> Array:
    """`count` draws of (step, from, to) matrices, each row from Dirichlet(size · row).

    `sizes` is (step, from), and at least 1. A row of size zero is not drawn, and is all zeros.

    >>> drawn = draw_matrices(np.array([[[0.9, 0.1]]]), np.array([[1e9]]), 2, np.random.default_rng(0))
    >>> drawn.round(3).tolist()
    [[[[0.9, 0.1]]], [[[0.9, 0.1]]]]
    """
    shapes = sizes[..., None] * matrices
    possible = shapes > 0
    drawn = np.zeros((*shapes.shape, count))
    drawn[possible] = random.standard_gamma(shapes[possible][:, None], (possible.sum(), count))
    drawn /= np.maximum(drawn.sum(axis=-2, keepdims=True), 1e-300)
    return np.moveaxis(drawn, -1, 0)
