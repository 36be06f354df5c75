"""The graded-severity model through calendar time: a whole population by a year, or one cohort to its end."""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.severity.year import (
    DEATH,
    NEARLY_ALL,
    PACED,
    expect,
    feasible_extra,
    inlined,
    set_deaths,
    set_moves,
    step,
    uncounted,
)


class Rates(NamedTuple):
    """What holds in each of a run of steps. Each is (row, step) in C order, and may have a single row."""

    q: Array
    extra: Array  # of the worst level
    onset: Array
    ratio: Array  # the paper's f(x)
    deterioration: Array
    improvement: Array
    pace: Array  # multiplies the first year's death probabilities of the levels with extra mortality; NaN for none
    first_q: Array
    first_load: Array  # the mean of the ramp over the first year's mix


@inlined
def _at(values: Array, row: int, x: int) -> float:
    return values[min(row, len(values) - 1), x]


@uncounted
def _set_paced_deaths(
    work: Array, mix: Array, q: float, extra: float, ramp: Array, pace: float, first_q: float, first_load: float
) -> int:
    """Model Q: the levels on the ramp follow `pace`, and the others make up the life table's deaths."""
    extra, limit = feasible_extra(first_q, extra, first_load)
    others, deaths, least = 0.0, 0.0, np.inf
    for level in range(len(mix)):
        work[DEATH, level] = max(first_q + extra * (ramp[level] - first_load), 1e-300)
        if ramp[level]:
            deaths += mix[level] * work[DEATH, level]
            least = min(least, work[DEATH, level])
        else:
            others += mix[level]
    # Below this range the others would die faster than a level on the ramp; above it, at a negative rate.
    held = min(max(pace, q / (deaths + others * least)), q / max(deaths, 1e-300))
    common = min(max(q - held * deaths, 0.0) / max(others, 1e-300), held * least)
    highest = held * work[DEATH, len(mix) - 1]
    spread = (1 - q) / (highest - q) if highest > 1 else 1.0
    for level in range(len(mix)):
        work[DEATH, level] = q + spread * ((held * work[DEATH, level] if ramp[level] else common) - q)
    return limit | (PACED if abs(held - pace) > 1e-9 or spread < 1 else 0)


@inlined
def _set_year(work: Array, mix: Array, rates: Rates, widths: Array, ramp: Array, row: int, x: int) -> int:
    q, extra, pace = min(_at(rates.q, row, x), NEARLY_ALL), _at(rates.extra, row, x), _at(rates.pace, row, x)
    if np.isnan(pace):
        limit = set_deaths(work, mix, q, extra, ramp)
    else:
        first_q, first_load = _at(rates.first_q, row, x), _at(rates.first_load, row, x)
        limit = _set_paced_deaths(work, mix, q, extra, ramp, pace, first_q, first_load)
    onset, ratio = _at(rates.onset, row, x), _at(rates.ratio, row, x)
    return limit | set_moves(work, onset, ratio, _at(rates.deterioration, row, x), widths)


def advance(mix: Array, rates: Rates, widths: Array, ramp: Array, limits: Array) -> None:
    """Move `mix` (row, age, level) on by a year, in place. `rates` are those of its oldest ages; the rest stay.

    The limits that are hit are added to `limits` (row, age).
    """
    _advance(mix, rates, widths, ramp, limits, np.empty((5, len(ramp))))


@uncounted
def _advance(mix: Array, rates: Rates, widths: Array, ramp: Array, limits: Array, work: Array) -> None:
    steps = rates.q.shape[1]
    first = mix.shape[1] - 1 - steps
    for row in range(len(mix)):
        ages, own = mix[row], widths[row]
        for x in range(steps - 1, -1, -1):
            now = ages[first + x]
            limits[row, first + x] |= _set_year(work, now, rates, own, ramp, row, x)
            step(work, now, _at(rates.improvement, row, x), ages[first + x + 1])


def cohort_mix(start: Array, rates: Rates, widths: Array, ramp: Array) -> Array:
    """The mix (row, step + 1, level) of the survivors of a cohort whose mix is `start` (row, level)."""
    mix = np.empty((len(start), rates.q.shape[1] + 1, len(ramp)))
    mix[:, 0] = start
    _fill_cohort(mix, rates, widths, ramp, np.empty((5, len(ramp))))
    return mix


@uncounted
def _fill_cohort(mix: Array, rates: Rates, widths: Array, ramp: Array, work: Array) -> None:
    for row in range(len(mix)):
        for x in range(mix.shape[1] - 1):
            _set_year(work, mix[row, x], rates, widths[row], ramp, row, x)
            step(work, mix[row, x], _at(rates.improvement, row, x), mix[row, x + 1])


def follow(
    start: Array, rates: Rates, widths: Array, ramp: Array, severe: int, paid: Array, factors: Array
) -> tuple[Array, Array]:
    """What lies ahead of a person in each level, in a cohort whose mix is `start` (row, level).

    Gives (row, value, level), and the limits hit (row, step). The last value is the chance of being in level
    `severe` or worse on some birthday. The others are sums over the years of `paid` (row, value, level) times
    `factors` (row, value, step + 1), by the trapezoid rule; all die in the year that follows the last step.
    """
    rows, steps, levels = len(start), rates.q.shape[1], len(ramp)
    values, limits = np.zeros((rows, paid.shape[1] + 1, levels)), np.zeros((rows, steps), np.uint8)
    scratch = np.empty((steps + 1, levels)), np.empty((steps, 5, levels)), np.empty(levels)
    _follow(start, rates, widths, ramp, severe, paid, factors, values, limits, scratch)
    return values, limits


@uncounted
def _follow(
    start: Array,
    rates: Rates,
    widths: Array,
    ramp: Array,
    severe: int,
    paid: Array,
    factors: Array,
    values: Array,
    limits: Array,
    scratch: tuple[Array, Array, Array],
) -> None:
    mix, work, now = scratch
    steps, levels, sums = len(work), len(ramp), paid.shape[1]
    for row in range(len(start)):
        for level in range(levels):
            mix[0, level] = start[row, level]
        for x in range(steps):
            year, opening = work[x], mix[x]
            limits[row, x] |= _set_year(year, opening, rates, widths[row], ramp, row, x)
            step(year, opening, _at(rates.improvement, row, x), mix[x + 1])
        for value in range(sums + 1):
            later = values[row, value]
            for x in range(steps, -1, -1):
                if x < steps:
                    expect(work[x], later, _at(rates.improvement, row, x), now)
                    for level in range(levels):
                        later[level] = (1 - work[x, DEATH, level]) * now[level]
                if value == sums:
                    for level in range(severe, levels):
                        later[level] = 1.0
                else:
                    factor = factors[row, value, x] * (1.0 if x else 0.5)
                    for level in range(levels):
                        later[level] += factor * paid[row, value, level]


def death_probabilities(mix: Array, q: Array, extra: Array, ramp: Array) -> Array:
    """The death probability of each level (row, age, level), for `mix`, and `q` and `extra` by row and age."""
    deaths = np.empty(mix.shape)
    _fill_deaths(np.ascontiguousarray(mix), q, extra, ramp, deaths)
    return deaths


@uncounted
def _fill_deaths(mix: Array, q: Array, extra: Array, ramp: Array, deaths: Array) -> None:
    for row in range(len(mix)):
        for x in range(mix.shape[1]):
            set_deaths(deaths[row, x : x + 1], mix[row, x], _at(q, row, x), _at(extra, row, x), ramp)
