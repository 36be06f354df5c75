from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdis as bd
from bayesdis.inference.density import Density
from tests.findings import found as findings
from validation.chronic_disease import simulate_survey, small_multinomial, true_rates


def counts(seed, dispersion=0.0):
    tables = simulate_survey(np.random.default_rng(seed), ["mental"], ["Spain"], dispersion)
    return tables["state_counts"].query("sex == 'male'")[["age", "sick", "disabled", "count"]]


def test_the_twin_is_statsmodels_multinomial_logit():
    from statsmodels.discrete.discrete_model import MNLogit

    table = counts(0)
    people = table.loc[table.index.repeat(table["count"])]
    columns = np.column_stack([np.ones(len(people)), people["age"]])
    expected = MNLogit((people["sick"] + 2 * people["disabled"]).to_numpy(), columns).fit(disp=False)
    fit = bd.fit_states(table[table["count"] > 0], "age", method="mle")
    found = fit.compare()
    assert found["parameter"].tolist()[:3] == ["sick_able ~ Intercept", "sick_able ~ age", "well_disabled ~ Intercept"]
    np.testing.assert_allclose(found["frequentist"], expected.params.T.ravel(), rtol=1e-6)
    np.testing.assert_allclose(found["frequentist_se"], expected.bse.T.ravel(), rtol=1e-6)
    assert not fit.warnings


def test_bands_of_expected_counts_give_back_the_true_shares():
    shares = true_rates("mental", "Spain", "male")["shares"][:, :, 0]
    table = pd.DataFrame(product(range(50, 100, 10), (0, 1), (0, 1)), columns=["age", "disabled", "sick"])
    banded = table.assign(
        age=[f"{age}-{age + 9}" for age in table["age"]], count=100 * shares.reshape(5, 10, 4).sum(axis=1).ravel()
    )
    found = bd.fit_states(banded, "age + I(age**2)", method="mle").predict(table)
    np.testing.assert_allclose(found["frequentist"], shares[::10].ravel(), rtol=1e-5)


@pytest.mark.parametrize("likelihood", ["multinomial", "dirichlet_multinomial"])
def test_the_graph_and_numpy_have_scipys_likelihood(likelihood):
    model = small_multinomial(likelihood)
    density, points = Density.of(model.build()), np.random.default_rng(0).normal(-1, 0.5, (2, len(model.parameters)))
    gaps = []
    for point in points:
        lp, _, values = density.evaluate(point)
        shares = model.shares(values[None], model.matrix)[0].T
        if model.overdispersed:
            expected = stats.dirichlet_multinomial.logpmf(model.people.T, shares / values[-1] ** 2, 200)
        else:
            expected = stats.multinomial.logpmf(model.people.T, 200, shares)
        np.testing.assert_allclose(model.log_likelihood(values[None])[0], expected)
        prior = stats.norm.logpdf(point[:6], 0, 2.5).sum() + stats.norm.logpdf(point[6:], -2.5, 1.5).sum()
        gaps.append(lp - prior - expected.sum())
    assert gaps == pytest.approx([0, 0], abs=1e-6)


def test_overdispersed_counts_get_the_dirichlet_multinomial_and_wider_intervals():
    fit = bd.fit_states(counts(1, dispersion=0.4), "age", method="laplace", draws=250)
    found = fit.compare().set_index("parameter")
    assert fit.diagnostics["likelihood"] == "dirichlet_multinomial"
    assert found.loc["dispersion", "lower"] < 0.16 < found.loc["dispersion", "upper"]
    assert (found["sd"] / found["frequentist_se"]).dropna().min() > 1.5
    assert 0.9 < fit.diagnostics["posterior_predictive_cover"] < 0.99


def test_a_state_with_nobody_in_it_is_reported_and_held_finite_by_the_prior():
    table = counts(2).query("sick + disabled < 2")
    fit = bd.fit_states(table, "age", method="laplace", draws=250)
    assert "sick_disabled ~ Intercept" in findings(fit, "separation")[0].cause
    assert not findings(fit, "overdispersed")
    assert 0 < fit.predict(pd.DataFrame({"age": [65], "sick": 1, "disabled": 1}))["upper"].item() < 0.005


@pytest.mark.parametrize(
    ("formula", "keys", "message"),
    [
        ("age + sick", {}, "sick is what the model explains"),
        ("age", {"priors": {"ill ~ age": {"dist": "Normal", "mu": 0, "sigma": 1}}}, "no coefficients for 'ill'"),
        ("age", {"dispersion": "negative_binomial"}, "Choose from: auto, multinomial"),
    ],
)
def test_a_faulty_model_is_refused(formula, keys, message):
    with pytest.raises(bd.InputError, match=message):
        bd.fit_states(counts(0), formula, method="mle", **keys)
