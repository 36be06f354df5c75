"""A pace that changes, the backtest that runs unasked, and a changed question. All the figures are invented."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesdis as bd
from bayesdis.estimation.terms.walk import Walk
from bayesdis.inference.fitting import Sampling
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from tests import findings
from tests.tables import value

YEARS = np.arange(1990, 2020)
BANDS = ["65-74", "75-84", "85+"]
SURVEY = pd.DataFrame({"age": BANDS, "cases": [150, 280, 520], "total": 1000})
LIFE = pd.DataFrame({"age": BANDS, "mx": [0.02, 0.06, 0.18]})


def deaths(early, late):
    """Rates that change by `early` a year until 2009, and then by `late`."""
    random = np.random.default_rng(0)
    index = np.where(YEARS < 2010, early, late).cumsum() + 0.01 * (-1) ** YEARS
    counts = random.poisson(1e5 * np.outer(np.exp(index), LIFE["mx"]))
    cells = pd.MultiIndex.from_product([YEARS, BANDS], names=["year", "age"]).to_frame(index=False)
    return cells.assign(deaths=counts.ravel(), exposure=1e5)


def mortality(table, model="lee_carter", **keys):
    lives = {"file": table, "forecast": {"model": model, **keys}}
    return {"kind": "sullivan", "years": [2019, 2024, 2039], "prevalence": SURVEY, "life_table": lives}


def fits(study):
    return [job.name for job in prepare(load_study(study), Sampling("mle", draws=10)).jobs]


def test_a_table_of_25_years_is_backtested_unless_that_is_turned_off():
    table = deaths(-0.02, -0.02)
    assert "life_table backtest" in fits(mortality(table.query("year >= 1995")))
    assert "life_table backtest" not in fits(mortality(table.query("year > 1995")))
    assert "life_table backtest" not in fits(mortality(table, backtest=0))


def test_a_failed_backtest_is_warned_of_with_its_stratum_years_and_side():
    paces = {"steady": (-0.02, -0.02), "faster": (-0.004, -0.045), "slower": (-0.03, 0.02)}
    table = pd.concat(deaths(*pace).assign(region=name) for name, pace in paces.items())
    result = bd.run(mortality(table) | {"by": ["region"]}, method="mle")
    (warning,) = findings.found(result, "backtest-failed")
    _, faster, slower = warning.cause.split("region")
    assert "steady" not in warning.cause
    assert "above" in faster and "2019" in faster and "below" not in faster
    assert "below" in slower
    assert set(result.tables["backtest"]["year"]) == set(range(2010, 2020))


def test_a_result_that_was_saved_without_a_backtest_still_projects(tmp_path):
    result = bd.run(mortality(deaths(-0.02, -0.02), backtest=0), method="mle")
    result.study["life_table"]["forecast"]["backtest"] = None  # as a release saved it
    result.save(tmp_path)
    assert "backtest" not in bd.load(tmp_path).project({"same": {"multiply": {"mortality": 1}}}).tables


@pytest.fixture(scope="module")
def changing():
    table = pd.concat(deaths(-0.004, -0.045).assign(sex=sex) for sex in ("male", "female"))
    study = mortality(table, "changing_pace", backtest=0, dispersion=False, skip_years=[2005]) | {"by": ["sex"]}
    return study, bd.run(study, method="laplace", draws=250, cores=1)


def test_a_changing_pace_sets_out_at_the_recent_pace_and_its_twin_at_the_mean(changing):
    rates = changing[1].tables["forecast"].query("sex == 'male' and age == 65")
    pace = np.log(rates.set_index("year")[["mean", "frequentist"]]).diff().loc[2024] / 5
    assert pace["frequentist"] == pytest.approx((19 * -0.004 + 10 * -0.045) / 29, abs=0.003)
    assert -0.05 < pace["mean"] < -0.03


def test_the_twin_of_a_changing_pace_is_lee_and_carters(changing):
    study, result = changing
    plain = bd.run(study | mortality(study["life_table"]["file"], backtest=0, skip_years=[2005]), method="mle")
    columns = ["frequentist", "frequentist_lower", "frequentist_upper"]
    pd.testing.assert_frame_equal(result.tables["forecast"][columns], plain.tables["forecast"][columns])


def test_sexes_with_one_history_change_pace_together(changing):
    result = changing[1]
    gap = value(result.tables["differences"], "sd", outcome="life_expectancy", year=2039, part="total")
    assert gap < 0.35 * value(result.outcomes, "sd", outcome="life_expectancy", year=2039, sex="male")
    drivers = result.tables["drivers"].query("outcome == 'life_expectancy' and year == 2039 and source == 'mortality'")
    assert drivers["share"].min() > 0.9


def test_a_saved_changing_pace_projects_on_the_same_paths(changing, tmp_path):
    result = changing[1]
    result.save(tmp_path)
    again = bd.load(tmp_path).project({"same": {"multiply": {"mortality": 1}}}).outcomes.query("scenario == 'same'")
    assert again["upper"].tolist() == pytest.approx(result.outcomes["upper"].tolist())


def test_a_changing_pace_may_set_out_from_the_observed_rates():
    table = deaths(-0.004, -0.045)
    study = mortality(table, "changing_pace", backtest=0, dispersion=False, jump_off="observed")
    rates = bd.run(study, method="laplace", draws=25, cores=1).tables["forecast"].query("year == 2019")
    assert rates["upper"].tolist() == pytest.approx((table["deaths"].tail(3) / 1e5).tolist())


SURVEYS = np.array([2005, 2006, 2007, 2008, 2009, 2010, 2013, 2014, 2015, 2016, 2017, 2019])
WOBBLE = 0.02 * np.array([0, 1, -1, 0.5, 1, 0, -0.5, 1, 0, -1, 0.5, 0])
LEVELS = 0.01 * (SURVEYS - 2005) + WOBBLE - 0.45 * (SURVEYS >= 2013)


def surveys(levels=LEVELS, years=(2012, 2019, 2029), **keys):
    table = pd.concat(
        pd.DataFrame({"year": year, "age": BANDS, "cases": 1e5 * expit(level - 1), "total": 1e5})
        for year, level in zip(SURVEYS, levels, strict=True)
    )
    prevalence = {"file": table, "formula": "1", "dispersion": False, "forecast": {"model": "random_walk", **keys}}
    return {"kind": "sullivan", "years": list(years), "prevalence": prevalence, "life_table": LIFE}


def test_a_break_says_nothing_of_the_trend_and_each_year_is_on_its_own_question():
    result = bd.run(surveys(breaks=[2013]), method="mle")
    steps = np.delete(np.diff(LEVELS), 5)
    gaps = np.delete(np.diff(SURVEYS), 5)
    drift = steps.sum() / gaps.sum()
    volatility = np.sqrt(((steps - gaps * drift) ** 2 / gaps).sum() / (len(steps) - 1))
    parameters = result.tables["parameters"]
    assert value(parameters, parameter="drift") == pytest.approx(drift, abs=1e-6)
    assert value(parameters, parameter="volatility") == pytest.approx(volatility, abs=1e-6)
    for year, level in {2012: LEVELS[5] + 2 * drift, 2029: LEVELS[-1] + 10 * drift}.items():
        assert value(result.rates, quantity="prevalence", year=year, age=65) == pytest.approx(expit(level - 1))
    assert "step-out-of-line" not in findings.codes(result)


@pytest.mark.parametrize(("years", "is_warned"), [([2010, 2013], True), ([2013, 2019], False)])
def test_a_comparison_of_two_questions_is_warned_of(years, is_warned):
    differences = {"trend": {"across": "year"}, "gap": {"from": {"year": years[1]}, "to": {"year": years[0]}}}
    result = bd.run(surveys(years=years, breaks=[2013]) | {"differences": differences}, method="mle")
    assert len(findings.found(result, "difference-spans-break")) == (2 if is_warned else 0)


def test_the_prior_frees_the_step_into_a_break_and_no_other():
    import pymc as pm

    walk = Walk.of("walk", SURVEYS, "surveys.csv", 5, breaks=[2013])
    with pm.Model():
        reported = walk.add_to_model(LEVELS, 1e-3 * np.eye(len(SURVEYS)))
    k, drift, volatility = pm.draw(reported, draws=400, random_seed=0, mode="FAST_COMPILE")
    gaps = np.diff(SURVEYS)
    standard = (np.diff(k) - drift[:, None] * gaps) / (volatility[:, None] * np.sqrt(gaps))
    assert np.delete(standard, 5, axis=1).std(axis=0) == pytest.approx(1, rel=0.12)
    assert np.diff(k)[:, 5].std() == pytest.approx(2, rel=0.12)


def test_an_undeclared_break_is_warned_of_and_a_second_does_not_mask_it():
    (warning,) = findings.found(bd.run(surveys(), method="mle"), "step-out-of-line")
    assert "breaks = [2013]" in warning.mend
    (warning,) = findings.found(bd.run(surveys(LEVELS + 0.45 * (SURVEYS >= 2016)), method="mle"), "step-out-of-line")
    assert "breaks = [2013, 2016]" in warning.mend


@pytest.mark.parametrize(("volatility", "error"), [(0.03, 0.003), (0.03, 0.03), (0, 0.03)])
def test_the_steps_of_a_plain_walk_are_seldom_called_outliers(volatility, error):
    random = np.random.default_rng(0)
    walk = Walk.of("walk", SURVEYS, "surveys.csv", 5)
    paths = random.normal(0.01, volatility, (400, 15)).cumsum(axis=1)[:, SURVEYS - 2005]
    seen = paths + random.normal(0, error, paths.shape)
    assert np.mean([bool(walk.outliers(k, error**2 * np.eye(len(k)))) for k in seen]) < 0.04


@pytest.mark.parametrize(
    ("breaks", "cause"),
    [
        ([2030], "`breaks` has 2030, but a break must be the year of a survey after the first"),
        ([2005], "`breaks` has 2005"),
        ([2012], "`breaks` has 2012"),
        (SURVEYS[2:].tolist(), "leaves fewer than 2 steps"),
    ],
)
def test_a_break_that_cannot_be_fitted_is_refused(breaks, cause):
    with pytest.raises(bd.InputError, match=cause):
        fits(surveys(breaks=breaks))
