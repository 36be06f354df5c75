"""Expressions in a study, against closed forms, quadrature and the same study written without them."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesdis as bd
from bayesdis.inference.distributions import Distribution
from bayesdis.studies.core.loading import load_study
from tests.outcomes.test_every_kind import SULLIVAN
from tests.tables import value

FORCE = np.log(1.03)
SOUND = {"kind": "multistate", "ages": [60, 80], "states": ["well", "dead"], "start": "well"}
NORMS = pd.DataFrame({"age": ["60-69", "70-79"], "value": [0.9, 0.7]})


def dying(rate, **keys):
    return SOUND | {"transitions": {"death": {"from": "well", "to": "dead", "rate": rate}}} | keys


def falling_ill(death_ill, **keys):
    moves = {
        "onset": {"from": "well", "to": "ill", "rate": 0.2},
        "death": {"from": "ill", "to": "dead", "rate": death_ill},
    }
    return SOUND | {"states": ["well", "ill", "dead"], "transitions": moves} | keys


def cycling(rows, **keys):
    matrix = {"timing": "start", "probabilities": rows} | keys.pop("matrix", {})
    return SOUND | {"ages": [60, 62], "matrix": matrix} | keys


def run(study):
    return bd.run(study, method="mle", cores=1)


def drawn(study):
    return bd.run(study, method="laplace", draws=250, cores=1)


def outcome(result, name, **labels):
    return value(result.outcomes, **{"outcome": name, "scenario": "base", "start": "well"} | labels)


def area(function, end=20, points=None):
    return integrate.quad(function, 0, end, points=points, limit=200)[0]


@pytest.mark.parametrize("shape", [0.3, 0.7, 1.6])
@pytest.mark.parametrize("clock", ["time", "duration"])
def test_a_weibull_rate_gives_the_weibull_survival_even_where_it_is_unbounded(shape, clock):
    rate = f"0.1 * shape * {clock} ** (shape - 1)"
    result = run(dying(rate, effects={"shape": shape}, ages=[60, 70]))
    assert outcome(result, "risk_dead") == pytest.approx(1 - np.exp(-0.1 * 10**shape), rel=1e-4)
    assert outcome(result, "years_well") == pytest.approx(area(lambda t: np.exp(-0.1 * t**shape), 10), rel=3e-4)


def test_duration_runs_from_entry_to_the_state_in_a_rate_and_in_an_amount():
    values = {"cost": {"states": {"ill": "where(duration < 0.5, 900, 100) * exp(0.02 * (age - 60))"}}}
    result = run(falling_ill("0.15 * duration ** -0.5", values=values, assumptions={"discount_rate": 0.03}))

    def after_onset(t):
        def paid(d):
            return (900 if d < 0.5 else 100) * np.exp((0.02 - FORCE) * (t + d) - 0.3 * d**0.5)

        return 0.2 * np.exp(-0.2 * t) * area(paid, 20 - t, [0.5] if t < 19.5 else None)

    assert outcome(result, "cost") == pytest.approx(area(after_onset), rel=2e-3)


def test_a_scenario_in_duration_gives_its_state_a_clock():
    scenarios = {"rehab": {"multiply": {"death": "where(duration < 10.25, 0.5, 1)"}}}
    result = run(falling_ill(0.2, scenarios=scenarios))
    expected = area(lambda d: np.exp(-0.1 * d - 0.1 * max(d - 10.25, 0)), points=[10.25])
    assert outcome(result, "years_ill", start="ill", scenario="rehab") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("rate", [0.1, "0.1 + 0 * duration"])
def test_amounts_follow_the_month_on_states_and_on_moves(rate):
    paid = {"states": {"well": "600 * (time < 0.5)"}, "transitions": {"death": "10 * age"}, "initial": "age"}
    result = run(dying(rate, values={"cost": paid}, assumptions={"discount_rate": 0.03}))
    expected = area(lambda t: (600 * (t < 0.5) + (60 + t)) * np.exp(-(0.1 + FORCE) * t), points=[0.5]) + 60
    assert outcome(result, "cost") == pytest.approx(expected, rel=1e-4)


def test_time_restarts_at_each_report_age_from_the_base_studys_survivors():
    scenarios = {"drug": {"multiply": {"onset": "1 - (time < 2)"}}}
    result = run(falling_ill(0.0, scenarios=scenarios, report_ages=[60, 65]))
    well = 2 + (1 - np.exp(-0.2 * 13)) / 0.2
    assert outcome(result, "years_well", scenario="drug", age=65) == pytest.approx(well)
    assert outcome(result, "years_well", scenario="drug", age=65, start=None) == pytest.approx(np.exp(-1) * well)


def test_a_named_effect_is_one_draw_in_two_states_and_one_source():
    effects = {"utility": {"dist": "Beta", "mu": 0.8, "sigma": 0.05}, "norm": {"file": NORMS}}
    values = {"QALYs": {"states": {"well": "utility * norm", "ill": "utility * norm"}}}
    result = drawn(falling_ill(0.0, effects=effects, values=values))
    draws = result.outcome_draws("QALYs", start="well")
    assert outcome(result, "QALYs") == pytest.approx(0.8 * 16)
    assert draws.std() == pytest.approx(0.05 * 16, rel=0.07)
    assert set(result.tables["drivers"]["source"]) == {"utility"}


def test_jointly_normal_effects_keep_their_correlation_and_are_one_source():
    joint = {"dist": "MvNormal", "names": ["a", "b"], "mu": [5, 3], "cov": [[1, -0.9], [-0.9, 1]]}
    result = drawn(dying(0.1, effects={"fit": joint}, values={"cost": {"initial": "a + b"}}))
    assert outcome(result, "cost") == 8
    assert result.outcome_draws("cost").std() == pytest.approx(0.2**0.5, rel=0.07)
    assert set(result.tables["drivers"]["source"]) == {"fit"}


def test_multiply_scales_a_tables_rate_and_not_its_probability():
    death = {"from": "well", "to": "dead", "file": pd.DataFrame({"age": range(60, 80), "qx": 0.1}), "multiply": "2 * 2"}
    result = run(SOUND | {"transitions": {"death": death}})
    assert outcome(result, "risk_dead") == pytest.approx(1 - 0.9**80)
    assert value(result.rates, quantity="death", age=60) == pytest.approx(-4 * np.log(0.9))


def test_year_is_each_calendar_year_of_the_results():
    result = run(dying("0.1 * 0.5 ** ((year - 2020) / 10)", years=[2020, 2030]))
    assert outcome(result, "risk_dead", year=2030) == pytest.approx(1 - np.exp(-1))


def test_a_scenario_may_last_exactly_one_monthly_cycle():
    scenarios = {"once": {"set": {"well_dead": "0.5 * (time < 1 / 12)"}, "add": {"cost_well": "12 * (time <= 2 / 12)"}}}
    keys = {"matrix": {"cycle": "1 / 12"}, "scenarios": scenarios, "values": {"cost": {}}}
    result = run(cycling({"well": ["rest", "0.001 * age"]}, **keys))
    assert outcome(result, "risk_dead") == pytest.approx(1 - np.prod(1 - 0.001 * (60 + np.arange(24) / 12)))
    assert outcome(result, "risk_dead", scenario="once") == pytest.approx(0.5)
    assert outcome(result, "cost", scenario="once") == pytest.approx(2)


@pytest.mark.parametrize(
    ("row", "factor", "to_home", "stays"),
    [
        ([0, 0.6, 0.1, 0.3], 0.5, 0.6 * 0.85 / 0.7, 0),
        ([0, 0.6, 0.1, 0.3], 1.5, 0.6 * 0.55 / 0.7, 0),
        ([0, "rest", 0.1, 0.3], 0.5, 0.75, 0),
        ([0.1, "rest", 0.1, 0.3], 0.5, 0.65, 0.1),
        ([0.1, 0.5, 0.1, 0.3], 0.5, 0.5, 0.25),
    ],
)
def test_a_change_comes_out_of_the_rest_or_staying_or_else_the_other_moves(row, factor, to_home, stays):
    rows = {"well": row, "home": [0, 0.9, 0, 0.1], "care": [0, 0, 0.9, 0.1]}
    scenarios = {"drug": {"multiply": {"well_dead": factor}}}
    result = run(cycling(rows, states=["well", "home", "care", "dead"], scenarios=scenarios))
    assert outcome(result, "years_home", scenario="drug") == pytest.approx(to_home)
    assert outcome(result, "years_well", scenario="drug") == pytest.approx(1 + stays)


@pytest.mark.parametrize(
    ("study", "rate", "state", "first"),
    [
        ("working-age", "onset", "inactive", 30),
        pytest.param("chronic-disease", "mortality", "working_able", 50, marks=pytest.mark.slow),
        (SULLIVAN, "prevalence", "disabled", 65),
    ],
)
def test_in_every_kind_a_span_of_time_is_the_same_as_that_span_of_ages(study, rate, state, first):
    settings = {key: part for key, part in load_study(study) if key != "scenarios"}
    by_time = {"multiply": {rate: "where(time < 5, half, 1)"}, "add": {f"cost_{state}": "100 * (time < 5)"}}
    by_age = {"multiply": {rate: 0.5}, "add": {f"cost_{state}": 100}}
    scenarios = {f"from_{age}": by_age | {"ages": [age, age + 4]} for age in (first, first + 10)}
    changes = {"report_ages": [first, first + 10], "effects": {"half": 0.5}, "values": {"cost": {"alive": "2 * half"}}}
    result = run(settings | changes | {"scenarios": scenarios | {"timed": by_time}})
    costs = result.outcomes[result.outcomes["outcome"] == "cost"]
    for age in first, first + 10:
        timed, aged = (costs[(costs["age"] == age) & (costs["scenario"] == name)] for name in ("timed", f"from_{age}"))
        assert len(timed)
        np.testing.assert_allclose(timed["frequentist"], aged["frequentist"])


def test_a_severity_cohort_is_paid_for_the_time_that_the_expression_says():
    settings = {key: part for key, part in load_study("rickayzen-walsh") if key != "scenarios"}
    values = {"early": {"alive": "time < 2"}, "dated": {"alive": "year < 1988"}}
    result = run(settings | {"values": values, "report_ages": [20, 30], "years": [1986]})
    for name in values:
        assert outcome(result, name, age=30, sex="male", start=None) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("dist", ["Normal", "LogNormal"])
def test_a_printed_estimate_has_its_limits_as_quantiles(dist):
    lower, upper = (0.4, 0.8) if dist == "Normal" else (0.45, 0.8)
    given = Distribution(dist=dist, estimate=0.6, lower=lower, upper=upper, confidence=0.9)
    np.testing.assert_allclose(given.scipy().ppf([0.05, 0.95]), [lower, upper])
    assert given.central == 0.6


@pytest.mark.parametrize("dist", ["Beta", "Gamma"])
def test_a_printed_beta_or_gamma_has_the_estimate_as_its_mean(dist):
    given = Distribution(dist=dist, estimate=0.6, lower=0.45, upper=0.8).scipy()
    np.testing.assert_allclose([given.mean(), given.std()], [0.6, 0.35 / 2 / stats.norm.ppf(0.975)])


WIDE = {"dist": "Normal", "mu": 0.5, "sigma": 0.2}
FAULTS = [
    (dying("0.1 * hazrd", effects={"hazard": 1}), r"transitions.death.rate: there is no effect 'hazrd'.*'hazard'"),
    (dying("a", effects={"a": "2 * b", "b": "a"}), r"effects.\w: is defined in a circle"),
    (dying("0.1 * age ^ 2"), r"transitions.death.rate = .*\*\*"),
    (dying("age.real"), "may not contain 'age.real'"),
    (dying("time < 2 & age > 60"), "comparisons in brackets"),
    (dying("1 / 0"), "transitions.death.rate.*no finite value"),
    (dying("0.1 - 0.01 * time"), r"transitions.death.rate = .* at time 10.04\d*, but must be at least 0"),
    (dying("log(70 - age) > 0"), "no finite value at age 70"),
    (dying("0.1 * year"), "no calendar year"),
    (dying("norm", effects={"norm": {"file": NORMS[:1]}}), "no value of norm for ages 70"),
    (dying(0.1, assumptions={"discount_rate": "0.01 * time"}), "assumptions.discount_rate.*varies with time"),
    (dying(0.1, values={"cost": {"transitions": {"death": "duration"}}}), "values.cost.transitions.death.*`duration`"),
    (dying(0.1, scenarios={"drug": {"multiply": {"death": "1 - time"}}}), "scenarios.drug.multiply.death.*time 1.04"),
    (cycling({"well": ["rest", "p + time / 4"]}, effects={"p": WIDE}), r"probabilities.well.*time 0, in [\d.]+% of dr"),
    (cycling({"well": [0.5, "0.01 * age"]}), "probabilities.well: the sum of the row reaches 1.1 at age 60"),
    (cycling({"well": ["rest", "rest"]}), '"rest" twice'),
    (cycling({"well": ["rest", "0.1 * duration"]}), "`duration`"),
    (dying({"dist": "Gamma", "estimate": 0.1, "lower": 0.2, "upper": 0.3}), "rate`: the limits 0.2 and 0.3 must hold"),
    (
        dying(0.1, effects={"fit": {"dist": "MvNormal", "names": ["a", "b"], "mu": [0, 0], "cov": [[1, 2], [2, 1]]}}),
        "effects.fit`: `cov` is not positive definite",
    ),
]


@pytest.mark.parametrize(("study", "words"), FAULTS)
def test_a_fault_is_refused_with_its_key(study, words):
    with pytest.raises(bd.InputError, match=words):
        run(study)
