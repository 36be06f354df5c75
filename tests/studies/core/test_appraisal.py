"""Harms, one-way analysis and the value of a study, against studies edited by hand, a plain trace and closed forms."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdis as bd
from benchmarks import appraisal
from tests.findings import codes
from tests.outcomes.test_every_kind import SULLIVAN
from tests.tables import value

DECISION = {"cost": "cost", "effect": "QALYs", "thresholds": 20000}
ILLNESS = {
    "kind": "multistate",
    "ages": [60, 75],
    "report_ages": [65],
    "states": ["well", "ill", "dead"],
    "start": "well",
    "assumptions": {"discount_rate": 0.03},
    "effects": {"ratio": {"dist": "LogNormal", "estimate": 0.6, "lower": 0.45, "upper": 0.8}, "price": "300 + age"},
    "transitions": {
        "onset": {"from": "well", "to": "ill", "rate": 0.1},
        "death": {"from": "well", "to": "dead", "rate": 0.02},
        "death_ill": {"from": "ill", "to": "dead", "rate": 0.1},
    },
    "values": {"cost": {"states": {"ill": 2000}}, "QALYs": {"states": {"well": 0.9, "ill": 0.6}}},
    "scenarios": {
        "drug": {"multiply": {"onset": "where(time < 3, ratio, 1)", "cost_ill": 0.9}, "add": {"cost_well": "price"}}
    },
    "decision": DECISION,
}
COUNTED = {key: part for key, part in ILLNESS.items() if key != "transitions"} | {
    "matrix": {"counts": {"well": [80, 15, 5], "ill": [0, 70, 30]}},
    "scenarios": {"drug": {"multiply": {"well_ill": "ratio"}}},
}
SURVEYED = SULLIVAN | {
    "report_ages": [65],
    "effects": {"ratio": 0.8},
    "values": {"cost": {"states": {"disabled": 2000}}, "QALYs": {"states": {"free": 0.9, "disabled": 0.6}}},
    "scenarios": {"drug": {"multiply": {"prevalence": "ratio", "mortality": 0.9}}},
    "decision": DECISION,
}


def run(study):
    return bd.run(study, method="mle", cores=1)


def deciding(study, **keys):
    return study | {"decision": study["decision"] | keys}


def edited(study, key, new):
    study = copy.deepcopy(study)
    *sections, last = key.split(".")
    part = study
    for section in sections:
        part = part[section]
    part[last] = new
    return study


def benefit(table, **labels):
    return value(table, measure="incremental_net_benefit", scenario="drug", **labels)


@pytest.mark.parametrize(
    ("study", "source", "key", "moved"),
    [
        (ILLNESS, "ratio", "effects.ratio", 0.3),
        (ILLNESS, "price", "effects.price", 900),
        (ILLNESS, "onset", "transitions.onset.rate", 0.3),
        (ILLNESS, "cost_ill", "values.cost.states.ill", 9000),
        (ILLNESS, "discount_rate", "assumptions.discount_rate", 0.1),
        (COUNTED, "ratio", "effects.ratio", 0.3),
        (SURVEYED, "ratio", "effects.ratio", 0.3),
        (SURVEYED, "cost_disabled", "values.cost.states.disabled", 9000),
    ],
)
def test_moving_an_input_is_the_same_as_editing_the_study(study, source, key, moved):
    one_way = run(deciding(study, one_way={source: [moved / 2, moved]})).tables["one_way"]
    by_hand = run(edited(study, key, moved)).tables["decision"]
    assert benefit(one_way, source=source, value=moved) == pytest.approx(benefit(by_hand), rel=1e-9)


def test_the_hip_model_has_the_evpi_and_the_tornado_of_a_plain_trace():
    result = bd.run(appraisal.HIP, draws=25, cores=1)
    benefits = appraisal.plain_benefits(appraisal.parameter_sets(result, 100))
    assert len(benefits) == 100 + 2 * 11
    assert appraisal.disagreement(result, benefits, 100) < 1e-6
    assert value(result.tables["decision"], measure="icer") == pytest.approx(2198, abs=1)  # the book's


def test_every_distribution_is_moved_to_its_95_per_cent_points_wherever_it_is_written():
    study = edited(ILLNESS, "values.cost.states.ill", {"dist": "Uniform", "lower": 0, "upper": 4000})
    study = edited(study, "scenarios.drug.multiply.cost_ill", {"dist": "Uniform", "lower": 0.8, "upper": 1})
    one_way = run(deciding(study, one_way=True)).tables["one_way"]
    points = one_way.groupby("source")["value"].unique().map(list).to_dict()
    assert points == {
        "ratio": pytest.approx([0.45, 0.8]),
        "cost_ill": pytest.approx([100, 3900]),
        "multiply cost_ill": pytest.approx([0.805, 0.995]),
    }
    by_hand = run(edited(study, "scenarios.drug.multiply.cost_ill", 0.805)).tables["decision"]
    assert benefit(one_way, value=points["multiply cost_ill"][0]) == pytest.approx(benefit(by_hand))


def test_the_report_names_the_inputs_that_change_the_choice_and_an_idle_one_is_warned_of():
    one_way = {"price": [0, 90000], "cost_ill": [1900, 2100], "unused": [1, 2]}
    result = run(deciding(edited(ILLNESS, "effects.unused", 1), one_way=one_way))
    section = result._presentation.sections[0]
    assert section.text.endswith("the choice can turn on price.")
    tornado = next(block for block in section.blocks if getattr(block, "name", "") == "tornado")
    assert tornado.data["source"].unique().tolist()[:2] == ["price (0 to 90,000) *", "cost_ill (1,900 to 2,100)"]
    assert "one-way-moves-nothing" in codes(result)


def test_a_studys_value_is_the_closed_form_for_a_linear_normal_model():
    study = ILLNESS | {
        "effects": {
            "gain": {"dist": "Normal", "mu": 0.05, "sigma": 0.1},
            "price": {"dist": "Normal", "mu": 800, "sigma": 500},
        },
        "scenarios": {"drug": {"add": {"QALYs_initial": "gain", "cost_initial": "price"}}},
    }
    table = bd.run(deciding(study, research={"trial": {"effect": "gain", "se": [0.2, 0.05]}}), cores=1).tables[
        "decision"
    ]
    for se in 0.2, 0.05:
        spread = 2000 * 0.1 / np.hypot(0.1, se)
        exact = spread * stats.norm.pdf(200 / spread) - 200 * stats.norm.cdf(-200 / spread)
        evsi = value(table, "mean", measure="evsi", se=se)
        assert evsi == pytest.approx(exact, abs=50)  # three Monte Carlo errors
        assert evsi < value(table, "mean", measure="evppi", source="gain")


def test_a_harm_is_decided_as_its_negative_is_and_keeps_its_sign_among_the_outcomes():
    harm = run(deciding(edited(ILLNESS, "values.DALYs", {"states": {"ill": 0.3}}), effect="DALYs", better="less"))
    negative = run(deciding(edited(ILLNESS, "values.DALYs", {"states": {"ill": -0.3}}), effect="DALYs"))
    pd.testing.assert_frame_equal(harm.tables["decision"], negative.tables["decision"])
    assert value(harm.outcomes, outcome="DALYs", scenario="base", start="ill") > 0
    assert "DALY averted" in harm._presentation.sections[0].answer
    assert not codes(harm) | codes(negative)


@pytest.mark.parametrize(
    ("name", "amounts", "better", "expected"),
    [
        ("DALYs", {"ill": 0.3}, None, {"effect-looks-like-harm"}),
        ("suffering", {"well": 0.1, "ill": 0.3}, None, {"effect-looks-like-harm"}),
        ("suffering", {"well": 0.1, "ill": 0.3}, "more", set()),
        ("wellbeing", {"well": 0.9, "ill": 0.3}, None, set()),
        ("QALYs", {"well": 0.9, "ill": 0.3}, "less", {"effect-looks-like-gain"}),
    ],
)
def test_an_effect_that_seems_the_wrong_way_round_is_warned_of(name, amounts, better, expected):
    study = edited(ILLNESS, f"values.{name}", {"states": amounts})
    assert codes(run(deciding(study, effect=name, better=better))) == expected


def test_another_discount_rate_is_no_strategy_unless_it_is_listed():
    study = edited(ILLNESS, "scenarios.low", {"set": {"discount_rate": [0.0, 0.01]}})
    result = run(study)
    assert set(result.tables["decision"]["scenario"].dropna()) == {"base", "drug"}
    assert codes(result) == {"discounting-no-strategy"}
    listed = run(deciding(study, strategies=["base", "low"]))
    assert "low[0.01]" in set(listed.tables["decision"]["scenario"])
    assert codes(listed) == {"strategies-discounted-apart"}


def test_a_saved_result_takes_new_tables_expressions_and_analyses(tmp_path):
    plain = {key: part for key, part in ILLNESS.items() if key not in ("scenarios", "decision")}
    bd.run(plain, draws=50, cores=1).save(tmp_path / "out")
    (tmp_path / "prices.csv").write_text("age,value\n60-69,300\n70-79,500\n")
    (tmp_path / "more.toml").write_text(
        '[effects]\nprice = { file = "prices.csv" }\n'
        '[scenarios.drug]\nmultiply = { onset = "ratio ** (duration < 2)" }\nadd = { cost_well = "price" }\n'
        '[decision]\ncost = "cost"\neffect = "QALYs"\nthresholds = 20000\none_way = true\n'
        'research.trial = { effect = "ratio", se = 0.1 }\n'
    )
    projected = bd.load(tmp_path / "out").project(tmp_path / "more.toml", cores=1)
    whole = edited(projected.study, "effects.price", {"file": tmp_path / "prices.csv"})
    at_once = bd.run(whole, draws=50, cores=1)
    (tmp_path / "prices.csv").unlink()
    again = projected.project({"effects": {"unused": 1}}, cores=1)
    for name in "decision", "one_way":
        pd.testing.assert_frame_equal(projected.tables[name], at_once.tables[name])
        pd.testing.assert_frame_equal(projected.tables[name], again.tables[name])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"one_way": {"ratoi": [1, 2]}}, "decision.one_way.ratoi.*'ratio'"),
        ({"one_way": {"onset": [-1, 2]}}, "decision.one_way.onset reaches -1"),
        ({"one_way": {"ratio": [-1, 2]}}, "with ratio at -1, scenarios.drug.multiply.onset"),
        ({"research": {"trial": {"effect": "ratoi", "se": 1}}}, "decision.research.trial.effect.*'ratio'"),
        ({"research": {"trial": {"effect": "price", "se": 1}}}, "research.trial.effect: price is not one number"),
        ({"research": {"trial": {"effect": "ratio", "se": 0}}}, "decision.research.trial.se"),
    ],
)
def test_a_fault_in_an_analysis_is_refused_before_any_fit(keys, words):
    with pytest.raises(bd.InputError, match=words):
        bd.check(deciding(ILLNESS, **keys))
