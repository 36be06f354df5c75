"""Lee and Carter's (1992) model of death rates, with its index a random walk inside the fit.

deaths[age, year] ~ Poisson(exposure·m); with a dispersion, negative binomial
log m = a[age] + b[age]·k[year],    Σb = 1,    Σk = 0
a ~ Normal(−4, 3),    A·b = 1 + ZeroSumNormal(1),    k/A ~ a random walk with drift,    for A ages
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayesdis.arrays import Array
from bayesdis.checks.fits import AMPLE_YEARS, LEE_CARTER_UNDETERMINED
from bayesdis.errors import InputError, spans, suggestion
from bayesdis.estimation.lee_carter.twin import LEVEL, LEVEL_SPREAD, Surface, maximum, zero_sum_basis
from bayesdis.estimation.terms.families import DISPERSION_PRIOR, POISSON, likelihood_name
from bayesdis.estimation.terms.guided import Guide
from bayesdis.estimation.terms.pooling import positive
from bayesdis.estimation.terms.walk import Walk
from bayesdis.inference.counted import Counted
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import FrequentistFit, Model, normal_replicates
from bayesdis.inputs.tables.lives.deaths import Deaths

if TYPE_CHECKING:
    import pymc as pm

DIFFERS = (
    "The frequentist fit estimates each year's index freely and counts its noise as volatility, so its forecast can "
    "be wider. It also weighs ages as Poisson counts do, which moves it from an overdispersed posterior."
)
NO_MAXIMUM = LEE_CARTER_UNDETERMINED.warning(
    "",
    "Some age has too few deaths, or the years differ too little, for the Poisson likelihood to fix how each age "
    "changes, so the frequentist fit is held by the priors of a and b.",
    "Give more years or wider bands of age, lower `open_age`, or leave those ages out with `where`.",
)


@dataclass(frozen=True)
class LeeCarter(Model):
    WALK: ClassVar[type[Walk]] = Walk
    DIFFERS: ClassVar[str] = DIFFERS

    data: Deaths
    walk: Walk
    likelihood: str
    dispersion_prior: Distribution
    is_backtest: bool = False  # If so, the fit to all the years does the warning about the table.

    @classmethod
    def of(
        cls, data: Deaths, dispersion: str | bool = "auto", priors: Mapping[str, Distribution] | None = None
    ) -> Self:
        overrides = priors or {}
        known = (*cls.WALK.PRIORS, "dispersion")
        if unknown := [name for name in overrides if name not in known]:
            raise InputError(f"life_table.forecast.priors: '{unknown[0]}' takes none. {suggestion(unknown[0], known)}")
        walk = cls.WALK.of("k", data.years, data.place, AMPLE_YEARS, len(data.starts), overrides)
        if len(data.starts) < 2:
            raise InputError(f"{data.place}: a forecast needs at least two ages or bands.")
        likelihood = likelihood_name(dispersion, POISSON.plain, POISSON.overdispersed)
        return cls(data, walk, likelihood, positive("dispersion", overrides.get("dispersion", DISPERSION_PRIOR)))

    @property
    def overdispersed(self) -> bool:
        return self.likelihood == POISSON.overdispersed

    @property
    def parameters(self) -> tuple[str, ...]:
        by_age = [f"{name}[{age}]" for name in "ab" for age in self.data.starts]
        names = (*by_age, *self.walk.names, *self.walk.parameters)
        return (*names, "dispersion") if self.overdispersed else names

    def build(self) -> "pm.Model":
        import pymc as pm

        from bayesdis.estimation.lee_carter.op import negative_binomial

        family = replace(POISSON, kernel=negative_binomial) if self.overdispersed else POISSON
        ages = len(self.data.starts)
        basis = zero_sum_basis(len(self.data.starts))
        rough, near = self._rough
        w = rough.weights(near)
        age, year = np.nonzero(self.data.exposure)
        with pm.Model() as model:
            dispersion = [self.dispersion_prior.random_variable("dispersion")] if self.overdispersed else []
            # The guides and their weights choose the coordinates that are sampled. They leave the priors as they are.
            weight = 1.0
            if dispersion:
                noise = pm.Data("noise", 1 / np.mean((w**2).sum(axis=1) / w.sum(axis=1).clip(min=1e-12)))
                weight = noise / (noise - pm.Data("near", near**2) + dispersion[0] ** 2)
            size = pm.Data("ages", float(ages))
            k, *of_walk = self.walk.add_to_model(ages * rough.k, np.diag(ages**2 / (rough.b**2 @ w)), weight)
            k = k - k.mean()
            a = Guide(rough.a, np.diag(w.sum(axis=1))).normal("a", LEVEL, LEVEL_SPREAD, weight)
            # Independent normals along a basis of the vectors that sum to zero are a ZeroSumNormal.
            guide = Guide(rough.b @ basis, basis.T * (w @ rough.k**2) @ basis / (rough.k @ rough.k + 1e-12) / ages**2)
            b = (1 + pm.Data("zero_sum", basis) @ guide.normal("b", 0.0, 1.0, weight * (k @ k))) / size
            self.report(a, b, k, *of_walk, *dispersion)
            log_m = (a[:, None] + b[:, None] * k).ravel()
            if len(age) < self.data.exposure.size:
                log_m = log_m[pm.Data("seen", age * len(rough.k) + year)]
            family.observe(self.observed(), self._exposure, log_m, *dispersion)
        return model

    @cached_property
    def surface(self) -> Surface:
        """The twin's estimate, which the central path is made from."""
        with threadpool_limits(1):  # More threads would change its last digits.
            return maximum(self.data)

    @cached_property
    def chosen(self) -> str:
        """The posterior's likelihood."""
        return self.surface.scatter().likelihood(self.likelihood, POISSON.plain, POISSON.overdispersed)

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        return self._about(self.surface, 0.0, random)

    def approximated(self, random: np.random.Generator) -> tuple[FrequentistFit, float]:
        """Approximate the posterior without sampling. Gives a twin under its likelihood, and the dispersion."""
        return self._about(*self._rough, random), self._rough[1]

    def _about(self, surface: Surface, dispersion: float, random: np.random.Generator) -> FrequentistFit:
        estimate = surface.reported
        factor = surface.factor(dispersion)
        scatter = surface.scatter()
        twin = FrequentistFit(
            estimate,
            np.linalg.norm(factor, axis=1),
            normal_replicates(estimate, factor, random),
            surface.log_likelihood(),
            self.chosen,
            "poisson",
            warnings=(NO_MAXIMUM,) if surface.penalised and not self.is_backtest else (),
            details={
                "file": self.data.place,
                "overdispersed": scatter.clear and not self.is_backtest,
                "pearson": scatter.pearson,
                "differs": self.DIFFERS,
            },
        )
        return self.walk.completed(twin, self.split(estimate[None])[2][0], random)

    def using(self, likelihood: str) -> Self:
        other = replace(self, likelihood=likelihood)
        vars(other)["surface"] = self.surface  # It does not depend on the likelihood.
        return other

    def starts(self, twin: FrequentistFit) -> list[Array]:
        rough, near = self._rough
        ages = len(self.data.starts)
        dispersion = [self.dispersion_prior.unconstrained(near)] if self.overdispersed else []
        return [np.concatenate([dispersion, self.walk.start(ages * rough.k), np.zeros(2 * ages - 1)])]

    def priors(self) -> dict[str, str]:
        words = {"a": f"Normal(mu = {LEVEL:g}, sigma = {LEVEL_SPREAD:g})"}
        words[f"{len(self.data.starts)}·b"] = "1 + ZeroSumNormal(sigma = 1)"
        return words | self.walk.priors() | ({"dispersion": str(self.dispersion_prior)} if self.overdispersed else {})

    def split(self, values: Array) -> list[Array]:
        """a and b as (row, age), and k as (row, year)."""
        ages = len(self.data.starts)
        return np.split(values, [ages, 2 * ages, 2 * ages + len(self.data.years)], axis=1)[:3]

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        """Death rates in the years that were fitted."""
        data = self.data
        if not {"age", "year"} <= set(rows) or not rows["year"].isin(data.years).all():
            raise InputError(
                f"The rows to predict need 'age', and a 'year' among {spans(data.years)}. The death rates of a study's "
                "other `years` are in its table forecast."
            )
        if not rows["age"].between(data.starts[0], data.ends[-1]).all():
            raise InputError(f"The rows to predict need ages that were fitted, from {data.starts[0]} on.")
        a, b, k = self.split(values)
        band = data.band_of(rows["age"].to_numpy())
        return np.exp(a[:, band] + b[:, band] * k[:, np.searchsorted(data.years, rows["year"])])

    def log_likelihood(self, values: Array) -> Array:
        return POISSON.log_likelihood(self.observed(), self._eta(values), self._exposure, self._spread(values))

    def counted(self, values: Array) -> list[Counted]:
        band, _ = np.nonzero(self.data.exposure)
        ages = np.column_stack([self.data.starts, self.data.ends])[band].astype(float)
        return [Counted("deaths", ages, self.observed(), self._exposure * np.exp(self._eta(values)).mean(axis=0))]

    def observed(self) -> Array:
        return self.data.deaths[self.data.exposure > 0]

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        return POISSON.draw(random, self._eta(values), self._exposure, self._spread(values))

    @property
    def _exposure(self) -> Array:
        return self.data.exposure[self.data.exposure > 0]

    @cached_property
    def _rough(self) -> tuple[Surface, float]:
        """An estimate near the posterior's mode, and its dispersion."""
        surface = replace(self.surface, penalised=True)
        near = 0.0
        for _ in range(2 if self.overdispersed else 1):
            if self.overdispersed:
                near = float(max(np.geomspace(3e-3, 3, 80), key=surface.log_likelihood))
            surface = surface.climbed(near or None) or surface
        return surface, near

    def _eta(self, values: Array) -> Array:
        a, b, k = self.split(values)
        age, year = np.nonzero(self.data.exposure)
        return a[:, age] + b[:, age] * k[:, year]

    def _spread(self, values: Array) -> Array | None:
        return values[:, -1:] if self.overdispersed else None
