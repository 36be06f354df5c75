"""The compiled kernel that follows cohorts through a year, by state and by month of duration.

Let x be a state's exits a month, within one band of duration, and

    e = exp(−x)        φ = (1 − e)/x        ψ = (1 − φ)/x

Of those who are there as a month opens, e stay, and they spend φ months there. Of those who arrive evenly through
it, φ stay, and they spend ψ. Within a month of duration people lie as steady entry would leave them, with a density
that falls as exp(−x·a). So in a band's last month e/φ of them reach the next band, evenly, having spent (φ − ψ)/φ.
That is exact while rates and entries are steady, at any speed. Draws lie side by side, in blocks of LANES.
"""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.discounting import MONTHS
from bayesdis.markov.simd import LANES, PIECE, add, at, every, give_block, inner, largest, put, take_block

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
    duration_grid: Array,
    mass: Array,
    discounts: Array,
    tallies: Array,
    years: Array,
    moves: Array,
    begin: int,
) -> None:
    """Move a piece of `mass` (cohort, row, draw) on by a year of `rates` (step, band, move, draw), in place.

    `duration_grid` has each cohort's months since entry at the start. `discounts` is (discount, month, draw), and a
    row of `tallies` has a discount, a first band and a band to stop before. Fills `years` (tally, cohort, state, draw)
    and `moves` (discount, cohort, move, draw).
    """
    source, target, passing, cuts, depth, rows = shape
    steps = len(rates)
    states = len(depth)
    count = len(source)
    rate = np.zeros((steps, len(cuts), count, LANES))
    terms = np.zeros((steps, states, len(cuts), 5, LANES))
    system = np.zeros((steps, states, states, LANES))
    linked = np.zeros((states, states), np.bool_)
    held = np.zeros((rows[-1], LANES))
    spent = np.zeros((states, len(cuts), LANES))
    entries = np.zeros((states, LANES))
    flow = np.zeros((count, LANES))
    factor = np.zeros((len(discounts), MONTHS, LANES))
    lived = np.zeros((len(tallies), states, LANES))
    moved = np.zeros((len(discounts), count, LANES))
    for first in range(begin, min(begin + PIECE, mass.shape[2]), LANES):
        size = min(LANES, mass.shape[2] - first)
        for step in range(steps):
            for band in range(len(cuts)):
                take_block(rates[step], min(band, rates.shape[1] - 1), first, size, rate[step, band])
                _take_a_twelfth(rate[step, band])
            _terms(rate, step, source, depth, terms)
            _factorise(rate, step, terms, source, target, linked, system)
        for which in range(len(discounts)):
            take_block(discounts, which, first, size, factor[which])
        for cohort in range(len(mass)):
            take_block(mass, cohort, first, size, held)
            lived.fill(0.0)
            moved.fill(0.0)
            for month in range(MONTHS):
                step = month * steps // MONTHS
                stayer_band = _band(cuts, duration_grid[cohort] + month)
                for state in range(states - 1, -1, -1):
                    if passing[state] >= 0:
                        _pass_on(state, stayer_band, step, rate, terms, shape, held, spent)
                    _grow_older(state, stayer_band, step, terms, shape, held, spent)
                _move(step, rate, terms, system, linked, shape, held, spent, entries, flow)
                _count(month, factor, tallies, depth, spent, flow, lived, moved)
            give_block(held, mass, cohort, first, size)
            for tally in range(len(tallies)):
                _take_a_twelfth(lived[tally])
                give_block(lived[tally], years[tally], cohort, first, size)
            for which in range(len(discounts)):
                give_block(moved[which], moves[which], cohort, first, size)


@inner
def _take_a_twelfth(block: Array) -> None:
    """Turn yearly rates into monthly ones, or months into years."""
    for row in range(len(block)):
        put(at(block, row) * (1 / MONTHS), block, row)


@inner
def _band(cuts: Array, month: int) -> int:
    band = len(cuts) - 1
    while cuts[band] > month:
        band -= 1
    return band


@inner
def _terms(rate: Array, step: int, source: Array, depth: Array, terms: Array) -> None:
    """Fill e, φ and ψ by their series for a fraction of x, then by doubling, which loses no digits near zero."""
    for state in range(len(depth)):
        for band in range(depth[state] + 1):
            x = every(0.0)
            psi = every(0.0)
            halvings = 0
            for move in range(len(source)):
                if source[move] == state:
                    x += at(rate, step, band, move)
            while largest(x) > 0.25:
                x = x * 0.5
                halvings = halvings + 1
            for order in range(len(SERIES)):
                psi = SERIES[order] - x * psi
            phi = 1 - x * psi
            e = 1 - x * phi
            for _ in range(halvings):
                psi = (phi * phi + 2 * psi) * 0.25
                phi = phi * (1 + e) * 0.5
                e = e * e
            put(e, terms, step, state, band, STAY)
            put(phi, terms, step, state, band, SPENT)
            put(psi, terms, step, state, band, ARRIVED)
            inverse = 1 / phi
            put(e * inverse, terms, step, state, band, REACH)
            put(1 - psi * inverse, terms, step, state, band, BEFORE)


@inner
def _factorise(rate: Array, step: int, terms: Array, source: Array, target: Array, linked: Array, lu: Array) -> None:
    """Entrants can move again within the month, so entries n solve n = n₀ + n·R. This is I − R in LU form.

    `lu` is (step, to, from), with the pivots inverted, and only its `linked` cells are other than zero.
    """
    states = len(linked)
    for row in range(states):
        for column in range(states):
            put(every(0.0), lu, step, row, column)
    for move in range(len(source)):
        old = source[move]
        new = target[move]
        linked[new, old] = True
        put(at(lu, step, new, old) - at(terms, step, old, 0, ARRIVED) * at(rate, step, 0, move), lu, step, new, old)
    for pivot in range(states):
        put(1 / (1 + at(lu, step, pivot, pivot)), lu, step, pivot, pivot)
        for row in range(pivot + 1, states):
            if linked[row, pivot]:
                ratio = at(lu, step, row, pivot) * at(lu, step, pivot, pivot)
                put(ratio, lu, step, row, pivot)
                for column in range(pivot + 1, states):
                    if linked[pivot, column]:
                        linked[row, column] = True
                        put(at(lu, step, row, column) - ratio * at(lu, step, pivot, column), lu, step, row, column)


@inner
def _grow_older(state: int, stayer_band: int, step: int, terms: Array, shape: Shape, held: Array, spent: Array) -> None:
    """Age by a month those in the state as it opened. `stayer_band` is that of those who have never moved."""
    cuts = shape.cuts
    last = shape.depth[state]
    first = shape.rows[state]
    pool = first + cuts[last]
    put(at(held, pool) * at(terms, step, state, last, SPENT), spent, state, last)
    put(at(held, pool) * at(terms, step, state, last, STAY), held, pool)
    for band in range(last - 1, -1, -1):
        edge = first + cuts[band + 1] - 1
        later = band + 1
        reached = at(held, edge) * at(terms, step, state, band, REACH)
        add(reached * at(terms, step, state, later, ARRIVED), spent, state, later)
        add(reached * at(terms, step, state, later, SPENT), held, edge + 1)
        put(at(held, edge) * at(terms, step, state, band, BEFORE), spent, state, band)
        people = every(0.0)
        for row in range(edge - 1, first + cuts[band] - 1, -1):
            people += at(held, row)
            put(at(held, row) * at(terms, step, state, band, STAY), held, row + 1)
        add(people * at(terms, step, state, band, SPENT), spent, state, band)
        put(every(0.0), held, first + cuts[band])
    band = min(stayer_band, last)
    add(at(held, pool + 1) * at(terms, step, state, band, SPENT), spent, state, band)
    put(at(held, pool + 1) * at(terms, step, state, band, STAY), held, pool + 1)


@inner
def _pass_on(
    state: int, stayer_band: int, step: int, rate: Array, terms: Array, shape: Shape, held: Array, spent: Array
) -> None:
    """Those who pass to the later phase keep their duration. A third of their time there is before its next month."""
    cuts = shape.cuts
    last = shape.depth[state]
    move = shape.passing[state]
    pool = cuts[last]
    later = shape.target[move]
    for month in range(pool + 2):
        band = min(stayer_band, last) if month > pool else _band(cuts, month)
        following = band + (month < pool and month + 1 == cuts[band + 1])
        time = at(terms, step, state, band, SPENT)
        if following > band:
            time = at(terms, step, state, band, REACH) * at(terms, step, state, following, ARRIVED)
            time += at(terms, step, state, band, BEFORE)
        third = at(held, shape.rows[state] + month) * time * at(rate, step, 0, move) * (1 / 3)
        staying = at(terms, step, later, band, SPENT) + 2 * at(terms, step, later, following, SPENT)
        add(third * staying, held, shape.rows[later] + month + (month < pool))
        add(third * at(terms, step, later, band, ARRIVED), spent, later, band)
        add(2 * third * at(terms, step, later, following, ARRIVED), spent, later, following)


@inner
def _move(
    step: int,
    rate: Array,
    terms: Array,
    lu: Array,
    linked: Array,
    shape: Shape,
    held: Array,
    spent: Array,
    entries: Array,
    flow: Array,
) -> None:
    """Solve for the month's moves, and place those who enter a state."""
    states = len(entries)
    for state in range(states):
        put(every(0.0), entries, state)
    for move in range(len(flow)):
        old = shape.source[move]
        moving = every(0.0)
        for band in range(shape.depth[old] + 1):
            moving += at(spent, old, band) * at(rate, step, band, move)
        put(moving, flow, move)
        if move != shape.passing[old]:
            add(moving, entries, shape.target[move])
    for state in range(states):
        for other in range(state):
            if linked[state, other]:
                put(at(entries, state) - at(lu, step, state, other) * at(entries, other), entries, state)
    for state in range(states - 1, -1, -1):
        entering = at(entries, state)
        for other in range(state + 1, states):
            if linked[state, other]:
                entering -= at(lu, step, state, other) * at(entries, other)
        entering *= at(lu, step, state, state)
        put(entering, entries, state)
        add(entering * at(terms, step, state, 0, SPENT), held, shape.rows[state])
        add(entering * at(terms, step, state, 0, ARRIVED), spent, state, 0)
    for move in range(len(flow)):
        old = shape.source[move]
        add(at(entries, old) * at(terms, step, old, 0, ARRIVED) * at(rate, step, 0, move), flow, move)


@inner
def _count(
    month: int, factor: Array, tallies: Array, depth: Array, spent: Array, flow: Array, lived: Array, moved: Array
) -> None:
    """Add the month's discounted time to `lived`, and its discounted moves to `moved`."""
    for tally in range(len(tallies)):
        for state in range(len(depth)):
            time = every(0.0)
            for band in range(tallies[tally, 1], min(tallies[tally, 2], depth[state] + 1)):
                time += at(spent, state, band)
            add(at(factor, tallies[tally, 0], month) * time, lived, tally, state)
    for which in range(len(factor)):
        for move in range(len(flow)):
            add(at(factor, which, month) * at(flow, move), moved, which, move)
