import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayesdis as bd
from tests.tables import value
from validation.working_age import true_prevalence, true_recovery


def test_the_true_curves_give_the_rates_that_the_paper_quotes():
    assert true_prevalence("male", np.array([16, 64]), 1999) == pytest.approx([0.0795, 0.3723], abs=1e-4)
    assert true_prevalence("female", np.array([16, 59]), 1999) == pytest.approx([0.0565, 0.2808], abs=1e-4)
    assert true_recovery("male", np.array([16, 64])) == pytest.approx([0.2071, 0.0194], abs=1e-4)
    assert true_recovery("female", np.array([16, 59])) == pytest.approx([0.1707, 0.0230], abs=1e-4)


def test_the_uk_fit_samples_a_raw_quartic_cleanly_and_recovers_its_curves():
    result = bd.run("working-age-uk")
    assert result.converged
    assert result.models["ess_bulk"].min() > 2000
    for (sex, quantity), rows in result.rates.groupby(["sex", "quantity"]):
        if quantity in ("prevalence", "recovery"):
            ages = rows["age"].to_numpy()
            truth = true_prevalence(sex, ages, 2011) if quantity == "prevalence" else true_recovery(sex, ages)
            assert (np.abs(rows["mean"] - truth) < 3 * rows["sd"]).all()
            np.testing.assert_allclose(rows["sd"], rows["frequentist_se"], rtol=0.06)


def test_the_populations_years_are_sullivans(study):
    result = bd.run(study, method="mle")
    v = result.rates.query("sex == 'male' and quantity == 'prevalence'")["frequentist"].to_numpy()
    alive = np.cumprod([1, *(1 - 0.0001 * np.arange(30, 40))])
    assert value(result.outcomes, sex="male", outcome="life_years") == pytest.approx(np.trapezoid(alive))
    assert value(result.outcomes, sex="male", outcome="inactive_years") == pytest.approx(np.trapezoid(alive * v))


def test_money_and_caseload_follow_from_the_prevalence(study):
    people = pd.DataFrame({"age": ["30-34", "35-44"], "population": [500, 2000]})
    study["population"] = pd.concat([people.assign(sex="male"), people.assign(sex="female")])
    study["assumptions"] = {"benefit": 1000, "discount_rate": 0.05}
    result = bd.run(study, method="mle")
    v = result.rates.query("sex == 'male' and quantity == 'prevalence'")["frequentist"].to_numpy()
    weight = np.cumprod([1, *(1 - 0.0001 * np.arange(30, 40))]) / 1.05 ** np.arange(11)
    cost, cases = 1000 * np.trapezoid(weight * v), 100 * v[:5].sum() + 200 * v[5:].sum()
    expected = {
        "benefit_cost": cost,
        "premium": cost / np.trapezoid(weight * (1 - v)),
        "caseload": cases,
        "spending": 1000 * cases,
    }
    assert {name: value(result.outcomes, sex="male", outcome=name) for name in expected} == pytest.approx(expected)


def test_fits_are_separate_pooled_or_shared_as_the_formula_and_the_table_say(study):
    models = bd.run(study, method="mle").models
    assert models[["model", "sex"]].fillna("").to_numpy().tolist() == [
        ["prevalence", "male"],
        ["prevalence", "female"],
        ["recovery", ""],
    ]
    study["recovery"] = {"file": pd.DataFrame({"age": [30, 40], "cases": 20, "total": 100}), "formula": "1"}
    result = bd.run(study, method="laplace", draws=250)
    recovery = result.rates.query("quantity == 'recovery'")
    assert recovery["mean"].nunique() == 1
    male, female = (result.outcome_draws("inactive_years", sex=sex).to_numpy().ravel() for sex in ("male", "female"))
    assert abs(np.corrcoef(male, female)[0, 1]) < 0.1
    assert male.mean() == pytest.approx(value(result.outcomes, "mean", sex="male", outcome="inactive_years"))


def test_scenarios_act_where_they_are_told_to_and_are_paired_draw_by_draw(study):
    study["scenarios"] = {
        "nothing": {"multiply": {"onset": 1.0, "k3": 1.0}},
        "generous": {"multiply": {"benefit": [1.1, 1.5]}, "where": {"sex": "female"}},
        "no_onset": {"set": {"onset": 0}},
        "late": {"multiply": {"recovery": 2}, "ages": [39, 39]},
    }
    study["report_ages"] = [30, 39]
    result = bd.run(study, method="laplace", draws=100)
    changes = result.contrasts.query("age == 30")
    assert not changes.query("scenario == 'nothing'")[["mean", "sd", "frequentist"]].to_numpy().any()
    cost = {"outcome": "benefit_cost", "scale": "percent", "scenario": "generous[1.5]"}
    assert value(changes, "lower", sex="female", **cost) == pytest.approx(50)
    assert value(changes, "probability_positive", sex="female", **cost) == 1
    assert value(changes, "upper", sex="male", **cost) == 0
    years = {"sex": "male", "outcome": "inactive_years"}
    assert value(result.outcomes, "upper", scenario="no_onset", start="active", age=30, **years) == 0
    # Doubling a recovery of 0.2 in the last year takes 0.2 from closing occupancy, so 0.1 years.
    late = value(result.contrasts, scenario="late", scale="difference", start="inactive", age=39, **years)
    assert late == pytest.approx(-0.1)
    assert -0.02 < value(changes, scenario="late", scale="difference", start="inactive", **years) < 0


def test_an_uncertain_assumption_is_propagated_and_the_frequentist_uses_its_mean(study):
    fixed = bd.run(study | {"assumptions": {"benefit": 100}}, method="laplace").outcomes
    result = bd.run(study | {"assumptions": {"benefit": {"dist": "Gamma", "mu": 100, "sigma": 10}}}, method="laplace")
    cost = {"sex": "male", "outcome": "benefit_cost"}
    assert value(result.outcomes, **cost) == pytest.approx(value(fixed, **cost))
    before = (value(fixed, "sd", **cost) / value(fixed, "mean", **cost)) ** 2
    after = (value(result.outcomes, "sd", **cost) / value(result.outcomes, "mean", **cost)) ** 2
    assert after == pytest.approx(before + 0.01 + 0.01 * before, rel=0.08)
    assert value(result.tables["drivers"], "share", source="benefit", **cost) == pytest.approx(0.01 / after, abs=0.03)


def test_negative_onset_is_floored_and_reported(study):
    study["prevalence"]["file"]["cases"] = np.rint(400 * 0.6 ** (study["prevalence"]["file"]["age"] - 30))
    result = bd.run(study, method="laplace", draws=100)
    assert result.rates["lower"].min() >= 0
    assert any(
        "Onset was set to zero" in warning and "to 39" in warning and "100% of draws" in warning
        for warning in result.warnings
    )


def test_surveys_own_shocks_are_kept_in_their_years_and_allowed_for_in_the_next():
    ages, years = np.arange(30, 41), np.arange(2010, 2024)
    shocks = 0.1 * np.array([1, -1, 0.5, -0.5, 1.5, -1, 0, 1, -1.5, 0.5, -1, 1, -0.5, 1.5])
    cells = pd.DataFrame({"year": years, "share": expit(-2 + shocks)}).merge(pd.DataFrame({"age": ages}), how="cross")
    study = {
        "kind": "working_age",
        "years": [2023, 2024],
        "prevalence": cells.assign(cases=np.rint(20_000 * cells.pop("share")), total=20_000),
        "recovery": pd.DataFrame({"age": ages, "cases": 30, "total": 100}),
        "life_table": pd.DataFrame({"age": ages, "qx": 0.001}),
    }
    result = bd.run(study, method="laplace", draws=250)
    rates = result.rates.query("quantity == 'prevalence' and age == 35")
    (low, high), (next_low, next_high) = logit(rates[["lower", "upper"]].to_numpy())
    assert low < -1.85 < high < low + 0.04
    assert next_low < -2.1 and next_high > -1.9  # It has room for any ordinary year.
    assert value(result.tables["drivers"], "share", year=2024, outcome="inactive_years", source="trend") > 0.9


def test_ages_beyond_the_data_are_marked(study):
    study["prevalence"]["file"] = study["prevalence"]["file"].query("age <= 37")
    rates = bd.run(study, method="mle").rates.query("sex == 'male' and quantity == 'prevalence'")
    assert rates.loc[rates["extrapolated"], "age"].tolist() == [38, 39, 40]


@pytest.mark.parametrize("form", ["mx", "lx"])
def test_a_life_table_gives_the_same_years_in_any_form(study, form):
    expected = bd.run(study, method="mle").outcomes["frequentist"]
    table = study["life_table"]["file"]
    lx = table.groupby("sex")["qx"].transform(lambda q: 1e5 * (1 - q).cumprod().shift(fill_value=1))
    study["life_table"] = table.assign(mx=-np.log(1 - table["qx"]), lx=lx)[["sex", "age", form]]
    np.testing.assert_allclose(bd.run(study, method="mle").outcomes["frequentist"], expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"intreval": 0.9}, "unknown key `intreval`. Did you mean 'interval'"),
        ({"assumptions": {"k4": 1}}, "unknown key `assumptions.k4`"),
        ({"assumptions": {"k3": 1.2}}, "k3 reaches 1.2"),
        ({"assumptions": {"k3": {"dist": "Normal", "mu": 0.9, "sigma": 0.2}}}, "stays in range"),
        ({"assumptions": {"k3": {"dist": "Beta", "mu": 0.5}}}, "Beta takes"),
        ({"assumptions": {"k3": {"male": 0.5}}}, "sex = female"),
        ({"scenarios": {"s": {"multiply": {"recovry": 2}}}}, "Did you mean 'recovery'"),
        ({"scenarios": {"s": {"multiply": {"k3": 3}}}}, "scenarios.s: k3 reaches 1.5"),
        ({"scenarios": {"s": {"add": {"onset": 0.1}, "where": {"sex": "boys"}}}}, "no stratum has sex = boys"),
        ({"scenarios": {"s": {"set": {"onset": 2}}}}, "scenarios.s: onset reaches 2"),
        ({"scenarios": {"s": {"multiply": {"onset": -1}}}}, "multiplier of onset reaches -1"),
        ({"by": [], "life_table": pd.DataFrame({"sex": "male", "age": range(50), "qx": 0.01})}, "is for one sex"),
        ({"scenarios": {"base": {}}}, "cannot be named 'base'"),
        ({"by": ["sex", "region"]}, "no table has such a column"),
        ({"by": [], "life_table": pd.DataFrame({"age": range(70), "qx": 0.01})}, "the formula uses sex"),
        ({"ages": [30, 45]}, "does not cover ages 41 to 44"),
        ({"report_ages": [50]}, "outside ages"),
        ({"kind": "working-age"}, "Did you mean 'working_age'"),
    ],
)
def test_a_faulty_study_is_refused_with_its_cause(study, change, message):
    with pytest.raises(bd.InputError, match=message):
        bd.check(study | change)
