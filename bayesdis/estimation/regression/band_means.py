"""A mean score of its own for each band of ages. No score is above 1.

score[band] ~ Uniform(LOWEST_SCORE, 1)
mean[band] ~ Normal(score[band], se[band])
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.regression.separate_bands import EDGE, band_of
from bayesdis.inference.model import FrequentistFit, Model, normal_replicates
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.tables.bands import row_labels
from bayesdis.inputs.tables.scores import FULL_HEALTH, LOWEST_SCORE

if TYPE_CHECKING:
    import pymc as pm

LEAST_SE = 1e-9  # for the likelihood of a band whose people all have one score
TICKS = 1000  # to a standard error: the unit of predictive checks, which take values within half a unit to be tied


@dataclass(frozen=True)
class BandMeans(Model):
    """Nothing is shared between bands. `rows` are in order of age."""

    means: Array
    se: Array
    rows: pd.DataFrame

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(f"age {band_label(*band)}" for band in zip(self.rows["age"], self.rows["age_end"], strict=True))

    @property
    def spread(self) -> Array:
        return np.maximum(self.se, LEAST_SE)

    def build(self) -> "pm.Model":
        import pymc as pm

        with pm.Model(coords={"row": row_labels(self.rows)}) as model:
            score = pm.Uniform("score", LOWEST_SCORE, FULL_HEALTH, dims="row")
            self.report(score)
            pm.Normal("mean", score, pm.Data("se", self.spread), observed=pm.Data("means", self.means), dims="row")
        return model

    def quantiles(self, probabilities: Array, se: Array) -> Array:
        """Those of the posterior, as (draw, band), if the means have these standard errors."""
        se = np.maximum(se, LEAST_SE)
        lowest = special.ndtr((LOWEST_SCORE - self.means) / se)
        highest = special.ndtr((FULL_HEALTH - self.means) / se)
        within = (lowest + probabilities * (highest - lowest)).clip(EDGE, 1 - EDGE)
        return self.means + se * special.ndtri(within)

    def exact_draws(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        values = self.quantiles(random.uniform(size=(count, len(self.means))), self.se)
        return values, (self.log_likelihood(values) - np.log(FULL_HEALTH - LOWEST_SCORE)).sum(axis=1)

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        return FrequentistFit(
            estimate=self.means,
            se=self.se,
            replicates=normal_replicates(self.means, np.diag(self.se), random),
            log_likelihood=float(self.log_likelihood(self.means[None]).sum()),
            likelihood="normal",
            estimator="observed means",
            details={"differs": "The posterior keeps every score at 1 or below, which tells where a mean is near 1."},
        )

    def starts(self, twin: FrequentistFit) -> list[Array]:
        return [special.logit((self.means - self.spread - LOWEST_SCORE).clip(min=EDGE) / (FULL_HEALTH - LOWEST_SCORE))]

    def priors(self) -> dict[str, str]:
        return {"each band's mean score": f"Uniform({LOWEST_SCORE:g}, {FULL_HEALTH:g})"}

    def log_likelihood(self, values: Array) -> Array:
        return -0.5 * ((self.means - values) / self.spread) ** 2 - np.log(self.spread * np.sqrt(2 * np.pi))

    def observed(self) -> Array:
        return TICKS * self.means / self.spread

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        return TICKS * random.normal(values, self.spread) / self.spread

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        return values[:, band_of(self.rows, rows)]
