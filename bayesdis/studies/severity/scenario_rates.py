"""One stratum's rates through calendar time under one scenario, and the mix of levels that they lead to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.estimation.severity.curves import ASSUMED
from bayesdis.inference.distributions import Distribution
from bayesdis.markov.severity.calendar import SeverityRates, advance
from bayesdis.markov.severity.year import extra_by_age
from bayesdis.projection.changes import Change, held_in_range
from bayesdis.projection.severity import SeverityProjection, rows_of
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.severity.fits import beyond_survey
from bayesdis.studies.severity.inputs import Inputs
from bayesdis.studies.severity.origin import Origin
from bayesdis.studies.severity.parameters import given_values
from bayesdis.studies.severity.settings import WALK, Trends

CLIPPED = 16  # the bit after the kernels' own
RATES = ("onset", "mortality", "deterioration", *ASSUMED)  # what `set`, `multiply` and `add` may change
TRENDED = {  # the trends that may take each of those out of its range
    "onset": {"onset_delay", "onset_change"},
    "deterioration": {"deterioration_decay"},
    "improvement": {"improvement_change"},
    "extra_mortality": {"extra_mortality_change"},
}
TREND_RANGES = {
    "onset_change": Target(-1, 1, above_lower=True),
    "deterioration_decay": Target(0, 2),
    "disabled_mortality_pace": Target(),
}


@dataclass(frozen=True)
class ScenarioRates:
    """`limits` (row, age) collects a bit for each limit that is hit, in any year."""

    origin: Origin
    name: str
    trends: dict[str, Array]  # columns
    changes: dict[str, Change]
    walk: Array | None  # what onset is multiplied by, as (row, years since the first)
    limits: Array

    @classmethod
    def of(cls, origin: Origin, name: str) -> "ScenarioRates":
        draws = origin.draws
        scenario = origin.inputs.scenarios[name]
        ages = origin.inputs.ages[:-1]
        trends = {key: origin.thin(values)[:, None] for key, values in _trends(draws, scenario).items()}
        by_age_alone = draws.timed(report_age=None, lifelong=True)  # Everybody meets these rates, year after year.
        changes = {}
        for rate in RATES:
            if change := by_age_alone.change_of(scenario, [rate], ages):
                changes[rate] = Change(origin.thin(change.factor), origin.thin(change.term))
        walk = _walk(origin, name)
        by_row = [origin.thetas, origin.first_q, *trends.values()]
        by_row += [part for change in changes.values() for part in (change.factor, change.term)]
        if walk is not None:
            by_row.append(walk)
        rows = max(map(len, by_row))
        return cls(origin, name, trends, changes, walk, np.zeros((rows, len(ages)), np.uint8))

    def mixes(self, every_age: bool = False) -> Iterator[tuple[int, Array]]:
        """Years since the first, and that year's mix (row, age, level), which the next one overwrites.

        Without `every_age`, cohorts that never reach a report age are left as they were.
        """
        origin = self.origin
        rows = len(self.limits)
        mix = rows_of(origin.stationary[0], rows)
        widths = rows_of(origin.widths, rows)
        for elapsed in range(origin.elapsed[-1] + 1):
            yield elapsed, mix
            youngest = min(origin.inputs.report_ages) - (origin.elapsed[-1] - elapsed) - origin.inputs.ages[0]
            rates = self.rates(elapsed, 0 if every_age else max(youngest, 0))  # The last year's are checked too.
            if elapsed < origin.elapsed[-1]:
                advance(mix, rates, widths, origin.ramp, self.limits)

    def cohort(self, elapsed: int, mix: Array, age: int) -> SeverityProjection:
        """Those of one age in a year whose mix is `mix`, as they grow old in the years to come."""
        origin = self.origin
        study = origin.inputs.study
        first = age - origin.inputs.ages[0]
        return SeverityProjection(
            living=study.levels,
            age=age,
            mix=mix[:, first].copy(),
            rates=self.rates(elapsed, first, cohort=True),
            widths=origin.widths,
            ramp=origin.ramp,
            severe=study.severe,
            limits=self.limits[:, first:],
            thin=origin.thin,
            full=origin.full,
        )

    def q(self, elapsed: int) -> Array:
        """A year's life table, as (row, age)."""
        return self._changed("mortality", self.origin.q(elapsed), 0)

    def rates(self, elapsed: int, first: int = 0, cohort: bool = False) -> SeverityRates:
        """The rates from the age at position `first` on: all in one year, or in the years that a cohort meets them."""
        origin = self.origin
        trends = self.trends
        ages = origin.inputs.ages[first:-1]
        u = elapsed + np.arange(len(ages) if cohort else 1)
        found = {name: values[:, first:] for name, values in origin.steady.items()}
        found["mortality"] = origin.q(elapsed, first, cohort)
        if "onset_delay" in trends:
            found["onset"] = origin.onset(ages - trends["onset_delay"] * u)
        if "severity_delay" in trends:
            found["ratio"] = origin.ratio(ages - trends["severity_delay"] * u)
        if "onset_change" in trends:
            found["onset"] = found["onset"] * (1 + trends["onset_change"]) ** u
            self._refuse("onset_change", "onset", found["onset"][0] > 1, elapsed, cohort)
        if self.walk is not None:
            walked = found["onset"] * self.walk[:, u]
            found["onset"] = np.minimum(walked, np.maximum(found["onset"], 1)) if (walked > 1).any() else walked
        if "deterioration_decay" in trends:
            found["deterioration"] = 1 + (found["deterioration"] - 1) * trends["deterioration_decay"] ** u
            self._refuse("deterioration_decay", "deterioration", found["deterioration"][0] < 0, elapsed, cohort)
        for name in ASSUMED:
            if f"{name}_change" in trends:
                found[name] = found[name] + trends[f"{name}_change"] * u
        found |= {name: self._changed(name, found[name], first) for name in RATES}
        first_q = origin.first_q[:, first:]
        pace = np.full((1, len(ages)), np.nan)
        load = np.zeros((1, len(ages)))
        if "disabled_mortality_pace" in trends:
            change = np.divide(
                found["mortality"] - first_q, first_q, np.zeros(found["mortality"].shape), where=first_q > 0
            )
            pace = 1 + trends["disabled_mortality_pace"] * change
            load = self._first_load[:, first:-1]
            self._refuse("disabled_mortality_pace", "a death probability", pace[0] < 0, elapsed, cohort)
        extra = found["extra_mortality"] * extra_by_age(ages)
        parts = found["mortality"], extra, found["onset"], found["ratio"], found["deterioration"], found["improvement"]
        return SeverityRates(*(np.ascontiguousarray(values, dtype=float) for values in (*parts, pace, first_q, load)))

    @cached_property
    def _first_load(self) -> Array:
        return self.origin.stationary[0] @ self.origin.ramp

    def _changed(self, name: str, values: Array, first: int) -> Array:
        """Under the scenario, and held in range. A rate that it leaves alone is the base study's."""
        if name in self.changes:
            values = self.changes[name].at(slice(first, None)).apply(values)
        elif TRENDED.get(name, set()).isdisjoint(self.trends):
            return values
        held, clipped = held_in_range(values, 0, 1e3 if name == "deterioration" else 1)
        if held is not values:
            self.limits[:, first:] |= clipped * np.uint8(CLIPPED)
        return held

    def _refuse(self, key: str, what: str, bad: Array, elapsed: int, cohort: bool) -> None:
        """Refuse a trend that takes the point estimate out of range within the study's years and the data's ages."""
        origin = self.origin
        if cohort or not bad.any():
            return
        bad = np.pad(bad, (len(origin.inputs.ages) - 1 - len(bad), 0))
        outside = beyond_survey(origin.inputs, origin.draws.stratum)
        if (bad := bad if outside is None else bad & ~outside[:-1]).any():
            when = "" if (year := origin.year(elapsed)) is None else f" in {year}"
            raise InputError(
                f"scenarios.{self.name}: {key} takes {what} out of its range at age {origin.inputs.ages[bad.argmax()]}"
                f"{when}. A probability must stay in [0, 1]: weaken the trend, or end `years` sooner."
            )


def check_trends(inputs: Inputs, draws: Draws) -> None:
    """Refuse whatever trend can be seen to leave its range without a fit."""
    years = inputs.years(draws.stratum)
    given = given_values(inputs.study, draws.stratum)
    span = inputs.elapsed(draws.stratum)[-1]
    for name, scenario in inputs.scenarios.items():
        if scenario.trends and scenario.ages:
            raise InputError(f"scenarios.{name}: a trend holds at every age, so it cannot be given with `ages`.")
        for key, values in _trends(draws, scenario).items():
            if key in TREND_RANGES:
                TREND_RANGES[key].check(values, f"scenarios.{name}: {key}")
            elif (assumed := key.removesuffix("_change")) in ASSUMED and years[0] is not None:
                level = given[assumed]
                reached = (level.mean if isinstance(level, Distribution) else level) + values * span
                Target(0, 1).check(reached.round(12), f"scenarios.{name}: under {key}, by {years[-1]}, {assumed}")


def _walk(origin: Origin, scenario: str) -> Array | None:
    """exp(k), where k is a random walk from 0. The frequentist rows have its drift alone."""
    drift, volatility = (origin.thin(origin.inputs.assumption(key, origin.draws, scenario))[:, None] for key in WALK)
    k = drift * np.arange(origin.horizon)
    if volatility.any() and origin.draws.rows.draws:
        k = k + volatility * origin.shocks
    return np.exp(np.minimum(k, 100)) if k.any() else None


def _trends(draws: Draws, scenario: Trends) -> dict[str, Array]:
    given = scenario.trends if draws.applies(scenario) else {}
    return {key: draws.effect("trend", key, value) for key, value in given.items()}
