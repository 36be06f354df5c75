"""Takes the funnel out of curves whose smoothness is a parameter.

A curve's bends are Normal(0, sd). Sampled as they stand they make a funnel where the data are weak, and divided by sd
they make one where the data are strong; one curve has bends of both kinds. Here they are standardised by the mean and
covariance that they would have at the current sds if the likelihood were normal, and the other coordinates are
measured from where the bends put them. The change of variables is exact, whatever that guide.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.geometry.kernels import compiled, place, pull
from bayesdis.inference.mode import Mode, Posterior, find_mode
from bayesdis.inference.penalised import normal_likelihood

ROUNDS = 2  # The first guide is made at sds that are only a guess.


@dataclass(frozen=True)
class StandardisedPosterior:
    """A posterior in which the bends are z. With L·Lᵀ = information + 1/sd², the model's are L⁻ᵀ·(L⁻¹·score + z)."""

    inner: Posterior
    bends: Array  # their positions
    log_sds: Array  # for each bend, the position of the logarithm of its sd
    information: Array
    score: Array
    offset: Array  # The model's point is offset + follow @ bends, plus the coordinates that are not bends.
    follow: Array

    @property
    def size(self) -> int:
        return self.inner.size

    def __call__(self, point: Array) -> tuple[float, Array]:
        original, log_jacobian, root = self.place(point)
        value, gradient = self.inner(original)
        return value + log_jacobian, _pull(point, gradient, self.bends, self.log_sds, self.score, self.follow, root)

    def report(self, point: Array) -> tuple[float, float, Array]:
        original, log_jacobian, _ = self.place(point)
        value, untransformed, parameters = self.inner.report(original)
        return value + log_jacobian, untransformed, parameters

    def place(self, point: Array) -> tuple[Array, float, Array]:
        """Return the model's point, the log Jacobian, and L⁻¹."""
        return _place(point, self.bends, self.log_sds, self.information, self.score, self.offset, self.follow)


def standardise_bends(
    density: Posterior, starts: Sequence[Array], smooths: Sequence[tuple[slice, slice]], dispersion: int | None
) -> tuple[Posterior, Mode]:
    """Return the density with its mode; unchanged if it has no curves. `smooths` place each term's sds and bends.

    As the model stands, its highest point is in the funnel's neck, where the sds are near zero. So it is not sought.
    """
    if not smooths:
        return density, find_mode(density, starts)

    positions = np.arange(density.size)
    bends = np.concatenate([positions[own] for _, own in smooths])
    log_sds = np.concatenate(
        [np.repeat(positions[sds], len(positions[own]) // len(positions[sds])) for sds, own in smooths]
    )
    held = np.isin(positions, log_sds) | (positions == dispersion)

    for _ in range(ROUNDS):
        centre = max((_conditional_mode(density, start, held) for start in starts), key=lambda mode: mode.value)
        information, score = normal_likelihood(centre, bends, np.exp(-2 * centre.point[log_sds]))
        covariance = centre.factor @ centre.factor[bends].T
        follow = np.ascontiguousarray(np.linalg.solve(covariance[bends], covariance.T).T)
        follow[bends] = np.eye(len(bends))
        is_bend = np.isin(positions, bends)
        offset = np.where(is_bend, 0.0, -follow @ centre.point[bends])

        standardised = StandardisedPosterior(density, bends, log_sds, information, score, offset, follow)
        mode = find_mode(standardised, [np.where(is_bend, 0.0, centre.point)])
        starts = [standardised.place(mode.point)[0]]
    return standardised, mode


def _conditional_mode(density: Posterior, start: Array, held: Array) -> Mode:
    """The mode over the coordinates that are not `held`. Those have no spread."""
    across = np.eye(len(start))[:, ~held]

    def conditional(point: Array) -> tuple[float, Array]:
        value, gradient = density(start * held + across @ point)
        return value, gradient[~held]

    mode = find_mode(conditional, [start[~held]])
    return Mode(start * held + across @ mode.point, mode.value, across @ mode.factor)


@compiled
def _inverse_root(precision: Array) -> Array:
    """L⁻¹, where L·Lᵀ is `precision`, which is overwritten. LAPACK would raise an error where this gives NaN."""
    size = len(precision)
    root = np.eye(size)
    for k in range(size):
        pivot = precision[k, k]
        for i in range(k + 1, size):
            factor = precision[k, i] / pivot
            for j in range(i, size):
                precision[i, j] -= factor * precision[k, j]
            for j in range(k + 1):
                root[i, j] -= factor * root[k, j]
        scale = 1 / np.sqrt(pivot)
        for j in range(k + 1):
            root[k, j] *= scale
    return root


@compiled
def _place(
    point: Array, bends: Array, log_sds: Array, information: Array, score: Array, offset: Array, follow: Array
) -> tuple[Array, float, Array]:
    precision = information.copy()
    others = point.copy()
    z = np.empty(len(bends))
    for j in range(len(bends)):
        precision[j, j] += math.exp(-2 * point[log_sds[j]])
        z[j] = point[bends[j]]
        others[bends[j]] = 0.0
    root = _inverse_root(precision)
    log_jacobian = 0.0
    for j in range(len(bends)):
        log_jacobian += np.log(root[j, j])
    return place(pull(place(score, z, root), root), others + offset, follow), log_jacobian, root


@compiled
def _pull(
    point: Array, gradient: Array, bends: Array, log_sds: Array, score: Array, follow: Array, root: Array
) -> Array:
    zeros = np.zeros(len(bends))
    by_z = place(pull(gradient, follow), zeros, root)
    mean = pull(place(score, zeros, root), root)
    slope = gradient.copy()
    for j in range(len(bends)):
        slope[bends[j]] = by_z[j]
        # Bend j's prior precision moves the mean, the spread about it, and the Jacobian.
        running = 0.0
        spread = 0.0
        variance = 0.0
        for i in range(j, len(bends)):
            spread += point[bends[i]] * root[i, j] * (running + root[i, j] * by_z[i] / 2)
            running += root[i, j] * by_z[i]
            variance += root[i, j] ** 2
        slope[log_sds[j]] += math.exp(-2 * point[log_sds[j]]) * (2 * running * mean[j] + 2 * spread + variance)
    return slope
