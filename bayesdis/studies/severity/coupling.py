"""Makes separate fits agree, draw by draw, on an uncertain assumption that they share."""

import math
from dataclasses import replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.severity.curves import ASSUMED
from bayesdis.estimation.severity.model import Severity
from bayesdis.inference.distributions import Distribution
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.severity.settings import SeverityStudy


def coupled(study: SeverityStudy, draws: Draws) -> Draws:
    """The same draws, reordered so that the shared assumptions have about the same rank in every fit.

    Left independent, high improvement for men would offset low for women, and totals would be too narrow.
    """
    shared = [name for name in ASSUMED if isinstance(getattr(study.assumptions, name), Distribution)]
    if not shared or not draws.rows.draws or sum(isinstance(model, Severity) for model, _ in draws.fits) < 2:
        return draws
    fits = []
    places = None
    for model, estimate in draws.fits:
        if not isinstance(model, Severity):
            fits.append((model, estimate))
            continue
        assert estimate.posterior is not None
        values = estimate.posterior.reshape(draws.rows.draws, -1)
        order = _order(values[:, [estimate.parameters.index(name) for name in shared]])
        places = np.argsort(order) if places is None else places
        fits.append((model, replace(estimate, posterior=values[order[places]].reshape(estimate.posterior.shape))))
    return replace(draws, fits=fits)


def _order(values: Array) -> Array:
    """By the last column, within √n strips of the first."""
    strip = np.argsort(np.argsort(values[:, 0], kind="stable")) // math.isqrt(len(values))
    return np.lexsort((values[:, -1], strip))
