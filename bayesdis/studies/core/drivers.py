"""Shares an outcome's posterior variance out among the fits and assumptions that it rests on."""

from collections.abc import Mapping

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.terms.predictor import Basis

REST = "joint or unexplained"
SKEWED = 0.3
DRAWS_PER_PARAMETER = 5


def variance_shares(outcomes: Array, sources: Mapping[str, Array]) -> dict[str, Array]:
    """Each source's share of the variance of each column of `outcomes` (draw, cell). Shares sum to 1.

    Sources are independent, so a share is the variance of the outcome's mean given that source: the part
    that perfect knowledge of it would remove. That mean is found by regression on the draws: linear in the
    source's parameters, and cubic in their fitted combination. What is left goes to REST. Empty if there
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
    indices = np.stack([b @ s for b, s in zip(bases.values(), np.split(slopes, edges), strict=True)])
    parts = np.array([_variances(centred[:, cell], indices[:, :, cell]) for cell in range(centred.shape[1])])
    # Fitting a parameter to noise explains 1/count of the residual variance.
    parts[:, :-1] -= parts[:, -1:] * np.array([basis.shape[1] + 2 for basis in bases.values()]) / count
    parts = np.maximum(parts, 0)
    return dict(zip([*bases, REST], (parts / parts.sum(axis=1, keepdims=True)).T, strict=True))


def regressors(values: Array) -> Array:
    """An orthonormal basis of the parameters, and of the logarithms of those that are positive and skewed."""
    centred = values - values.mean(axis=0)
    skewed = (values > 0).all(axis=0) & ((centred * centred * centred).mean(axis=0) > SKEWED * centred.std(axis=0) ** 3)
    basis = Basis.of(np.vstack([np.ones(len(values)), values.T, np.log(values.T[skewed])]).T)
    return basis.columns[:, ~basis.aliased][:, 1:]


def _variances(outcome: Array, indices: Array) -> Array:
    """The variance of each source's cubic, then that of the residual."""
    first = indices / np.maximum(indices.std(axis=1, keepdims=True), 1e-300)
    powers = np.stack([first, first * first, first * first * first], axis=1)
    powers -= powers.mean(axis=2, keepdims=True)
    design = powers.reshape(-1, len(outcome))
    slopes = np.linalg.lstsq(design @ design.T, design @ outcome)[0].reshape(-1, 3)
    effects = np.einsum("sk,skd->sd", slopes, powers)
    return np.append(effects.var(axis=1), (outcome - effects.sum(axis=0)).var())
