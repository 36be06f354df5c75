"""Onset under a trend, on cohorts whose true onset is known. The figures are invented."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from tests import findings
from tests.tables import value

AGES = np.arange(30, 41)
YEARS = np.arange(2014, 2020)
Q, RECOVERY = 0.004, 0.03
FORMULA = "age + year"


def prevalence(age, year, trend=0.04):
    return 1 / (1 + np.exp(3 - 0.06 * (age - 30) - trend * (year - 2019)))


def true_onset(v, reached):
    """With k3 = 1 and next to no death in the year of a move, everybody dies at the rate Q."""
    return (reached * (1 - Q) - v * (1 - RECOVERY - Q)) / (1 - v)


def study(trend=0.04, keys=None, years=YEARS, **assumptions):
    cells = pd.MultiIndex.from_product([years, AGES], names=["year", "age"]).to_frame(index=False)
    table = cells.assign(cases=2e4 * prevalence(cells["age"], cells["year"], trend), total=2e4)
    return {
        "kind": "working_age",
        "prevalence": {"file": table, **({"formula": FORMULA} if keys is None else keys)},
        "recovery": {"file": pd.DataFrame({"age": AGES, "cases": 3000, "total": 100_000}), "formula": "1"},
        "life_table": pd.DataFrame({"age": AGES, "qx": Q}),
        "assumptions": {"k1": 1e-9, "k2": 1e-9, "k3": 1, **assumptions},
    }


@pytest.mark.parametrize("keys", [None, {}, {"formula": "age", "forecast": {"model": "random_walk"}}])
def test_onset_carries_prevalence_to_the_next_age_in_the_next_year(keys):
    result = bd.run(study(keys=keys, stationary=False), method="mle")
    truth = true_onset(prevalence(35, 2019), prevalence(36, 2020))
    assert value(result.rates, quantity="onset", age=35) == pytest.approx(truth, rel=1e-4)
    assert value(result.rates, quantity="prevalence", age=36) == pytest.approx(prevalence(36, 2019), rel=1e-4)
    assert "trend-left-out-of-onset" not in findings.codes(result)


def test_a_years_own_departure_is_in_both_terms():
    given = study(keys={"formula": "age", "forecast": {"model": "random_walk"}}, stationary=False) | {"years": [2016]}
    table = given["prevalence"]["file"]
    table["cases"] = 2e4 * prevalence(table["age"], table["year"].replace(2016, 2018))
    truth = true_onset(prevalence(35, 2018), prevalence(36, 2019))
    assert value(bd.run(given, method="mle").rates, quantity="onset", age=35) == pytest.approx(truth, rel=1e-4)


def test_a_saved_study_changes_both_years_prevalence_under_a_scenario(tmp_path):
    bd.run(study(stationary=False), method="mle").save(tmp_path)
    halved = bd.load(tmp_path).project({"half": {"multiply": {"prevalence": 0.5}}}).outcomes
    share = np.zeros(len(AGES))
    for n, age in enumerate(AGES[:-1]):
        onset = true_onset(prevalence(age, 2019) / 2, prevalence(age + 1, 2020) / 2)
        share[n + 1] = share[n] * (1 - RECOVERY - Q) + ((1 - Q) ** n - share[n]) * onset
    found = value(halved, scenario="half", outcome="inactive_years", start="active")
    assert found == pytest.approx(np.trapezoid(share), rel=1e-4)


@pytest.mark.parametrize(("trend", "side"), [(0.04, "too low"), (-0.03, "too high")])
def test_a_stationary_study_is_warned_of_its_trend_with_both_figures(trend, side):
    stationary, following = (bd.run(study(trend, stationary=flag), method="mle") for flag in (True, False))
    (warning,) = findings.found(stationary, "trend-left-out-of-onset")
    assert side in warning.cause
    start = "active" if "someone active" in warning.cause else None
    for result in stationary, following:
        rows = result.outcomes.query("outcome == 'inactive_years'")
        row = rows[rows["start"].isna() if start is None else rows["start"] == start]
        assert f"{row['frequentist'].item():.3g}" in warning.cause


@pytest.mark.parametrize(
    "given", [study(0.002), study(keys={"formula": "age + C(year)"}), study(keys={"formula": "age + log(2020 - year)"})]
)
def test_a_slight_trend_or_one_that_does_not_reach_the_next_year_draws_no_warning(given):
    assert "trend-left-out-of-onset" not in findings.codes(bd.run(given, method="mle"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"keys": {"formula": "age"}}, "has no `year`"),
        ({"keys": {"formula": "age + C(year)"}}, "a level of its own"),
        ({"keys": {}, "years": [2019]}, "has one year only"),
    ],
)
def test_following_a_trend_that_is_not_there_is_refused(options, cause):
    with pytest.raises(bd.InputError, match=f"stationary = false.*{cause}"):
        bd.run(study(**options, stationary=False), method="mle")
