"""The prior of the areas' spatial field: an intrinsic autoregression, scaled to a typical variance of 1 (BYM2).

Each connected group of areas is scaled apart, and its mean is a standard normal. So an island, which is a group of one,
varies as much as any other area, and resembles none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from bayesdis.arrays import Array

COLUMNS = 256  # of an inverse, that are held at once


@dataclass(frozen=True)
class Neighbours:
    """The log density is −(Σ weight·(difference across a pair)² + Σ (mean of a group)²) / 2."""

    size: int
    pairs: Array  # (pair, 2): positions among the areas, each pair once

    @cached_property
    def differences(self) -> sparse.csr_array:
        """(pair, area): the first of each pair less the second."""
        count = len(self.pairs)
        places = np.repeat(np.arange(count), 2), self.pairs.ravel()
        return sparse.csr_array((np.tile([1.0, -1.0], count), places), shape=(count, self.size))

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        return sparse.csr_array(self.differences.T @ self.differences)

    @cached_property
    def group(self) -> Array:
        """By area: the number of its connected group."""
        return csgraph.connected_components(self.laplacian, directed=False)[1].astype(np.int64)

    @cached_property
    def group_sizes(self) -> Array:
        return np.bincount(self.group).astype(float)

    @cached_property
    def weights(self) -> Array:
        """By area: the geometric mean, over its group, of the variances that weights of 1 would give."""
        variances = np.ones(self.size)
        linked = np.flatnonzero(self.group_sizes[self.group] > 1)
        for first in range(0, len(linked), COLUMNS):
            areas = linked[first : first + COLUMNS]
            units = self._centred((np.arange(self.size)[:, None] == areas).astype(float))
            variances[areas] = (units * self._solver.solve(units)).sum(axis=0)
        return np.exp(np.bincount(self.group, np.log(variances)) / self.group_sizes)[self.group]

    @cached_property
    def averaging(self) -> sparse.csr_array:
        """(group, area): what gives each group's mean."""
        return sparse.csr_array((1 / self.group_sizes[self.group], (self.group, np.arange(self.size))))

    def draw(self, random: np.random.Generator) -> Array:
        """One field from the prior."""
        shocks = self.differences.T @ random.standard_normal(len(self.pairs))
        within = self._centred(self._solver.solve(shocks)) / np.sqrt(self.weights)
        return within + random.standard_normal(len(self.group_sizes))[self.group]

    def _centred(self, values: Array) -> Array:
        return values - (self.averaging @ values)[self.group]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_solver"}  # It cannot be pickled.

    @cached_property
    def _solver(self) -> linalg.SuperLU:
        """Invert the Laplacian, for columns that sum to 0 in each group, by holding one area of each at 0."""
        held = np.zeros(self.size)
        held[np.unique(self.group, return_index=True)[1]] = 1
        return linalg.splu(sparse.csc_array(self.laplacian + sparse.diags_array(held)))
