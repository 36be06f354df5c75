"""Power-scaling sensitivity (Kallioinen, Paananen, Bürkner and Vehtari, 2024), for all of a fit's parameters at once.

The numbers are ArviZ's, which sorts each parameter's draws again for every weighting and direction.
"""

from collections.abc import Sequence

import numpy as np
from arviz_stats.base import array_stats

from bayesdis.arrays import Array

POWER = 1.01  # to which a component of the density is raised, and then its inverse
BLOCK = 8  # parameters, so that their draws stay in the processor's cache


def sensitivities(values: Array, components: Sequence[Array]) -> Array:
    """Each parameter's sensitivity to each component of the log density, as (component, parameter).

    `values` are (draw, parameter), and each component is by draw. A parameter that never moves has NaN.
    """
    weightings = [_weightings(component) for component in components]
    found = np.zeros((len(components), values.shape[1]))
    for first in range(0, values.shape[1], BLOCK):
        block = np.ascontiguousarray(values[:, first : first + BLOCK].T)
        order = block.argsort(axis=1)
        gaps = np.diff(np.take_along_axis(block, order, axis=1))
        for number, both in enumerate(weightings):
            distances = [_distance(gaps, weights[order]) for weights in both]
            found[number, first : first + BLOCK] = sum(distances) / (2 * np.log2(POWER))
    return found


def _weightings(component: Array) -> list[Array]:
    """The draws' smoothed importance weights, with the component weakened and strengthened."""
    try:
        logs = [array_stats.power_scale_lw(component, alpha=power) for power in (1 / POWER, POWER)]
    except ValueError:  # A flat prior: scaling it changes nothing.
        return []
    return [np.exp(log) / np.exp(log).sum() for log in logs]


def _distance(gaps: Array, weights: Array) -> Array:
    """The cumulative Jensen–Shannon distance that weights move sorted draws: the larger, from below or from above."""
    plain = np.arange(1, weights.shape[1]) / weights.shape[1]
    from_below = _from_one_end(gaps, plain, weights[:, :-1].cumsum(axis=1))
    from_above = _from_one_end(gaps[:, ::-1], plain, weights[:, :0:-1].cumsum(axis=1))
    return np.maximum(from_below, from_above)


def _from_one_end(gaps: Array, plain: Array, weighted: Array) -> Array:
    both = plain + weighted
    share = np.maximum(weighted / both, 1e-300)
    divergence = weighted * np.log2(2 * share) + plain * np.log2(2 - 2 * share)
    return np.sqrt(np.maximum(np.vecdot(gaps, divergence), 0) / np.vecdot(gaps, both))
