"""Health expectancies for one stratum and year, and the differences between two."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.bands import SeparateBands
from bayesdis.estimation.regression import spread
from bayesdis.markov.sullivan import decompose, expectancies, standard_errors
from bayesdis.studies.core.draws import Draws, Fitted
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.regressions import grid, outside
from bayesdis.studies.sullivan.lives import Lives, covering

if TYPE_CHECKING:
    from bayesdis.studies.sullivan.study import Sullivan


@dataclass(frozen=True)
class Population:
    """`fitted` is prevalence by row at `fitted_ages`; `position` picks out each age of `lives` from it."""

    kind: "Sullivan"
    draws: Draws
    year: int | None
    lives: Lives
    fit: Fitted
    fitted: Array
    fitted_ages: Array
    position: Array

    @classmethod
    def of(cls, kind: "Sullivan", draws: Draws, year: int | None) -> "Population":
        lives, labels = kind.lives(draws.stratum, year), {**draws.stratum, "year": year}
        fit = draws.within(labels).fit("prevalence")
        rows = fit.model.rows
        if isinstance(fit.model, SeparateBands):
            return cls(kind, draws, year, lives, fit, fit.values, rows["age"].to_numpy(), covering(rows, lives, "it"))
        # A curve is not followed past the data, where a polynomial may go anywhere.
        oldest = spread(rows, "age", kind.study.prevalence.open_band_end)[0]["age"].max()
        ages = np.arange(lives.ages[0], max(lives.ages[0], min(oldest, lives.ages[lives.counted][-1])) + 1)
        position = np.minimum(lives.ages, ages[-1]) - ages[0]
        return cls(kind, draws, year, lives, fit, fit.predict(grid(labels, ages)), ages, position)

    @property
    def prevalence(self) -> Array:
        return self.fitted[:, self.position]

    def quantities(self) -> Iterator[Quantity]:
        lives, sources, report_ages = self.lives, [self.fit.estimate.label], np.array(self.kind.report_ages)
        shown = np.unique(self.position[lives.counted])
        ages, model = self.fitted_ages[shown], self.fit.model
        if isinstance(model, SeparateBands):
            beyond, se = model.total[shown] == 0, self.fit.estimate.twin.se[shown]
        else:
            beyond, se = outside(model, ages, self.year), None
        values = self.fitted[:, shown]
        yield Quantity("rates", "prevalence", values, self._at(ages), "base", beyond, se, sources)
        errors = self._errors(report_ages)
        yield from lives.outcomes(self.kind, self.draws, self.prevalence, self._at(report_ages), sources, errors)

        ages = np.maximum(ages, lives.ages[0])
        errors = self._errors(ages)
        years = lives.lived(lives.hazards(self.draws))
        for name, values in expectancies(*years, self.prevalence, ages - lives.ages[0]).items():
            se, rests_on = errors.get(name), [] if name == "life_expectancy" else sources
            yield Quantity("expectancies", name, values, self._at(ages), frequentist_se=se, sources=rests_on)

    def from_age(self, age: int) -> tuple[Array, Array]:
        """Years lived at each later age by one alive at `age`, and the prevalence there."""
        alive, lived = self.lives.lived(self.lives.hazards(self.draws))
        start = age - self.lives.ages[0]
        return lived[:, start:] / alive[:, start, None], self.prevalence[:, start:]

    def _errors(self, ages: Array) -> dict[str, Array]:
        """Sullivan's closed form, which holds for separate bands and an exact life table."""
        if not isinstance(self.fit.model, SeparateBands) or self.lives.deaths is not None:
            return {}
        alive, lived = (values[0] for values in self.lives.lived(self.lives.hazard[None]))
        se = standard_errors(alive, lived, self.position, self.fit.estimate.twin.se**2, ages - self.lives.ages[0])
        return {"disability_free_years": se, "disabled_years": se}

    def _at(self, ages: Array) -> dict[str, Any]:
        return {"year": self.year, "age": ages}


def difference(start: Population, end: Population, labels: Mapping[str, Any]) -> Iterator[Quantity]:
    """`end` less `start`, in all and split into the parts due to mortality and to disability."""
    sources = [start.fit.estimate.label, end.fit.estimate.label]
    for age in start.kind.report_ages:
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
