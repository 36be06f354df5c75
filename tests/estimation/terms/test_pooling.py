from itertools import product

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.terms.families import POISSON
from bayesdis.inference.checks import prior_draws
from bayesdis.inference.distributions import Distribution
from tests.findings import codes


def rates(spread, exposure=2000.0, areas="abcdefghi"):
    random = np.random.default_rng(0)
    table = pd.DataFrame(product(areas, range(50, 80, 3)), columns=["area", "age"])
    effects = np.repeat(spread * np.linspace(-1.5, 1.5, len(areas)), 10)
    return table.assign(events=random.poisson(exposure * np.exp(-6 + 0.05 * table["age"] + effects)), exposure=exposure)


@pytest.mark.parametrize("spread", [0.0, 0.03, 1.0])
def test_it_samples_cleanly_whether_areas_differ_or_not(spread):
    fit = bd.fit_rate(rates(spread), "age + area", pool=["area"], dispersion="poisson")
    assert fit.diagnostics["divergences"] == 0
    assert fit.diagnostics["r_hat"] <= 1.01
    assert fit.diagnostics["ess_bulk"] > 1000
    found = fit.compare().set_index("parameter")
    assert found.loc["sd(area)", "upper"] > spread
    contrasts = found.filter(like="area[", axis=0)
    narrowing = (contrasts["sd"] / contrasts["frequentist_se"]).mean()
    assert narrowing == pytest.approx(1, abs=0.05) if spread == 1 else narrowing < 0.85


def test_the_spread_has_the_posterior_of_the_normal_model_by_quadrature():
    table = rates(0.05, exposure=20_000.0).groupby("area", as_index=False)[["events", "exposure"]].sum()
    found = bd.fit_rate(table, "area", pool="area", dispersion="poisson").compare().set_index("parameter")
    logs, spreads = np.log(table["events"] / table["exposure"]).to_numpy(), np.geomspace(1e-3, 3, 2000)[:, None]
    weights = 1 / (1 / table["events"].to_numpy() + spreads**2)
    mean = (weights @ logs / weights.sum(axis=1))[:, None]
    density = np.log(weights).sum(axis=1) - np.log(weights.sum(axis=1)) - (weights * (logs - mean) ** 2).sum(axis=1)
    density = np.exp((density - ((np.log(spreads[:, 0]) + 2) / 1.5) ** 2) / 2)
    assert found.loc["sd(area)", "mean"] == pytest.approx(density @ spreads[:, 0] / density.sum(), rel=0.03)


def test_the_prior_is_exchangeable_whatever_the_data():
    table = rates(1.0).assign(age_end=lambda rows: rows["age"])
    narrow = Distribution(dist="Uniform", lower=0.499, upper=0.501)
    model = Regression.of(
        POISSON, table, "age * area", pool=["area"], priors={"sd(area)": narrow, "sd(age:area)": narrow}
    )
    values = prior_draws(model.build(), np.random.default_rng(0), 1500)
    rows = pd.DataFrame({"area": ["a", "b", "i"], "age": table["age"].mean()})
    middle, later = (
        values[:, :18] @ model.design.matrix(at).T for at in (rows, rows.assign(age=63.5 + np.sqrt(74.25)))
    )
    for effects in (middle, later - middle):
        assert np.diff(effects).std(axis=0) == pytest.approx(0.5 * np.sqrt(2), rel=0.06)
        assert np.diff(effects).mean(axis=0) == pytest.approx(0, abs=0.06)
    assert middle.mean() == pytest.approx(np.log(table["events"].sum() / table["exposure"].sum()), abs=0.2)


def test_an_area_without_data_takes_the_others_range():
    table = rates(0.3)
    table.loc[table["area"] == "e", ["events", "exposure"]] = 0
    fit = bd.fit_rate(table, "age + area", pool=["area"], dispersion="poisson", method="laplace")
    found = fit.predict(pd.DataFrame({"age": 60, "area": ["b", "e", "h"]}))
    assert found["lower"][1] < found["mean"][0] < found["mean"][1] < found["mean"][2] < found["upper"][1]
    assert found["upper"][1] / found["lower"][1] < 8


@pytest.mark.parametrize(
    ("formula", "pool", "message"),
    [
        ("age", "area", "does not use. Add it to the formula"),
        ("age + area", "age", r"write C\(age\)"),
        ("0 + area", "area", "keep the intercept"),
        ("age + age:area", "area", "every simpler term"),
    ],
)
def test_what_cannot_be_pooled_is_refused(formula, pool, message):
    with pytest.raises(bd.InputError, match=message):
        bd.fit_rate(rates(0.1), formula, pool=[pool], method="mle")


@pytest.mark.parametrize("events", [0, 1])
def test_a_table_with_hardly_an_event_is_not_called_overdispersed(events):
    table = rates(0, exposure=0.01).assign(events=[events] + [0] * 89)
    assert "overdispersed" not in codes(bd.fit_rate(table, "1", method="mle"))
