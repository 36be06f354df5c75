import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import expit

import bayesdis as bd
from bayesdis.inference import samplers
from bayesdis.inference.geometry.funnel import noncentre
from bayesdis.inference.mode import find_mode
from tests.findings import codes


class Funnel:
    """The last coordinate is standard normal, and the others are normal with standard deviation exp(last / 2)."""

    size = 4

    def __call__(self, point):
        rest, last = point[:-1], point[-1]
        squares = rest @ rest * np.exp(-last)
        return -(last**2 + squares + 3 * last) / 2, np.append(-rest * np.exp(-last), squares / 2 - last - 1.5)


def test_a_funnel_becomes_nearly_normal_and_keeps_a_true_gradient():
    density, mode = noncentre(Funnel(), find_mode(Funnel(), [np.ones(4)]), 3)
    points = np.random.default_rng(0).standard_normal((50, 4))
    ratios = [density(mode.point + mode.factor @ z)[0] + z @ z / 2 for z in points]
    assert np.std(ratios) < 0.15
    np.testing.assert_allclose(density(points[0])[1], approx_fprime(points[0], lambda x: density(x)[0]), atol=1e-5)


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_a_short_overdispersed_census_has_the_posterior_that_quadrature_gives(method):
    cases = np.array([9_000, 12_500, 10_200, 8_100, 11_000])
    logit, log_dispersion = np.meshgrid(np.linspace(-3.2, -1.2, 401), np.linspace(-6, 0, 301))
    size, share = np.exp(-2 * log_dispersion)[..., None], expit(logit)[..., None]
    likelihood = stats.betabinom.pmf(cases, 100_000, size * share, size * (1 - share)).prod(axis=-1)
    weights = likelihood * stats.norm.pdf(logit, 0, 2.5) * stats.norm.pdf(log_dispersion, -2.5, 1.5)
    fit = bd.fit_prevalence(pd.DataFrame({"cases": cases, "total": 100_000}), "1", method=method)
    for (_, found), values in zip(fit.compare().iterrows(), (logit, np.exp(log_dispersion)), strict=True):
        mean = np.average(values, weights=weights)
        spread = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert found["mean"] == pytest.approx(mean, abs=0.08 * spread)
        assert found["sd"] == pytest.approx(spread, rel=0.12)
    assert "not-converged" not in codes(fit)


@pytest.mark.parametrize(("least", "thinning"), [(0, 1), (400, 4)])
def test_chains_that_fall_short_are_run_longer_and_keep_their_number_of_draws(monkeypatch, least, thinning):
    monkeypatch.setattr("bayesdis.inference.samplers.ESS", least)
    monkeypatch.setattr("bayesdis.inference.samplers.R_HAT", np.inf)
    # With one parameter, 800 draws are worth about 350.
    fit = bd.fit_prevalence(pd.DataFrame({"cases": [1], "total": [30]}), "1", draws=200)
    assert fit.diagnostics["thinning"] == thinning
    assert (fit.diagnostics["ess_bulk"] > 400) == (thinning == 4)
    assert fit.draws["posterior"]["value"].shape == (4, 200, 1)


def test_the_proposals_densities_are_scipys():
    random = np.random.default_rng(0)
    centre, factor, points = random.normal(size=3), np.tril(random.uniform(0.5, 1, (3, 3))), random.normal(size=(5, 3))
    for freedom in (7, np.inf):
        expected = stats.multivariate_t(centre, factor @ factor.T, freedom).logpdf(points)
        np.testing.assert_allclose(samplers._Proposal(centre, factor, freedom).log_density(points), expected)
