"""The posterior of a random walk's drift and volatility, where its index is known exactly, as from a census.

With n standardised steps e over T years, the likelihood is σ⁻ⁿ·exp(−(Σe² + T·(drift − d)²)/2σ²), where d is the mean
yearly change. Two parameters need no sampler: they are drawn from a grid that covers both it and the priors.
"""

from typing import Any

import numpy as np
from scipy import special

from bayesdis.arrays import Array

SCORES = np.linspace(-6, 6, 240)  # of the grid, in standard deviations


def drift_and_volatility(
    mean_change: float, steps: Array, years: float, priors: tuple[Any, Any], count: int, random: np.random.Generator
) -> Array:
    """Give (draw, 2). `priors` are those of the drift and the volatility, frozen from `scipy.stats`."""
    of_drift, of_volatility = priors
    chances = special.ndtr(SCORES)
    squares = float(steps @ steps)
    likely = np.sqrt(max(squares, 1e-18) / len(steps)) * np.exp(SCORES / 2)
    volatility = np.union1d(likely, of_volatility.ppf(chances))[:, None]

    likely = mean_change + SCORES * volatility / np.sqrt(years)
    drift = np.sort(np.hstack([likely, np.broadcast_to(of_drift.ppf(chances), likely.shape)]), axis=1)
    log_density = (
        of_drift.logpdf(drift)
        + of_volatility.logpdf(volatility)
        - len(steps) * np.log(volatility)
        - (squares + years * (drift - mean_change) ** 2) / (2 * volatility**2)
    )
    areas = np.gradient(drift, axis=1) * np.gradient(volatility, axis=0)
    weights = np.exp(log_density - log_density.max()) * areas
    row, column = np.divmod(random.choice(weights.size, count, p=(weights / weights.sum()).ravel()), drift.shape[1])
    return np.column_stack([drift[row, column], volatility[row, 0]])
