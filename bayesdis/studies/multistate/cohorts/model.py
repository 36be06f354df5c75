"""One stratum's model in one year, from the study's tables and fits to a projection under any scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array
from bayesdis.projection.base import Stepwise
from bayesdis.projection.changes import Change, VaryingChange
from bayesdis.projection.duration import DurationProjection
from bayesdis.projection.intensities import FrailtyNodes, IntensitySchedule
from bayesdis.projection.markov import MarkovProjection, Survivors
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.settings import Scenario
from bayesdis.studies.core.sources.cohorts import mortality_met
from bayesdis.studies.multistate.cohorts.curves import TransitionCurve, curves_of
from bayesdis.studies.multistate.cohorts.duration_grid import duration_grid_of
from bayesdis.studies.multistate.cohorts.initial import InitialDistribution
from bayesdis.studies.multistate.cohorts.matrix import cycle_of
from bayesdis.studies.multistate.cohorts.phases import Phases
from bayesdis.studies.multistate.cohorts.start import hidden_mix
from bayesdis.studies.multistate.inputs import Inputs


@dataclass(frozen=True)
class CohortModel:
    """`schedule` has the base rates, calibrated. `mix` is the population's (living state, row) at the first age."""

    inputs: Inputs
    draws: Draws
    year: int | None
    curves: dict[str, TransitionCurve]
    schedule: IntensitySchedule
    mix: Array | None
    cohort_age: int | None = None
    _survivors: Survivors = field(default_factory=Survivors)

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, year: int | None, cohort_age: int | None = None) -> "CohortModel":
        """On one year's rates; or, with `cohort_age`, on those of age `cohort_age` + j in `year` + j."""
        study = inputs.study
        draws = draws.timed(year=year, cohort_age=cohort_age)
        curves = curves_of(inputs, draws, year, cohort_age)
        schedule = IntensitySchedule(
            scheme=study.hidden,
            edges=inputs.edges,
            curves=curves,
            frailty=_frailty(inputs, draws, year),
            rows=draws.rows.size,
            duration_grid=duration_grid_of(inputs),
            cycle=cycle_of(study),
        )
        schedule = _with_moves(inputs, draws, schedule)
        mix = hidden_mix(inputs, draws, year)
        if mix is not None and study.life_table:
            mortality = mortality_met(inputs.life_table(draws.stratum), year, cohort_age, inputs.ages[:-1]).drawn(draws)
            schedule = schedule.calibrated(mix, mortality.hazard, _deaths(inputs))
        return cls(inputs, draws, year, curves, schedule, mix, cohort_age)

    @property
    def report_ages(self) -> list[int]:
        """A cohort's rates serve its own age alone, and so do those in which `time` runs from one."""
        own = self.draws.clock.report_age if self.cohort_age is None else self.cohort_age
        return self.inputs.report_ages if own is None else [own]

    @property
    def phases(self) -> Phases:
        return Phases(self.inputs, self.draws, self.year, self.schedule)

    @cached_property
    def initial(self) -> InitialDistribution:
        """For a model with durations."""
        return InitialDistribution.of(self.inputs, self.schedule, self.phases, self.mix)

    def under(self, scenario: str) -> IntensitySchedule:
        """The rates under a scenario. Calibration is not redone."""
        return replace(self.schedule, changes=self.changes(scenario))

    def changes(self, scenario: str) -> dict[str, Change | VaryingChange]:
        """What a scenario does to each transition. The base rates have been moved already, for a one-way analysis."""
        draws = replace(self.draws, moved=self.draws.moved.without_targets)
        changes = _changes(self.inputs, draws, self.inputs.scenarios[scenario])
        moved = _changes(self.inputs, self.draws, Scenario())
        for name, change in changes.items():
            if isinstance(change, VaryingChange) and name not in moved:
                changes[name] = replace(change, shape=self.curves[name].shape)
        return changes

    def projection(self, schedule: IntensitySchedule, ages: Sequence[int], coarse: Array | None = None) -> Stepwise:
        """From each of these ages. A model with durations marks `coarse` where months are too long for it."""
        if schedule.duration_grid is None:
            return MarkovProjection(schedule, ages, self.mix, self._survivors)
        states = self.inputs.study.states
        grids = {state: duration_grid_of(self.inputs, states[state]) for state in schedule.recurrent}
        return DurationProjection(
            schedule,
            self.initial.cohorts,
            {age: self.initial.at(age) for age in ages},
            {state: grid for state, grid in grids.items() if grid},
            schedule.mask() if coarse is None else coarse,
        )


def _changes(inputs: Inputs, draws: Draws, scenario: Scenario) -> dict[str, Change | VaryingChange]:
    """What is done to each transition: as a death, as a copy of an early phase's, and by its own name."""
    scheme = inputs.study.hidden
    deaths = [] if "mortality" in scheme.moves else _deaths(inputs)
    changes = {}
    for move in scheme.moves:
        names = ["mortality"] if move in deaths else []
        names += dict.fromkeys([scheme.copied.get(move, move), move])
        if change := draws.varying_change_of(scenario, names, inputs.ages[:-1]):
            changes[move] = change
    return changes


@dataclass(frozen=True)
class _ByPeriod:
    """An `Intensity` that has been worked out, by the years after the first age at which each period opens."""

    values: dict[float, Array]

    def within(self, elapsed: float, cuts: Array) -> Array:
        return self.values[elapsed]


def _with_moves(inputs: Inputs, draws: Draws, schedule: IntensitySchedule) -> IntensitySchedule:
    """With any rate that a one-way analysis sets. It is the base study's, so calibration and survivors follow it."""
    changes = _changes(inputs, draws, Scenario())
    if not changes:
        return schedule
    by_period = dict(
        zip(schedule.edges - schedule.ages[0], replace(schedule, changes=changes).changed(0), strict=False)
    )
    curves = {
        name: _ByPeriod({elapsed: values[:, :, move] for elapsed, values in by_period.items()})
        for move, name in enumerate(schedule.curves)
    }
    return replace(schedule, curves=curves)


def check_scenarios(inputs: Inputs, draws: Draws) -> None:
    """Work out every change that varies, in every period, so that a value out of range shows before any fit."""
    grid = duration_grid_of(inputs)
    cuts = grid.cuts if grid else np.zeros(1)
    for scenario in inputs.scenarios.values():
        for change in _changes(inputs, draws, scenario).values():
            if not isinstance(change, VaryingChange):
                continue
            for age in inputs.edges[:-1]:
                change.in_period(np.zeros((1, 1, 1)), age, None if inputs.study.matrix else cuts)


def _deaths(inputs: Inputs) -> list[str]:
    """The true transitions that are deaths, from every phase."""
    scheme = inputs.study.hidden
    return [name for name in scheme.moves if scheme.copied.get(name, name) in inputs.study.fatal]


def _frailty(inputs: Inputs, draws: Draws, year: int | None) -> FrailtyNodes:
    study = inputs.study
    if not study.panel or not study.panel.frailty or not draws.rows.draws:
        return FrailtyNodes.homogeneous(study.hidden)
    fit = draws.fit("panel")
    shares = fit.model.cohort_at(fit.values, inputs.labels(draws.stratum, year), inputs.ages[0])
    multipliers = fit.model.multipliers(fit.values, list(study.hidden.moves))
    return FrailtyNodes(multipliers, shares / shares.sum(axis=0), shares.sum(axis=0))
