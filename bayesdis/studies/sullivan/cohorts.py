"""Cohort expectancies: someone aged x in year t meets the mortality and prevalence of age x + j in year t + j."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.outcomes.expectancies import SullivanPopulation
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.sullivan.inputs import Inputs

CONVENTION = (
    "A cohort's expectancies meet the mortality and the prevalence of each later age in its own year, and the open "
    "band keeps those of the year in which it is reached. A table with no forecast and no trend is linear between its "
    "years, and level after the last."
)

type Prevalence = Callable[[int | None, Mortality], tuple[Array, list[str]]]  # (row, age) in a year, and its sources


def cohort_expectancies(inputs: Inputs, draws: Draws, prevalence: Prevalence) -> Iterator[Quantity]:
    """For each year and report age. Each year's prevalence is worked out once, and serves every cohort alive in it."""
    table = inputs.life_table(draws.stratum)
    surveys = inputs.surveys(draws.stratum)
    cohorts = {
        (year, age): table.cohort(year, inputs.first_age, age)
        for year in inputs.years(draws.stratum)
        for age in inputs.report_ages
    }
    weights: dict[int | None, dict[tuple, Array]] = defaultdict(dict)
    for key, lives in cohorts.items():
        for year in dict.fromkeys(lives.years):
            for given, share in (surveys.shares(year) if inputs.year_by_year else {year: 1.0}).items():
                weights[given][key] = weights[given].get(key, 0) + share * np.equal(lives.years, year)  # type: ignore[arg-type]
    first = next(iter(cohorts.values()))
    met = {key: np.zeros((draws.rows.size, len(first.ages))) for key in cohorts}
    sources: dict[str, None] = {}
    for year, by_cohort in weights.items():
        values, rests_on = prevalence(year, first)
        sources |= dict.fromkeys(rests_on)
        for key, weight in by_cohort.items():
            met[key][:, weight > 0] += weight[weight > 0] * values[:, weight > 0]
    for (year, age), lives in cohorts.items():
        labels = {"year": year, "age": np.array([age])}
        cohort = SullivanPopulation(inputs, draws, lives.drawn(draws), met.pop((year, age)), list(sources), labels)
        for found in cohort.quantities():
            if found.table == "outcomes":
                yield replace(found, name=COHORT + found.name)
