"""Where a rate or a proportion by age comes from: a number or a distribution, a table, or a regression."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.errors import InputError, listing, spans
from bayesdis.estimation.terms.families import Family
from bayesdis.estimation.terms.formula import variables
from bayesdis.inference.fitting import Job
from bayesdis.inference.model import Model
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import OPEN_BAND_YEARS, band_at, refuse_overlap
from bayesdis.inputs.tables.strata import one_schedule
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.settings import Value
from bayesdis.studies.core.sources.regressions import RegressionSection, check_predictable, separate_jobs


@dataclass(frozen=True)
class Rate:
    """`values` is (row, age), or has one row or one column for all."""

    values: Array
    sources: list[str]  # the keys of `Draws.used` that it rests on
    beyond: Array  # by age: outside the data


class RateSource(ABC):
    @abstractmethod
    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        """At whole ages. `labels` are the stratum, the year and any other column that a formula needs."""

    def jobs(self, by: Sequence[str], strata: Sequence[Stratum], supplied: Sequence[str] = ()) -> list[Job]:
        """The fits that it needs. `supplied` are the columns that the kind fills in, beside `by`, age and year."""
        return []

    def conventions(self) -> list[str]:
        return []


@dataclass(frozen=True)
class Assumed(RateSource):
    name: str
    given: Value
    place: str  # in the study file

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        values = Target().check(draws.value(self.given, self.name), self.place)
        return Rate(values[:, None], [], np.zeros(len(ages), bool))


@dataclass(frozen=True)
class Tabled(RateSource):
    """Known rates. A band's holds through it."""

    table: pd.DataFrame

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        rows = one_schedule(self.table, labels)
        refuse_overlap(rows)
        if (missing := (position := band_at(rows, ages)) < 0).any():
            mend = "Extend it, or narrow `ages`."
            raise InputError(f"{origin(rows)}: has no rate for ages {spans(ages[missing])}. {mend}")
        return Rate(rows["rate"].to_numpy()[None, position], [], np.zeros(len(ages), bool))


@dataclass(frozen=True)
class Regressed(RateSource):
    name: str
    section: RegressionSection
    table: pd.DataFrame
    formula: str
    family: Family

    def model(self, rows: pd.DataFrame) -> Model:
        return self.section.regression(self.family, rows, self.formula)

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        fit = draws.fit(self.name)
        beyond = outside(fit.model.rows, ages, labels["year"])
        return Rate(fit.predict(grid(labels, ages)), [fit.estimate.label], beyond)

    def jobs(self, by: Sequence[str], strata: Sequence[Stratum], supplied: Sequence[str] = ()) -> list[Job]:
        check_predictable(self.name, self.table, self.formula, strata, ["age", "year", *supplied])
        return separate_jobs(self.name, self.table, self.formula, by, self.model)

    def conventions(self) -> list[str]:
        name, section, table = self.name, self.section, self.table
        found = [f"The formula for {name} is {self.formula}."]
        if section.pool:
            pooled = listing(section.pool)
            found.append(f"In {name} the posterior partially pools {pooled}; the frequentist fit does not.")
        if (effect := section.design_effect) != 1:
            found.append(f"Counts in {name} are divided by a design effect of {effect:g}, on both sides.")
        if "age" in variables(self.formula) and "age_end" in table:
            if (table["age_end"] > table["age"]).any():
                found.append(f"A band in {name} is fitted as the plain mean over its single ages.")
            if np.isinf(table["age_end"]).any():
                end = f"span {OPEN_BAND_YEARS} years" if (last := section.open_band_end) is None else f"end at {last}"
                found.append(f"The open band in {name} is taken to {end} (key `open_band_end`).")
        return found


def grid(labels: Labels, ages: Array) -> pd.DataFrame:
    """Rows to predict: one for each age, with constant labels."""
    return pd.DataFrame({**{name: value for name, value in labels.items() if value is not None}, "age": ages})


def outside(rows: pd.DataFrame, ages: Array, year: int | None = None) -> Array:
    """Which ages lie beyond the rows that a model was fitted to. All do, if its year does."""
    beyond = np.zeros(len(ages), dtype=bool)
    if "age" in rows:
        beyond = (ages < rows["age"].min()) | (ages >= rows["age_end"].max() + 1)
    if year is not None and "year" in rows:
        beyond |= not rows["year"].min() <= year <= rows["year"].max()
    return beyond
