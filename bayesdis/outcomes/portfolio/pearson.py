"""The distribution of a large book's outgo, from three cumulants in each draw: a translated gamma, or Pearson III."""

import numpy as np
import scipy  # Its submodules load when they are first used.
from scipy import special

from bayesdis.arrays import Array

SYMMETRIC = 1e-4  # a skewness below which the normal distribution serves
STEEPEST = 30.0  # the largest skewness that is used


def quantile(cumulants: Array, probability: float) -> float:
    """The quantile of an even mixture over the draws, from their mean, variance and third cumulant (3, draw).

    >>> round(quantile(np.array([[2.0], [4.0], [16.0]]), 0.995), 3)  # an exponential
    10.597
    """
    mean, sd, skewness = _standardised(cumulants)
    if not sd.any():
        return float(np.quantile(mean, probability))

    def excess(outgo: float) -> float:
        z = (outgo - mean) / np.maximum(sd, 1e-12 * sd.max())
        shape = 4 / skewness**2
        below = special.gammainc(shape, np.maximum(shape + 2 * z / skewness, 0))
        return float(np.where(skewness > 0, below, 1 - below).mean()) - probability

    reach = 2 * sd.max() / np.sqrt(min(probability, 1 - probability))  # By Chebyshev's inequality, this brackets it.
    return float(scipy.optimize.brentq(excess, mean.min() - reach, mean.max() + reach, xtol=1e-9 * reach))


def sample(cumulants: Array, books: int, random: np.random.Generator) -> Array:
    """Outgo as (draw, book), with these cumulants (3, draw)."""
    mean, sd, skewness = (part[:, None] for part in _standardised(cumulants))
    shape = 4 / skewness**2
    return mean + sd * skewness / 2 * (random.gamma(shape, size=(len(mean), books)) - shape)


def _standardised(cumulants: Array) -> tuple[Array, Array, Array]:
    """The mean, the standard deviation, and a skewness that is never quite zero."""
    mean, variance, third = cumulants
    sd = np.sqrt(np.maximum(variance, 0))
    skewness = np.divide(third, sd**3, out=np.zeros_like(sd), where=sd**3 > 0)
    return mean, sd, np.where(skewness < 0, -1, 1) * np.abs(skewness).clip(SYMMETRIC, STEEPEST)
