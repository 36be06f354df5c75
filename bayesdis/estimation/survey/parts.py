"""What each fit of a designed table contributes to the joint covariance, and the factor of that covariance."""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.surveys.sample import ByUnit, ratio

ROUNDING = 1e-12  # an eigenvalue of a correlation matrix below this is zero


@dataclass(frozen=True)
class Influence:
    """`deviations` are (unit, coordinate), and `to_user` turns coordinates into the fit's parameters."""

    deviations: ByUnit
    to_user: Array
    smoothing: Array  # (coordinate, bend): the factor of the covariance that a penalty adds


def factor_of(covariance: Array) -> Array:
    """F such that F @ F.T is the covariance, with a column for each direction that varies. Nothing is inverted."""
    spread = np.sqrt(covariance.diagonal().clip(min=0))
    scale = ratio(1.0, spread)
    variances, directions = np.linalg.eigh(scale[:, None] * covariance * scale)
    varies = variances > ROUNDING * len(variances)
    return spread[:, None] * directions[:, varies] * np.sqrt(variances[varies])
