"""A multistate model's rates in one period after another: calibrated to a life table, then changed by a scenario."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Protocol

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.markov.cohort_calibration import calibrate_cycle, calibrate_year
from bayesdis.markov.discounting import MONTHS
from bayesdis.markov.duration.stays import DurationGrid, Stays, among_living, whole_months_about
from bayesdis.markov.periods import Moves, Period, Timing, cycle_matrix
from bayesdis.markov.projector import project_rates
from bayesdis.projection.changes import Change, VaryingChange, held_in_range
from bayesdis.projection.discount import Discount
from bayesdis.projection.payments import Payments
from bayesdis.threads import side_by_side

CEILING = 50.0  # a year, on a fitted rate at ages outside its data: a mean stay of a week
CERTAIN = -np.log(1e-6)  # the hazard that stands for a death probability of 1, which no rate gives
FAST = 10  # a year: a rate above it is followed month by month


class Intensity(Protocol):
    """One transition's rate, or its probability in a cycle."""

    def within(self, elapsed: float, cuts: Array) -> Array:
        """(step, band, row) in the period that opens so long after the first age, for bands that open at `cuts`."""


@dataclass(frozen=True)
class Cycle:
    """For a model in discrete time: the years in a cycle, and when within it people are counted."""

    length: float
    timing: Timing
    rests: Mapping[int, int | None] = field(default_factory=dict)  # by state: the move that is the rest; None to stay
    transient: Collection[int] = ()  # the states whose chance of staying is written as 0


@dataclass(frozen=True)
class FrailtyNodes:
    """The unobserved classes that a population is projected in: one, unless it has frailty."""

    multipliers: Array  # (class, transition, row), of the rates
    chances: Array  # (class, living state, row): the classes of those who are in each state at the first age
    entering: Array | None = None  # (living state, row): the fitted mix at that age, for a study with no `start`

    @classmethod
    def homogeneous(cls, scheme: Scheme) -> "FrailtyNodes":
        """One class, of people who are alike."""
        return cls(np.ones((1, len(scheme.moves), 1)), np.ones((1, len(scheme.living), 1)))

    def __len__(self) -> int:
        return len(self.multipliers)


@dataclass(frozen=True)
class IntensitySchedule:
    """Values are rates, or a cycle's probabilities, as (step, band of duration, move, row).

    `scheme` has the true states, with any phases. `edges` are the ages at which periods open and close.
    """

    scheme: Scheme
    edges: Array
    curves: Mapping[str, Intensity]  # in the order of the scheme's moves
    frailty: FrailtyNodes
    rows: int
    duration_grid: DurationGrid | None = None
    cycle: Cycle | None = None
    factors: Sequence[Array] = ()  # by period, (transition, row): what calibration multiplies the values by
    missed: Array | None = None  # (row, whole age): where calibration fell short of the life table
    changes: Mapping[str, Change | VaryingChange] = field(default_factory=dict)  # a scenario's, by transition
    clipped: Array = field(init=False)  # (row, whole age): where a value was held in range, in the periods so far

    def __post_init__(self) -> None:
        object.__setattr__(self, "clipped", self.mask())

    @cached_property
    def moves(self) -> list[tuple[int, int]]:
        return list(self.scheme.moves.values())

    @cached_property
    def recurrent(self) -> list[int]:
        """The recorded states that can be entered more than once."""
        recorded = self.scheme.recorded
        return np.flatnonzero((recorded.direct @ recorded.reachable()).diagonal()).tolist()

    @cached_property
    def ages(self) -> Array:
        """Every whole age from the first to the last."""
        return np.arange(round(self.edges[0]), round(self.edges[-1]) + 1)

    @cached_property
    def whole_ages(self) -> Array:
        """For each period, the whole age at which it opens, counting from the first."""
        return (self.edges[:-1] - self.ages[0]).astype(int)

    def mask(self) -> Array:
        """False for each row and each year of age."""
        return np.zeros((self.rows, len(self.ages) - 1), dtype=bool)

    def in_every_state(self, living: Array, others: float = 0.0) -> Array:
        """From (..., living state, row) to (..., state, row)."""
        absorbing = self.scheme.absorbing
        found = np.full((*living.shape[:-2], len(absorbing), living.shape[-1]), others)
        found[..., ~absorbing, :] = living
        return found

    def telling_apart(self, payments: Sequence[Payments]) -> "IntensitySchedule":
        """With a duration grid that has the edges of these payments' windows. One that it has already must do."""
        if self.cycle:
            raise InputError("A model in cycles does not follow the time spent in a state. Give its rates instead.")
        edges = sorted({0, *(month for one in payments for month in whole_months_about(one.window))})
        grid = self.duration_grid
        if grid is None:
            grid = DurationGrid(self.moves, np.array(edges), edges[-1] * ~self.scheme.absorbing, {})
            return replace(self, duration_grid=grid)
        paid = [self.scheme.recorded.states.index(state) for one in payments for state in one.within_window]
        if not set(edges) <= set(grid.cuts) or (grid.longest[np.isin(self.scheme.whole, paid)] < edges[-1]).any():
            raise InputError(
                "This study does not tell apart the durations at which the amount begins and ends. Give the study a "
                "value with the same `deferred` and `maximum_term`, in the same states."
            )
        return self

    def population(self, mix: Array) -> list[Stays]:
        """By class, for a model with durations: one cohort that has just entered its states as `mix`."""
        assert self.duration_grid is not None
        by_class = self.in_every_state(self.frailty.chances * mix)
        return [Stays.starting(self.duration_grid, shares[None], [0]) for shares in by_class]

    def calibrated(self, mix: Array, hazard: Array, deaths: Sequence[str]) -> "IntensitySchedule":
        """With the transitions `deaths` scaled, so that a cohort dies at the life table's `hazard` (row, whole age).

        The cohort begins as `mix` (living state, row).
        """
        years_in_period = np.diff((self.edges[:, None] - self.ages[:-1]).clip(0, 1), axis=0)
        hazards = years_in_period @ np.minimum(hazard, CERTAIN).T

        # The classes lie side by side, as one model with a copy of every state and move for each.
        count = len(self.frailty)
        size = len(self.scheme.states)
        moves = [(source + n * size, target + n * size) for n in range(count) for source, target in self.moves]
        fatal = np.tile(np.isin(list(self.curves), deaths), count)
        living = np.tile(~self.scheme.absorbing, count)
        shares = np.eye(len(living))[:, living] @ np.concatenate(self.frailty.chances * mix)

        factors = []
        missed = self.mask()
        population = self.population(mix) if self.duration_grid else []
        for period, wanted in enumerate(hazards):
            by_class = [self.base(period, number) for number in range(count)]
            values = np.concatenate([rates.mean(axis=(0, 1)) for rates in by_class])
            if population:
                follow = partial(_closing, population, by_class)
                factor, short, shares = calibrate_year(values, moves, fatal, shares, wanted, follow)
                population = among_living(_after(population, by_class, factor), ~self.scheme.absorbing)
            elif self.cycle:
                factor, short = calibrate_cycle(values, moves, fatal, shares, wanted)
                shares = np.einsum("sd,std->td", shares, cycle_matrix(values * factor, moves, len(living)))
            else:
                follow = partial(_markov_closing, np.split(shares, count), by_class, self.moves)
                factor, short, shares = calibrate_year(values, moves, fatal, shares, wanted, follow)
            factors.append(factor[: len(self.moves)])
            missed[:, self.whole_ages[period]] |= short
            shares = shares * living[:, None] + 1e-200 * living[:, None]
            shares /= shares.sum(axis=0)
        return replace(self, factors=factors, missed=missed)

    def changed(self, number: int) -> Iterator[Array]:
        """One class's values in each period, under the scenario."""
        names = list(self.curves)
        for period, age in enumerate(self.whole_ages):
            values = self.base(period, number)
            if self.changes:
                by_move = list(np.moveaxis(values, 2, 0))
                for name, change in self.changes.items():
                    move = names.index(name)
                    if isinstance(change, Change):
                        by_move[move] = change.at(slice(age, age + 1)).apply(by_move[move].T).T
                    else:
                        cuts = None if self.cycle else self._cuts
                        by_move[move] = change.in_period(by_move[move], self.edges[period], cuts)
                changed, negative = held_in_range(np.stack(np.broadcast_arrays(*by_move), axis=2))
                self._mark(age, negative.any(axis=(0, 1, 2)))
                values = self._balanced(values[0, 0], changed[0, 0], age)[None, None] if self.cycle else changed
            yield self._as_probabilities(values[:, 0], age)[:, None] if self.cycle else values

    def _balanced(self, before: Array, after: Array, age: int) -> Array:
        """A cycle's chances (move, row), once other moves have made room for a scenario's changes.

        A change comes out of the row's rest, or else out of staying. If nobody stayed, the other moves share it.
        """
        assert self.cycle is not None
        sources = np.array(self.moves)[:, 0]
        named = np.isin(list(self.curves), list(self.changes))
        balanced = after.copy()
        for state in np.unique(sources[named]).tolist():
            own = sources == state
            others = own & ~named
            rest = self.cycle.rests.get(state)
            if rest is None and state in self.cycle.rests:
                continue
            if rest is not None and not named[rest]:
                balanced[rest], overdrawn = held_in_range(after[rest] - (after[own] - before[own]).sum(axis=0))
                self._mark(age, overdrawn)
                continue
            leaving = before[own].sum(axis=0)
            nobody_stays = (leaving > 1 - 1e-9) | (state in self.cycle.transient)
            shared = after[others].sum(axis=0)
            room = np.maximum(leaving - after[own & named].sum(axis=0), 0)
            balanced[others] *= np.where(nobody_stays & (shared > 0), room / np.maximum(shared, 1e-300), 1)
        return balanced

    @property
    def _cuts(self) -> Array:
        return self.duration_grid.cuts if self.duration_grid else np.zeros(1)

    def periods(
        self, number: int, discounts: Sequence[Discount], watched: Sequence[int], by_month: bool = False
    ) -> Iterator[Period]:
        """One class's `changed` values as a Period each, for a model with no durations. `by_month` keeps its steps.

        The `discounts` are as they are seen from the first age.
        """
        before: list[Array] = []
        period = None
        for opens, banded in zip(self.edges[:-1], self.changed(number), strict=True):
            values = banded[:, 0]
            length = self.cycle.length if self.cycle else 1.0
            interest = [discount.later(opens - self.ages[0]).rate_over(length) for discount in discounts]
            if period is not None and all(map(np.array_equal, [values, *interest], before)):
                yield period
                continue
            before = [values, *interest]
            shape = self.moves, len(self.scheme.states), watched, interest
            if self.cycle:
                period = Period.of_probabilities(values[0], *shape, length, self.cycle.timing)
            elif by_month or discounts or values.max() > FAST:
                period = Period.of_rates(np.repeat(values, MONTHS // len(values), axis=0), *shape, by_month)
            else:  # Constant rates are integrated exactly in one step.
                period = Period.of_rates(values, *shape)
            yield period

    def base(self, period: int, number: int) -> Array:
        """One class's values in one period, before any scenario."""
        values, highest = self._shared(period)
        if highest is None:
            return values
        return np.minimum(values * self.frailty.multipliers[number], highest)

    @cached_property
    def _shared(self) -> Callable[[int], tuple[Array, Array | None]]:
        """By period: the values at no frailty, and the most that frailty may raise them to. Classes ask in turn."""
        # The closure must not hold `self`, or the two would keep each other's arrays alive.
        curves = self.curves
        elapsed = self.edges - self.ages[0]
        factors = self.factors
        alike = len(self.frailty) == 1
        cuts = self._cuts

        @lru_cache(maxsize=1)
        def shared(period: int) -> tuple[Array, Array | None]:
            within = [curve.within(elapsed[period], cuts) for curve in curves.values()]
            values = np.stack(np.broadcast_arrays(*within), axis=2)
            highest = None if alike else np.maximum(values, CEILING)
            if not factors:
                return values, highest
            return values * factors[period], None if highest is None else highest * factors[period]

        return shared

    def _as_probabilities(self, chances: Array, age: int) -> Array:
        """Scaled down wherever the ways out of a state add up to more than 1."""
        source = np.array(self.moves)[:, 0]
        leaving = (source[:, None] == source) @ chances[0]
        self._mark(age, (leaving > 1 + 1e-9).any(axis=0))
        return chances / np.maximum(leaving, 1)

    def _mark(self, age: int, rows: Array) -> None:
        """It writes nothing but True, so threads may share `clipped`."""
        np.copyto(self.clipped[:, age], True, where=rows)


def _markov_closing(shares: list[Array], rates: list[Array], moves: Moves, factors: Array) -> Array:
    """The shares a year later. Each class is followed alone, since the projector works at its fastest rate's pace."""

    def closing(number: int) -> Array:
        scaled = rates[number][:, 0] * factors[: len(moves)]
        path = project_rates(scaled.transpose(2, 0, 1), moves, shares[number].T, 1 / len(scaled), with_years=False)
        return path.occupancy[:, -1].T

    return np.concatenate(side_by_side(closing, range(len(shares))))


def _after(population: list[Stays], rates: list[Array], factors: Array) -> list[Stays]:
    """Each class a year later. All have the same factors (move, row), which lie side by side."""
    return [stays.after(own * factors[: own.shape[2]])[0] for stays, own in zip(population, rates, strict=True)]


def _closing(population: list[Stays], rates: list[Array], factors: Array) -> Array:
    return np.concatenate([stays.shares[0] for stays in _after(population, rates, factors)])
