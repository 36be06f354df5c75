"""From fitted forms to schedules, numbers of people and health expectancies, for one stratum and year."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.errors import InputError, suggestion
from bayesdis.estimation.relational.between_areas import pooled
from bayesdis.estimation.relational.model import Relational
from bayesdis.inputs.tables.bands import last_ages, overlaps
from bayesdis.markov.relational import logits, shifted_to, weighted
from bayesdis.projection.base import Projection
from bayesdis.projection.sullivan import STATES
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.outcomes.expectancies import CLIPPED, SullivanPopulation, changed_prevalence
from bayesdis.studies.core.outcomes.people import people_rows
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.expectancies import covering
from bayesdis.studies.core.sources.rates import outside
from bayesdis.studies.relational.areas import Areas
from bayesdis.studies.relational.fits import forms_of, model_of, spread_of, surveyed
from bayesdis.studies.relational.forms import FormCoefficients, Forms
from bayesdis.studies.relational.inputs import Inputs
from bayesdis.studies.relational.settings import SPREADS, STACKED

CHUNK = 1_000_000  # rows × areas × bands held at once
MOST_TRACED = 100  # areas whose own terms are kept, so that variances can be shared out
AREA_TERM = "between areas"


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for schedules in _schedules(inputs, draws):
        yield from schedules.national()
        if inputs.study.areas:
            yield from schedules.local()


def projection(inputs: Inputs, draws: Draws, scenario: str, labels: Labels) -> Projection:
    """The nation's, under the form that `labels` name as `model`: by default, the one that the report opens with."""
    if not inputs.study.life_table:
        raise InputError("A relational study has years of life to project only if it has a [life_table].")
    schedules = next(one for one in _schedules(inputs, draws) if one.year == labels["year"])
    model = labels.get("model", inputs.leading)
    if model not in schedules.curves:
        raise InputError(f"There is no model '{model}'. {suggestion(model, schedules.curves)}")
    return schedules.population(model, schedules.prevalence(model), [labels["age"]]).projection(scenario)[0]


def _schedules(inputs: Inputs, draws: Draws) -> Iterator["Schedules"]:
    forms = forms_of(inputs, draws.stratum)
    curves = Forms.of(draws, forms).curves(inputs.leading == STACKED)
    for year in inputs.years(draws.stratum):
        yield Schedules(inputs, draws, year, model_of(inputs, draws.stratum, forms[0]), curves)


@dataclass(frozen=True)
class Schedules:
    """One stratum's prevalence by age in one year, under each form and their stack."""

    inputs: Inputs
    draws: Draws
    year: int | None
    model: Relational  # any of the stratum's forms: they have the same data
    curves: Mapping[str, FormCoefficients]

    def national(self) -> Iterator[Quantity]:
        inputs = self.inputs
        stratum = self.draws.stratum
        cells = inputs.cells(stratum, self.year)
        z = special.logit(cells["prevalence"].to_numpy())
        people = cells["total"].to_numpy()
        for name, curve in self.curves.items():
            p = self.prevalence(name)
            yield self._rates(name, p, cells, z, None)
            yield from self._totals(name, p, cells, people, None, curve.sources)
            if inputs.study.life_table:
                population = self.population(name, p, inputs.study.report_ages)
                yield from population.quantities()
                yield from population.people()
            else:
                yield from self._people_by_band(name, p, cells)

    def prevalence(self, model: str) -> Array:
        """The nation's, as (row, band of the standard)."""
        cells = self.inputs.cells(self.draws.stratum, self.year)
        return special.expit(self._logits(self.curves[model], special.logit(cells["prevalence"].to_numpy()), cells))

    def population(self, model: str, p: Array, report_ages: list[int] | None) -> SullivanPopulation:
        """The nation's life table with this prevalence, from its first age unless others are given."""
        cells = self.inputs.cells(self.draws.stratum, self.year)
        lives = self.inputs.mortality(self.draws.stratum, self.year).drawn(self.draws)
        labels = self._labels(model, None, report_ages or lives.ages[:1])
        by_age = p[:, covering(cells, lives, "")]
        return SullivanPopulation(self.inputs, self.draws, lives, by_age, self.curves[model].sources, labels)

    def _people_by_band(self, model: str, p: Array, cells: pd.DataFrame) -> Iterator[Quantity]:
        """What a `[population]` gives where there is no life table. The standard's open band stays whole."""
        population = self.inputs.population(self.draws.stratum)
        if population is None:
            return
        starts = cells["age"].to_numpy()
        report_ages = self.inputs.study.report_ages or starts[:1].tolist()
        ages = np.arange(starts[0], last_ages(cells, open_end=0).max() + 1)
        by_age = population.spread(self.year, ages, min(report_ages))
        if np.isinf(cells["age_end"].iloc[-1]):
            by_age[-1] = population.from_age(self.year, ages[-1])
        band = np.searchsorted(starts, ages, side="right") - 1
        labels = self._labels(model, None, report_ages)
        for name, scenario in self.inputs.scenarios.items():
            disabled = changed_prevalence(self.draws, scenario, p, starts, last_ages(cells))[0][:, band]
            shares = np.stack([1 - disabled, disabled], axis=2)
            yield from people_rows(by_age, ages, shares, STATES, labels, name, self.curves[model].sources)

    def local(self) -> Iterator[Quantity]:
        """Areas a few at a time, so that memory does not grow with their number."""
        areas = self.inputs.areas(self.draws.stratum, self.year)
        rows = self.draws.rows
        survey = self._survey(areas)
        between, by_age = (self._spread(name)[:, None] for name in SPREADS)
        within_area = np.sqrt(np.maximum(by_age**2 - between**2, 0))[:, :, None]
        traced = len(areas.names) <= MOST_TRACED
        if traced:
            self.draws.used[AREA_TERM] = np.zeros((rows.draws, len(areas.names)))
        step = max(1, CHUNK // (rows.size * len(areas.bands)))
        for start in range(0, len(areas.names), step):
            part = slice(start, start + step)
            names = areas.names[part]
            z = areas.z[part]
            people = areas.people[part]
            shares, cases, total = (survey[name][part] for name in ("shares", "cases", "total"))
            level, shape = self._normals(names, len(areas.bands))
            shape *= within_area
            if traced:
                self.draws.used[AREA_TERM][:, part] = level[rows.posterior]
            for name, curve in self.curves.items():
                logit = self._logits(curve, z, areas.bands)
                expected = weighted(np.reciprocal(1 + np.exp(-logit)), shares)
                wanted, offset, sd = pooled(expected, between, cases, total, people.sum(axis=1))
                wanted[1:] += (offset + sd * level)[1:]
                p = shifted_to(logit + shape, shares, wanted)
                if name in self.inputs.scheduled:
                    yield self._rates(name, p, areas.bands, z, names)
                sources = [*curve.sources, AREA_TERM] if traced else []
                yield from self._totals(name, p, areas.bands, people, names, sources)

    def _survey(self, areas: Areas) -> dict[str, Array]:
        counted = surveyed(self.inputs, self.draws.stratum)
        nothing = np.zeros(len(areas.names))
        found = counted.by_area(areas) if counted else {"cases": nothing, "total": nothing, "shares": areas.people}
        shares = found["shares"].clip(min=1e-12)
        return found | {"shares": shares / shares.sum(axis=1, keepdims=True)}

    def _spread(self, name: str) -> Array:
        given = spread_of(self.inputs, name, self.draws.stratum)
        return self.draws.fit(name).values[:, 0] if given is None else self.draws.value(given, name)

    def _normals(self, names: Array, bands: int) -> tuple[Array, Array]:
        """Each area's own standard normals, for its level and for its bands. The frequentist estimate has none.

        The level's are the same in every stratum: an area that is high for men is taken to be high for women.
        """
        size = self.draws.rows.size
        stratum = self.draws.stratum.values()
        level = np.stack([self.draws.random("area", name).standard_normal(size) for name in names], axis=1)
        streams = (self.draws.random("area by age", name, *stratum) for name in names)
        shape = np.stack([random.standard_normal((size, bands)) for random in streams], axis=1)
        level[0] = 0
        shape[0] = 0
        return level, shape

    def _logits(self, curve: FormCoefficients, z: Array, cells: pd.DataFrame) -> Array:
        return logits(curve.coefficients, z, cells["age"].to_numpy() < self.inputs.study.break_age)

    def _rates(self, name: str, p: Array, cells: pd.DataFrame, z: Array, areas: Array | None) -> Quantity:
        ages = cells["age"].to_numpy()
        fitted = self.model.z
        beyond = outside(self.model.rows, ages, self.year) | (z < fitted.min() - 1e-9) | (z > fitted.max() + 1e-9)
        return Quantity("rates", "prevalence", p, self._labels(name, areas, ages), extrapolated=beyond, sources=[])

    def _totals(
        self, model: str, p: Array, cells: pd.DataFrame, people: Array, areas: Array | None, sources: list[str]
    ) -> Iterator[Quantity]:
        """People with the disability, and their share, from each report age on."""
        ages = cells["age"].to_numpy()
        starts = np.array(self.inputs.study.report_ages or ages[:1])
        ends = last_ages(cells)
        counted = people[..., None, :] * overlaps(pd.DataFrame({"age": starts, "age_end": np.inf}), cells)
        labels = self._labels(model, areas, starts)
        for name, scenario in self.inputs.scenarios.items():
            changed, clipped = changed_prevalence(self.draws, scenario, p, ages, ends)
            if clipped is not None:
                yield CLIPPED.hit(clipped, self._labels(model, areas, ages), name)
            cases = weighted(changed[..., None, :], counted)
            if areas is not None or self.inputs.counts_people:
                yield Quantity("outcomes", "people", cases, labels, name, sources=sources)
            with np.errstate(invalid="ignore"):
                share = cases / counted.sum(axis=-1)
            yield Quantity("outcomes", "overall_prevalence", share, labels, name, sources=sources)

    def _labels(self, model: str, areas: Array | None, ages: list[int] | Array) -> Stratum:
        return {"year": self.year, "model": model, **({"area": areas} if self.inputs.study.areas else {}), "age": ages}
