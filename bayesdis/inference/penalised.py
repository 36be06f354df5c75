"""The maximum of a likelihood whose curves are penalised, with each curve's smoothness chosen by REML.

A curve's coefficients are Normal(0, sd), which is a penalty of 1/sd² on their squares. REML takes the sds at which
the likelihood, with every coefficient integrated out, is greatest. That integral is Laplace's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.mode import LogDensity, Mode, find_mode

ROUGHNESS = "roughness"  # a PyMC variable named `...roughness_N` holds sds, and the next one their curves' bends
FREE = -1  # in place of a curve's number, for a coordinate with no penalty
SD_RANGE = 1e-3, 30.0
ROUNDS = 25
SETTLED = 0.01  # standard errors


@dataclass(frozen=True)
class PenalisedMode(Mode):
    """`value` is the log likelihood without the penalty. `factor` is that of the Bayesian covariance, with it."""

    penalty: Array  # by coordinate

    @property
    def freedom(self) -> float:
        """The effective count of parameters."""
        return float(len(self.point) - self.penalty @ (self.factor**2).sum(axis=1))


def penalised_maximum(
    density: LogDensity, starts: Sequence[Array], curves: Array, iterations: int = 200
) -> PenalisedMode:
    """Maximise, and choose the sds, by turns. `curves` has each coordinate's curve, numbered from 0, or FREE."""
    bends = np.flatnonzero(curves != FREE)
    penalty = 1.0 * (curves != FREE)
    mode = find_mode(with_penalty(density, penalty), starts, iterations)
    for _ in range(ROUNDS if len(bends) else 0):
        sds = _likeliest_sds(*normal_likelihood(mode, bends, penalty[bends]), curves[bends])
        penalty[bends] = sds[curves[bends]] ** -2
        before = mode
        mode = find_mode(with_penalty(density, penalty), [before.point], iterations)
        errors = np.linalg.norm(mode.factor[bends], axis=1)
        if (np.abs(mode.point - before.point)[bends] < SETTLED * errors).all():
            break
    return PenalisedMode(mode.point, mode.value + penalty @ mode.point**2 / 2, mode.factor, penalty)


def with_penalty(density: LogDensity, penalty: Array) -> LogDensity:
    def penalised(point: Array) -> tuple[float, Array]:
        value, gradient = density(point)
        return value - penalty @ point**2 / 2, gradient - penalty * point

    return penalised if penalty.any() else density


def normal_likelihood(mode: Mode, bends: Array, penalty: Array) -> tuple[Array, Array]:
    """The information about the coordinates `bends`, and the score at zero, with the others integrated out.

    `mode` is that under this `penalty` on them, which is taken off again.
    """
    precision = np.linalg.inv(mode.factor[bends] @ mode.factor[bends].T)
    sizes, axes = np.linalg.eigh(precision - np.diag(penalty))
    information = axes * sizes.clip(min=0) @ axes.T
    return information, (information + np.diag(penalty)) @ mode.point[bends]


def _likeliest_sds(information: Array, score: Array, curves: Array) -> Array:
    from scipy import optimize

    def loss(log_sds: Array) -> tuple[float, Array]:
        sds = np.exp(log_sds[curves])
        precision = np.eye(len(sds)) + sds[:, None] * information * sds  # of the bends over their sds
        covariance = np.linalg.inv(precision)
        mean = covariance @ (sds * score)
        slopes = np.bincount(curves, 1 - mean**2 - covariance.diagonal())
        return (np.linalg.slogdet(precision)[1] - mean @ (sds * score)) / 2, slopes

    # Always from a rough curve: near a straight one the loss is flat, and a search would stay there.
    start = np.zeros(curves.max() + 1)
    bounds = [np.log(SD_RANGE)] * len(start)
    return np.exp(optimize.minimize(loss, start, jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-12).x)
