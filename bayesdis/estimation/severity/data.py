"""Counts by band and level, with the life table and the curves of the cohort that is to explain them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.severity.curves import Curves
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.markov.severity.cohort import band_shares


@dataclass(frozen=True)
class LevelCounts:
    curves: Curves
    bands: pd.DataFrame  # `age` and `age_end`, and `year` if the table has it
    counts: Array  # (band, level)
    table: Array  # these three are as `markov.severity.cohort` takes them
    ramp: Array
    weights: Array
    dispersion: str  # "auto", or the name of a likelihood
    starts_as_observed: bool = field(default=False, kw_only=True)  # the starting mix is the first band's own

    @property
    def spent(self) -> Array:
        """The bands whose split among the disabled levels gave the starting mix, and so is no further evidence.

        Counted again, it would fit almost perfectly, and the other bands would seem to vary less than they do.
        """
        return (self.bands["age"] == self.bands["age"].min()).to_numpy() & self.starts_as_observed

    @property
    def links(self) -> Array:
        """Which of the binomials of `pointwise` count, as (band, level but the last)."""
        rest = np.cumsum(self.counts[:, ::-1], axis=1)[:, :0:-1]
        return (rest > 0) & ~(self.spent[:, None] & (np.arange(rest.shape[1]) > 0))

    def shares(self, thetas: Array) -> Array:
        """(row, band, level)."""
        return band_shares(thetas, self.table, self.ramp, self.weights)

    def pointwise(self, shares: Array, dispersion: Array | float | None) -> Array:
        """The likelihood as a chain of binomials: in each band, those at a level among those at it or worse."""
        tail, rest = (np.cumsum(part[..., ::-1], axis=-1)[..., ::-1] for part in (shares, self.counts))
        cases = self.counts[:, :-1]
        total = rest[:, :-1]
        logit = np.log(shares[..., :-1] / tail[..., 1:])
        spread = None if dispersion is None else dispersion / np.sqrt(tail[..., :-1])
        return BINOMIAL.log_likelihood(cases, logit, total, spread)[..., self.links]
