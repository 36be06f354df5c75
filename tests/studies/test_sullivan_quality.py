"""Quality-adjusted expectancy, against closed forms under a constant death rate."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.errors import InputError
from tests.findings import codes, found

LIFE_TABLE = pd.DataFrame({"age": ["60+"], "mx": 0.05})
LIVED = 20 * np.array([1 - np.exp(-0.5), np.exp(-0.5)])  # at 60-69, and from 70
MEANS = pd.DataFrame({"age": ["60-69", "70+"], "mean": [0.8, -0.1]})
SE = np.array([0.01, 0.03])
QALE = "quality_adjusted_years"


def run(quality, method="mle", **keys):
    study = {"kind": "sullivan", "quality": quality, "life_table": LIFE_TABLE} | keys
    return bd.run(study, method=method, cores=1)


def adjusted(result, table="outcomes"):
    return result.tables[table].query("outcome == @QALE").iloc[0]


@pytest.mark.parametrize(
    "quality",
    [
        MEANS.assign(se=SE),
        MEANS.assign(lower=MEANS["mean"] - 1.959964 * SE, upper=MEANS["mean"] + 1.959964 * SE),
        {
            "file": MEANS.assign(lower=MEANS["mean"] - 1.644854 * SE, upper=MEANS["mean"] + 1.644854 * SE),
            "confidence": 0.9,
        },
        MEANS.assign(sd=[0.2, 0.3], total=[400, 100]),
        {"file": MEANS.assign(sd=5 * SE), "total": 100, "design_effect": 4},
    ],
)
def test_every_form_of_precision_gives_the_closed_form(quality):
    result = run(quality)
    assert adjusted(result)["frequentist"] == pytest.approx(LIVED @ MEANS["mean"])
    assert adjusted(result)["frequentist_se"] == pytest.approx(np.linalg.norm(LIVED * SE), rel=1e-5)
    assert result.outcomes["outcome"].tolist() == ["life_expectancy", QALE]
    assert not codes(result)


def test_scores_of_one_less_the_prevalence_give_the_years_free_of_disability_everywhere(tmp_path):
    cells = pd.MultiIndex.from_product([["male", "female"], [2000, 2010], MEANS["age"]], names=["sex", "year", "age"])
    survey = cells.to_frame(index=False).assign(prevalence=np.linspace(0.1, 0.5, 8), total=500)
    scores = survey.assign(mean=1 - survey["prevalence"], sd=np.sqrt(survey.eval("prevalence * (1 - prevalence)")))
    life_table = pd.DataFrame({"sex": ["male", "female"], "age": "60+", "mx": [0.06, 0.05]})
    keys = {"by": "sex", "years": [2000], "cohort": True, "scenarios": {"longer": {"multiply": {"mortality": 0.8}}}}
    run(scores, prevalence=survey, life_table=life_table, **keys).save(tmp_path)

    tables = bd.load(tmp_path).project(keys["scenarios"]).tables
    for name in "outcomes", "contrasts", "expectancies", "differences", "differences_by_age":
        table = tables[name]
        free, scored = (table[table["outcome"].str.endswith(end)] for end in ("disability_free_years", QALE))
        assert len(free) and scored["frequentist"].tolist() == pytest.approx(free["frequentist"].tolist())
        assert scored["frequentist_se"].tolist() == pytest.approx(free["frequentist_se"].tolist(), rel=0.06)


def test_a_scenario_cannot_take_a_score_above_one():
    result = run(MEANS.assign(se=SE), scenarios={"cure": {"add": {"quality": 0.5}}})
    assert result.outcomes["frequentist"].iloc[-1] == pytest.approx(LIVED @ [1, 0.4])
    assert codes(result) == {"scenario-clipped"}


@pytest.fixture(scope="module")
def people():
    random = np.random.default_rng(1)
    cluster = np.repeat(np.arange(60), 20)
    score = 0.6 + random.normal(0, 0.08, 60)[cluster] + random.normal(0, 0.05, 1200)
    ages = random.choice(MEANS["age"], 1200)
    return pd.DataFrame({"age": ages, "score": score, "weight": random.uniform(1, 4, 1200), "village": cluster})


def test_people_without_weights_are_their_means_and_deviations(people):
    summary = people.groupby("age", as_index=False)["score"].agg(mean="mean", sd="std", total="size")
    columns = ["frequentist", "frequentist_se"]
    found = adjusted(run(people[["age", "score"]]))
    assert found[columns].tolist() == pytest.approx(adjusted(run(summary))[columns].tolist())


def test_a_design_gives_the_joint_covariance_on_both_sides(people):
    band = (people["age"] == "70+").to_numpy(dtype=int)
    totals = np.bincount(band, people["weight"])
    means = np.bincount(band, people["weight"] * people["score"]) / totals
    influence = LIVED[band] * people["weight"] * (people["score"] - means[band]) / totals[band]
    se = np.sqrt(60 * influence.groupby(people["village"]).sum().var())

    found = adjusted(run({"file": people, "design": {"cluster": "village"}}, "laplace"))
    assert found[["frequentist", "frequentist_se"]].tolist() == pytest.approx([LIVED @ means, se])
    assert found["sd"] == pytest.approx(se * np.sqrt(59 / 57), rel=0.04)
    assert se > 2 * adjusted(run(people))["frequentist_se"]


def test_the_posterior_of_a_score_stays_at_one_or_below():
    rates = run(MEANS.assign(mean=[1.0, 0.5], se=0.02), "laplace").rates
    assert rates["upper"][0] < 1
    assert rates["mean"].tolist() == pytest.approx([1 - 0.02 * np.sqrt(2 / np.pi), 0.5], abs=0.001)


@pytest.mark.parametrize(
    ("quality", "keys", "message"),
    [
        (MEANS.assign(mean=[0.8, 1.2], se=SE), {}, r"row 2: mean \(1.2\) is above 1"),
        (pd.DataFrame({"age": [60, 70], "score": [1, 80]}), {}, r"row 2: score \(80\) is above 1"),
        (pd.DataFrame({"age": [60, 70], "score": [1, -9]}), {}, "too low for a score"),
        (MEANS, {}, "has no column 'se'"),
        (MEANS.assign(sd=0.2), {}, "has no column 'total'"),
        (MEANS.assign(se=0), {}, "must be above 0"),
        (MEANS.assign(sd=0.2, total=0), {}, "must be above 0"),
        (MEANS.assign(lower=0.85, upper=0.9), {}, "do not hold the mean"),
        (MEANS.assign(se=SE).head(1), {}, "quality does not cover ages 70"),
        (MEANS.assign(se=SE), {"scenarios": {"s": {"multiply": {"prevalence": 2}}}}, "no 'prevalence' to change"),
        (MEANS.assign(se=SE), {"values": {"cost": {"alive": 1}}}, "need `prevalence`"),
        (None, {}, "`prevalence` is missing"),
    ],
)
def test_faults_are_refused(quality, keys, message):
    with pytest.raises(InputError, match=message):
        run(quality, **keys)


@pytest.mark.parametrize(
    ("formula", "with_scores", "carried"),
    [("age", False, ["prevalence"]), ("s(age)", False, []), ("s(age)", True, ["quality"])],
)
def test_only_what_is_held_level_beyond_its_ages_is_warned_of(formula, with_scores, carried):
    ages = np.arange(60, 91)
    survey = pd.DataFrame({"age": ages, "cases": ages - 40, "total": 200})
    scores = pd.DataFrame({"age": ["60-69", "70-89"], "mean": 0.8, "se": SE}) if with_scores else None
    warnings = found(run(scores, prevalence={"file": survey, "formula": formula}), "prevalence-carried-on")
    assert [name for name in ("prevalence", "quality") for one in warnings if f"age of {name}" in str(one)] == carried
