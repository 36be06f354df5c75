import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdis as bd
from bayesdis.inference.diagnostics import convergence_faults
from bayesdis.inference.fitting import Sampling, add_posterior, fit_twin
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from bayesdis.studies.severity.scenario_rates import Origin, ScenarioRates
from tests.tables import value
from validation.severity import (
    AGES,
    ASSUMED,
    GOMPERTZ,
    LEVELS,
    PAPER,
    START,
    simulate_survey,
    survivors,
    true_ahead,
    true_mix,
    true_years,
)

MEN, OLD = PAPER["male"] | ASSUMED, AGES >= 65
MIX = true_mix(MEN, AGES, GOMPERTZ, START)


@pytest.fixture
def men():
    return {
        "kind": "severity",
        "ages": [20, 110],
        "years": [2000, 2006],
        "report_ages": [65],
        "levels": LEVELS,
        "severe_from": 8,
        "life_table": {"file": pd.DataFrame({"age": AGES, "qx": GOMPERTZ})},
        "assumptions": {"start": START},
        "parameters": dict(PAPER["male"]),
    }


@pytest.fixture(scope="module")
def published():
    return bd.run("rickayzen-walsh", method="mle")


@pytest.mark.parametrize(
    ("scenario", "year", "sex", "age", "printed"),
    [
        ("base", 1986, "male", 65, (7.70, 12.58, 0.93)),  # Table 21
        ("base", 1986, "female", 85, (1.03, 3.87, 1.73)),
        ("base", 1996, "male", 65, (8.10, 13.48, 1.09)),  # Table 25A
        ("Q", 1996, "male", 75, (3.26, 7.48, 1.20)),  # Table 26
        ("Q", 1996, "female", 65, (9.36, 16.05, 1.88)),
    ],
)
def test_the_published_expectancies_are_met(published, scenario, year, sex, age, printed):
    names = ("disability_free_years", "severe_free_years", "severe_years")
    found = [value(published.outcomes, scenario=scenario, year=year, sex=sex, age=age, outcome=name) for name in names]
    assert found == pytest.approx(printed, abs=0.06)


@pytest.mark.parametrize(
    ("sex", "printed"),
    [
        # The paper has 0.74 for men of 70, which its own formula and parameters do not give.
        ("male", [0.19, 0.39, 0.64, 0.83, 0.90, 0.68, 0.81, 0.59, 0.34]),
        ("female", [0.22, 0.40, 0.59, 0.73, 0.81, 0.82, 0.79, 0.69, 0.52]),
    ],
)
def test_a_delay_of_one_in_ten_lowers_onset_as_in_table_23(sex, printed):
    prepared = prepare(load_study("rickayzen-walsh"), Sampling("mle"))
    course = ScenarioRates.of(Origin.of(prepared.inputs, prepared.draws().within({"sex": sex})), "C")
    now, next_year = (course.rates(elapsed).onset[0, ::10] for elapsed in (0, 1))
    assert 100 * (now / next_year - 1) == pytest.approx(printed, abs=0.011)


def test_trends_and_cohort_outcomes_are_those_of_whole_matrices(men):
    trends = {"onset_delay": 0.2, "severity_delay": 0.5, "deterioration_decay": 0.97, "onset_change": -0.005}
    trends |= {"extra_mortality_change": -0.002, "improvement_change": 0.002}
    men["scenarios"] = {"all": trends}
    men["assumptions"] |= {"cost": {"7": 1, "10": 3}, "inflation": 0.02, "discount_rate": 0.05}
    outcomes = bd.run(men, method="mle").outcomes.query("scenario == 'all' and year == 2006")
    mix, q = true_mix(MEN | trends, AGES, GOMPERTZ, START, 6)[OLD], GOMPERTZ[OLD]
    assert [value(outcomes, outcome=f"years_{level}") for level in LEVELS] == pytest.approx(true_years(mix, q))
    times = np.arange(len(q))
    discount = np.where(times, 1, 0.5) / 1.05**times
    for name, start in ((None, mix[0]), ("able", np.eye(11)[0]), ("6", np.eye(11)[6])):
        risk, path = true_ahead(MEN | trends, AGES[OLD], q, mix[0], start, 8, 6)
        cost = (discount * 1.02 ** (6 + times)) @ (path[:, 7] + 3 * path[:, 10])
        premium = cost / (discount @ path[:, :7].sum(axis=1))
        found = [value(outcomes, start=name, outcome=o) for o in ("lifetime_risk", "care_present_value", "premium")]
        assert found == pytest.approx([risk, cost, premium])


def test_people_and_costs_follow_the_population(men):
    men["population"] = pd.concat(
        pd.DataFrame({"year": year, "age": [*AGES[:70], "90+"], "population": size})
        for year, size in ((2000, 1000), (2010, 2000))
    )
    men["assumptions"] |= {"cost": [0] * 10 + [50], "inflation": 0.02, "discount_rate": 0.05}
    outcomes = bd.run(men, method="mle").outcomes.query("year == 2006")
    oldest = survivors(GOMPERTZ)[70:]
    worst = 1000 * np.append(np.ones(25), oldest / oldest.sum()) @ MIX[OLD, 10]
    expected = {
        "population": 26 * 1600,
        "people_10": 1.6 * worst,
        "cost": 1.6 * worst * 50 * 1.02**6,
        "discounted_cost": 1.6 * worst * 50 * (1.02 / 1.05) ** 6,
        "cumulative_cost": sum((1 + u / 10) * worst * 50 * (1.02 / 1.05) ** u for u in range(7)),
    }
    assert {name: value(outcomes, outcome=name) for name in expected} == pytest.approx(expected)


def test_the_life_table_is_linear_between_years_then_improves_and_is_extended(men):
    q = 1 / (1 + np.exp(10 - 0.095 * AGES))
    table = pd.concat(pd.DataFrame({"year": y, "age": AGES, "qx": q * k})[:81] for y, k in ((1990, 1), (2000, 1.0)))
    table.loc[table["year"] == 1990, "qx"] *= np.where(AGES[:81] < 80, 1.5, 1)
    men |= {"years": [1992, 2003], "life_table": {"file": table, "yearly_improvement": 0.1}}
    result = bd.run(men, method="mle")
    for year, factor in ((1992, np.where(AGES < 80, 1.4, 1)), (2003, 0.9**3)):
        expected = survivors((q * factor)[OLD]).sum() - 0.5
        assert value(result.outcomes, year=year, outcome="life_expectancy") == pytest.approx(expected)
    assert any("ends at age 100" in sentence for sentence in result.conventions)


def test_sweeps_distributions_and_plain_changes_work_on_a_saved_result(men, tmp_path):
    men["parameters"]["deterioration"] = {"dist": "Uniform", "lower": 1.1, "upper": 1.2122}
    bd.run(men, draws=50).save(tmp_path / "out")
    uncertain = {"onset_delay": {"dist": "Normal", "mu": 0.1, "sigma": 0.03}}
    scenarios = {"delay": {"onset_delay": [0.0, 0.1]}, "unsure": uncertain, "cure": {"set": {"improvement": 0.3}}}
    changes = bd.load(tmp_path / "out").project(scenarios).contrasts.query("scale == 'difference' and year == 2006")
    cured = true_mix(MEN | {"improvement": 0.3}, AGES[39:46], GOMPERTZ[39:46], MIX[39])[-1]
    changes, at_65 = changes[changes["outcome"] == "disabled_years"], cured[0] - MIX[45, 0]
    assert value(changes, "upper", scenario="delay[0]") == pytest.approx(0, abs=1e-12)
    assert value(changes, scenario="unsure") == pytest.approx(value(changes, scenario="delay[0.1]"))
    assert value(changes, "sd", scenario="unsure") > 10 * value(changes, "sd", scenario="delay[0.1]") > 0
    assert value(changes, scenario="cure") < -at_65 < 0


def test_fixed_parameters_are_compared_with_a_survey_and_not_fitted(men):
    men["prevalence"] = simulate_survey(np.random.default_rng(0), AGES, MIX, GOMPERTZ, 10**12)
    result = bd.run(men, method="mle")
    assert result.models.empty
    assert len(result.tables["data_minus_model"]) == 77
    assert result.tables["data_minus_model"]["frequentist"].abs().max() < 2e-5


def test_the_eighteen_parameter_fit_samples_cleanly():
    job, sampling = prepare(load_study("long-term-care"), Sampling()).jobs[0], Sampling(checks=False)
    estimate = add_posterior(job, fit_twin(job, sampling), sampling)
    assert np.isfinite(estimate.diagnostics["r_hat"]).sum() == 18
    assert not convergence_faults(estimate)


@pytest.fixture(scope="module")
def fitted():
    """Two sexes in three disabled levels, with improvement uncertain."""
    p, levels = MEN | {"widths": [1, 0.6, 0.8], "above": 1}, LEVELS[:4]
    mix = true_mix(p, AGES[40:], GOMPERTZ[40:], [0.94, 0.03, 0.02, 0.01])[:40:4]
    counts = pd.DataFrame(np.rint(3000 * mix), AGES[40:80:4], levels).rename_axis(index="age", columns="level")
    counts = counts.stack().reset_index(name="count")
    study = {
        "kind": "severity",
        "by": ["sex"],
        "years": [2000, 2003],
        "levels": levels,
        "prevalence": {"file": pd.concat(counts.assign(sex=sex) for sex in "mf"), "dispersion": True},
        "life_table": pd.DataFrame({"age": AGES, "qx": GOMPERTZ}),
        "population": pd.concat(
            pd.DataFrame({"sex": s, "age": AGES, "population": n}) for s, n in (("m", 9), ("f", 11))
        ),
        "assumptions": {"improvement": {"dist": "Beta", "mu": 0.1, "sigma": 0.03}},
        "scenarios": {"later": {"onset_delay": {"dist": "Normal", "mu": 0.1, "sigma": 0.03}}},
    }
    return bd.run(study, method="laplace", draws=100, cores=1)


def test_the_levels_add_up_to_the_population_in_every_draw(fitted):
    for sex, size in (("male", 9), ("total", 20)):
        parts = [fitted.outcome_draws(f"people_{level}", "later", sex=sex, year=2003) for level in LEVELS[:4]]
        assert parts[0].std() > 0.1
        np.testing.assert_allclose(sum(parts), 51 * size, rtol=1e-12)


def test_uncertain_improvement_moves_onset_with_it_and_is_shown_beside_its_prior(fitted):
    draws = fitted.fit("prevalence", sex="male").draws["posterior"]["value"]
    improvement = draws.sel(parameter="improvement").to_numpy().ravel()
    years = fitted.outcome_draws("disabled_years", sex="male", year=2000).to_numpy().ravel()
    a, b, c, d = (draws.sel(parameter=f"onset_{letter}").to_numpy().ravel() for letter in "abcd")
    assert np.corrcoef(improvement, a + (d - a) / (1 + b ** (c - 70)))[0, 1] > 0.6
    assert abs(np.corrcoef(improvement, years)[0, 1]) < 0.25  # Onset makes up for it, so the fit holds.
    table = fitted.tables["narrowing"].query("sex == 'male'").set_index("parameter")
    assert table["verdict"][["onset_b", "severity_b", "extra_mortality"]].tolist() == ["data", "prior", "assumed"]
    bounds = table.loc["improvement", ["prior_lower", "prior_upper", "lower", "upper"]].tolist()
    expected = [*stats.beta.ppf([0.025, 0.975], 9.9, 89.1), *np.quantile(improvement, [0.025, 0.975])]
    assert bounds == pytest.approx(expected, rel=0.02)


def test_the_sexes_agree_on_uncertain_improvement_so_that_their_total_is_not_too_narrow(fitted):
    risks = [fitted.outcome_draws("lifetime_risk", sex=sex, year=2000).to_numpy().ravel() for sex in ("male", "female")]
    assert np.corrcoef(*risks)[0, 1] > 0.3  # Independent draws would give 0 ± 0.05.
    people = [fitted.outcome_draws("severe_people", sex=sex, year=2003) for sex in ("male", "female", "total")]
    np.testing.assert_allclose(people[0] + people[1], people[2])


def test_the_report_has_the_fit_the_curves_and_the_fans(fitted):
    assert {"fit", "onset", "people", "narrowing", "scenario_paths_total"} <= set(fitted.figures)
