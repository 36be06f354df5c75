"""Separate bands under a design. Their posterior is drawn exactly, with V the design's covariance of all bands:

n[band] = p·(1 − p)/V[band, band], but no more than its people
z ~ Normal(0, the correlations of V)
prevalence[band] = the quantile of Beta(n·p + alpha, n·(1 − p) + beta) at Φ(s·z[band])

A band with no variance has Kish's size and no correlation. s allows for V being an estimate.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.regression.band_means import BandMeans
from bayesdis.estimation.regression.separate_bands import EDGE, SeparateBands
from bayesdis.estimation.survey.parts import Influence
from bayesdis.inputs.tables.surveys.sample import BAND, SurveySample, ratio
from bayesdis.inputs.tables.surveys.weights import PEOPLE

NO_VARIANCE = 1e-10  # a standard error below this is rounding


def influence(model: SeparateBands | BandMeans, sample: SurveySample) -> Influence:
    bands = model.rows[BAND].to_numpy()
    return Influence(sample.share_deviations(bands), np.eye(len(bands)), np.zeros((len(bands), 0)))


def posteriors(
    models: Sequence[SeparateBands], factors: Sequence[Array], s: Array, random: np.random.Generator
) -> list[Array]:
    """Draw each fit's prevalences, as (draw, band). `factors` are its rows of the joint factor of V."""
    common = random.standard_normal((len(s), factors[0].shape[1]))
    draws = []
    for model, factor in zip(models, factors, strict=True):
        p = ratio(model.cases, model.total)
        se = np.linalg.norm(factor, axis=1)
        varies = (se > NO_VARIANCE) & (p > 0) & (p < 1)
        size = np.where(varies, np.minimum(ratio(p * (1 - p), se**2), model.rows[PEOPLE]), model.total)
        z = np.where(varies, common @ factor.T * ratio(1.0, se), random.standard_normal((len(s), len(p))))
        alpha, beta = model.shapes
        values = special.betaincinv(size * p + alpha, size * (1 - p) + beta, special.ndtr(s[:, None] * z))
        draws.append(values.clip(EDGE, 1 - EDGE))
    return draws
