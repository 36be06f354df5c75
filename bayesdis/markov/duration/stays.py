"""Cohorts by state and by duration in it, taken on a year at a time. Draws are the last axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.discounting import MONTHS, discount_factors
from bayesdis.markov.periods import Moves
from bayesdis.threads import side_by_side

FASTEST = 1e5  # moves a year

type Tally = tuple[int, float, float]  # a discount (0 for none), and the months of duration from and before which


@dataclass(frozen=True)
class DurationGrid:
    """Which durations are told apart. Each move restarts the clock, but for those in `passing`.

    `cuts` are the months at which bands open, from 0. A state's own last band opens at `longest`, one of them.
    """

    moves: Moves
    cuts: Array
    longest: Array  # (state)
    passing: Mapping[int, int]  # by state: its move to a later phase, which is a later state with the same bands

    @cached_property
    def rows(self) -> Array:
        """The first row of each state, and the count of rows. See `kernel.Shape`."""
        return np.append(0, np.cumsum(self.longest + 2))


@dataclass(frozen=True)
class Stays:
    """`mass` is (cohort, row, draw). Those who have not moved since the start have been there `elapsed` months."""

    duration_grid: DurationGrid
    mass: Array
    elapsed: Array  # (cohort)

    @classmethod
    def starting(cls, duration_grid: DurationGrid, shares: Array, months: Sequence[int]) -> "Stays":
        """From shares (cohort, state, draw), and the exact duration at which each cohort starts."""
        mass = np.zeros((len(shares), duration_grid.rows[-1], shares.shape[2]))
        mass[:, duration_grid.rows[1:] - 1] = shares
        return cls(duration_grid, mass, np.array(months, dtype=np.int64))

    @property
    def shares(self) -> Array:
        """(cohort, state, draw)."""
        by_state = [self.mass[:, first:stop].sum(axis=1) for first, stop in pairwise(self.duration_grid.rows)]
        return np.stack(by_state, axis=1)

    def weighted(self, weights: Array) -> "Stays":
        """Times weights that broadcast to (cohort, state, draw), with a cell for every state."""
        return replace(self, mass=self.mass * np.repeat(weights, np.diff(self.duration_grid.rows), axis=1))

    def until_first_move(self) -> "Stays":
        """The same cohorts, where every move but to a later phase leads to one further state, which has no way out."""
        grid = self.duration_grid
        beyond = len(grid.longest)
        moves = [(old, new if n in grid.passing.values() else beyond) for n, (old, new) in enumerate(grid.moves)]
        stopped = replace(grid, moves=moves, longest=np.append(grid.longest, 0))
        return Stays(stopped, np.pad(self.mass, ((0, 0), (0, 2), (0, 0))), self.elapsed)

    def pooled(self, duration_grid: DurationGrid) -> "Stays":
        """Under clocks with the same cuts, by which a state's last band may open sooner."""
        rows = self.duration_grid.rows
        kept = [
            [*(rows[state] + np.arange(last + 1)), rows[state + 1] - 1]
            for state, last in enumerate(duration_grid.longest)
        ]
        return Stays(duration_grid, np.add.reduceat(self.mass, np.concatenate(kept), axis=1), self.elapsed)

    def beside(self, other: "Stays") -> "Stays":
        draws = max(self.mass.shape[2], other.mass.shape[2])
        parts = [np.broadcast_to(own.mass, (*own.mass.shape[:2], draws)) for own in (self, other)]
        return replace(self, mass=np.concatenate(parts), elapsed=np.append(self.elapsed, other.elapsed))

    def after(
        self,
        rates: Array,
        discounts: Sequence[Array] = (),
        tallies: Sequence[Tally] = (),
        weights: Sequence[Array] = (),
    ) -> tuple["Stays", Array, Array]:
        """A year later, under yearly `rates` (step, band, move, draw). One step, band or draw serves for all.

        Also gives the years (tally, cohort, state, draw), and the moves (discount, cohort, move, draw), undiscounted
        and then at each rate. What happens within a month is discounted from its middle to the year's opening. After
        the discounts come any other `weights` (month, draw).
        """
        if any(edge % 1 for _, *window in tallies for edge in window if edge < np.inf):
            return self._after_by_part_months(rates, discounts, tallies, weights)
        from bayesdis.markov.duration.kernel import Shape, advance  # Numba is slow to import.
        from bayesdis.markov.simd import PIECE

        duration_grid = self.duration_grid
        (cohorts, rows, _) = self.mass.shape
        draws = max(self.mass.shape[2], rates.shape[3], *(part.shape[-1] for part in (*discounts, *weights)))
        if rates.shape[1] not in (1, len(duration_grid.cuts)) or rates.shape[2] != len(duration_grid.moves):
            raise ValueError("the rates do not match the bands and the moves")  # Compiled code checks no bounds.
        if not rates.min() >= 0:
            raise ValueError("a transition rate is negative or not a number")
        rates = np.minimum(rates, FASTEST) if rates.max() > FASTEST else rates
        rates = np.require(
            np.broadcast_to(rates, (*rates.shape[:3], draws)) if rates.shape[3] < draws else rates, float, ["C", "W"]
        )
        mass = np.array(np.broadcast_to(self.mass, (cohorts, rows, draws)), order="C")
        factors = np.ones((1 + len(discounts) + len(weights), MONTHS, draws))
        for position, rate in enumerate(discounts, 1):
            factors[position] = discount_factors(rate, (np.arange(MONTHS) + 0.5) / MONTHS).T
        for position, weight in enumerate(weights, 1 + len(discounts)):
            factors[position] = weight
        bands = [(which, *np.searchsorted(duration_grid.cuts, window)) for which, *window in tallies]
        states = len(duration_grid.longest)
        passing = [duration_grid.passing.get(state, -1) for state in range(states)]
        whole = (
            *np.array(duration_grid.moves).T,
            passing,
            duration_grid.cuts,
            np.searchsorted(duration_grid.cuts, duration_grid.longest),
            duration_grid.rows,
        )
        shape = Shape(*(np.array(part, dtype=np.int64) for part in whole))
        years = np.empty((len(tallies), cohorts, states, draws))
        moves = np.empty((len(factors), cohorts, len(duration_grid.moves), draws))
        counted = np.array(bands, dtype=np.int64).reshape(-1, 3)
        work = partial(advance, rates, shape, self.elapsed, mass, factors, counted, years, moves)
        side_by_side(work, range(0, draws, PIECE))
        return replace(self, mass=mass, elapsed=self.elapsed + MONTHS), years, moves

    def _after_by_part_months(
        self, rates: Array, discounts: Sequence[Array], tallies: Sequence[Tally], weights: Sequence[Array]
    ) -> tuple["Stays", Array, Array]:
        """As `after`, where a window opens or closes within a month of duration. That month must be a band."""
        grid = self.duration_grid
        edges = list(dict.fromkeys((which, edge) for which, *window in tallies for edge in window if edge < np.inf))
        whole: list[Tally] = []
        for which, edge in edges:
            whole += [(which, np.ceil(edge), np.inf), (which, np.floor(edge), np.ceil(edge))]
        stays, years, moves = self.after(rates, discounts, whole, weights)

        leaves = np.arange(len(grid.longest))[:, None] == np.array(grid.moves)[:, 0]
        leaving = leaves @ rates.mean(axis=0) / MONTHS
        beyond = {}
        for (which, edge), later, within in zip(edges, years[::2], years[1::2], strict=True):
            band = min(np.searchsorted(grid.cuts, np.floor(edge)), len(leaving) - 1)
            beyond[which, edge] = later + within * share_beyond(leaving[band], edge % 1)
        return stays, np.array([beyond[n, first] - beyond.get((n, end), 0) for n, first, end in tallies]), moves


def share_beyond(leaving: Array, part: float) -> Array:
    """Of the time that people spend in a month of duration, the share after a `part` of it, at these exits a month."""
    leaving = np.maximum(leaving, 1e-9)
    return 1 - np.expm1(-leaving * part) / np.expm1(-leaving)


def whole_months_about(window: tuple[float, float] | None) -> set[int]:
    """The months at which bands must open, for a window of duration."""
    return {int(whole(edge)) for edge in window or () if edge < np.inf for whole in (np.floor, np.ceil)}


def among_living(classes: Sequence[Stays], living: Array) -> list[Stays]:
    """Those in the `living` states, scaled so that each cohort sums to 1 over the classes."""
    alive = sum((stays.shares[:, living].sum(axis=1, keepdims=True) for stays in classes), np.full(1, 1e-300))
    return [stays.weighted(living[:, None] / alive) for stays in classes]
