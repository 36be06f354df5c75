"""The compiled likelihood of people who each belong, for life, to one of several unseen classes."""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.panel.forward import Layout, forward

_compiled = kernel(nogil=True, error_model="numpy")


class People(NamedTuple):
    """Whose each history is, and the lead-ins: the ways by which people may have come to their first visits.

    A lead-in is an unseen history from one state at the origin. People with the same lead-ins form a group.
    """

    lane: Array  # (history): counting through the blocks
    person: Array  # (history)
    group: Array  # (person)
    lead_lane: Array  # (lead-in)
    lead_group: Array  # (lead-in)
    lead_state: Array  # (lead-in)
    mix: Array  # (state), at the origin
    shifted: Array  # (state, shift): 1 where the shift is that state's
    scales: Array  # (class, coefficient): what each class multiplies the coefficients by
    frailty: Array  # (class)
    shares: Array  # (class): at the origin, in a state with no shift


@_compiled
def mixture(
    point: Array, layout: Layout, leads: Layout, people: People, differentiate: bool
) -> tuple[Array, Array, Array]:
    """By person: the log likelihood given their first state, its gradient, and each class's chance given all visits.

    `point` holds the kernel's coefficients and then the shifts.
    """
    scales, count = people.scales, len(people.group)
    classes, size = scales.shape
    before, lead_slopes = arrival(point, leads, people, differentiate)
    logs, slopes = np.zeros((count, classes)), np.zeros((count * differentiate, classes, size))
    for kind in range(classes):
        by_lane, scores, _ = forward(point[:size] * scales[kind], layout, differentiate)
        for history, who in enumerate(people.person):
            block, place = divmod(people.lane[history], by_lane.shape[1])
            logs[who, kind] += by_lane[block, place]
            for position in range(size * differentiate):
                slopes[who, kind, position] += scores[block, position, place] * scales[kind, position]
    totals, gradients, log_before = np.empty(count), np.zeros((len(slopes), len(point))), np.log(before)
    for who, group in enumerate(people.group):
        for kind in range(classes):
            logs[who, kind] += log_before[group, kind]
        totals[who] = _normalise(logs[who])
        for kind in range(classes * differentiate):
            for position in range(size):
                gradients[who, position] += logs[who, kind] * slopes[who, kind, position]
            for position in range(len(point)):
                gradients[who, position] += (logs[who, kind] - before[group, kind]) * lead_slopes[group, kind, position]
    return totals, gradients, logs


@_compiled
def arrival(point: Array, leads: Layout, people: People, differentiate: bool) -> tuple[Array, Array]:
    """Each class's chance (group, class) at the first visit, and the gradient of its log before it is normalised.

    At the origin, a class's chance within a state is proportional to its share times exp(frailty · shift).
    """
    scales, shifted, frailty = people.scales, people.shifted, people.frailty
    (classes, size), groups = scales.shape, people.lead_group[-1] + 1
    opening, means = np.empty((len(shifted), classes)), np.zeros(len(shifted))
    for state in range(len(shifted)):
        shift = 0.0
        for position in range(shifted.shape[1]):
            shift += shifted[state, position] * point[size + position]
        for kind in range(classes):
            opening[state, kind] = np.log(people.shares[kind]) + shift * frailty[kind]
        _normalise(opening[state])
        for kind in range(classes):
            means[state] += opening[state, kind] * frailty[kind]
    chances, slopes = np.full((groups, classes), 1e-300), np.zeros((groups * differentiate, classes, len(point)))
    for kind in range(classes):
        by_lane, scores, _ = forward(point[:size] * scales[kind], leads, differentiate)
        for lead, group in enumerate(people.lead_group):
            (block, place), state = divmod(people.lead_lane[lead], by_lane.shape[1]), people.lead_state[lead]
            chance = people.mix[state] * opening[state, kind] * np.exp(by_lane[block, place])
            chances[group, kind] += chance
            for position in range(size * differentiate):
                slopes[group, kind, position] += chance * scores[block, position, place] * scales[kind, position]
            for position in range(shifted.shape[1] * differentiate):
                slopes[group, kind, size + position] += (
                    chance * shifted[state, position] * (frailty[kind] - means[state])
                )
    for group in range(groups):
        total = 0.0
        for kind in range(classes):
            total += chances[group, kind]
            for position in range(len(point) * differentiate):
                slopes[group, kind, position] /= chances[group, kind]
        for kind in range(classes):
            chances[group, kind] /= total
    return chances, slopes


@_compiled
def weighted_mixture(
    point: Array, layout: Layout, leads: Layout, people: People, weights: Array, differentiate: bool
) -> tuple[float, Array]:
    """The log likelihood and its gradient, or else zeros, with `weights` by person."""
    logs, gradients, _ = mixture(point, layout, leads, people, differentiate)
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
