"""Where a rate or a proportion by age comes from: a number or a distribution, a table, a regression, or draws."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.errors import InputError, listing, spans
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.regression.yearly import Walking, Yearly
from bayesdis.estimation.terms.families import Family
from bayesdis.estimation.terms.formula import is_smooth_in_age, variables
from bayesdis.estimation.terms.walk import refuse_unequal_years
from bayesdis.findings import Convention, formula_convention
from bayesdis.inference.fitting import Job
from bayesdis.inference.model import Model
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import (
    OPEN_BAND_YEARS,
    WEIGHTING,
    Bands,
    YearsLived,
    band_at,
    last_ages,
    refuse_overlap,
)
from bayesdis.inputs.tables.own_draws import draws_in
from bayesdis.inputs.tables.strata import one_schedule
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.settings import Value
from bayesdis.studies.core.sources.band_weights import Given, StudyYearsLived
from bayesdis.studies.core.sources.drawn import OWN, as_rows
from bayesdis.studies.core.sources.regressions import (
    ProportionSection,
    RegressionSection,
    check_predictable,
    separate_jobs,
)
from bayesdis.studies.core.sources.walks import Walked, departures, refuse_earlier


@dataclass(frozen=True)
class Rate:
    """A rate or a proportion by age. `values` is (row, age), or has one row or one column for all."""

    values: Array
    sources: list[str]  # the keys of `Draws.used` that it rests on
    beyond: Array  # by age: outside the data


class RateSource(ABC):
    """Where one rate or proportion comes from."""

    @abstractmethod
    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        """Give the rate at whole ages. `labels` are the stratum, the year and any other column that a formula needs."""

    def jobs(self, by: Sequence[str], strata: Sequence[Stratum], supplied: Sequence[str] = ()) -> list[Job]:
        """List the fits that it needs. The kind fills in the `supplied` columns, beside `by`, age and year."""
        return []

    def conventions(self) -> list[Convention]:
        """State what it assumes, as sentences."""
        return []

    def oldest(self, draws: Draws, labels: Labels) -> int:
        """Give the last age to which it may be followed: for most sources, the last that the data cover."""
        return limits.AGE


@dataclass(frozen=True)
class Assumed(RateSource):
    """A number, a distribution or an expression."""

    name: str
    given: Value
    place: str  # in the study file

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        values = Target().check(draws.by_age(self.given, self.name, ages, Target()), self.place)
        return Rate(values, [], np.zeros(len(ages), bool))


@dataclass(frozen=True)
class Tabled(RateSource):
    """A table of known rates, each constant through its band of ages."""

    table: pd.DataFrame

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        rows, position = _schedule(self.table, labels, ages, "rate")
        return Rate(rows["rate"].to_numpy()[None, position], [], np.zeros(len(ages), bool))

    def oldest(self, draws: Draws, labels: Labels) -> int:
        return _oldest(self.table, labels)


@dataclass(frozen=True)
class Drawn(RateSource):
    """The user's own posterior draws, each constant through its band of ages."""

    name: str
    table: pd.DataFrame

    @cached_property
    def _cells(self) -> pd.DataFrame:
        return self.table.drop(columns=draws_in(self.table)).reset_index(drop=True)

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        rows, position = _schedule(self._cells, labels, ages, "draws")
        given = self.table.iloc[rows.index[position]][draws_in(self.table)].to_numpy().T
        return Rate(as_rows(draws, given), [OWN], np.zeros(len(ages), bool))

    def oldest(self, draws: Draws, labels: Labels) -> int:
        return _oldest(self._cells, labels)

    def conventions(self) -> list[Convention]:
        return [
            f"{self.name.capitalize()} is your own {len(draws_in(self.table)):,} draws, thinned or repeated evenly to "
            "the study's number, and paired with any others of the same chains and draws. They are not checked for "
            "convergence. They have no frequentist twin, and nor has any result that rests on them."
        ]


@dataclass(frozen=True)
class Regressed(RateSource):
    """A regression on a table of counts. `lived` weighs the ages of its open and wide bands.

    With `ahead`, every year's rate is carried that many years along the trend, and keeps its own departure.
    """

    name: str
    section: RegressionSection
    table: pd.DataFrame
    formula: str
    family: Family
    lived: YearsLived | None = None
    ahead: int = 0

    def model(self, rows: pd.DataFrame) -> Model:
        return self.section.regression(self.family, rows, self.formula, self.lived)

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        values, sources = predicted(draws, self.name, grid(labels, ages), self.ahead)
        return Rate(values, sources, outside(self._fitted(draws).rows, ages, labels["year"]))

    def oldest(self, draws: Draws, labels: Labels) -> int:
        if is_smooth_in_age(self.formula):
            return limits.AGE
        model = self._fitted(draws)
        cells = model.bands.cells
        if WEIGHTING in cells and (cells[WEIGHTING] == "lived").any():
            return int(cells["age"].max())
        return int(last_ages(model.rows, self.section.open_band_end).max())

    def jobs(self, by: Sequence[str], strata: Sequence[Stratum], supplied: Sequence[str] = ()) -> list[Job]:
        if self._is_forecast:  # All years are one fit.
            by = [name for name in by if name != "year"]
            strata = [_undated(stratum) for stratum in strata]
        check_predictable(self.name, self.table, self.formula, strata, ["age", "year", *supplied])
        jobs = separate_jobs(self.name, self.table, self.formula, by, self.model)
        refuse_unequal_years([job.model.walk for job in jobs if isinstance(job.model, Walking)])
        return jobs

    def _fitted(self, draws: Draws) -> Regression:
        return cast(Regression, _model(draws, self.name))

    @property
    def _is_forecast(self) -> bool:
        return isinstance(self.section, ProportionSection) and self.section.forecast is not None

    def conventions(self) -> list[Convention]:
        name = self.name
        section = self.section
        sentences: list[Convention] = [formula_convention(name, self.formula)]
        if self._is_forecast:
            sentences.append(
                f"The logit of {name} follows a random walk with drift from survey to survey, and on beyond the last. "
                "The frequentist estimate is its central path."
            )
            sentences.append(self._question_convention())
        elif section.formula is None and "year" in variables(self.formula):
            sentences.append(
                f"In the posterior of {name}, years may depart from the line if the yearly totals ask for it."
            )
        if section.pool:
            pooled = listing(section.pool)
            sentences.append(f"In {name} the posterior partially pools {pooled}; the frequentist fit does not.")
        if section.design_effect != 1:
            effect = section.design_effect
            sentences.append(f"Counts in {name} are divided by a design effect of {effect:g}, on both sides.")
        if "age" in variables(self.formula) and "age_end" in self.table:
            sentences += self._age_conventions()
        return sentences

    def _question_convention(self) -> str:
        breaks = cast(ProportionSection, self.section).breaks
        if not breaks:
            return f"A change in the question on {self.name} is read as a real step, since `breaks` lists none."
        return (
            f"The question on {self.name} changed in {spans(breaks)}, and that step says nothing of the trend. Each "
            f"year's results are on the question then asked, and those from {max(breaks)} on are on the latest."
        )

    def _age_conventions(self) -> list[str]:
        name = self.name
        end = self.section.open_band_end
        sentences = []
        rows = self.table[self.table["age_end"] > self.table["age"]]
        lived = np.zeros(0, bool)  # by band: its ages are weighted by the years lived
        if len(rows):
            bands = Bands.fitted(rows, end, self.lived)
            lived = np.bincount(bands.owner, bands.cells[WEIGHTING] == "lived") > 0

        if lived.any():
            sentences.append(
                f"An open band in {name}, or one of over {OPEN_BAND_YEARS} years, is fitted as the mean over its ages, "
                "weighted by the years lived at each: by the population, or else the life table, or else the model."
            )
        if not lived.all():
            which = "Any other" if lived.any() else "A"
            sentences.append(f"{which} band in {name} is fitted as the plain mean over its single ages.")

        is_open = np.isinf(rows["age_end"].to_numpy())
        if is_open.any():
            if end is not None:
                span = f"end at {end}"
            elif lived[is_open].all():
                span = "run to the end of life"
            else:
                span = f"span {OPEN_BAND_YEARS} years"
            sentences.append(f"The open band in {name} is taken to {span} (key `open_band_end`).")
        if self.section.age_basis == "reached":
            sentences.append(f"Ages in {name} are those reached during the year, half a year less than completed ones.")
        return sentences


def rate_source(
    inputs: Given, name: str, section: RegressionSection, formula: str | None, family: Family
) -> RateSource:
    """Choose the source for the study's table of this name: the user's draws, a regression, or its known rates."""
    table = inputs.tables[name]
    if section.draws is not None:
        return Drawn(name, table)
    if getattr(section, "forecast", None) and "year" in table and inputs.study.years:
        refuse_earlier(origin(table), min(inputs.study.years), table["year"].min())
    return Regressed(name, section, table, formula, family, StudyYearsLived(inputs)) if formula else Tabled(table)


def predicted(draws: Draws, name: str, rows: pd.DataFrame, ahead: int = 0) -> tuple[Array, list[str]]:
    """Predict a fit's values (row, row of `rows`) in any years, with the keys of `Draws.used` that they rest on.

    `ahead` is as for `Regressed`.
    """
    model = _model(draws, name)
    later = rows.assign(year=rows["year"] + ahead) if ahead else rows
    if not isinstance(model, Yearly):
        fit = draws.fit(name)
        return fit.predict(later), [fit.estimate.label]
    if "year" not in rows or not pd.api.types.is_numeric_dtype(rows["year"]) or (rows["year"] % 1 != 0).any():
        raise InputError("The rows to predict need a column 'year', of whole calendar years.")
    years, position = np.unique(rows["year"].to_numpy(dtype=int), return_inverse=True)
    if isinstance(model, Walking):
        walked = Walked.of(draws, name)
        fit = walked.fit
        k, sources = walked.index(years, ahead)
    else:
        fit = draws.fit(name)
        k, sources = departures(model, fit, years, draws)
    return model.at(fit.values, later, k[:, position]), sources


def _schedule(table: pd.DataFrame, labels: Labels, ages: Array, what: str) -> tuple[pd.DataFrame, Array]:
    """Select a stratum's rows, and find the position among them of each age."""
    rows = one_schedule(table, labels)
    refuse_overlap(rows)
    position = band_at(rows, ages)
    missing = position < 0
    if missing.any():
        raise InputError(f"{origin(rows)}: has no {what} for ages {spans(ages[missing])}. Extend it, or narrow `ages`.")
    return rows, position


def _oldest(table: pd.DataFrame, labels: Labels) -> int:
    """Give the last age of a stratum's rows, or the first of its open band."""
    return int(last_ages(one_schedule(table, labels), open_end=0).max())


def _undated(stratum: Stratum) -> Stratum:
    return {name: value for name, value in stratum.items() if name != "year"}


def _model(draws: Draws, name: str) -> Model:
    """Find the model of the fit that serves the stratum, without counting the fit as used."""
    return draws.fits.serving(name, draws.stratum)[0]


def grid(labels: Labels, ages: Array) -> pd.DataFrame:
    """Make the rows to predict: one for each age, with constant labels."""
    return pd.DataFrame({**{name: value for name, value in labels.items() if value is not None}, "age": ages})


def outside(rows: pd.DataFrame, ages: Array, year: Array | int | None = None) -> Array:
    """Flag the ages that lie beyond the rows that a model was fitted to, or whose year does."""
    beyond = np.zeros(len(ages), dtype=bool)
    if "age" in rows:
        beyond = (ages < rows["age"].min()) | (ages >= rows["age_end"].max() + 1)
    if year is not None and "year" in rows:
        beyond |= (year < rows["year"].min()) | (year > rows["year"].max())
    return beyond
