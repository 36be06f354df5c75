"""Takes the funnel out of an overdispersed posterior.

On a short table the dispersion is poorly known, and every well-determined parameter's spread grows with it.
No one step size then suits both ends, and NUTS diverges. Here each direction is rescaled by its spread at the
current dispersion. The change of variables is exact, whatever the scales: they affect efficiency alone.
"""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.geometry.kernels import place_scaled, pull_scaled
from bayesdis.inference.mode import Mode, Posterior, curvature, find_mode

KNOTS = np.array([-3.0, -1.5, 1.5, 3.0, 4.5])  # of the dispersion, in standard deviations from the mode
REACH = 5.0  # the scales level off beyond this
NEGLIGIBLE = 0.08  # change in a log spread for one standard deviation of the dispersion


@dataclass(frozen=True)
class NoncentredPosterior:
    """A posterior over (u, w), where the model's point is centre + axes @ (u, exp(scales(u))·w)."""

    inner: Posterior
    centre: Array
    axes: Array
    cubic: Array  # (power, direction): the log scales as a cubic in the levelled u

    @property
    def size(self) -> int:
        return self.inner.size

    def __call__(self, point: Array) -> tuple[float, Array]:
        original, log_jacobian = place_scaled(point, self.centre, self.axes, self.cubic, REACH)
        value, gradient = self.inner(original)
        return value + log_jacobian, pull_scaled(point, gradient, self.axes, self.cubic, REACH)

    def report(self, point: Array) -> tuple[float, float, Array]:
        original, log_jacobian = place_scaled(point, self.centre, self.axes, self.cubic, REACH)
        value, untransformed, parameters = self.inner.report(original)
        return value + log_jacobian, untransformed, parameters


def noncentre(density: Posterior, mode: Mode, position: int | None) -> tuple[Posterior, Mode]:
    """Remove the funnel in coordinate `position`, and return the density with its mode; unchanged if it has none."""
    if position is None or density.size == 1:
        return density, mode
    # Turn the whitened axes until only the first moves the dispersion.
    axes = mode.factor @ np.linalg.qr(mode.factor[position][:, None], mode="complete")[0]
    along = axes[:, 0] * np.sign(axes[position, 0])
    across = axes[:, 1:]
    with np.errstate(all="ignore"):
        curvatures = np.array([curvature(density, mode.point + knot * along, across) for knot in KNOTS])
    if not np.isfinite(curvatures).all():
        return density, mode

    directions = np.linalg.eigh(curvatures[2] - curvatures[1])[1]
    precisions = np.einsum("ij,kil,lj->kj", directions, curvatures, directions)
    logs = -np.log(np.clip(np.abs(precisions), 1e-3, 1e3)) / 2
    if np.abs(logs[2] - logs[1]).max() < NEGLIGIBLE * (KNOTS[2] - KNOTS[1]):
        return density, mode

    levelled = REACH * np.tanh(KNOTS / REACH)
    cubic = np.linalg.lstsq(levelled[:, None] ** np.arange(1, 4), logs)[0]
    axes = np.column_stack([along, across @ directions])
    noncentred = NoncentredPosterior(density, mode.point, np.ascontiguousarray(axes), np.ascontiguousarray(cubic))
    return noncentred, find_mode(noncentred, [np.zeros(density.size)])
