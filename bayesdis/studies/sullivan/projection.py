"""Health expectancies for one stratum and year."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.errors import InputError
from bayesdis.estimation.regression.separate_bands import SeparateBands
from bayesdis.outcomes.expectancies import health_expectancies
from bayesdis.projection.base import Projection
from bayesdis.projection.sullivan import SullivanProjection
from bayesdis.studies.core.draws import Draws, Fitted
from bayesdis.studies.core.outcomes.expectancies import SullivanPopulation
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.expectancies import covering
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.core.sources.rates import Rate
from bayesdis.studies.sullivan import pooling, quality
from bayesdis.studies.sullivan.cohorts import as_cohort, followed
from bayesdis.studies.sullivan.errors import Errors, band_errors, standard_error
from bayesdis.studies.sullivan.fits import curve
from bayesdis.studies.sullivan.inputs import PREVALENCE, QUALITY, Inputs


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    study = inputs.study
    for year in inputs.years(draws.stratum):
        if study.prevalence:
            yield from Group.of(inputs, draws, year).quantities()
        if study.quality:
            yield from quality.Scores.of(inputs, draws, year).quantities()
    if study.cohort:
        yield from _of_cohorts(inputs, draws)


def _of_cohorts(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    def prevalence(year: int | None, lives: Mortality) -> tuple[Array, list[str]]:
        group = Group.of(inputs, draws, year, lives)
        return group.prevalence, group.sources

    def scores(year: int | None, lives: Mortality) -> tuple[Array, list[str]]:
        found = quality.Scores.of(inputs, draws, year, lives)
        return found.values, found.sources

    if inputs.study.prevalence:
        for cohort in followed(inputs, draws, PREVALENCE, prevalence):
            yield from as_cohort(SullivanPopulation(inputs, draws, *cohort).quantities())
    if inputs.study.quality:
        for cohort in followed(inputs, draws, QUALITY, scores):
            yield from as_cohort(quality.outcomes(inputs, draws, *cohort))


def projection(inputs: Inputs, draws: Draws, scenario: str, labels: Labels) -> Projection:
    if inputs.study.prevalence is None:
        raise InputError("The study has no [prevalence], and so no states of health to give an occupancy of.")
    return Group.of(inputs, draws, labels["year"]).population(np.array([labels["age"]])).projection(scenario)[0]


def check_draws(inputs: Inputs, draws: Draws) -> None:
    if inputs.study.prevalence and inputs.study.prevalence.before_first_age is not None:
        inputs.unsurveyed.before(draws)


@dataclass(frozen=True)
class Group:
    """`prevalence` is (row, age of `lives`). `position` gives each of those ages' place among `fitted_ages`."""

    inputs: Inputs
    draws: Draws
    year: int | None
    lives: Mortality
    bands: Fitted[SeparateBands] | None
    fitted_ages: Array
    beyond: Array  # which of them lie outside the data
    position: Array
    prevalence: Array
    sources: list[str]

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, year: int | None, lives: Mortality | None = None) -> Self:
        labels = {**draws.stratum, "year": year}
        lives = lives or inputs.mortality(labels)
        here = draws.within(labels)
        bands = None
        if source := curve(inputs):  # It is not followed past the data, where a polynomial may go anywhere.
            oldest = min(source.oldest(here, labels), lives.ages[lives.counted][-1])
            ages = np.arange(lives.ages[0], max(lives.ages[0], oldest) + 1)
            rate = source.at(here, labels, ages)
            position = np.minimum(lives.ages, ages[-1]) - ages[0]
        else:
            bands = (
                pooling.area_bands(inputs, here, labels) if inputs.prevalence.pools_areas else here.fit("prevalence")
            )
            rows = bands.model.rows
            rate = Rate(bands.values, [bands.estimate.label], bands.model.total == 0)
            ages = rows["age"].to_numpy()
            position = covering(inputs.reaching_back(rows), lives, "it")
        prevalence, assumed = inputs.unsurveyed.added(rate.values[:, position], draws, labels, lives.ages)
        return cls(inputs, draws, year, lives, bands, ages, rate.beyond, position, prevalence, rate.sources + assumed)

    @property
    def surveyed(self) -> Array:
        """The share of people at each age whose prevalence is the survey's."""
        unsurveyed = self.inputs.unsurveyed
        labels = {**self.draws.stratum, "year": self.year}
        ages = self.lives.ages
        return (1 - unsurveyed.outside(labels, ages)) * ~unsurveyed.assumed(labels, ages)

    def quantities(self) -> Iterator[Quantity]:
        lives = self.lives
        sources = self.sources
        report_ages = np.array(self.inputs.report_ages)
        assumed = self.inputs.unsurveyed.assumed({**self.draws.stratum, "year": self.year}, lives.ages)
        kept = np.flatnonzero(lives.counted & ~assumed)
        shown, firsts = np.unique(self.position[kept], return_index=True)
        ages = self.fitted_ages[shown]
        firsts = kept[firsts]
        beyond = self.beyond[shown]
        se = self.bands.estimate.twin.se[shown] * self.surveyed[firsts] if self.bands else None
        yield Quantity("rates", "prevalence", self.prevalence[:, firsts], self._at(ages), "base", beyond, se, sources)
        population = self.population(report_ages)
        yield from population.quantities(self._closed_forms(report_ages))
        yield from population.people()

        ages = np.union1d(lives.ages[:1], lives.ages[firsts])
        errors = self._closed_forms(ages)
        from_every_age = SullivanProjection(lives.ages, *population.lives.lived(), self.prevalence, ages)
        for name, values in health_expectancies(from_every_age).items():
            se = errors.get(name)
            rests_on = [] if name == "life_expectancy" else sources
            yield Quantity("expectancies", name, values.T, self._at(ages), frequentist_se=se, sources=rests_on)

    def population(self, report_ages: Array) -> SullivanPopulation:
        lives = self.lives.drawn(self.draws)
        return SullivanPopulation(self.inputs, self.draws, lives, self.prevalence, self.sources, self._at(report_ages))

    @property
    def band_starts(self) -> Array:
        """By age: whether a band of prevalence begins there."""
        assumed = self.inputs.unsurveyed.assumed({**self.draws.stratum, "year": self.year}, self.lives.ages)
        return np.diff(np.where(assumed, -1, self.position), prepend=-2) != 0

    def errors(self, ages: Array) -> Errors | None:
        """For disabled years from each age, if there is a closed form."""
        if self.bands is None:
            return None
        empty = self.bands.model.total == 0
        return band_errors(self.lives, self.bands.estimate, self.position, self.surveyed, ages, empty)

    def _closed_forms(self, ages: Array) -> dict[str, Array]:
        se = standard_error(self.errors(ages))
        return {} if se is None else dict.fromkeys(["disability_free_years", "disabled_years"], se)

    def _at(self, ages: Array) -> Stratum:
        return {"year": self.year, "age": ages}
