"""The parts of `changing_pace`, each against the multivariate normal that its equations give when written out whole."""

import numpy as np
import pytest
from scipy import stats

from bayesdis.estimation.lee_carter.changing_pace import ChangingPace
from bayesdis.estimation.lee_carter.departures import Departures
from bayesdis.estimation.lee_carter.wandering import Wandering
from bayesdis.inputs.tables.lives.deaths import Deaths

YEARS = np.array([2000, 2001, 2002, 2005, 2006, 2008, 2009])
WALK = Wandering.of("k", YEARS, "deaths.csv", 3)
K = np.array([0.0, -0.03, -0.02, -0.1, -0.14, -0.22, -0.23])
DRIFT, VOLATILITY, PACE = -0.01, 0.03, 0.012


def whole_covariance():
    """Of the steps of k, then the last pace, then the last shock: from each year's pace, lasting step and shock."""
    every = np.arange(2000, 2010)
    elapsed = ((every > 2000) & (every <= YEARS[:, None])).astype(float)
    index = np.hstack([elapsed, elapsed, every == YEARS[:, None]])
    loadings = np.vstack([np.diff(index, axis=0), np.eye(30)[[9, 29]]])
    parts = np.diag(np.repeat([0, 0.2, 0.4], 10) * VOLATILITY**2)
    parts[:10, :10] = PACE**2 * 0.95 ** np.abs(every[:, None] - every)
    return loadings @ parts @ loadings.T


def test_the_steps_have_the_covariance_of_a_wandering_pace_across_gaps():
    axes = WALK.axes
    found = axes.to_steps * (VOLATILITY**2 + PACE**2 * axes.pace_variance) @ axes.to_steps.T
    assert found == pytest.approx(whole_covariance()[:-2, :-2])
    assert axes.to_steps @ axes.drift == pytest.approx(np.diff(YEARS))


def test_the_last_pace_and_shock_are_drawn_given_the_whole_index():
    whole = whole_covariance()
    gain = np.linalg.solve(whole[:-2, :-2], whole[:-2, -2:]).T
    parameters = (np.full(3, value) for value in (DRIFT, VOLATILITY, PACE))
    drawn = np.array(WALK.last_state(np.tile(K, (3, 1)), *parameters, normals=np.eye(3)[1:]))
    factor = drawn[:, 1:] - drawn[:, :1]
    assert drawn[:, 0] == pytest.approx(gain @ (np.diff(K) - DRIFT * np.diff(YEARS)))
    assert factor @ factor.T == pytest.approx(whole[-2:, -2:] - gain @ whole[:-2, -2:])


def test_the_sampled_coordinates_leave_the_prior_of_the_index_as_it_is():
    import pymc as pm

    with pm.Model() as model:
        reported = WALK.add_to_model(K, 1e-4 * np.eye(len(K)))
    k, drift, volatility, pace = pm.draw(reported, draws=400, random_seed=0, mode="FAST_COMPILE")
    surprise = np.diff(k) @ WALK.axes.from_steps.T - drift[:, None] * WALK.axes.drift
    standard = surprise / np.sqrt(volatility[:, None] ** 2 + pace[:, None] ** 2 * WALK.axes.pace_variance)
    assert stats.kstest(standard.ravel(), "norm").pvalue > 0.01
    assert stats.kstest((drift + 0.015) / 0.01, "norm").pvalue > 0.01
    assert len(WALK.start(K)) == sum(value.size for value in model.initial_point().values())


def test_departures_are_those_of_a_gaussian_process_in_past_and_future_years():
    ages = np.array([60.0, 65, 70])
    random = np.random.default_rng(0)
    residuals = random.normal(0, 0.03, (3, len(YEARS)))
    weights = random.uniform(500, 5000, residuals.shape)
    departures = Departures.of(ages, YEARS, residuals, weights)

    every = np.arange(2000, 2013)
    elapsed = ((every > 2000) & (every <= every[:, None])).astype(float)
    yearly = 0.007**2 * 0.95 ** np.abs(every[:, None] - every) + 0.005**2 * np.eye(len(every))
    basis = np.array([[1, 0], [0.5, 0.5], [0, 1]])
    by_age = basis @ np.exp(-np.array([[0, 10], [10, 0]]) / 30) @ basis.T
    prior = np.kron(0.07**2 + elapsed @ yearly @ elapsed.T, by_age)
    seen = np.repeat(np.isin(every, YEARS), 3)
    gain = np.linalg.solve(prior[seen][:, seen] + np.diag(1 / weights.T.ravel()), prior[seen]).T

    # One row with no noise gives the mean, and a row for each unit normal gives a column of the factor.
    units = np.vstack([np.zeros(4 * len(every)), np.eye(4 * len(every))])
    normals = dict(zip(every, np.split(units, len(every), axis=1), strict=True))
    states = {2009: departures.last(normals[2009])}
    for year in range(2010, 2013):
        states[year] = departures.after(states[year - 1], normals[year])
    for year in range(2008, 1999, -1):
        states[year] = departures.before(states[year + 1], year, normals[year])
    drawn = np.hstack([departures.by_band(states[year], np.arange(3)) for year in every])
    factor = drawn[1:] - drawn[0]
    assert drawn[0] == pytest.approx(gain @ residuals.T.ravel())
    assert factor.T @ factor == pytest.approx(prior - gain @ prior[seen])


def test_future_improvement_is_shared_by_neighbouring_ages_and_fades_at_the_oldest():
    ages = np.arange(0, 111)
    ones = np.ones((len(ages), len(YEARS)))
    model = ChangingPace.of(Deaths(ages, ages.astype(float), YEARS, ones, 100 * ones, "deaths.csv"))
    response = model.future_response(np.where(ages % 2, 2.0, 0.0)[None])[0]
    assert response[:40] == pytest.approx(1, abs=0.02)
    assert response[-1] < 0.2 * response[80]
