"""The quantiles of a book's discounted outgo, from the luck of its lives and the doubt about its rates.

Three cumulants serve for a book in which no few lives matter much. In any other, the lives that matter most are
simulated, and only the rest are taken by their cumulants.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.inference.summary import Rows
from bayesdis.outcomes.portfolio import pearson
from bayesdis.outcomes.portfolio.points import pieces
from bayesdis.outcomes.portfolio.values import PIECE, Cells, Valued, to_time_zero
from bayesdis.projection.chain import Chain
from bayesdis.threads import side_by_side

BOOKS = 100_000  # simulated, for each approach
LUMPY = 0.3  # Lyapunov's ratio, above which three cumulants may miss a quantile by over 1%
LUMPY_IF_EQUAL = 0.12  # likewise for equal lump sums, whose quantile moves by a whole claim at a time
MOST_SIMULATED = 300  # lives in a book that may come to be paid


@dataclass(frozen=True)
class Outgo:
    """One value's discounted outgo, in one stratum or in several.

    `cumulants` are (order, row). `lumps` adds up a bound on each life's third absolute moment, in row 0. `simulated`
    are the books (row, book) of the frequentist row and of the posterior, for some lives; `rest` are the others'
    cumulants.
    """

    cumulants: Array
    lumps: float
    rest: Array
    simulated: tuple[Array, Array] = (np.zeros((1, 1)), np.zeros((1, 1)))

    def __add__(self, other: "Outgo") -> "Outgo":
        frequentist, posterior = (own + more for own, more in zip(self.simulated, other.simulated, strict=True))
        return Outgo(
            self.cumulants + other.cumulants, self.lumps + other.lumps, self.rest + other.rest, (frequentist, posterior)
        )

    def quantiles(self, probabilities: Sequence[float], rows: Rows, random: np.random.Generator) -> Array:
        """(approach, probability): at the estimated rates, and then predictive, which is NaN with no draws."""
        found = np.full((2, len(probabilities)), np.nan)
        sides = [slice(0, 1), rows.posterior] if rows.draws else [slice(0, 1)]
        for number, side in enumerate(sides):
            if _is_lumpy(self.lumps, self.cumulants[1, 0]):
                books = self.simulated[number] + pearson.sample(self.rest[:, side], _books_each(side), random)
                found[number] = np.quantile(books, probabilities)
            else:
                found[number] = [pearson.quantile(self.cumulants[:, side], one) for one in probabilities]
        return found


def outgo_of(cells: Cells, rows: Rows, with_quantiles: bool, random: np.random.Generator) -> tuple[Outgo, Valued]:
    """One stratum's outgo, and its policies' values."""
    people = cells.book.policies["people"].to_numpy(dtype=float)
    if not with_quantiles:
        valued = cells.value(people[None], 2, rows)
        return Outgo(valued.totals[0], 0.0, valued.totals[0]), valued

    _, variance, third = cells.value(people[None], 3, Rows(0, 0)).central
    lumps = variance**1.5 + np.abs(third)
    if _pays_equal_sums(cells, people):
        lumps = lumps * LUMPY / LUMPY_IF_EQUAL
    if not _is_lumpy(people @ lumps, people @ variance):
        valued = cells.value(people[None], 3, rows)
        return Outgo(valued.totals[0], people @ lumps, valued.totals[0]), valued

    lives = _chosen(cells, people, lumps)
    simulated = np.bincount(lives["policy"], lives["count"], len(people))
    valued = cells.value(np.array([people, people - simulated]), 3, rows)
    frequentist = _simulate(cells, lives, slice(0, 1), random)
    posterior = _simulate(cells, lives, rows.posterior, random) if rows.draws else np.zeros((1, 1))
    return Outgo(valued.totals[0], people @ lumps, valued.totals[1], (frequentist, posterior)), valued


def _is_lumpy(lumps: float, variance: float) -> bool:
    return lumps > LUMPY * variance**1.5


def _pays_equal_sums(cells: Cells, people: Array) -> bool:
    """Whether a value is of lump sums alone, and most lives have the same."""
    if cells.book.any_chain.benefits[cells.name].in_state.entries.any():
        return False
    by_sum = np.bincount(pd.factorize(cells.book.scales[cells.name])[0], people)
    return by_sum.max() > people.sum() / 2


def _books_each(rows: slice) -> int:
    return math.ceil(BOOKS / (rows.stop - rows.start))


def _chosen(cells: Cells, people: Array, lumps: Array) -> pd.DataFrame:
    """The lives to simulate, with their `count`: the lumpiest first, until MOST_SIMULATED may come to be paid.

    Each has the chain and the origin of its heaviest model point, and the mean of their terms and durations. A term
    that is no whole number of steps runs to the later `end`, or with the chance `shortened` to the step before.
    """
    from bayesdis.markov.thiele import simulation  # Numba is slow to import.

    points = cells.points
    lives = points.sort_values("weight").drop_duplicates("policy", keep="last").sort_values("policy")
    lives = lives.set_index("policy", drop=False).rename_axis(None)
    term = np.bincount(points["policy"], points["weight"] * (points["end"] - points["start"]))
    duration = np.bincount(points["policy"], points["weight"] * points["duration"])
    last = len(cells.book.any_chain.rates.at)
    steps = np.ceil(term.round(6)).astype(int)
    end = np.minimum(lives["start"] + steps, last)
    lives = lives.assign(duration=duration, end=end, shortened=(steps - term).round(6))

    chance = pd.Series(1.0, lives.index)
    for chain, own in cells.book.by_chain(lives):
        central = chain.part(slice(0, 1))
        terms = central.terms(cells.name, 0)
        reach = simulation.reach_of(chain.structure, terms, central.benefits[cells.name].final.entries)
        tables = simulation.tabulate(chain.structure, terms, reach, 0, chain.in_cycles)
        for (state, start, end), alike in own.groupby(["state", "start", "end"]).groups.items():
            chance[alike] = simulation.chance_of_mattering(tables, reach, state, float(start), end)

    order = np.argsort(-lumps, kind="stable")
    cost = np.maximum(chance.to_numpy(), 1e-4)[order]
    whole = np.floor(people[order]) * (lumps[order] > 0)
    room = MOST_SIMULATED - (np.cumsum(whole * cost) - whole * cost)
    lives = lives.iloc[order].assign(count=np.clip(np.floor(room / cost), 0, whole))
    return lives[lives["count"] > 0]


def _simulate(cells: Cells, lives: pd.DataFrame, rows: slice, random: np.random.Generator) -> Array:
    """These lives' outgo, as (row, book)."""
    books = np.zeros((rows.stop - rows.start, _books_each(rows)))
    for chain, of_chain in cells.book.by_chain(lives):
        passes = [own for _, own in of_chain.groupby("origin")]
        parts = pieces(rows, chain.rows, PIECE)
        work = partial(_simulate_piece, cells, chain, passes, rows, books)
        side_by_side(work, list(zip(parts, random.spawn(len(parts)), strict=True)))
    return books


def _simulate_piece(
    cells: Cells,
    chain: Chain,
    passes: list[pd.DataFrame],
    rows: slice,
    books: Array,
    task: tuple[slice, np.random.Generator],
) -> None:
    """Add to the `books` of one piece of the `rows`, which has a random stream of its own."""
    from bayesdis.markov.thiele import simulation

    name = cells.name
    part, stream = task
    some = chain.part(part)
    exact = chain.rows == 1
    filled = books.reshape(1, -1) if exact else books[part.start - rows.start : part.stop - rows.start]
    for own in passes:
        origin = int(own["origin"].iloc[0])
        terms = some.terms(name, origin)
        reach = simulation.reach_of(chain.structure, terms, some.benefits[name].final.entries)
        endings, ending_of = np.unique(own[["end", "rises"]], axis=0, return_inverse=True)
        final = np.array([[some.final(name, origin, end - cut, rises) for cut in (0, 1)] for end, rises in endings])
        final = final[ending_of]
        factors, initial = to_time_zero(some, name, own)
        scale = cells.book.scales[name][own["policy"], None]
        scales = np.array(np.broadcast_to(scale * factors, (len(own), len(filled))), order="C")
        group = simulation.Lives(
            start=np.array(own["start"], dtype=float),
            end=np.array(own["end"], dtype=np.int64),
            shortened=np.array(own["shortened"], dtype=float),
            state=np.array(own["state"], dtype=np.int64),
            duration=np.array(own["duration"], dtype=float),
            people=np.array(own["count"], dtype=float),
        )
        simulation.simulate(chain.structure, terms, reach, final, group, scales, chain.in_cycles, stream, filled)
        filled += (group.people @ (scale * initial))[:, None]
