"""Cohort expectancies: someone aged x in year t meets the mortality and prevalence of age x + j in year t + j."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array, Labels
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.sullivan.inputs import Inputs

CONVENTION = (
    "A cohort's expectancies meet the mortality and the prevalence of each later age in its own year, and the open "
    "band keeps those of the year in which it is reached. A table with no forecast and no trend is linear between its "
    "years, and level after the last."
)

type Health = Callable[[int | None, Mortality], tuple[Array, list[str]]]  # (row, age) in a year, and its sources


class Cohort(NamedTuple):
    """Those of one report age in one year, with the mortality and the `health` (row, age) that they go on to meet."""

    lives: Mortality
    health: Array
    sources: list[str]
    labels: Labels


def followed(inputs: Inputs, draws: Draws, name: str, health: Health) -> Iterator[Cohort]:
    """Follow each year and report age through the table of this name. Each year's health is worked out once."""
    table = inputs.life_table(draws.stratum)
    surveys = inputs.surveys(name, draws.stratum)
    cohorts = {
        (year, age): table.cohort(year, inputs.first_age, age)
        for year in inputs.years(draws.stratum)
        for age in inputs.report_ages
    }
    weights: dict[int | None, dict[tuple, Array]] = defaultdict(dict)
    for key, lives in cohorts.items():
        for year in dict.fromkeys(lives.years):
            for given, share in (surveys.shares(year) if inputs.year_by_year(name) else {year: 1.0}).items():
                weights[given][key] = weights[given].get(key, 0) + share * np.equal(lives.years, year)  # type: ignore[arg-type]
    first = next(iter(cohorts.values()))
    met = {key: np.zeros((draws.rows.size, len(first.ages))) for key in cohorts}
    sources: dict[str, None] = {}
    for year, by_cohort in weights.items():
        values, rests_on = health(year, first)
        sources |= dict.fromkeys(rests_on)
        for key, weight in by_cohort.items():
            met[key][:, weight > 0] += weight[weight > 0] * values[:, weight > 0]
    for (year, age), lives in cohorts.items():
        yield Cohort(lives.drawn(draws), met.pop((year, age)), list(sources), {"year": year, "age": np.array([age])})


def as_cohort(quantities: Iterable[Quantity]) -> Iterator[Quantity]:
    """The outcomes among these, under their names for a cohort."""
    return (replace(found, name=COHORT + found.name) for found in quantities if found.table == "outcomes")
