"""What is said of a study's scenarios, strata and decision, wherever its reader looks."""

from html import escape

import numpy as np
import pytest

import bayesdis as bd
from tests.studies.core.test_decision import normal, one_year
from tests.test_standalone import life_table, survey


def sullivan(**keys):
    return {"kind": "sullivan", "prevalence": survey(), "life_table": life_table()} | keys


def test_a_scenario_that_misses_everybody_is_warned_of_wherever_the_result_goes(tmp_path):
    halved = {"multiply": {"prevalence": 0.5}}
    sweep = {"multiply": {"prevalence": np.linspace(1, 0.5, 3)}, "ages": [60, 70]}
    result = bd.run(sullivan(scenarios={"young": halved | {"ages": [20, 30]}, "sweep": sweep}), method="mle")
    (warning,) = result.warnings
    assert warning.startswith("scenarios.young: changes no outcome") and warning in str(result)
    assert escape(warning) in result.save(tmp_path / "out").read_text(encoding="utf-8")
    saved = bd.load(tmp_path / "out")
    assert saved.warnings == [warning] and not saved.project({"everybody": halved}).warnings
    with pytest.raises(bd.InputError, match="Did you mean 'decision'"):
        saved.project({"scenarios": {"everybody": halved}, "decison": {}})


def test_a_column_of_by_that_a_table_uses_for_itself_is_warned_of():
    (warning,) = bd.run(sullivan(by="twin", prevalence=survey(twin="yes")), method="mle").warnings
    assert "models.csv has a column 'twin'" in warning


def test_frequentist_intervals_say_that_they_leave_out_a_distribution():
    effect = {"dist": "Beta", "mu": 0.8, "sigma": 0.05}
    result = bd.run(sullivan(scenarios={"less": {"multiply": {"prevalence": effect}}}), method="mle")
    assert "leave out that doubt" in str(result)
    assert "leave out that doubt" not in str(result.project({"less": {"multiply": {"prevalence": 0.8}}}))


def test_a_decision_with_its_outcomes_the_wrong_way_round_is_warned_of_before_any_fit():
    said = bd.check(one_year(decision={"cost": "QALYs", "effect": "cost", "thresholds": 1}))
    assert "decision.effect:" in said and "decision.cost:" in said
    assert "Warnings" not in bd.check(one_year())


def test_a_distribution_written_twice_is_found_in_a_sweep_and_across_strategies():
    steps = [normal(1, 0.1), normal(2, 0.1)]
    swept = one_year(scenarios={"both": {"multiply": {"cost_alive": steps, "QALYs_alive": steps}}})
    assert "drawn independently" in " ".join(bd.check(swept).split())
    alike = one_year(scenarios={name: {"add": {"QALYs_alive": normal(0.1, 0.05)}} for name in "ab"})
    assert "a, b have one draw of `add QALYs_alive`" in bd.check(alike)


def test_a_choice_is_never_said_to_be_certain():
    clear = one_year(scenarios={"drug": {"add": {"QALYs_alive": normal(0.4, 0.001)}}})
    assert "its chance of being best is over 99%" in str(bd.run(clear, draws=10))
    plain = clear | {"values": {"cost": {"alive": 1}, "QALYs": {"alive": 1}}, "scenarios": {"same": {}}}
    assert "the best strategy is the base scenario." in str(bd.run(plain, draws=10))


def test_thresholds_are_shown_as_they_were_given():
    decision = {"cost": "cost", "effect": "QALYs", "thresholds": [12345, 20000.5]}
    said = str(bd.run(one_year(decision=decision, currency="£"), method="mle"))
    assert "worth £12,345," in said and "At £20,000.5 it" in said
