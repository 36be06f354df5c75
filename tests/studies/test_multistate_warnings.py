import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from tests.findings import codes, found
from tests.studies.test_multistate import known, run
from tests.tables import value
from validation.multistate import simulate_panel, study_of

LAPSES = {
    "kind": "multistate",
    "ages": [60, 80],
    "states": ["insured", "lapsed", "dead"],
    "transitions": {
        "lapse": {"from": "insured", "to": "lapsed", "rate": 0.1},
        "death": {"from": "insured", "to": "dead", "rate": 0.02},
    },
}


@pytest.mark.parametrize(
    "keys",
    [
        {"life_table": pd.DataFrame({"age": range(60, 81), "qx": 0.02})},
        {"scenarios": {"epidemic": {"multiply": {"mortality": 2}}}},
    ],
)
def test_deaths_are_not_guessed_in_silence_among_several_ways_out(keys):
    assert "deaths-not-named" in codes(bd.run(LAPSES | keys, method="mle"))
    result = bd.run(LAPSES | keys | {"deaths": ["dead"]}, method="mle")
    assert "deaths-not-named" not in codes(result)
    years = value(result.outcomes, outcome="years_insured", scenario="base", start="insured")
    assert years == pytest.approx(7.57, abs=0.01)


@pytest.mark.parametrize(("ages", "acts"), [([1, 4], "at no age"), ([0, 6], "from age 0 to 10"), ([5, 20], None)])
def test_a_scenario_that_cuts_a_cycle_is_told_where_it_acts(ages, acts):
    study = {
        "kind": "multistate",
        "ages": [0, 20],
        "states": ["alive", "dead"],
        "matrix": {"cycle": 5, "probabilities": {"alive": [0.9, 0.1]}},
        "scenarios": {"care": {"multiply": {"mortality": 0.5}, "ages": ages}},
    }
    warnings = found(bd.run(study, method="mle"), "scenario-cuts-cycle")
    assert [acts in one.cause for one in warnings] == ([True] if acts else [])


def test_a_scenario_is_doubted_until_the_panel_rules_out_that_people_differ():
    def frailty_warnings(people, scenarios=None, **keys):
        visits = simulate_panel(np.random.default_rng(3), np.ones(people))
        content = study_of({}, panel={"file": visits, "exact": ["dead"], **keys})
        content["scenarios"] = scenarios or content["scenarios"]
        return [str(one) for one in found(bd.run(content, method="mle"), "frailty-not-ruled-out")]

    (said,) = frailty_warnings(200)
    assert "prevention" in said and 'frailty = ["onset"]' in said
    assert not frailty_warnings(200, frailty=False) and not frailty_warnings(
        200, {"care": {"multiply": {"death_ill": 0.9}}}
    )
    assert not frailty_warnings(12_000)


AGES = np.arange(50, 70)
LIFE = pd.DataFrame({"age": range(111), "qx": -np.expm1(-0.02 * np.exp(0.09 * (np.arange(111) - 65)))})


def warned(content, code):
    return [str(one) for one in found(run(content | {"scenarios": {}}), code)]


def said(content, words):
    return [text for text in run(content | {"scenarios": {}}).warnings if words in text]


def fixed(**rates):
    return {name: {"formula": None, "rate": rate} for name, rate in rates.items()}


@pytest.fixture(scope="module")
def visits():
    return simulate_panel(np.random.default_rng(0), np.ones(300))


def test_a_known_rate_that_the_panel_contradicts_is_warned_of(visits):
    panel = {"file": visits, "exact": ["dead"]}
    (warning,) = warned(study_of(fixed(death_ill=0.5), panel=panel), "known-rate-contradicted")
    assert "death_ill, 0.5" in warning and "high" in warning
    assert not warned(study_of(fixed(death_ill=0.12), panel=panel), "known-rate-contradicted")


def test_a_panel_of_survivors_is_doubted_if_one_state_is_deadlier(visits):
    panel = visits[visits["state"] != "dead"]
    assert "18%" in warned(study_of(fixed(death_well=0.02, death_ill=0.22), panel=panel), "panel-of-survivors")[0]
    assert not warned(study_of(fixed(death_well=0.02, death_ill=0.03), panel=panel), "panel-of-survivors")


def test_time_since_entry_is_not_calibrated_as_age_in_silence(visits):
    since = {"file": visits.assign(age=visits["age"] - 65), "exact": ["dead"]}
    assert said(study_of({}, panel=since, life_table=LIFE, ages=[0, 15]), "other ages than the data")
    assert not said(study_of({}, panel=since | {"file": visits}, life_table=LIFE), "other ages than the data")


def test_an_observed_start_has_the_sampling_error_of_its_clusters():
    people = pd.DataFrame({"id": range(400), "cluster": np.arange(400) // 10})
    people["state"] = np.where(people["cluster"] < 10, "ill", "well")
    swapped = people["state"].where(people["id"] % 10 > 0, people["state"].map({"ill": "well", "well": "ill"}))
    rows = pd.concat([people.assign(age=65.0), people.assign(age=66.0, state=swapped)])
    sections = {"onset": {"formula": "1"}, "recovery": {"formula": "1"}, **fixed(death_well=0.01, death_ill=0.01)}
    shares = run(study_of(sections, panel=rows, start="observed", ages=[65, 66])).tables["occupancy"]
    error = value(shares, "frequentist_se", quantity="ill", age=65)
    assert error == pytest.approx(np.sqrt(0.25 * 0.75 / 40), rel=0.1)


def test_a_cohort_of_patients_is_not_calibrated_in_silence():
    assert warned(known(start="ill", life_table=LIFE), "patients-calibrated")
    assert not warned(known(start={"ill": 1}, life_table=LIFE), "patients-calibrated")


def test_rates_per_thousand_are_warned_of():
    table = pd.DataFrame({"age": AGES, "rate": 3 * np.exp(0.09 * (AGES - 50))})
    assert warned(known(death_well=table), "rate-not-per-person") and warned(known(onset=table), "rate-not-per-person")
    assert not warned(known(recovery=table), "rate-not-per-person")
    assert not warned(known(death_well=table, death_ill=table, life_table=LIFE), "rate-not-per-person")


def test_an_expectancy_that_the_tables_cut_short_is_warned_of():
    content = known(death_well=LIFE[LIFE["age"].between(65, 84)], death_ill=0.1)
    assert (
        "age 85" in warned({key: given for key, given in content.items() if key != "ages"}, "expectancy-cut-short")[0]
    )
    assert not warned(content | {"ages": [65, 85]}, "expectancy-cut-short")


@pytest.mark.parametrize(
    ("ill", "code"), [([0, 9, 0], "state-never-left"), ([0, 0.9, 0.1], "matrix-counts-sum-to-one")]
)
def test_counts_that_may_mean_something_else_are_warned_of(ill, code):
    assert warned(known(transitions={}, matrix={"counts": {"well": [80, 15, 5], "ill": ill}}), code)
