"""Named effects, and the choice among strategies."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdis as bd
from bayesdis.errors import InputError
from bayesdis.studies.core.decision.frontier import Frontier
from bayesdis.studies.core.decision.information import acceptability, partial_value
from bayesdis.studies.core.drivers import regressors
from tests import findings
from tests.tables import value


def normal(mu, sigma):
    return {"dist": "Normal", "mu": mu, "sigma": sigma}


def normal_loss(mean, sd):
    """The value of knowing a Normal(mean, sd) gain exactly."""
    z = abs(mean) / sd
    return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def one_year(**keys):
    """One year in which nobody dies until its end, so that each outcome is its own amount."""
    return {
        "kind": "multistate",
        "states": ["well", "dead"],
        "ages": [0, 1],
        "start": "well",
        "matrix": {"probabilities": {"well": [0, 1]}, "timing": "start"},
        "values": {"cost": {"alive": normal(5000, 3000)}, "QALYs": {"alive": 0.5}},
        "effects": {"gain": normal(0.2, 0.08)},
        "scenarios": {"drug": {"add": {"QALYs_alive": "gain", "cost_alive": normal(3000, 1200)}}},
        "decision": {"cost": "cost", "effect": "QALYs", "thresholds": 20000},
    } | keys


def measure(result, name, column="mean", **labels):
    return value(result.tables["decision"], column, measure=name, **labels)


@pytest.fixture(scope="module")
def linear():
    """The gain in net benefit is Normal(1000, 2000): 1600 of that spread from the effect, and 1200 from the cost."""
    return bd.run(one_year(), draws=10_000)


def test_the_value_of_perfect_information_is_the_normal_loss(linear):
    assert normal_loss(1000, 2000) == pytest.approx(395.59, abs=0.005)
    assert measure(linear, "evpi") == pytest.approx(395.59, rel=0.03)
    assert measure(linear, "probability_best", scenario="drug") == pytest.approx(0.6915, abs=0.007)
    assert measure(linear, "incremental_net_benefit", "sd") == pytest.approx(2000, rel=0.01)
    assert measure(linear, "incremental_net_benefit", "frequentist") == pytest.approx(1000)


def test_each_source_is_worth_the_normal_loss_of_its_own_spread(linear):
    assert measure(linear, "evppi", source="gain") == pytest.approx(normal_loss(1000, 1600), rel=0.04)
    assert measure(linear, "evppi", source="add cost_alive") == pytest.approx(normal_loss(1000, 1200), rel=0.04)
    assert measure(linear, "evppi", source="cost_alive") == 0  # It is the least certain, and every strategy shares it.


def test_the_report_opens_with_the_choice(linear, tmp_path):
    chance = measure(linear, "probability_best", scenario="drug")
    assert f"worth 20,000, the best strategy is “drug”, and its chance of being best is {chance:.0%}." in repr(linear)
    assert {"plane", "acceptability", "evpi", "evppi"} <= set(linear.figures)
    page = linear.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("the best strategy is “drug”") < page.index("The strategies, in order of cost")


def test_a_source_that_acts_through_a_curve_and_one_of_many_parameters():
    random = np.random.default_rng(0)
    curved, many = random.standard_normal(40_000), random.standard_normal((40_000, 9))
    gain = curved**3 + many.sum(axis=1) - 1
    sides = np.zeros((2, len(gain))), np.array([0 * gain, gain]), np.array([1.0])
    # The integral of (x³ − 1)·φ(x) from 1 on.
    assert partial_value(*sides, regressors(curved[:, None])) == pytest.approx(3 * stats.norm.pdf(1) - 0.158655, 0.05)
    assert partial_value(*sides, regressors(many)) == pytest.approx(normal_loss(1, 3), rel=0.03)
    assert np.isnan(partial_value(sides[0][:, :44], sides[1][:, :44], sides[2], regressors(many[:44])))


def test_the_strategy_that_is_most_often_best_need_not_be_the_best():
    effect = np.array([[0.0, 0, 0, 0], [-1, -1, -1, 7], [0, 0, 0, 0]])
    shares, evpi = acceptability(np.zeros((3, 4)), effect, np.array([1.0]))
    assert shares.tolist() == [[0.75, 0.25, 0]]  # A tie goes to the first.
    assert evpi == pytest.approx(7 / 4 - 1)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=2, max_size=7))
def test_the_frontier_is_what_the_definitions_say(points):
    cost, effect = np.array(points, dtype=float).T
    found = Frontier.of(cost, effect)
    for s, (c, e) in enumerate(points):
        dominated = any(x <= c and y >= e and ((x, y) != (c, e) or n < s) for n, (x, y) in enumerate(points))
        mixed = any(x * (v - e) + u * (e - y) < c * (v - y) for x, y in points for u, v in points if y < e < v)
        assert (found.dominated[s], found.extendedly_dominated[s]) == (dominated, mixed and not dominated)
    ratios = [ratio for _, ratio in found.ratios.values()]
    assert ratios == sorted(ratios)
    assert len(ratios) == found.on_frontier.sum() - 1


def test_the_textbooks_hiv_decision_is_reproduced():
    result = bd.run("multistate-hiv", method="mle")
    totals = [value(result.outcomes, scenario="combination", outcome=name) for name in ("cost", "life_expectancy")]
    assert totals == pytest.approx([50601.6513312, 8.9373889], rel=1e-8)
    assert measure(result, "icer", "frequentist") == pytest.approx(6275.9556, abs=5e-5)
    assert [measure(result, "best", "frequentist", scenario="combination", threshold=t) for t in (5000, 7000)] == [0, 1]
    assert not {"probability_best", "evpi", "evppi"} & set(result.tables["decision"]["measure"])


def test_the_two_sides_may_have_different_frontiers():
    # The mean of a product of one draw with itself is above the product of its means.
    scenarios = {
        "cheap": {"add": {"cost_alive": 100, "QALYs_alive": 0.3}},
        "dear": {"add": {"cost_alive": 200}, "multiply": {"QALYs": "x", "QALYs_alive": "x"}},
    }
    study = one_year(effects={"x": {"dist": "Uniform", "lower": 0, "upper": 2.8}}, scenarios=scenarios)
    result = bd.run(study)
    ratios = result.tables["decision"].query("measure == 'icer' and scenario == 'dear'").set_index("versus")
    assert ratios.loc["base", "mean"] == pytest.approx(200 / (0.5 * 2.8**2 / 3 - 0.5), rel=0.05)
    assert ratios.loc["cheap", "frequentist"] == pytest.approx(100 / (0.5 * 1.4**2 - 0.8))
    assert ratios[["mean", "frequentist"]].notna().sum(axis=1).tolist() == [1, 1]
    assert [measure(result, "extendedly_dominated", side, scenario="cheap") for side in ("mean", "frequentist")] == [
        1,
        0,
    ]


def test_a_named_effect_is_one_draw_and_one_written_twice_is_two():
    twice = {"add": {"cost_alive": normal(0, 100), "cost_initial": normal(0, 100)}}
    scenarios = {"named": {"add": {"cost_alive": "x", "cost_initial": "x"}}, "twice": twice}
    result = bd.run(one_year(effects={"x": normal(0, 100)}, scenarios=scenarios, decision=None))
    spreads = [value(result.contrasts, "sd", scenario=s, outcome="cost", scale="difference") for s in scenarios]
    assert spreads == pytest.approx([200, 100 * 2**0.5], rel=0.04)
    assert [(one.code, one.place) for one in findings.found(result)] == [("effect-written-twice", "scenarios.twice")]


def test_the_frequentist_side_takes_a_lognormals_mean():
    result = bd.run(one_year(effects={"gain": {"dist": "LogNormal", "mu": -2, "sigma": 1}}), method="mle")
    assert measure(result, "incremental_effect", "frequentist") == pytest.approx(np.exp(-1.5))


def test_sources_that_would_share_a_name_gain_their_scenarios():
    scenarios = {name: {"add": {"cost_alive": normal(0, sigma)}} for name, sigma in (("a", 1), ("b", 2), ("c", 2))}
    sources = bd.run(one_year(scenarios=scenarios), draws=50).tables["decision"]["source"].dropna()
    assert sources.tolist() == ["cost_alive", "add cost_alive (a)", "add cost_alive (b)"]


def test_a_decision_is_for_each_stratum_and_age_and_without_a_population_for_each_state():
    transitions = {
        "onset": {"from": "well", "to": "ill", "rate": {"male": 0.2, "female": 0.1}},
        "death": {"from": "ill", "to": "dead", "rate": 0.3},
    }
    study = {"kind": "multistate", "states": ["well", "ill", "dead"], "ages": [0, 4], "report_ages": [0, 2]}
    study |= {"by": "sex", "transitions": transitions, "values": {"cost": {"alive": 1}}}
    study["scenarios"] = {"drug": {"multiply": {"death": [0.5, 0.2]}}}
    study["decision"] = {"cost": "cost", "effect": "life_expectancy", "thresholds": [0, 2], "strategies": "drug"}
    ratios = bd.run(study, method="mle").tables["decision"].query("measure == 'icer'")
    assert len(ratios.drop_duplicates(["sex", "age", "start"])) == len(ratios) == 8
    assert set(zip(ratios["scenario"], ratios["versus"], strict=True)) == {("drug[0.2]", "drug[0.5]")}
    assert ratios["frequentist"].to_numpy() == pytest.approx(1)
    assert bd.run(study | {"start": "well"}, method="mle").tables["decision"]["start"].isna().all()


def test_saved_draws_take_effects_and_a_decision(tmp_path):
    whole = one_year()
    bare = {key: part for key, part in whole.items() if key not in ("effects", "scenarios", "decision")}
    bd.run(bare, draws=100).save(tmp_path / "bare")
    (tmp_path / "choice.toml").write_text(
        """
        effects.gain = { dist = "Normal", mu = 0.2, sigma = 0.08 }
        scenarios.drug.add = { QALYs_alive = "gain", cost_alive = { dist = "Normal", mu = 3000, sigma = 1200 } }
        decision = { cost = "cost", effect = "QALYs", thresholds = 20000 }
        """
    )
    bd.load(tmp_path / "bare").project(tmp_path / "choice.toml").save(tmp_path / "decided")
    decided = bd.load(tmp_path / "decided")
    pd.testing.assert_frame_equal(decided.tables["decision"], bd.run(whole, draws=100).tables["decision"])
    cheaper = decided.project({"decision": whole["decision"] | {"thresholds": 100}})
    assert measure(cheaper, "best", scenario="base") == 1


def test_another_kind_decides_between_two_of_its_outcomes(study):
    study |= {"assumptions": {"benefit": 1000}, "effects": {"x": {"dist": "Uniform", "lower": 1, "upper": 2}}}
    study["scenarios"] = {"rehab": {"multiply": {"recovery": "x"}}, "written": {"multiply": {"recovery": 1.5}}}
    study["decision"] = {"cost": "benefit_cost", "effect": "active_years", "thresholds": 500}
    result = bd.run(study, method="mle")
    for column in "frequentist", "frequentist_se", "frequentist_lower":
        change = value(
            result.contrasts, column, sex="male", scenario="written", outcome="active_years", scale="difference"
        )
        assert measure(result, "incremental_effect", column, sex="male", scenario="rehab") == pytest.approx(change)
    assert [
        measure(result, "dominated", "frequentist", sex="male", scenario=s) for s in ("base", "rehab", "written")
    ] == [1, 0, 1]


@pytest.mark.parametrize(
    ("example", "scenario"),
    [("sullivan", {"multiply": {"prevalence": "x"}}), ("rickayzen-walsh", {"deterioration_decay": "x"})],
)
def test_a_name_stands_for_its_distribution_in_other_kinds(example, scenario):
    written = json.loads(json.dumps(scenario).replace('"x"', "0.95"))
    effects = {"x": {"dist": "Uniform", "lower": 0.9, "upper": 1}}
    given = {"effects": effects, "scenarios": {"named": scenario, "written": written}}
    changes = bd.run(example, method="mle").project(given).contrasts.groupby("scenario")["frequentist"]
    np.testing.assert_allclose(changes.get_group("named"), changes.get_group("written"))
    assert changes.get_group("named").abs().max() > 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cost": "costs"}, "decision.cost: there is no outcome 'costs'. Did you mean 'cost'"),
        ({"effect": "cost"}, "`cost` and `effect` are both 'cost'"),
        ({"strategies": ["base", "drugs"]}, "there is no strategy 'drugs'"),
        ({"strategies": ["drug"]}, "needs two or more strategies, and has only drug"),
        ({"thresholds": [100, -1]}, r"a threshold \(-1\) is below zero"),
        ({"thresholds": float("nan")}, "thresholds"),
    ],
)
def test_a_faulty_decision_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        bd.check(one_year(decision=one_year()["decision"] | keys))


def test_an_unknown_effect_and_a_lone_strategy_are_refused():
    with pytest.raises(InputError, match=r"scenarios.drug.add.QALYs_alive: there is no effect 'gain'.*'gains'"):
        bd.check(one_year(effects={"gains": 1}))
    with pytest.raises(InputError, match="has only base"):
        bd.check(one_year(scenarios={}))
