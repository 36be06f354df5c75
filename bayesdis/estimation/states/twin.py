"""The frequentist twin of the health states' model."""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.states.data import STATES, StateCounts, shares_from
from bayesdis.estimation.terms.families import NUMPY, Scatter
from bayesdis.estimation.terms.formula import variables
from bayesdis.estimation.terms.linear import as_penalised, covariance_factor, linear_twin, residual_freedom
from bayesdis.estimation.terms.misfit import Residuals
from bayesdis.estimation.terms.multinomial import OVERDISPERSED, PLAIN, count_constant, count_kernel
from bayesdis.estimation.terms.predictor import Basis
from bayesdis.estimation.terms.verdict import Verdict
from bayesdis.inference.model import FrequentistFit
from bayesdis.inference.penalised import penalised_maximum


def fit_multinomial_logit(data: StateCounts, names: tuple[str, ...], random: np.random.Generator) -> FrequentistFit:
    """Maximum likelihood under the plain multinomial. Statsmodels' takes neither counts nor bands."""
    basis = data.design.basis(data.matrix)
    joined = Basis.joined([basis] * (STATES - 1))
    people = data.people
    total = data.people.sum(axis=0)
    columns = basis.columns[:, ~basis.aliased]

    def density(point: Array) -> tuple[float, Array]:
        at_ages = shares_from(point.reshape(STATES - 1, -1) @ columns.T)
        shares = data.bands.mean(at_ages)
        # Each band's people, shared out among its ages in proportion to the fitted shares.
        weights = (people / shares)[:, :, None] * data.bands.padded[1]
        expected = at_ages * np.stack([np.bincount(data.bands.padded[0].ravel(), w.ravel()) for w in weights])
        return (people * np.log(shares)).sum(), ((expected - at_ages * expected.sum(axis=0))[1:] @ columns).ravel()

    mode = penalised_maximum(density, [np.zeros((STATES - 1) * columns.shape[1])], joined.curves[~joined.aliased])
    point = mode.point
    at_ages = shares_from(point.reshape(STATES - 1, -1) @ columns.T)
    shares = data.bands.mean(at_ages)
    by_odds = at_ages[:, None] * (np.eye(STATES)[:, 1:, None] - at_ages[1:])
    slopes = data.bands.mean(by_odds[:, :, None] * columns.T).reshape(STATES, len(point), -1)
    information = (slopes * (total / shares)[:, None] @ slopes.swapaxes(1, 2)).sum(axis=0)

    def log_likelihood(dispersion: float | None) -> float:
        return float((count_kernel(NUMPY, people.T, np.log(shares).T, dispersion) + count_constant(people.T)).sum())

    floored = np.maximum(shares, 1e-12)
    squares = ((people - total * shares) ** 2 / (total * floored)).sum(axis=0)
    variances = 2 * (STATES - 1) + ((1 / floored).sum(axis=0) - STATES**2 - 2 * STATES + 2) / total
    freedom = residual_freedom((STATES - 1) * len(total), mode)
    scatter = Scatter.of(log_likelihood, squares, np.maximum(variances, 0) / (STATES - 1), freedom)
    formula = data.design.formula
    misfit = Residuals.of_categories(data.cells, people, floored, slopes).misfit(variables(formula))
    verdict = Verdict.of(scatter, misfit, data.dispersion, (PLAIN, OVERDISPERSED), formula, data.cells)
    twin = linear_twin(
        names,
        joined.to_user,
        joined.aliased,
        point,
        covariance_factor(information + np.diag(mode.penalty)),
        random,
        log_likelihood=log_likelihood(None),
        likelihood=verdict.likelihood,
        estimator="multinomial logit",
        details=verdict.details,
    )
    return as_penalised(twin, mode.penalty)
