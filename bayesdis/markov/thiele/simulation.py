"""Simulates books of lives from move to move, for the quantiles of their outgo. Time is in steps.

A life in a state that pays nothing matters only if its first move can lead to a payment. The chance of that is known,
so only those lives are simulated, and a large book with rare claims costs no more than its claims do.
"""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.thiele.structure import Structure, Terms

MOST_HAZARD = 20.0  # in all, for a state whose movers are picked out: past it, their chances lose their digits
HAZARD, PAID, USEFUL = range(3)  # cumulative, from step 0

_compiled = kernel(nogil=True, error_model="numpy")


class Lives(NamedTuple):
    """Groups of like lives. Each array is by group."""

    start: Array  # in steps
    end: Array  # a whole step
    shortened: Array  # the chance that a life's cover ends a step sooner
    state: Array
    duration: Array  # in steps
    people: Array


class Reach(NamedTuple):
    """What can lead to a payment."""

    idle: Array  # (state): whether it pays nothing, and has one band of duration
    useful: Array  # (move): whether it pays, or leads to a state from which something may be paid


def reach_of(structure: Structure, terms: Terms, final: Array) -> Reach:
    paying = terms.amounts.any(axis=(0, 1, 3)) | final.any(axis=(0, 2))
    useful = terms.lumps.any(axis=(0, 2)) | paying[structure.target] | np.isin(structure.target, structure.source)
    return Reach(~paying & (np.diff(structure.rows) == 1), useful)


@_compiled
def tabulate(structure: Structure, terms: Terms, reach: Reach, draw: int, cycles: bool) -> Array:
    """One draw's cumulative hazard, amounts, and incidence of useful moves, as (3, state, band, step + 1)."""
    states = len(structure.rows) - 1
    tables = np.zeros((3, states, len(structure.cuts), len(terms.factors) + 1))
    for state in range(states):
        for band in range(len(structure.cuts)):
            if structure.cuts[band] >= structure.rows[state + 1] - structure.rows[state]:
                break
            hazard = tables[HAZARD, state, band]
            paid = tables[PAID, state, band]
            incidence = tables[USEFUL, state, band]
            for step in range(len(terms.factors)):
                leaving = 0.0
                useful = 0.0
                for move in range(len(structure.source)):
                    if structure.source[move] == state:
                        leaving += terms.rates[terms.rates_at[step], band, move, draw]
                        useful += terms.rates[terms.rates_at[step], band, move, draw] * reach.useful[move]
                within = -np.log(max(1 - leaving, 1e-30)) if cycles else leaving
                hazard[step + 1] = hazard[step] + within
                amount = terms.amounts[terms.amounts_at[step], band, state, draw]
                paid[step + 1] = paid[step] + amount * terms.factors[step, draw]
                if reach.idle[state]:
                    left = np.exp(-hazard[step]) * -np.expm1(-within)
                    incidence[step + 1] = incidence[step] + left * useful / max(leaving, 1e-300)
    return tables


@_compiled
def chance_of_mattering(tables: Array, reach: Reach, state: int, start: float, end: int) -> float:
    """The chance that a life must be simulated: 1, unless its state is idle."""
    if not reach.idle[state] or tables[HAZARD, state, 0, end] > MOST_HAZARD:
        return 1.0
    incidence = tables[USEFUL, state, 0]
    return min((incidence[end] - _at(incidence, start)) * np.exp(_at(tables[HAZARD, state, 0], start)), 1 - 1e-12)


@_compiled
def simulate(
    structure: Structure,
    terms: Terms,
    reach: Reach,
    final: Array,
    lives: Lives,
    scales: Array,
    cycles: bool,
    random: np.random.Generator,
    books: Array,
) -> None:
    """Add the lives' outgo to `books` (draw, book). `scales` is (group, draw).

    `final` is (group, 2, state, draw): at the end, and a step before it.
    """
    for draw in range(len(books)):
        tables = tabulate(structure, terms, reach, draw, cycles)
        for group in range(len(lives.start)):
            state = lives.state[group]
            start = lives.start[group]
            end = lives.end[group]
            chance = chance_of_mattering(tables, reach, state, start, end)
            if chance <= 0:
                continue
            life = -1.0
            while True:
                life += 1.0 if chance == 1 else 1 + np.floor(random.standard_exponential() / -np.log1p(-chance))
                if life >= lives.people[group] * books.shape[1]:
                    break
                first_move = -1.0
                if chance < 1:
                    incidence = tables[USEFUL, state, 0]
                    before = _at(incidence, start)
                    first_move = _when(incidence, before + random.random() * (incidence[end] - before), start, end)
                cut = int(random.random() < lives.shortened[group])
                if first_move >= end - cut:
                    continue
                entered = start - lives.duration[group]
                paid, last = _life(
                    structure, terms, reach, tables, draw, cycles, random, state, entered, start, end - cut, first_move
                )
                paid += final[group, cut, last, draw]
                books[draw, int(life) % books.shape[1]] += scales[group, draw] * paid


@_compiled
def _life(
    structure: Structure,
    terms: Terms,
    reach: Reach,
    tables: Array,
    draw: int,
    cycles: bool,
    random: np.random.Generator,
    state: int,
    entered: float,
    now: float,
    end: int,
    first_move: float,
) -> tuple[float, int]:
    """What one life is paid, and its state at the end. `first_move` is the time of a useful one, or negative."""
    source, target, cuts, rows = structure
    paid = 0.0
    while now < end:
        band = 0
        forced = first_move >= 0
        leaves = first_move
        left = random.standard_exponential()
        while leaves < 0 and now < end:
            is_last = band + 1 == len(cuts) or cuts[band + 1] >= rows[state + 1] - rows[state]
            until = end if is_last else min(entered + cuts[band + 1], end)
            if until > now:
                hazard = tables[HAZARD, state, band]
                reached = _at(hazard, now) + left
                left = reached - _at(hazard, until)
                if left < 0:
                    leaves = _when(hazard, reached, now, end)
                    until = np.floor(leaves) + 1 if cycles else leaves
                paid += _at(tables[PAID, state, band], until) - _at(tables[PAID, state, band], now)
                now = until
            if leaves < 0:
                band += 1
        if leaves < 0:
            break

        step = int(leaves)
        total = 0.0
        chosen = -1
        for move in range(len(source)):  # Each in turn replaces the choice so far, in proportion to its rate.
            if source[move] == state and (reach.useful[move] or not forced):
                rate = terms.rates[terms.rates_at[step], band, move, draw]
                total += rate
                if chosen < 0 or random.random() * total < rate:
                    chosen = move
        paid += terms.lumps[terms.lumps_at[step], chosen, draw] * terms.factors[step, draw]
        state = target[chosen]
        now = step + 1.0 if cycles else leaves
        entered = now
        first_move = -1.0
    return paid, state


@_compiled
def _at(cumulative: Array, time: float) -> float:
    step = min(int(time), len(cumulative) - 2)
    return cumulative[step] + (time - step) * (cumulative[step + 1] - cumulative[step])


@_compiled
def _when(cumulative: Array, value: float, after: float, end: int) -> float:
    """The time at which a rising function reaches a value, which it does before `end`."""
    low = int(after)
    high = end
    while high - low > 1:
        middle = (low + high) // 2
        if cumulative[middle] > value:
            high = middle
        else:
            low = middle
    part = (value - cumulative[low]) / max(cumulative[low + 1] - cumulative[low], 1e-300)
    return low + min(max(part, 0.0), 1 - 1e-9)
