"""The cumulants of a book's discounted outgo in every row, and each policy's value.

Lives are independent given the rates, so their cumulants add up. Policies that share a cell are looked up once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.inference.summary import Rows
from bayesdis.inputs.rows import group_numbers
from bayesdis.markov.thiele.structure import exits
from bayesdis.outcomes.portfolio.points import PASS, Book, pieces
from bayesdis.projection.chain import Chain
from bayesdis.threads import side_by_side

PIECE = 128  # rows that are worked on together
CELL = ["entry", "born", *PASS, "start", "state", "duration", "time"]


@dataclass(frozen=True)
class Valued:
    """`totals` is (count of people, order, row). The rest are by policy, for one of its people."""

    totals: Array
    central: Array  # (order, policy): the cumulants in row 0
    mean: Array  # of the expected value, over the posterior
    sd: Array


@dataclass(frozen=True)
class Cells:
    """One value's distinct model points. `cell` gives the one of each of `points`."""

    book: Book
    name: str
    points: pd.DataFrame
    table: pd.DataFrame
    cell: Array

    @classmethod
    def of(cls, book: Book, name: str) -> "Cells":
        points = book.model_points(name)
        cell = group_numbers(points, CELL)
        table = points.iloc[np.unique(cell, return_index=True)[1]][CELL].reset_index(drop=True)
        return cls(book, name, points, table.sort_values("start", ascending=False), cell)

    def value(self, people: Array, order: int, rows: Rows) -> Valued:
        """Add up the first cumulants, for each of some counts of `people` (count, policy)."""
        policy = self.points["policy"].to_numpy()
        powers = self.book.scales[self.name] ** np.arange(1, order + 1)[:, None]
        by_point = (people[:, None] * powers)[..., policy] * self.points["weight"].to_numpy()
        weights = np.array([[np.bincount(self.cell, own) for own in count] for count in by_point])

        totals = np.zeros((len(people), order, rows.size))
        central = np.zeros((order, len(self.table)))
        sums = np.zeros((2, len(self.table)))  # over the posterior, of the departures from row 0 and their squares
        for chain, cells in self.book.by_chain(self.table):
            passes = [own for _, own in cells.groupby(PASS)]
            for own, cumulants in _passes(chain.part(slice(0, 1)), self.name, passes, order):
                central[:, own] = cumulants[..., 0].T
            parts = pieces(slice(0, rows.size), min(chain.rows, rows.size), PIECE)
            work = partial(self._piece, chain, passes, weights, central[0], rows)
            for part, (added, moved) in zip(parts, side_by_side(work, parts), strict=True):
                totals[..., slice(None) if len(parts) == part.stop == 1 else part] += added
                sums += moved

        shift = sums[0] / max(rows.draws, 1)
        variance = np.maximum(sums[1] - rows.draws * shift**2, 0) / max(rows.draws - 1, 1)
        by_policy = partial(self._by_policy, policy)
        return Valued(
            totals=totals,
            central=powers * np.array([by_policy(own) for own in central]),
            mean=powers[0] * by_policy(central[0] + shift),
            sd=powers[0] * by_policy(np.sqrt(variance)),  # A policy's cells are neighbours, and move together.
        )

    def _piece(
        self, chain: Chain, passes: list[pd.DataFrame], weights: Array, central: Array, rows: Rows, part: slice
    ) -> tuple[Array, Array]:
        totals = np.zeros((*weights.shape[:2], part.stop - part.start))
        sums = np.zeros((2, len(self.table)))
        posterior = slice(max(rows.posterior.start - part.start, 0), None)
        for own, cumulants in _passes(chain.part(part), self.name, passes, weights.shape[1]):
            for k in range(weights.shape[1]):
                totals[:, k] += weights[:, k, own] @ cumulants[:, k]
            moved = cumulants[:, 0, posterior] - central[own, None]
            sums[:, own] = moved.sum(axis=1), np.vecdot(moved, moved)
        return totals, sums

    def _by_policy(self, policy: Array, by_cell: Array) -> Array:
        return np.bincount(policy, by_cell[self.cell] * self.points["weight"].to_numpy())


def to_time_zero(chain: Chain, name: str, cells: pd.DataFrame) -> tuple[Array, Array]:
    """For each cell, as (cell, row): the factor from its pass's time 0 to the book's, and what is paid on its entry."""
    benefits = chain.benefits[name]
    discount = benefits.discount
    start = cells["start"].to_numpy()
    time = cells["time"].to_numpy()
    factors = discount.factors(time) / discount.factors((start - cells["origin"].to_numpy()) / chain.per_year)
    initial = benefits.initial.entries[benefits.initial.at[start], cells["state"].to_numpy()]
    return factors.T, initial * benefits.factors(time).T


def _passes(chain: Chain, name: str, passes: list[pd.DataFrame], order: int) -> Iterator[tuple[Array, Array]]:
    """The numbers of each pass's cells, and their cumulants (cell, order, row), for one `part` of a chain."""
    from bayesdis.markov.thiele import moments  # Numba is slow to import.

    structure = chain.structure
    weights = moments.step_weights(exits(chain.rates.entries, structure))
    sweeps = moments.sweeps_needed(weights)
    for cells in passes:
        origin = int(cells["origin"].iloc[0])
        end = int(cells["end"].iloc[0])
        terms = chain.terms(name, origin)
        final = np.ascontiguousarray(chain.final(name, origin, end, int(cells["rises"].iloc[0])))
        places = np.column_stack([cells["start"], structure.rows[cells["state"]] + cells["duration"]]).astype(np.int64)
        found = np.empty((len(cells), order, final.shape[1]))
        if chain.in_cycles:
            moments.in_cycles(structure, terms, final, end, places, found)
        else:
            moments.in_continuous_time(
                structure, terms, weights, sweeps, final, end, np.ascontiguousarray(places), found
            )

        mean = found[:, 0].copy()
        found[:, 1] = np.maximum(found[:, 1] - mean**2, 0)
        if order > 2:
            found[:, 2] -= mean * (3 * found[:, 1] + mean**2)
        factors, initial = to_time_zero(chain, name, cells)
        found *= factors[:, None] ** np.arange(1, order + 1)[:, None]
        found[:, 0] += initial
        yield cells.index.to_numpy(), found
