"""Makes separate fits agree, draw by draw, on an uncertain assumption that they share."""

import math
from dataclasses import replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.severity.curves import ASSUMED
from bayesdis.estimation.severity.model import Severity
from bayesdis.inference.distributions import Distribution
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.fit_index import FitIndex
from bayesdis.studies.severity.settings import SeverityStudy


def coupled(study: SeverityStudy, draws: Draws) -> Draws:
    """Reorder the draws so that the shared assumptions have about the same rank in every fit.

    Left independent, high improvement for men would offset low for women, and totals would be too narrow.
    """
    shared = [name for name in ASSUMED if isinstance(getattr(study.assumptions, name), Distribution)]
    calibrations = sum(isinstance(model, Severity) for model, _ in draws.fits)
    if not shared or not draws.rows.draws or calibrations < 2:
        return draws

    fits = []
    ranks = None
    for model, estimate in draws.fits:
        if not isinstance(model, Severity):
            fits.append((model, estimate))
            continue
        assert estimate.posterior is not None
        values = estimate.posterior.reshape(draws.rows.draws, -1)
        order = _order(values[:, [estimate.parameters.index(name) for name in shared]])
        if ranks is None:  # The first fit keeps its order, and the others follow it.
            ranks = np.argsort(order)
        posterior = values[order[ranks]].reshape(estimate.posterior.shape)
        fits.append((model, replace(estimate, posterior=posterior)))
    return replace(draws, fits=FitIndex(fits))


def _order(values: Array) -> Array:
    """Sort the rows of (draw, assumption) by the last column, within √n strips of the first. Gives their indices."""
    strip = np.argsort(np.argsort(values[:, 0], kind="stable")) // math.isqrt(len(values))
    return np.lexsort((values[:, -1], strip))
