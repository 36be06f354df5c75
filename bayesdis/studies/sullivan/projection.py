"""Health expectancies for one stratum and year, and the differences between two."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.estimation.regression.separate_bands import SeparateBands
from bayesdis.inference.summary import JOINT_FACTOR
from bayesdis.markov.sullivan import decompose
from bayesdis.outcomes.expectancies import health_expectancies
from bayesdis.projection.base import Projection
from bayesdis.projection.sullivan import SullivanProjection
from bayesdis.studies.core.differences import TABLE, pairs
from bayesdis.studies.core.draws import Draws, Fitted
from bayesdis.studies.core.outcomes.expectancies import SullivanPopulation
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.expectancies import covering
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.core.sources.rates import Rate
from bayesdis.studies.sullivan.cohorts import cohort_expectancies
from bayesdis.studies.sullivan.fits import curve
from bayesdis.studies.sullivan.inputs import Inputs

type Errors = dict[str, Array]  # by source: how far each of its independent standard normals moves each outcome


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for year in inputs.years(draws.stratum):
        yield from Group.of(inputs, draws, year).quantities()

    def prevalence(year: int | None, lives: Mortality) -> tuple[Array, list[str]]:
        group = Group.of(inputs, draws, year, lives)
        return group.prevalence, group.sources

    if inputs.study.cohort:
        yield from cohort_expectancies(inputs, draws, prevalence)


def projection(inputs: Inputs, draws: Draws, scenario: str, labels: Labels) -> Projection:
    return Group.of(inputs, draws, labels["year"]).population(np.array([labels["age"]])).projection(scenario)[0]


def check_draws(inputs: Inputs, draws: Draws) -> None:
    if inputs.study.prevalence.before_first_age is not None:
        inputs.unsurveyed.before(draws)


def differences(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for pair in pairs(inputs):
        start, end = (Group.of(inputs, draws.within(labels), labels["year"]) for labels in (pair.start, pair.end))
        yield from difference(start, end, pair.labels, pair.shares_life_table(inputs), pair.shares_prevalence(inputs))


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
            bands = here.fit("prevalence")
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

    def from_age(self, age: int) -> tuple[Array, Array]:
        """Years lived at each later age by one alive at `age`, and the prevalence there."""
        alive, lived = self.lives.drawn(self.draws).lived()
        start = age - self.lives.ages[0]
        return lived[:, start:] / alive[:, start, None], self.prevalence[:, start:]

    def errors(self, ages: Array) -> Errors | None:
        """For disabled years from each age. With separate bands and an exact life table they are aᵀp, exactly."""
        if self.bands is None or self.lives.sources:
            return None
        model = self.bands.model
        estimate = self.bands.estimate
        alive, lived = (values[0] for values in self.lives.lived())
        starts = ages - self.lives.ages[0]
        years = lived * self.surveyed
        se = estimate.twin.se
        a = np.array([np.bincount(self.position[n:], years[n:], len(se)) / alive[n] for n in starts])
        if (joint := estimate.twin.details.get(JOINT_FACTOR)) is None:
            return {estimate.label: a * se}
        return {JOINT_FACTOR: a @ joint, estimate.label: a * se * (model.total == 0)}

    def _closed_forms(self, ages: Array) -> dict[str, Array]:
        errors = self.errors(ages)
        return dict.fromkeys(["disability_free_years", "disabled_years"], standard_error(errors)) if errors else {}

    def _at(self, ages: Array) -> Stratum:
        return {"year": self.year, "age": ages}


def standard_error(errors: Errors) -> Array:
    return np.linalg.norm(np.hstack(list(errors.values())), axis=1)


def difference(start: Group, end: Group, labels: Labels, one_life_table: bool, one_survey: bool) -> Iterator[Quantity]:
    """`end` less `start`, in all and split into the parts due to mortality and to disability.

    One life table for both says nothing of a gap in mortality, nor one survey of a gap in disability, so that part is
    left empty.
    """
    sources = [*start.sources, *end.sources]
    unknown = np.full(1, np.nan)
    for age in start.inputs.report_ages:
        (before, p) = start.from_age(age)
        (after, q) = end.from_age(age)
        first = start.errors(np.array([age]))
        second = end.errors(np.array([age]))
        se = None
        if first and second:
            se = standard_error({name: np.subtract(second.get(name, 0), first.get(name, 0)) for name in first | second})
        mortality, _ = decompose((before, after), (np.ones((1, 1)), np.ones((1, 1))))
        at = {**labels, "age": age, "part": "total"}
        yield Quantity(TABLE, "life_expectancy", unknown if one_life_table else mortality, at, sources=[])
        for name, shares in {"disability_free_years": (1 - p, 1 - q), "disabled_years": (p, q)}.items():
            mortality, disability = decompose((before, after), shares)
            yield Quantity(TABLE, name, mortality + disability, at, frequentist_se=se, sources=sources)
            for part, values, shared, whole in (
                ("mortality", mortality, one_life_table, one_survey),
                ("disability", disability, one_survey, one_life_table),
            ):
                own = se if whole and not shared else None
                values = unknown if shared else values
                yield Quantity(TABLE, name, values, at | {"part": part}, frequentist_se=own, sources=sources)
