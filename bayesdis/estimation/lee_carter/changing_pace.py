"""Lee and Carter's surface, with a pace of improvement that changes.

log m[age, t] = a[age] + b[age]·k[t] + departure[age, t]                            up to the last fitted year, T
log m[age, t] = a[age] + b[age]·k[T] + c[age]·(k[t] − k[T]) + departure[age, t]     after it

k is the index of `wandering`, and a, b and the likelihood are those of `model`. c is b smoothed over a wide span of
ages, since an age that lagged in the past seldom goes on lagging. The `departures` are found after the fit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.lee_carter.departures import Departures
from bayesdis.estimation.lee_carter.model import LeeCarter
from bayesdis.estimation.lee_carter.wandering import Wandering
from bayesdis.estimation.terms.walk import Walk

BANDWIDTH = 25.0  # years of age: the standard deviation of the normal kernel that smooths b
TAPER_AGES = (80, 110)  # between which the response to the index falls
TAPER = (1.0, 0.1)
OPEN_BAND_MIDDLE = 5  # years after its first age


@dataclass(frozen=True)
class ChangingPace(LeeCarter):
    WALK: ClassVar[type[Walk]] = Wandering
    DIFFERS: ClassVar[str] = (
        "The frequentist forecast is Lee and Carter's, in which each age keeps its mean past pace for good. The "
        "posterior sets out at the recent pace and lets it change, so it has another centre and is wider."
    )

    walk: Wandering

    def future_response(self, b: Array) -> Array:
        """Compute c from b, both (draw, band)."""
        ages = self._middles
        kernel = np.exp(-(((ages[:, None] - ages) / BANDWIDTH) ** 2) / 2)
        taper = np.interp(ages, TAPER_AGES, TAPER)
        return taper * (b @ kernel) / (taper @ kernel)

    @cached_property
    def departures(self) -> Departures:
        """Filter the residuals of a fit near the posterior's mode."""
        surface, dispersion = self._rough
        expected = np.where(surface.expected > 0, surface.expected, 1)
        residuals = (self.data.deaths - surface.expected) / expected
        return Departures.of(self._middles, self.data.years, residuals, surface.weights(dispersion))

    @property
    def _middles(self) -> Array:
        starts = self.data.starts
        return np.where(np.isinf(self.data.ends), starts + OPEN_BAND_MIDDLE, (starts + self.data.ends + 1) / 2)
