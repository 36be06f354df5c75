"""A designed sample as weighted sums by band, and the covariance that its design gives any estimate.

With t the sum of influences in a cluster, and n the clusters of its stratum (Binder, 1983):

    V = Σ_strata n/(n − 1) · Σ_clusters (t − mean t)(t − mean t)ᵀ

With replicate weights, about the full estimate θ:

    V = Σ c·(θ_r − θ)(θ_r − θ)ᵀ
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from bayesdis.arrays import Array
from bayesdis.inputs.cleaning.table import Table

BAND = "_band"  # the column that gives a row's position among the bands of its table's Sample
DESIGNED = "_designed"  # a column that marks the rows of a table with a design

type ByUnit = sparse.csc_array  # a row for each cluster, or for each replicate


@dataclass(frozen=True)
class SurveySample(ABC):
    """A survey's weighted sums by band, in all and for each unit (a cluster or a replicate).

    `cases` and `total` are Σw·y and Σw by band. `unit_cases` and `unit_total` are the same as (unit, band).
    """

    cases: Array
    total: Array
    unit_cases: ByUnit
    unit_total: ByUnit
    freedom: float

    @abstractmethod
    def covariance(self, deviations: ByUnit) -> Array:
        """V, from each unit's influence on the estimates, or its distance from them."""

    @abstractmethod
    def residuals(self, bands: Array, means: Array) -> ByUnit:
        """What each unit adds to Σw·(y − mean), or each replicate changes it by, as (unit, band)."""

    @abstractmethod
    def share_deviations(self, bands: Array) -> ByUnit:
        """Return each unit's influence on these bands' weighted shares, as (unit, band)."""

    def shares(self, bands: Array) -> Array:
        return ratio(self.cases[bands], self.total[bands])

    def design_effect(self, bands: Array, sizes: Array) -> float:
        """Return one design effect for these bands, of effective `sizes` n: max(1, nᵀVn / Σn·p·(1 − p)) · (t/z)²."""
        p = self.shares(bands)
        summed = self.share_deviations(bands) @ sparse.csc_array(sizes[:, None])
        plain = sizes @ (p * (1 - p))
        effect = self.covariance(summed).item() / plain if plain else 1.0
        return max(1.0, effect) * self.allowance

    @property
    def allowance(self) -> float:
        """(t/z)², by which a variance is raised so that a normal 95% interval is as wide as Student's."""
        return float(special.stdtrit(self.freedom, 0.975) / special.ndtri(0.975)) ** 2


@dataclass(frozen=True)
class Clustered(SurveySample):
    """A stratified cluster sample. Its units are the clusters with a kept row; `clusters` counts the others too."""

    stratum: Array  # of each unit
    clusters: Array  # in each stratum
    lonely_counts: bool  # whether a stratum's only cluster adds t·tᵀ, or nothing

    def covariance(self, deviations: ByUnit) -> Array:
        n = self.clusters
        units = np.arange(len(self.stratum))
        scale = np.where(n > 1, ratio(n, n - 1), float(self.lonely_counts))
        sums = sparse.csr_array((np.ones(len(units)), (self.stratum, units)), (len(n), len(units))) @ deviations
        about_zero = deviations.T @ sparse.diags_array(scale[self.stratum]) @ deviations
        return (about_zero - sums.T @ sparse.diags_array(scale / n * (n > 1)) @ sums).toarray()

    def residuals(self, bands: Array, means: Array) -> ByUnit:
        return self.unit_cases[:, bands] - self.unit_total[:, bands] @ sparse.diags_array(means)

    def share_deviations(self, bands: Array) -> ByUnit:
        return self.residuals(bands, self.shares(bands)) @ sparse.diags_array(ratio(1.0, self.total[bands]))


@dataclass(frozen=True)
class Replicated(SurveySample):
    """A sample with replicate weights. `factors` are the c of each replicate."""

    factors: Array

    def covariance(self, deviations: ByUnit) -> Array:
        dense = deviations.toarray()
        return dense.T * self.factors @ dense

    def sums(self, bands: Array) -> tuple[Array, Array]:
        """Σw·y and Σw, as (replicate, band)."""
        return self.unit_cases[:, bands].toarray(), self.unit_total[:, bands].toarray()

    def residuals(self, bands: Array, means: Array) -> ByUnit:
        cases, total = self.sums(bands)
        return sparse.csc_array(cases - self.cases[bands] - (total - self.total[bands]) * means)

    def share_deviations(self, bands: Array) -> ByUnit:
        cases, total = self.sums(bands)
        return sparse.csc_array(np.where(total > 0, ratio(cases, total) - self.shares(bands), 0.0))


@dataclass(frozen=True)
class Survey(Table):
    """A table whose fits need more than its rows. It serves the fitting alone, and is not saved.

    With a `sample`, the fits take their covariance from it. `freedom` is set for any design, even one that has
    already been allowed for in the counts. An `exact` table has no sampling error.
    """

    sample: SurveySample | None = None
    freedom: float | None = None
    exact: bool = False


def ratio(top: Array | float, bottom: Array) -> Array:
    """Divide, giving zero where `bottom` is zero."""
    return np.divide(top, bottom, out=np.zeros(np.shape(bottom)), where=bottom != 0)
