"""A cohort's outcomes are those of a period that has the rates of its diagonal."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from tests.findings import codes
from tests.studies.test_multistate import known, run
from tests.tables import value
from validation.chronic_disease import simulate_survey
from validation.multistate import simulate_panel, study_of

AGES = np.arange(50, 70)
YEARS = np.arange(2020, 2040)
GRID = pd.MultiIndex.from_product([AGES, YEARS], names=["age", "year"]).to_frame(index=False)


def falling(age, year, level=0.02):
    return level * np.exp(0.08 * (age - 50) - 0.03 * (year - 2020))


def met(age):
    """The year of each age, for the cohort of this age in 2020."""
    return 2020 + np.maximum(AGES - age, 0)


def two_states(**death):
    moves = {"death": {"from": "alive", "to": "dead", **death}}
    return {"kind": "multistate", "states": ["alive", "dead"], "start": "alive", "ages": [50, 70], "transitions": moves}


def years_lived(rates):
    alive = np.exp(rates - rates.cumsum())
    return np.sum(alive * -np.expm1(-rates) / rates)


def assert_cohort_is_period(cohort, period, age):
    """Every outcome of `period` at this age, under every scenario, but for the numbers of people."""
    wanted = period.outcomes.query("age == @age")
    found = cohort.outcomes.query("age == @age and outcome.str.startswith('cohort_')")
    assert list(found["outcome"]) == [f"cohort_{name}" for name in wanted["outcome"]]
    np.testing.assert_allclose(found["frequentist"], wanted["frequentist"], rtol=1e-6)


def test_a_table_by_year_gives_the_closed_form():
    study = two_states(file=GRID.assign(rate=falling(**GRID))) | {"years": 2020, "report_ages": [50, 60]}
    result = run(study | {"cohort": True})
    for age in 50, 60:
        for name, years in ("life_expectancy", 2020), ("cohort_life_expectancy", met(age)):
            wanted = years_lived(falling(AGES, years)[age <= AGES])
            assert value(result.outcomes, outcome=name, age=age) == pytest.approx(wanted)
    assert "future-held-fixed" in codes(result)


def test_a_table_is_linear_between_its_years_and_level_after_them():
    table = pd.DataFrame({"age": "0+", "year": [2020, 2030], "rate": [0.1, 0.05]})
    result = run(two_states(file=table) | {"years": 2020, "cohort": True})
    wanted = years_lived(np.interp(YEARS, [2020, 2030], [0.1, 0.05]))
    assert value(result.outcomes, outcome="cohort_life_expectancy") == pytest.approx(wanted)


@pytest.mark.parametrize("against_standard", [False, True])
def test_a_fitted_trend_goes_on_beyond_its_data(against_standard):
    past = GRID.assign(year=GRID["year"] - 19, exposure=1e4)
    death = {"file": past.assign(events=1e4 * falling(past["age"], past["year"])), "formula": "age + year"}
    if against_standard:
        both = pd.concat([past[["age", "year"]], GRID]).drop_duplicates()
        death |= {"formula": "1", "standard": both.assign(rate=2 * falling(**both))}
    result = run(two_states(**death) | {"years": 2020, "cohort": True})
    assert value(result.outcomes, outcome="cohort_life_expectancy") == pytest.approx(
        years_lived(falling(AGES, met(50)))
    )


def test_durations_values_scenarios_and_calibration_follow_the_cohort():
    bands = pd.DataFrame({"duration": [0, 1], "level": [1.0, 0.2]})

    def study(cells, years):
        recovery = cells.assign(_year=years).merge(bands, how="cross")
        recovery["rate"] = falling(recovery["age"], recovery.pop("_year"), recovery.pop("level"))
        return known(
            recovery=recovery,
            start={"well": 1},
            life_table=cells.assign(qx=falling(cells["age"], years)),
            report_ages=[50, 60],
            values={"benefit": {"states": {"ill": 1}, "deferred": 0.5}},
            scenarios={"better": {"multiply": {"recovery": 1.5}}},
        )

    cohort = run(study(GRID, GRID["year"]) | {"years": 2020, "cohort": True})
    for age in 50, 60:
        assert_cohort_is_period(cohort, run(study(pd.DataFrame({"age": AGES}), met(age))), age)
    assert "cohort_benefit" in set(cohort.contrasts["outcome"])


def test_a_matrix_by_year_follows_the_cohort():
    def study(cells, years):
        rows = cells.assign(**{"from": "alive", "to": "dead"}, probability=falling(cells["age"], years))
        return {"kind": "multistate", "states": ["alive", "dead"], "ages": [50, 70], "matrix": {"file": rows}}

    cohort = run(study(GRID, GRID["year"]) | {"years": 2020, "cohort": True})
    assert_cohort_is_period(cohort, run(study(pd.DataFrame({"age": AGES}), met(50))), 50)


def test_a_panels_trend_follows_the_cohort():
    visits = simulate_panel(np.random.default_rng(0), np.ones(150))
    visits["year"] = 2000 + visits["id"] % 10
    formulas = {name: {"formula": "year" if name == "onset" else "1"} for name in known()["transitions"]}
    result = run(study_of(formulas, panel=visits, ages=[50, 70], years=2005, cohort=True, scenarios={}))

    rates = {name: value(result.rates, quantity=name, age=50) for name in formulas}
    slope = value(result.parameters, model="onset", parameter="year")
    rates["onset"] = pd.DataFrame({"age": AGES, "rate": rates["onset"] * np.exp(slope * (AGES - 50))})
    assert_cohort_is_period(result, run(known(**rates)), 50)


def test_chronic_disease_meets_each_years_life_table_and_trend():
    tables = simulate_survey(None, ["cancer"], ["Austria"])
    study = {"kind": "chronic_disease", "by": ["sex"], "report_ages": [50, 60], **tables}
    onsets = tables["disability_incidence"]
    lives = tables["life_table"].drop(columns="year", errors="ignore")
    measure = "mx" if "mx" in lives else "qx"
    dated = {
        "life_table": pd.concat([lives.assign(year=2020), lives.assign(year=2021, **{measure: 0.5 * lives[measure]})]),
        "disability_incidence": {
            "file": pd.concat([onsets.assign(year=2020), onsets.assign(year=2019, events=onsets["events"] / 0.98)]),
            "formula": "age + I(age**2) + sick + sick:age + year",
        },
    }
    cohort = bd.run(study | dated | {"years": 2020, "cohort": True}, method="mle")

    diagonal = {
        "life_table": lives.assign(**{measure: lives[measure] * np.where(lives["age"] > 50, 0.5, 1)}),
        "disability_incidence": {
            "file": onsets.assign(events=onsets["events"] * 0.98 ** (onsets["age"] - 50)),
            "formula": "age + I(age**2) + sick + sick:age",
        },
    }
    assert_cohort_is_period(cohort, bd.run(study | diagonal, method="mle"), 50)


def test_years_that_are_fitted_apart_have_no_cohort():
    with pytest.raises(bd.InputError, match="when `by` names year"):
        run(two_states(file=GRID.assign(rate=0.1)) | {"by": ["year"], "cohort": True})
