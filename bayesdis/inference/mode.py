"""The maximum of a log density, and the curvature there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesdis.arrays import Array

type LogDensity = Callable[[Array], tuple[float, Array]]  # the value, and its gradient

WIDEST = 1e4  # spread given to a direction in which the density is flat
LONGEST_STEP = 5.0  # in the density's own coordinates, which are logs, logits or standardised terms


class Posterior(Protocol):
    """What a sampler needs of a log density."""

    @property
    def size(self) -> int: ...

    def __call__(self, point: Array) -> tuple[float, Array]: ...

    def report(self, point: Array) -> tuple[float, float, Array]:
        """Return the log density, the same without the transforms' Jacobian, and the reported parameters."""


@dataclass(frozen=True)
class Mode:
    """`point + factor @ z`, for standard normal z, is the normal approximation."""

    point: Array
    value: float
    factor: Array

    @property
    def directions(self) -> Array:
        """For each of the density's own coordinates, the unit vector in z along which it rises fastest."""
        return self.factor / np.linalg.norm(self.factor, axis=1, keepdims=True)


def find_mode(density: LogDensity, starts: Sequence[Array], iterations: int = 200) -> Mode:
    """Find the highest maximum that Newton's method reaches from the starts.

    Curvature comes from differences of the gradient, taken in the coordinates that the last iteration
    whitened. So a census and a survey of fifty people need no different scaling.
    """
    with np.errstate(all="ignore"):
        modes = [_newton_ascent(density, np.array(start, dtype=float), iterations) for start in starts]
    finite = [mode for mode in modes if mode is not None]
    if not finite:
        raise ArithmeticError("the density is not finite at any starting point")
    return max(finite, key=lambda mode: mode.value)


def _newton_ascent(density: LogDensity, point: Array, iterations: int) -> Mode | None:
    value, gradient = density(point)
    if not np.isfinite(value) or not np.isfinite(gradient).all():
        return None
    factor = 0.01 * np.eye(len(point))
    for iteration in range(iterations):
        factor = _whiten(density, point, factor)
        slope = factor.T @ gradient
        if slope @ slope < 1e-12 and iteration:
            break
        step = factor @ slope
        step *= min(1.0, LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        for _ in range(30):
            new_value, new_gradient = density(point + step)
            if new_value > value and np.isfinite(new_value) and np.isfinite(new_gradient).all():
                point = point + step
                value = new_value
                gradient = new_gradient
                break
            step /= 2
        else:
            factor = _whiten(density, point, factor)  # No step gains more than rounding hides.
            break
    return Mode(point, float(value), factor)


def curvature(density: LogDensity, point: Array, axes: Array) -> Array:
    """Compute the negative Hessian along the columns of `axes`, from differences of the gradient."""
    lengths = 1e-3 / np.maximum(1.0, np.abs(axes).max(axis=0))
    differences = np.array([density(point - step)[1] - density(point + step)[1] for step in (axes * lengths).T])
    hessian = differences @ axes / (2 * lengths[:, None])
    return (hessian + hessian.T) / 2


def _whiten(density: LogDensity, point: Array, factor: Array) -> Array:
    """Update the factor from the curvature at `point`. Where the density curves upwards, its size alone is used."""
    hessian = curvature(density, point, factor)
    if not np.isfinite(hessian).all():
        return factor / 10
    sizes, directions = np.linalg.eigh(hessian)
    axes, spreads, _ = np.linalg.svd(factor @ directions / np.sqrt(np.maximum(np.abs(sizes), 1e-8)))
    return axes * np.minimum(spreads, WIDEST)
