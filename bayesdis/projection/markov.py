"""A Markov model in continuous time or in cycles. One pass serves every starting state and every report age."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.duration.stays import Stays
from bayesdis.markov.periods import Cohorts, Period
from bayesdis.projection.base import Snapshot, Start, Stepwise, Totals
from bayesdis.projection.discount import Discount
from bayesdis.projection.duration import DurationProjection
from bayesdis.projection.intensities import IntensitySchedule
from bayesdis.projection.payments import Payments, distinct_discounts
from bayesdis.projection.varying import MIDDLES
from bayesdis.threads import side_by_side


@dataclass(frozen=True)
class Survivors:
    """Who is alive at each report age under the base rates. Every scenario starts from them."""

    mixes: dict[int, Array] = field(default_factory=dict)  # by age: the population's shares (living state, row)
    classes: dict[int, Array] = field(default_factory=dict)  # by age: each state's frailty (class, living state, row)


@dataclass(frozen=True)
class MarkovProjection(Stepwise):
    """From each report age: the population, if its `mix` (living state, row) at the first age is known, and each state.

    Rates are integrated exactly, and discounted from the middle of each month. A cycle follows its own timing.
    """

    schedule: IntensitySchedule
    report_ages: Sequence[int]
    mix: Array | None = None
    survivors: Survivors = field(default_factory=Survivors)  # filled in by the first pass under the base rates

    @property
    def states(self) -> Sequence[str]:  # type: ignore[override]
        return self.schedule.scheme.states

    @property
    def living(self) -> list[str]:  # type: ignore[override]
        return self.schedule.scheme.living

    @property
    def transitions(self) -> list[str]:  # type: ignore[override]
        return list(self.schedule.scheme.moves)

    @cached_property
    def starts(self) -> list[Start]:  # type: ignore[override]
        states = self.living if self.mix is None else [None, *self.living]
        return [Start(age, state) for age in self.report_ages for state in states]

    def follow(self, payments: Sequence[Payments], snapshots: bool, risks: bool) -> Generator[Snapshot, None, Totals]:
        schedule = self.schedule
        scheme = schedule.scheme
        if schedule.changes and not set(self.report_ages) <= set(self.survivors.classes):
            replace(self, schedule=replace(schedule, changes={})).totals([])

        # A state that cannot be entered twice is entered as often as it is ever entered.
        watched = schedule.recurrent if risks else []
        entered = np.flatnonzero(scheme.direct.any(axis=0)).tolist() if risks else []
        counted = [state for state in entered if state not in watched]

        every = payments
        payments = [one for one in every if not one.needs_durations]
        discounts, places = distinct_discounts(payments)
        from_first_age = [discount.later(schedule.ages[0] - self.first_age) for discount in discounts]
        classes = range(len(schedule.frailty))
        by_month = any(one.varying for one in payments)
        periods = [schedule.periods(number, from_first_age, watched, by_month) for number in classes]
        first = int(schedule.ages[0])
        entering = schedule.frailty.entering if self.mix is None else self.mix
        begins = {*self.report_ages} if entering is None else {first, *self.report_ages}
        cohorts: dict[int, list[Cohorts]] = {}  # by the age at which they began, then by class

        def advance(position: int, number: int) -> None:
            period = next(periods[number])
            gains = self._gains(period, position, payments, [Discount(), *discounts], places, counted)
            for by_class in cohorts.values():
                by_class[number] = by_class[number].after(period, gains)

        for position, age in enumerate(schedule.edges):
            if age in begins:
                starting = Cohorts.starting(np.flatnonzero(~scheme.absorbing), len(scheme.states), watched)
                cohorts[int(age)] = [starting] * len(classes)
                if not schedule.changes:
                    self._record_survivors(int(age), entering, cohorts.get(first, []))
            if snapshots and age % 1 == 0 and age >= self.first_age:
                youngest = Cohorts.blend(cohorts[self.first_age], self.survivors.classes[self.first_age])
                yield Snapshot(int(age), self.with_population(youngest.shares, self.first_age))
            if position < len(schedule.whole_ages):
                side_by_side(partial(advance, position), classes)

        at_end = {age: Cohorts.blend(cohorts[age], self.survivors.classes[age]) for age in self.report_ages}
        totals = self._totals(at_end, len(payments), entered, counted)
        if len(payments) == len(every):
            return totals
        by_duration = iter(self._by_duration([one for one in every if one.needs_durations]).paid)
        others = iter(totals.paid)
        return replace(totals, paid=[next(by_duration if one.needs_durations else others) for one in every])

    def _by_duration(self, payments: Sequence[Payments]) -> Totals:
        """For amounts that depend on the time in a state, though no rate does. Each start is an entry to its state."""
        schedule = self.schedule.telling_apart(payments)
        grid = schedule.duration_grid
        assert grid is not None
        each_state = np.eye(len(self.living))[:, :, None]
        openings = {}
        for age in self.report_ages:
            by_class = [self.with_population(each_state * chances, age) for chances in self.survivors.classes[age]]
            openings[age] = [Stays.starting(grid, schedule.in_every_state(own), [0] * len(own)) for own in by_class]
        cohorts = [(start.state, None) for start in self.starts if start.age == self.first_age]
        return DurationProjection(schedule, cohorts, openings, {}, schedule.mask()).totals(payments)

    def _gains(
        self,
        period: Period,
        position: int,
        payments: Sequence[Payments],
        discounts: list[Discount],
        places: list[int],
        counted: list[int],
    ) -> Array:
        """What a period adds, as (opening state, total, row): each payment, then entries to each `counted` state."""
        scheme = self.schedule.scheme
        age = self.schedule.edges[position]
        factors = [discount.factor(age - self.first_age) for discount in discounts]
        gains = []
        for one, place in zip(payments, places, strict=True):
            if period.steps is None:
                paid = one.in_period(scheme, age, period.years[place], period.moves[place])
            else:
                paid = one.yearly.in_period(scheme, age, period.years[place], period.moves[place])
                paid = paid + self._by_month(one, age, *period.steps)
            gains.append(paid * factors[place] if place else paid)
        targets = np.array(self.schedule.moves)[:, 1]
        gains += [period.moves[0][:, targets == state].sum(axis=1) for state in counted]
        return np.stack(np.broadcast_arrays(*gains or [np.zeros((len(scheme.states), 1))]), axis=1)

    def _by_month(self, payments: Payments, age: float, years: Array, rates: Array) -> Array:
        """What the varying amounts pay in the year from `age`, as (opening state, row), from `Period.steps`."""
        scheme = self.schedule.scheme
        factors = payments.discount.later(age - self.first_age).factors(MIDDLES).T
        total = np.zeros((1, 1))
        for part, name, amount in payments.varying:
            weights = amount.in_year(age)[:, 0] * factors
            if part == "transitions":
                weights = weights * rates[:, list(scheme.moves).index(name)]
                state = scheme.moves[name][0]
            else:
                state = scheme.states.index(name)
            total = total + np.einsum("smd,md->sd", years[:, :, state], weights)
        return total

    def _record_survivors(self, age: int, mix: Array | None, cohorts: list[Cohorts]) -> None:
        """Record the distribution over states and frailty nodes at `age`, of those who were `mix` at the first age."""
        opening = self.schedule.frailty.chances
        if mix is None or age == self.schedule.ages[0]:
            self.survivors.classes[age] = opening
            if self.mix is not None:
                self.survivors.mixes[age] = self.mix
            return
        living = ~self.schedule.scheme.absorbing
        by_class = zip(opening * mix, cohorts, strict=True)
        alive = np.array([np.einsum("cd,csd->sd", shares, cohort.shares)[living] for shares, cohort in by_class])
        alive = alive + 1e-300 * opening  # In a state that nobody reaches, the classes stay as they opened.
        self.survivors.classes[age] = alive / alive.sum(axis=0)
        if self.mix is not None:
            self.survivors.mixes[age] = alive.sum(axis=0) / alive.sum(axis=(0, 1))

    def _totals(self, at_end: dict[int, Cohorts], payments: int, entered: list[int], counted: list[int]) -> Totals:
        scheme = self.schedule.scheme
        opening = np.eye(len(scheme.states))[~scheme.absorbing, :, None]

        def by_start(by_age: dict[int, Array]) -> Array:
            parts = [self.with_population(values, age) for age, values in by_age.items()]
            return np.concatenate(np.broadcast_arrays(*parts))

        shape = len(self.living), max(payments + len(counted), 1), 1
        totals = by_start({age: cohorts.totals + np.zeros(shape) for age, cohorts in at_end.items()})
        risks = {}
        for state in entered:
            if state in counted:
                risks[scheme.states[state]] = totals[:, payments + counted.index(state)]
            else:
                ever = {age: cohorts.first_entry[state] - opening for age, cohorts in at_end.items()}
                risks[scheme.states[state]] = by_start(ever)[:, state]
        ends = [dict.fromkeys(at_end, opening), {age: cohorts.shares for age, cohorts in at_end.items()}]
        at_start, at_last_age = (dict(zip(scheme.states, by_start(end).swapaxes(0, 1), strict=True)) for end in ends)
        return Totals(list(totals.swapaxes(0, 1)[:payments]), at_start, at_last_age, risks)

    def with_population(self, by_state: Array, age: int) -> Array:
        """From (living state, column, row) to (cohort, column, row), with the population first if it is known."""
        if self.mix is None:
            return by_state
        mix = self.survivors.mixes[age]
        population = (mix[:, None] * by_state).sum(axis=0) / mix.sum(axis=0)
        return np.stack(np.broadcast_arrays(population, *by_state))
