"""A prevalence of its own for each band of ages, with a Beta prior.

prevalence[band] ~ Beta(alpha[band], beta[band])
cases[band] ~ Binomial(total[band], prevalence[band])
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array
from bayesdis.checks.fits import EMPTY_BAND
from bayesdis.errors import InputError, listing, spans
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.estimation.terms.proportions import Proportions
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import FrequentistFit, normal_replicates
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.tables.bands import band_at, row_labels

if TYPE_CHECKING:
    import pymc as pm


JEFFREYS = 0.5  # the most that the default prior adds to a band
LEAST_IF_NONE = 0.25  # and the least to a band with no cases, whose upper limit is then 1.7 cases
LEAST_SHARED = 0.1  # among all the bands
DEFAULT_PRIOR = (
    "Beta, adding about one case and one other person to the whole table. A band with no cases takes from a quarter "
    "to a half of that case"
)
EDGE = 1e-15  # a draw is kept this far from 0 and 1, where its logit is infinite


@dataclass(frozen=True)
class SeparateBands(Proportions):
    """Nothing is shared between bands. `rows` are in order of age."""

    rows: pd.DataFrame
    prior: Distribution | None = None  # the user's, for every band

    @property
    def shapes(self) -> tuple[Array, Array]:
        """Each band's alpha and beta."""
        if self.prior:
            alpha, beta = self.prior.scipy().args
            return np.full(len(self.cases), alpha), np.full(len(self.cases), beta)
        return added_to(self.cases, self.total), added_to(self.total - self.cases, self.total)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(f"age {band_label(*band)}" for band in zip(self.rows["age"], self.rows["age_end"], strict=True))

    def build(self) -> "pm.Model":
        import pymc as pm

        alpha, beta = self.shapes
        with pm.Model(coords={"row": row_labels(self.rows)}) as model:
            prevalence = pm.Beta("prevalence", pm.Data("prior_alpha", alpha), pm.Data("prior_beta", beta), dims="row")
            self.report(prevalence)
            BINOMIAL.observe(self.cases, self.total, pm.math.logit(prevalence))
        return model

    def exact_draws(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        alpha, beta = self.shapes
        values = random.beta(alpha + self.cases, beta + self.total - self.cases, (count, len(self.cases)))
        values = values.clip(EDGE, 1 - EDGE)
        log_prior = (alpha - 1) * np.log(values) + (beta - 1) * np.log1p(-values) - special.betaln(alpha, beta)
        return values, (self.log_likelihood(values) + log_prior).sum(axis=1)

    def exact_prior(self, count: int, random: np.random.Generator) -> Array:
        return random.beta(*self.shapes, (count, len(self.cases)))

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        """Each band's proportion, with variance p·(1 − p)/N. An empty band lies between its neighbours."""
        seen = self.total > 0
        ages = self.rows["age"].to_numpy()
        p = np.interp(ages, ages[seen], self.cases[seen] / self.total[seen])
        se = np.sqrt(p * (1 - p) / np.where(seen, self.total, 1))
        empty = tuple(np.array(self.parameters)[~seen].tolist())
        kernel = special.xlogy(self.cases, p) + special.xlog1py(self.total - self.cases, -p)
        cause = (
            f"Nobody was surveyed at {listing(empty)}. The posterior there is the prior, and the frequentist "
            "estimate lies between its neighbours, with the variance of one person."
        )
        return FrequentistFit(
            estimate=p,
            se=se,
            replicates=normal_replicates(p, np.diag(se), random),
            log_likelihood=float((kernel + BINOMIAL.constant(self.cases, self.total)).sum()),
            likelihood=BINOMIAL.plain,
            estimator="observed proportions",
            hidden=empty,
            warnings=(EMPTY_BAND.warning("", cause),) if empty else (),
            details={"differs": "The Beta prior adds to the bands' counts, which tells where cases are few."},
        )

    def starts(self, twin: FrequentistFit) -> list[Array]:
        return [special.logit((self.cases + 0.5) / (self.total + 1))]

    def priors(self) -> dict[str, str]:
        return {"each band's prevalence": str(self.prior or DEFAULT_PRIOR)}

    def fitted(self, values: Array) -> tuple[Array, None]:
        return special.logit(values.clip(EDGE, 1 - EDGE)), None

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        return values[:, band_of(self.rows, rows)]


def added_to(counts: Array, total: Array) -> Array:
    """What the default prior adds to each band's count: one in all, given first to the bands that have none.

    Shared out evenly, it would leave such a band an upper limit of under one case.
    """
    lacking = np.clip(1 - counts, 0, 1) * (total > 0)  # Weighted counts may be fractions.
    each = np.clip(1 / max(lacking.sum(), 1), LEAST_IF_NONE, JEFFREYS)
    shared = max(1 - each * lacking.sum(), LEAST_SHARED) / len(counts)
    return np.where(total > 0, np.minimum(each * lacking + shared, JEFFREYS), JEFFREYS)


def band_of(bands: pd.DataFrame, rows: pd.DataFrame) -> Array:
    """The position among `bands` of each row's age."""
    if "age" not in rows:
        raise InputError("The rows to predict have no column 'age'.")
    ages = rows["age"].to_numpy(dtype=float)
    position = band_at(bands, ages)
    missing = position < 0
    if missing.any():
        raise InputError(f"The rows to predict: no band holds ages {spans(np.nan_to_num(ages[missing], nan=-1))}.")
    return position
