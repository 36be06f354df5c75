"""`pool` in a `sullivan` study: the direct estimate stays, each draw is a life table, and bad input is named."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesdis as bd
from bayesdis.inference.fitting import Sampling
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from tests.findings import found
from validation.pooled_areas import Country, lived

COUNTRY = Country.simulated(np.random.default_rng(3), 2, 3)
AREAS = list(COUNTRY.years.index)
UNSURVEYED = AREAS[1]
NO_DEATHS_TABLE = AREAS[4]
DEPRIVATION = dict(zip(AREAS, [3.0, 1.5, 4.0, 1.0, 5.5, 9.0], strict=True))


def study(survey=COUNTRY.survey, deaths=COUNTRY.deaths, prevalence=None, life_table=None, **keys):
    return COUNTRY.study | {
        "prevalence": {"file": survey, "pool": ["area"]} | (prevalence or {}),
        "life_table": {"file": deaths, "pool": ["area"]} | (life_table or {}),
        **keys,
    }


def with_deprivation(table):
    return table.assign(deprivation=table["area"].map(DEPRIVATION))


def years(result, outcome="disability_free_years"):
    return result.outcomes.query("outcome == @outcome and scenario == 'base'").set_index("area")


@pytest.fixture(scope="module")
def pooled():
    survey = with_deprivation(COUNTRY.survey.query("area != @UNSURVEYED"))
    deaths = with_deprivation(COUNTRY.deaths.query("area != @NO_DEATHS_TABLE"))
    formula = {"area_formula": "deprivation"}
    keys = {
        "scenarios": {"better": {"multiply": {"prevalence": 0.9, "mortality": 0.9}}},
        "differences": {"gap": {"from": {"area": UNSURVEYED}, "to": {"area": NO_DEATHS_TABLE}}},
        "values": {"cost": {"states": {"disabled": 100}}},
    }
    return bd.run(study(survey, deaths, formula, formula, **keys), method="laplace", draws=250, cores=1)


def test_the_frequentist_side_is_the_direct_estimate(pooled):
    direct = years(bd.run(study(prevalence={"pool": []}, life_table={"pool": []}), method="mle"))
    whole = [area for area in AREAS if area not in (UNSURVEYED, NO_DEATHS_TABLE)]
    ours = years(pooled).loc[whole]
    assert ours["frequentist"].to_numpy() == pytest.approx(direct.loc[whole, "frequentist"])
    assert ours["frequentist_se"].to_numpy() == pytest.approx(direct.loc[whole, "frequentist_se"], rel=0.1)


def test_each_draw_is_the_life_table_of_its_own_rates(pooled):
    fits = {estimate.name: estimate for estimate in pooled._estimates}
    for area in AREAS[0], UNSURVEYED, NO_DEATHS_TABLE:
        prevalence, rates = (
            fit.posterior[..., [name.startswith(f"{area},") for name in fit.parameters]].reshape(-1, 8)
            for fit in (fits["prevalence"], fits["mortality"])
        )
        usual = (5 * rates[:, :-1] <= 1).all(axis=1)  # A higher rate is taken as a constant hazard.
        expected = (lived(rates) * (1 - prevalence)).sum(axis=1)
        drawn = np.ravel(pooled.outcome_draws("disability_free_years", area=area, scenario="base"))
        assert usual.mean() > 0.5
        assert drawn[usual] == pytest.approx(expected[usual])


def test_an_area_with_no_rows_is_predicted_with_no_frequentist_figure(pooled):
    free = years(pooled)
    life = years(pooled, "life_expectancy")
    assert set(free.index[free["frequentist"].isna()]) == {UNSURVEYED, NO_DEATHS_TABLE}
    assert set(life.index[life["frequentist"].isna()]) == {NO_DEATHS_TABLE}
    assert life["sd"].idxmax() == NO_DEATHS_TABLE
    assert years(pooled, "disability_free_share")["sd"].idxmax() == UNSURVEYED
    assert pooled.outcomes["mean"].notna().all()
    assert pooled.outcomes.query("area == @NO_DEATHS_TABLE").filter(like="frequentist").isna().all(axis=None)
    assert len(found(pooled, "areas-predicted")) == 2


def test_a_saved_result_projects_to_the_same_figures(pooled, tmp_path):
    pooled.save(tmp_path)
    again = bd.load(tmp_path).project({"worse": {"multiply": {"prevalence": 1.1}}})
    pd.testing.assert_frame_equal(years(again), years(pooled))


def test_each_sex_and_year_has_a_fit_of_its_own():
    def doubled(table):
        return pd.concat([table.assign(sex=sex, year=year) for sex in ("male", "female") for year in (2020, 2021)])

    survey = doubled(COUNTRY.survey).query("area != @UNSURVEYED or sex == 'male'")
    settings = study(survey, doubled(COUNTRY.deaths), by=["area", "sex"], years=[2020], cohort=True)
    jobs = prepare(load_study(settings), Sampling("mle")).jobs
    assert len({(job.name, job.stratum["sex"], job.stratum["year"]) for job in jobs}) == len(jobs) == 8
    assert all(len(job.model.data.areas) == 6 and len(job.model.data.neighbours.pairs) == 7 for job in jobs)


def changed(table, **cells):
    table = table.copy()
    for name, value in cells.items():
        table.loc[0, name] = value
    return table


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (study(prevalence={"pool": ["region"]}), "not in `by`"),
        (study(life_table={"pool": [], "area_formula": "deprivation"}), "no effect without `pool`"),
        (study(life_table={"uncertain": False}), "taken as exact"),
        (study(prevalence={"area_formula": "age"}), "cannot use age"),
        (study(prevalence={"area_formula": "deprivation"}), "no pooled table has a column 'deprivation'"),
        (
            study(
                changed(with_deprivation(COUNTRY.survey), deprivation=8.0), prevalence={"area_formula": "deprivation"}
            ),
            "more than one deprivation",
        ),
        (study(changed(COUNTRY.survey, age="50-59")), "same bands"),
        (study(deaths=changed(COUNTRY.deaths, deaths=np.nan)), "deaths is blank"),
        (study(deaths=COUNTRY.deaths[["area", "age"]].assign(mx=0.05)), "needs the columns deaths and exposure"),
        (study(COUNTRY.survey.head(16)), "at least 3"),
    ],
)
def test_bad_input_is_named(settings, words):
    with pytest.raises(bd.InputError, match=words):
        prepare(load_study(settings), Sampling("mle"))


def test_a_cohort_meets_the_pooled_rates_of_each_later_year():
    def two_years(table):
        return pd.concat([table.assign(year=2020), table.assign(year=2021)]).query("area in @AREAS[:3]")

    deaths = two_years(COUNTRY.deaths.assign(deaths=lambda rows: 1000 * rows["deaths"] + 500))
    deaths["exposure"] *= np.where(deaths["year"] == 2020, 2000, 4000)
    keys = {"years": [2020], "cohort": True, "geography": None}
    settings = study(COUNTRY.survey.head(24), deaths, prevalence={"pool": []}, **keys)
    life = years(bd.run(settings, method="laplace", draws=250, cores=1), "cohort_life_expectancy")
    assert life["mean"].to_numpy() == pytest.approx(life["frequentist"], abs=0.15)  # So many deaths borrow nothing.
    assert life["sd"].to_numpy() == pytest.approx(life["frequentist_se"], rel=0.2)


@pytest.mark.parametrize(("level", "slope", "warnings"), [(0, 0, 0), (1.5, 0, 1), (0, 1.5, 1)])
def test_an_area_whose_own_counts_disagree_with_the_pooling_is_named(level, slope, warnings):
    cells = pd.MultiIndex.from_product([[f"town {n}" for n in range(24)], ["60-69", "70+"]], names=["area", "age"])
    logits = np.tile([-1.2, -0.6], 24)
    logits[:2] += level + slope * np.array([-1, 1])
    survey = cells.to_frame(index=False).assign(cases=np.random.default_rng(0).binomial(40, expit(logits)), total=40)
    life_table = pd.DataFrame({"age": ["60+"], "mx": 0.05})
    settings = study(survey, geography=None) | {"life_table": life_table}
    named = found(bd.run(settings, method="laplace", draws=250, cores=1), "areas-pulled-in")
    assert ["counts of town 0 stand" in str(warning) for warning in named] == [True] * warnings
