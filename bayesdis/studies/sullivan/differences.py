"""Why two populations differ: the parts due to mortality and to disability, in all, by age and by cause of death."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.markov.sullivan import stepwise_replacement
from bayesdis.studies.core.differences import TABLE, Pair, pairs
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.sullivan import quality
from bayesdis.studies.sullivan.causes import CauseRates, by_cause, has_causes
from bayesdis.studies.sullivan.errors import error_of_difference
from bayesdis.studies.sullivan.inputs import PREVALENCE, QUALITY, Inputs
from bayesdis.studies.sullivan.projection import Group

BY_AGE = "differences_by_age"
UNKNOWN = np.full(1, np.nan)


@dataclass(frozen=True)
class Side:
    """One of the two populations. `labels` are its stratum and year."""

    inputs: Inputs
    draws: Draws
    labels: Stratum

    @cached_property
    def central(self) -> Mortality:
        return self.inputs.mortality(self.labels)

    @cached_property
    def drawn(self) -> Mortality:
        return self.central.drawn(self.draws)

    @cached_property
    def group(self) -> Group:
        return Group.of(self.inputs, self.draws, self.labels["year"], self.central)

    @cached_property
    def scores(self) -> quality.Scores:
        return quality.Scores.of(self.inputs, self.draws, self.labels["year"], self.central)

    @cached_property
    def causes(self) -> CauseRates:
        return CauseRates.of(self.inputs, self.draws, self.labels, self.central, self.drawn)

    @cached_property
    def band_starts(self) -> Array:
        """By age: whether a band of the life table begins there. Those beyond its open band or its end do not count."""
        table = self.inputs.life_table(self.labels)
        ages = self.central.ages
        starts = table.bands(table.nearest(self.labels["year"])).starts
        return np.isin(ages, starts) & (ages <= (self.central.open_from or ages[-1]))

    def from_age(self, age: int) -> tuple[Array, Array]:
        """l and L at each age from `age` on, for one who is alive then."""
        skipped = age - self.central.ages[0]
        alive, lived = (values[:, skipped:] for values in self.drawn.lived())
        return alive / alive[:, :1], lived / alive[:, :1]


@dataclass(frozen=True)
class Weighting:
    """What a year counts as in one outcome: `start` and `end` are (row, age), from the report age on."""

    outcome: str
    start: Array
    end: Array
    band_starts: Array  # by age: whether a band of either side begins there
    sources: list[str]
    se: Array | None  # the closed form for the whole difference
    shared: bool  # one table serves both sides, and so says nothing of a gap in health


@dataclass(frozen=True)
class Decomposition:
    """`end` less `start`, from one report age. A part that a shared table leaves unknown is left empty."""

    pair: Pair
    start: Side
    end: Side
    age: int

    @property
    def inputs(self) -> Inputs:
        return self.start.inputs

    @property
    def later(self) -> slice:
        """The positions of the ages from the report age on."""
        return slice(self.age - self.start.central.ages[0], None)

    @cached_property
    def life_tables(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        return self.start.from_age(self.age), self.end.from_age(self.age)

    @cached_property
    def one_life_table(self) -> bool:
        return self.pair.shares_life_table(self.inputs)

    def quantities(self) -> Iterator[Quantity]:
        mortality_sources = [*self.start.central.sources, *self.end.central.sources]
        by_age = yield from self._mortality("life_expectancy", np.ones((1, len(self._ages))), mortality_sources)
        gap = UNKNOWN if self.one_life_table else by_age.sum(axis=1)
        yield self._part("life_expectancy", "total", gap, [])

        if self.inputs.study.prevalence:
            free, disabled = self._by_disability()
            yield from self._split(free)
            yield from self._split(disabled)
            years = (lived for _, lived in self.life_tables)
            before, after = (
                (lived * share).sum(axis=1) / lived.sum(axis=1)
                for lived, share in zip(years, (free.start, free.end), strict=True)
            )
            yield self._part("disability_free_share", "total", after - before, free.sources)
        if self.inputs.study.quality:
            yield from self._split(self._by_quality())

    def _by_disability(self) -> tuple[Weighting, Weighting]:
        start = self.start.group
        end = self.end.group
        p = start.prevalence[:, self.later]
        q = end.prevalence[:, self.later]
        bands = start.band_starts | end.band_starts
        sources = [*start.sources, *end.sources]
        se = error_of_difference(start.errors(np.array([self.age])), end.errors(np.array([self.age])))
        shared = self.pair.shares_survey(self.inputs, PREVALENCE)
        return (
            Weighting("disability_free_years", 1 - p, 1 - q, bands, sources, se, shared),
            Weighting("disabled_years", p, q, bands, sources, se, shared),
        )

    def _by_quality(self) -> Weighting:
        start = self.start.scores
        end = self.end.scores
        return Weighting(
            quality.OUTCOME,
            start.values[:, self.later],
            end.values[:, self.later],
            (np.diff(start.position, prepend=-1) != 0) | (np.diff(end.position, prepend=-1) != 0),
            [*start.sources, *end.sources],
            error_of_difference(start.errors(np.array([self.age])), end.errors(np.array([self.age]))),
            self.pair.shares_survey(self.inputs, QUALITY),
        )

    def _split(self, weighting: Weighting) -> Iterator[Quantity]:
        """Each change is weighted by the mean of the other factor, so the parts add up in every draw."""
        name = weighting.outcome
        sources = weighting.sources
        by_age = yield from self._mortality(name, (weighting.start + weighting.end) / 2, sources)
        mortality = by_age.sum(axis=1)

        (_, before), (_, after) = self.life_tables
        edges = self._edges(weighting.band_starts)
        by_age = np.add.reduceat((weighting.end - weighting.start) * (before + after) / 2, edges, axis=1)
        disability = by_age.sum(axis=1)
        if not weighting.shared:
            yield self._by_age(name, "disability", by_age, edges, sources)

        yield self._part(name, "total", mortality + disability, sources, weighting.se)
        # Where one part is unknown, the other is the whole difference, and has its closed form.
        if self.one_life_table:
            yield self._part(name, "mortality", UNKNOWN, sources)
        else:
            yield self._part(name, "mortality", mortality, sources, weighting.se if weighting.shared else None)
        if weighting.shared:
            yield self._part(name, "disability", UNKNOWN, sources)
        else:
            yield self._part(name, "disability", disability, sources, weighting.se if self.one_life_table else None)

    def _mortality(self, name: str, weights: Array, sources: list[str]) -> Generator[Quantity, None, Array]:
        """Yield the mortality part by age, and by cause, and return the first as (row, band)."""
        edges = self._edges(self.start.band_starts | self.end.band_starts)
        by_age = stepwise_replacement(*self.life_tables, weights, edges)
        if self.one_life_table:
            return by_age
        yield self._by_age(name, "mortality", by_age, edges, sources)
        if has_causes(self.inputs):
            start, end = (side.causes.at(self._ages[edges]) for side in (self.start, self.end))
            parts = by_cause(by_age, start, end, self.end.central, weights, edges)
            yield self._by_age(name, "mortality", parts, edges, sources, self.start.causes.causes)
        return by_age

    @property
    def _ages(self) -> Array:
        return self.start.central.ages[self.later]

    def _edges(self, band_starts: Array) -> Array:
        """The positions among `_ages` at which a band begins whose years count. The first is cut at the report age."""
        counted = self.start.central.counted | self.end.central.counted
        return np.union1d([0], np.flatnonzero((band_starts & counted)[self.later]))

    def _labels(self, part: str) -> Labels:
        return {**self.pair.labels, "age": self.age, "part": part}

    def _part(self, name: str, part: str, values: Array, sources: list[str], se: Array | None = None) -> Quantity:
        return Quantity(TABLE, name, values, self._labels(part), frequentist_se=se, sources=sources, signed=True)

    def _by_age(
        self, name: str, part: str, values: Array, edges: Array, sources: list[str], causes: list[str] | None = None
    ) -> Quantity:
        labels = {**self._labels(part), "at_age": self._ages[edges]}
        labels["cause"] = causes or labels.get("cause")  # A column of `by` may have that name.
        return Quantity(BY_AGE, name, values, labels, sources=sources)


def differences(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for pair in pairs(inputs):
        start, end = (Side(inputs, draws.within(labels), labels) for labels in (pair.start, pair.end))
        for age in inputs.report_ages:
            yield from Decomposition(pair, start, end, age).quantities()
