"""Rates along a cohort: someone aged x in year t meets the rates of age x + j in year t + j."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesdis.arrays import Array, Labels
from bayesdis.presentation import Presentation, capital, spaced, uncapital
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.core.sources.life_table import LifeTable
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.core.sources.rates import Assumed, Drawn, Rate, RateSource, Regressed, Tabled

COHORT_RULE = (
    f"Outcomes named {COHORT}NAME are for those of each report age in the year shown, who meet the rates of each later "
    "age in its own year. A fitted trend goes on. A table is linear between its years, and level after the last. "
    "Tables of amounts, and the mix of states at the report age, are those of the year shown."
)


def refuse_years_apart(by: Sequence[str]) -> None:
    """Raise ValueError if each year is a population with fits of its own, which no cohort can pass through."""
    if "year" in by:
        raise ValueError("a cohort cannot be followed when `by` names year. List the years to report in `years`")


def years_met(year: int, cohort_age: int, ages: Array) -> Array:
    """The year of each age, for those aged `cohort_age` in `year`. Younger ages keep that year, as in the period.

    >>> years_met(2025, 81, np.array([80, 81, 82.5]))
    array([2025, 2025, 2026])
    """
    return year + (ages.astype(int) - cohort_age).clip(min=0)


def on_diagonal(table: Dated, years: Array, read: Callable[[int | None, Array], Array]) -> Array:
    """Take each age from its own year of a table, as (..., age). `read` gives one of its years, at marked ages."""
    weights: dict[int | None, Array] = {}
    for year in np.unique(years).tolist():
        for table_year, share in table.shares(year).items():
            weights[table_year] = weights.get(table_year, 0.0) + share * (years == year)

    parts = {table_year: read(table_year, weight > 0) for table_year, weight in weights.items()}
    values = np.zeros((*np.broadcast_shapes(*(part.shape[:-1] for part in parts.values())), len(years)))
    for table_year, weight in weights.items():
        values[..., weight > 0] += weight[weight > 0] * parts[table_year]
    return values


def mortality_met(table: LifeTable, year: int | None, cohort_age: int | None, ages: Array) -> Mortality:
    """The life table of a year; or, with a `cohort_age`, that which those of that age in that year go on to meet."""
    if year is None or cohort_age is None:
        return table.at(year, ages)

    def hazard(table_year: int | None, marked: Array) -> Array:
        lives = table.kept(("period", table_year, ages[0], ages[-1]), partial(table.at, table_year, ages))
        return lives.hazard[:, marked]

    years = years_met(year, cohort_age, ages)
    central = Mortality.of(ages, on_diagonal(table, years, hazard)[0])
    return replace(central, noise=table.noise(ages), years=years.tolist())


@dataclass(frozen=True)
class AlongCohort(RateSource):
    """Another source, read for those who are aged `cohort_age` in the year of the labels."""

    source: RateSource
    cohort_age: int

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        source = self.source
        if labels["year"] is None or isinstance(source, Assumed):
            return source.at(draws, labels, ages)
        years = years_met(labels["year"], self.cohort_age, ages)
        if isinstance(source, Regressed):  # A formula takes a year for each age.
            return source.at(draws, {**labels, "year": years}, ages)
        if isinstance(source, Tabled | Drawn):
            return self._from_table(Dated(source.table, labels), draws, years, ages)

        values = np.empty((draws.rows.size, len(ages)))
        beyond = np.zeros(len(ages), bool)
        sources: list[str] = []
        for year in np.unique(years).tolist():
            rate = source.at(draws, {**labels, "year": year}, ages)
            met = years == year
            values[:, met] = np.broadcast_to(rate.values, values.shape)[:, met]
            beyond[met] = rate.beyond[met]
            sources += rate.sources
        return Rate(values, list(dict.fromkeys(sources)), beyond)

    def _from_table(self, table: Dated, draws: Draws, years: Array, ages: Array) -> Rate:
        sources: list[str] = []

        def read(table_year: int | None, marked: Array) -> Array:
            rate = self.source.at(draws, {**table.labels, "year": table_year}, ages[marked])
            sources.extend(rate.sources)
            return rate.values

        values = on_diagonal(table, years, read)
        return Rate(values, list(dict.fromkeys(sources)), np.zeros(len(ages), bool))


def along(source: RateSource, cohort_age: int | None) -> RateSource:
    """The source itself, for a period; or else along the cohort of that age."""
    return source if cohort_age is None else AlongCohort(source, cohort_age)


def of_cohort(quantities: Iterable[Quantity]) -> Iterator[Quantity]:
    """Keep a cohort's outcomes and the limits that it hit, named apart from the period's."""
    for quantity in quantities:
        if quantity.table == "outcomes":
            yield replace(quantity, name=COHORT + quantity.name, is_value=False)
        elif quantity.table == "limits":
            yield replace(quantity, name=f"Along a cohort, {uncapital(quantity.name)}")


def with_cohort_words(shown: Presentation, outcomes: Iterable[str]) -> Presentation:
    """Give each outcome of a cohort the words and the unit of the period's."""
    periods = {name: name.removeprefix(COHORT) for name in outcomes if name.startswith(COHORT)}
    names = {name: f"{shown.names.get(own, capital(spaced(own)))}, of the cohort" for name, own in periods.items()}
    units = {name: shown.units[own] for name, own in periods.items() if own in shown.units}
    return replace(shown, names=names | dict(shown.names), units=units | dict(shown.units))
