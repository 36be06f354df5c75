"""Death probabilities and numbers of people, at every age and in every calendar year."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, spans
from bayesdis.estimation.model import Stratum
from bayesdis.inputs.life_table import mortality, one_schedule
from bayesdis.inputs.population import people
from bayesdis.inputs.table import origin, select

EXTENDS_FROM = 90  # a life table that ends before this age is not extended
FITTED_AGES = 15  # the last ages of a life table, whose slope carries on beyond it
DEFAULT_LAST_AGE = 110


@dataclass(frozen=True)
class Lives:
    """One stratum's life table and population. Both are linear between the years that they give."""

    life_table: pd.DataFrame
    population: pd.DataFrame | None
    labels: Stratum
    improvement: float  # the yearly fall in q after the life table's last year
    _schedules: dict[tuple, Array] = field(default_factory=dict)

    @cached_property
    def table_years(self) -> list[int]:
        return self._years(self.life_table)

    @cached_property
    def population_years(self) -> list[int]:
        return [] if self.population is None else self._years(self.population)

    def covered(self, year: int | None) -> tuple[int, float]:
        """The first and last age that the life table itself speaks of. An open band has no last."""
        rows = self._rows(self.life_table, self.table_years, year)
        return int(rows["age"].iloc[0]), float(rows["age_end"].iloc[-1])

    def last_known(self, year: int | None) -> float:
        """The last age that has a death probability of the table's own."""
        rows = self._rows(self.life_table, self.table_years, year)
        known = rows["age_end"][np.where(np.isinf(rows["age_end"]), rows["mx"].notna(), rows["qx"].notna())]
        return float(known.max())

    def last_age(self, year: int | None) -> int:
        """The oldest age that the tables can serve, within reason."""
        known = self.last_known(year)
        last = (
            int(known) + 1 if known < EXTENDS_FROM - 1 else max(DEFAULT_LAST_AGE, int(known) if known < np.inf else 0)
        )
        if self.population is not None:
            last = min(last, self._rows(self.population, self.population_years, year)["age_end"].iloc[-1])
        return int(min(last, limits.AGE))

    def q(self, year: int | None, ages: Array) -> Array:
        """One-year death probabilities at consecutive `ages`."""
        q = self._between(self._extended, self.table_years, year, ages)
        later = year - self.table_years[-1] if year is not None and self.table_years else 0
        return np.minimum(q * (1 - self.improvement) ** max(later, 0), 1)

    def survivors(self, year: int | None, ages: Array) -> Array:
        """Those alive at each of `ages`, of one at the first. Never quite zero, so that they can be weights."""
        return np.maximum(np.cumprod([1, *(1 - self.q(year, ages[:-1]))]), 1e-300)

    def people(self, year: int | None, ages: Array) -> Array:
        """The population at consecutive `ages`."""
        given = self.population_years
        if len(given) > 1 and year is not None and not given[0] <= year <= given[-1]:
            raise InputError(
                f"{origin(self.population)}: the population is given for {spans(given)}, but {year} is needed. "
                "Set `years` within those."
            )
        return self._between(self._spread, given, year, ages)

    def _years(self, frame: pd.DataFrame) -> list[int]:
        return sorted(map(int, select(frame, self._whose(frame))["year"].unique())) if "year" in frame else []

    def _whose(self, frame: pd.DataFrame) -> Stratum:
        """Where `people` adds up the two sexes, either one shows the population's years and bands."""
        added = "sex" in frame and self.labels.get("sex", "total") == "total" and frame is self.population
        return {**self.labels, "sex": "male"} if added and set(frame["sex"]) == {"male", "female"} else self.labels

    def _rows(self, frame: pd.DataFrame, given: list[int], year: int | None) -> pd.DataFrame:
        nearest = min(given, key=lambda other: abs(other - year)) if given and year is not None else None
        return one_schedule(frame, {**self._whose(frame), "year": nearest})

    def _between(self, read: Callable[..., Array], given: list[int], year: int | None, ages: Array) -> Array:
        def at(year: int | None) -> Array:
            key = (read.__name__, year, ages[0], ages[-1])
            if key not in self._schedules:
                self._schedules[key] = read(year, ages)
            return self._schedules[key]

        if not given or year is None:
            return at(None)
        if (year := min(max(year, given[0]), given[-1])) in given:
            return at(year)
        position = int(np.searchsorted(given, year))
        before, after = given[position - 1], given[position]
        return at(before) + (at(after) - at(before)) * (year - before) / (after - before)

    def _extended(self, year: int | None, ages: Array) -> Array:
        """Beyond the table the logit of q goes on in a straight line, from its last value."""
        labels, last = {**self.labels, "year": year}, self.last_known(year)
        if not EXTENDS_FROM - 1 <= last < ages[-1]:
            return mortality(self.life_table, labels, ages, "qx")
        own = np.arange(max(self.covered(year)[0], int(last) - FITTED_AGES + 1), int(last) + 1)
        q = mortality(self.life_table, labels, own, "qx")
        usable = (q > 0) & (q < 1)
        slope = np.polyfit(own[usable], np.log(q[usable] / (1 - q[usable])), 1)[0] if usable.sum() > 1 else 0.0
        growth = np.exp(max(slope, 0) * (ages[ages > last] - last))
        beyond = q[-1] * growth / (1 - q[-1] + q[-1] * growth)
        return np.append(mortality(self.life_table, labels, ages[ages <= last], "qx"), beyond)

    def _spread(self, year: int | None, ages: Array) -> Array:
        """A band's people follow the life table's survivors: an even spread would make far too many very old."""
        even, alive = people(self.population, {**self.labels, "year": year}, ages), self.survivors(year, ages)
        band = np.searchsorted(self._rows(self.population, self.population_years, year)["age"], ages, side="right")
        return np.bincount(band, even)[band] * (alive / np.bincount(band, alive)[band])
