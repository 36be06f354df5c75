import sys
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit

import bayesdis as bd
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.terms.families import BINOMIAL, NUMPY, POISSON
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.samplers import smoothed_weights
from tests.findings import codes
from tests.findings import found as findings

AGES = np.arange(20, 60)


def survey(seed=0, total=200, dispersion=0):
    random, share = np.random.default_rng(seed), expit(-4 + 0.06 * AGES)
    if dispersion:
        share = random.beta(share / dispersion**2, (1 - share) / dispersion**2)
    return pd.DataFrame({"age": AGES, "cases": random.binomial(total, share), "total": total})


def row(fit, parameter):
    return fit.compare().set_index("parameter").loc[parameter]


def test_the_four_likelihoods_are_scipys():
    counts, sizes, eta, spread = np.array([0, 3, 20.0]), np.array([5, 9, 20.0]), np.array([-1, 0.2, 2]), 0.3
    share, mean, size = expit(eta), sizes * np.exp(eta), spread**-2
    for family, dispersion, expected in [
        (BINOMIAL, None, stats.binom.logpmf(counts, sizes, share)),
        (BINOMIAL, spread, stats.betabinom.logpmf(counts, sizes, size * share, size * (1 - share))),
        (POISSON, None, stats.poisson.logpmf(counts, mean)),
        (POISSON, spread, stats.nbinom.logpmf(counts, size, size / (size + mean))),
    ]:
        found = family.kernel(NUMPY, counts, eta, sizes, dispersion) + family.constant(counts, sizes)
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("family", [BINOMIAL, POISSON])
def test_a_vanishing_dispersion_gives_the_plain_likelihood_and_not_rounding_noise(family):
    given = NUMPY, 30.0, -1.0, 100.0
    assert family.kernel(*given, 1e-12) == pytest.approx(family.kernel(*given, None), abs=1e-3)


def test_the_twin_is_statsmodels_on_the_raw_columns():
    table = survey()
    outcome = np.column_stack([table["cases"], table["total"] - table["cases"]])
    plain = sm.GLM(outcome, np.vander(AGES, 3, increasing=True), sm.families.Binomial()).fit(tol=1e-13)
    fit = bd.fit_prevalence(table, "age + I(age**2)", method="mle")
    np.testing.assert_allclose(fit.compare()[["frequentist", "frequentist_se"]].T, [plain.params, plain.bse], rtol=1e-6)
    assert fit.diagnostics["log_likelihood"] == pytest.approx(plain.llf)


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_a_skewed_posterior_is_the_one_that_quadrature_gives(method):
    logits = np.linspace(-15, 5, 4001)
    weights = stats.norm.pdf(logits, 0, 2.5) * stats.binom.pmf(1, 30, expit(logits))
    mean = np.average(logits, weights=weights)
    found = row(bd.fit_prevalence(pd.DataFrame({"cases": [1], "total": [30]}), "1", method=method), "Intercept")
    assert found["mean"] == pytest.approx(mean, abs=0.06)
    assert found["sd"] == pytest.approx(np.sqrt(np.average((logits - mean) ** 2, weights=weights)), rel=0.07)


def test_importance_weights_follow_the_ratio():
    z = np.random.default_rng(0).standard_normal(8000)
    weights, k_hat = smoothed_weights(0.5 * z)  # Tilts a standard normal to a mean of 0.5.
    assert weights @ z == pytest.approx(0.5, abs=0.05)
    assert k_hat < 0.5


def test_a_band_is_the_mean_over_its_ages():
    starts = np.arange(0, 100, 20)
    share = [expit(-6 + 0.1 * np.arange(start, start + 20)).mean() for start in starts]
    table = pd.DataFrame({"age": [f"{a}-{a + 19}" for a in starts], "prevalence": share, "total": 1e6})
    found = bd.fit_prevalence(table, "age", method="laplace").compare()
    np.testing.assert_allclose(found["frequentist"], [-6, 0.1], rtol=1e-6)
    np.testing.assert_allclose(found["mean"], [-6, 0.1], rtol=1e-3)
    np.testing.assert_allclose(found["sd"], found["frequentist_se"], rtol=0.06)


def test_overdispersion_widens_the_posterior_and_is_announced():
    fit = bd.fit_prevalence(survey(total=50_000, dispersion=0.05), "age", method="laplace")
    assert fit.diagnostics["likelihood"] == "beta_binomial"
    assert row(fit, "dispersion")["lower"] < 0.05 < row(fit, "dispersion")["upper"]
    assert row(fit, "age")["sd"] > 7 * row(fit, "age")["frequentist_se"]
    assert "overdispersed" in codes(fit, "note")


def test_overdispersion_that_is_not_allowed_for_names_the_file_and_the_key(tmp_path):
    survey(total=50_000, dispersion=0.05).to_csv(tmp_path / "census.csv", index=False)
    (warning,) = findings(bd.fit_prevalence(tmp_path / "census.csv", "age", method="mle", dispersion=False))
    assert warning.code == "overdispersed"
    assert "census.csv" in warning.cause and "dispersion = true" in warning.mend


@pytest.mark.parametrize("total", [2, 200])
def test_binomial_counts_are_seldom_taken_for_overdispersed(total):
    assert sum(bool(bd.fit_prevalence(survey(seed, total), "age", method="mle").warnings) for seed in range(60)) <= 4


def test_a_design_effect_of_four_doubles_the_standard_errors():
    plain, clustered = (
        row(bd.fit_prevalence(survey(), "age", method="laplace", design_effect=d, dispersion=False), "age")
        for d in (1, 4)
    )
    assert clustered["frequentist_se"] == pytest.approx(2 * plain["frequentist_se"])
    assert clustered["sd"] == pytest.approx(2 * plain["sd"], rel=0.06)


def test_weights_give_the_proportion_and_kishs_size_whatever_their_scale():
    people = pd.DataFrame({"cases": [1, 0, 0, 1, 0] * 20, "weight": [3000, 1000, 1000, 2000, 1000] * 20})
    found = row(bd.fit_prevalence(people, "1", method="mle"), "Intercept")
    assert expit(found["frequentist"]) == pytest.approx(5 / 8)
    assert found["frequentist_se"] == pytest.approx((20 * 8**2 / 16 * 5 / 8 * 3 / 8) ** -0.5)


def test_separation_warns_the_frequentist_and_leaves_the_posterior_proper():
    table = pd.DataFrame({"sex": ["female", "male"], "cases": [10, 0], "total": 40})
    fit = bd.fit_prevalence(table, "sex", method="laplace")
    assert "separation" in codes(fit)
    assert np.isnan(row(fit, "sex[T.male]")["frequentist"])
    assert row(fit, "Intercept")["frequentist"] == pytest.approx(np.log(1 / 3))
    assert -20 < row(fit, "sex[T.male]")["lower"] < row(fit, "sex[T.male]")["upper"] < 0


def test_a_term_that_the_data_cannot_identify_keeps_its_prior_and_spoils_nothing():
    table = survey().assign(year=2000)
    fit, plain = (bd.fit_prevalence(table, formula, method="laplace") for formula in ("age + year", "age"))
    assert "year" in findings(fit, "aliased-terms")[0].cause
    assert row(fit, "year")["sd"] == pytest.approx(2.5, rel=0.06)
    np.testing.assert_allclose(fit.predict(table)["upper"], plain.predict(table)["upper"], rtol=0.03)
    with pytest.warns(UserWarning, match="beyond the years observed"):
        assert fit.predict(table.assign(year=2001))["sd"].min() > 0.1


def test_a_prior_override_is_on_the_users_scale():
    data = row(bd.fit_prevalence(survey(), "age", method="mle"), "age")
    prior = {"dist": "Normal", "mu": 0.04, "sigma": data["frequentist_se"]}
    found = row(bd.fit_prevalence(survey(), "age", method="laplace", priors={"age": prior}, dispersion=False), "age")
    assert found["mean"] == pytest.approx((data["frequentist"] + 0.04) / 2, abs=0.15 * data["frequentist_se"])
    assert found["sd"] == pytest.approx(data["frequentist_se"] / np.sqrt(2), rel=0.07)
    with pytest.raises(bd.InputError, match="Did you mean 'age'"):
        bd.fit_prevalence(survey(), "age", priors={"aeg": prior})


@pytest.mark.parametrize(
    "given",
    [
        {"dist": "Normal", "mu": 0.3, "sigma": 2},
        {"dist": "StudentT", "nu": 4, "mu": 0.3, "sigma": 2},
        {"dist": "TruncatedNormal", "mu": 0.3, "sigma": 2, "upper": 1},
        {"dist": "HalfNormal", "sigma": 2},
        {"dist": "LogNormal", "mu": 0.3, "sigma": 2},
        {"dist": "Gamma", "mu": 0.3, "sigma": 0.2},
        {"dist": "Gamma", "alpha": 3, "beta": 2},
        {"dist": "Exponential", "lam": 3},
        {"dist": "Beta", "mu": 0.3, "sigma": 0.1},
        {"dist": "Uniform", "lower": -1, "upper": 3},
        {"dist": "Triangular", "lower": -1, "c": 0, "upper": 3},
    ],
)
def test_a_distribution_means_what_it_means_in_pymc(given):
    distribution = Distribution(**given)
    with pm.Model() as model:
        variable = distribution.random_variable("x")
    assert pm.logp(variable, 0.4).eval(mode="FAST_COMPILE") == pytest.approx(distribution.scipy().logpdf(0.4), rel=1e-6)
    if transform := model.rvs_to_transforms[variable]:
        expected = transform.forward(np.float64(0.4), *variable.owner.inputs).eval(mode="FAST_COMPILE")
        assert distribution.unconstrained(0.4) == pytest.approx(expected, rel=1e-6)


def test_the_checks_are_those_that_arviz_gives_on_the_fits_own_tree():
    fit = bd.fit_prevalence(survey(), "age")
    tree = fit.to_arviz()
    assert isinstance(fit.model, pm.Model)
    assert az.summary(fit.draws, var_names="value", round_to="none")["mean"].tolist() == pytest.approx(
        fit.compare()["mean"].tolist()
    )
    assert az.loo(tree).elpd == pytest.approx(fit.diagnostics["elpd_loo"], abs=0.02)
    assert az.psense(tree, group="prior")["value"].max() == pytest.approx(
        fit.diagnostics["prior_sensitivity"], rel=0.01
    )
    assert fit.diagnostics["p_loo"] == pytest.approx(2, abs=0.8)
    assert fit.diagnostics["posterior_predictive_cover"] >= 0.85


def test_the_log_prior_is_the_stated_priors_without_any_jacobian():
    fit = bd.fit_prevalence(survey(), "1", method="laplace", dispersion=True, draws=10)
    level, dispersion = fit.draws["posterior"]["value"].to_numpy().transpose(2, 0, 1)
    expected = stats.norm.logpdf(level, 0, 2.5) + stats.lognorm.logpdf(dispersion, 1.5, scale=np.exp(-2.5))
    np.testing.assert_allclose(fit.to_arviz()["log_prior"]["value"], expected, atol=1e-5)


def test_the_checks_catch_a_wrong_likelihood_and_a_prior_at_odds_with_the_data():
    misfit = bd.fit_prevalence(survey(total=50_000, dispersion=0.05), "age", method="laplace", dispersion="none")
    assert misfit.diagnostics["posterior_predictive_cover"] < 0.4
    tight = {"standardised": {"dist": "Normal", "mu": 0, "sigma": 0.1}}
    fit = bd.fit_prevalence(survey(), "age", method="laplace", priors=tight)
    assert fit.diagnostics["diagnosis"] == "prior and data pull apart"


@pytest.mark.filterwarnings("error")
def test_a_separated_fit_neither_warns_nor_touches_the_warning_filters(monkeypatch):
    table = pd.DataFrame({"age": range(60, 66), "cases": [0, 0, 0, 9, 9, 9], "total": 9})
    model = Regression.of(BINOMIAL, table.assign(age_end=table["age"]), "age")
    catch_warnings = warnings.catch_warnings
    callers = set()

    def recorded(**options):
        """Entering it swaps the filters of every thread."""
        callers.add(sys._getframe(1).f_globals["__name__"].partition(".")[0])
        return catch_warnings(**options)

    monkeypatch.setattr(warnings, "catch_warnings", recorded)
    twin = model.twin(np.random.default_rng(0))
    model.predict(twin.estimate[None], table)
    assert "separation" in codes(twin.warnings)
    assert "bayesdis" not in callers
