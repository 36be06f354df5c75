"""Regressions in which each survey year has a level of its own, tied to the next by a random walk.

    link(mean[age, year]) = formula @ coefficients + k[year],    k = 0 in the first year

In a forecast, k is the walk of `terms.walk`, with its drift, and the formula leaves `year` out. Under a default
formula, the drift is the formula's own slope in `year`, and k is how far the years depart from that line:

    k[year] = walk[year] + shock[year] − the first year's
    walk[t] − walk[t − g] ~ Normal(0, √g·sd(departure)),    shock[t] ~ Normal(0, sd(shock))
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.linalg import helmert

from bayesdis.arrays import Array, Tensor
from bayesdis.checks.fits import AMPLE_SURVEYS, YEARS_OFF_LINE
from bayesdis.checks.time import STEP_OUT_OF_LINE
from bayesdis.errors import InputError, spans
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.regression.twin import judge, maximum
from bayesdis.estimation.terms.families import NUMPY, Family
from bayesdis.estimation.terms.formula import variables
from bayesdis.estimation.terms.pooling import PooledTerm
from bayesdis.estimation.terms.predictor import Basis
from bayesdis.estimation.terms.walk import DEFAULTS, FEWEST_YEARS, NAMES, Walk
from bayesdis.inference.details import Details
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import FrequentistFit
from bayesdis.inputs.rows import origin

# Years depart from a line unless a test of their totals gives a p-value above this. A stricter test would miss
# departures that are small beside one year's error, but large beside the line's.
LINE_P_VALUE = 0.9
DEPARTURE = "departure"
SPREAD = "sd(departure)"
SHOCK = "sd(shock)"
# The walk's prior stays away from zero: a few years of a turn are otherwise taken for shocks, and smoothed away.
PRIORS = {SPREAD: Distribution(dist="LogNormal", mu=-3.0, sigma=0.5), SHOCK: DEFAULTS["volatility"]}
WORDS = {
    SPREAD: "The yearly spread of a random walk away from the line",
    SHOCK: "The spread of each year's own departure, which does not last",
}
DIFFERS = "The posterior lets each survey year depart from the straight line in year; the frequentist fit does not."


@dataclass(frozen=True)
class Yearly(Regression):
    """A regression with a level for each year. `matrix` ends with a column for each of `years` but the first."""

    years: Array

    @classmethod
    def upon(cls, model: Regression, **more: Any) -> Self:
        years = np.unique(model.rows["year"])
        levels = (model.bands.cells["year"].to_numpy()[:, None] == years[1:]).astype(float)
        same: dict[str, Any] = {field.name: getattr(model, field.name) for field in fields(Regression)}
        same.update(more, matrix=np.hstack([model.matrix, levels]), years=years)
        return cls(**same)

    def linear(self, values: Array, matrix: Array) -> Array:
        known = min(values.shape[1], matrix.shape[1])  # A twin that has no k stays on its line.
        return super().linear(np.nan_to_num(values), matrix[:, :known])

    def levels(self, values: Array) -> Array:
        """k in each of `years`, as (draw, year)."""
        known = np.nan_to_num(values[:, len(self.design.names) : self.matrix.shape[1]])
        return np.pad(known, ((0, 0), (1, len(self.years) - 1 - known.shape[1])))

    def at(self, values: Array, rows: pd.DataFrame, k: Array) -> Array:
        """The mean (draw, row), given k as (draw, row) or (draw, 1). In other years than its own, k is a path's."""
        return self.family.mean(NUMPY, np.clip(self.linear(values, self.design.matrix(rows)) + k, -200, 36))

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        """The mean as (draw, row), for rows in the years that were fitted."""
        if "year" not in rows or not rows["year"].isin(self.years).all():
            raise InputError(f"The rows to predict need a column 'year', with values among {spans(self.years)}.")
        return self.at(values, rows, self.levels(values)[:, np.searchsorted(self.years, rows["year"])])


@dataclass(frozen=True)
class Walking(Yearly):
    """A forecast. The twin is the GLM with a level for each year, from which it takes the drift and the volatility."""

    walk: Walk

    @classmethod
    def forecasting(
        cls,
        family: Family,
        table: pd.DataFrame,
        formula: str,
        priors: Mapping[str, Distribution],
        breaks: Iterable[int] = (),
        **options: Any,
    ) -> Self:
        """The arguments are those of `Regression.of`, and `breaks`. `priors` may also name `drift` and `volatility`."""
        if "year" not in table:
            raise InputError(f"{origin(table)}: has no column 'year', which `forecast` needs. Map it with `columns`.")
        if "year" in variables(formula):
            raise InputError(f"with `forecast`, the walk is the trend. Take year out of the formula '{formula}'.")
        model = Regression.of(
            family, table, formula, priors={n: p for n, p in priors.items() if n not in NAMES}, **options
        )
        walk = Walk.of("walk", model.rows["year"], origin(table), AMPLE_SURVEYS, priors=priors, breaks=breaks)
        walking = cls.upon(model, walk=walk)
        aliased = Basis.of(walking.matrix).aliased[len(model.coefficients) :]
        if aliased.any():
            raise InputError(
                f"{origin(table)}: the formula '{formula}' can stand in for the level of "
                f"{spans(walk.years[1:][aliased])}, so no walk can be fitted. Take out the term that changes "
                "with the year."
            )
        return walking

    @property
    def coefficients(self) -> tuple[str, ...]:
        return self.design.names + self.walk.names[1:]

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.coefficients + NAMES + super().parameters[len(self.coefficients) :]

    def add_predictor(self) -> tuple[Tensor, Tensor, list[Tensor]]:
        import pytensor.tensor as pt

        k, drift, volatility = self.walk.add_to_model(*self._free_levels)
        beside = self.matrix[:, len(self.design.names) :], k[1:]
        eta, coefficients, spreads = self.pooling.add_to_model(self.evidence, beside=beside)
        return eta, pt.concatenate([coefficients, k[1:]]), [drift, volatility, *spreads]

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        twin = super().twin(random)
        twin = self.walk.completed(twin, self.levels(twin.estimate[None])[0], random)
        years = self.walk.outliers(*self._free_levels)
        if not years:
            return twin
        cause = (
            f"The step into {spans(years)} in {origin(self.rows)} is far out of line with the others, as if the "
            "question changed. The forecast takes it for real, so it moves the drift and widens every interval."
        )
        breaks = sorted([*self.walk.breaks, *years])
        mend = f"If the question or the survey's method changed, set breaks = {breaks} under `forecast`."
        return replace(twin, warnings=(*twin.warnings, STEP_OUT_OF_LINE.warning("", cause, mend)))

    def given_exact_table(self, twin: FrequentistFit, count: int, random: np.random.Generator) -> Array:
        """The years that were counted are known. Where the walk goes next is not."""
        draws = super().given_exact_table(twin, count, random)
        draws[:, -len(NAMES) :] = self.walk.given_index(self.levels(twin.estimate[None])[0], count, random)
        return draws

    def starts(self, twin: FrequentistFit) -> list[Array]:
        return [np.append(self.walk.start(self._free_levels[0]), start) for start in super().starts(twin)]

    def priors(self) -> dict[str, str]:
        return super().priors() | self.walk.priors()

    @cached_property
    def _free_levels(self) -> tuple[Array, Array]:
        """Rough estimates of k and their covariance, finite even in a year with no cases."""
        columns = np.hstack(
            [Basis.of(self.matrix[:, : len(self.design.names)]).columns, self.matrix[:, len(self.design.names) :]]
        )
        columns = self.bands.mean(columns.T).T
        size = len(self.design.names)
        point, weights = self.evidence.fit(columns, np.full(columns.shape[1], 10.0))
        covariance = np.linalg.inv(columns.T * weights @ columns + np.eye(len(point)) / 100)
        return np.append(0, point[size:]), np.pad(covariance[size:, size:], (1, 0))


@dataclass(frozen=True)
class Departed(Yearly):
    """Years that depart from the formula's line, by a walk with no drift of its own and by a passing shock."""

    @classmethod
    def from_line(cls, line: Regression) -> Self:
        """The effects are the waves in which both the walk and the shocks are independent."""
        model = cls.upon(line)
        since = model.years - model.years[0]
        contrasts = helmert(len(model.years))
        variances, turn = np.linalg.eigh(contrasts @ np.minimum.outer(since, since) @ contrasts.T)
        waves = contrasts.T @ turn
        to_user = waves[1:] - waves[0]
        shapes = np.array([variances, np.ones(len(variances))])
        columns = model.matrix[:, len(line.coefficients) :] @ to_user
        term = PooledTerm(PRIORS, columns, to_user, shapes)
        return replace(model, pooling=line.pooling.with_term(model.coefficients[len(line.coefficients) :], term))

    @property
    def coefficients(self) -> tuple[str, ...]:
        return self.design.names + tuple(f"{DEPARTURE}[{year}]" for year in self.years[1:])

    def priors(self) -> dict[str, str]:
        return super().priors() | {name: f"{PRIORS[name]}. {words}" for name, words in WORDS.items()}


@dataclass(frozen=True)
class Line(Regression):
    """A default formula's straight line in `year`. Its twin keeps to it, and says if the posterior need not."""

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        twin = super().twin(random)
        chance = twin.details["chance_of_years"]
        if self.rows["year"].nunique() < FEWEST_YEARS or chance is None or chance > LINE_P_VALUE:
            return twin
        departed = self._departed
        basis = Basis.of(departed.matrix)
        point, _, eta = maximum(departed, basis)
        verdict = judge(departed, basis, point, eta)
        if "year" in twin.details["runs"]:
            cause = (
                f"The yearly totals of {origin(self.rows)} do not follow the default formula's straight line in year. "
                "The posterior lets each year depart from it; the frequentist fit does not, and may be far off."
            )
            mend = "To fit each year's own level on both sides, put C(year) in a `formula`."
            verdict.details["lack_of_fit"].append(YEARS_OFF_LINE.warning("", cause, mend))
        details: Details = verdict.details | {"departures": True, "differs": DIFFERS}
        return replace(twin, likelihood=verdict.likelihood, details=details)

    def following(self, twin: FrequentistFit) -> Regression:  # type: ignore[override]
        return self._departed.following(twin) if twin.details.get("departures") else super().following(twin)

    @property
    def _departed(self) -> Departed:
        return Departed.from_line(self)
