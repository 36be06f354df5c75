"""A book's expected outgo in each year, undiscounted, and its people in each state as each year opens.

One cohort is followed for each whole age, state and duration. A policy is shared between the ages about its own, and
takes as much of each year's flows as its term covers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.inputs.rows import group_numbers
from bayesdis.markov.duration.stays import DurationGrid, Stays
from bayesdis.markov.thiele.structure import exits
from bayesdis.outcomes.portfolio.points import Book, between, pieces, shared
from bayesdis.projection.chain import Chain
from bayesdis.threads import side_by_side

PIECE = 256  # rows that are worked on together
# Months of duration, between which a book's many durations are shared.
KNOTS = np.array([0, 1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 60, 84, 120])
COHORT = ["entry", "born", "start", "state", "duration"]


@dataclass(frozen=True)
class CashFlows:
    """`paid` is (value, year, row), in the order of the book's `scales`; and `people` is (year, state, row)."""

    paid: Array
    people: Array


@dataclass(frozen=True)
class _Weights:
    """What each cohort counts for in the book, by its time of entry and its years since then.

    Money has five parts: the weights on the year's flows; on the shares at its opening and at its close, between which
    a policy's final amount falls; on those at its close, where that is its end; and on those in force as it opens.
    """

    times: Array
    money: Array  # (value, part, cohort, time, year)
    people: Array  # (cohort, time, year)


def cash_flows(book: Book, rows: int, years: int) -> CashFlows:
    """For the first so many `years` from time 0."""
    points = _points(book)
    number = group_numbers(points, COHORT)
    cohorts = points.iloc[np.unique(number, return_index=True)[1]][COHORT].reset_index(drop=True)
    weights = _weights(book, points, number)

    paid = np.zeros((len(book.scales), years, rows))
    people = np.zeros((years, len(book.basis.states), rows))
    for chain, own in book.by_chain(cohorts.sort_values("start")):
        parts = pieces(slice(0, rows), min(chain.rows, rows), PIECE)
        work = partial(_follow, chain, list(book.scales), own, weights, years)
        for part, flows in zip(parts, side_by_side(work, parts), strict=True):
            filled = slice(None) if part.stop == 1 else part
            paid[..., filled] += flows.paid
            people[..., filled] += flows.people
    return CashFlows(paid, people)


def _points(book: Book) -> pd.DataFrame:
    points = between(book.at_whole_ages(book.in_steps()), "duration", 1)
    knots = np.union1d(KNOTS, book.any_chain.structure.cuts)
    crowded = points.groupby(["start", "state"])["duration"].transform("nunique") > len(knots)
    if crowded.any():
        durations = points.loc[crowded, "duration"].to_numpy()
        above = np.searchsorted(knots, durations).clip(1, len(knots) - 1)
        share = (durations - knots[above - 1]) / (knots[above] - knots[above - 1])
        spread = shared(points[crowded], "duration", knots[above - 1], knots[above], share)
        points = pd.concat([points[~crowded], spread], ignore_index=True)
    return book.with_chains(points, points["start"] - book.basis.per_year * points["time"])


def _weights(book: Book, points: pd.DataFrame, cohort: Array) -> _Weights:
    policy = points["policy"].to_numpy()
    people = points["weight"].to_numpy() * book.policies["people"].to_numpy()[policy]
    term = np.round((points["end"] - points["start"]).to_numpy() / book.basis.per_year, 6)
    last = np.maximum(np.ceil(term).astype(int) - 1, 0)  # the year in which cover ends
    part = term - last
    times, time = np.unique(points["time"], return_inverse=True)
    shape = cohort.max() + 1, len(times), last.max() + 1
    place = np.ravel_multi_index((cohort, time, last), shape)

    def in_last_year(weights: Array) -> Array:
        return np.bincount(place, weights, np.prod(shape)).reshape(shape)

    def up_to_last_year(weights: Array) -> Array:
        return in_last_year(weights)[..., ::-1].cumsum(axis=2)[..., ::-1]

    money = []
    for scales in book.scales.values():
        amounts = people * scales[policy]
        covered = up_to_last_year(amounts) - in_last_year(amounts * (1 - part))
        final = [in_last_year(amounts * share) for share in (1 - part, part * (part < 1), part == 1)]
        money.append([covered, *final, up_to_last_year(amounts)])
    return _Weights(times, np.array(money), up_to_last_year(people))


def _follow(
    chain: Chain, names: list[str], cohorts: pd.DataFrame, weights: _Weights, years: int, rows: slice
) -> CashFlows:
    chain = chain.part(rows)
    count = rows.stop - rows.start
    flows = CashFlows(np.zeros((len(names), years, count)), np.zeros((years, len(chain.structure.rows) - 1, count)))
    first_years = cohorts["start"].to_numpy() // chain.per_year
    lengths = (weights.people[cohorts.index] != 0).any(axis=1).sum(axis=1)
    by_year = _in_cycles if chain.in_cycles else _in_continuous_time

    at_anniversary = np.zeros_like(flows.paid)  # final amounts that fall as a year closes, so have risen once more
    for year, opening, paid, closing in by_year(chain, names, cohorts, (first_years + lengths).max()):
        elapsed = year - first_years[: len(opening)]
        by_time = partial(_by_time, weights.times, cohorts.index[: len(opening)], elapsed, years)
        flows.people[:] += np.tensordot(by_time(weights.people), opening, 1)
        for n, name in enumerate(names):
            benefits = chain.benefits[name]
            covered, early, late, ending, in_force = weights.money[n]
            flows.paid[n] += by_time(covered) @ paid[n]
            initial = benefits.initial.entries[benefits.initial.at[year * chain.per_year]]
            if initial.any():
                flows.paid[n] += (by_time(in_force) * (elapsed == 0)) @ (initial * opening).sum(axis=1)
            final = benefits.final.entries[benefits.final.at[year * chain.per_year]]
            if final.any():
                at_close = (final * closing).sum(axis=1)
                flows.paid[n] += by_time(early) @ (final * opening).sum(axis=1) + by_time(late) @ at_close
                at_anniversary[n] += by_time(ending) @ at_close
    for n, name in enumerate(names):
        growth = chain.benefits[name].growth(np.arange(years + 1)).T
        flows.paid[n] = flows.paid[n] * growth[:-1] + at_anniversary[n] * growth[1:]
    return flows


def _by_time(entries: Array, cohorts: pd.Index, elapsed: Array, years: int, weights: Array) -> Array:
    """Some cohorts' `weights` (cohort, time of entry, year) in their `elapsed` years, as (year from time 0, cohort)."""
    times = elapsed[:, None] + entries
    cohort, entry = np.nonzero((times < years) & (elapsed[:, None] < weights.shape[2]))
    found = np.zeros((years, len(cohorts)))
    found[times[cohort, entry], cohort] = weights[cohorts.to_numpy()[cohort], entry, elapsed[cohort]]
    return found


type _Year = tuple[int, Array, list[Array], Array]  # the year; then, for the cohorts that have begun, their shares
# (cohort, state, row) at its opening, each value's flows (cohort, row), and their shares at its close


def _in_continuous_time(chain: Chain, names: list[str], cohorts: pd.DataFrame, stop: int) -> Iterator[_Year]:
    structure = chain.structure
    moves = list(zip(structure.source.tolist(), structure.target.tolist(), strict=True))
    grid = DurationGrid(moves, structure.cuts, np.diff(structure.rows) - 1, {})
    each_state = np.eye(len(structure.rows) - 1)[:, :, None]
    bands = list(pairwise([*structure.cuts, np.inf]))
    stays = None
    for year in range(cohorts["start"].iloc[0] // chain.per_year, stop):
        new = cohorts[cohorts["start"] == year * chain.per_year]
        entering = Stays.starting(grid, each_state[new["state"]], new["duration"].tolist())
        stays = entering if stays is None else stays.beside(entering)
        months = slice(year * chain.per_year, (year + 1) * chain.per_year)
        entries = chain.rates.at[months]
        rates = chain.per_year * chain.rates.entries[entries if entries[0] != entries[-1] else entries[:1]]
        opening = np.broadcast_to(stays.shares, (len(stays.mass), len(each_state), rates.shape[-1]))
        amounts = [chain.benefits[name] for name in names]
        in_state = [one.in_state.entries[one.in_state.at[months]] for one in amounts]
        on_move = [one.on_move.entries[one.on_move.at[months]] for one in amounts]
        # Months are told apart only if some amount moves within the year.
        steps = chain.per_year if any((part != part[0]).any() for part in (*in_state, *on_move)) else 1
        weights = list(np.repeat(np.eye(steps), chain.per_year // steps, axis=1)[:, :, None])
        tallies = [(1 + step, *band) for step in range(steps) for band in bands]
        stays, lived, moved = stays.after(rates, tallies=tallies, weights=weights)
        lived = lived.reshape(steps, len(bands), *lived.shape[1:])
        paid = [
            np.einsum("tbcsr,tbsr->cr", lived, yearly[:steps]) + np.einsum("tcmr,tmr->cr", moved[1:], lumps[:steps])
            for yearly, lumps in zip(in_state, on_move, strict=True)
        ]
        yield year, opening, paid, stays.shares


def _in_cycles(chain: Chain, names: list[str], cohorts: pd.DataFrame, stop: int) -> Iterator[_Year]:
    structure = chain.structure
    each_state = np.eye(len(structure.rows) - 1)
    terms = [chain.terms(name, 0, discounted=False) for name in names]
    shares = np.zeros((0, len(each_state), chain.rates.entries.shape[-1]))
    for year in range(cohorts["start"].iloc[0] // chain.per_year, stop):
        entering = each_state[cohorts.loc[cohorts["start"] == year * chain.per_year, "state"]]
        shares = np.concatenate([shares, entering[:, :, None] + np.zeros(shares.shape[1:])])
        opening = shares
        paid = [np.zeros((len(shares), shares.shape[2])) for _ in names]
        for step in range(year * chain.per_year, (year + 1) * chain.per_year):
            moving = shares[:, structure.source] * chain.rates.entries[chain.rates.at[step], 0]
            for total, own in zip(paid, terms, strict=True):
                total += (shares * own.amounts[step, 0]).sum(axis=1) + (moving * own.lumps[step]).sum(axis=1)
            shares = shares - exits(moving, structure) + each_state[:, structure.target] @ moving
        yield year, opening, paid, shares
