"""Reparameterises a posterior that falls far faster than a normal on one side.

Where the data bound a parameter from one side only, such as a spread that may be zero or a rate with no events,
its logarithm has the prior's long tail on one side and a steep fall on the other. A step that suits the tail overshoots
there, and NUTS diverges. Here each steep side is sampled on a scale that grows as the parameter itself does. The
change of variables is exact, whatever the bends: they affect efficiency alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayesdis.arrays import Array
from bayesdis.inference.geometry.kernels import place_asinh, pull_asinh
from bayesdis.inference.mode import Mode, Posterior

PROBE = 3.0  # standard deviations of the normal approximation
STEEP = 2.0  # a side is steep where the log density has fallen by this many times the normal's fall


@dataclass(frozen=True)
class AsinhPosterior:
    """A posterior over z, where the model's point is centre + axes @ (asinh(bend·z) / bend)."""

    inner: Posterior
    centre: Array
    axes: Array
    bends: Array  # (side, axis): below the mode, and above it

    @property
    def size(self) -> int:
        return self.inner.size

    def __call__(self, point: Array) -> tuple[float, Array]:
        original, log_jacobian = place_asinh(point, self.centre, self.axes, self.bends)
        value, gradient = self.inner(original)
        return value + log_jacobian, pull_asinh(point, gradient, self.axes, self.bends)

    def report(self, point: Array) -> tuple[float, float, Array]:
        original, log_jacobian = place_asinh(point, self.centre, self.axes, self.bends)
        value, untransformed, parameters = self.inner.report(original)
        return value + log_jacobian, untransformed, parameters


def asinh_transform(density: Posterior, mode: Mode) -> tuple[Posterior, Mode]:
    """Stretch the density's steep sides, and return it with its mode; or both unchanged, if no side is steep."""
    # Of all whitened axes, these lie closest to the model's own, along which the steep sides mostly lie.
    turn, _, back = np.linalg.svd(mode.directions)
    axes = mode.factor @ back.T @ turn.T
    with np.errstate(all="ignore"):
        bends = np.array([[_bend(density, mode, side * axis) for axis in axes.T] for side in (-1, 1)])
    if not bends.any():
        return density, mode
    transformed = AsinhPosterior(density, mode.point, axes, np.maximum(bends, 1e-8))
    return transformed, Mode(np.zeros(density.size), mode.value, np.eye(density.size))


def _bend(density: Posterior, mode: Mode, axis: Array) -> float:
    """Find the bend that makes the density fall as a normal does by PROBE; 0 if this side is not steep."""

    def excess(distance: float) -> float:
        fall = mode.value - density.report(mode.point + distance * axis)[0]
        return float(np.nan_to_num(fall / (PROBE**2 / 2), nan=1e9, posinf=1e9))

    if excess(PROBE) < STEEP:
        return 0.0
    reach = optimize.brentq(lambda distance: excess(distance) - 1, 0, PROBE, xtol=0.02)
    reach = np.clip(reach, PROBE / 10, PROBE * 0.99)
    return optimize.brentq(lambda bend: np.arcsinh(bend * PROBE) / bend - reach, 1e-3, 100)
