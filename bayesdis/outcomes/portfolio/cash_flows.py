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

    for year, opening, paid, closing in by_year(chain, names, cohorts, (first_years + lengths).max()):
        begun = slice(len(opening))
        since = year - first_years[begun]
        for elapsed in np.unique(since[since < lengths[begun]]).tolist():
            own = np.flatnonzero(since == elapsed)
            numbers = cohorts.index[own]
            kept = weights.times + elapsed < years
            times = weights.times[kept] + elapsed
            flows.people[times] += np.einsum("ct,csr->tsr", weights.people[numbers, :, elapsed][:, kept], opening[own])
            for n, name in enumerate(names):
                benefits = chain.benefits[name]
                final = benefits.final.entries[benefits.final.at[year * chain.per_year]]
                initial = benefits.initial.entries[benefits.initial.at[year * chain.per_year]]
                covered, early, late, ending, entering = weights.money[n][:, numbers, :, elapsed].swapaxes(0, 1)[
                    ..., kept
                ]
                total = covered.T @ paid[n][own] + early.T @ (final * opening[own]).sum(axis=1)
                at_close = (final * closing[own]).sum(axis=1)
                total += late.T @ at_close
                if not elapsed:
                    total += entering.T @ (initial * opening[own]).sum(axis=1)
                total *= benefits.growth(times).T
                total += ending.T @ at_close * benefits.growth(times + 1).T
                flows.paid[n, times] += total
    return flows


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
