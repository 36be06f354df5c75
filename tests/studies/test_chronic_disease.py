import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.studies.chronic_disease.dirichlet import sizes
from bayesdis.studies.chronic_disease.schedules import Schedules
from bayesdis.studies.core.loading import load_study
from scripts.chronic_disease import distances
from tests.findings import codes
from tests.tables import value
from validation.chronic_disease import simulate_survey, true_outcomes

MEN = {"country": "Austria", "sex": "male"}


def study_of(random, **keys):
    tables = simulate_survey(random, ["cancer"], ["Austria", "Sweden"])
    return {"kind": "chronic_disease", "by": ["country", "sex"], **tables, **keys}


@pytest.fixture
def exact():
    """Counts at their expectations, so that the fits are the truth."""
    return study_of(None)


@pytest.fixture(scope="module")
def sampled():
    uncertain = {"dist": "Beta", "mu": 0.7, "sigma": 0.05}
    scenarios = {
        "nothing": {"multiply": {"mortality": 1, "job_exit": 1, "contribution": 1}, "add": {"retirement_age": 0}},
        "prevention": {"multiply": {"disability_incidence": 0.7}},
        "doubtful": {"multiply": {"disability_incidence": uncertain}},
        "later": {"add": {"retirement_age": [1, 2, 10]}, "where": {"sex": "male"}},
    }
    study = study_of(np.random.default_rng(0), scenarios=scenarios, dirichlet=["events", "at_risk"])
    return bd.run(study, method="laplace", draws=250, cores=1)


def outcomes(result, scenario="base", age=50, **stratum):
    rows = result.outcomes
    return {name: value(rows, scenario=scenario, outcome=name, age=age, **stratum) for name in rows["outcome"].unique()}


def test_every_outcome_is_that_of_the_nine_state_chain(exact):
    cases = {
        "base": ({}, {}),
        "healthier": (
            {"multiply": {"disease_incidence": 0.7, "disability_incidence": 0.5, "job_exit": 0.9, "mortality": 1.1}},
            {"multiply": {"disease_incidence": 0.7, "disability_incidence": 0.5, "job_exit": 0.9, "mortality": 1.1}},
        ),
        "reform": (
            {"add": {"retirement_age": 2.5}, "set": {"disability_pension": 9000, "discount_rate": 0.03}},
            {"retirement_age": 67.5, "disability_pension": 9000, "discount_rate": 0.03},
        ),
        "free": ({"forced_retirement": False}, {"forced_retirement": False}),
    }
    scenarios = {name: keys for name, (keys, _) in cases.items() if keys}
    result = bd.run(exact | {"scenarios": scenarios, "report_ages": [50, 62]}, method="mle")
    for name, (_, keys) in cases.items():
        for age in (50, 62):
            truth = true_outcomes("cancer", **MEN, report_age=age, **keys)
            assert outcomes(result, name, age, **MEN) == pytest.approx(truth, rel=1e-6)
    women = {"country": "Austria", "sex": "female"}
    assert outcomes(result, **women) == pytest.approx(true_outcomes("cancer", **women), rel=1e-6)
    assert "job-exit-extrapolated" in codes(result)
    exits = result.rates.query("quantity == 'job_exit_able' and country == 'Austria' and sex == 'male'")
    assert exits.loc[exits["extrapolated"], "age"].tolist() == list(range(61, 100))
    occupancy = result.tables["occupancy"].query("country == 'Austria' and sex == 'male'")
    np.testing.assert_allclose(occupancy.groupby("age")["frequentist"].sum(), 1)
    assert occupancy.query("quantity == 'working_able' and frequentist > 0")["age"].max() == 64


def test_calibration_is_exact_in_every_draw(sampled):
    prepared = sampled._prepared
    draws = prepared.draws(sampled._estimates).within(MEN)
    rates = {q.name: q.values for q in prepared.project(draws) if q.table == "rates"}
    states = ["well_able", "sick_able", "well_disabled", "sick_disabled"]
    total = sum(rates[f"mortality_{state}"] * rates[f"share_{state}"] for state in states)
    life = sampled.inputs["life_table"].query("country == 'Austria' and sex == 'male'")["mx"].to_numpy()
    assert len(total) == 2001
    assert rates["mortality_sick_able"].std(axis=0).min() > 0
    np.testing.assert_allclose(total, np.tile(life, (2001, 1)), rtol=1e-13)


def test_contrasts_are_paired_and_exactly_zero_where_nothing_changes(sampled):
    changes = sampled.contrasts
    summary = ["mean", "sd", "lower", "upper", "frequentist", "frequentist_se"]
    for untouched in (
        "scenario == 'nothing'",
        "scenario == 'later[10]' and sex == 'female'",
        "scenario == 'later[10]' and outcome == 'life_expectancy'",
    ):
        assert (changes.query(untouched)[summary] == 0).all(axis=None)
        assert len(changes.query(untouched))
    years = {"outcome": "disability_free_years", **MEN}
    paired = sampled.outcome_draws(scenario="prevention", **years) - sampled.outcome_draws(**years)
    sure, unsure = (value(changes, "sd", scenario=s, scale="difference", **years) for s in ("prevention", "doubtful"))
    assert sure == pytest.approx(paired.std(ddof=1).item())
    assert unsure > 5 * sure
    assert value(changes, "probability_positive", scenario="prevention", scale="difference", **years) == 1


def test_the_posterior_holds_the_truth_and_has_the_twins_spread(sampled):
    for name, truth in true_outcomes("cancer", **MEN).items():
        cell = {"scenario": "base", "outcome": name, **MEN}
        mean, sd, se = (value(sampled.outcomes, column, **cell) for column in ("mean", "sd", "frequentist_se"))
        assert abs(mean - truth) < 3.5 * sd
        assert sd == pytest.approx(se, rel=0.15)


def test_the_dirichlet_analysis_is_centred_on_the_estimate_and_set_beside_the_posterior(sampled):
    table = sampled.tables["dirichlet"].query("country == 'Austria' and sex == 'male'")
    for row in table.itertuples():
        posterior = sampled.outcomes.query(f"scenario == 'base' and outcome == '{row.outcome}'").iloc[0]
        assert row.estimate == pytest.approx(posterior["frequentist"], rel=1e-10)
        assert row.lower < row.estimate < row.upper
        assert row.width_ratio == pytest.approx((row.upper - row.lower) / (posterior["upper"] - posterior["lower"]))
    widths = table.pivot(index="outcome", columns="n", values="sd")
    assert (widths["events"] > widths["at_risk"]).all()


def test_the_dirichlets_n_is_read_from_the_stratums_own_cells(exact):
    result = bd.run(exact, method="mle")
    inputs, draws = result._prepared.inputs, result._prepared.draws(result._estimates).within(MEN)
    schedules = Schedules.of(inputs, draws, None)

    def cell(name, column="events", **labels):
        labels = {key: wanted for key, wanted in (MEN | labels).items() if key in exact[name]}
        return value(exact[name], column, age=55, **labels)

    state = {"sick": 1, "disabled": 0}
    events = sum(cell(name, **state) for name in ("disability_incidence", "mortality"))
    assert sizes(inputs.study, schedules, MEN, "events")[5, [1, 5]] == pytest.approx(
        [events + cell("job_exit", **state), events]
    )
    assert sizes(inputs.study, schedules, MEN, "at_risk")[5, [1, 5]] == pytest.approx(
        cell("state_counts", "count", **state)
    )


def test_new_scenarios_on_saved_draws_match_those_of_the_run(sampled, tmp_path):
    sampled.save(tmp_path / "out")
    again = bd.load(tmp_path / "out").project({"prevention": {"multiply": {"disability_incidence": 0.7}}})
    expected = sampled.contrasts.query("scenario == 'prevention'").reset_index(drop=True)
    pd.testing.assert_frame_equal(again.contrasts, expected)
    figures = " ".join(sampled.figures)
    assert all(name in figures for name in ("sweep_later", "changes", "fit_job_exit", "mortality", "occupancy"))


def test_scenarios_reach_the_ages_and_states_that_they_name(exact):
    exact["scenarios"] = {
        "late": {"multiply": {"mortality": 2, "old_age_pension": 2}, "ages": [99, 99]},
        "treatment": {"multiply": {"mortality_sick": 0.5}},
        "by_parts": {"multiply": {"mortality_sick_able": 0.5, "mortality_sick_disabled": 0.5}},
        "cure": {"add": {"disease_incidence": -1}},
    }
    result = bd.run(exact, method="mle")
    base, late, treated, cured = (outcomes(result, name, **MEN) for name in ("base", "late", "treatment", "cure"))
    assert -0.01 < late["life_expectancy"] - base["life_expectancy"] < 0
    assert 1 < late["pension_spending"] / base["pension_spending"] < 1.001
    assert treated == outcomes(result, "by_parts", **MEN)
    assert treated["disability_free_well_years"] == pytest.approx(base["disability_free_well_years"])
    assert treated["life_expectancy"] > base["life_expectancy"] + 1
    assert cured["disability_free_sick_years"] == 0
    assert any("held at zero" in warning and "cure" in warning for warning in result.warnings)


def test_a_study_needs_no_strata_and_no_money(exact, tmp_path):
    for name, table in list(exact.items())[2:]:
        exact[name] = {"file": table, "where": {key: wanted for key, wanted in MEN.items() if key in table}}
    del exact["pensions"]
    assumptions = {"retirement_age": {"dist": "Uniform", "lower": 64, "upper": 66}}
    scenarios = {"less": {"multiply": {"job_exit": [0.5, 0.8]}}}
    result = bd.run(
        exact | {"by": [], "assumptions": assumptions, "scenarios": scenarios, "dirichlet": True}, method="mle"
    )
    found, truth = outcomes(result), true_outcomes("cancer", **MEN)
    assert len(found) == 6
    assert found == pytest.approx({name: truth[name] for name in found}, rel=1e-6)
    assert "Years working" in result.report(tmp_path / "report.html").read_text()


def test_cells_with_no_exposure_and_no_events_are_fine(exact):
    for name in ("disease_incidence", "mortality"):
        exact[name].loc[exact[name]["age"] > 95, ["events", "exposure"]] = 0
    assert outcomes(bd.run(exact, method="mle"), **MEN) == pytest.approx(true_outcomes("cancer", **MEN), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("mortality", lambda t: t.assign(exposure=t["exposure"].mask(t.index == 7, 0)), "row 8: has .* no exposure"),
        ("life_table", lambda t: t.query("country != 'Sweden'"), "life_table.*no rows for .*country = Sweden"),
        ("pensions", lambda t: t.query("country != 'Sweden'"), "pensions.*no rows for .*country = Sweden"),
        ("pensions", lambda t: t.drop(columns="contribution"), "has no contribution"),
        ("pensions", lambda t: pd.concat([t, t.assign(contribution=1)]), "row 5: differs from row 1"),
        ("job_exit", lambda t: t.query("country != 'Sweden'"), "no rows for .*country = Sweden"),
        ("job_exit", lambda t: t.assign(disabled=t["disabled"] + 1), "disabled is 2, but must be 0 or 1"),
        ("job_exit", lambda t: t.query("disabled == 0"), "needs rows for both 0 and 1"),
        ("job_exit", lambda t: {"formula": "age"}, "`job_exit.file` is missing"),
        ("mortality", lambda t: pd.concat([t, t.assign(disease="gout")]), "several diseases"),
        ("disability_incidence", lambda t: {"file": t.assign(disabled=t["sick"]), "formula": "disabled"}, "explains"),
        ("scenarios", lambda _: {"s": {"multiply": {"disease_incidense": 0.7}}}, "no 'disease_incidense' to change"),
        ("scenarios", lambda _: {"s": {"add": {"contribution": -6000}}}, r"scenarios.s: contribution \(country"),
        ("scenarios", lambda _: {"s": {"add": {"retirement_age": 1}, "ages": [50, 60]}}, "does not vary by age"),
        ("dirichlet", lambda _: "people", "must be true, false"),
    ],
)
def test_a_faulty_study_is_refused_with_its_cause(exact, name, change, message):
    with pytest.raises(bd.InputError, match=message):
        bd.check(exact | {name: change(exact.get(name))})


@pytest.mark.slow
def test_the_example_has_the_reports_seventeen_models_and_comes_near_its_table_6():
    assert sum("Intercept" in line for line in bd.check("chronic-disease").splitlines()) == 17
    assert load_study("chronic-disease").simulated
    gaps = distances().abs()
    assert gaps[["life_expectancy", "disability_free_years"]].max(axis=None) < 0.11
    others = gaps[[stratum[1:] != ("Austria", "female") for stratum in gaps.index]]
    assert others["working_years"].max() < 0.16
    assert others["net_contributions"].max() < 8000


def test_the_command_stops_with_status_2_and_names_the_file(exact, command, tmp_path):
    exact["life_table"] = exact["life_table"].query("country != 'Sweden'")
    lines = ['kind = "chronic_disease"', 'by = ["country", "sex"]']
    for name, table in list(exact.items())[2:]:
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        lines.append(f'{name} = "{name}.csv"')
    (tmp_path / "study.toml").write_text("\n".join(lines))
    status, printed = command("run", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert status == 2
    assert "life_table.csv: has no rows for sex = male, country = Sweden" in " ".join(printed.split())


def test_any_table_may_pool_its_countries(exact):
    exact |= {name: {"file": exact[name], "pool": ["country"]} for name in ("job_exit", "state_counts")}
    understood = " ".join(bd.check(exact).split())
    assert all(
        f"In {name} the posterior partially pools country" in understood for name in ("job_exit", "state_counts")
    )
