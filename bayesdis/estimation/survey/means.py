"""Mean scores under a design. Their posterior is drawn exactly, with V the design's covariance of all bands:

z ~ Normal(0, the correlations of V)
score[band] = the quantile, at Φ(s·z[band]), of Normal(mean, V[band, band]) cut off at 1

s allows for V being an estimate.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.regression.band_means import BandMeans
from bayesdis.inputs.tables.surveys.sample import ratio


def posteriors(
    models: Sequence[BandMeans], factors: Sequence[Array], s: Array, random: np.random.Generator
) -> list[Array]:
    """Draw each fit's mean scores, as (draw, band). `factors` are its rows of the joint factor of V."""
    common = s[:, None] * random.standard_normal((len(s), factors[0].shape[1]))
    draws = []
    for model, factor in zip(models, factors, strict=True):
        se = np.linalg.norm(factor, axis=1)
        draws.append(model.quantiles(special.ndtr(common @ factor.T * ratio(1.0, se)), se))
    return draws
