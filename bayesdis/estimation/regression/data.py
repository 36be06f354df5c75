"""A table of counts with a formula's columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.terms.counted import counted_in
from bayesdis.estimation.terms.families import NUMPY, Family
from bayesdis.estimation.terms.formula import Design
from bayesdis.inference.counted import Counted
from bayesdis.inputs.tables.bands import Bands


@dataclass(frozen=True)
class RegressionData:
    family: Family
    rows: pd.DataFrame  # the table, without rows of size zero
    design: Design
    matrix: Array  # the formula's columns, at single ages
    bands: Bands
    counts: Array
    sizes: Array
    dispersion: str  # "auto", or the name of a likelihood

    @property
    def coefficients(self) -> tuple[str, ...]:
        """The names of the columns of `matrix`."""
        return self.design.names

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

    def counted(self, values: Array) -> list[Counted]:
        return [counted_in(self.family, self.rows, self.counts, self.sizes, self.means(values))]
