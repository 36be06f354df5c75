"""Interest, escalation, maturity benefits, deferred periods, premiums and reserves, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

import bayesdis as bd
from tests.outcomes.test_every_kind import SULLIVAN, base, run, small_severity

SPOT = [0.02, 0.03, 0.035]
LIFE = {
    "kind": "multistate",
    "ages": [50, 60],
    "report_ages": [50, 55],
    "states": ["alive", "dead"],
    "start": "alive",
    "transitions": {"death": {"from": "alive", "to": "dead", "rate": 0.02}},
}
SICKNESS = {
    "kind": "multistate",
    "ages": [45, 65],
    "states": ["healthy", "sick", "dead"],
    "start": "healthy",
    "assumptions": {"discount_rate": 0.04},
    "transitions": {
        "onset": {"from": "healthy", "to": "sick", "rate": 0.3},
        "recovery": {"from": "sick", "to": "healthy", "rate": 6},
        "death": {"from": "healthy", "to": "dead", "rate": 0.01},
        "sick_death": {"from": "sick", "to": "dead", "rate": 0.05},
    },
}


def curve(time, shift=0.0):
    """The discount factor under SPOT, whose last forward rate goes on."""
    logs = [0, *(term * np.log1p(rate + shift) for term, rate in enumerate(SPOT, 1))]
    return np.exp(-np.interp(time, range(4), logs) - max(time - 3, 0) * (logs[3] - logs[2]))


def annuity(years, escalation=0.0, since=0, shift=0.0):
    """1 a year for life, on a clock that began `since` years ago."""

    def paid(time):
        return (1 + escalation) ** int(since + time) * np.exp(-0.02 * time) * curve(since + time, shift)

    return quad(paid, 0, years, points=range(1, years))[0] / curve(since, shift)


def test_the_curve_and_escalation_run_from_each_report_age():
    pension = {"states": {"alive": 1}, "escalation": 0.03, "final": {"alive": 2}}
    scenarios = {"up": {"add": {"spot_rates": 0.01}}}
    result = run(LIFE | {"assumptions": {"spot_rates": SPOT}, "values": {"pension": pension}, "scenarios": scenarios})
    for age, scenario, shift in (50, "base", 0), (55, "base", 0), (55, "up", 0.01):
        years = 60 - age
        expected = annuity(years, 0.03, shift=shift) + 2 * (1.03 * np.exp(-0.02)) ** years * curve(years, shift)
        assert base(result, "pension", age=age, scenario=scenario) == pytest.approx(expected, rel=1e-5)


def test_a_table_of_spot_rates_may_skip_terms_and_is_saved(tmp_path):
    table = pd.DataFrame({"term": [1, 10], "rate": [0.01, 0.04]})
    run(LIFE | {"assumptions": {"spot_rates": table}, "values": {"lump": {"final": 1}}}).save(tmp_path / "out")
    result = bd.load(tmp_path / "out").project({"same": {"add": {"spot_rates": 0}}})
    assert base(result, "lump", age=50) == pytest.approx(np.exp(-0.2) * 1.04**-10)


@pytest.mark.parametrize("kind", ["sullivan", "working_age", "severity"])
def test_a_flat_curve_is_the_level_rate_in_the_papers_kinds(kind, study):
    keys = {"sullivan": SULLIVAN, "working_age": study | {"report_ages": [30, 35]}, "severity": small_severity()}[kind]
    assumed = {name: given for name, given in keys.get("assumptions", {}).items() if name != "discount_rate"}
    keys = keys | {"values": {"pension": {"alive": 1}}}
    level = run(keys | {"assumptions": assumed | {"discount_rate": 0.03}}).outcomes
    curved = run(keys | {"assumptions": assumed | {"spot_rates": [0.03, 0.03]}}).outcomes
    labels = list(level.columns[: level.columns.get_loc("mean")])
    both = level.merge(curved, on=labels, validate="1:1")
    assert len(both) == len(level)
    np.testing.assert_allclose(both["frequentist_x"], both["frequentist_y"])


def test_a_final_amount_goes_to_the_survivors_in_the_papers_kinds(study):
    result = run(study | {"values": {"lump": {"final": 1}}})
    assert base(result, "lump", sex="male") == pytest.approx(np.prod(1 - 0.0001 * np.arange(30, 40)))
    partial = run(SULLIVAN | {"ages": [65, 74], "report_ages": [65], "values": {"lump": {"final": {"disabled": 1}}}})
    assert base(partial, "lump") == pytest.approx(0.15 * (1 - 0.2 / 1.1))


def test_a_benefit_may_be_deferred_by_weeks():
    weeks = {"states": {"sick": 1}, "deferred": "4 / 52"}
    result = run(SICKNESS | {"values": {"benefit": weeks, "short": weeks | {"maximum_term": "1 / 52"}}})
    force = np.log(1.04)
    generator = np.array([[-0.31 - force, 0.3], [6, -6.05 - force]])

    def deferred(wait):
        plain = np.linalg.solve(generator, expm(generator * (20 - wait)) - np.eye(2))[0, 1]
        return np.exp(-(6.05 + force) * wait) * plain

    assert base(result, "benefit") == pytest.approx(deferred(4 / 52), rel=2e-3)
    assert base(result, "short") == pytest.approx(deferred(4 / 52) - deferred(5 / 52), rel=4e-3)
    first_stay = np.exp(-(6.05 + force) * 4 / 52) / (6.05 + force)
    assert base(result, "benefit_this_stay", start="sick") == pytest.approx(first_stay, rel=2e-3)
    assert base(result, "benefit_this_stay", start="healthy") == 0


def test_this_stay_leaves_out_later_claims_where_no_rate_depends_on_duration():
    values = {"benefit": {"states": {"sick": 1}, "alive": 5}}
    rates = {("healthy", "sick"): 0.3, ("sick", "healthy"): 6, ("healthy", "dead"): 0.01, ("sick", "dead"): 0.05}
    cohort = bd.project(rates, ages=(45, 65), start="sick")
    found = cohort.value({"sick": 1}, discount_rate=0.04, this_stay=True)["frequentist"].item()
    assert found == pytest.approx(1 / (6.05 + np.log(1.04)), rel=1e-3)
    limited = run(
        SICKNESS | {"values": values | {"other": {"states": {"sick": 1}, "deferred": 1}}, "report_durations": [0]}
    )
    assert base(limited, "benefit_this_stay", start="sick") == pytest.approx(found)


def test_a_reserve_keeps_the_premium_and_the_clock_of_issue():
    endowment = {"transitions": {"death": 1000}, "final": 1000}
    premium = {"pays_for": "benefit", "states": ["alive"]}
    result = run(LIFE | {"assumptions": {"spot_rates": SPOT}, "values": {"benefit": endowment}, "premium": premium})

    def benefits(years, since=0):
        return 20 * annuity(years, since=since) + 1000 * np.exp(-0.02 * years) * curve(since + years) / curve(since)

    level = benefits(10) / annuity(10)
    assert base(result, "premium", age=50) == pytest.approx(level, rel=1e-5)
    assert base(result, "premium", age=55) == pytest.approx(benefits(5) / annuity(5), rel=1e-5)
    assert base(result, "reserve", age=50) == pytest.approx(0, abs=1e-8)
    assert base(result, "reserve", age=55) == pytest.approx(benefits(5, 5) - level * annuity(5, since=5), rel=1e-5)


def test_every_draws_reserve_is_charged_the_posterior_mean_premium():
    death = LIFE["transitions"]["death"] | {"rate": {"dist": "Gamma", "mu": 0.02, "sigma": 0.004}}
    keys = {"transitions": {"death": death}, "values": {"benefit": {"transitions": {"death": 1000}}}}
    keys |= {"premium": {"pays_for": "benefit", "states": "alive"}}
    result = bd.run(LIFE | keys, method="laplace", draws=50, cores=1)
    premiums, years, reserves = (
        result.outcome_draws(name, age=50) for name in ("premium", "life_expectancy", "reserve")
    )
    np.testing.assert_allclose(reserves, (premiums - premiums.mean()) * years, atol=1e-8)


def test_a_premium_replaces_the_kinds_own(study):
    money = {"assumptions": {"benefit": 9, "discount_rate": 0.02}, "values": {"paid": {"states": {"inactive": 18}}}}
    own = run(study | money)
    replaced = run(study | money | {"premium": {"pays_for": "paid", "states": "active"}})
    assert base(replaced, "premium", sex="male") == pytest.approx(2 * base(own, "premium", sex="male"))


def test_the_toolkit_values_on_a_curve_and_solves_for_a_premium():
    cohort = bd.project({("alive", "dead"): 0.02}, ages=(50, 60), start="alive")
    pension = cohort.value({"alive": 1}, spot_rates=SPOT, escalation=0.03, final={"alive": 2})["frequentist"]
    assert pension == pytest.approx(annuity(10, 0.03) + 2 * (1.03 * np.exp(-0.02)) ** 10 * curve(10), rel=1e-5)
    assurance = cohort.value({}, transitions={("alive", "dead"): 1000}, spot_rates=SPOT)
    assert cohort.premium(assurance, ["alive"], spot_rates=SPOT)["frequentist"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"assumptions": {"spot_rates": SPOT, "discount_rate": 0.03}}, "`spot_rates`.*`discount_rate`"),
        ({"assumptions": {"spot_rates": [2, 3]}}, "spot_rates"),
        (
            {"assumptions": {"spot_rates": SPOT}, "scenarios": {"a": {"set": {"discount_rate": 0}}}},
            "no 'discount_rate'",
        ),
        ({"premium": {"pays_for": "benefits", "states": "alive"}}, "premium.pays_for.*'benefit'"),
        ({"premium": {"pays_for": "benefit", "states": "dead"}}, "premium.states"),
        ({"premium": {"pays_for": "benefit", "states": "alive"}, "start": None}, "`start` or `amount`"),
    ],
)
def test_what_cannot_be_valued_is_refused(keys, cause):
    with pytest.raises(bd.InputError, match=cause):
        run(LIFE | {"values": {"benefit": {"alive": 1}}} | keys)


def test_a_reserve_does_not_hold_again_what_was_paid_at_issue():
    values = {"claims": {"transitions": {"death": 1000}}, "commission": {"initial": 100}}
    result = run(LIFE | {"values": values, "premium": {"pays_for": list(values), "states": ["alive"]}})
    at_issue, later = -np.expm1([-0.2, -0.1]) / 0.02
    assert base(result, "reserve", age=55) == pytest.approx(-100 * later / at_issue)
    assert base(result, "premium", age=55) == pytest.approx(20 + 100 / later)


def test_a_cohorts_reserve_follows_those_who_bought_the_policy_in_that_year():
    rates = pd.DataFrame({"age": "50-59", "year": range(2025, 2035), "rate": np.repeat([0.04, 0.02], 5)})
    study = LIFE | {"years": [2025], "cohort": True, "values": {"claims": {"transitions": {"death": 1}}}}
    study["transitions"] = {"death": {"from": "alive", "to": "dead", "file": rates}}
    result = run(study | {"premium": {"pays_for": "claims", "states": ["alive"]}})
    early, late = -np.expm1([-0.2, -0.1]) / [0.04, 0.02]
    premium = -np.expm1(-0.3) / (early + np.exp(-0.2) * late)
    assert base(result, "premium", age=50) == pytest.approx(0.04)
    assert base(result, "cohort_premium", age=50) == pytest.approx(premium)
    assert base(result, "cohort_premium", age=55) == pytest.approx(0.04)
    assert base(result, "cohort_reserve", age=55) == pytest.approx((0.02 - premium) * late)


def test_escalation_waits_for_the_anniversary_in_a_severity_study():
    values = {"pension": {"alive": 1, "escalation": 0.05}}
    result = run(small_severity() | {"ages": [60, 105], "assumptions": {}, "values": values})
    alive = np.cumprod([1, *(1 - 0.007 * 1.1 ** np.arange(5, 45)), 0])
    expected = (alive[:-1] + alive[1:]) / 2 @ 1.05 ** np.arange(41)
    assert base(result, "pension") == pytest.approx(expected)


@pytest.mark.parametrize("rates", [[0.75, 0.9], pd.DataFrame({"term": [1, 2], "rate": [0.75, 0.9]})])
def test_spot_rates_in_per_cent_are_refused(rates):
    with pytest.raises(bd.InputError, match=r"0\.75"):
        run(LIFE | {"assumptions": {"spot_rates": rates}, "values": {"pension": {"alive": 1}}})
