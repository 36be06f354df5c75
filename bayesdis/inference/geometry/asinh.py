"""Reparameterises a posterior that falls off a cliff (a wall) on one side.

Where the data bound a parameter from one side only, such as a spread that may be zero or a rate with no events,
its logarithm has the prior's long tail on one side and a wall on the other. A step that suits the tail runs into the
wall, and NUTS diverges. Here each walled side is sampled on a scale that grows as the parameter itself does. The
change of variables is exact, whatever the bends: they affect efficiency alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayesdis.arrays import Array
from bayesdis.inference.geometry.kernels import place_walled, pull_walled
from bayesdis.inference.mode import Mode, Posterior

PROBE = 3.0  # standard deviations of the normal approximation
STEEP = 2.0  # a wall is where the log density has fallen by this many times the normal's fall


@dataclass(frozen=True)
class Unwalled:
    """A posterior over z, where the model's point is centre + axes @ (asinh(bend·z) / bend)."""

    inner: Posterior
    centre: Array
    axes: Array
    bends: Array  # (side, axis): below the mode, and above it

    @property
    def size(self) -> int:
        return self.inner.size

    def __call__(self, point: Array) -> tuple[float, Array]:
        original, log_jacobian = place_walled(point, self.centre, self.axes, self.bends)
        value, gradient = self.inner(original)
        return value + log_jacobian, pull_walled(point, gradient, self.axes, self.bends)

    def report(self, point: Array) -> tuple[float, float, Array]:
        original, log_jacobian = place_walled(point, self.centre, self.axes, self.bends)
        value, own, parameters = self.inner.report(original)
        return value + log_jacobian, own, parameters


def asinh_transform(density: Posterior, mode: Mode) -> tuple[Posterior, Mode]:
    """The density without its walls, and its mode; or both as they are, if it has none."""
    # Of all whitened axes, these lie closest to the model's own, along which walls mostly stand.
    turn, _, back = np.linalg.svd(mode.directions)
    axes = mode.factor @ back.T @ turn.T
    with np.errstate(all="ignore"):
        bends = np.array([[_bend(density, mode, side * axis) for axis in axes.T] for side in (-1, 1)])
    if not bends.any():
        return density, mode
    unwalled = Unwalled(density, mode.point, axes, np.maximum(bends, 1e-8))
    return unwalled, Mode(np.zeros(density.size), mode.value, np.eye(density.size))


def _bend(density: Posterior, mode: Mode, axis: Array) -> float:
    """That which makes the density fall as the normal's does by PROBE; or 0 if this side has no wall."""

    def excess(distance: float) -> float:
        fall = mode.value - density.report(mode.point + distance * axis)[0]
        return float(np.nan_to_num(fall / (PROBE**2 / 2), nan=1e9, posinf=1e9))

    if excess(PROBE) < STEEP:
        return 0.0
    reach = optimize.brentq(lambda distance: excess(distance) - 1, 0, PROBE, xtol=0.02)
    reach = np.clip(reach, PROBE / 10, PROBE * 0.99)
    return optimize.brentq(lambda bend: np.arcsinh(bend * PROBE) / bend - reach, 1e-3, 100)
