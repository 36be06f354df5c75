import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from tests.tables import value
from validation.multistate import simulate_panel, study_of

LAPSES = {
    "kind": "multistate",
    "ages": [60, 80],
    "states": ["insured", "lapsed", "dead"],
    "transitions": {
        "lapse": {"from": "insured", "to": "lapsed", "rate": 0.1},
        "death": {"from": "insured", "to": "dead", "rate": 0.02},
    },
}


@pytest.mark.parametrize(
    "keys",
    [
        {"life_table": pd.DataFrame({"age": range(60, 81), "qx": 0.02})},
        {"scenarios": {"epidemic": {"multiply": {"mortality": 2}}}},
    ],
)
def test_deaths_are_not_guessed_in_silence_among_several_ways_out(keys):
    assert any("`deaths`" in warning for warning in bd.run(LAPSES | keys, method="mle").warnings)
    result = bd.run(LAPSES | keys | {"deaths": ["dead"]}, method="mle")
    assert not any("`deaths`" in warning for warning in result.warnings)
    years = value(result.outcomes, outcome="years_insured", scenario="base", start="insured")
    assert years == pytest.approx(7.57, abs=0.01)


@pytest.mark.parametrize(("ages", "acts"), [([1, 4], "at no age"), ([0, 6], "from age 0 to 10"), ([5, 20], None)])
def test_a_scenario_that_cuts_a_cycle_is_told_where_it_acts(ages, acts):
    study = {
        "kind": "multistate",
        "ages": [0, 20],
        "states": ["alive", "dead"],
        "matrix": {"cycle": 5, "probabilities": {"alive": [0.9, 0.1]}},
        "scenarios": {"care": {"multiply": {"mortality": 0.5}, "ages": ages}},
    }
    found = bd.run(study, method="mle").warnings
    assert (len(found) == 1 and acts in found[0]) if acts else not found


def test_a_scenario_is_doubted_until_the_panel_rules_out_that_people_differ():
    def doubts(people, scenarios=None, **keys):
        visits = simulate_panel(np.random.default_rng(3), np.ones(people))
        content = study_of({}, panel={"file": visits, "exact": ["dead"], **keys})
        content["scenarios"] = scenarios or content["scenarios"]
        return [text for text in bd.run(content, method="mle").warnings if "equally prone" in text]

    (said,) = doubts(200)
    assert "effect of prevention" in said and 'frailty = ["onset"]' in said
    assert not doubts(200, frailty=False) and not doubts(200, {"care": {"multiply": {"death_ill": 0.9}}})
    assert not doubts(12_000)
