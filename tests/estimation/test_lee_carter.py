import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from bayesdis.estimation.lee_carter.model import LeeCarter
from bayesdis.inputs.tables.lives.deaths import Deaths

AGES, YEARS = np.arange(60, 66), np.array([2000, 2001, 2002, 2005, 2006, 2007, 2008])


def simulated(exposure=50_000.0):
    random = np.random.default_rng(0)
    k = -0.03 * (YEARS - 2000) + 0.02 * random.standard_normal(len(YEARS))
    rates = np.exp(-4 + 0.1 * (AGES[:, None] - 60) + np.outer(np.linspace(1.5, 0.5, len(AGES)), k))
    exposures = np.full(rates.shape, exposure)
    exposures[2, 3] = 0
    return Deaths(AGES, AGES.astype(float), YEARS, random.poisson(exposures * rates) * 1.0, exposures, "deaths.csv")


@pytest.fixture(scope="module")
def fitted():
    model = LeeCarter.of(simulated())
    return model, model.twin(np.random.default_rng(1))


def test_the_twin_is_the_maximum_that_alternating_glms_reach(fitted):
    model, twin = fitted
    age, year = np.nonzero(model.data.exposure)
    by_age, by_year, offset = np.eye(len(AGES))[age], np.eye(len(YEARS))[year], np.log(model.data.exposure[age, year])
    k = YEARS - YEARS.mean()
    for _ in range(12):
        design = np.hstack([by_age, by_age * k[year, None]])
        a, b = np.split(sm.GLM(model.observed(), design, sm.families.Poisson(), offset).fit().params, 2)
        last = sm.GLM(model.observed(), by_year * b[age, None], sm.families.Poisson(), offset + a[age]).fit()
        k = last.params
    expected = np.concatenate([a + b * k.mean(), b / b.sum(), (k - k.mean()) * b.sum()])
    assert twin.estimate[:-2] == pytest.approx(expected, abs=1e-5)
    assert twin.log_likelihood == pytest.approx(last.llf)
    assert twin.estimate[-2] == pytest.approx((expected[-1] - expected[-len(YEARS)]) / 8, abs=1e-5)


def test_its_errors_are_those_of_a_parametric_bootstrap(fitted):
    model, twin = fitted
    random, data = np.random.default_rng(2), vars(model.data)
    again = (Deaths(**data | {"deaths": random.poisson(model.surface.expected) * 1.0}) for _ in range(40))
    spread = np.std([LeeCarter.of(one).surface.reported for one in again], axis=0)
    assert np.mean(spread / twin.se[:-2]) == pytest.approx(1, abs=0.1)


def test_the_negative_binomial_has_the_stated_variance(fitted):
    model, twin = fitted
    mean = model.surface.expected[model.data.exposure > 0]
    found = model.using("negative_binomial").log_likelihood(np.append(twin.estimate, 0.1)[None])[0]
    assert found == pytest.approx(stats.nbinom.logpmf(model.observed(), 100, 100 / (100 + mean)))


def test_an_age_with_no_deaths_is_held_by_its_prior_with_a_warning():
    data = simulated()
    data.deaths[0] = 0
    twin = LeeCarter.of(data).twin(np.random.default_rng(0))
    assert np.isfinite(twin.estimate).all()
    assert any("too few deaths" in text for text in twin.warnings)


def test_the_oldest_ages_are_added_into_one_open_band():
    rows = pd.MultiIndex.from_product([[2000, 2001], range(98, 103)], names=["year", "age"]).to_frame(index=False)
    rows = rows.assign(age_end=rows["age"] * 1.0, deaths=1.5, exposure=4.0, _file="deaths.csv", _row=2)
    data = Deaths.of(rows, [], None)
    assert data.ends.tolist() == [98, 99, np.inf]
    assert data.deaths[:, 0].tolist() == [1.5, 1.5, 4.5]
