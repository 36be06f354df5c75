"""Yearly hazards within a life table's band that keep both its survivors and its years lived."""

from collections.abc import Callable

import numpy as np
import scipy  # Its submodules load when they are first used.
from scipy import special

from bayesdis.arrays import Array

STEEPEST = 2.0  # change in the log hazard from one age to the next


def years_lived(hazard: Array, trapezoid: bool) -> float:
    """Compute the years lived by one who enters a run of ages: by the trapezoid rule, or at constant hazards."""
    within = (1 + np.exp(-hazard)) / 2 if trapezoid else special.exprel(-hazard)
    return float(np.exp(hazard - hazard.cumsum()) @ within)


def within_band(width: int, survival: float, years: float, slack: float, growth: float, trapezoid: bool) -> Array:
    """Find hazards that change by a steady factor. It is `growth`, if that gives the years to within `slack`.

    >>> hazard = within_band(5, 0.6, 4.1, 0, 1.1, trapezoid=False)
    >>> round(float(np.exp(-hazard.sum())), 6), round(years_lived(hazard, False), 6)
    (0.6, 4.1)
    """

    def hazard(slope: float) -> Array:
        return -np.log(survival) * special.softmax(slope * np.arange(width))

    usual = years_lived(hazard(np.log(growth)), trapezoid)
    if abs(usual - years) <= slack:
        return hazard(np.log(growth))
    return hazard(_root(lambda slope: years_lived(hazard(slope), trapezoid) - years, -STEEPEST, STEEPEST))


def within_open_band(width: int, years: float, growth: float, trapezoid: bool) -> Array:
    """Find the first `width` hazards of a run that grows by `growth` a year, and leaves `years` to live."""
    shape = growth ** np.arange(200.0)
    level = _root(lambda level: years - years_lived(np.minimum(np.exp(level) * shape, 50), trapezoid), -20, 3)
    return np.minimum(np.exp(level) * shape[:width], 50)


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Find the root of a rising function, or the bound that comes nearest."""
    if rising(low) >= 0:
        return low
    return high if rising(high) <= 0 else scipy.optimize.brentq(rising, low, high, xtol=1e-10)
