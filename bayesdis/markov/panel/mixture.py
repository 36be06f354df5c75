"""The compiled likelihood of people who each belong, for life, to one of several unseen classes."""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.panel.forward import Layout, forward

_compiled = kernel(nogil=True, error_model="numpy")


class People(NamedTuple):
    """Whose each history is, and the ways by which people may have come to their first visits.

    A cell is a state at some age, with some covariates; the first are the states at the origin. A lead-in is an unseen
    history from one cell to a later one, listed after all that lead to the first. People who may be in the same
    cells at their first visits form a group.
    """

    lane: Array  # (history): counting through the blocks
    person: Array  # (history)
    group: Array  # (person)
    lead_ins: Array  # (lead-in, 3): its lane, the cell that it leaves, and the one that it reaches
    ends: Array  # (end, 2): a group, in order, and one of its cells
    mix: Array  # (state), at the origin
    shifted: Array  # (state, shift): 1 where the shift is that state's
    scales: Array  # (class, coefficient): what each class multiplies the coefficients by
    frailty: Array  # (class)
    shares: Array  # (class): at the origin, in a state with no shift


@_compiled
def mixture(point: Array, layout: Layout, leads: Layout, people: People) -> tuple[Array, Array]:
    """By person: the log likelihood given their first state, and each class's chance given all visits.

    `point` holds the kernel's coefficients and then the shifts.
    """
    plain = np.bool_(False)  # For a literal False, Numba would compile everything a second time.
    before = arrival(point, leads, people, plain)[0]
    return _joined(by_class(point, layout, people.scales, plain)[0], before, people)


@_compiled
def weighted_mixture(
    point: Array, layout: Layout, leads: Layout, people: People, weights: Array, differentiate: bool
) -> tuple[float, Array]:
    """The log likelihood and its gradient, or else zeros, with `weights` by person."""
    before, lead_slopes = arrival(point, leads, people, differentiate)
    logs, slopes = by_class(point, layout, people.scales, differentiate)
    totals, chances = _joined(logs, before, people)
    total = 0.0
    gradient = np.zeros(len(point))
    classes = len(people.scales)
    # Weights are gathered by lane and by group first, since there are far fewer of those than of people.
    in_lane = np.zeros(logs.shape)
    in_group = np.zeros(before.shape)
    for who, group in enumerate(people.group):
        total += weights[who] * totals[who]
        for kind in range(classes * differentiate):
            in_group[group, kind] += weights[who] * (chances[who, kind] - before[group, kind])
    for history in range(len(people.lane) * differentiate):
        who = people.person[history]
        lane = people.lane[history]
        for kind in range(classes):
            in_lane[lane, kind] += weights[who] * chances[who, kind]
    _add_weighted(in_lane, slopes, gradient)
    _add_weighted(in_group, lead_slopes, gradient)
    return total, gradient


@_compiled
def by_class(point: Array, layout: Layout, scales: Array, differentiate: bool) -> tuple[Array, Array]:
    """The histories' log likelihoods (lane, class), and their gradients (lane, class, coefficient)."""
    (classes, size) = scales.shape
    (blocks, _, lanes) = layout.opening.shape
    logs = np.empty((blocks * lanes, classes))
    slopes = np.empty((blocks * lanes * differentiate, classes, size))
    coefficients = np.empty(size)
    for kind in range(classes):
        for position in range(size):
            coefficients[position] = point[position] * scales[kind, position]
        by_lane, scores, _ = forward(coefficients, layout, differentiate)
        for block in range(blocks):
            for lane in range(lanes):
                logs[block * lanes + lane, kind] = by_lane[block, lane]
                for position in range(size * differentiate):
                    slopes[block * lanes + lane, kind, position] = (
                        scores[block, position, lane] * scales[kind, position]
                    )
    return logs, slopes


@_compiled
def arrival(point: Array, leads: Layout, people: People, differentiate: bool) -> tuple[Array, Array]:
    """Each class's chance (group, class) at the first visit, and the gradient of its log before it is normalised."""
    (classes, size) = people.scales.shape
    groups = people.ends[-1, 0] + 1
    count = people.lead_ins[-1, 2] + 1
    length = len(point) * differentiate
    cells = np.zeros((count, classes))
    by_cell = np.zeros((count, classes, length))
    _at_origin(point[size:], people, cells, by_cell)
    logs, scores = by_class(point, leads, people.scales, differentiate)
    for lead in range(len(people.lead_ins)):
        lane = people.lead_ins[lead, 0]
        old = people.lead_ins[lead, 1]
        new = people.lead_ins[lead, 2]
        for kind in range(classes):
            chance = np.exp(logs[lane, kind])
            cells[new, kind] += chance * cells[old, kind]
            for position in range(length):
                own = cells[old, kind] * scores[lane, kind, position] if position < size else 0.0
                by_cell[new, kind, position] += chance * (by_cell[old, kind, position] + own)
    chances = np.full((groups, classes), 1e-300)
    slopes = np.zeros((groups * differentiate, classes, length))
    for end in range(len(people.ends)):
        group = people.ends[end, 0]
        cell = people.ends[end, 1]
        for kind in range(classes):
            chances[group, kind] += cells[cell, kind]
            for position in range(length):
                slopes[group, kind, position] += by_cell[cell, kind, position]
    for group in range(groups):
        total = 0.0
        for kind in range(classes):
            total += chances[group, kind]
            for position in range(length):
                slopes[group, kind, position] /= chances[group, kind]
        for kind in range(classes):
            chances[group, kind] /= total
    return chances, slopes


@_compiled
def _at_origin(shifts: Array, people: People, cells: Array, slopes: Array) -> None:
    """Within a state, a class's chance is proportional to its share times exp(frailty · shift)."""
    shifted = people.shifted
    frailty = people.frailty
    size = people.scales.shape[1]
    for state in range(len(shifted)):
        shift = 0.0
        mean = 0.0
        for position in range(len(shifts)):
            shift += shifted[state, position] * shifts[position]
        for kind in range(len(frailty)):
            cells[state, kind] = np.log(people.shares[kind]) + shift * frailty[kind]
        _normalise(cells[state])
        for kind in range(len(frailty)):
            mean += cells[state, kind] * frailty[kind]
        for kind in range(len(frailty)):
            cells[state, kind] *= people.mix[state]
            for position in range(size, slopes.shape[2]):
                own = cells[state, kind] * shifted[state, position - size]
                slopes[state, kind, position] = own * (frailty[kind] - mean)


@_compiled
def _joined(by_lane: Array, before: Array, people: People) -> tuple[Array, Array]:
    classes = by_lane.shape[1]
    log_before = np.log(before)
    totals = np.empty(len(people.group))
    logs = np.empty((len(people.group), classes))
    for who, group in enumerate(people.group):
        for kind in range(classes):
            logs[who, kind] = log_before[group, kind]
    for history, who in enumerate(people.person):
        lane = people.lane[history]
        for kind in range(classes):
            logs[who, kind] += by_lane[lane, kind]
    for who in range(len(totals)):
        totals[who] = _normalise(logs[who])
    return totals, logs


@_compiled
def _add_weighted(weights: Array, slopes: Array, gradient: Array) -> None:
    for row in range(len(slopes)):
        for kind in range(slopes.shape[1]):
            for position in range(slopes.shape[2]):
                gradient[position] += weights[row, kind] * slopes[row, kind, position]


@_compiled
def _normalise(logs: Array) -> float:
    """Turn logarithms into shares, in place. Gives the logarithm of what they summed to."""
    highest = -np.inf
    total = 0.0
    for value in logs:
        highest = max(highest, value)
    for position in range(len(logs)):
        logs[position] = np.exp(logs[position] - highest)
        total += logs[position]
    for position in range(len(logs)):
        logs[position] /= total
    return highest + np.log(total)
