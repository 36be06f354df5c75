"""From fitted curves to transition probabilities, years, costs and caseloads, for one stratum and year."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.markov.decomposition import Transitions, decompose
from bayesdis.markov.projector import project_probabilities
from bayesdis.markov.valuation import present_value, trapezoid
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.rates import Rate
from bayesdis.studies.working_age.fits import sources
from bayesdis.studies.working_age.inputs import Inputs
from bayesdis.studies.working_age.settings import RATES

STRUCTURE = ("prevalence", "k1", "k2", "k3")  # changed before the decomposition
STARTS = (None, "active", "inactive")
FLOORED = "Onset was set to zero, because prevalence falls faster than recovery and death can explain,"
CAPPED = "A probability was capped, because the exits from a state would have passed 1,"
CLIPPED = "A scenario took a probability out of its range, and it was held at the bound,"


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for year in inputs.years(draws.stratum):
        rates = [source.at(draws, {**draws.stratum, "year": year}, inputs.ages) for source in sources(inputs).values()]
        mortality = inputs.life_table(draws.stratum).at(year, inputs.ages[:-1]).drawn(draws)
        yield from Cohort(inputs, draws, year, mortality.q, *rates).quantities()


@dataclass(frozen=True)
class Schedule:
    """Prevalence by age, the moves between ages, and a mask for each limit that was applied."""

    prevalence: Array
    moves: Transitions
    limits: dict[str, Array]


@dataclass(frozen=True)
class Cohort:
    inputs: Inputs
    draws: Draws
    year: int | None
    q: Array
    prevalence: Rate
    recovery: Rate

    def quantities(self) -> Iterator[Quantity]:
        base = self._decomposed("base")
        yield from self._rates(base)
        base_paths = self._paths(base)
        for name, scenario in self.inputs.scenarios.items():
            schedule = base
            paths = base_paths
            if self.draws.changes(scenario, *STRUCTURE, *RATES):
                restructured = self._decomposed(name) if self.draws.changes(scenario, *STRUCTURE) else base
                schedule = self._changed(restructured, name)
                paths = self._paths(schedule)
            for limit, hit in schedule.limits.items():
                yield self._by_age("limits", limit, hit, scenario=name)
            if len(self.inputs.scenarios) > 1 and (name == "base" or schedule is not base):
                for rate in ("onset", "recovery", "q_aa", "q_ii"):
                    yield self._by_age("_scenario_rates", rate, getattr(schedule.moves, rate), scenario=name)
            yield from self._outcomes(paths, name)
            yield from self._caseload(base, schedule, name)
        first = base_paths[min(self.inputs.report_ages), None]
        for state, share in zip(
            ("active", "inactive", "dead"), (*first.transpose(2, 0, 1), 1 - first.sum(axis=2)), strict=True
        ):
            yield Quantity("occupancy", state, share, self._labels(age=self.inputs.ages[-first.shape[1] :]))

    def _decomposed(self, scenario: str) -> Schedule:
        ages = self.inputs.ages
        wanted = self.draws.change(self.inputs.scenarios[scenario], "prevalence", self.prevalence.values, ages)
        v = np.clip(wanted, 0, 1)
        k1, k2, k3 = (self.inputs.assumption(k, self.draws, scenario, ages[:-1]) for k in ("k1", "k2", "k3"))
        moves, floored, capped = decompose(self.q, v[:, :-1], v[:, 1:], self.recovery.values[:, :-1], k1, k2, k3)
        return Schedule(
            v,
            moves,
            {FLOORED: floored, CAPPED: capped, CLIPPED: (v != wanted)[:, :-1] | (v != wanted)[:, 1:]},
        )

    def _changed(self, schedule: Schedule, scenario: str) -> Schedule:
        """A scenario's rates. The decomposition is not redone, or onset would move to undo the change."""
        moves = schedule.moves
        clipped = schedule.limits[CLIPPED].copy()

        def change(values: Array, ceiling: Array | float, *names: str) -> Array:
            for name in names:
                values = self.draws.change(self.inputs.scenarios[scenario], name, values, self.inputs.ages[:-1])
            held = np.clip(values, 0, ceiling)
            clipped[held != values] = True
            return held

        q_aa = change(moves.q_aa, 1, "mortality", "q_aa")
        q_ii = change(moves.q_ii, 1, "mortality", "q_ii")
        onset = change(moves.onset, 1 - q_aa, "onset")
        recovery = change(moves.recovery, 1 - q_ii, "recovery")
        moves = replace(moves, onset=onset, recovery=recovery, q_aa=q_aa, q_ii=q_ii)
        return Schedule(schedule.prevalence, moves, schedule.limits | {CLIPPED: clipped})

    def _paths(self, schedule: Schedule) -> dict[tuple[int, str | None], Array]:
        """Occupancy (row, age, state) from each report age and start. The population is a mix of the two."""
        matrices = schedule.moves.matrices()
        paths: dict[tuple[int, str | None], Array] = {}
        for age in self.inputs.report_ages:
            first = age - self.inputs.ages[0]
            active, inactive = (project_probabilities(matrices[:, first:], start) for start in np.eye(2))
            v = schedule.prevalence[:, first, None, None]
            found = ((1 - v) * active + v * inactive, active, inactive)
            paths |= {(age, start): path for start, path in zip(STARTS, found, strict=True)}
        return paths

    def _rates(self, base: Schedule) -> Iterator[Quantity]:
        beyond = self.prevalence.beyond[:-1] | self.prevalence.beyond[1:] | self.recovery.beyond[:-1]
        recovery = np.hstack([base.moves.recovery, self.recovery.values[:, -1:]])
        for name, values, rate in (
            ("prevalence", base.prevalence, self.prevalence),
            ("recovery", recovery, self.recovery),
        ):
            yield replace(self._by_age("rates", name, values), extrapolated=rate.beyond, sources=rate.sources)
        rates = base.moves.probabilities()
        with np.errstate(invalid="ignore", divide="ignore"):
            rates["inactive_share_of_deaths"] = base.prevalence[:, :-1] * rates["q_i"] / self.q
        for name, values in rates.items():
            yield replace(self._by_age("rates", name, values), extrapolated=beyond)

    def _outcomes(self, paths: dict[tuple[int, str | None], Array], scenario: str) -> Iterator[Quantity]:
        steps = self.inputs.ages[:-1]
        benefit = self.inputs.assumption("benefit", self.draws, scenario, steps) * np.ones(len(steps))
        rate = self.inputs.assumption("discount_rate", self.draws, scenario)
        for (age, start), path in paths.items():
            years = trapezoid(path).sum(axis=1)
            cost = present_value(path[:, :, 1], benefit[:, age - steps[0] :], rate)
            with np.errstate(invalid="ignore", divide="ignore"):
                premium = cost / present_value(path[:, :, 0], 1.0, rate)
            found = {
                "active_years": years[:, 0],
                "inactive_years": years[:, 1],
                "life_years": years.sum(axis=1),
                "benefit_cost": cost,
                "premium": premium,
            }
            for name, values in found.items():
                yield Quantity("outcomes", name, values, self._labels(start=start, age=age), scenario)

    def _caseload(self, base: Schedule, schedule: Schedule, scenario: str) -> Iterator[Quantity]:
        population = self.inputs.population(self.draws.stratum)
        ages = self.inputs.ages
        if population is None:
            return
        share = base.prevalence
        if schedule is not base:
            # A floor on onset makes a cohort drift from the fitted curve. Moving the odds keeps that drift out.
            before = _long_run(base)
            after = _long_run(schedule)
            gain = after * (1 - before)
            loss = before * (1 - after)
            share = np.where(gain == loss, share, share * gain / np.maximum(share * gain + (1 - share) * loss, 1e-300))
        cases = population.at(self.year, ages) * share
        spending = cases * self.inputs.assumption("benefit", self.draws, scenario, ages)
        for age in self.inputs.report_ages:
            for name, values in (("caseload", cases), ("spending", spending)):
                total = values[:, age - ages[0] :].sum(axis=1)
                yield Quantity("outcomes", name, total, self._labels(start=None, age=age), scenario)

    def _labels(self, **labels: object) -> Stratum:
        return {"year": self.year, **labels}

    def _by_age(self, table: str, name: str, values: Array, scenario: str = "base") -> Quantity:
        return Quantity(table, name, values, self._labels(age=self.inputs.ages[: values.shape[1]]), scenario)


def _long_run(schedule: Schedule) -> Array:
    """Prevalence by age in a cohort followed from the first age."""
    v = schedule.prevalence[:, 0]
    path = project_probabilities(schedule.moves.matrices(), np.column_stack([1 - v, v]))
    return path[:, :, 1] / np.maximum(path.sum(axis=2), 1e-300)
