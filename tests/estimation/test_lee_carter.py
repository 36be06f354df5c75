import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from bayesdis.estimation.lee_carter.model import LeeCarter
from bayesdis.estimation.lee_carter.op import cells
from bayesdis.estimation.terms.families import POISSON
from bayesdis.inputs.tables.lives.deaths import Deaths
from tests.findings import codes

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


@pytest.mark.parametrize("size", [0.05, 11.9, 12.1, 2000.0])
def test_the_compiled_likelihood_and_its_slopes_are_scipys(size):
    deaths, eta, exposure = np.array([0.0, 1, 7, 5000]), np.array([-3.0, -1, 0.5, -2]), np.array([10.0, 1, 3, 40_000])

    def exact(eta, size):
        return stats.nbinom.logpmf(deaths, size, size / (size + exposure * np.exp(eta)))

    found, step = cells.py_func(deaths, eta, exposure, size), 1e-4
    assert found[0] + POISSON.constant(deaths, exposure) == pytest.approx(exact(eta, size), abs=1e-9)
    assert found[1] == pytest.approx((exact(eta + step, size) - exact(eta - step, size)) / (2 * step), rel=1e-5)
    by_log = (exact(eta, size * np.exp(step)) - exact(eta, size * np.exp(-step))) / (2 * step)
    assert found[2] * size == pytest.approx(by_log, rel=1e-5, abs=1e-6)


def test_the_posterior_is_the_stated_models(fitted):
    """Between two points, PyMC's log density moves as the written-out one does, less the sampler's coordinates."""
    model, random, found = fitted[0].using("negative_binomial"), np.random.default_rng(3), []
    built = model.build()
    outputs = [built.logp(), *built.replace_rvs_by_values([built["parameters"]])]
    function = built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")
    shapes = {name: value.shape for name, value in built.initial_point().items()}
    edges = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])

    def at(free):
        parts = zip(shapes.items(), np.split(free, edges[:-1]), strict=True)
        return function({name: part.reshape(shape) for (name, shape), part in parts})

    for _ in range(2):
        free = model.starts(fitted[1])[0] + 0.3 * random.standard_normal(edges[-1])
        logp, values = at(free)
        slopes = np.array([at(free + 1e-6 * axis)[1] - values for axis in np.eye(len(free))]) / 1e-6
        (a, b, k), (drift, volatility, dispersion), gaps = model.split(values[None]), values[-3:], np.diff(YEARS)
        stated = model.log_likelihood(values[None]).sum() + np.linalg.slogdet(slopes @ slopes.T)[1] / 2
        stated += stats.norm.logpdf(a, -4, 3).sum() + stats.norm.logpdf(len(AGES) * b, 1).sum()
        stated += stats.norm.logpdf(np.diff(k), gaps * drift, np.sqrt(gaps) * volatility).sum()
        stated += stats.norm.logpdf(drift / 6, 0, 0.05) + stats.lognorm.logpdf(volatility / 6, 0.75, 0, np.exp(-3.5))
        found.append(logp - stated - model.dispersion_prior.scipy().logpdf(dispersion))
    assert found[0] == pytest.approx(found[1], abs=1e-3)


def test_an_age_with_no_deaths_is_held_by_its_prior_with_a_warning():
    data = simulated()
    data.deaths[0] = 0
    twin = LeeCarter.of(data).twin(np.random.default_rng(0))
    assert np.isfinite(twin.estimate).all()
    assert "lee-carter-undetermined" in codes(twin.warnings)


def test_years_that_hardly_differ_leave_b_to_its_prior():
    data = simulated()
    twin = LeeCarter.of(Deaths(**vars(data) | {"deaths": 0.02 * data.exposure})).twin(np.random.default_rng(0))
    assert twin.se[len(AGES) : 2 * len(AGES)].max() < 1 / len(AGES)
    assert "lee-carter-undetermined" in codes(twin.warnings)


def test_the_oldest_ages_are_added_into_one_open_band():
    rows = pd.MultiIndex.from_product([[2000, 2001], range(98, 103)], names=["year", "age"]).to_frame(index=False)
    rows = rows.assign(age_end=rows["age"] * 1.0, deaths=1.5, exposure=4.0, _file="deaths.csv", _row=2)
    data = Deaths.of(rows, [], None)
    assert data.ends.tolist() == [98, 99, np.inf]
    assert data.deaths[:, 0].tolist() == [1.5, 1.5, 4.5]
