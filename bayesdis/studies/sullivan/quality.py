"""Quality-adjusted expectancy: each year that is lived counts as the mean health score at its age."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesdis.arrays import Array, Labels
from bayesdis.checks.projection import SCENARIO_CLIPPED
from bayesdis.estimation.regression.band_means import BandMeans
from bayesdis.inference.fitting import Job
from bayesdis.inputs.tables.scores import FULL_HEALTH
from bayesdis.markov.sullivan import onwards
from bayesdis.projection.changes import held_in_range
from bayesdis.studies.core.draws import Draws, Fitted
from bayesdis.studies.core.outcomes.expectancies import SullivanPopulation
from bayesdis.studies.core.quantity import Limit, Quantity
from bayesdis.studies.core.sources.expectancies import covering
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.sullivan.errors import Errors, band_errors, standard_error
from bayesdis.studies.sullivan.inputs import QUALITY, Inputs

OUTCOME = "quality_adjusted_years"
CAPPED = Limit(SCENARIO_CLIPPED, "A scenario took a mean score above 1, and it was held there,")
CONVENTION = (
    "Each band has a mean score of its own, which holds at all of its ages, and the last holds to the end of life. "
    "Quality-adjusted years are not discounted."
)


def jobs(inputs: Inputs) -> list[Job]:
    """A model of separate means for each stratum and year that the table tells apart."""
    section = inputs.study.quality
    if section is None:
        return []
    populations = [*inputs.populations, *inputs.later_years(QUALITY)]
    fits = []
    for key in dict.fromkeys(tuple(labels[name] for name in inputs.scored_apart) for labels in populations):
        stratum = dict(zip(inputs.scored_apart, key, strict=True))
        rows = inputs.scores(stratum)
        se = rows["se"].to_numpy() * np.sqrt(section.design_effect)
        fits.append(Job(QUALITY, BandMeans(rows["mean"].to_numpy(), se, rows), stratum))
    return fits


@dataclass(frozen=True)
class Scores:
    """One population's mean scores. `position` is the band of each age of `lives`."""

    inputs: Inputs
    draws: Draws
    year: int | None
    lives: Mortality
    bands: Fitted[BandMeans]
    position: Array

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, year: int | None, lives: Mortality | None = None) -> Self:
        labels = {**draws.stratum, "year": year}
        lives = lives or inputs.mortality(labels)
        bands = draws.within(labels).fit(QUALITY)
        return cls(inputs, draws, year, lives, bands, covering(bands.model.rows, lives, QUALITY))

    @property
    def values(self) -> Array:
        """As (row, age)."""
        return self.bands.values[:, self.position]

    @property
    def sources(self) -> list[str]:
        return [self.bands.estimate.label]

    def errors(self, ages: Array) -> Errors | None:
        return band_errors(self.lives, self.bands.estimate, self.position, 1.0, ages, empty=False)

    def quantities(self) -> Iterator[Quantity]:
        lives = self.lives.drawn(self.draws)
        shown, firsts = np.unique(self.position[lives.counted], return_index=True)
        at = {"year": self.year, "age": self.bands.model.rows["age"].to_numpy()[shown]}
        se = self.bands.estimate.twin.se[shown]
        yield Quantity("rates", QUALITY, self.bands.values[:, shown], at, "base", False, se, self.sources)

        ages = np.array(self.inputs.report_ages)
        at = {"year": self.year, "age": ages}
        errors = standard_error(self.errors(ages))
        yield from outcomes(self.inputs, self.draws, lives, self.values, self.sources, at, errors)

        ages = lives.ages[firsts]
        at = {"year": self.year, "age": ages}
        table = lives.lived()
        years = _weighted_years(table, self.values, firsts)
        errors = standard_error(self.errors(ages))
        yield Quantity("expectancies", OUTCOME, years, at, frequentist_se=errors, sources=self.sources)
        if self.inputs.study.prevalence is None:
            yield Quantity("expectancies", "life_expectancy", _weighted_years(table, 1.0, firsts), at, sources=[])


def outcomes(
    inputs: Inputs,
    draws: Draws,
    lives: Mortality,
    scores: Array,
    sources: Sequence[str],
    labels: Labels,
    errors: Array | None = None,
) -> Iterator[Quantity]:
    """The rows of outcomes.csv under each scenario; with life expectancy, if no prevalence gives that.

    `lives` has been drawn, and `labels` have the year and the report ages. `errors` are the base's closed form.
    """
    alone = inputs.study.prevalence is None
    positions = labels["age"] - lives.ages[0]
    by_age = {**labels, "age": lives.ages}
    mortality = SullivanPopulation(inputs, draws, lives, np.zeros((1, len(lives.ages))), [], labels)
    for name, scenario in inputs.scenarios.items():
        projection, hits = mortality.projection(name)
        table = projection.alive, projection.lived
        if alone:
            yield from (limit.hit(hit & lives.counted, by_age, name) for limit, hit in hits.items())
            years = _weighted_years(table, 1.0, positions)
            yield Quantity("outcomes", "life_expectancy", years, labels, name, sources=lives.sources)

        changed = scores
        if change := draws.change_of(scenario, [QUALITY], lives.ages):
            # A normal replicate may begin above 1.
            changed, capped = held_in_range(change.apply(scores), -np.inf, np.maximum(scores, FULL_HEALTH))
            yield CAPPED.hit(capped & lives.counted, by_age, name)
        years = _weighted_years(table, changed, positions)
        se = errors if name == "base" else None
        yield Quantity("outcomes", OUTCOME, years, labels, name, frequentist_se=se, sources=[*sources, *lives.sources])


def _weighted_years(table: tuple[Array, Array], weights: Array | float, positions: Array) -> Array:
    """Σ L·weight / l from the ages at these positions, as (row, age). `table` is l and L."""
    alive, lived = table
    return onwards(lived * weights)[:, positions] / alive[:, positions]
