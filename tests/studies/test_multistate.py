import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayesdis as bd
from tests.findings import codes
from tests.tables import value
from validation.multistate import simulate_panel, study_of, true_rates, true_years

STATES = ["well", "ill", "dead"]


def known(onset=0.1, recovery=0.3, death_well=0.02, death_ill=0.08, **keys):
    rates = {"onset": onset, "recovery": recovery, "death_well": death_well, "death_ill": death_ill}
    sections = {
        name: {"formula": None, **({"file": rate} if isinstance(rate, pd.DataFrame) else {"rate": rate})}
        for name, rate in rates.items()
    }
    return study_of(sections, ages=[50, 70], scenarios={}) | keys


def run(study):
    return bd.run(study, method="mle")


@pytest.fixture(scope="module")
def visits():
    rows = simulate_panel(np.random.default_rng(0), np.ones(300))
    return rows.assign(sex=np.where(rows["id"] % 2, "male", "female"), bmi=20 + rows["id"] % 11)


def test_the_textbooks_hiv_model_is_reproduced():
    outcomes = run("multistate-hiv").outcomes.query("scenario == 'base'")
    assert value(outcomes, outcome="life_expectancy", start="A") == pytest.approx(7.9912066, abs=5e-8)
    assert value(outcomes, outcome="cost", start="A") == pytest.approx(44663.4536, abs=5e-5)


@pytest.mark.parametrize(("timing", "first", "last"), [("start", 1, 0), ("end", 0, 1), ("trapezoid", 0.5, 0.5)])
def test_a_monthly_matrix_is_counted_when_it_is_told_to_be(timing, first, last):
    matrix = {"probabilities": {"alive": [0.99, 0.01]}, "cycle": 0.0833, "timing": timing}
    study = {"kind": "multistate", "states": ["alive", "dead"], "ages": [0, 2], "matrix": matrix}
    outcomes = run(study).outcomes
    expected = (first + (0.99 ** np.arange(1, 24)).sum() + last * 0.99**24) / 12
    assert value(outcomes, outcome="life_expectancy", start="alive") == pytest.approx(expected)
    assert value(outcomes, outcome="risk_dead", start="alive") == pytest.approx(1 - 0.99**24)


def test_a_row_of_counts_is_dirichlet():
    study = {"kind": "multistate", "states": ["a", "b"], "ages": [0, 1], "matrix": {"counts": {"a": [30, 10]}}}
    rate = bd.run(study).rates.iloc[0]
    assert [rate["mean"], rate["sd"]] == pytest.approx([0.25, (0.25 * 0.75 / 41) ** 0.5], rel=0.04)


def test_constant_rates_give_the_closed_forms():
    values = {"cost": {"states": {"ill": 1000}, "alive": 50, "transitions": {"onset": 400}}}
    study = known(report_ages=[50, 60], start={"ill": 0.2}, values=values, assumptions={"discount_rate": 0.04})
    outcomes, q = run(study).outcomes, np.array([[-0.12, 0.1], [0.3, -0.38]])

    def years(generator, span):
        return np.linalg.solve(generator, expm(generator * span) - np.eye(len(generator)))

    for age in (50, 60):
        mix = np.array([0.8, 0.2]) @ expm(q * (age - 50))
        for start, vector in (("well", [1, 0]), ("ill", [0, 1]), (None, mix / mix.sum())):
            found = {name: value(outcomes, outcome=name, start=start, age=age) for name in ("years_ill", "cost")}
            assert found["years_ill"] == pytest.approx((vector @ years(q, 70 - age))[1], rel=1e-10)
            paid = vector @ years(q - np.log(1.04) * np.eye(2), 70 - age) @ [50 + 400 * 0.1, 1050]
            assert found["cost"] == pytest.approx(paid, rel=2e-5)
    for start in ("well", None):  # A second illness is not a second risk.
        assert value(outcomes, outcome="risk_ill", start=start, age=50) == pytest.approx(
            0.1 / 0.12 * (1 - np.exp(-2.4))
        )


def test_tables_by_age_and_their_fits_give_the_differential_equations_answer():
    age = np.arange(65, 80)
    tables = [pd.DataFrame({"age": age, "rate": r, "events": 1e4 * r, "exposure": 1e4}) for r in true_rates(age).T]
    fitted = study_of({name: {"file": table} for name, table in zip(known()["transitions"], tables, strict=True)})
    for study in (known(*tables, ages=None), fitted):
        outcomes = run(study).outcomes.query("scenario == 'base'")
        found = [value(outcomes, outcome=f"years_{state}", start="well") for state in STATES[:2]]
        assert found == pytest.approx(true_years(1.0, yearly=True), rel=1e-6)


def test_a_panels_rates_move_with_age_within_the_year(visits):
    result = run(study_of({}, panel={"file": visits, "exact": "dead"}))
    level, slope = (
        result.parameters.query(f"parameter == {name!r}")["frequentist"].to_numpy() for name in ("Intercept", "age")
    )
    vector, lived = np.array([1.0, 0.0]), 0.0
    for age in np.arange(65.005, 80, 0.01):
        onset, recovery, well, ill = np.exp(level + slope * age)
        step = expm(0.005 * np.array([[-onset - well, onset], [recovery, -recovery - ill]]))
        lived, vector = lived + 0.01 * (vector @ step).sum(), vector @ step @ step
    assert value(result.outcomes, scenario="base", outcome="life_expectancy", start="well") == pytest.approx(
        lived, rel=1e-5
    )
    assert result.tables["hazard_ratios"]["frequentist"].tolist() == pytest.approx(np.exp(slope))
    assert result.tables["transition_counts"]["count"].sum() == len(visits) - 300


@pytest.mark.parametrize("by_matrix", [False, True])
def test_calibration_gives_the_life_tables_survival_and_keeps_the_ratio_of_deaths(by_matrix):
    q = 0.01 * 1.2 ** np.arange(20)
    study = known(life_table=pd.DataFrame({"age": range(50, 70), "qx": q}), scenarios={"cure": {"set": {"onset": 0}}})
    names = ["death_well", "death_ill"]
    if by_matrix:
        matrix = {"probabilities": {"well": [0.88, 0.1, 0.02], "ill": [0.3, 0.62, 0.08]}}
        study |= {"transitions": {}, "matrix": matrix, "scenarios": {"cure": {"set": {"well_ill": 0}}}}
        names = ["well_dead", "ill_dead"]
    result = run(study)
    dead = result.tables["occupancy"].query("quantity == 'dead' and start.isna()")["frequentist"]
    np.testing.assert_allclose(1 - dead, np.cumprod([1, *(1 - q)]), rtol=1e-7)
    well, ill = (result.rates.query(f"quantity == {name!r}")["frequentist"].to_numpy() for name in names)
    np.testing.assert_allclose(ill / well, 4)
    assert value(result.contrasts, outcome="life_expectancy", scale="difference") > 0.5  # It is not calibrated away.


def test_scenarios_change_rates_and_values_where_they_are_told_to():
    scenarios = {
        "half": {"multiply": {"onset": 0.5}},
        "late": {"set": {"mortality": 0}, "ages": [60, 69]},
        "dearer": {"multiply": {"cost": [2.0, 3.0]}},
        "drug": {"add": {"cost_alive": 7}},
        "below": {"add": {"recovery": -1}},
    }
    values = {"cost": {"states": {"ill": 10}}}
    result = run(known(values=values, scenarios=scenarios))

    def found(outcome, scenario="base", table=result.outcomes):
        return value(table, outcome=outcome, scenario=scenario, start="well")

    assert found("years_ill", "half") == pytest.approx(found("years_ill", table=run(known(onset=0.05)).outcomes))
    assert found("risk_dead", "late") == pytest.approx(found("risk_dead", table=run(known(ages=[50, 60])).outcomes))
    assert found("cost", "dearer[3]") == pytest.approx(30 * found("years_ill"))
    assert found("cost", "drug") == pytest.approx(found("cost") + 7 * found("life_expectancy"))
    assert found("years_ill", "below") == pytest.approx(found("years_ill", table=run(known(recovery=0)).outcomes))
    assert result.tables["limits"]["scenario"].unique().tolist() == ["below"]


def test_rates_by_stratum_need_no_table():
    result = run(known(onset={"male": 0.1, "female": 0.0}, by=["sex"]))
    assert value(result.outcomes, sex="female", outcome="life_expectancy", start="well") == pytest.approx(
        (1 - np.exp(-0.4)) / 0.02
    )


def test_a_panel_is_fitted_separately_or_pooled_and_other_covariates_are_fixed(visits):
    panel = {"file": visits, "exact": "dead"}
    assert run(study_of({}, panel=panel, by=["sex"])).models["sex"].tolist() == ["female", "male"]
    study = study_of({"onset": {"formula": "sex + bmi"}}, panel=panel, by=["sex"])
    with pytest.raises(bd.InputError, match=r"covariates = \{ bmi"):
        run(study)
    result = run(study | {"covariates": {"bmi": 25}})
    assert result.models["sex"].isna().all()
    onset = result.parameters.query("model == 'onset'")["frequentist"]
    assert value(result.rates, quantity="onset", sex="male", age=70) == pytest.approx(np.exp(onset @ [1, 1, 25]))


def test_a_known_rate_enters_the_panels_likelihood(visits):
    panel = {"file": visits, "exact": "dead"}
    free = run(study_of({"recovery": {"formula": "1"}}, panel=panel))
    best = float(np.exp(value(free.parameters, model="recovery")))
    maxima = [
        run(study_of({"recovery": {"formula": None, "rate": rate}}, panel=panel)).models["log_likelihood"].item()
        for rate in (best, 2 * best)
    ]
    assert maxima[0] == pytest.approx(free.models["log_likelihood"].item(), abs=1e-6) and maxima[1] < maxima[0] - 5


def test_a_rate_that_explodes_beyond_its_data_is_held_and_reported():
    table = pd.DataFrame({"age": [50, 51, 52], "events": [10, 30, 90], "exposure": 1000})
    study = known(ages=[50, 120])
    study["transitions"]["onset"] |= {"rate": None, "file": table, "formula": "age"}
    result = run(study)
    assert value(result.rates, quantity="onset", age=119) == 50
    assert result.outcomes["frequentist"].notna().all()
    assert any("held at 50" in w for w in result.warnings)
    assert "life-beyond-data" in codes(result)


@pytest.mark.slow
def test_the_example_is_saved_loaded_and_projected_again(tmp_path):
    result = bd.run("multistate", method="laplace", draws=25)
    page = result.save(tmp_path / "out").read_text()
    for title in ("The states", "Observed transitions", "expected prevalence", "Hazard ratios", "share in each state"):
        assert title in page
    again = bd.load(tmp_path / "out").project({"prevention": {"multiply": {"onset": 0.8}}})
    pd.testing.assert_frame_equal(again.contrasts, result.contrasts.query("scenario == 'prevention'"))
    draws = again.outcome_draws("years_ill", age=25)
    assert draws.mean() == pytest.approx(value(result.outcomes, "mean", scenario="base", outcome="years_ill", age=25))


def test_maximum_likelihood_loads_no_pytensor():
    code = (
        "import sys, bayesdis as b; b.run('multistate', method='mle'); print({'pytensor', 'arviz'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


def test_an_impossible_history_exits_with_status_2(command, tmp_path):
    (tmp_path / "visits.csv").write_text("id,age,state\nann,60,ill\nann,62,well\n")
    (tmp_path / "study.toml").write_text(
        'kind = "multistate"\nstates = ["well", "ill"]\npanel = "visits.csv"\n'
        'transitions.onset = { from = "well", to = "ill", formula = "1" }\n'
    )
    status, printed = command("run", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert status == 2 and "visits.csv, row 3: id ann" in printed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"states": ["well", "il", "dead"]}, "transitions.onset: there is no state 'ill'. Did you mean 'il'"),
        ({"states": [*STATES, "lost"]}, "no transition leads to or from lost"),
        ({"ages": None}, "Set ages"),
        ({"start": {"well": 0.5, "ill": 0.3}}, "sum to 0.8"),
        ({"start": "dead"}, "no living state 'dead'"),
        ({"onset": -0.1}, "transitions.onset: rate reaches -0.1"),
        ({"onset": None}, "has no rate"),
        ({"onset": pd.DataFrame({"age": [50], "rate": [0.1]})}, "has no rate for ages 51 to 69"),
        ({"onset": pd.DataFrame({"age": [50], "events": [1]})}, "give it a `formula`"),
        ({"values": {"cost": {"transitions": {"onst": 1}}}}, "Did you mean 'onset'"),
        ({"values": {"cost": {}}, "scenarios": {"more": {"add": {"cost": 1}}}}, "cost_alive"),
        ({"transitions": {}, "matrix": {"probabilities": {"well": [0.5, 0.3, 0.1]}}}, "sum to 0.9"),
        ({"transitions": {}, "matrix": {"counts": {"well": [5, 3, 1]}, "cycle": 3}}, "whole number of cycles"),
    ],
)
def test_a_faulty_study_is_refused_in_its_own_words(keys, message):
    with pytest.raises(bd.InputError, match=message):
        bd.check(known(**keys))
