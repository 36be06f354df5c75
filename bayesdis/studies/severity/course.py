"""One stratum's rates through calendar time under one scenario, and the mix of levels that they lead to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.estimation.severity.curves import ASSUMED, vectors
from bayesdis.inference.distributions import Distribution
from bayesdis.markov.severity.calendar import Rates, advance
from bayesdis.markov.severity.cohort import age_table, stationary
from bayesdis.markov.severity.year import SCALARS, WIDTHS, dip, extra_by_age, extra_by_level, rise
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.severity.fits import beyond_survey, curves_of, is_fitted
from bayesdis.studies.severity.inputs import Inputs
from bayesdis.studies.severity.parameters import given_values
from bayesdis.studies.severity.settings import Trends

CLIPPED = 16  # the bit after the kernels' own
RATES = ("onset", "mortality", "deterioration", *ASSUMED)  # what `set`, `multiply` and `add` may change
TREND_RANGES = {
    "onset_change": Target(-1, 1, above_lower=True),
    "deterioration_decay": Target(0, 2),
    "disabled_mortality_pace": Target(),
}


@dataclass(frozen=True)
class Origin:
    """A stratum's parameters and its stationary mix, which every scenario starts from.

    The bootstrap has fewer replicates than there are rows for them, so only the rows `kept` are worked out,
    and `back` gives each row's place among those.
    """

    inputs: Inputs
    draws: Draws
    thetas: Array
    kept: Array
    back: Array

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws) -> "Origin":
        source = np.arange(draws.rows.size)
        if is_fitted(inputs, draws.stratum):
            fitted = draws.fit("prevalence")
            thetas, replicates = fitted.model.thetas(fitted.values), fitted.estimate.twin.replicates
            source[draws.rows.frequentist] = 1 + np.arange(draws.rows.replicates) % (
                1 if replicates is None else len(replicates)
            )
        else:
            curves = curves_of(inputs, draws.stratum)
            values = {name: draws.value(given, _label(inputs, name, given)) for name, given in curves.known.items()}
            thetas = vectors(curves.levels, values, max(map(len, values.values())))
        kept, back = np.unique(source, return_inverse=True)
        return cls(inputs, draws, thetas[kept] if len(thetas) > 1 else thetas, kept, back)

    def thin(self, values: Array) -> Array:
        return values[self.kept] if len(values) > 1 else values

    def full(self, values: Array) -> Array:
        return values[self.back] if len(values) > 1 else values

    def __getitem__(self, name: str) -> Array:
        """A parameter, as a column."""
        return self.thetas[:, SCALARS.index(name), None]

    @cached_property
    def widths(self) -> Array:
        return self.thetas[:, WIDTHS : WIDTHS + len(self.ramp) - 1]

    @cached_property
    def ramp(self) -> Array:
        return extra_by_level(len(self.inputs.study.levels), self.inputs.study.above)

    @cached_property
    def years(self) -> list[Any]:
        return self.inputs.years(self.draws.stratum)

    @cached_property
    def elapsed(self) -> Array:
        """How long after the first each of `years` is."""
        return np.array([0 if year is None else year - self.years[0] for year in self.years])

    @cached_property
    def q(self) -> Array:
        """(row, years since the first, age), until the youngest cohort that is reported on has died."""
        lives, ages, first = self.inputs.life_table(self.draws.stratum), self.inputs.ages, self.years[0]
        years = [None if first is None else first + u for u in range(self.elapsed[-1] + len(ages))]
        return np.stack([self.thin(lives.at(year, ages[:-1]).drawn(self.draws).q) for year in years], axis=1)

    @cached_property
    def stationary(self) -> tuple[Array, Array]:
        """The first year's mix (row, age, level), and the limits hit on the way to it (row, age)."""
        inputs, stratum = self.inputs, self.draws.stratum
        q = inputs.life_table(stratum).at(inputs.stationary_year(stratum), inputs.ages[:-1]).q[0]
        return stationary(self.thetas, age_table(inputs.ages, q), self.ramp)

    def onset(self, ages: Array) -> Array:
        part = rise(np.log(self["onset_b"]), self["onset_c"], ages)
        return (self["onset_a"] + (self["onset_d"] - self["onset_a"]) * part) * (1 - dip(self["onset_e"], ages))

    def ratio(self, ages: Array) -> Array:
        return self["severity_a"] + (1 - self["severity_a"]) * rise(
            np.log(self["severity_b"]), self["severity_c"], ages
        )

    @cached_property
    def steady(self) -> dict[str, Array]:
        """The rates of the first year, as (row, age)."""
        ages = self.inputs.ages[:-1]
        constant = {name: np.repeat(self[name], len(ages), axis=1) for name in ("deterioration", *ASSUMED)}
        constant = {name: values[:1] if (values == values[0]).all() else values for name, values in constant.items()}
        return {"onset": self.onset(ages), "ratio": self.ratio(ages), **constant}


@dataclass(frozen=True)
class Course:
    """`limits` (row, age) collects a bit for each limit that is hit, in any year."""

    origin: Origin
    name: str
    trends: dict[str, Array]  # columns
    changes: dict[str, tuple[Array, Array]]  # a factor and a term, by row and age
    limits: Array

    @classmethod
    def of(cls, origin: Origin, name: str) -> "Course":
        draws, scenario, ages = origin.draws, origin.inputs.scenarios[name], origin.inputs.ages[:-1]
        trends = {key: origin.thin(values)[:, None] for key, values in _trends(draws, scenario).items()}
        changes = {}
        for rate in RATES:
            if draws.changes(scenario, rate):
                term, one = (
                    origin.thin(draws.change(scenario, rate, np.full((1, len(ages)), v), ages)) for v in (0.0, 1.0)
                )
                changes[rate] = one - term, term
        rows = max(map(len, [origin.thetas, origin.q, *trends.values(), *(factor for factor, _ in changes.values())]))
        return cls(origin, name, trends, changes, np.zeros((rows, len(ages)), np.uint8))

    @property
    def is_base(self) -> bool:
        return not self.trends and not self.changes

    def mixes(self, every_age: bool = False) -> Iterator[tuple[int, Array]]:
        """Years since the first, and that year's mix (row, age, level), which the next one overwrites.

        Without `every_age`, cohorts that never reach a report age are left as they were.
        """
        origin, rows = self.origin, len(self.limits)
        mix, widths = rows_of(origin.stationary[0], rows), rows_of(origin.widths, rows)
        for elapsed in range(origin.elapsed[-1] + 1):
            yield elapsed, mix
            youngest = min(origin.inputs.report_ages) - (origin.elapsed[-1] - elapsed) - origin.inputs.ages[0]
            rates = self.rates(elapsed, 0 if every_age else max(youngest, 0))  # The last year's are checked too.
            if elapsed < origin.elapsed[-1]:
                advance(mix, rates, widths, origin.ramp, self.limits)

    def q(self, elapsed: int) -> Array:
        """A year's life table, as (row, age)."""
        return self._changed("mortality", self.origin.q[:, elapsed], 0)

    def rates(self, elapsed: int, first: int = 0, cohort: bool = False) -> Rates:
        """The rates from the age at position `first` on: all in one year, or in the years that a cohort meets them."""
        origin, trends = self.origin, self.trends
        ages = origin.inputs.ages[first:-1]
        u = elapsed + np.arange(len(ages)) * cohort
        found = {name: values[:, first:] for name, values in origin.steady.items()}
        found["mortality"] = origin.q[:, u, first + np.arange(len(ages))]
        if "onset_delay" in trends:
            found["onset"] = origin.onset(ages - trends["onset_delay"] * u)
        if "severity_delay" in trends:
            found["ratio"] = origin.ratio(ages - trends["severity_delay"] * u)
        if "onset_change" in trends:
            found["onset"] = found["onset"] * (1 + trends["onset_change"]) ** u
            self._refuse("onset_change", "onset", found["onset"][0] > 1, elapsed, cohort)
        if "deterioration_decay" in trends:
            found["deterioration"] = 1 + (found["deterioration"] - 1) * trends["deterioration_decay"] ** u
            self._refuse("deterioration_decay", "deterioration", found["deterioration"][0] < 0, elapsed, cohort)
        for name in ASSUMED:
            if f"{name}_change" in trends:
                found[name] = found[name] + trends[f"{name}_change"] * u
        if not self.is_base:
            found |= {name: self._changed(name, found[name], first) for name in RATES}
        first_q, pace, load = origin.q[:, 0, first:], np.full((1, len(ages)), np.nan), np.zeros((1, len(ages)))
        if "disabled_mortality_pace" in trends:
            change = np.divide(
                found["mortality"] - first_q, first_q, np.zeros(found["mortality"].shape), where=first_q > 0
            )
            pace, load = 1 + trends["disabled_mortality_pace"] * change, self._first_load[:, first:-1]
            self._refuse("disabled_mortality_pace", "a death probability", pace[0] < 0, elapsed, cohort)
        extra = found["extra_mortality"] * extra_by_age(ages)
        parts = found["mortality"], extra, found["onset"], found["ratio"], found["deterioration"], found["improvement"]
        return Rates(*(np.ascontiguousarray(values, dtype=float) for values in (*parts, pace, first_q, load)))

    @cached_property
    def _first_load(self) -> Array:
        return self.origin.stationary[0] @ self.origin.ramp

    def _changed(self, name: str, values: Array, first: int) -> Array:
        if name in self.changes:
            factor, term = self.changes[name]
            values = values * factor[:, first:] + term[:, first:]
        top = 1e3 if name == "deterioration" else 1
        if values.min() >= 0 and values.max() <= top:
            return values
        self.limits[:, first:] |= ((values < -1e-12) | (values > top + 1e-12)) * np.uint8(CLIPPED)
        return np.clip(values, 0, top)

    def _refuse(self, key: str, what: str, bad: Array, elapsed: int, cohort: bool) -> None:
        """Refuse a trend that takes the point estimate out of range within the study's years and the data's ages."""
        origin = self.origin
        if cohort or not bad.any():
            return
        bad = np.pad(bad, (len(origin.inputs.ages) - 1 - len(bad), 0))
        outside = beyond_survey(origin.inputs, origin.draws.stratum)
        if (bad := bad if outside is None else bad & ~outside[:-1]).any():
            raise InputError(
                f"scenarios.{self.name}: {key} takes {what} out of its range at age {origin.inputs.ages[bad.argmax()]} "
                f"in {origin.years[0] + elapsed}. A probability must stay in [0, 1]: weaken the trend, or end "
                "`years` sooner."
            )


def rows_of(values: Array, rows: int) -> Array:
    """A copy with this many rows, for a kernel."""
    return np.array(np.broadcast_to(values, (rows, *values.shape[1:])), order="C")


def check_trends(inputs: Inputs, draws: Draws) -> None:
    """Refuse whatever trend can be seen to leave its range without a fit."""
    years, given = inputs.years(draws.stratum), given_values(inputs.study, draws.stratum)
    for name, scenario in inputs.scenarios.items():
        if scenario.trends and scenario.ages:
            raise InputError(f"scenarios.{name}: a trend holds at every age, so it cannot be given with `ages`.")
        for key, values in _trends(draws, scenario).items():
            if key in TREND_RANGES:
                TREND_RANGES[key].check(values, f"scenarios.{name}: {key}")
            elif (assumed := key.removesuffix("_change")) in ASSUMED and years[0] is not None:
                level = given[assumed]
                reached = (level.mean if isinstance(level, Distribution) else level) + values * (years[-1] - years[0])
                Target(0, 1).check(reached.round(12), f"scenarios.{name}: under {key}, by {years[-1]}, {assumed}")


def _trends(draws: Draws, scenario: Trends) -> dict[str, Array]:
    given = scenario.trends if draws.applies(scenario) else {}
    return {key: draws.effect("trend", key, value) for key, value in given.items()}


def _label(inputs: Inputs, name: str, given: float | Distribution) -> str:
    """A name for a parameter's draws. Strata share them if the study gave them the very same entry."""
    if not isinstance(given, Distribution):
        return name
    sharing = [stratum for stratum in inputs.strata() if curves_of(inputs, stratum).known[name] is given]
    return name if len(sharing) == len(inputs.strata()) else f"{name} ({', '.join(map(str, sharing[0].values()))})"
