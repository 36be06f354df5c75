"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, for many observations at once.

The method is that of Vehtari, Simpson, Gelman, Yao and Gabry (2024), with Zhang and Stephens's (2009) fit of the tail.
The numbers are ArviZ's, which takes one observation at a time and several times as long.
"""

import numpy as np
from scipy import special

from bayesdis.arrays import Array

BLOCK = 32  # observations, so that their grids stay in the processor's cache
FEWEST = 5  # draws in a tail that can be fitted
PRIOR_DRAWS = 10  # the weight that draws k̂ towards a half


def leave_one_out(log_likelihood: Array) -> tuple[Array, Array, Array]:
    """Compute each observation's elpd, k̂ and effective number of parameters, from (observation, draw)."""
    with np.errstate(all="ignore"):
        parts = [_block(log_likelihood[first : first + BLOCK]) for first in range(0, len(log_likelihood), BLOCK)]
    elpd, pareto_k, fitted = map(np.concatenate, zip(*parts, strict=True))
    return elpd, pareto_k, fitted - elpd


def _block(log_likelihood: Array) -> tuple[Array, Array, Array]:
    """Compute elpd, k̂ and the log of the mean likelihood for a block (observation, draw).

    A draw's weight is one over its likelihood, here scaled to at most 1. Only the largest are smoothed.
    """
    draws = log_likelihood.shape[1]
    count = int(3 * draws**0.5) if draws > 225 else draws // 5
    ordered = np.sort(log_likelihood, axis=1)[:, ::-1]
    lowest = ordered[:, -1]
    highest = ordered[:, 0]
    weights = np.exp(lowest[:, None] - ordered)
    body = weights[:, : draws - count]
    tail = weights[:, draws - count :]

    pareto_k = np.full(len(weights), np.nan)
    smoothed = tail
    if count >= FEWEST:
        pareto_k, quantiles = _pareto(tail - body[:, -1:])
        smoothed = np.where(np.isfinite(pareto_k)[:, None], np.minimum(body[:, -1:] + quantiles, 1), tail)

    # Unsmoothed, a weight times its likelihood is the lowest likelihood.
    gains = np.where(smoothed == tail, 0, np.log(smoothed) + ordered[:, draws - count :] - lowest[:, None])
    top = gains.max(axis=1, initial=0)
    weighted = top + np.log((draws - count) * np.exp(-top) + np.exp(gains - top[:, None]).sum(axis=1))
    elpd = lowest + weighted - np.log(body.sum(axis=1) + smoothed.sum(axis=1))
    return elpd, pareto_k, highest + np.log(np.exp(ordered - highest[:, None]).mean(axis=1))


def _pareto(excess: Array) -> tuple[Array, Array]:
    """Fit a generalised Pareto to each row of rising excesses; return its shape and expected order statistics.

    The shape is NaN where a quarter of the row is tied.
    """
    count = excess.shape[1]
    points = 30 + int(count**0.5)
    quartile = excess[:, int(count / 4 - 0.5), None]
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-grid[:, :, None] * excess[:, None]).mean(axis=2)
    profile = count * (np.log(-grid / shapes) - shapes - 1)
    best = (special.softmax(profile, axis=1) * grid).sum(axis=1, keepdims=True)
    shape = np.log1p(-best * excess).mean(axis=1, keepdims=True)
    pareto_k = (count * shape + PRIOR_DRAWS / 2) / (count + PRIOR_DRAWS)
    depths = -np.log1p(-(np.arange(count) + 0.5) / count)
    quantiles = -shape / best * depths * special.exprel(pareto_k * depths)

    pareto_k = np.where(np.isnan(pareto_k), np.inf, pareto_k)
    pareto_k = np.where(quartile > excess[:, :1], pareto_k, np.nan)
    return pareto_k[:, 0], quantiles
