"""Dominance, the efficient frontier and its ratios, from one cost and one effect for each strategy."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayesdis.arrays import Array

# Numbers that differ by less than this share of their size are equal. Without it, rounding would give a dearer
# strategy with the same effect a ratio of 1e20, in place of calling it dominated.
TIED = 1e-11


@dataclass(frozen=True)
class Frontier:
    """The efficient frontier. Arrays run over strategies; `ratios` gives the next cheaper one on it, and the ICER."""

    dominated: Array
    on_frontier: Array
    ratios: dict[int, tuple[int, float]]

    @classmethod
    def of(cls, cost: Array, effect: Array) -> "Frontier":
        """Drop the dominated, sort by cost, and drop any strategy whose ratio is above the next one's.

        >>> found = Frontier.of(np.array([0.0, 60.0, 100.0, 150.0]), np.array([0.0, 1.0, 4.0, 3.0]))
        >>> found.dominated.tolist(), found.extendedly_dominated.tolist(), found.ratios
        ([False, False, False, True], [False, True, False, False], {2: (0, 25.0)})
        """
        dearer = _compared(cost)  # (other, strategy)
        better = _compared(effect)
        earlier = np.tri(len(cost), k=-1, dtype=bool).T
        no_worse = (dearer <= 0) & (better >= 0)
        preferred = (dearer < 0) | (better > 0) | earlier  # A tie goes to the one listed first.
        dominated = (no_worse & preferred).any(axis=0)

        def ratio(cheaper: int, other: int) -> float:
            return float((cost[other] - cost[cheaper]) / (effect[other] - effect[cheaper]))

        kept: list[int] = []
        for strategy in sorted(np.flatnonzero(~dominated).tolist(), key=lambda strategy: cost[strategy]):
            while len(kept) > 1 and ratio(kept[-2], kept[-1]) > ratio(kept[-1], strategy) * (1 + 100 * TIED):
                kept.pop()
            kept.append(strategy)
        ratios = {other: (cheaper, ratio(cheaper, other)) for cheaper, other in pairwise(kept)}
        return cls(dominated, np.isin(np.arange(len(cost)), kept), ratios)

    @property
    def extendedly_dominated(self) -> Array:
        """Not dominated, but a mix of two others costs less for the same effect."""
        return ~self.dominated & ~self.on_frontier


def _compared(values: Array) -> Array:
    """The sign of each value less each other, which is 0 where they are tied."""
    gaps = values[:, None] - values
    return np.sign(gaps) * (np.abs(gaps) > TIED * np.abs(values).max())
