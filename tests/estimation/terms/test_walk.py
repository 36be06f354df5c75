"""The walk's coordinates: they must leave its prior alone, and take the funnel out of its posterior."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from bayesdis.estimation.regression.yearly import Walking
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.inference.checks import prior_draws
from bayesdis.inference.density import Density
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.mode import curvature, find_mode


def walking(**priors):
    rows = pd.DataFrame({"year": [2010, 2011, 2013, 2016, 2017, 2020]}).merge(pd.DataFrame({"age": [60, 70]}), "cross")
    share = expit(-5 + 0.05 * rows["age"] + 0.03 * np.sin(rows["year"]))
    table = rows.assign(age_end=1.0 * rows["age"], cases=np.rint(1e5 * share), total=1e5, _file="survey.csv", _row=2)
    return Walking.forecasting(BINOMIAL, table, "age", priors, dispersion=False)


@pytest.mark.parametrize(
    "prior", [Distribution(dist="Normal", mu=0.02, sigma=0.01), Distribution(dist="Gamma", mu=0.02, sigma=0.01)]
)
def test_the_drift_keeps_its_prior(prior):
    model = walking(drift=prior)
    drift = prior_draws(model.build(), np.random.default_rng(0), 1000)[:, model.parameters.index("drift")]
    assert (drift.mean(), drift.std()) == pytest.approx((0.02, 0.01), abs=0.001)


def test_the_samplers_drift_has_one_spread_at_every_volatility():
    model = walking()
    density = Density.of(model.build())
    mode, axes = find_mode(density, model.starts(model.twin(np.random.default_rng(0)))), np.eye(density.size)
    for change in -2, 0, 2:  # of the log volatility, which is the first coordinate
        assert curvature(density, mode.point + change * axes[0], axes[:, 1:2]).item() == pytest.approx(1, rel=0.05)
