"""Years, risks and values for one stratum and year, in a study whose states have clocks."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import batched, islice

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.duration.stays import Stays, Tally
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.multistate.cohorts.duration_grid import duration_grid_of
from bayesdis.studies.multistate.cohorts.initial import InitialDistribution
from bayesdis.studies.multistate.cohorts.intensities import IntensitySchedule
from bayesdis.studies.multistate.cohorts.outcomes import CLIPPED, by_age
from bayesdis.studies.multistate.cohorts.prices import Prices

HELD = 2e7  # numbers in the cohorts that are followed together
QUICK, FEW = 12, 1e-3  # exits a year that a month's step is too long for, and the share alive at which it matters
COARSE = f"Monthly steps are coarse for results by duration, as a state with a clock is left over {QUICK} times a year,"
WHOLE: Tally = (0, 0, math.inf)


@dataclass
class _Followed:
    """The cohorts of one report age, by class. Each total is (cohort, state or price, row)."""

    stays: list[Stays]
    first_entry: dict[int, list[Stays]]  # for a state that can be entered again: the cohorts, if nobody left it
    opening: Array
    years: Array = field(default_factory=lambda: np.zeros(1))
    entries: dict[int, Array] = field(default_factory=dict)
    worth: dict[int, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class TimedProjection:
    schedule: IntensitySchedule
    year: int | None
    openings: InitialDistribution

    def under(self, scenarios: tuple[str, ...]) -> Iterator[Quantity]:
        """The outcomes of scenarios that all have the same rates."""
        inputs = self.schedule.inputs
        draws = self.schedule.draws
        duration_grid = self.schedule.duration_grid
        assert duration_grid is not None
        prices = {(s, n): Prices.of(inputs, draws, n, s, self.year) for s in scenarios for n in inputs.study.values}
        clipped, coarse = np.zeros((2, draws.rows.size, len(inputs.ages) - 1), dtype=bool)
        size = len(self.schedule.classes) * len(self.openings.starts) * duration_grid.rows[-1] * draws.rows.size
        for ages in batched(sorted(set(inputs.report_ages)), max(int(HELD / size), 1)):
            followed = yield from self._follow(scenarios[0], ages, list(prices.values()), clipped, coarse)
            for scenario in scenarios:
                own = {name: (n, price) for n, ((owner, name), price) in enumerate(prices.items()) if owner == scenario}
                for age in ages:
                    yield from self._outcomes(followed[age], own, age, scenario)
        for scenario in scenarios:
            yield by_age(inputs, self.year, CLIPPED, clipped, scenario)
            yield by_age(inputs, self.year, COARSE, coarse, scenario)

    def _follow(
        self, scenario: str, ages: tuple[int, ...], prices: list[Prices], clipped: Array, coarse: Array
    ) -> Generator[Quantity, None, dict[int, _Followed]]:
        """Yields the base scenario's occupancy on the way."""
        schedule = self.schedule
        inputs = self.schedule.inputs
        first = int(self.schedule.inputs.ages[0])
        classes = (schedule.changed(scenario, clipped, number) for number in range(len(schedule.classes)))
        rates = islice(zip(*classes, strict=True), ages[0] - first, None)
        followed = {}
        for age in range(ages[0], inputs.ages[-1] + 1):
            if age in ages:
                followed[age] = self._begin(age)
            if scenario == "base" and ages[0] == min(inputs.report_ages):
                yield from self._occupancy(followed[ages[0]], age)
            for number, values in enumerate(next(rates, ())):
                coarse[:, age - first] |= self._too_quick(values, followed[max(followed)].stays[number])
                for began, own in followed.items():
                    self._advance(own, number, values, prices, age - first, age - began)
        return followed

    def _begin(self, age: int) -> _Followed:
        stays = self.openings.at(age)
        inputs = self.schedule.inputs
        watched = {state: duration_grid_of(inputs, inputs.study.states[state]) for state in self.schedule.recurrent}
        first_entry = {state: [own.pooled(fewer) for own in stays] for state, fewer in watched.items() if fewer}
        return _Followed(stays, first_entry, self._shares(stays))

    def _advance(self, own: _Followed, number: int, rates: Array, prices: list[Prices], age: int, since: int) -> None:
        """One class's year. `age` counts from the first, and `since` from the report age."""
        discounts = {price.discount_rate.tobytes(): price.discount_rate for price in prices}
        which = [1 + list(discounts).index(price.discount_rate.tobytes()) for price in prices]
        pairs = [((n, 0, math.inf), (n, *(p.window or (0, math.inf)))) for n, p in zip(which, prices, strict=True)]
        tallies = list(dict.fromkeys([WHOLE, *(tally for pair in pairs for tally in pair)]))
        own.stays[number], years, moves = own.stays[number].after(rates, list(discounts.values()), tallies)
        years = _summed(years, self._whole_states)
        moves = _summed(moves, self._whole_moves)
        own.years = own.years + years[0]
        for position, (price, pair) in enumerate(zip(prices, pairs, strict=True)):
            whole, within = (years[tallies.index(tally)] for tally in pair)
            gain = price.worth(whole, moves[which[position]], age, within) * (1 + price.discount_rate) ** -since
            own.worth[position] = own.worth.get(position, 0) + gain
        scheme = self.schedule.inputs.study.scheme
        source = self._whole_states[np.array(self.schedule.moves)[:, 0]]
        for state in np.flatnonzero(scheme.direct.any(axis=0)).tolist():
            made = moves[0]
            if state in own.first_entry:
                stays = own.first_entry[state]
                stays[number], _, counted = stays[number].after(rates * (source != state)[:, None])
                made = _summed(counted, self._whole_moves)[0]
            into = [target == state for _, target in scheme.moves.values()]
            own.entries[state] = own.entries.get(state, 0) + made[:, into].sum(axis=1)

    def _too_quick(self, rates: Array, stays: Stays) -> Array:
        """By row: whether a state with a clock is left too quickly for monthly steps, while anybody is alive."""
        source = np.array(self.schedule.moves)[:, 0]
        living = ~self.schedule.inputs.study.hidden.absorbing
        quick = np.zeros(1, dtype=bool)
        for state in np.flatnonzero(living & (stays.duration_grid.longest > 0)):
            quick = quick | (rates[:, :, source == state].sum(axis=2) > QUICK).any(axis=(0, 1))
        return quick & (stays.shares[:, living].sum(axis=1).max(axis=0) > FEW) if quick.any() else quick

    def _occupancy(self, followed: _Followed, age: int) -> Iterator[Quantity]:
        names = [state for state, _ in self.openings.starts]
        starts = list(dict.fromkeys(names))
        shares = self._shares(followed.stays)
        for state, own in zip(self.schedule.inputs.study.states, shares.swapaxes(0, 1), strict=True):
            values = own[[names.index(start) for start in starts]].T
            yield Quantity("occupancy", state, values, {"year": self.year, "start": starts, "age": age})

    def _outcomes(
        self, followed: _Followed, prices: dict[str, tuple[int, Prices]], age: int, scenario: str
    ) -> Iterator[Quantity]:
        scheme = self.schedule.inputs.study.scheme
        opening = followed.opening
        years = (followed.years + np.zeros_like(opening))[:, ~scheme.absorbing]
        found = {f"years_{state}": years[:, n] for n, state in enumerate(scheme.living)}
        found["life_expectancy"] = years.sum(axis=1)
        for name, (position, price) in prices.items():
            once = (opening[:, ~scheme.absorbing] * price.at_start(age - self.schedule.inputs.ages[0])).sum(axis=1)
            found[name] = followed.worth.get(position, 0) + once
        for name, values in found.items():
            yield from self._outcome(name, values, np.ones(len(values), dtype=bool), age, scenario)
        for state in np.flatnonzero(scheme.direct.any(axis=0)).tolist():
            outside = np.delete(opening, state, axis=1).sum(axis=1)
            risk = followed.entries.get(state, 0) / np.maximum(outside, 1e-300)
            yield from self._outcome(f"risk_{scheme.states[state]}", risk, outside[:, 0] > 1e-200, age, scenario)

    def _outcome(self, name: str, values: Array, kept: Array, age: int, scenario: str) -> Iterator[Quantity]:
        """From (cohort, row). A start's duration is a label only if the study asks for durations."""
        starts = self.openings.starts
        asked = self.schedule.inputs.study.report_durations is not None
        durations = [years if asked else None for _, years in starts]
        for duration in dict.fromkeys(durations):
            if cohorts := [n for n, years in enumerate(durations) if years == duration and kept[n]]:
                labels = {"year": self.year, "start": [starts[n][0] for n in cohorts], "age": age}
                timed = {"duration": duration} if asked else {}
                yield Quantity("outcomes", name, values[cohorts].T, {**labels, **timed}, scenario)

    def _shares(self, classes: list[Stays]) -> Array:
        """(cohort, state, row), over all classes and phases."""
        return _summed(sum((stays.shares for stays in classes), np.zeros(1)), self._whole_states)

    @property
    def _whole_states(self) -> Array:
        return self.schedule.inputs.study.hidden.whole

    @cached_property
    def _whole_moves(self) -> Array:
        """By hidden move: the transition that it is, or −1 for passing to a later phase."""
        hidden = self.schedule.inputs.study.hidden
        named = list(self.schedule.inputs.study.scheme.moves)
        owners = (hidden.copied.get(name, name) for name in hidden.moves)
        return np.array([named.index(name) if name in named else -1 for name in owners])


def _summed(values: Array, whole: Array) -> Array:
    """With each later phase, or move out of one, added to its early one. They are the last axis but one."""
    size = whole.max() + 1
    if size == len(whole):
        return values
    found = values[..., :size, :].copy()
    for part in size + np.flatnonzero(whole[size:] >= 0):
        found[..., whole[part], :] += values[..., part, :]
    return found
