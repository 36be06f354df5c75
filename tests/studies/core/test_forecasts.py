"""A forecast of mortality as the life table of a study: on deaths that lie exactly on a Lee–Carter surface."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesdis as bd
from bayesdis.inference.fitting import Sampling
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from tests import findings
from tests.tables import value
from validation.forecasts import CARE, OLD, START, TRUE
from validation.severity import true_mix, true_step

STARTS, YEARS = np.arange(60, 91, 10), np.arange(2008, 2020)
BANDS, AGES = ["60-69", "70-79", "80-89", "90+"], np.arange(60, 91)
STEPS = np.append(0, -0.02 + 0.03 * np.random.default_rng(0).standard_normal(len(YEARS) - 1))
DRIFT, VOLATILITY = STEPS[1:].mean(), STEPS[1:].std(ddof=1)
SURVEY = pd.DataFrame({"age": ["60-69", "70-79", "80+"], "cases": [10, 20, 40], "total": 100})


def rates(years, ages):
    """On the central path."""
    k = np.interp(years, YEARS, STEPS.cumsum()) + DRIFT * np.maximum(np.subtract(years, 2019), 0)
    band = np.minimum((ages - 60) // 10, 3)
    return 0.015 * 2.6**band * np.exp((1.3 - 0.2 * band) * k)


DEATHS = pd.concat(
    pd.DataFrame({"year": year, "age": BANDS, "deaths": 1e7 * rates(year, STARTS), "exposure": 1e7}) for year in YEARS
).reset_index(drop=True)


def lives(table=DEATHS, **keys):
    return {"file": table, "forecast": {"model": "lee_carter", **keys}}


def sullivan(**keys):
    return {"kind": "sullivan", "years": [2019, 2039], "prevalence": SURVEY, "life_table": lives()} | keys


def lived(m):
    """By Sullivan's rule."""
    q = np.append((m / (1 + m / 2))[:-1], 1)
    return np.cumprod([1, *(1 - q[:-1])]) * q / m


def warned(study):
    """The text of each warning, by its code."""
    prepared = prepare(load_study(study), Sampling("mle", draws=10))
    return {one.code: str(one) for one in findings.found(prepared.findings)}


@pytest.fixture(scope="module")
def result():
    surveys = pd.concat([SURVEY.assign(year=2019), SURVEY.assign(year=2039, cases=[5, 10, 20])])
    return bd.run(sullivan(cohort=True, prevalence=surveys, life_table=lives(backtest=2)), method="mle")


def test_period_and_cohort_expectancies_follow_the_central_path(result):
    found = result.outcomes
    assert value(found, outcome="life_expectancy", year=2039) == pytest.approx(lived(rates(2039, AGES)).sum())
    years = lived(rates(2019 + AGES - 60, AGES))
    share = np.repeat([0.1, 0.2, 0.4], [10, 10, 11]) * np.interp(AGES, [60, 80], [1, 0.5])
    assert value(found, outcome="cohort_life_expectancy", year=2019) == pytest.approx(years.sum())
    assert value(found, outcome="cohort_disabled_years", year=2019) == pytest.approx(years @ share)


def test_a_death_rate_spreads_as_the_walk_and_its_drift_do(result):
    row = result.tables["forecast"].query("year == 2039 and age == 60").iloc[0]
    spread = np.log(row["frequentist_upper"] / row["frequentist_lower"]) / 3.92
    assert spread == pytest.approx(1.3 * VOLATILITY * np.sqrt(20 + 20**2 / 11), rel=0.08)


def test_the_fit_predicts_the_death_rates_of_its_own_years(result):
    found = result.fit("life_table").predict(pd.DataFrame({"age": [65, 97], "year": 2012}))
    assert found["frequentist"].tolist() == pytest.approx(rates(2012, np.array([65, 97])))


def test_a_backtest_forecasts_the_last_years_from_those_before(result):
    table, k = result.tables["backtest"], STEPS.cumsum()
    assert table["horizon"].tolist() == [1, 2]
    assert value(table, "observed", year=2019) == pytest.approx(lived(rates(2019, AGES)).sum())
    miss = (1.3 - 0.2 * ((AGES - 60) // 10)) * (k[-3] * 11 / 9 - k[-1])
    assert value(table, year=2019) == pytest.approx(lived(rates(2019, AGES) * np.exp(miss)).sum())


def test_a_saved_forecast_projects_to_the_same_numbers(result, tmp_path):
    result.save(tmp_path)
    again = bd.load(tmp_path).project({"same": {"multiply": {"mortality": 1}}})
    pd.testing.assert_frame_equal(again.tables["backtest"], result.tables["backtest"])
    same = again.outcomes.query("scenario == 'same'")["frequentist_se"]
    assert same.tolist() == pytest.approx(result.outcomes["frequentist_se"].tolist())


def central(year, table, **keys):
    inputs = prepare(load_study(sullivan(life_table=lives(table, **keys))), Sampling("mle", draws=10)).inputs
    return np.exp(inputs.life_table({}).forecast.central.log_rates(year)[0])


def test_a_skipped_year_has_the_walks_life_table_and_the_jump_off_may_be_observed():
    shocked = DEATHS.assign(deaths=DEATHS["deaths"] * np.where(DEATHS["year"] == 2015, 2, 1))
    between = np.sqrt(rates(2014, STARTS) * rates(2016, STARTS))
    assert central(2015, shocked, skip_years=[2015]) == pytest.approx(between)
    odd = DEATHS.assign(deaths=DEATHS["deaths"] * np.where(DEATHS.index == len(DEATHS) - 1, 1.1, 1))
    assert central(2019, odd, jump_off="observed") == pytest.approx(odd["deaths"].tail(4) / 1e7)


def test_strata_that_moved_together_go_on_doing_so():
    table = pd.concat(DEATHS.assign(sex=sex) for sex in ("male", "female"))
    found = bd.run(sullivan(by=["sex"], years=[2039], life_table=lives(table)), method="mle")
    gap = value(found.tables["differences"], "frequentist_se", outcome="life_expectancy")
    assert gap < 0.1 * value(found.outcomes, "frequentist_se", outcome="life_expectancy", sex="male")


def test_other_kinds_read_a_forecast_as_they_would_its_death_rates():
    multistate = {"kind": "multistate", "states": ["able", "dead"]}
    multistate["transitions"] = {"death": {"from": "able", "to": "dead", "rate": 1}}
    working = {"kind": "working_age", "prevalence": {"file": SURVEY, "formula": "age"}}
    working["recovery"] = {"file": SURVEY.assign(cases=10), "formula": "1"}
    for own in multistate, working:
        tables = lives(), pd.DataFrame({"age": [*AGES[:-1], "90+"], "mx": rates(2030, AGES)})
        keys = {"ages": [60, 80], "years": [2030]}
        found, exact = (bd.run(own | keys | {"life_table": table}, method="mle").outcomes for table in tables)
        assert found["frequentist"].tolist() == pytest.approx(exact["frequentist"].tolist(), nan_ok=True)
        assert found["frequentist_se"].sum() > exact["frequentist_se"].sum()


def test_a_severity_study_follows_its_cohorts_its_people_and_the_drift_in_onset():
    people = pd.DataFrame({"age": OLD, "population": 100.0})
    assumptions = CARE["assumptions"] | {"onset_drift": -0.02}
    keys = {"years": [2019, 2024], "cohort": True, "life_table": lives(), "assumptions": assumptions}
    found = bd.run(CARE | keys | {"population": people}, method="mle").outcomes
    q = -np.expm1(-rates(2019 + np.arange(len(OLD))[:, None], OLD))

    def step(age, mix, u):
        now = TRUE | {name: TRUE[name] * np.exp(-0.02 * u) for name in ("onset_a", "onset_d")}
        return true_step(now, age, mix / mix.sum(), q[u, age - 60], u)

    counts = 100 * true_mix(TRUE, OLD, q[0], START)
    cohort = [np.array(START)]
    for u, age in enumerate(OLD[:-1]):
        cohort.append(cohort[-1] @ step(age, cohort[-1], u))
    for u in range(5):
        counts[1:] = [mix @ step(age, mix, u) for age, mix in zip(OLD[:-1], counts, strict=False)]
    assert value(found, outcome="cohort_severe_years", year=2019) == pytest.approx(np.sum(cohort, 0)[2] - START[2] / 2)
    assert value(found, outcome="severe_people", year=2024) == pytest.approx(counts[:, 2].sum())


def test_an_adjusted_population_keeps_its_table_as_the_centre():
    people = pd.concat(pd.DataFrame({"year": year, "age": OLD, "population": n}) for year, n in ((2019, 9), (2020, 10)))
    keys = {"life_table": lives(), "population": people, "scenarios": {"immortal": {"set": {"mortality": 0}}}}
    found = bd.run(CARE | keys, method="mle").outcomes.query("outcome == 'population' and year == 2020")
    assert value(found, scenario="base") == pytest.approx(460)
    assert value(found, "frequentist_se", scenario="base") > 0
    assert value(found, scenario="immortal") == pytest.approx(10 + 10 * np.exp(rates(2019, OLD[:-1])).sum())


def test_onsets_volatility_widens_later_years_alone_and_is_named_as_the_trend():
    assumptions = CARE["assumptions"] | {"onset_volatility": 0.02}
    keys = {"years": [2000, 2001, 2020], "life_table": pd.DataFrame({"age": OLD, "mx": rates(2019, OLD)})}
    found = bd.run(CARE | keys | {"assumptions": assumptions}, draws=50)
    spread = found.outcomes.query("outcome == 'severe_years'")["sd"].tolist()
    assert spread[0] == spread[1] == 0 < spread[2]
    assert set(found.tables["drivers"]["source"]) == {"trend"}
    assert "mortality" in findings.found(found, "future-held-fixed")[0].cause


def test_a_walk_in_prevalence_and_in_mortality_leaves_nothing_held_fixed():
    surveys = pd.concat(SURVEY.assign(year=year, cases=100 * expit([-2, -1.5, year % 3 / 9])) for year in YEARS)
    walk = {"file": surveys, "formula": "age", "forecast": {"model": "random_walk"}}
    assert not warned(sullivan(prevalence=walk))
    assert "prevalence" in warned(sullivan())["future-held-fixed"]
    assert not warned(sullivan(years=[2025]))


def test_fitting_the_pandemic_is_warned_of():
    later = DEATHS.assign(year=DEATHS["year"] + 2)
    assert (
        "skip_years = [2020, 2021]" in warned(sullivan(years=[2021], life_table=lives(later)))["forecast-fits-pandemic"]
    )
    assert not warned(sullivan(years=[2021], life_table=lives(later, skip_years=[2020, 2021])))


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        (sullivan(life_table=lives(DEATHS.query("year > 2017"))), "at least 3 years"),
        (sullivan(years=[2000]), "2000 is needed, but the forecast begins"),
        (sullivan(life_table=lives(DEATHS.assign(exposure=1e7 * (DEATHS.index != 5)))), "row 6: .* no exposure"),
        (sullivan(life_table=lives(DEATHS.drop(columns=["deaths", "exposure"]).assign(mx=0.1))), "no deaths or exp"),
        (sullivan(life_table=lives(backtest=10)), "backtest = 10 leaves fewer"),
        (sullivan(life_table=lives(skip_years=[1919])), "skip_years has 1919"),
        (sullivan(life_table=lives(open_age=85)), "must be the first age of one of its bands"),
        (sullivan(life_table=lives() | {"uncertain": True}), "`uncertain` cannot be given with `forecast`"),
        (CARE | {"life_table": lives() | {"yearly_improvement": 0.01}}, "`yearly_improvement` cannot be given"),
    ],
)
def test_bad_input_is_refused_before_any_fit(study, cause):
    with pytest.raises(bd.InputError, match=cause):
        prepare(load_study(study), Sampling("mle", draws=10))
