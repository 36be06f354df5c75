"""Years, risks and values from each starting state and report age, for one stratum and year."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.periods import Cohorts, Period
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.multistate.cohorts.intensities import IntensitySchedule
from bayesdis.studies.multistate.cohorts.prices import Prices
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.threads import side_by_side

CLIPPED = "A scenario took a rate or a probability out of its range, and it was held at the bound,"


@dataclass(frozen=True)
class Projection:
    """By age, `mixes` holds the population's shares (living state, row), and `chances` each state's classes.

    The base scenario fills them in for the report ages.
    """

    schedule: IntensitySchedule
    year: int | None
    mixes: dict[int, Array]
    chances: dict[int, Array] = field(default_factory=dict)

    def under(self, scenarios: tuple[str, ...]) -> Iterator[Quantity]:
        """The outcomes of scenarios that all have the same rates."""
        inputs = self.schedule.inputs
        draws = self.schedule.draws
        scheme = self.schedule.inputs.study.scheme
        prices = {(s, n): Prices.of(inputs, draws, n, s, self.year) for s in scenarios for n in inputs.study.values}
        clipped = np.zeros((draws.rows.size, len(inputs.ages) - 1), dtype=bool)
        cohorts = yield from self._follow(scenarios[0], list(prices.values()), clipped)
        size = len(scheme.states)
        for scenario in scenarios:
            yield by_age(inputs, self.year, CLIPPED, clipped, scenario)
            for age in inputs.report_ages:
                totals = np.broadcast_to(
                    cohorts[age].totals, (len(scheme.living), 2 * size + len(prices), cohorts[age].totals.shape[2])
                )
                years = totals[:, :size][:, ~scheme.absorbing]
                found = {f"years_{state}": years[:, n] for n, state in enumerate(scheme.living)}
                found["life_expectancy"] = years.sum(axis=1)
                for position, ((owner, name), price) in enumerate(prices.items(), 2 * size):
                    if owner == scenario:
                        found[name] = totals[:, position] * (1 + price.discount_rate) ** (age - inputs.ages[0])
                        found[name] = found[name] + price.at_start(age - inputs.ages[0])
                for name, values in found.items():
                    yield self._outcome(name, values, age, scenario)
                for state in np.flatnonzero(scheme.direct.any(axis=0)).tolist():
                    # A state that cannot be entered twice is entered as often as it is ever entered.
                    once = cohorts[age].first_entry.get(state)
                    risk = totals[:, size + state] if once is None else once[:, state]
                    if scheme.living != [scheme.states[state]]:
                        yield self._outcome(f"risk_{scheme.states[state]}", risk, age, scenario, scheme.states[state])

    def _follow(
        self, scenario: str, prices: list[Prices], clipped: Array
    ) -> Generator[Quantity, None, dict[int, Cohorts]]:
        """Yields the base scenario's occupancy on the way, and gives the cohorts at the last age."""
        schedule = self.schedule
        inputs = self.schedule.inputs
        scheme = self.schedule.inputs.study.scheme
        first = int(inputs.ages[0])
        living = np.flatnonzero(~scheme.absorbing)
        discounts = {
            price.discount_rate.tobytes(): price.discount_rate for price in prices if price.discount_rate.any()
        }
        numbers = range(len(schedule.classes))
        periods = [schedule.periods(scenario, list(discounts.values()), clipped, number) for number in numbers]
        mix = self.mixes.get(first, schedule.classes.entering)
        begun = {*inputs.report_ages, *([] if mix is None else [first])}
        earliest = min(inputs.report_ages)
        cohorts: dict[int, list[Cohorts]] = {}  # by the age at which they began, then by class

        def advance(position: int, number: int) -> None:
            period = next(periods[number])
            gains = self._gains(period, position, prices, [b"", *discounts])
            for classes in cohorts.values():
                classes[number] = classes[number].after(period, gains)

        for position, age in enumerate(inputs.edges):
            if age in begun:
                cohorts[int(age)] = [Cohorts.starting(living, len(scheme.states), schedule.recurrent)] * len(numbers)
                if scenario == "base":
                    self._note_survivors(int(age), mix, cohorts.get(first, []))
            if scenario == "base" and age % 1 == 0 and age >= earliest:
                followed = Cohorts.blend(cohorts[earliest], self.chances[earliest])
                for state, shares in zip(scheme.states, followed.shares.swapaxes(0, 1), strict=True):
                    values, starts = self._by_start(shares, earliest)
                    yield Quantity("occupancy", state, values, {"year": self.year, "start": starts, "age": int(age)})
            if position < len(schedule.whole_ages):
                side_by_side(partial(advance, position), numbers)
        return {began: Cohorts.blend(classes, self.chances[began]) for began, classes in cohorts.items()}

    def _note_survivors(self, age: int, mix: Array | None, cohorts: list[Cohorts]) -> None:
        """Keep the states and classes, at this age, of those who were `mix` at the first."""
        opening = self.schedule.classes.chances
        living = ~self.schedule.inputs.study.scheme.absorbing
        self.chances[age] = opening
        if mix is None or age == self.schedule.inputs.ages[0]:
            return
        began = zip(opening * mix, cohorts, strict=True)
        alive = np.array([np.einsum("cd,csd->sd", shares, own.shares)[living] for shares, own in began])
        alive = alive + 1e-300 * opening  # In a state that nobody reaches, the classes stay as they opened.
        self.chances[age] = alive / alive.sum(axis=0)
        if self.mixes:
            self.mixes[age] = alive.sum(axis=0) / alive.sum(axis=(0, 1))

    def _gains(self, period: Period, position: int, prices: list[Prices], discounts: list[bytes]) -> Array:
        """By opening state: years in each state, entries to each, and each value discounted to the first age."""
        schedule = self.schedule
        years = period.years[0]
        target = np.array(schedule.moves)[:, 1]
        entries = [period.moves[0][:, target == state].sum(axis=1) for state in range(len(years))]
        worth = []
        for price in prices:
            which = discounts.index(price.discount_rate.tobytes()) if price.discount_rate.any() else 0
            amount = price.worth(period.years[which], period.moves[which], schedule.whole_ages[position])
            worth.append(
                amount * (1 + price.discount_rate) ** (schedule.inputs.edges[0] - schedule.inputs.edges[position])
            )
        return np.stack(np.broadcast_arrays(*years.swapaxes(0, 1), *entries, *worth), axis=1)

    def _by_start(self, values: Array, age: int, without: str | None = None) -> tuple[Array, list[str | None]]:
        """From (living state, row) to (row, start), with the population first where it is known."""
        living = self.schedule.inputs.study.scheme.living
        others = np.array([state != without for state in living])
        starts: list[str | None] = [state for state in living if state != without]
        columns = list(values[others])
        if age in self.mixes and (mix := self.mixes[age][others])[:, 0].sum() > 1e-200:
            starts = [None, *starts]
            columns = [(mix * values[others]).sum(axis=0) / mix.sum(axis=0), *columns]
        return np.column_stack(np.broadcast_arrays(*columns)), starts

    def _outcome(self, name: str, values: Array, age: int, scenario: str, without: str | None = None) -> Quantity:
        values, starts = self._by_start(values, age, without)
        labels = {"year": self.year, "start": starts, "age": age}
        labels |= {"duration": None} if self.schedule.inputs.study.report_durations else {}
        return Quantity("outcomes", name, values, labels, scenario)


def by_age(inputs: Inputs, year: int | None, limit: str, hit: Array, scenario: str = "base") -> Quantity:
    """Where a limit was `hit`, as (row, whole age)."""
    return Quantity("limits", limit, hit, {"year": year, "age": inputs.ages[:-1]}, scenario)
