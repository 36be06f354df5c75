"""Logistic regression for proportions, and Poisson regression for rates, by single age or in bands.

link(mean[age]) = formula @ coefficients,    coefficients ~ Normal on a standardised scale, or partially pooled
mean[row] = the weighted mean over the row's ages
counts[row] ~ Binomial or Poisson(size[row], mean[row]); with a dispersion, beta-binomial or negative binomial
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Tensor
from bayesdis.estimation.regression.data import RegressionData
from bayesdis.estimation.regression.twin import fit_glm
from bayesdis.estimation.terms.families import DISPERSION_PRIOR, NUMPY, Family, automatic_prior, likelihood_name
from bayesdis.estimation.terms.formula import Design, formula_bands, variables
from bayesdis.estimation.terms.pooling import DIFFERS, GuidingCounts, Pooling, positive
from bayesdis.estimation.terms.predictor import Predictor
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import FrequentistFit, Model
from bayesdis.inputs.rows import informative
from bayesdis.inputs.tables.bands import YearsLived, row_labels

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class Regression(RegressionData, Model):
    pooling: Pooling
    dispersion_prior: Distribution

    @classmethod
    def of(
        cls,
        family: Family,
        table: pd.DataFrame,
        formula: str,
        *,
        priors: Mapping[str, Distribution] | None = None,
        dispersion: str | bool = "auto",
        design_effect: float = 1.0,
        open_band_end: int | None = None,
        pool: Sequence[str] = (),
        age_basis: str = "completed",
        lived: YearsLived | None = None,
    ) -> Self:
        """Set the model up on a clean table. Counts and sizes are divided by `design_effect`.

        Terms that use a column in `pool` are partially pooled. `lived` weighs the ages of open and wide bands.
        """
        bands = formula_bands(table, formula, open_band_end, lived, age_basis == "reached")
        ages = bands.cells
        owner = bands.owner
        design = Design.of(formula, ages)
        filled = informative(table, family.sizes)
        matrix = design.matrix(ages)
        coefficient_priors = dict(priors or {})
        dispersion_prior = positive("dispersion", coefficient_priors.pop("dispersion", DISPERSION_PRIOR))
        counts = table[family.counts].to_numpy(dtype=float)[filled] / design_effect
        sizes = table[family.sizes].to_numpy(dtype=float)[filled] / design_effect
        level = family.prior_level(counts, sizes)
        return cls(
            family,
            table[filled],
            design,
            matrix[filled[owner]],
            bands.keeping(filled),
            counts,
            sizes,
            likelihood_name(dispersion, family.plain, family.overdispersed),
            Pooling.of(design, ages, matrix, filled[owner], level, coefficient_priors, pool),
            dispersion_prior,
        )

    @property
    def predictor(self) -> Predictor:
        """The coefficients that are not pooled."""
        return self.pooling.fixed

    @property
    def overdispersed(self) -> bool:
        return self.dispersion == self.family.overdispersed

    @property
    def parameters(self) -> tuple[str, ...]:
        dispersion = ("dispersion",) if self.overdispersed else ()
        return self.coefficients + self.pooling.spreads + dispersion

    def build(self) -> "pm.Model":
        import pymc as pm

        with pm.Model(coords={"row": row_labels(self.rows, variables(self.design.formula))}) as model:
            eta, coefficients, spreads = self.add_predictor()
            dispersion = [self.dispersion_prior.random_variable("dispersion")] if self.overdispersed else []
            self.report(coefficients, *spreads, *dispersion)
            self.family.observe(self.counts, self.sizes, self.family.over_bands(self.bands, eta), *dispersion)
        return model

    def add_predictor(self) -> tuple[Tensor, Tensor, list[Tensor]]:
        """The link in each cell, the coefficients and the spreads, with their priors in the PyMC model in context."""
        return self.pooling.add_to_model(self.evidence)

    @property
    def evidence(self) -> GuidingCounts:
        return GuidingCounts(self.family, self.counts, self.sizes, self.bands.mean, self.overdispersed)

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        twin = fit_glm(self, random)
        return replace(twin, details=twin.details | {"differs": DIFFERS}) if self.pooling.terms else twin

    def using(self, likelihood: str) -> Self:
        return replace(self, dispersion=likelihood)

    def following(self, twin: FrequentistFit) -> Self:
        row_size = self.family.row_size(self.counts, self.sizes)
        added = twin.details.get("added_variance")
        prior = automatic_prior(self.dispersion_prior, self.dispersion, added, row_size)
        return replace(self.using(twin.likelihood), dispersion_prior=prior)

    def starts(self, twin: FrequentistFit) -> list[Array]:
        coefficients = self.pooling.start(None if twin.replicates is None else twin.estimate[: len(self.design.names)])
        dispersion = [self.dispersion_prior.unconstrained(0.1)] if self.overdispersed else []
        return [np.append(coefficients, dispersion)]

    def priors(self) -> dict[str, str]:
        extra = {"dispersion": str(self.dispersion_prior)} if self.overdispersed else {}
        return self.pooling.priors(self.family.link) | extra

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        return self.family.mean(NUMPY, self.linear(values, self.design.matrix(rows)))

    def log_likelihood(self, values: Array) -> Array:
        return self.family.log_likelihood(self.counts, self.eta(values), self.sizes, self._spread(values))

    def observed(self) -> Array:
        return self.counts

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        return self.family.draw(random, self.eta(values), self.sizes, self._spread(values))

    def _spread(self, values: Array) -> Array | None:
        return values[:, -1:] if self.overdispersed else None
