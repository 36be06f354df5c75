"""The changes of coordinates, compiled. A sampler calls them at every step, and in NumPy they cost more than a small
likelihood does. Each has a `place`, which gives the inner point, and a `pull`, which brings its gradient back.
"""

import math

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel

compiled = kernel(nogil=True, error_model="numpy")


@compiled
def place(z: Array, centre: Array, axes: Array) -> Array:
    """centre + axes @ z."""
    point = centre.copy()
    for i in range(len(point)):
        total = 0.0
        for j in range(len(z)):
            total += axes[i, j] * z[j]
        point[i] += total
    return point


@compiled
def pull(gradient: Array, axes: Array) -> Array:
    """gradient @ axes."""
    slope = np.zeros(axes.shape[1])
    for i in range(len(gradient)):
        for j in range(len(slope)):
            slope[j] += gradient[i] * axes[i, j]
    return slope


@compiled
def place_asinh(z: Array, centre: Array, axes: Array, bends: Array) -> tuple[Array, float]:
    """Return the inner point of `asinh.AsinhPosterior`, and the log Jacobian."""
    bent = z.copy()
    log_jacobian = 0.0
    for j in range(len(z)):
        bend = bends[0 if z[j] < 0 else 1, j]
        bent[j] = math.asinh(bend * z[j]) / bend
        log_jacobian -= math.log1p((bend * z[j]) ** 2) / 2
    return place(bent, centre, axes), log_jacobian


@compiled
def pull_asinh(z: Array, gradient: Array, axes: Array, bends: Array) -> Array:
    slope = pull(gradient, axes)
    for j in range(len(z)):
        bend = bends[0 if z[j] < 0 else 1, j]
        squared = 1 + (bend * z[j]) ** 2
        slope[j] = slope[j] / math.sqrt(squared) - bend * bend * z[j] / squared
    return slope


@compiled
def place_scaled(z: Array, centre: Array, axes: Array, cubic: Array, reach: float) -> tuple[Array, float]:
    """Return the inner point of `funnel.NoncentredPosterior`, and the log Jacobian."""
    t = reach * math.tanh(z[0] / reach)
    scaled = z.copy()
    log_jacobian = 0.0
    for j in range(1, len(z)):
        log = t * (cubic[0, j - 1] + t * (cubic[1, j - 1] + t * cubic[2, j - 1]))
        scaled[j] *= math.exp(log)
        log_jacobian += log
    return place(scaled, centre, axes), log_jacobian


@compiled
def pull_scaled(z: Array, gradient: Array, axes: Array, cubic: Array, reach: float) -> Array:
    t = reach * math.tanh(z[0] / reach)
    slope = pull(gradient, axes)
    for j in range(1, len(z)):
        first = cubic[0, j - 1]
        second = cubic[1, j - 1]
        third = cubic[2, j - 1]
        slope[j] *= math.exp(t * (first + t * (second + t * third)))
        slope[0] += (slope[j] * z[j] + 1) * (first + t * (2 * second + 3 * t * third)) * (1 - (t / reach) ** 2)
    return slope


@compiled
def place_sheared(
    point: Array, loose: Array, tight: Array, centre: Array, whiten: Array, squares: Array, cubes: Array, reach: float
) -> tuple[Array, Array]:
    """Return the inner point of `ridge.ShearedPosterior`, and the path's whitened slopes (tight, loose)."""
    t = place(point[loose] - centre, np.zeros(len(loose)), whiten)
    for j in range(len(t)):
        t[j] = reach * math.tanh(t[j] / reach)
    original = point.copy()
    slopes = np.empty(cubes.shape)
    for i in range(len(tight)):
        for j in range(len(t)):
            second = 0.0
            third = cubes[i, j] * t[j] * t[j]
            for k in range(len(t)):
                second += squares[i, j, k] * t[k]
            original[tight[i]] += (second + third) * t[j]
            slopes[i, j] = (2 * second + 3 * third) * (1 - (t[j] / reach) ** 2)
    return original, slopes


@compiled
def pull_sheared(gradient: Array, loose: Array, tight: Array, whiten: Array, slopes: Array) -> Array:
    slope = gradient.copy()
    along = pull(pull(gradient[tight], slopes), whiten)
    for j in range(len(loose)):
        slope[loose[j]] += along[j]
    return slope
