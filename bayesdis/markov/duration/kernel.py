"""The compiled kernel that follows cohorts through a year, by state and by month of duration.

Let x be a state's exits a month, within one band of duration, and

    e = exp(−x)        φ = (1 − e)/x        ψ = (1 − φ)/x

Of those who are there as a month opens, e stay, and they spend φ months there. Of those who arrive evenly through
it, φ stay, and they spend ψ. Within a month of duration people lie as steady entry would leave them, with a density
that falls as exp(−x·a). So in a band's last month e/φ of them reach the next band, evenly, having spent (φ − ψ)/φ.
That is exact while rates and entries are steady, at any speed. Draws are the innermost loop.
"""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel

MONTHS = 12
LANES = 64  # draws worked on together. The kernel is passed it: given a constant, LLVM unrolls and does not vectorise.
PIECE = 16 * LANES  # draws that a thread takes at a time
SERIES = 1 / np.cumprod(np.arange(2.0, 11))[::-1].copy()  # ψ's, highest power first; enough for x up to a quarter
STAY, SPENT, ARRIVED, REACH, BEFORE = range(5)  # e, φ, ψ, e/φ and (φ − ψ)/φ

_compiled = kernel(nogil=True, fastmath={"contract"}, error_model="numpy")


class Shape(NamedTuple):
    """The states and moves, and where a cohort's people lie.

    A state has a row for each month of duration, up to its last band. The next row pools that band, and the last
    holds those who have not moved since the start, whose duration is known exactly.
    """

    source: Array  # (move)
    target: Array  # (move)
    passing: Array  # (state): its move to a later phase, which does not restart the clock; or −1. That state is later.
    cuts: Array  # (band): the month of duration at which each opens
    depth: Array  # (state): its last band
    rows: Array  # (state + 1): the first of each


@_compiled
def advance(
    rates: Array,
    shape: Shape,
    clocks: Array,
    mass: Array,
    discounts: Array,
    tallies: Array,
    years: Array,
    moves: Array,
    lanes: int,
    begin: int,
) -> None:
    """Move a piece of `mass` (cohort, row, draw) on by a year of `rates` (step, band, move, draw), in place.

    `clocks` are each cohort's months since entry at the start. `discounts` is (discount, month, draw), and a row of
    `tallies` has a discount, a first band and a band to stop before. Fills `years` (tally, cohort, state, draw) and
    `moves` (discount, cohort, move, draw).
    """
    source, target, passing, cuts, depth, rows = shape
    steps, states, count = len(rates), len(depth), len(source)
    rate, terms = np.zeros((steps, len(cuts), count, lanes)), np.zeros((steps, states, len(cuts), 5, lanes))
    system, linked = np.zeros((steps, states, states, lanes)), np.zeros((states, states), np.bool_)
    held, spent = np.zeros((rows[-1], lanes)), np.zeros((states, len(cuts), lanes))
    entries, flow, work = np.zeros((states, lanes)), np.zeros((count, lanes)), np.zeros(lanes)
    factor = np.zeros((len(discounts), MONTHS, lanes))
    lived, moved = np.zeros((len(tallies), states, lanes)), np.zeros((len(discounts), count, lanes))
    for first in range(begin, min(begin + PIECE, mass.shape[2]), lanes):
        for step in range(steps):
            for band in range(len(cuts)):
                _take(rates[step, min(band, rates.shape[1] - 1)], first, 1 / MONTHS, rate[step, band])
            _terms(rate[step], source, depth, terms[step], work)
            _factorise(rate[step, 0], terms[step], source, target, linked, system[step])
        for which in range(len(discounts)):
            _take(discounts[which], first, 1.0, factor[which])
        for cohort in range(len(mass)):
            _take(mass[cohort], first, 1.0, held)
            lived.fill(0.0)
            moved.fill(0.0)
            for month in range(MONTHS):
                step = month * steps // MONTHS
                own = np.searchsorted(cuts, clocks[cohort] + month, side="right") - 1
                for state in range(states - 1, -1, -1):
                    if passing[state] >= 0:
                        _pass_on(state, own, rate[step, 0, passing[state]], terms[step], shape, held, spent)
                    _grow_older(state, own, terms[step], shape, held, spent)
                _move(rate[step], terms[step], system[step], linked, shape, held, spent, entries, flow)
                _count(month, factor, tallies, depth, spent, flow, lived, moved)
            _put(held, first, 1.0, mass[cohort])
            for tally in range(len(tallies)):
                _put(lived[tally], first, 1 / MONTHS, years[tally, cohort])
            for which in range(len(discounts)):
                _put(moved[which], first, 1.0, moves[which, cohort])


@_compiled
def _take(whole: Array, first: int, scale: float, block: Array) -> None:
    """Lanes past the last draw keep what they had, and are never read."""
    for row in range(len(block)):
        part = whole[row, first:]
        for lane in range(min(block.shape[1], len(part))):
            block[row, lane] = scale * part[lane]


@_compiled
def _put(block: Array, first: int, scale: float, whole: Array) -> None:
    for row in range(len(block)):
        part = whole[row, first:]
        for lane in range(min(block.shape[1], len(part))):
            part[lane] = scale * block[row, lane]


@_compiled
def _terms(rate: Array, source: Array, depth: Array, terms: Array, exits: Array) -> None:
    """e, φ and ψ by their series for a fraction of x, and then by doubling, which loses no digits near zero."""
    lanes = len(exits)
    for state in range(len(depth)):
        for band in range(depth[state] + 1):
            own, halvings, fastest = terms[state, band], 0, 0.0
            exits.fill(0.0)
            for move in range(len(source)):
                for lane in range(lanes if source[move] == state else 0):
                    exits[lane] += rate[band, move, lane]
            for lane in range(lanes):
                fastest = max(fastest, exits[lane])
            while fastest > 0.25:
                halvings, fastest = halvings + 1, fastest / 2
            scale = 0.5**halvings
            for lane in range(lanes):
                x, psi = scale * exits[lane], 0.0
                for order in range(len(SERIES)):
                    psi = SERIES[order] - x * psi
                own[ARRIVED, lane], own[SPENT, lane], own[STAY, lane] = psi, 1 - x * psi, 1 - x * (1 - x * psi)
            for _ in range(halvings):
                for lane in range(lanes):
                    e, phi, psi = own[STAY, lane], own[SPENT, lane], own[ARRIVED, lane]
                    own[STAY, lane], own[SPENT, lane] = e * e, phi * (1 + e) / 2
                    own[ARRIVED, lane] = (phi * phi + 2 * psi) / 4
            for lane in range(lanes):
                inverse = 1 / own[SPENT, lane]
                own[REACH, lane], own[BEFORE, lane] = own[STAY, lane] * inverse, 1 - own[ARRIVED, lane] * inverse


@_compiled
def _factorise(rate: Array, terms: Array, source: Array, target: Array, linked: Array, system: Array) -> None:
    """Entrants can move again within the month, so entries n solve n = n₀ + n·R. This is I − R in LU form.

    `system` is (to, from), with the pivots inverted, and only its `linked` cells are other than zero.
    """
    states, lanes = system.shape[1:]
    system.fill(0.0)
    for move in range(len(source)):
        old, new = source[move], target[move]
        linked[new, old] = True
        for lane in range(lanes):
            system[new, old, lane] -= terms[old, 0, ARRIVED, lane] * rate[move, lane]
    for pivot in range(states):
        for lane in range(lanes):
            system[pivot, pivot, lane] = 1 / (1 + system[pivot, pivot, lane])
        for row in range(pivot + 1, states):
            if linked[row, pivot]:
                for lane in range(lanes):
                    system[row, pivot, lane] *= system[pivot, pivot, lane]
                for column in range(pivot + 1, states):
                    linked[row, column] |= linked[pivot, column]
                    for lane in range(lanes if linked[pivot, column] else 0):
                        system[row, column, lane] -= system[row, pivot, lane] * system[pivot, column, lane]


@kernel(inline="always")
def _grow_older(state: int, own: int, terms: Array, shape: Shape, held: Array, spent: Array) -> None:
    """A month for those who were in the state as it opened. `own` is the band of those who have never moved."""
    cuts, last, first, lanes = shape.cuts, shape.depth[state], shape.rows[state], held.shape[1]
    pool = first + cuts[last]
    for lane in range(lanes):
        spent[state, last, lane] = held[pool, lane] * terms[state, last, SPENT, lane]
        held[pool, lane] *= terms[state, last, STAY, lane]
    for band in range(last - 1, -1, -1):
        edge, later = first + cuts[band + 1] - 1, band + 1
        for lane in range(lanes):
            people = held[edge, lane]
            reached = people * terms[state, band, REACH, lane]
            spent[state, band, lane] = people * terms[state, band, BEFORE, lane]
            spent[state, later, lane] += reached * terms[state, later, ARRIVED, lane]
            held[edge + 1, lane] += reached * terms[state, later, SPENT, lane]
        for row in range(edge - 1, first + cuts[band] - 1, -1):
            for lane in range(lanes):
                people = held[row, lane]
                spent[state, band, lane] += people * terms[state, band, SPENT, lane]
                held[row + 1, lane] = people * terms[state, band, STAY, lane]
        opening = first + cuts[band]
        for lane in range(lanes):
            held[opening, lane] = 0.0
    band = min(own, last)
    for lane in range(lanes):
        spent[state, band, lane] += held[pool + 1, lane] * terms[state, band, SPENT, lane]
        held[pool + 1, lane] *= terms[state, band, STAY, lane]


@_compiled
def _pass_on(state: int, own: int, rate: Array, terms: Array, shape: Shape, held: Array, spent: Array) -> None:
    """Those who pass to the later phase keep their duration. A third of their time there is before its next month."""
    cuts, last, later = shape.cuts, shape.depth[state], shape.target[shape.passing[state]]
    pool = cuts[last]
    for month in range(pool + 2):
        band = min(own, last) if month > pool else np.searchsorted(cuts, month, side="right") - 1
        following = band + (month < pool and month + 1 == cuts[band + 1])
        old, new = shape.rows[state] + month, shape.rows[later] + month + (month < pool)
        for lane in range(len(rate)):
            time = terms[state, band, SPENT, lane]
            if following > band:
                time = terms[state, band, BEFORE, lane]
                time += terms[state, band, REACH, lane] * terms[state, following, ARRIVED, lane]
            third = held[old, lane] * time * rate[lane] / 3
            held[new, lane] += third * (terms[later, band, SPENT, lane] + 2 * terms[later, following, SPENT, lane])
            spent[later, band, lane] += third * terms[later, band, ARRIVED, lane]
            spent[later, following, lane] += 2 * third * terms[later, following, ARRIVED, lane]


@kernel(inline="always")
def _move(
    rate: Array,
    terms: Array,
    system: Array,
    linked: Array,
    shape: Shape,
    held: Array,
    spent: Array,
    entries: Array,
    flow: Array,
) -> None:
    """The month's moves, and where they leave those who enter a state."""
    states, lanes = entries.shape
    entries.fill(0.0)
    flow.fill(0.0)
    for move in range(len(flow)):
        old, new = shape.source[move], shape.target[move]
        for band in range(shape.depth[old] + 1):
            for lane in range(lanes):
                flow[move, lane] += spent[old, band, lane] * rate[band, move, lane]
        for lane in range(lanes if move != shape.passing[old] else 0):
            entries[new, lane] += flow[move, lane]
    for state in range(states):
        for other in range(state):
            for lane in range(lanes if linked[state, other] else 0):
                entries[state, lane] -= system[state, other, lane] * entries[other, lane]
    for state in range(states - 1, -1, -1):
        for other in range(state + 1, states):
            for lane in range(lanes if linked[state, other] else 0):
                entries[state, lane] -= system[state, other, lane] * entries[other, lane]
        first = shape.rows[state]
        for lane in range(lanes):
            entries[state, lane] *= system[state, state, lane]
            held[first, lane] += entries[state, lane] * terms[state, 0, SPENT, lane]
            spent[state, 0, lane] += entries[state, lane] * terms[state, 0, ARRIVED, lane]
    for move in range(len(flow)):
        old = shape.source[move]
        for lane in range(lanes):
            flow[move, lane] += entries[old, lane] * terms[old, 0, ARRIVED, lane] * rate[0, move, lane]


@kernel(inline="always")
def _count(
    month: int, factor: Array, tallies: Array, depth: Array, spent: Array, flow: Array, lived: Array, moved: Array
) -> None:
    lanes = flow.shape[1]
    for tally in range(len(tallies)):
        which = tallies[tally, 0]
        for state in range(len(depth)):
            for band in range(tallies[tally, 1], min(tallies[tally, 2], depth[state] + 1)):
                for lane in range(lanes):
                    lived[tally, state, lane] += factor[which, month, lane] * spent[state, band, lane]
    for which in range(len(factor)):
        for move in range(len(flow)):
            for lane in range(lanes):
                moved[which, move, lane] += factor[which, month, lane] * flow[move, lane]
