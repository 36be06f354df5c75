"""The outcomes of Sullivan's method, from any mortality and any prevalence, under each scenario."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesdis import limits
from bayesdis.arrays import Array, Labels
from bayesdis.checks.projection import LEAST_LAST_HAZARD, SCENARIO_CLIPPED
from bayesdis.outcomes.expectancies import health_expectancies
from bayesdis.projection.changes import Change, VaryingChange, held_in_range
from bayesdis.projection.sullivan import STATES, SullivanProjection
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.outcomes.people import people_rows
from bayesdis.studies.core.outcomes.values import ValuedAges, payments_of, value_rows
from bayesdis.studies.core.quantity import Limit, Quantity
from bayesdis.studies.core.settings import Scenario
from bayesdis.studies.core.sources.mortality import Mortality

HIGHEST_HAZARD = 50.0
CLIPPED = Limit(SCENARIO_CLIPPED, "A scenario took prevalence out of its range, and it was held at the bound,")
FLOORED = Limit(
    SCENARIO_CLIPPED,
    f"A scenario took a death rate below 0, or below {LEAST_LAST_HAZARD} at the last age, and it was held there,",
)


@dataclass(frozen=True)
class SullivanPopulation:
    """A life table that has been drawn, with the `prevalence` (row, age) at its ages, which rests on `sources`.

    `labels` have the `year`, and the report ages as `age`.
    """

    inputs: StudyInputs
    draws: Draws
    lives: Mortality
    prevalence: Array
    sources: Sequence[str]
    labels: Labels

    def quantities(self, errors: Mapping[str, Array] | None = None) -> Iterator[Quantity]:
        """The expectancies and values under each scenario. `errors` are closed forms for the base's standard errors."""
        mortality = self.lives.sources
        both = [*self.sources, *mortality]
        span = ValuedAges(self.lives.ages, self.lives.ages[self.lives.counted], lifelong=True)
        base = self.lives.lived()
        for name in self.inputs.scenarios:
            projection, hits = self.projection(name, base)
            for limit, hit in hits.items():
                yield limit.hit(hit & self.lives.counted, {**self.labels, "age": self.lives.ages}, name)
            for outcome, values in health_expectancies(projection).items():
                se = errors.get(outcome) if errors and name == "base" else None
                rests_on = mortality if outcome == "life_expectancy" else both
                yield Quantity("outcomes", outcome, values.T, self.labels, name, frequentist_se=se, sources=rests_on)
            payments = payments_of(self.inputs, self.draws, name, self.labels["year"], span)
            yield from value_rows(projection, payments, self.labels, name, both)

    def people(self) -> Iterator[Quantity]:
        """The people with and without disability, under each scenario, if the study has a population."""
        population = self.inputs.population(self.draws.stratum)
        if population is None:
            return
        draws = self.draws.timed(year=self.labels["year"], lifelong=True)
        counted = self.lives.counted
        ages = self.lives.ages
        by_age = population.spread(self.labels["year"], ages[counted], youngest=min(self.labels["age"]))
        for name, scenario in self.inputs.scenarios.items():
            disabled, _ = changed_prevalence(draws, scenario, self.prevalence, ages, ages)
            shares = np.stack([1 - disabled[:, counted], disabled[:, counted]], axis=2)
            yield from people_rows(by_age, ages[counted], shares, STATES, self.labels, name, self.sources)

    def projection(
        self, scenario: str, base: tuple[Array, Array] | None = None
    ) -> tuple[SullivanProjection, dict[Limit, Array]]:
        """Under one scenario, with where each limit was hit. `base` are the life table's l and L, if at hand."""
        lives = self.lives
        changes = self.inputs.scenarios[scenario]
        draws = self.draws.timed(year=self.labels["year"], lifelong=True)
        hits = {}
        if change := draws.change_of(changes, ["mortality"], lives.ages):
            least = LEAST_LAST_HAZARD * (lives.ages == limits.AGE)
            hazard, hits[FLOORED] = held_in_range(change.apply(lives.hazard), least)
            alive, lived = replace(lives, hazard=hazard.clip(max=HIGHEST_HAZARD)).lived()
        else:
            alive, lived = base or lives.lived()
        prevalence, clipped = changed_prevalence(draws, changes, self.prevalence, lives.ages, lives.ages)
        if clipped is not None:
            hits[CLIPPED] = clipped
        return SullivanProjection(lives.ages, alive, lived, prevalence, np.asarray(self.labels["age"])), hits


def _by_band(change: VaryingChange, first: Array, last: Array) -> Change:
    """The mean of a change over the single ages of each band."""
    ages = np.arange(first.min(), last.max() + 1)
    inside = (first <= ages[:, None]) & (ages[:, None] <= last)
    shares = inside / inside.sum(axis=0)
    by_age = change.over(ages, 1.0)
    return Change(by_age.factor @ shares, by_age.term @ shares)


def changed_prevalence(
    draws: Draws, scenario: Scenario, values: Array, first: Array, last: Array
) -> tuple[Array, Array | None]:
    """Prevalence (row, ..., band) under a scenario, and where it was clipped: None if it is untouched.

    The bands run from the ages `first` to `last`. One that the scenario's ages cut is changed in proportion.
    """
    change = draws.varying_change_of(scenario.model_copy(update={"ages": None}), ["prevalence"], first)
    if change is None:
        return values, None
    if isinstance(change, Change):
        changed = change.apply(values)
    else:
        changed = _by_band(change, first, last).apply(values.swapaxes(1, -1)).swapaxes(1, -1)
    # A normal replicate may begin out of range.
    held, clipped = held_in_range(changed, np.minimum(values, 0), np.maximum(values, 1))
    lowest, highest = scenario.ages or (0, np.inf)
    share = (np.minimum(last, highest) - np.maximum(first, lowest) + 1).clip(min=0) / (last - first + 1)
    return values + share * (held - values), clipped & (share > 0)
