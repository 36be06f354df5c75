"""The compiled likelihood of people who each belong, for life, to one of several unseen classes."""

from typing import NamedTuple

import numba
import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.forward import Layout, forward

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


class People(NamedTuple):
    """Whose each history is, and what bears on their class before any of it is seen."""

    lane: Array  # (history): counting through the blocks
    person: Array  # (history)
    traits: Array  # (person, shift)
    scales: Array  # (class, coefficient): what each class multiplies the coefficients by
    frailty: Array  # (class)
    shares: Array  # (class): among those whose traits are all zero


@_compiled
def mixture(point: Array, layout: Layout, people: People, differentiate: bool) -> tuple[Array, Array, Array]:
    """By person: the log likelihood, its gradient in `point`, and each class's chance given their visits.

    `point` holds the kernel's coefficients and then the shifts. Before the visits, a class's chance is
    proportional to its share times exp(frailty · traits @ shifts).
    """
    lane, person, traits, scales, frailty, shares = people
    (classes, size), count = scales.shape, len(traits)
    logs, slopes = np.zeros((count, classes)), np.zeros((count * differentiate, classes, size))
    coefficients = np.empty(size)
    for kind in range(classes):
        for position in range(size):
            coefficients[position] = point[position] * scales[kind, position]
        by_lane, scores, _ = forward(coefficients, layout, differentiate)
        for history in range(len(lane)):
            block, place = divmod(lane[history], by_lane.shape[1])
            logs[person[history], kind] += by_lane[block, place]
            for position in range(size * differentiate):
                slopes[person[history], kind, position] += scores[block, position, place]
    totals, gradients, before = np.empty(count), np.zeros((len(slopes), len(point))), np.empty(classes)
    for who in range(count):
        tilt = 0.0
        for trait in range(traits.shape[1]):
            tilt += traits[who, trait] * point[size + trait]
        for kind in range(classes):
            before[kind] = np.log(shares[kind]) + tilt * frailty[kind]
            logs[who, kind] += before[kind]
        totals[who] = _normalise(logs[who]) - _normalise(before)
        for kind in range(classes * differentiate):
            for position in range(size):
                gradients[who, position] += logs[who, kind] * slopes[who, kind, position] * scales[kind, position]
            for trait in range(traits.shape[1]):
                gradients[who, size + trait] += (logs[who, kind] - before[kind]) * frailty[kind] * traits[who, trait]
    return totals, gradients, logs


@_compiled
def weighted_mixture(
    point: Array, layout: Layout, people: People, weights: Array, differentiate: bool
) -> tuple[float, Array]:
    """The log likelihood and its gradient, or else zeros, with `weights` by person."""
    logs, gradients, _ = mixture(point, layout, people, differentiate)
    total, gradient = 0.0, np.zeros(len(point))
    for who in range(len(weights)):
        total += weights[who] * logs[who]
        for position in range(len(point) * differentiate):
            gradient[position] += weights[who] * gradients[who, position]
    return total, gradient


@_compiled
def _normalise(logs: Array) -> float:
    """Turn logarithms into shares, in place. Gives the logarithm of what they summed to."""
    highest, total = -np.inf, 0.0
    for value in logs:
        highest = max(highest, value)
    for position in range(len(logs)):
        logs[position] = np.exp(logs[position] - highest)
        total += logs[position]
    for position in range(len(logs)):
        logs[position] /= total
    return highest + np.log(total)
