"""`[values]`, `[population]` and `Result.occupancy` in every kind, against its own outcomes and sums by hand."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from tests.findings import codes
from tests.tables import value
from validation.chronic_disease import simulate_survey

BANDS = ["65-74", "75-84", "85+"]
SULLIVAN = {
    "kind": "sullivan",
    "report_ages": [65, 75],
    "prevalence": pd.DataFrame({"age": BANDS, "cases": [150, 280, 520], "total": 1000}),
    "life_table": pd.DataFrame({"age": BANDS, "mx": [0.02, 0.05, 0.15]}),
}
PEOPLE = pd.DataFrame({"age": BANDS, "population": [9000, 5000, 2000]})
CHAIN = {
    "kind": "multistate",
    "ages": [60, 70],
    "states": ["well", "ill", "dead"],
    "start": "well",
    "transitions": {
        "onset": {"from": "well", "to": "ill", "rate": 0.1},
        "death": {"from": "well", "to": "dead", "rate": 0.02},
        "ill_death": {"from": "ill", "to": "dead", "rate": 0.02},
    },
}


def run(study):
    return bd.run(study, method="mle", cores=1)


def base(result, outcome, **labels):
    return value(result.outcomes, **{"outcome": outcome, "scenario": "base"} | labels)


def test_a_sullivan_value_is_a_weighted_sum_of_its_expectancies_under_each_scenario():
    values = {"cost": {"states": {"disabled": 900}, "alive": 100, "initial": {"disabled": 1000}}}
    scenarios = {"less": {"multiply": {"prevalence": 0.5, "cost_disabled": 2}}}
    result = run(SULLIVAN | {"values": values, "scenarios": scenarios})
    life, disabled = (base(result, name, age=75) for name in ("life_expectancy", "disabled_years"))
    assert base(result, "cost", age=75) == pytest.approx(100 * life + 900 * disabled + 280)
    assert base(result, "cost", age=75, scenario="less") == pytest.approx(100 * life + 900 * disabled + 140)


def test_a_sullivan_value_is_discounted_to_each_report_age():
    life_table = pd.DataFrame({"age": ["65+"], "mx": [0.1]})
    money = {"values": {"pension": {"alive": 1}}, "assumptions": {"discount_rate": 0.03}}
    result = run(SULLIVAN | money | {"life_table": life_table})
    for age in 65, 75:
        assert base(result, "pension", age=age) == pytest.approx(1 / (0.1 + np.log(1.03)), rel=1e-3)


def test_sullivan_counts_people_band_by_band():
    result = run(SULLIVAN | {"population": PEOPLE})
    assert base(result, "population", age=75) == pytest.approx(7000)
    assert base(result, "disabled_people", age=65) == pytest.approx(1350 + 1400 + 1040)
    assert base(result, "free_people", age=75) == pytest.approx(3600 + 960)


def test_a_population_that_stops_short_is_refused():
    with pytest.raises(bd.InputError, match="does not cover ages 85 to"):
        run(SULLIVAN | {"population": PEOPLE[:2]})


def test_multistate_shares_a_population_out_as_its_survivors_are():
    ages = np.arange(60, 71)
    result = run(CHAIN | {"population": pd.DataFrame({"age": ages, "population": 100})})
    middles = np.minimum(ages + 0.5, 70) - 60
    assert base(result, "population") == 1100
    assert base(result, "well_people") == pytest.approx(100 * np.exp(-0.1 * middles).sum(), rel=2e-3)


def test_working_age_values_agree_with_its_benefit_and_its_deaths(study):
    values = {"paid": {"states": {"inactive": 7}}, "deaths": {"transitions": {"death": 1}, "discount_rate": 0}}
    result = run(study | {"values": values, "assumptions": {"benefit": 7, "discount_rate": 0.04}})
    for start in None, "inactive":
        labels = {"sex": "male", "start": start}
        assert base(result, "paid", **labels) == pytest.approx(base(result, "benefit_cost", **labels))
    surviving = np.prod(1 - 0.0001 * np.arange(30, 40))
    assert base(result, "deaths", sex="male") == pytest.approx(1 - surviving, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"values": {"cost": {"states": {"ill": 1}}}}, "values.cost: there is no state 'ill'"),
        ({"values": {"cost": {"transitions": {"onset": 1}}}}, "no transitions"),
        ({"values": {"cost": {"states": {"disabled": 1}, "deferred": 1}}}, "time spent in a state"),
        ({"values": {"disabled_years": {"alive": 1}}}, "cannot be named 'disabled_years'"),
        ({"accept": ["no-such-code"]}, "no finding 'no-such-code'"),
    ],
)
def test_what_a_kind_cannot_value_is_refused(keys, cause):
    with pytest.raises(bd.InputError, match=cause):
        run(SULLIVAN | keys)


def test_an_accepted_warning_stays_on_record():
    study = SULLIVAN | {"scenarios": {"all": {"multiply": {"prevalence": 3}}}}
    assert "scenario-clipped" in codes(run(study))
    accepted = run(study | {"accept": "scenario-clipped"})
    assert "scenario-clipped" in codes(accepted, "accepted") - codes(accepted)


def small_severity():
    bands = ["60-64", "65-69", "70-79", "80-89", "90+"]
    return {
        "kind": "severity",
        "levels": ["able", "frail"],
        "report_ages": [65],
        "prevalence": pd.DataFrame({"age": bands, "level": "frail", "count": [20, 45, 110, 300, 590], "total": 1000}),
        "life_table": pd.DataFrame({"age": range(60, 105), "qx": 0.007 * 1.1 ** np.arange(45)}),
        "population": pd.DataFrame({"age": range(60, 111), "population": 100}),
        "assumptions": {"cost": {"frail": 5000}, "discount_rate": 0.03},
    }


def test_a_severity_value_is_its_value_of_care_whether_level_or_by_age():
    table = pd.DataFrame({"age": ["0-79", "80+"], "frail": [5000, 5000]})
    result = run(small_severity() | {"values": {"care": {"states": {"frail": 5000}}, "tabled": {"file": table}}})
    for start in None, "frail":
        expected = base(result, "care_present_value", start=start)
        assert base(result, "care", start=start) == pytest.approx(expected)
        assert base(result, "tabled", start=start) == pytest.approx(expected)
    assert base(result, "frail_people") == pytest.approx(base(result, "disabled_people"))

    cohort = result.occupancy()
    assert cohort.value({"frail": 5000}, discount_rate=0.03)["frequentist"] == pytest.approx(
        base(result, "care_present_value")
    )
    alive = 1 - cohort.shares["frequentist"].sel(state="dead", age=75).item()
    assert alive == pytest.approx(np.prod(1 - 0.007 * 1.1 ** np.arange(5, 15)))


def test_relational_values_and_people_rest_on_its_own_prevalence():
    standard = pd.DataFrame({"age": BANDS, "cases": [1000, 2500, 5000], "total": 10_000})
    study = {"kind": "relational", "forms": "brass", "schedules": SULLIVAN["prevalence"], "standard": standard}
    alone = run(study | {"population": PEOPLE})
    prevalence = alone.rates["frequentist"].to_numpy()
    assert base(alone, "disabled_people") == pytest.approx(prevalence @ PEOPLE["population"])

    values = {"cost": {"states": {"disabled": 10}}}
    result = run(study | {"population": PEOPLE, "life_table": SULLIVAN["life_table"], "values": values})
    assert base(result, "cost") == pytest.approx(10 * base(result, "disabled_years"))
    assert base(result, "population") == pytest.approx(16_000)
    years = result.occupancy().years()["frequentist"]
    assert years.sel(state="disabled").item() == pytest.approx(base(result, "disabled_years"))


def test_chronic_disease_values_are_its_years_and_its_people_add_up():
    tables = simulate_survey(None, ["cancer"], ["Austria"])
    people = pd.DataFrame({"age": range(50, 101), "population": 10}).merge(
        pd.DataFrame({"sex": ["male", "female"]}), how="cross"
    )
    values = {"at_work": {"states": {"working_able": 1, "working_disabled": 1}}, "lived": {"alive": 1}}
    study = {"kind": "chronic_disease", "by": "sex", "report_ages": [50, 58], "values": values, "population": people}
    result = run(study | tables)
    men = {"sex": "male", "age": 58}
    assert base(result, "at_work", **men) == pytest.approx(base(result, "working_years", **men))
    assert base(result, "lived", **men) == pytest.approx(base(result, "life_expectancy", **men))
    years = result.occupancy(**men).years()["frequentist"]
    assert years.sum().item() == pytest.approx(base(result, "life_expectancy", **men))
    assert sum(base(result, f"{state}_people", **men) for state in years["state"].to_numpy()) == pytest.approx(430)


def test_a_studys_cohort_is_valued_from_python_as_the_study_values_it():
    onset = CHAIN["transitions"]["onset"] | {"rate": {"dist": "Gamma", "mu": 0.1, "sigma": 0.02}}
    study = CHAIN | {
        "report_ages": [60, 65],
        "transitions": CHAIN["transitions"] | {"onset": onset},
        "values": {"cost": {"states": {"ill": 10}, "transitions": {"onset": 3}, "discount_rate": 0.03}},
        "scenarios": {"half": {"multiply": {"onset": 0.5}}},
    }
    result = bd.run(study, method="laplace", draws=20, cores=1)
    costs = result.estimates("cost")
    assert set(costs["posterior"].dims) == {"chain", "draw", "scenario", "start", "age"}
    for start in "population", "well":
        cohort = result.occupancy("half", age=65, start=start)
        found = cohort.value({"ill": 10}, transitions={("well", "ill"): 3}, discount_rate=0.03)
        np.testing.assert_allclose(found["posterior"], costs["posterior"].sel(scenario="half", age=65, start=start))
    listed = bd.summary(costs.sel(scenario="half", age=65, start="population"))
    assert listed["sd"].item() == pytest.approx(base(result, "cost", scenario="half", age=65, column="sd"))


def test_an_occupancy_needs_each_label_that_has_several_values(study):
    result = run(study)
    with pytest.raises(bd.InputError, match="several values of sex"):
        result.occupancy()
    years = result.occupancy(sex="female").years()
    inactive = result.estimates("inactive_years").sel(sex="female", start="population").squeeze()
    np.testing.assert_allclose(years["replicates"].sel(state="inactive"), inactive["replicates"])
    assert result.estimates("onset")["frequentist"].dims == ("sex", "age")
