"""A book's value, cash flows and quantiles, against closed forms and lives simulated without the package."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdis as bd
from tests.findings import codes
from tests.outcomes.test_every_kind import base, run
from tests.outcomes.test_valuation import LIFE, SPOT, annuity
from tests.tables import value
from validation.claims import paid, simulate_spells

EDGES = np.array([0, 0.5, 2])
RECOVERY = np.array([1.5, 0.6, 0.2])
INCOME = {
    "kind": "multistate",
    "ages": [40, 60],
    "states": ["well", "ill", "dead"],
    "assumptions": {"discount_rate": 0.03},
    "transitions": {
        "onset": {"from": "well", "to": "ill", "rate": 0.04},
        "recovery": {
            "from": "ill",
            "to": "well",
            "file": pd.DataFrame({"age": "40-59", "duration": EDGES, "rate": RECOVERY}),
        },
        "death_well": {"from": "well", "to": "dead", "rate": 0.01},
        "death_ill": {"from": "ill", "to": "dead", "rate": 0.05},
    },
    "values": {"income": {"states": {"ill": 1}, "deferred": 0.3}},
}
TERM = LIFE | {"values": {"claims": {"transitions": {"death": 1}}}}


def income_rates(age, duration):
    recovery = RECOVERY[np.searchsorted(EDGES, duration, side="right") - 1]
    return np.column_stack(np.broadcast_arrays(0.04, recovery, 0.01, 0.05))


def book(study, policies, method="mle", **keys):
    portfolio = {"file": pd.DataFrame(policies), **keys}
    return bd.run(study | {"portfolio": portfolio}, method=method, draws=50, cores=1)


def measure(result, name, column="frequentist", **labels):
    return value(result.tables["portfolio"], column, measure=name, **{"scenario": "base"} | labels)


def yearly(result, outcome):
    flows = result.tables["cash_flows"]
    return flows.loc[flows["outcome"] == outcome, "frequentist"].to_numpy()


def test_a_small_skewed_book_has_the_moments_and_the_quantile_of_simulated_books():
    policies = {
        "age": [47.3, 52.6],
        "state": ["well", "ill"],
        "duration": [0, 0.1],
        "end_age": [55, 59.5],
        "sum": [3, 1],
    }
    result = book(INCOME, policies, scale={"income": "sum"}, quantiles=[0.9, 0.995])
    random, books = np.random.default_rng(0), 400_000
    outgo = np.zeros((2, books))
    for n, (age, _, duration, end, scale) in enumerate(zip(*policies.values(), strict=True)):
        stays = simulate_spells(random, np.full(books, age), np.full(books, end), n, duration, income_rates)
        outgo[n] = scale * paid(stays, age, 0.3)
    np.testing.assert_allclose(result.tables["policies"]["frequentist"], outgo.mean(axis=1), rtol=0.02)
    assert measure(result, "process_sd") == pytest.approx(outgo.sum(axis=0).std(), rel=0.01)
    for level in 0.9, 0.995:
        assert measure(result, f"quantile_{level}") == pytest.approx(np.quantile(outgo.sum(axis=0), level), rel=0.03)


def test_policies_at_whole_ages_have_the_studys_own_values_and_its_undiscounted_total():
    rising = INCOME["values"]["income"] | {"escalation": 0.02, "initial": 1, "final": {"well": 2}}
    study = INCOME | {"report_ages": [40, 50], "report_durations": [0, 1], "assumptions": {"spot_rates": SPOT}}
    study |= {"values": {"income": rising, "plain": rising | {"discount_rate": 0}}}
    result = book(study, {"age": [40, 50], "state": ["well", "ill"], "duration": [0, 1]})
    own = [{"age": 40, "start": "well"}, {"age": 50, "start": "ill", "duration": 1}]
    for row, labels in enumerate(own, 1):
        found = value(result.tables["policies"], row=row, outcome="income")
        assert found == pytest.approx(base(result, "income", **labels), rel=1e-3)
    flows = result.tables["cash_flows"].query("outcome == 'income'")["frequentist"]
    assert flows.sum() == pytest.approx(sum(base(result, "plain", **labels) for labels in own), rel=1e-6)


@pytest.mark.parametrize(("people", "rate"), [(1, 0.02), (40, 0.02), (20_000, 1e-5), (20_000, 0.02)])
def test_the_quantile_of_deaths_is_the_binomials(people, rate):
    death = {"death": TERM["transitions"]["death"] | {"rate": rate}}
    result = book(TERM | {"transitions": death}, {"age": [50], "state": "alive", "people": people}, quantiles=0.99)
    deaths = stats.binom(people, -np.expm1(-10 * rate))
    assert measure(result, "process_sd") == pytest.approx(deaths.std(), rel=1e-4)
    assert measure(result, "quantile_0.99") == pytest.approx(deaths.ppf(0.99), rel=0.002, abs=1e-6)


@pytest.mark.parametrize("people", [30, 3000])
def test_the_predictive_quantile_has_both_risks_and_one_draw_serves_all_strata(people):
    rate = {"dist": "Gamma", "mu": 0.02, "sigma": 0.005}
    study = TERM | {"by": "office", "transitions": {"death": TERM["transitions"]["death"] | {"rate": rate}}}
    policies = {"age": 50, "state": "alive", "people": people // 2, "office": ["north", "south"]}
    result = book(study, policies, "laplace", quantiles=0.99)
    chances = result.outcome_draws("risk_dead", age=50, office="north").to_numpy().ravel()
    deaths = np.arange(people + 1)
    mixture = stats.binom.pmf(deaths[:, None], people, chances).mean(axis=1)
    sd = np.sqrt(mixture @ deaths**2 - (mixture @ deaths) ** 2)
    assert measure(result, "total_sd", "mean", office=None) == pytest.approx(sd, rel=0.005)
    expected = np.searchsorted(mixture.cumsum(), 0.99)
    assert measure(result, "quantile_0.99", "mean", office=None) == pytest.approx(expected, rel=0.005)
    assert result.tables["policies"]["sd"][0] == pytest.approx(people / 2 * chances.std(ddof=1))


def test_many_exact_ages_on_a_curve_are_each_valued_from_their_own_time():
    ages = np.random.default_rng(0).uniform(50, 55, 300)
    study = LIFE | {"assumptions": {"spot_rates": SPOT}, "values": {"pension": {"alive": 1, "escalation": 0.03}}}
    result = book(study, {"age": ages, "end_age": ages + 4, "state": "alive", "time": np.arange(300) % 2})
    expected = np.where(np.arange(300) % 2, annuity(4, 0.03, since=1) / 1.02, annuity(4, 0.03))
    # Sharing a policy between two whole ages costs an eighth of the yearly change in forward rates, here 2 points.
    np.testing.assert_allclose(result.tables["policies"]["frequentist"], expected, rtol=0.0025)
    people = result.tables["cash_flows"].query("outcome == 'people_alive'")["frequentist"]
    alive = 150 * np.exp(-0.02 * np.arange(4))
    np.testing.assert_allclose(people, np.append(alive, 0) + np.append(0, alive))


def test_time_in_a_rate_runs_from_each_rows_entry():
    death = {"death": TERM["transitions"]["death"] | {"rate": "0.01 * time"}}
    result = book(
        TERM | {"transitions": death}, {"age": [50, 55.5], "end_age": [54, 59.5], "state": "alive", "time": [0, 3]}
    )
    np.testing.assert_allclose(result.tables["policies"]["frequentist"], -np.expm1(-0.005 * 16), rtol=1e-4)


def test_a_matrix_and_the_working_age_model_value_a_book_by_their_own_rules(study):
    matrix = {"probabilities": {"well": [0.8, 0.15, 0.05], "ill": [0.3, 0.5, 0.2]}, "cycle": 0.5}
    cycles = {"kind": "multistate", "ages": [30, 40], "states": ["well", "ill", "dead"], "matrix": matrix}
    cycles["values"] = {"cost": {"states": {"ill": 10}, "transitions": {"well_ill": 3}, "discount_rate": 0.05}}
    result = book(cycles, {"age": [30], "state": "well"}, quantiles=0.5)
    assert measure(result, "expected") == pytest.approx(base(result, "cost", start="well"))

    values = {"cost": {"states": {"inactive": 10}, "transitions": {"onset": 3, "death": 50}, "discount_rate": 0.05}}
    result = book(study | {"values": values}, {"age": [30], "state": "active", "sex": "F"})
    assert measure(result, "expected", sex="female") == pytest.approx(
        base(result, "cost", start="active", sex="female")
    )


def test_a_book_in_cycles_has_binomial_deaths():
    matrix = {"probabilities": {"alive": [0.98, 0.02]}}
    study = {"kind": "multistate", "ages": [50, 60], "states": ["alive", "dead"], "matrix": matrix}
    study["values"] = {"claims": {"transitions": {"alive_dead": 1}}}
    result = book(study, {"age": [50], "state": "alive", "people": 20}, quantiles=0.99)
    deaths = stats.binom(20, 1 - 0.98**10)
    assert measure(result, "process_sd") == pytest.approx(deaths.std())
    assert measure(result, "quantile_0.99") == pytest.approx(deaths.ppf(0.99))


def test_a_budget_impact_is_saved_projected_and_opens_the_report(tmp_path):
    book(TERM, {"age": [50], "state": "alive", "people": 1000}).save(tmp_path / "out")
    result = bd.load(tmp_path / "out").project({"safer": {"multiply": {"death": 0.5}}})
    impact = result.tables["budget_impact"]
    assert value(impact, time=0) == pytest.approx(1000 * (np.exp(-0.02) - np.exp(-0.01)))
    assert value(impact, time=None) == pytest.approx(1000 * (np.exp(-0.2) - np.exp(-0.1)), rel=1e-5)
    assert "181" in repr(result).split(".")[0] + repr(result)[:400]


def test_the_toolkit_values_a_book_as_a_study_does():
    policies = pd.DataFrame({"age": [50.5, 53], "state": "alive", "people": [10, 30], "sum": [5, 2]})
    cohort = bd.project({("alive", "dead"): 0.02}, ages=(50, 60), start="alive")
    found = cohort.portfolio(policies, {}, transitions={("alive", "dead"): 1}, scale="sum", quantiles=[0.9])[
        "portfolio"
    ]
    chances = -np.expm1(-0.02 * (60 - policies["age"]))
    assert value(found, measure="expected") == pytest.approx(chances @ [50, 60], rel=1e-5)
    assert value(found, measure="process_sd") == pytest.approx(
        np.sqrt((chances * (1 - chances)) @ [250, 120]), rel=1e-4
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"age": [50, 61]}, r"row 2: age \(61\) lies outside"),
        ({"state": ["alive", "dead"]}, "row 2: there is no living state 'dead'"),
        ({"end_age": [55, 51]}, r"row 2: end_age \(51\) is not after"),
        ({"end_age": [55, 65]}, r"row 2: end_age \(65\) lies outside"),
        ({"sum": [1, None]}, "row 2.*sum"),
        ({"sum": [1, -5]}, r"row 2: sum \(-5\) is negative"),
        ({"time": [0, 0.5]}, "row 2: time"),
    ],
)
def test_a_bad_policy_is_refused_by_its_row(changes, cause):
    with pytest.raises(bd.InputError, match=cause):
        book(TERM, {"age": [50, 52], "state": "alive", "sum": 1} | changes, scale={"claims": "sum"})


def test_the_toolkit_refuses_a_deferred_period_that_the_study_cannot_tell_apart():
    result = run(INCOME)
    cohort = result.occupancy(start="well")
    own = cohort.value({"ill": 1}, deferred=0.3, discount_rate=0.03)["frequentist"]
    assert own == pytest.approx(base(result, "income", start="well"))
    with pytest.raises(bd.InputError, match="same `deferred`"):
        cohort.value({"ill": 1}, deferred=0.75)


def test_a_policy_of_a_stratum_that_has_no_rates_is_not_dropped(study):
    with pytest.raises(bd.InputError, match="row 2: the study has no rates"):
        book(study | {"values": {"cost": {"alive": 1}}}, {"age": 30, "state": "active", "sex": ["male", "total"]})
    with pytest.raises(bd.InputError, match="no column 'sex'"):
        run(study | {"values": {"cost": {"alive": 1}}, "portfolio": pd.DataFrame({"age": [30], "state": "active"})})


@pytest.mark.parametrize("count", [1, 80])
def test_a_maturity_benefit_rises_at_each_policys_own_anniversaries(count):
    ages = np.random.default_rng(0).uniform(50, 55, count)
    study = LIFE | {"values": {"maturity": {"final": "age", "escalation": 0.05}}}
    for ends in ages + 4, np.full(count, 58):
        result = book(study, {"age": ages, "end_age": ends, "state": "alive"})
        terms = (ends - ages).round(9)
        expected = ends * np.exp(-0.02 * terms) * 1.05 ** np.floor(terms)
        np.testing.assert_allclose(result.tables["policies"]["frequentist"], expected, rtol=1e-4)
        assert yearly(result, "maturity").sum() == pytest.approx(expected.sum(), rel=1e-3)


def test_many_short_terms_keep_a_value_that_grows_as_their_square():
    ages, terms = np.random.default_rng(0).uniform([50, 3], [54, 6], (100, 2)).T
    study = LIFE | {"values": {"rising": {"alive": "age - 50"}}}
    study["transitions"] = {"death": LIFE["transitions"]["death"] | {"rate": 1e-9}}
    result = book(study, {"age": ages, "end_age": ages + terms, "state": "alive"})
    np.testing.assert_allclose(result.tables["policies"]["frequentist"], terms * (ages - 50 + terms / 2), rtol=2e-3)


def test_cover_that_ends_within_a_year_has_the_cash_flows_of_its_own_months():
    study = LIFE | {"values": {"pension": {"alive": 1}}}
    study["transitions"] = {"death": LIFE["transitions"]["death"] | {"rate": 2}}
    result = book(study, {"age": [50], "end_age": 51.25, "state": "alive"})
    np.testing.assert_allclose(yearly(result, "pension"), -np.diff(np.exp([0, -2, -2.5])) / 2, rtol=1e-6)


def test_claims_of_many_durations_stop_being_paid_in_the_right_year():
    durations = np.linspace(0, 7, 100)
    study = LIFE | {"values": {"income": {"states": {"alive": 1}, "deferred": 0.5, "maximum_term": 5}}}
    result = book(study, {"age": 50, "duration": durations, "state": "alive"})
    years = np.arange(6)[:, None]
    opens, closes = (np.exp(-0.02 * np.clip(edge - durations, years, years + 1)) for edge in (0.5, 5.5))
    np.testing.assert_allclose(yearly(result, "income")[:6], (opens - closes).sum(axis=1) / 0.02, rtol=2e-3)


def test_a_first_years_cost_is_paid_once_by_those_whose_cover_runs_to_the_last_age():
    study = LIFE | {"values": {"cost": {"alive": "time < 1"}}}
    result = book(study, {"age": [58.5, 59.5], "state": "alive"})
    expected = -np.expm1([-0.02, -0.01]) / 0.02
    np.testing.assert_allclose(result.tables["policies"]["frequentist"], expected, rtol=1e-5)


def test_a_part_of_a_cycle_has_its_share_of_the_deaths():
    matrix = {"probabilities": {"alive": [0.98, 0.02]}}
    study = {"kind": "multistate", "ages": [50, 60], "states": ["alive", "dead"], "matrix": matrix}
    study["values"] = {"claims": {"transitions": {"alive_dead": 1}}}
    result = book(study, {"age": [50.5], "end_age": 50.8, "state": "alive", "people": 500}, quantiles=0.99)
    assert measure(result, "expected") == pytest.approx(3)
    assert measure(result, "quantile_0.99") == pytest.approx(stats.binom(500, 0.006).ppf(0.99))


def test_the_quantile_of_a_few_equal_sums_is_a_whole_number_of_them():
    result = book(TERM, {"age": [50], "end_age": 51, "state": "alive", "people": 700}, quantiles=0.5)
    assert measure(result, "quantile_0.5") == pytest.approx(stats.binom(700, -np.expm1(-0.02)).median())


def test_a_working_age_book_takes_an_expression_through_each_year(study):
    values = {"cost": {"states": {"inactive": "1 + time"}}}
    result = book(study | {"values": values}, {"age": [30], "state": "inactive", "sex": "F"})
    expected = base(result, "cost", start="inactive", sex="female")
    assert measure(result, "expected", sex="female") == pytest.approx(expected)


def test_a_blank_end_age_is_the_last_age_with_a_warning():
    result = book(TERM, {"age": 50, "end_age": [55, None], "state": "alive"})
    np.testing.assert_allclose(result.tables["policies"]["frequentist"], -np.expm1([-0.1, -0.2]), rtol=1e-5)
    assert codes(result) == {"end-age-blank"}


@pytest.mark.parametrize("heading", ["No. of lives", "expiry_age", "Sum assured"])
def test_a_column_that_seems_meant_to_count_is_not_passed_over(heading):
    policies = {"age": [50], "state": "alive", heading: 55}
    assert codes(book(TERM, policies)) == {"policy-column-not-used"}
    assert not codes(book(TERM, policies | {"people": 1, "end_age": 55, "sum": 1}, scale={"claims": "sum"}))


def test_a_book_that_is_followed_far_through_the_calendar_says_what_is_held_fixed():
    rates = pd.DataFrame({"age": "50-69", "year": [2020, 2025], "rate": [0.02, 0.018]})
    study = TERM | {"ages": [50, 70], "years": [2025]}
    study["transitions"] = {"death": {"from": "alive", "to": "dead", "file": rates}}
    assert "future-held-fixed" in codes(book(study, {"age": [50], "state": "alive"}))
    assert "future-held-fixed" not in codes(book(study, {"age": [65], "state": "alive"}))


def test_an_amount_that_names_the_year_follows_each_policy_through_the_calendar():
    study = LIFE | {"years": [2025], "values": {"pension": {"alive": "1.1 ** (year - 2025)"}}}
    result = book(study, {"age": 50, "time": [0, 3], "state": "alive"})
    expected = -np.expm1(-0.02) / 0.02 * ((1.1 * np.exp(-0.02)) ** np.arange(10)).sum()
    np.testing.assert_allclose(result.tables["policies"]["frequentist"], [expected, expected * 1.1**3], rtol=1e-5)


@pytest.mark.parametrize("quantiles", [0.9, np.array([0.5, 0.9])])
def test_the_toolkit_takes_any_quantiles_and_warns_of_its_policies(quantiles):
    cohort = bd.project({("alive", "dead"): 0.02}, ages=(50, 60), start="alive")
    policies = pd.DataFrame({"age": [50], "state": "alive", "lives": 9})
    with pytest.warns(UserWarning, match="'lives' is not used"):
        found = cohort.portfolio(policies, {"alive": 1}, quantiles=quantiles)["portfolio"]
    assert value(found, measure="quantile_0.9") == pytest.approx(10)
