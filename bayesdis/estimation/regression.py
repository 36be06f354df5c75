"""Logistic regression for proportions, and Poisson regression for rates, by single age or in bands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.estimation.distributions import Distribution
from bayesdis.estimation.families import DISPERSION_PRIOR, NUMPY, Family
from bayesdis.estimation.formula import Design, variables
from bayesdis.estimation.model import Model, Twin
from bayesdis.estimation.pooling import DIFFERS, Evidence, Pooling, positive
from bayesdis.estimation.predictor import Predictor
from bayesdis.inputs.ages import single_ages
from bayesdis.inputs.table import origin

OPEN_BAND_YEARS = 10


@dataclass(frozen=True)
class Bands:
    """For each row of a table, the positions of its single ages and the weight of each, padded with zeros."""

    positions: Array
    weights: Array

    @classmethod
    def of(cls, owner: Array, weights: Array | None = None) -> "Bands":
        """`owner` gives each single age's row, in order."""
        widths = np.bincount(owner)
        offsets = np.arange(widths.max())
        inside = offsets < widths[:, None]
        positions = (widths.cumsum() - widths)[:, None] + offsets * inside
        shares = inside * (1.0 if weights is None else weights[positions])
        return cls(positions, shares / shares.sum(axis=1, keepdims=True))

    @property
    def single(self) -> bool:
        return self.positions.shape[1] == 1

    def mean(self, values: Array) -> Array:
        """Each band's mean over the last axis."""
        return (values[..., self.positions] * self.weights).sum(axis=-1)


@dataclass(frozen=True)
class Regression(Model):
    """counts ~ family(size, mean), where link(mean) is the formula, and a band takes the mean over its ages."""

    family: Family
    rows: pd.DataFrame  # the table, without rows of size zero
    design: Design
    matrix: Array  # the formula's columns, at single ages
    bands: Bands
    counts: Array
    sizes: Array
    pooling: Pooling
    dispersion: str  # "auto", or the name of a likelihood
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
    ) -> Self:
        """Set the model up on a clean table. Counts and sizes are divided by `design_effect`.

        Terms that use a column in `pool` are partially pooled.
        """
        ages, owner = spread(table, formula, open_band_end)
        design = Design.of(formula, ages)
        informative = table[family.sizes].to_numpy() > 0
        if not informative.any():
            raise InputError(
                f"{origin(table)}, row {table['_row'].iloc[0]}: every {family.sizes} of this stratum is zero."
            )
        matrix = design.matrix(ages)
        coefficient_priors = dict(priors or {})
        dispersion_prior = positive("dispersion", coefficient_priors.pop("dispersion", DISPERSION_PRIOR))
        return cls(
            family,
            table[informative],
            design,
            matrix[informative[owner]],
            Bands.of(np.unique(owner[informative[owner]], return_inverse=True)[1]),
            table[family.counts].to_numpy(dtype=float)[informative] / design_effect,
            table[family.sizes].to_numpy(dtype=float)[informative] / design_effect,
            Pooling.of(design, ages, matrix, informative[owner], family.level, coefficient_priors, pool),
            likelihood_name(dispersion, family.plain, family.overdispersed),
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
        return self.design.names + self.pooling.spreads + ("dispersion",) * self.overdispersed

    def build(self) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        family = self.family

        with pm.Model() as model:
            evidence = Evidence(family, self.counts, self.sizes, self.bands.mean, self.overdispersed)
            eta, coefficients, spreads = self.pooling.add_to_model(evidence)
            dispersion = [self.dispersion_prior.random_variable("dispersion")] if self.overdispersed else []
            scalars = [value[None] for value in (*spreads, *dispersion)]
            pm.Deterministic("parameters", pt.concatenate([coefficients, *scalars]))

            if not self.bands.single:
                at_ages = family.mean(pt, eta)[pm.Data("band_ages", self.bands.positions)]
                eta = family.eta(pt, (at_ages * pm.Data("band_weights", self.bands.weights)).sum(axis=1))
            family.observe(self.counts, self.sizes, eta, *dispersion)
        return model

    def twin(self, random: np.random.Generator) -> Twin:
        from bayesdis.estimation.glm import fit_glm

        twin = fit_glm(self, random)
        return replace(twin, details=twin.details | {"differs": DIFFERS}) if self.pooling.terms else twin

    def using(self, likelihood: str) -> Self:
        return replace(self, dispersion=likelihood)

    def starts(self, twin: Twin) -> list[Array]:
        coefficients = self.pooling.start(None if twin.replicates is None else twin.estimate[: len(self.design.names)])
        return [np.append(coefficients, [self.dispersion_prior.unconstrained(0.1)] * self.overdispersed)]

    def priors(self) -> dict[str, str]:
        extra = {"dispersion": str(self.dispersion_prior)} if self.overdispersed else {}
        return self.pooling.priors(self.family.link) | extra

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        return self.family.mean(NUMPY, self.linear(values, self.design.matrix(rows)))

    def linear(self, values: Array, matrix: Array) -> Array:
        """The predictor, as (draw, row). Bounded, so that no extrapolation overflows or reaches 0 or 1."""
        return np.clip(values[:, : matrix.shape[1]] @ matrix.T, -200, 36)

    def eta(self, values: Array) -> Array:
        """The link of each fitted row's mean, as (draw, row)."""
        eta = self.linear(values, self.matrix)
        return eta if self.bands.single else self.family.eta(NUMPY, self.bands.mean(self.family.mean(NUMPY, eta)))

    def means(self, values: Array) -> Array:
        """Each fitted row's proportion or rate, as (draw, row)."""
        return self.family.mean(NUMPY, self.eta(values))

    def log_likelihood(self, values: Array) -> Array:
        kernel = self.family.kernel(NUMPY, self.counts, self.eta(values), self.sizes, self._spread(values))
        return kernel + self.family.constant(self.counts, self.sizes)

    def observed(self) -> Array:
        return self.counts

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        return self.family.draw(random, self.eta(values), self.sizes, self._spread(values))

    def _spread(self, values: Array) -> Array | None:
        return values[:, -1:] if self.overdispersed else None


def spread(table: pd.DataFrame, formula: str, open_band_end: int | None) -> tuple[pd.DataFrame, Array]:
    """A row for each single age of each band, and the position of the row it came from."""
    if "age" not in variables(formula) or "age_end" not in table:
        return table, np.arange(len(table))
    closing = table["age"] + OPEN_BAND_YEARS - 1 if open_band_end is None else np.maximum(table["age"], open_band_end)
    return single_ages(table.assign(age_end=table["age_end"].where(table["age_end"] <= limits.AGE, closing)))


def likelihood_name(dispersion: str | bool, plain: str, overdispersed: str) -> str:
    """What a section's `dispersion` asks for: "auto", or one of the two likelihoods."""
    names = {"auto": "auto", "none": plain, "false": plain, "true": overdispersed}
    names |= {plain: plain, overdispersed: overdispersed}
    try:
        return names[str(dispersion).lower().replace("-", "_")]
    except KeyError:
        raise InputError(f"dispersion is '{dispersion}'. Choose from: auto, {plain}, {overdispersed}.") from None
