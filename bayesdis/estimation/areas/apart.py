"""The areas whose own counts disagree with what pooling assumes of them, and that it pulls in all the same."""

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.checks.areas import PULLED_IN
from bayesdis.checks.fits import SIGNIFICANCE
from bayesdis.estimation.areas.data import AreaCounts
from bayesdis.estimation.terms.families import NUMPY

WEAK = 0.1  # the precision of a prior that keeps the departure of an area with no cases finite
NEWTON_STEPS = 30


def departures(data: AreaCounts, counts: Array, expected: Array, shapes: Array) -> Array:
    """Fit each area's multiples of `shapes` (term, band), on top of the link `expected` (area, band), to its counts."""
    family = data.family
    terms = np.zeros((len(counts), len(shapes)))
    for _ in range(NEWTON_STEPS):
        means = family.mean(NUMPY, expected + terms @ shapes)
        score = (counts - data.sizes * means) @ shapes.T - WEAK * terms
        weights = data.sizes * family.variance(means)
        information = np.einsum("ab,ib,jb->aij", weights, shapes, shapes) + WEAK * np.eye(len(shapes))
        terms += np.linalg.solve(information, score[..., None])[..., 0].clip(-1, 1)
    return terms


def standing_apart(data: AreaCounts, pooled: Array, expected: Array, spreads: list[Array]) -> Array:
    """By area: whether its own level or slope is too far out for the areas' spread, and was pulled in.

    `pooled` (area, band) is the posterior mean, and `expected` the link that the standard and the covariates give.
    `spreads` are draws of the standard deviation between areas, of the level and of the slope.
    """
    shapes = np.array([np.ones(len(data.z)), data.z])
    apart = np.zeros(len(data.areas), bool)
    simpler = data.family.log_likelihood(data.counts, expected, data.sizes, None).sum(axis=1)
    for term, spread in enumerate(spreads):
        used = shapes[: term + 1]
        own = departures(data, data.counts, expected, used)
        fitted = data.family.log_likelihood(data.counts, expected + own @ used, data.sizes, None).sum(axis=1)
        # The likelihood ratio gives a variance that holds for few cases, where the curvature's does not.
        variance = own[:, term] ** 2 / np.maximum(2 * (fitted - simpler), 1e-12) + 1e-12
        simpler = fitted

        chance = 2 * special.ndtr(-np.abs(own[:, term]) / np.sqrt(variance + spread[:, None] ** 2)).mean(axis=0)
        pull = np.abs(own - departures(data, data.sizes * pooled, expected, used))[:, term]
        apart |= (chance < SIGNIFICANCE / len(data.areas)) & (pull > PULLED_IN * np.sqrt(variance))
    return apart
