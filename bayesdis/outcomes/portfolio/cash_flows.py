"""A book's expected outgo in each year, undiscounted, and its people in each state as each year opens.

One cohort is followed for each whole age, state and duration. A policy is shared between the ages about its own, and
takes the flows of the months that its term covers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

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
FEW_BANDS = 8  # of duration. With more, the year in which cover ends is told apart by quarters, and not by months
COHORT = ["entry", "born", "start", "state", "duration"]


@dataclass(frozen=True)
class CashFlows:
    """`paid` is (value, year, row), in the order of the book's `scales`; and `people` is (year, state, row)."""

    paid: Array
    people: Array


@dataclass(frozen=True)
class _Weights:
    """What each cohort counts for in the book, by its time of entry and its years since then.

    `in_force` are the amounts as a year opens, and `running` are those of them that outlast it. The rest have rows in
    `endings`: a `cohort`, the `elapsed` years, the year from `time` 0, the `step` of that year at which cover ends,
    whether that is an anniversary (`risen`), the chain's step whose final amount is `due`, and a column of amounts for
    each value's position.
    """

    times: Array
    people: Array  # (cohort, time, year)
    in_force: Array  # (value, cohort, time, year)
    running: Array  # (value, cohort, time, year)
    endings: pd.DataFrame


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
    # A year's flows bend at each duration that reaches a new band on an anniversary.
    cuts = book.any_chain.structure.cuts
    knots = np.union1d(KNOTS, np.concatenate([np.arange(cut, -1, -book.basis.per_year) for cut in cuts]))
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
    term = book.terms_of(points)
    last = np.maximum(np.ceil(term).astype(int) - 1, 0)  # the year in which cover ends
    times, time = np.unique(points["time"], return_inverse=True)
    shape = cohort.max() + 1, len(times), last.max() + 1
    place = np.ravel_multi_index((cohort, time, last), shape)

    def in_last_year(weights: Array) -> Array:
        return np.bincount(place, weights, np.prod(shape)).reshape(shape)

    def up_to_last_year(weights: Array) -> Array:
        return in_last_year(weights)[..., ::-1].cumsum(axis=2)[..., ::-1]

    amounts = [people * scales[policy] for scales in book.scales.values()]
    in_force = np.array([up_to_last_year(own) for own in amounts])
    running = np.zeros_like(in_force)
    running[..., :-1] = in_force[..., 1:]

    keys = {"cohort": cohort, "elapsed": last, "time": times[time] + last, "risen": term == last + 1}
    # A final amount is that of the policy's own end age; or of its own term, where amounts may go by time.
    ends = points["end"].to_numpy() if book.basis.by_entry else book.in_steps()["end"].to_numpy()[policy]
    keys["due"] = np.maximum(np.rint(ends).astype(int) - 1, 0)
    steps = np.round((term - last) * book.basis.per_year, 4)
    endings = between(pd.DataFrame(keys).assign(step=steps, weight=1.0, point=np.arange(len(term))), "step", 1)
    shares = pd.DataFrame(np.transpose(amounts)[endings["point"]]).mul(endings["weight"], axis=0)
    endings = shares.groupby([endings[key] for key in (*keys, "step")]).sum().reset_index()
    return _Weights(times, up_to_last_year(people), in_force, running, endings)


def _follow(
    chain: Chain, names: list[str], cohorts: pd.DataFrame, weights: _Weights, years: int, rows: slice
) -> CashFlows:
    chain = chain.part(rows)
    count = rows.stop - rows.start
    flows = CashFlows(np.zeros((len(names), years, count)), np.zeros((years, len(chain.structure.rows) - 1, count)))
    first_years = cohorts["start"].to_numpy() // chain.per_year
    lengths = (weights.people[cohorts.index] != 0).any(axis=1).sum(axis=1)
    by_year = _in_cycles if chain.in_cycles else _in_continuous_time

    endings = weights.endings.assign(position=cohorts.index.get_indexer(weights.endings["cohort"]))
    endings = endings[endings["position"] >= 0]
    ending_in = dict(list(endings.groupby(first_years[endings["position"]] + endings["elapsed"])))
    split = {year for year in ending_in if (ending_in[year]["step"] < chain.per_year).any()}

    at_anniversary = np.zeros_like(flows.paid)  # final amounts that fall as a year closes, so have risen once more
    for year, opening, paid, closing in by_year(chain, names, cohorts, (first_years + lengths).max(), split):
        elapsed = year - first_years[: len(opening)]
        by_time = partial(_by_time, weights.times, cohorts.index[: len(opening)], elapsed, years)
        flows.people[:] += np.tensordot(by_time(weights.people), opening, 1)
        for n, name in enumerate(names):
            benefits = chain.benefits[name]
            flows.paid[n] += by_time(weights.running[n]) @ paid[n].sum(axis=0)
            initial = benefits.initial.entries[benefits.initial.at[year * chain.per_year]]
            if initial.any():
                flows.paid[n] += (by_time(weights.in_force[n]) * (elapsed == 0)) @ (initial * opening).sum(axis=1)
            if year not in ending_in:
                continue

            own = ending_in[year]
            position = own["position"].to_numpy()
            part = own["step"].to_numpy() / chain.per_year
            to_times = sparse.csr_array((own[n], (own["time"], np.arange(len(own)))), shape=(years, len(own)))
            flows.paid[n] += to_times @ _paid_by(paid[n], position, part)
            if benefits.final.entries.any():
                amounts = benefits.final.entries[benefits.final.at[own["due"]]]
                shares = opening[position] + part[:, None, None] * (closing - opening)[position]
                final = (amounts * shares).sum(axis=1)
                risen = own["risen"].to_numpy()[:, None]
                flows.paid[n] += to_times @ (final * ~risen)
                at_anniversary[n] += to_times @ (final * risen)
    for n, name in enumerate(names):
        growth = chain.benefits[name].growth(np.arange(years + 1)).T
        flows.paid[n] = flows.paid[n] * growth[:-1] + at_anniversary[n] * growth[1:]
    return flows


def _paid_by(paid: Array, cohorts: Array, parts: Array) -> Array:
    """What some `cohorts` have been paid by these `parts` of a year, from its flows (span, cohort, row)."""
    span = np.minimum((parts * len(paid)).astype(int), len(paid) - 1)
    unspent = span + 1 - parts * len(paid)
    return paid.cumsum(axis=0)[span, cohorts] - unspent[:, None] * paid[span, cohorts]


def _by_time(entries: Array, cohorts: pd.Index, elapsed: Array, years: int, weights: Array) -> Array:
    """Some cohorts' `weights` (cohort, time of entry, year) in their `elapsed` years, as (year from time 0, cohort)."""
    times = elapsed[:, None] + entries
    cohort, entry = np.nonzero((times < years) & (elapsed[:, None] < weights.shape[2]))
    found = np.zeros((years, len(cohorts)))
    found[times[cohort, entry], cohort] = weights[cohorts.to_numpy()[cohort], entry, elapsed[cohort]]
    return found


type _Year = tuple[int, Array, list[Array], Array]  # the year; then, for the cohorts that have begun, their shares
# (cohort, state, row) at its opening, each value's flows (span, cohort, row), and their shares at its close


def _in_continuous_time(
    chain: Chain, names: list[str], cohorts: pd.DataFrame, stop: int, split: set[int]
) -> Iterator[_Year]:
    """The year is one span, unless it is among those to be `split`, or some amount moves within it."""
    structure = chain.structure
    moves = list(zip(structure.source.tolist(), structure.target.tolist(), strict=True))
    grid = DurationGrid(moves, structure.cuts, np.diff(structure.rows) - 1, {})
    each_state = np.eye(len(structure.rows) - 1)[:, :, None]
    bands = list(pairwise([*structure.cuts, np.inf]))
    spans_if_split = chain.per_year if len(bands) <= FEW_BANDS else 4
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
        fewest_spans = spans_if_split if year in split else 1
        steps = chain.per_year if any((part != part[0]).any() for part in (*in_state, *on_move)) else fewest_spans
        weights = list(np.repeat(np.eye(steps), chain.per_year // steps, axis=1)[:, :, None])
        tallies = [(1 + step, *band) for step in range(steps) for band in bands]
        stays, lived, moved = stays.after(rates, tallies=tallies, weights=weights)
        lived = lived.reshape(steps, len(bands), *lived.shape[1:])
        paid = [
            np.einsum("tbcsr,tbsr->tcr", lived, yearly[:steps]) + np.einsum("tcmr,tmr->tcr", moved[1:], lumps[:steps])
            for yearly, lumps in zip(in_state, on_move, strict=True)
        ]
        yield year, opening, paid, stays.shares


def _in_cycles(chain: Chain, names: list[str], cohorts: pd.DataFrame, stop: int, split: set[int]) -> Iterator[_Year]:
    structure = chain.structure
    each_state = np.eye(len(structure.rows) - 1)
    terms = [chain.terms(name, 0, discounted=False) for name in names]
    shares = np.zeros((0, len(each_state), chain.rates.entries.shape[-1]))
    for year in range(cohorts["start"].iloc[0] // chain.per_year, stop):
        entering = each_state[cohorts.loc[cohorts["start"] == year * chain.per_year, "state"]]
        shares = np.concatenate([shares, entering[:, :, None] + np.zeros(shares.shape[1:])])
        opening = shares
        spans = chain.per_year if year in split else 1
        paid = [np.zeros((spans, len(shares), shares.shape[2])) for _ in names]
        for step in range(year * chain.per_year, (year + 1) * chain.per_year):
            moving = shares[:, structure.source] * chain.rates.entries[chain.rates.at[step], 0]
            for total, own in zip(paid, terms, strict=True):
                total[step % spans] += (shares * own.amounts[step, 0]).sum(axis=1)
                total[step % spans] += (moving * own.lumps[step]).sum(axis=1)
            shares = shares - exits(moving, structure) + each_state[:, structure.target] @ moving
        yield year, opening, paid, shares
