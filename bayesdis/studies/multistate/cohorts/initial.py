"""The cohorts that set out at each report age, in a study whose states have clocks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.durations import MONTHS
from bayesdis.inputs.tables.panels.hidden import later
from bayesdis.markov.duration.stays import Stays, among_living
from bayesdis.studies.multistate.cohorts.duration_grid import edges_by_state
from bayesdis.studies.multistate.cohorts.intensities import IntensitySchedule
from bayesdis.studies.multistate.cohorts.phases import later_share

type Start = tuple[str | None, float | None]  # a state, or None for the population; and years in it, if it has a clock


@dataclass(frozen=True)
class InitialDistribution:
    """`survivors` are the base study's population at each report age, by class. They sum to 1 over the classes."""

    schedule: IntensitySchedule
    year: int | None
    starts: list[Start]
    survivors: dict[int, list[Stays]]

    @classmethod
    def of(cls, schedule: IntensitySchedule, year: int | None, mix: Array | None) -> "InitialDistribution":
        study = schedule.inputs.study
        clocked = edges_by_state(schedule.inputs)
        starts: list[Start] = [] if mix is None else [(None, None)]
        for state in study.scheme.living:
            starts += [(state, years) for years in sorted(study.report_durations or [0.0])] * (state in clocked)
            starts += [(state, None)] * (state not in clocked)
        mix = schedule.classes.entering if mix is None else mix
        return cls(schedule, year, starts, {} if mix is None else dict(_survivors(schedule, mix)))

    def at(self, age: int) -> list[Stays]:
        """By class, with a cohort for each start. Each cohort sums to 1 over the classes."""
        schedule = self.schedule
        scheme = self.schedule.inputs.study.hidden
        assert schedule.duration_grid is not None
        own = [(state, round(MONTHS * (years or 0))) for state, years in self.starts if state]
        shares = []
        for state, months in own:
            place = scheme.states.index
            each = np.eye(len(scheme.states))[:, :, None]
            shares.append(each[place(state)])
            if later(state) in scheme.states[len(scheme.recorded.states) :]:
                share = later_share(schedule, state, age, months, self.year)
                shares[-1] = (1 - share) * shares[-1] + share * each[place(later(state))]
        opening = Stays.starting(
            schedule.duration_grid, np.array(np.broadcast_arrays(*shares)), [months for _, months in own]
        )
        classes = [opening.weighted(chances[None]) for chances in self._chances(age)]
        if len(own) == len(self.starts):
            return classes
        return [population.beside(stays) for population, stays in zip(self.survivors[age], classes, strict=True)]

    def _chances(self, age: int) -> Array:
        """(class, state, row): the classes of those in each state. One that nobody reaches keeps its first ones."""
        schedule = self.schedule
        opening = schedule.in_every_state(schedule.classes.chances, 1.0)
        if len(opening) == 1 or age == schedule.inputs.ages[0] or not self.survivors:
            return opening
        alive = np.array([stays.shares[0] for stays in self.survivors[age]]) + 1e-300 * opening
        return alive / alive.sum(axis=0)


def _survivors(schedule: IntensitySchedule, mix: Array) -> Iterator[tuple[int, list[Stays]]]:
    inputs = schedule.inputs
    population = schedule.population(mix)
    for position, age in enumerate(range(inputs.ages[0], max(inputs.report_ages) + 1)):
        if age in inputs.report_ages:
            yield age, population
        if age < max(inputs.report_ages):
            moved = [stays.after(schedule.base(position, number))[0] for number, stays in enumerate(population)]
            population = among_living(moved, ~inputs.study.hidden.absorbing)
