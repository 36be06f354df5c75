"""From the transitions' curves to one Period after another: calibrated, then changed by a scenario."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.durations import MONTHS
from bayesdis.markov.cohort_calibration import calibrate_cycle, calibrate_year
from bayesdis.markov.duration.stays import DurationGrid, Stays, among_living
from bayesdis.markov.periods import Moves, Period, cycle_matrix
from bayesdis.markov.projector import project_rates
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.multistate.cohorts.curves import CEILING, TransitionCurve
from bayesdis.studies.multistate.cohorts.frailty import FrailtyNodes
from bayesdis.studies.multistate.cohorts.prices import at_age
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.threads import side_by_side

CERTAIN = -np.log(1e-6)  # the hazard that stands for a death probability of 1, which no rate gives


@dataclass(frozen=True)
class IntensitySchedule:
    """Values are rates, or a matrix's probabilities, as (step, band of duration, move, row), for hidden states."""

    inputs: Inputs
    draws: Draws
    curves: dict[str, TransitionCurve]
    classes: FrailtyNodes
    duration_grid: DurationGrid | None = None
    factors: Sequence[Array] = ()  # by period, (transition, row): what calibration multiplies the values by
    missed: Array | None = None  # (row, whole age): where calibration fell short of the life table

    @cached_property
    def moves(self) -> list[tuple[int, int]]:
        return list(self.inputs.study.hidden.moves.values())

    @cached_property
    def recurrent(self) -> list[int]:
        """The states that can be entered more than once."""
        scheme = self.inputs.study.scheme
        return np.flatnonzero((scheme.direct @ scheme.reachable()).diagonal()).tolist()

    @cached_property
    def whole_ages(self) -> Array:
        """For each period, the whole age at which it opens, counting from the first."""
        return (self.inputs.edges[:-1] - self.inputs.ages[0]).astype(int)

    @cached_property
    def fatal(self) -> list[str]:
        copied = self.inputs.study.hidden.copied
        return [name for name in self.curves if copied.get(name, name) in self.inputs.study.fatal]

    def in_every_state(self, living: Array, others: float = 0.0) -> Array:
        """From (..., living state, row) to (..., state, row)."""
        absorbing = self.inputs.study.hidden.absorbing
        found = np.full((*living.shape[:-2], len(absorbing), living.shape[-1]), others)
        found[..., ~absorbing, :] = living
        return found

    def population(self, mix: Array) -> list[Stays]:
        """By class, for a study with clocks: one cohort that has just entered its states as `mix`."""
        assert self.duration_grid is not None
        return [
            Stays.starting(self.duration_grid, own[None], [0])
            for own in self.in_every_state(self.classes.chances * mix)
        ]

    def calibrated(self, mix: Array, mortality: Mortality) -> "IntensitySchedule":
        """With deaths scaled so that a cohort that begins as `mix` (living state, row) has this mortality."""
        study = self.inputs.study
        edges = self.inputs.edges
        within = np.diff((edges[:, None] - mortality.ages).clip(0, 1), axis=0)  # (period, age), in years
        hazards = within @ np.minimum(mortality.hazard, CERTAIN).T
        # The classes lie side by side, as one model with a copy of every state and move for each.
        count = len(self.classes)
        size = len(study.hidden.states)
        moves = [(source + n * size, target + n * size) for n in range(count) for source, target in self.moves]
        fatal = np.tile(np.isin(list(self.curves), self.fatal), count)
        living = np.tile(~study.hidden.absorbing, count)
        shares = np.eye(len(living))[:, living] @ np.concatenate(self.classes.chances * mix)
        factors = []
        missed = np.zeros((self.draws.rows.size, len(self.inputs.ages) - 1), dtype=bool)
        population = self.population(mix) if self.duration_grid else []
        for period, hazard in enumerate(hazards):
            by_class = [self.base(period, number) for number in range(count)]
            values = np.concatenate([own.mean(axis=(0, 1)) for own in by_class])
            if population:
                follow = partial(_closing, population, by_class)
                factor, short, shares = calibrate_year(values, moves, fatal, shares, hazard, follow)
                population = among_living(_after(population, by_class, factor), ~study.hidden.absorbing)
            elif study.matrix:
                factor, short = calibrate_cycle(values, moves, fatal, shares, hazard)
                shares = np.einsum("sd,std->td", shares, cycle_matrix(values * factor, moves, len(living)))
            else:
                follow = partial(_markov_closing, np.split(shares, count), by_class, self.moves)
                factor, short, shares = calibrate_year(values, moves, fatal, shares, hazard, follow)
            factors.append(factor[: len(self.moves)])
            missed[:, self.whole_ages[period]] |= short
            shares = shares * living[:, None] + 1e-200 * living[:, None]
            shares /= shares.sum(axis=0)
        return replace(self, factors=factors, missed=missed)

    def changed(self, scenario: str, clipped: Array, number: int) -> Iterator[Array]:
        """One class's values in each period. Marks `clipped` (row, whole age) where one had to be held in range."""
        effects = self._effects(scenario)
        for position, age in enumerate(self.whole_ages):
            values = self.base(position, number)
            if effects:
                by_move = list(np.moveaxis(values, 2, 0))
                for move, (slope, level) in effects.items():
                    by_move[move] = by_move[move] * at_age(slope, age) + at_age(level, age)
                values = np.stack(np.broadcast_arrays(*by_move), axis=2)
                _mark(clipped[:, age], (values < 0).any(axis=(0, 1, 2)))
                values = np.maximum(values, 0)
            yield values

    def periods(self, scenario: str, discounts: Sequence[Array], clipped: Array, number: int) -> Iterator[Period]:
        """One class's `changed` values as a Period each, for a study with no clocks."""
        matrix = self.inputs.study.matrix
        states = len(self.inputs.study.states)
        before = np.zeros(0)
        period = None
        for age, banded in zip(self.whole_ages, self.changed(scenario, clipped, number), strict=True):
            values = banded[:, 0]
            if matrix:
                source = np.array(self.moves)[:, 0]
                leaving = (source[:, None] == source) @ values[0]
                _mark(clipped[:, age], (leaving > 1 + 1e-9).any(axis=0))
                values = values / np.maximum(leaving, 1)
            if period is None or not np.array_equal(values, before):
                shape = self.moves, states, self.recurrent, discounts
                if matrix:
                    period = Period.of_probabilities(values[0], *shape, matrix.length, matrix.timing)
                else:  # Constant rates are integrated exactly in one step, but discounting and fast rates need months.
                    monthly = (
                        np.repeat(values, MONTHS // len(values), axis=0) if discounts or values.max() > 10 else values
                    )
                    period = Period.of_rates(monthly, *shape)
            before = values
            yield period

    def base(self, period: int, number: int) -> Array:
        """One class's values in one period, before any scenario."""
        values, highest = self._shared(period)
        return values if highest is None else np.minimum(values * self.classes.multipliers[number], highest)

    @cached_property
    def _shared(self) -> Callable[[int], tuple[Array, Array | None]]:
        """By period: the values at no frailty, and the most that frailty may raise them to. Classes ask in turn."""
        curves = self.curves
        ages = self.whole_ages
        factors = self.factors
        alike = len(self.classes) == 1
        cuts = self.duration_grid.cuts if self.duration_grid else np.zeros(1)

        @lru_cache(maxsize=1)
        def shared(period: int) -> tuple[Array, Array | None]:
            within = [curve.within(ages[period], cuts) for curve in curves.values()]
            values = np.stack(np.broadcast_arrays(*within), axis=2)
            factor = factors[period] if factors else 1.0
            return values * factor if factors else values, None if alike else np.maximum(values, CEILING) * factor

        return shared

    def _effects(self, name: str) -> dict[int, tuple[Array, Array]]:
        """For each transition that a scenario changes, the slope and level of the change, as (row, whole age)."""
        scenario = self.inputs.scenarios[name]
        ages = self.inputs.ages[:-1]
        effects = {}
        for position, move in enumerate(self.curves):
            dying = ["mortality"] * (move in self.fatal and "mortality" not in self.curves)
            targets = dict.fromkeys([*dying, self.inputs.study.hidden.copied.get(move, move), move])
            if self.draws.changes(scenario, *targets):
                level = np.zeros((1, 1))
                unit = np.ones((1, 1))
                for target in targets:
                    level, unit = (self.draws.change(scenario, target, x, ages) for x in (level, unit))
                effects[position] = unit - level, level
        return effects


def _mark(hit: Array, where: Array) -> None:
    """It writes nothing but True, so threads may share `hit`."""
    np.copyto(hit, True, where=where)


def _markov_closing(shares: list[Array], rates: list[Array], moves: Moves, factors: Array) -> Array:
    """Each class is followed alone, since the projector works at the pace of its fastest rate."""

    def closing(number: int) -> Array:
        own = rates[number][:, 0] * factors[: len(moves)]
        return project_rates(own.transpose(2, 0, 1), moves, shares[number].T, 1 / len(own), False).occupancy[:, -1].T

    return np.concatenate(side_by_side(closing, range(len(shares))))


def _after(population: list[Stays], rates: list[Array], factors: Array) -> list[Stays]:
    """Each class a year later. All have the same factors (move, row), which lie side by side."""
    return [stays.after(own * factors[: own.shape[2]])[0] for stays, own in zip(population, rates, strict=True)]


def _closing(population: list[Stays], rates: list[Array], factors: Array) -> Array:
    return np.concatenate([stays.shares[0] for stays in _after(population, rates, factors)])
