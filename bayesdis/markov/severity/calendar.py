"""The graded-severity model through calendar time: a whole population by a year, or one cohort to its end.

Rows are taken a block of LANES at a time. Lanes past the last row repeat it, and are not written back.
"""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.severity.year import (
    DEATH,
    NEARLY_ALL,
    PACED,
    compiled,
    expect,
    feasible_extra,
    set_deaths,
    set_moves,
    step,
    uncounted,
)
from bayesdis.markov.simd import LANES, Numbers, add, at, every, greater, if_below, inner, largest, lesser, put


class SeverityRates(NamedTuple):
    """What holds in each of a run of steps. Each is (row, step) in C order, and may have a single row."""

    q: Array
    extra: Array  # of the worst level
    onset: Array
    ratio: Array  # the paper's f(x)
    deterioration: Array
    improvement: Array
    pace: Array  # multiplies the first year's death probabilities of the levels with extra mortality; all NaN for none
    first_q: Array
    first_load: Array  # the mean of the ramp over the first year's mix


@inner
def _gather(values: Array, first: int, block: Array) -> None:
    """Fill (column, lane) from (row, column)."""
    for column in range(len(block)):
        _column(values, first, column, block[column])


@inner
def _scatter(block: Array, values: Array, first: int) -> None:
    for column in range(len(block)):
        wanted = values[first : first + LANES, column]
        for lane in range(len(wanted)):
            wanted[lane] = block[column, lane]


@inner
def _column(values: Array, first: int, x: int, scratch: Array) -> Numbers:
    """Load column `x` of (row, column) as lanes, and leave them in `scratch` too."""
    given = values[first : first + LANES, x]
    put(every(values[len(values) - 1, x]), scratch)
    for lane in range(len(given)):
        scratch[lane] = given[lane]
    return at(scratch)


@inner
def _record_limits(limit: Numbers, limits: Array, first: int, x: int, scratch: Array) -> None:
    put(limit, scratch)
    for lane in range(min(LANES, len(limits) - first) if largest(limit) else 0):
        limits[first + lane, x] |= int(scratch[lane])


@inner
def _set_paced_deaths(
    work: Array,
    mix: Array,
    q: Numbers,
    extra: Numbers,
    ramp: Array,
    pace: Numbers,
    first_q: Numbers,
    first_load: Numbers,
) -> Numbers:
    """Set deaths under model Q: levels on the ramp follow `pace`, and the others make up the life table's deaths."""
    extra, limit = feasible_extra(first_q, extra, first_load)
    others = deaths = 0.0 * q
    least = deaths + np.inf
    for level in range(len(mix)):
        death = greater(first_q + extra * (ramp[level] - first_load), 1e-300)
        put(death, work, DEATH, level)
        if ramp[level]:
            deaths = deaths + at(mix, level) * death
            least = lesser(least, death)
        else:
            others = others + at(mix, level)
    # Below this range the others would die faster than a level on the ramp; above it, at a negative rate.
    held = lesser(greater(pace, q / (deaths + others * least)), q / greater(deaths, 1e-300))
    common = lesser(greater(q - held * deaths, 0.0) / greater(others, 1e-300), held * least)
    highest = held * at(work, DEATH, len(mix) - 1)
    spread = if_below(1.0, highest, (1 - q) / (highest - q), 1.0)
    for level in range(len(mix)):
        death = held * at(work, DEATH, level) if ramp[level] else common
        put(q + spread * (death - q), work, DEATH, level)
    return limit + if_below(1e-9, greater(held - pace, pace - held), PACED, if_below(spread, 1.0, PACED, 0.0))


@uncounted
def _year(
    work: Array,
    mix: Array,
    rates: SeverityRates,
    widths: Array,
    ramp: Array,
    first: int,
    x: int,
    after: Array,
    limits: Array,
) -> None:
    """Fill `work` and `after` for step `x` of a block of rows, and add the limits that are hit."""
    scratch = after[0]  # which is free until the step is taken
    q = lesser(_column(rates.q, first, x, scratch), NEARLY_ALL)
    extra = _column(rates.extra, first, x, scratch)
    if np.isnan(rates.pace[0, x]):
        limit = set_deaths(work, mix, q, extra, ramp)
    else:
        pace = _column(rates.pace, first, x, scratch)
        first_q = _column(rates.first_q, first, x, scratch)
        limit = _set_paced_deaths(
            work, mix, q, extra, ramp, pace, first_q, _column(rates.first_load, first, x, scratch)
        )
    onset = _column(rates.onset, first, x, scratch)
    ratio = _column(rates.ratio, first, x, scratch)
    limit = limit + set_moves(work, onset, ratio, _column(rates.deterioration, first, x, scratch), widths)
    _record_limits(limit, limits, first, limits.shape[1] - rates.q.shape[1] + x, scratch)
    step(work, mix, _column(rates.improvement, first, x, scratch), after)


@compiled
def advance(mix: Array, rates: SeverityRates, widths: Array, ramp: Array, limits: Array) -> None:
    """Move `mix` (row, age, level) on by a year, in place. `rates` are those of its oldest ages; the rest stay.

    The limits that are hit are added to `limits` (row, age), which lacks the last age.
    """
    steps = rates.q.shape[1]
    levels = len(ramp)
    youngest = mix.shape[1] - 1 - steps
    block_widths = np.empty((levels - 1, LANES))
    work = np.empty((5, levels, LANES))
    now = np.empty((levels, LANES))
    after = np.empty((levels, LANES))
    for first in range(0, len(mix), LANES):
        _gather(widths, first, block_widths)
        for x in range(steps - 1, -1, -1):
            _gather(mix[:, youngest + x], first, now)
            _year(work, now, rates, block_widths, ramp, first, x, after, limits)
            _scatter(after, mix[:, youngest + x + 1], first)


@compiled
def cohort_mix(start: Array, rates: SeverityRates, widths: Array, ramp: Array) -> Array:
    """Project the mix (row, step + 1, level) of the survivors of a cohort whose mix is `start` (row, level)."""
    rows = len(start)
    steps = rates.q.shape[1]
    levels = len(ramp)
    mix = np.empty((rows, steps + 1, levels))
    limits = np.zeros((rows, steps), np.uint8)
    block_widths = np.empty((levels - 1, LANES))
    work = np.empty((5, levels, LANES))
    now = np.empty((levels, LANES))
    after = np.empty((levels, LANES))
    for first in range(0, rows, LANES):
        _gather(widths, first, block_widths)
        _gather(start, first, now)
        _scatter(now, mix[:, 0], first)
        for x in range(steps):
            _year(work, now, rates, block_widths, ramp, first, x, after, limits)
            _scatter(after, mix[:, x + 1], first)
            now, after = after, now
    return mix


@compiled
def follow(
    start: Array, rates: SeverityRates, widths: Array, ramp: Array, severe: int, paid: Array, factors: Array
) -> tuple[Array, Array]:
    """Compute expected values by starting level, in a cohort whose mix is `start` (row, level).

    Gives (row, value, level), and the limits hit (row, step). The last value is the chance of being in level
    `severe` or worse on some birthday. The others are sums over the years of `paid` (row, value, level) times
    `factors` (row, value, step + 1), by the trapezoid rule; all die in the year that follows the last step.
    """
    rows = len(start)
    steps = rates.q.shape[1]
    levels = len(ramp)
    sums = paid.shape[1]
    values = np.empty((rows, sums + 1, levels))
    limits = np.zeros((rows, steps), np.uint8)
    block_widths = np.empty((levels - 1, LANES))
    work = np.empty((steps, 5, levels, LANES))
    scratch = np.empty(LANES)
    now = np.empty((levels, LANES))
    later = np.empty((levels, LANES))
    amounts = np.empty((levels, LANES))
    for first in range(0, rows, LANES):
        _gather(widths, first, block_widths)
        _gather(start, first, now)
        for x in range(steps):
            _year(work[x], now, rates, block_widths, ramp, first, x, later, limits)
            now, later = later, now
        for value in range(sums + 1):
            if value < sums:
                _gather(paid[:, value], first, amounts)
            for level in range(levels):
                put(every(0.0), later, level)
            for x in range(steps, -1, -1):
                if x < steps:
                    expect(work[x], later, _column(rates.improvement, first, x, scratch), now)
                    for level in range(levels):
                        put((1 - at(work, x, DEATH, level)) * at(now, level), later, level)
                if value == sums:
                    for level in range(severe, levels):
                        put(every(1.0), later, level)
                else:
                    factor = _column(factors[:, value], first, x, scratch) * (1.0 if x else 0.5)
                    for level in range(levels):
                        add(factor * at(amounts, level), later, level)
            _scatter(later, values[:, value], first)
    return values, limits


def death_probabilities(mix: Array, q: Array, extra: Array, ramp: Array) -> Array:
    """Compute each level's death probability (row, age, level), for `mix`, and `q` and `extra` by row and age."""
    deaths = np.empty(mix.shape)
    _fill_deaths(np.ascontiguousarray(mix), q, extra, ramp, deaths)
    return deaths


@uncounted
def _fill_deaths(mix: Array, q: Array, extra: Array, ramp: Array, deaths: Array) -> None:
    for row in range(len(mix)):
        for x in range(mix.shape[1]):
            total = q[min(row, len(q) - 1), x]
            worst = extra[min(row, len(extra) - 1), x]
            set_deaths(deaths[row, x : x + 1], mix[row, x], total, worst, ramp)
