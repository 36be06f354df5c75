import pandas as pd
import pytest

import bayesdis as bd
from tests.tables import value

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
