"""PyMC's own functions, given `fit.draws` and `fit.model`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import expit

import bayesdis as bd
from bayesdis.inference.checks import prior_draws
from bayesdis.inference.free_variables import recover
from bayesdis.standalone.fit import Fit
from tests.inference.predictive import assert_predicts
from validation import severity

RANDOM = np.random.default_rng(0)
CELLS = pd.DataFrame(
    [
        (f"{age}-{age + 9}", age, year, area)
        for age in range(30, 80, 10)
        for year in (2010, 2012, 2015)
        for area in "abc"
    ],
    columns=["age", "start", "year", "area"],
)
SURVEY = CELLS.assign(total=200, cases=RANDOM.binomial(200, expit(-5 + 0.07 * CELLS["start"]))).drop(columns="start")
ONE = SURVEY.query("year == 2010 and area == 'a'")[["age", "cases", "total"]]
STATES = ONE[["age"]].merge(pd.DataFrame({"sick": [0, 1, 0, 1], "disabled": [0, 0, 1, 1]}), how="cross")


def about_the_twin(fit):
    """The fit with a made-up posterior: the twin's replicates, and the prior for what the twin lacks."""
    model, twin = fit._model, fit._estimate.twin
    values = prior_draws(model.build(), np.random.default_rng(1), 80)
    values[:, : len(twin.estimate)] = twin.replicates[:80]
    return with_posterior(fit, values)


def with_posterior(fit, values):
    posterior = values.reshape(4, -1, values.shape[1])
    return Fit(fit._model, replace(fit._estimate, parameters=fit._model.parameters, posterior=posterior))


FITS = {
    "raw powers": lambda: bd.fit_prevalence(SURVEY, "age + I(age**2) + I(age**3) + year + area", method="mle"),
    "pooled": lambda: bd.fit_prevalence(SURVEY, "age + year + area", pool="area", dispersion=True, method="mle"),
    "walk": lambda: bd.fit_prevalence(SURVEY, "age + area", forecast={"model": "random_walk"}, method="mle"),
    "rate": lambda: bd.fit_rate(
        ONE.rename(columns={"cases": "events", "total": "exposure"}),
        "age",
        priors={"age": {"dist": "Gamma", "mu": 0.05, "sigma": 0.05}},
        method="mle",
    ),
    "states": lambda: bd.fit_states(STATES.assign(count=RANDOM.poisson(50, len(STATES))), "age", method="mle"),
    "relational": lambda: bd.fit_relational(
        ONE, ONE.assign(cases=[80, 160, 250, 390, 560], total=1000), form="brass", method="mle"
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_predictions_come_from_the_posterior(name):
    assert_predicts(about_the_twin(FITS[name]()), every=1)


def test_the_severity_curves_are_inverted_all_over_their_prior():
    built = severity.small_model("dirichlet_multinomial").build()
    *drawn, values = pm.draw([*built.free_RVs, built["parameters"]], 60, random_seed=1, mode="FAST_COMPILE")
    found = recover(built, values)
    for variable, wanted in zip(built.free_RVs, drawn, strict=True):
        assert found[variable.name] == pytest.approx(wanted, abs=1e-3)


def test_rows_and_terms_are_named():
    fit = about_the_twin(bd.fit_prevalence(SURVEY.query("area == 'a'"), "age + year", method="mle"))
    assert fit.model.coords["row"][:2] == ("30-39, 2010", "30-39, 2012")
    assert fit.draws["observed_data"]["cases"].sel(row="30-39, 2010") == ONE["cases"].iloc[0]
    assert fit.draws["posterior"]["standardised"]["term"].values.tolist() == ["Intercept", "age", "year"]
    assert fit.draws["posterior"]["value"].dims == ("chain", "draw", "parameter")


def test_values_that_the_model_cannot_give_are_left_empty():
    with pm.Model() as built:
        pm.Deterministic("parameters", pm.math.exp(pm.Normal("x", shape=1)))
    with pytest.warns(UserWarning, match="In 1 draws"):
        found = recover(built, np.array([[1.0], [2.0], [-1.0]]))["x"][:, 0]
    assert found == pytest.approx([0, np.log(2), np.nan], nan_ok=True, abs=1e-8)


def test_a_forecast_of_mortality_predicts_from_its_posterior():
    rows = pd.DataFrame([(age, year) for age in range(90, 101) for year in range(2005, 2017)], columns=["age", "year"])
    rates = np.exp(-2 + 0.1 * (rows["age"] - 90) - 0.02 * (rows["year"] - 2005))
    deaths = rows.assign(deaths=np.random.default_rng(1).poisson(5000 * rates), exposure=5000)
    study = {
        "kind": "sullivan",
        "prevalence": pd.DataFrame({"age": ["90+"], "cases": 50, "total": 100}),
        "life_table": {"file": deaths, "forecast": {"model": "lee_carter", "dispersion": True}},
    }
    result = bd.run(study, method="mle")
    fit = result.fit("life_table")
    assert_predicts(with_posterior(fit, prior_draws(fit.model, np.random.default_rng(1), 80)), every=1)
    assert_predicts(about_the_twin(result.fit("prevalence")), every=1)
