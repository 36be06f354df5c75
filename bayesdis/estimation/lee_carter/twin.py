"""The Poisson maximum of the Lee–Carter model (Brouhns, Denuit and Vermunt, 2002), by Fisher scoring."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from bayesdis.arrays import Array
from bayesdis.estimation.terms.families import POISSON, Scatter
from bayesdis.inputs.tables.lives.deaths import Deaths

LEVEL = -4.0  # the prior mean of a
LEVEL_SPREAD = 3.0  # and its standard deviation
ITERATIONS = 200
UNBOUNDED = 25.0  # a fitted log rate below minus this is on its way to minus infinity
UNTOLD = 2.0  # a standard error of b, whose mean is 1, beyond which the data say less of it than its prior does


@dataclass(frozen=True)
class Surface:
    """log m = a + b·k, where b has mean 1 and k has sum 0. The reported b is this one over the number of ages."""

    data: Deaths
    a: Array
    b: Array
    k: Array
    penalised: bool = False  # whether the priors held it, because the likelihood has no maximum

    @property
    def eta(self) -> Array:
        return self.a[:, None] + np.outer(self.b, self.k)

    @property
    def expected(self) -> Array:
        return self.data.exposure * np.exp(np.minimum(self.eta, 30))

    @property
    def to_reported(self) -> Array:
        """The multipliers that take a, b and k, joined, to their reported scale."""
        ages = len(self.a)
        return np.repeat([1, 1 / ages, ages], [ages, ages, len(self.k)])

    @property
    def reported(self) -> Array:
        return np.concatenate([self.a, self.b, self.k]) * self.to_reported

    def log_likelihood(self, dispersion: float | None = None) -> float:
        seen = self.data.exposure > 0
        deaths = self.data.deaths[seen]
        exposure = self.data.exposure[seen]
        return float(POISSON.log_likelihood(deaths, self.eta[seen], exposure, dispersion).sum())

    def weights(self, dispersion: float = 0.0) -> Array:
        """Each cell's information about its log rate."""
        return self.expected / (1 + self.expected * dispersion**2)

    def information(self, dispersion: float = 0.0) -> Array:
        """The expected information about a, b and k, with that of the priors if it is penalised."""
        w = self.weights(dispersion)
        b = self.b[:, None]
        k = self.k
        upper = [np.diag(w.sum(axis=1)), np.diag(w @ k), w * b]
        middle = [upper[1], np.diag(w @ k**2), w * b * k]
        matrix = np.block([upper, middle, [upper[2].T, middle[2].T, np.diag((w * b**2).sum(axis=0))]])
        return matrix + np.diag(self._prior()[1])

    def factor(self, dispersion: float = 0.0) -> Array:
        """A factor F, where F @ F.T is the covariance of the reported values under the two constraints."""
        free = self._free()
        root = linalg.cholesky(free.T @ self.information(dispersion) @ free, lower=True)
        return self.to_reported[:, None] * linalg.solve_triangular(root, free.T, lower=True).T

    def scatter(self) -> Scatter:
        seen = self.data.exposure > 0
        exposure = self.data.exposure[seen]
        terms = POISSON.pearson_terms(self.data.deaths[seen], self.expected[seen] / exposure, exposure)
        return Scatter.of(self.log_likelihood, *terms, int(seen.sum() - self._free().shape[1]))

    def climbed(self, dispersion: float | None = None) -> "Surface | None":
        """The maximum that scoring reaches from here, or None if it finds none."""
        surface = self
        free = self._free()
        for _ in range(ITERATIONS):
            residuals = (self.data.deaths - surface.expected) / (1 + surface.expected * (dispersion or 0) ** 2)
            slopes = [residuals.sum(axis=1), residuals @ surface.k, surface.b @ residuals]
            score = free.T @ (np.concatenate(slopes) - np.prod(surface._prior(), axis=0))
            try:
                step = linalg.cho_solve(linalg.cho_factor(free.T @ surface.information(dispersion or 0) @ free), score)
            except (np.linalg.LinAlgError, ValueError):
                return None
            if step @ score < 1e-12:
                return surface
            height = surface._height(dispersion) - 1e-6  # Nearer than this, rounding hides the gain.
            tries = (surface._moved(free @ step / 2**halvings) for halvings in range(30))
            surface = next((moved for moved in tries if moved._height(dispersion) > height), surface)
        return surface if self.penalised else None

    def _free(self) -> Array:
        """Orthonormal directions that keep both constraints."""
        return linalg.block_diag(np.eye(len(self.a)), zero_sum_basis(len(self.b)), zero_sum_basis(len(self.k)))

    def _moved(self, step: Array) -> "Surface":
        a, b, k = np.split(step, [len(self.a), 2 * len(self.a)])
        return replace(self, a=self.a + a, b=self.b + b, k=self.k + k)

    def _prior(self) -> tuple[Array, Array]:
        """Each value's distance from its prior's mean, and that prior's precision."""
        sizes = [len(self.a), len(self.b), len(self.k)]
        precision = np.repeat([LEVEL_SPREAD**-2, 1, LEVEL_SPREAD**-2], sizes) * self.penalised
        return np.concatenate([self.a - LEVEL, self.b - 1, self.k]), precision

    @np.errstate(all="ignore")
    def _height(self, dispersion: float | None) -> float:
        distance, precision = self._prior()
        return self.log_likelihood(dispersion) - precision @ distance**2 / 2


def zero_sum_basis(size: int) -> Array:
    """Orthonormal columns that each sum to zero."""
    return linalg.helmert(size).T


def maximum(data: Deaths) -> Surface:
    """The Poisson maximum; or that with the priors of a and b, where a rate would fall to zero or b is mere noise."""
    a = np.log((data.deaths.sum(axis=1) + 0.5) / (data.exposure.sum(axis=1) + 0.5))
    k = np.log((data.deaths.sum(axis=0) + 0.5) / (np.exp(a) @ data.exposure + 0.5))
    start = Surface(data, a + k.mean(), np.ones(len(a)), k - k.mean(), penalised=True)
    held = start.climbed() or start
    free = replace(held, penalised=False).climbed()
    if not free or free.eta[data.exposure > 0].min() < -UNBOUNDED:
        return held
    errors = np.linalg.norm(free.factor(), axis=1) / free.to_reported
    return free if errors[len(a) : 2 * len(a)].max() < UNTOLD else held
