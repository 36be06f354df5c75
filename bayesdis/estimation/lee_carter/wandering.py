"""An index of mortality whose pace wanders about its long-run drift.

k[t] = level[t] + shock[t],                         shock ~ Normal(0, √0.4·volatility), and passes
level[t] = level[t − 1] + drift + pace[t] + step,   step ~ Normal(0, √0.2·volatility), and lasts
pace[t] = 0.95·pace[t − 1] + innovation,            with the stationary standard deviation sd(pace)

So `volatility` is the spread of a year's change about the pace, as in a plain walk. The pace and the shocks are
integrated out of the fit: the steps of k are normal, and independent along axes that no parameter moves.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import linalg

from bayesdis.arrays import Array, Tensor
from bayesdis.estimation.terms.guided import guided_normal
from bayesdis.estimation.terms.walk import DEFAULTS, Walk
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import dimension

PACE = "sd(pace)"
PERSISTENCE = 0.95  # of a change of pace, from one year to the next: half is left after 14 years
PASSING = 0.4  # the variance of a year's passing shock, over volatility²
LASTING = 1 - 2 * PASSING  # and that of its lasting step
INNOVATION = math.sqrt(1 - PERSISTENCE**2)  # the spread of a year's change of pace, over that of the pace
TYPICAL_PACE = 0.007


@dataclass(frozen=True)
class Axes:
    """Coordinates in which the steps are independent, each with variance volatility² + sd(pace)²·`pace_variance`."""

    from_steps: Array  # (axis, step)
    to_steps: Array
    pace_variance: Array
    drift: Array  # each coordinate's mean, for a drift of 1
    last_pace: Array  # each coordinate's covariance with the last year's pace, over sd(pace)²


@dataclass(frozen=True)
class Wandering(Walk):
    """The posterior's prior for the index. The twin's estimates stay those of a plain walk."""

    PRIORS: ClassVar[Mapping[str, Distribution]] = {
        "drift": Distribution(dist="Normal", mu=-0.015, sigma=0.01),
        "volatility": DEFAULTS["volatility"],
        PACE: Distribution(dist="LogNormal", mu=round(math.log(TYPICAL_PACE), 2), sigma=0.3),
    }
    IN_WORDS: ClassVar[str] = "A walk with that volatility, whose pace wanders about the drift by sd(pace)"

    @cached_property
    def axes(self) -> Axes:
        every = np.arange(self.years[0] + 1, self.years[-1] + 1)
        spanned = ((self.years[:-1, None] < every) & (every <= self.years[1:, None])).astype(float)
        pace = PERSISTENCE ** np.abs(every[:, None] - every)
        difference = np.diff(np.eye(len(self.years)), axis=0)
        noise = LASTING * np.diag(self.gaps) + PASSING * difference @ difference.T
        variances, vectors = linalg.eigh(spanned @ pace @ spanned.T, noise)
        from_steps = vectors.T
        return Axes(from_steps, noise @ vectors, variances, from_steps @ self.gaps, from_steps @ spanned @ pace[-1])

    def add_to_model(self, k: Array, covariance: Array, weight: Tensor = 1.0) -> list[Tensor]:
        import pymc as pm
        import pytensor.tensor as pt

        axes = self.axes
        from_index = axes.from_steps @ np.diff(np.eye(len(k)), axis=0)
        estimate = pm.Data("steps_estimate", from_index @ k)
        precision = weight * pm.Data("steps_precision", 1 / np.diag(from_index @ covariance @ from_index.T))
        along = pm.Data("steps_along", axes.drift)

        volatility = self._variable("volatility")
        pace = self._variable(PACE)
        variance = volatility**2 + pace**2 * pm.Data("pace_variance", axes.pace_variance)
        weights = along / (variance + 1 / precision)

        def guided(name: str, mu: Tensor, sigma: Tensor) -> Tensor:
            return guided_normal(name, mu, sigma, (weights * along).sum(), (weights * (estimate - mu * along)).sum())

        drift = self._drift(guided)
        mean = drift * along
        dim = dimension("steps_axis", range(len(self.gaps)))
        coordinates = guided_normal(
            "steps", mean, pt.sqrt(variance), precision, precision * (estimate - mean), dims=dim
        )
        to_index = np.vstack([np.zeros(len(self.gaps)), axes.to_steps.cumsum(axis=0)])
        return [pm.Data("to_index", to_index) @ coordinates, drift, volatility, pace]

    def start(self, k: Array) -> Array:
        return np.insert(super().start(k), 1, self._unconstrained(PACE, TYPICAL_PACE * self.scale))

    def last_state(self, k: Array, drift: Array, volatility: Array, pace: Array, normals: Array) -> tuple[Array, Array]:
        """Draw the last year's pace and passing shock, given each draw's index (draw, year) and parameters.

        `normals` are standard, as (2, draw).
        """
        axes = self.axes
        variance = volatility[:, None] ** 2 + pace[:, None] ** 2 * axes.pace_variance
        surprise = np.diff(k) @ axes.from_steps.T - drift[:, None] * axes.drift
        with_pace = pace[:, None] ** 2 * axes.last_pace
        with_shock = PASSING * volatility[:, None] ** 2 * axes.from_steps[:, -1]

        def explained(first: Array, second: Array) -> Array:
            return (first * second / variance).sum(axis=1)

        pace_spread = np.sqrt(pace**2 - explained(with_pace, with_pace))
        shared = -explained(with_pace, with_shock) / pace_spread
        own = np.sqrt((PASSING * volatility**2 - explained(with_shock, with_shock) - shared**2).clip(min=0))
        last_pace = explained(with_pace, surprise) + pace_spread * normals[0]
        last_shock = explained(with_shock, surprise) + shared * normals[0] + own * normals[1]
        return last_pace, last_shock
