"""The compiled likelihood of people who each belong, for life, to one of several unseen classes."""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.panel.forward import Layout, forward

_compiled = kernel(nogil=True, error_model="numpy")


class MixtureLayout(NamedTuple):
    """Whose each history is, and the ways by which people may have come to their first visits.

    A cell is a state at some age, with some covariates; the first are the states at the origin. A lead-in is an unseen
    history from one cell to a later one, listed after all that lead to the first. Those who may be in the same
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
def mixture(point: Array, layout: Layout, leads: Layout, people: MixtureLayout) -> tuple[Array, Array]:
    """Compute by person the log likelihood given their first state, and each class's chance given all visits.

    `point` holds the kernel's coefficients and then the shifts.
    """
    plain = np.bool_(False)  # For a literal False, Numba would compile everything a second time.
    before = arrival(point, leads, people, plain)[0]
    return _joined(by_class(point, layout, people.scales, plain)[0], before, people)


@_compiled
def weighted_mixture(
    point: Array, layout: Layout, leads: Layout, people: MixtureLayout, weights: Array, differentiate: bool
) -> tuple[float, Array]:
    """Sum the log likelihood and its gradient (zeros unless `differentiate`), with `weights` by person."""
    before, lead_slopes = arrival(point, leads, people, differentiate)
    logs, slopes = by_class(point, layout, people.scales, differentiate)
    totals, chances = _joined(logs, before, people)
    total = 0.0
    gradient = np.zeros(len(point))
    classes = len(people.scales)
    # Weights are gathered by lane and by group first, since there are far fewer of those than of people.
    in_lane = np.zeros(logs.shape)
    in_group = np.zeros(before.shape)
    for person in range(len(people.group)):
        total += weights[person] * totals[person]
    if not differentiate:
        return total, gradient

    for person, group in enumerate(people.group):
        for node in range(classes):
            in_group[group, node] += weights[person] * (chances[person, node] - before[group, node])
    for history in range(len(people.lane)):
        person = people.person[history]
        lane = people.lane[history]
        for node in range(classes):
            in_lane[lane, node] += weights[person] * chances[person, node]
    _add_weighted(in_lane, slopes, gradient)
    _add_weighted(in_group, lead_slopes, gradient)
    return total, gradient


@_compiled
def by_class(point: Array, layout: Layout, scales: Array, differentiate: bool) -> tuple[Array, Array]:
    """The histories' log likelihoods (lane, class), and their gradients (lane, class, coefficient)."""
    classes, size = scales.shape
    blocks, _, lanes = layout.opening.shape
    logs = np.empty((blocks * lanes, classes))
    slopes = np.empty((blocks * lanes if differentiate else 0, classes, size))
    differentiated = size if differentiate else 0
    coefficients = np.empty(size)
    for node in range(classes):
        for position in range(size):
            coefficients[position] = point[position] * scales[node, position]
        by_lane, scores, _ = forward(coefficients, layout, differentiate)
        for block in range(blocks):
            for lane in range(lanes):
                logs[block * lanes + lane, node] = by_lane[block, lane]
                for position in range(differentiated):
                    slopes[block * lanes + lane, node, position] = (
                        scores[block, position, lane] * scales[node, position]
                    )
    return logs, slopes


@_compiled
def arrival(point: Array, leads: Layout, people: MixtureLayout, differentiate: bool) -> tuple[Array, Array]:
    """Each class's chance (group, class) at the first visit, and the gradient of its log before it is normalised."""
    classes, size = people.scales.shape
    groups = people.ends[-1, 0] + 1
    count = people.lead_ins[-1, 2] + 1
    length = len(point) if differentiate else 0
    cells = np.zeros((count, classes))
    by_cell = np.zeros((count, classes, length))
    _at_origin(point[size:], people, cells, by_cell)
    logs, scores = by_class(point, leads, people.scales, differentiate)
    for lead in range(len(people.lead_ins)):
        lane = people.lead_ins[lead, 0]
        old = people.lead_ins[lead, 1]
        new = people.lead_ins[lead, 2]
        for node in range(classes):
            chance = np.exp(logs[lane, node])
            cells[new, node] += chance * cells[old, node]
            for position in range(length):
                direct = cells[old, node] * scores[lane, node, position] if position < size else 0.0
                by_cell[new, node, position] += chance * (by_cell[old, node, position] + direct)
    chances = np.full((groups, classes), 1e-300)
    slopes = np.zeros((groups if differentiate else 0, classes, length))
    for end in range(len(people.ends)):
        group = people.ends[end, 0]
        cell = people.ends[end, 1]
        for node in range(classes):
            chances[group, node] += cells[cell, node]
            for position in range(length):
                slopes[group, node, position] += by_cell[cell, node, position]
    for group in range(groups):
        total = 0.0
        for node in range(classes):
            total += chances[group, node]
            for position in range(length):
                slopes[group, node, position] /= chances[group, node]
        for node in range(classes):
            chances[group, node] /= total
    return chances, slopes


@_compiled
def _at_origin(shifts: Array, people: MixtureLayout, cells: Array, slopes: Array) -> None:
    """Within a state, a class's chance is proportional to its share times exp(frailty · shift)."""
    shifted = people.shifted
    frailty = people.frailty
    size = people.scales.shape[1]
    for state in range(len(shifted)):
        shift = 0.0
        mean = 0.0
        for position in range(len(shifts)):
            shift += shifted[state, position] * shifts[position]
        for node in range(len(frailty)):
            cells[state, node] = np.log(people.shares[node]) + shift * frailty[node]
        _normalise(cells[state])
        for node in range(len(frailty)):
            mean += cells[state, node] * frailty[node]
        for node in range(len(frailty)):
            cells[state, node] *= people.mix[state]
            for position in range(size, slopes.shape[2]):
                weight = cells[state, node] * shifted[state, position - size]
                slopes[state, node, position] = weight * (frailty[node] - mean)


@_compiled
def _joined(by_lane: Array, before: Array, people: MixtureLayout) -> tuple[Array, Array]:
    """Combine histories and class priors into each person's log likelihood and posterior class probabilities."""
    classes = by_lane.shape[1]
    log_before = np.log(before)
    totals = np.empty(len(people.group))
    logs = np.empty((len(people.group), classes))
    for person, group in enumerate(people.group):
        for node in range(classes):
            logs[person, node] = log_before[group, node]
    for history, person in enumerate(people.person):
        lane = people.lane[history]
        for node in range(classes):
            logs[person, node] += by_lane[lane, node]
    for person in range(len(totals)):
        totals[person] = _normalise(logs[person])
    return totals, logs


@_compiled
def _add_weighted(weights: Array, slopes: Array, gradient: Array) -> None:
    for row in range(len(slopes)):
        for node in range(slopes.shape[1]):
            for position in range(slopes.shape[2]):
                gradient[position] += weights[row, node] * slopes[row, node, position]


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
