"""Health expectancies for one stratum and year, and the differences between two."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.estimation.regression.separate_bands import SeparateBands
from bayesdis.inputs.tables.bands import last_ages
from bayesdis.markov.sullivan import decompose, expectancies, standard_errors
from bayesdis.studies.core.draws import Draws, Fitted
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.expectancies import covering, health_expectancies
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.core.sources.rates import grid, outside
from bayesdis.studies.sullivan.inputs import Inputs


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for year in inputs.years(draws.stratum):
        yield from Group.of(inputs, draws, year).quantities()


def differences(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for name, start, end in inputs.pairs():
        before, after = (Group.of(inputs, draws.within(labels), labels["year"]) for labels in (start, end))
        shared = {column: value if value == end[column] else None for column, value in start.items()}
        yield from difference(before, after, {**shared, "difference": name})


@dataclass(frozen=True)
class Group:
    """`fitted` is prevalence by row at `fitted_ages`; `position` picks out each age of `lives` from it."""

    inputs: Inputs
    draws: Draws
    year: int | None
    lives: Mortality
    fit: Fitted
    fitted: Array
    fitted_ages: Array
    position: Array

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, year: int | None) -> "Group":
        labels = {**draws.stratum, "year": year}
        lives, fit = inputs.mortality(labels), draws.within(labels).fit("prevalence")
        rows = fit.model.rows
        if isinstance(fit.model, SeparateBands):
            return cls(inputs, draws, year, lives, fit, fit.values, rows["age"].to_numpy(), covering(rows, lives, "it"))
        # A curve is not followed past the data, where a polynomial may go anywhere.
        oldest = last_ages(rows, inputs.study.prevalence.open_band_end).max()
        ages = np.arange(lives.ages[0], max(lives.ages[0], min(oldest, lives.ages[lives.counted][-1])) + 1)
        position = np.minimum(lives.ages, ages[-1]) - ages[0]
        return cls(inputs, draws, year, lives, fit, fit.predict(grid(labels, ages)), ages, position)

    @property
    def prevalence(self) -> Array:
        return self.fitted[:, self.position]

    def quantities(self) -> Iterator[Quantity]:
        lives, sources, report_ages = self.lives, [self.fit.estimate.label], np.array(self.inputs.report_ages)
        shown = np.unique(self.position[lives.counted])
        ages, model = self.fitted_ages[shown], self.fit.model
        if isinstance(model, SeparateBands):
            beyond, se = model.total[shown] == 0, self.fit.estimate.twin.se[shown]
        else:
            beyond, se = outside(model.rows, ages, self.year), None
        values = self.fitted[:, shown]
        yield Quantity("rates", "prevalence", values, self._at(ages), "base", beyond, se, sources)
        errors = self._errors(report_ages)
        scenarios, labels = self.inputs.scenarios, self._at(report_ages)
        yield from health_expectancies(lives, scenarios, self.draws, self.prevalence, labels, sources, errors)

        ages = np.maximum(ages, lives.ages[0])
        errors = self._errors(ages)
        years = lives.drawn(self.draws).lived()
        for name, values in expectancies(*years, self.prevalence, ages - lives.ages[0]).items():
            se, rests_on = errors.get(name), [] if name == "life_expectancy" else sources
            yield Quantity("expectancies", name, values, self._at(ages), frequentist_se=se, sources=rests_on)

    def from_age(self, age: int) -> tuple[Array, Array]:
        """Years lived at each later age by one alive at `age`, and the prevalence there."""
        alive, lived = self.lives.drawn(self.draws).lived()
        start = age - self.lives.ages[0]
        return lived[:, start:] / alive[:, start, None], self.prevalence[:, start:]

    def _errors(self, ages: Array) -> dict[str, Array]:
        """Sullivan's closed form, which holds for separate bands and an exact life table."""
        if not isinstance(self.fit.model, SeparateBands) or self.lives.sources:
            return {}
        alive, lived = (values[0] for values in self.lives.lived())
        se = standard_errors(alive, lived, self.position, self.fit.estimate.twin.se**2, ages - self.lives.ages[0])
        return {"disability_free_years": se, "disabled_years": se}

    def _at(self, ages: Array) -> Stratum:
        return {"year": self.year, "age": ages}


def difference(start: Group, end: Group, labels: Labels) -> Iterator[Quantity]:
    """`end` less `start`, in all and split into the parts due to mortality and to disability."""
    sources = [start.fit.estimate.label, end.fit.estimate.label]
    for age in start.inputs.report_ages:
        (before, p), (after, q) = start.from_age(age), end.from_age(age)
        shares = {
            "life_expectancy": (np.ones((1, 1)), np.ones((1, 1))),
            "disability_free_years": (1 - p, 1 - q),
            "disabled_years": (p, q),
        }
        for name, pair in shares.items():
            mortality, disability = decompose((before, after), pair)
            parts = {"total": mortality + disability, "mortality": mortality, "disability": disability}
            for part in ["total"] if name == "life_expectancy" else parts:
                yield Quantity("differences", name, parts[part], {**labels, "age": age, "part": part}, sources=sources)
