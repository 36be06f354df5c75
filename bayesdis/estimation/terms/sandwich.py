"""Widens a likelihood whose observations are alike within units, such as people or areas.

This is the curvature adjustment of a likelihood that wrongly assumes independence. The likelihood is stretched
about its maximum until its curvature is that of the sandwich covariance, and is never narrowed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.checks.fits import SIGNIFICANCE

DETERMINED = 10.0  # a direction with a standard error above this, on the standardised scale, is left as it is


@dataclass(frozen=True)
class Sandwich:
    """The likelihood at `maximum + shrink @ offset` is the widened one at `maximum + offset`."""

    shrink: Array
    factor: Array  # its product with its transpose is the widened covariance
    effects: Array  # design effects, along the directions in which they are extreme
    clear: bool  # whether a test at the 1% level finds more variation than the likelihood allows

    @classmethod
    def of(cls, scores: Array, unit: Array, factor: Array, penalty: Array) -> "Sandwich":
        """Estimate it from `scores` (observation, parameter) at the maximum, and the factor of the plain covariance.

        The variance that a `penalty` on bends stands for is no sampling error, and stays as it is.
        """
        axes, spreads, _ = np.linalg.svd(factor)
        white = scores @ axes * (spreads * (spreads < DETERMINED))
        penalised = np.sqrt(penalty)[:, None] * axes * spreads
        units = unit.max() + 1
        totals = np.column_stack([np.bincount(unit, column) for column in white.T])

        # Few units estimate a variance poorly: allow for that as Student's t does.
        freedom = max(units - 1, 1)
        allowance = units / freedom * (special.stdtrit(freedom, 0.975) / special.ndtri(0.975)) ** 2
        effects, directions = np.linalg.eigh(allowance * totals.T @ totals + penalised.T @ penalised)
        widening = (directions * np.sqrt(np.maximum(effects, 1))) @ directions.T
        plain = axes * spreads
        shrink = plain @ np.linalg.solve(widening, (axes / spreads).T)

        # Two tests: scores that agree within units, and more spread in them than the curvature implies.
        squares = (totals**2).sum(axis=1)
        within_units = squares - np.bincount(unit, (white**2).sum(axis=1))
        beyond_curvature = squares - ((spreads < DETERMINED).sum() - (penalised**2).sum()) / units
        excesses = within_units, beyond_curvature
        critical = special.ndtri(1 - SIGNIFICANCE)
        clear = any(excess.sum() > critical * np.sqrt(excess @ excess) + 1e-9 for excess in excesses)
        return cls(shrink, plain @ widening, effects, clear)
