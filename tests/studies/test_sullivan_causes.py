"""A difference by age and by cause of death, against a plain abridged life table."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd

BANDS = ["60-64", "65-69", "70-74", "75+"]
EXPOSURE = 20_000
DEATHS = {  # by cause, then band. At 65 the causes cancel, and at 70 none differs.
    "male": np.array([[150, 300, 400, 1500], [100, 100, 300, 900]]),
    "female": np.array([[60, 200, 400, 1100], [120, 200, 300, 800]]),
}
PREVALENCE = {"male": np.array([0.1, 0.3]), "female": np.array([0.15, 0.4])}  # at 60-69 and 70+


def years_lived(rates):
    q = 5 * rates / (1 + 2.5 * rates)
    q[-1] = 1
    return np.cumprod([1, *(1 - q[:-1])]) * q / rates


def replacing(old, new, weights):
    steps = [years_lived(np.append(new[:band], old[band:])) @ weights for band in range(len(BANDS) + 1)]
    return np.diff(steps)


@pytest.fixture(scope="module")
def result():
    deaths = [
        pd.DataFrame({"sex": sex, "cause": cause, "age": BANDS, "deaths": counts, "exposure": EXPOSURE})
        for sex, by_cause in DEATHS.items()
        for cause, counts in zip(["heart", "cancer"], by_cause, strict=True)
    ]
    survey = [
        pd.DataFrame({"sex": sex, "age": ["60-69", "70+"], "prevalence": p, "total": 900})
        for sex, p in PREVALENCE.items()
    ]
    life_table = {"file": pd.concat(deaths), "add_over": "cause"}
    study = {
        "kind": "sullivan",
        "by": "sex",
        "report_ages": [60, 67],
        "prevalence": pd.concat(survey),
        "life_table": life_table,
    }
    return bd.run(study, method="laplace", cores=1)


def parts(result, part, cause=None, outcome="disability_free_years"):
    rows = result.tables["differences_by_age"].query("outcome == @outcome and part == @part and age == 60")
    return rows[rows["cause"].isna() if cause is None else rows["cause"] == cause].set_index("at_age")


def test_each_part_is_split_by_its_own_tables_bands(result):
    men, women = (DEATHS[sex].sum(axis=0) / EXPOSURE for sex in DEATHS)
    free = 1 - np.repeat((PREVALENCE["male"] + PREVALENCE["female"]) / 2, 2)
    for outcome, weights in {"disability_free_years": free, "life_expectancy": np.ones(4)}.items():
        expected = (replacing(men, women, weights) - replacing(women, men, weights)) / 2
        found = parts(result, "mortality", outcome=outcome)["frequentist"]
        assert found.to_dict() == pytest.approx(dict(zip([60, 65, 70, 75], expected, strict=True)), abs=1e-10)

    lived = ((years_lived(men) + years_lived(women)) / 2).reshape(2, 2).sum(axis=1)
    expected = lived * (PREVALENCE["male"] - PREVALENCE["female"])
    assert parts(result, "disability")["frequentist"].to_dict() == pytest.approx({60: expected[0], 70: expected[1]})


@pytest.mark.parametrize("column", ["frequentist", "mean"])
def test_ages_add_up_to_the_parts_and_causes_to_the_ages(result, column):
    by_age = result.tables["differences_by_age"]
    keys = ["outcome", "age", "part"]
    whole = result.tables["differences"].query("part != 'total'").set_index(keys)[column]
    sums = by_age[by_age["cause"].isna()].groupby(keys)[column].sum()
    assert sums[whole.index].tolist() == pytest.approx(whole.tolist())

    mortality = by_age.query("part == 'mortality'")
    sums = mortality.groupby([mortality["cause"].isna(), *keys, "at_age"])[column].sum()
    assert sums[False].tolist() == pytest.approx(sums[True].tolist(), abs=1e-10)


def test_a_cause_takes_its_share_of_the_difference_in_rates(result):
    whole = parts(result, "mortality")["frequentist"]
    heart = parts(result, "mortality", "heart")["frequentist"]
    assert heart[60] == pytest.approx(whole[60] * 90 / 70)
    assert heart[70] == pytest.approx(0, abs=1e-10)

    # Where causes cancel, one alone is worth what it would do by itself.
    men, women = (DEATHS[sex].sum(axis=0) / EXPOSURE for sex in DEATHS)
    lower = women - np.array([0, 100, 0, 0]) / EXPOSURE
    free = 1 - np.repeat((PREVALENCE["male"] + PREVALENCE["female"]) / 2, 2)
    alone = (replacing(men, lower, free) - replacing(lower, men, free))[1] / 2
    assert heart[65] == pytest.approx(alone, rel=0.07)


def test_each_cause_has_the_poisson_error_of_its_own_deaths(result):
    whole = parts(result, "mortality")["sd"]
    for place, cause in enumerate(["heart", "cancer"]):
        deaths = DEATHS["male"] + DEATHS["female"]
        expected = whole * np.sqrt(deaths[place] / deaths.sum(axis=0))
        assert parts(result, "mortality", cause)["sd"].tolist() == pytest.approx(expected.tolist(), rel=0.06)


def test_the_share_free_of_disability_has_a_difference(result):
    shares = result.outcomes.query("outcome == 'disability_free_share' and age == 67").set_index("sex")["mean"]
    found = result.tables["differences"].query("outcome == 'disability_free_share' and age == 67")
    assert found["mean"].item() == pytest.approx(shares["female"] - shares["male"])


def test_a_stratum_that_is_called_cause_keeps_its_label():
    cells = pd.MultiIndex.from_product([["male", "female"], ["sight", "hearing", "gait"]], names=["sex", "cause"])
    survey = cells.to_frame(index=False).assign(age="60+", cases=range(10, 16), total=100)
    life_table = pd.DataFrame({"sex": ["male", "female"], "age": "60+", "mx": [0.06, 0.05]})
    study = {"kind": "sullivan", "by": ["sex", "cause"], "prevalence": survey, "life_table": life_table}
    by_age = bd.run(study, method="mle", cores=1).tables["differences_by_age"]
    assert by_age["cause"].value_counts().to_dict() == {"sight": 5, "hearing": 5, "gait": 5}
