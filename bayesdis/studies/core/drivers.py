"""Shares an outcome's posterior variance out among the fits and assumptions that it rests on."""

from collections.abc import Mapping

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.terms.predictor import Basis
from bayesdis.presentation import UNEXPLAINED

SKEWED = 0.3
DRAWS_PER_PARAMETER = 5
DISTINCT = 1e-6  # the least share of a term's length that earlier terms must leave, for the quick basis to serve


def variance_shares(outcomes: Array, sources: Mapping[str, Array]) -> dict[str, Array]:
    """Each source's share of the variance of each column of `outcomes` (draw, cell). Shares sum to 1.

    Sources are independent, so a share is the variance of the outcome's mean given that source: the part
    that perfect knowledge of it would remove. That mean is found by regression on the draws: linear in the
    source's parameters, and cubic in their fitted combination. What is left goes to UNEXPLAINED. Empty if there
    are too few draws for the regression.
    """
    count = len(outcomes)
    bases = {name: regressors(values.reshape(count, -1)) for name, values in sources.items()}
    bases = {name: basis for name, basis in bases.items() if basis.shape[1]}
    if len(bases) == 1:
        return dict.fromkeys(bases, np.ones(outcomes.shape[1]))
    size = sum(basis.shape[1] for basis in bases.values())
    if not bases or count < DRAWS_PER_PARAMETER * (size + 3 * len(bases)):
        return {}

    centred = outcomes - outcomes.mean(axis=0)
    design = np.hstack(list(bases.values()))
    slopes = np.linalg.lstsq(design.T @ design, design.T @ centred)[0]
    edges = np.cumsum([basis.shape[1] for basis in bases.values()])[:-1]
    indices = np.stack([basis @ slope for basis, slope in zip(bases.values(), np.split(slopes, edges), strict=True)])
    parts = np.array([_variances(centred[:, cell], indices[:, :, cell]) for cell in range(centred.shape[1])])

    # Fitting a parameter to noise explains 1/count of the residual variance.
    parts[:, :-1] -= parts[:, -1:] * np.array([basis.shape[1] + 2 for basis in bases.values()]) / count
    parts = np.maximum(parts, 0)
    return dict(zip([*bases, UNEXPLAINED], (parts / parts.sum(axis=1, keepdims=True)).T, strict=True))


def regressors(values: Array) -> Array:
    """An orthonormal basis of the parameters, and of the logarithms of those that are positive and skewed."""
    positive = values.T[values.min(axis=0) > 0]
    centred = positive - positive.mean(axis=1, keepdims=True)
    squares = centred * centred
    skewed = (squares * centred).mean(axis=1) > SKEWED * squares.mean(axis=1) ** 1.5
    terms = np.vstack([values.T, np.log(positive[skewed])])

    # Twice through the Cholesky factor is exact to rounding, and quicker than Gram-Schmidt, unless terms are aliased.
    columns = terms - terms.mean(axis=1, keepdims=True)
    whole = np.sqrt(np.vecdot(terms, terms) / len(values))
    for least in DISTINCT * whole, 0.5:
        try:
            factor = np.linalg.cholesky(columns @ columns.T / len(values))
        except np.linalg.LinAlgError:
            break
        if not (factor.diagonal() > least).all():
            break
        columns = np.linalg.inv(factor) @ columns
    else:
        return columns.T

    basis = Basis.of(np.vstack([np.ones(len(values)), terms]).T)
    return basis.columns[:, ~basis.aliased][:, 1:]


def _variances(outcome: Array, indices: Array) -> Array:
    """The variance of each source's cubic, then that of the residual. The outcome and the indices are centred."""
    sources, count = indices.shape
    powers = np.empty((len(indices), 3, len(outcome)))
    spreads = np.sqrt(np.vecdot(indices, indices) / count)
    np.divide(indices, np.maximum(spreads, 1e-300)[:, None], out=powers[:, 0])
    for degree in 1, 2:
        np.multiply(powers[:, degree - 1], powers[:, 0], out=powers[:, degree])

    design = powers.reshape(-1, count)
    means = design.mean(axis=1)
    covariance = design @ design.T / count - np.outer(means, means)
    slopes = np.linalg.lstsq(covariance, design @ outcome / count)[0]
    each = slopes.reshape(sources, 3)
    blocks = covariance.reshape(sources, 3, sources, 3)
    return np.append(np.einsum("sk,sksl,sl->s", each, blocks, each), (outcome - slopes @ design).var())
