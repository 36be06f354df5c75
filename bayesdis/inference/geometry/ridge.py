"""Takes the bend out of a ridge in a posterior.

Where the data fix some coordinates tightly once the loose ones are given, the tight ones follow a curved path,
and NUTS diverges at its ends. Here they are measured from that path. The change of variables is a shear, so it is
exact and needs no Jacobian, whatever the path: that affects efficiency alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.geometry.kernels import place_sheared, pull_sheared
from bayesdis.inference.mode import Mode, Posterior, find_mode

SPREAD = 1.8  # of the points at which the path is traced, in standard deviations of the normal approximation
REACH = 12.0  # in the same units: the path levels off beyond this
POINTS_PER_TERM = 6
COOLING = 0.2  # Points are weighted by this power of their density, so that the tails count too.


@dataclass(frozen=True)
class ShearedPosterior:
    """A posterior in which the model's `tight` coordinates are these plus a polynomial in the `loose` ones."""

    inner: Posterior
    loose: Array
    tight: Array
    centre: Array
    whiten: Array  # from the loose coordinates, less `centre`, to standard ones
    squares: Array  # (tight, loose, loose), symmetric
    cubes: Array  # (tight, loose)

    @property
    def size(self) -> int:
        return self.inner.size

    def __call__(self, point: Array) -> tuple[float, Array]:
        original, slopes = self._place(point)
        value, gradient = self.inner(original)
        return value, pull_sheared(gradient, self.loose, self.tight, self.whiten, slopes)

    def report(self, point: Array) -> tuple[float, float, Array]:
        return self.inner.report(self._place(point)[0])

    def _place(self, point: Array) -> tuple[Array, Array]:
        return place_sheared(point, self.loose, self.tight, self.centre, self.whiten, self.squares, self.cubes, REACH)


def shear_transform(
    density: Posterior, mode: Mode, positions: Sequence[int], held: int | None
) -> tuple[Posterior, Mode]:
    """Straighten the ridge along the coordinates at `positions`, and return the density with its mode.

    The coordinate `held`, a dispersion, is left as it is.
    """
    loose = np.array(positions, dtype=int)
    tight = np.array([n for n in range(density.size) if n not in positions and n != held], dtype=int)
    if not len(loose) or not len(tight):
        return density, mode

    count = len(loose)
    both = np.append(loose, tight)
    factor = np.linalg.qr(mode.factor[both].T, mode="r").T  # Triangular: the tight columns leave the loose alone.
    first, second = np.triu_indices(count)
    standard = SPREAD * np.random.default_rng(0).standard_normal((POINTS_PER_TERM * (len(first) + 2 * count), count))
    starts = np.tile(mode.point, (len(standard), 1))
    across = np.zeros((density.size, len(tight)))
    starts[:, both] += standard @ factor[:, :count].T
    across[tight] = factor[count:, count:]
    with np.errstate(all="ignore"):
        values, modes = map(
            np.array, zip(*(_conditional_mode(density, start, across) for start in starts), strict=True)
        )
    finite = np.isfinite(values)
    if finite.sum() < len(finite) / 2:
        return density, mode

    t = REACH * np.tanh(standard[finite] / REACH)
    terms = np.column_stack([t[:, first] * t[:, second], t**3, t, np.ones(len(t))])
    weights = np.exp(COOLING * (values[finite] - values[finite].max()) / 2)[:, None]
    # With a little shrinkage, a term that only improbable points speak of stays near zero.
    design = terms * weights
    shifts = (modes - starts)[finite][:, tight] * weights
    fitted = np.linalg.solve(design.T @ design + 1e-2 * np.eye(terms.shape[1]), design.T @ shifts).T

    squares = np.zeros((len(tight), count, count))
    squares[:, first, second] = fitted[:, : len(first)] / 2
    cubes = fitted[:, len(first) : len(first) + count]
    whiten = np.linalg.inv(factor[:count, :count])
    path = map(np.ascontiguousarray, (whiten, squares + squares.transpose(0, 2, 1), cubes))
    sheared = ShearedPosterior(density, loose, tight, mode.point[loose], *path)
    return sheared, find_mode(sheared, [mode.point])


def _conditional_mode(density: Posterior, point: Array, across: Array) -> tuple[float, Array]:
    """Maximise the density along the columns of `across` by BFGS steps, and return the value and the point."""
    value, gradient = density(point)
    slope = gradient @ across
    inverse = np.eye(across.shape[1])
    identity = np.eye(across.shape[1])
    for _ in range(30):
        if not slope @ slope > 1e-3:
            break
        step = inverse @ slope
        for _ in range(12):
            reached, gradient = density(point + across @ step)
            if reached > value:
                break
            step /= 3
        else:
            break
        change = slope - gradient @ across
        point = point + across @ step
        value = reached
        slope = slope - change
        bend = step @ change
        if bend > 0:
            turn = identity - np.outer(step, change) / bend
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
    return value, point
