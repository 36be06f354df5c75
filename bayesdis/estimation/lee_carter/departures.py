"""Lasting departures of some ages from a Lee–Carter surface, by a Kalman filter on its residuals.

residual[age, t] ~ Normal(level[age, t], its sampling variance)
level[t] = level[t − 1] + pace[t] + step,    step ~ Normal(0, 0.005)
pace[t] = 0.95·pace[t − 1] + innovation,     with the stationary standard deviation 0.007

Both are linear between knots of age, whose correlation is exp(−distance/30). A state is the knots' levels, then paces.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from bayesdis.arrays import Array
from bayesdis.estimation.lee_carter.wandering import INNOVATION, PERSISTENCE

STEP_SPREAD = 0.005
PACE_SPREAD = 0.007
FIRST_SPREAD = 0.07  # of the level in the first year
CORRELATION_RANGE = 30.0  # years of age
KNOT_SPACING = 10.0  # at most, unless the bands are wider


@dataclass(frozen=True)
class Normal:
    mean: Array
    covariance: Array


@dataclass(frozen=True)
class Departures:
    """`filtered` has the state in each calendar year from the first to the last fitted, given the years up to it."""

    basis: Array  # (band, knot)
    transition: Array
    innovation: Array  # the covariance of what a year adds to the state
    filtered: dict[int, Normal]

    @classmethod
    def of(cls, ages: Array, years: Array, residuals: Array, weights: Array) -> Self:
        """`residuals` of the log rates and their precisions, `weights`, are (band, year). `ages` are mid-band."""
        count = min(len(ages), math.ceil(np.ptp(ages) / KNOT_SPACING) + 1)
        knots = np.linspace(ages[0], ages[-1], count)
        basis = np.column_stack([np.interp(ages, knots, unit) for unit in np.eye(count)])
        correlation = np.exp(-np.abs(knots[:, None] - knots) / CORRELATION_RANGE)
        transition = np.kron([[1, PERSISTENCE], [0, PERSISTENCE]], np.eye(count))
        yearly = (INNOVATION * PACE_SPREAD) ** 2 * np.ones((2, 2)) + np.diag([STEP_SPREAD**2, 0])
        innovation = np.kron(yearly, correlation)

        seen = np.hstack([basis, np.zeros_like(basis)])
        columns = {year: column for column, year in enumerate(years.tolist())}
        mean = np.zeros(2 * count)
        covariance: Array = np.kron(np.diag([FIRST_SPREAD**2, PACE_SPREAD**2]), correlation)
        filtered = {}
        for year in range(years[0], years[-1] + 1):
            if year in columns:
                weighted = seen.T * weights[:, columns[year]]
                covariance = np.linalg.inv(np.linalg.inv(covariance) + weighted @ seen)
                mean = mean + covariance @ weighted @ (residuals[:, columns[year]] - seen @ mean)
            filtered[year] = Normal(mean, covariance)
            mean = transition @ mean
            covariance = transition @ covariance @ transition.T + innovation
        return cls(basis, transition, innovation, filtered)

    @property
    def size(self) -> int:
        return len(self.transition)

    def last(self, normals: Array) -> Array:
        """Draw the last fitted year's state. It and the standard `normals` are (draw, element)."""
        state = self.filtered[max(self.filtered)]
        return state.mean + _correlated(normals, state.covariance)

    def after(self, states: Array, normals: Array) -> Array:
        """Draw the state a year on, beyond the data."""
        return states @ self.transition.T + _correlated(normals, self.innovation)

    def before(self, states: Array, year: int, normals: Array) -> Array:
        """Draw the state in a past `year`, given that of the year after."""
        state = self.filtered[year]
        ahead = self.transition @ state.covariance
        gain = linalg.solve(ahead @ self.transition.T + self.innovation, ahead, assume_a="pos").T
        mean = state.mean + (states - self.transition @ state.mean) @ gain.T
        return mean + _correlated(normals, state.covariance - gain @ ahead)

    def by_band(self, states: Array, bands: Array) -> Array:
        """Give the departure of these bands' log rates, as (draw, band)."""
        return states[:, : self.basis.shape[1]] @ self.basis[bands].T


def _correlated(normals: Array, covariance: Array) -> Array:
    return normals @ linalg.cholesky(covariance)
