"""A table's counts as arrays by area and band of ages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.areas.neighbours import Neighbours
from bayesdis.estimation.terms.families import NUMPY, Family
from bayesdis.inputs.tables.bands import band_middle


@dataclass(frozen=True)
class AreaCounts:
    """`counts` and `sizes` are (area, band). A cell that the table lacks has a size of 0."""

    family: Family
    areas: tuple[object, ...]
    bands: pd.DataFrame  # `age` and `age_end`, in order
    counts: Array
    sizes: Array
    neighbours: Neighbours
    covariates: pd.DataFrame  # by area: the columns of `area_formula`, without a constant

    @cached_property
    def z(self) -> Array:
        """The middle of each band, standardised."""
        middles = np.asarray(band_middle(self.bands), dtype=float)
        return (middles - middles.mean()) / (middles.std() or 1.0)

    @cached_property
    def covariate_sds(self) -> Array:
        return self.covariates.to_numpy(dtype=float).std(axis=0)

    @cached_property
    def standardised(self) -> Array:
        """The covariates as (term, area), with a mean of 0 and a standard deviation of 1."""
        columns = self.covariates.to_numpy(dtype=float)
        return np.array(((columns - columns.mean(axis=0)) / self.covariate_sds).T, order="C")

    @cached_property
    def crude(self) -> Array:
        """By band: the proportion or the rate of all areas together, kept off 0 and 1."""
        added = 1.0 if self.family.link == "logit" else 0.0
        return (self.counts.sum(axis=0) + 0.5) / (self.sizes.sum(axis=0) + added)

    @property
    def rough(self) -> Array:
        """Each cell's eta, as if it had about two more events at the crude rate."""
        added = 2 / self.family.variance(self.crude)
        return self.family.eta(NUMPY, (self.counts + added * self.crude) / (self.sizes + added))

    @property
    def is_spatial(self) -> bool:
        return len(self.neighbours.pairs) > 0
