"""The cohorts that a study with durations begins at each report age: the population, and each state and duration."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.durations import MONTHS
from bayesdis.inputs.tables.panels.hidden import later
from bayesdis.markov.duration.stays import Stays, among_living
from bayesdis.projection.intensities import IntensitySchedule
from bayesdis.studies.multistate.cohorts.duration_grid import edges_by_state
from bayesdis.studies.multistate.cohorts.phases import Phases
from bayesdis.studies.multistate.inputs import Inputs


@dataclass(frozen=True)
class InitialDistribution:
    """`survivors` are the base study's population at each report age, by class. They sum to 1 over the classes.

    Each of `cohorts` is a state, or None for the population; and the years spent in it, if they matter.
    """

    schedule: IntensitySchedule
    phases: Phases
    cohorts: list[tuple[str | None, float | None]]
    entering: Array | None  # the population's mix at the first age, if it is known
    survivors: dict[int, list[Stays]]

    @classmethod
    def of(
        cls, inputs: Inputs, schedule: IntensitySchedule, phases: Phases, mix: Array | None
    ) -> "InitialDistribution":
        duration_dependent = edges_by_state(inputs)
        durations = sorted(inputs.study.report_durations or [0.0])
        cohorts: list[tuple[str | None, float | None]] = [] if mix is None else [(None, None)]
        for state in inputs.study.scheme.living:
            if state in duration_dependent:
                cohorts.extend((state, years) for years in durations)
            else:
                cohorts.append((state, None))
        entering = schedule.frailty.entering if mix is None else mix
        ages = [int(inputs.ages[0]), *inputs.report_ages]
        survivors = {} if entering is None else dict(_survivors(schedule, entering, ages))
        return cls(schedule, phases, cohorts, entering, survivors)

    def at(self, age: int) -> list[Stays]:
        """The cohorts by class. Each sums to 1 over the classes."""
        assert self.schedule.duration_grid is not None
        if self.entering is not None and age not in self.survivors:
            self.survivors.update(_survivors(self.schedule, self.entering, [age]))
        in_state = [(state, round(MONTHS * (years or 0))) for state, years in self.cohorts if state]
        shares = np.array(np.broadcast_arrays(*(self._shares(state, age, months) for state, months in in_state)))
        opening = Stays.starting(self.schedule.duration_grid, shares, [months for _, months in in_state])
        classes = [opening.weighted(chances[None]) for chances in self._chances(age)]
        if len(in_state) == len(self.cohorts):
            return classes
        return [population.beside(stays) for population, stays in zip(self.survivors[age], classes, strict=True)]

    def _shares(self, state: str, age: int, months: int) -> Array:
        """(true state, row), for those who have been in a state for so many months."""
        scheme = self.schedule.scheme
        each = np.eye(len(scheme.states))[:, :, None]
        early = each[scheme.states.index(state)]
        if later(state) not in scheme.states[len(scheme.recorded.states) :]:
            return early
        share = self.phases.later_share(state, age, months)
        return (1 - share) * early + share * each[scheme.states.index(later(state))]

    def _chances(self, age: int) -> Array:
        """(class, state, row): the classes of those in each state. One that nobody reaches keeps its first ones."""
        opening = self.schedule.in_every_state(self.schedule.frailty.chances, 1.0)
        if len(opening) == 1 or age == self.schedule.ages[0] or not self.survivors:
            return opening
        alive = np.array([stays.shares[0] for stays in self.survivors[age]]) + 1e-300 * opening
        return alive / alive.sum(axis=0)


def _survivors(schedule: IntensitySchedule, mix: Array, ages: list[int]) -> Iterator[tuple[int, list[Stays]]]:
    population = schedule.population(mix)
    for position, age in enumerate(range(schedule.ages[0], max(ages) + 1)):
        if age in ages:
            yield age, population
        if age < max(ages):
            moved = [stays.after(schedule.base(position, number))[0] for number, stays in enumerate(population)]
            population = among_living(moved, ~schedule.scheme.absorbing)
