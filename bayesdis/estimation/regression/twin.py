"""The frequentist twin of a regression: a GLM, or the same likelihood maximised over bands or with a penalty."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.regression.data import RegressionData
from bayesdis.estimation.terms.families import BINOMIAL, NUMPY, Scatter
from bayesdis.estimation.terms.formula import variables
from bayesdis.estimation.terms.linear import as_penalised, covariance_factor, linear_twin, residual_freedom
from bayesdis.estimation.terms.misfit import Residuals
from bayesdis.estimation.terms.predictor import Basis
from bayesdis.estimation.terms.verdict import Verdict
from bayesdis.inference.model import FrequentistFit
from bayesdis.inference.penalised import PenalisedMode, penalised_maximum

IRLS_STEPS = 60
EPSILON = np.finfo(float).eps


def fit_glm(data: RegressionData, random: np.random.Generator) -> FrequentistFit:
    """Maximum likelihood under the plain likelihood, and the verdict on its residuals."""
    family = data.family
    basis = data.design.basis(data.matrix)
    mode = _mode(data, basis)
    eta = _eta(data, basis, mode.point)
    verdict = judge(data, basis, mode.point, eta, residual_freedom(len(eta), mode))
    twin = linear_twin(
        data.coefficients,
        basis.to_user,
        basis.aliased,
        mode.point,
        mode.factor,
        random,
        log_likelihood=_log_likelihood(data, eta, None),
        likelihood=verdict.likelihood,
        estimator=f"{family.plain} GLM" if data.bands.single else f"{family.plain} maximum likelihood over bands",
        details=verdict.details,
    )
    return as_penalised(twin, mode.penalty)


def maximum(data: RegressionData, basis: Basis) -> tuple[Array, Array, Array]:
    """The estimate in the basis's columns that are not aliased, the factor of its covariance, and each row's link."""
    mode = _mode(data, basis)
    return mode.point, mode.factor, _eta(data, basis, mode.point)


def judge(data: RegressionData, basis: Basis, point: Array, eta: Array, freedom: float | None = None) -> Verdict:
    """Whether the formula fits at its maximum, and which likelihood the posterior is to use.

    The residual `freedom` is by default that of a fit with no penalty.
    """
    family = data.family
    counts = data.counts
    sizes = data.sizes
    slopes = basis.columns[:, ~basis.aliased]
    mean = family.mean(NUMPY, eta)
    if not data.bands.single:
        at_ages = family.variance(family.mean(NUMPY, np.clip(slopes @ point, -200, 30)))
        slopes = (data.bands.mean(slopes.T * at_ages) / np.maximum(family.variance(mean), 1e-300)).T
    likelihood = partial(_log_likelihood, data, eta)
    formula = data.design.formula
    freedom = len(counts) - len(point) if freedom is None else freedom
    scatter = Scatter.of(likelihood, *family.pearson_terms(counts, mean, sizes), freedom)
    misfit = Residuals(family, data.rows, counts, sizes, eta, slopes).misfit(variables(formula))
    return Verdict.of(scatter, misfit, data.dispersion, (family.plain, family.overdispersed), formula, data.rows)


def _mode(data: RegressionData, basis: Basis) -> PenalisedMode:
    columns = basis.columns[:, ~basis.aliased]
    if data.bands.single and not data.design.smooths:
        return _by_irls(data, columns)
    return _by_newton(data, columns, basis.curves[~basis.aliased])


def _eta(data: RegressionData, basis: Basis, point: Array) -> Array:
    return data.eta((basis.to_user[:, ~basis.aliased] @ point)[None])[0]


def _log_likelihood(data: RegressionData, eta: Array, dispersion: float | None) -> float:
    return float(data.family.log_likelihood(data.counts, eta, data.sizes, dispersion).sum())


def _irls(data: RegressionData, columns: Array) -> Array:
    """Maximise the likelihood by iteratively reweighted least squares, until the deviance settles.

    Under separation it settles with coefficients that are large but finite, which `linear_twin` detects.
    """
    family = data.family
    binomial = family is BINOMIAL
    observed = data.counts / data.sizes
    highest = 1 - EPSILON if binomial else np.inf

    def deviance(mean: Array) -> float:
        rest = special.rel_entr(1 - observed, 1 - mean) if binomial else mean - observed
        return float(2 * data.sizes @ (special.rel_entr(observed, mean) + rest))

    if data.counts.any():
        centre = 0.5 if binomial else observed.mean()
        eta = family.eta(NUMPY, (observed + centre) / 2)
    else:
        eta = np.zeros(len(observed))  # A start from the observed rates would be log 0.

    mean = family.mean(NUMPY, eta)
    previous = deviance(mean)
    for _ in range(IRLS_STEPS):
        variance = family.variance(mean.clip(EPSILON, highest))
        root_weights = np.sqrt(data.sizes * variance)
        working_response = eta + (observed - mean) / variance
        point = np.linalg.lstsq(root_weights[:, None] * columns, root_weights * working_response, rcond=EPSILON)[0]

        eta = columns @ point
        mean = family.mean(NUMPY, eta)
        current = deviance(mean)
        if abs(current - previous) <= 1e-10 + 1e-14 * abs(current) < np.inf:
            break
        previous = current
    return point


def _by_irls(data: RegressionData, columns: Array) -> PenalisedMode:
    with np.errstate(all="ignore"):
        point = _irls(data, columns)
    eta = np.clip(columns @ point, -200, 36)
    weights = data.sizes * data.family.variance(data.family.mean(NUMPY, eta))
    factor = covariance_factor(columns.T @ (weights[:, None] * columns))
    value = data.family.kernel(NUMPY, data.counts, eta, data.sizes, None).sum()
    return PenalisedMode(point, value, factor, np.zeros(len(point)))


def _by_newton(data: RegressionData, columns: Array, curves: Array) -> PenalisedMode:
    family = data.family
    bands = data.bands

    def terms(point: Array) -> tuple[Array, Array, Array]:
        at_ages = family.mean(NUMPY, np.clip(columns @ point, -200, 30))
        mean = bands.mean(at_ages)
        return mean, bands.mean(columns.T * family.variance(at_ages)), family.variance(mean)

    def density(point: Array) -> tuple[float, Array]:
        mean, slopes, variance = terms(point)
        kernel = family.kernel(NUMPY, data.counts, family.eta(NUMPY, mean), data.sizes, None)
        return kernel.sum(), slopes @ ((data.counts - data.sizes * mean) / variance)

    crude = family.eta(NUMPY, (data.counts.sum() + 0.5) / (data.sizes.sum() + 1))
    mode = penalised_maximum(density, [crude * columns.mean(axis=0)], curves)
    _, slopes, variance = terms(mode.point)
    information = slopes * (data.sizes / variance) @ slopes.T
    return replace(mode, factor=covariance_factor(information + np.diag(mode.penalty)))
