"""How sure the choice is, and what it would be worth to know more.

With Cₛ and Eₛ the cost and effect of strategy s in one draw, its net benefit at the threshold λ is Bₛ = λ·Eₛ − Cₛ.

    EVPI  = mean(maxₛ Bₛ) − maxₛ mean(Bₛ)
    EVPPI = mean(maxₛ gₛ) − maxₛ mean(gₛ),  where gₛ is the mean of Bₛ given one source

Costs and effects are (strategy, draw), and the first strategy is the comparator.
"""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.studies.core.decision.frontier import TIED
from bayesdis.studies.core.drivers import DRAWS_PER_PARAMETER

CUBIC = 3


def winners(cost: Array, effect: Array, thresholds: Array) -> tuple[Array, Array]:
    """The strategy with the greatest net benefit, and its lead over the comparator, each as (threshold, draw).

    A tie goes to the strategy listed first.
    """
    worth = thresholds[:, None]
    margin = TIED * (worth * np.abs(effect).max() + np.abs(cost).max())
    best = np.zeros((len(thresholds), cost.shape[1]), dtype=np.int16)
    lead = np.zeros(best.shape)
    for strategy in range(1, len(cost)):
        gain = worth * (effect[strategy] - effect[0]) - (cost[strategy] - cost[0])
        ahead = gain > lead + margin
        best = np.maximum(best, ahead * np.int16(strategy))
        np.maximum(lead, gain, out=lead)
    return best, lead


def acceptability(cost: Array, effect: Array, thresholds: Array) -> tuple[Array, Array]:
    """The share of draws in which each strategy is best, as (threshold, strategy), and the EVPI at each threshold."""
    best, lead = winners(cost, effect, thresholds)
    shares = np.array([np.bincount(row, minlength=len(cost)) for row in best]) / best.shape[1]
    _, lead_of_means = winners(cost.mean(axis=1, keepdims=True), effect.mean(axis=1, keepdims=True), thresholds)
    evpi = np.maximum(lead.mean(axis=1) - lead_of_means[:, 0], 0)
    is_uncertain = shares.max(axis=1) < 1
    return shares, evpi * is_uncertain


def partial_value(cost: Array, effect: Array, thresholds: Array, source: Array) -> Array:
    """One source's EVPPI at each threshold. It is NaN if there are too few draws for the regression.

    `source` is (draw, regressor), as `drivers.regressors` gives it. Each strategy's gain over the comparator is
    regressed on that, and then on a cubic in the fitted combination.
    """
    count, size = source.shape
    if count < DRAWS_PER_PARAMETER * size:
        return np.full(len(thresholds), np.nan)
    extra_cost = cost[1:] - cost[0]
    extra_effect = effect[1:] - effect[0]
    values = []
    for threshold in thresholds:
        gains = threshold * extra_effect - extra_cost
        means = gains.mean(axis=1, keepdims=True)
        conditional = means + _explained(gains - means, source)
        values.append(np.maximum(conditional.max(axis=0), 0).mean() - max(means.max(), 0))
    return np.maximum(values, 0)


def _explained(gains: Array, source: Array) -> Array:
    """The part of centred gains (strategy, draw) that the source explains."""
    count, size = source.shape
    slopes = gains @ source
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
    powers = np.empty((len(gains), CUBIC, count))
    powers[:, 0] = slopes @ source.T  # with a variance of 1
    for degree in range(1, CUBIC):
        np.multiply(powers[:, degree - 1], powers[:, 0], out=powers[:, degree])
    powers -= powers.mean(axis=2, keepdims=True)
    overlaps = powers @ gains[:, :, None]
    weights = np.linalg.pinv(powers @ powers.swapaxes(1, 2), hermitian=True) @ overlaps

    # Each coefficient fits one draw's worth of noise. Left in, that would pass for something that can be learnt.
    fitted = (weights * overlaps).sum(axis=(1, 2))
    used = size + CUBIC - 1
    noise = used * np.maximum(np.einsum("sd,sd->s", gains, gains) - fitted, 0) / max(count - 1 - used, 1)
    shrinkage = np.sqrt(np.maximum(fitted - noise, 0) / np.maximum(fitted, 1e-300))
    return shrinkage[:, None] * (weights.swapaxes(1, 2) @ powers)[:, 0]
