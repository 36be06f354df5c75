"""Amounts that are paid once or change with age, and a matrix that changes with age."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.errors import InputError
from tests.tables import value

ALIVE = 0.9 ** np.arange(4)  # as each cycle opens
MOVES = pd.DataFrame({"age": ["0-1", "2-3"], "from": "well", "to": "dead", "probability": [0.1, 0.5]})


def study(cost=None, **keys):
    return {
        "kind": "multistate",
        "states": ["well", "dead"],
        "ages": [0, 4],
        "start": "well",
        "matrix": {"probabilities": {"well": [0.9, 0.1]}, "timing": "start"},
        "values": {"cost": {"discount_rate": 0.05, **(cost or {})}},
    } | keys


def outcomes(given):
    return bd.run(given, method="mle").outcomes


def test_an_initial_amount_is_paid_once_at_each_report_age_and_is_not_discounted():
    scenarios = {"surgery": {"add": {"cost_initial": 4000}}, "half": {"multiply": {"cost": 0.5}}}
    found = outcomes(study({"initial": 100}, scenarios=scenarios, report_ages=[0, 2]))
    for age in 0, 2:
        costs = [value(found, outcome="cost", age=age, scenario=name) for name in ("base", "surgery", "half")]
        assert costs == pytest.approx([100, 4100, 50])


def test_an_initial_amount_may_depend_on_the_starting_state():
    matrix = {"probabilities": {"well": [0.8, 0.1, 0.1], "ill": [0, 0.5, 0.5]}}
    given = study({"initial": {"ill": 1000}}, states=["well", "ill", "dead"], matrix=matrix, start={"ill": 0.2})
    found = outcomes(given)
    assert [value(found, outcome="cost", start=start) for start in ("well", "ill", None)] == pytest.approx(
        [0, 1000, 200]
    )


def test_amounts_by_age_are_paid_in_their_bands_and_scenarios_change_them():
    table = pd.DataFrame({"age": ["0-1", "2+"], "well": [10, 30], "on_well_dead": [0, 0]})
    found = outcomes(study({"file": table, "alive": 1}, scenarios={"dearer": {"multiply": {"cost_well": 2}}}))
    for scenario, amounts in ("base", [11, 11, 31, 31]), ("dearer", [21, 21, 61, 61]):
        expected = (ALIVE * amounts / 1.05 ** np.arange(4)).sum()
        assert value(found, outcome="cost", scenario=scenario) == pytest.approx(expected)


def test_with_rates_an_amount_holds_through_its_year_of_age_and_each_sex_has_its_own():
    table = pd.DataFrame({"sex": ["male"] * 2 + ["female"] * 2, "age": [0, 1] * 2, "well": [10, 30, 1, 2]})
    moves = {"death": {"from": "well", "to": "dead", "rate": 0.2}}
    found = outcomes(study({"file": table, "discount_rate": 0}, matrix=None, transitions=moves, ages=[0, 2], by="sex"))
    years = -np.diff(np.exp(-0.2 * np.arange(3))) / 0.2
    assert [value(found, outcome="cost", sex=sex) for sex in ("male", "female")] == pytest.approx(
        [years @ [10, 30], years @ [1, 2]]
    )


def test_a_matrix_by_age_is_followed_saved_and_projected(tmp_path):
    bd.run(study(matrix={"file": MOVES, "timing": "start"}), method="mle").save(tmp_path / "out")
    found = bd.load(tmp_path / "out").project({"safer": {"multiply": {"well_dead": 0.5}}}).outcomes
    for scenario, staying in ("base", [1, 0.9, 0.9, 0.5]), ("safer", [1, 0.95, 0.95, 0.75]):
        assert value(found, outcome="life_expectancy", scenario=scenario) == pytest.approx(np.cumprod(staying).sum())


def test_ages_in_steps_are_the_first_years_of_bands_and_states_may_be_numbers():
    moves, amounts = MOVES.assign(age=[0, 2], to=2, **{"from": 1}), pd.DataFrame({"age": [0, 2], "1": [10, 30]})
    given = study({"file": amounts, "discount_rate": 0}, matrix={"file": moves, "timing": "start"}, states=[1, 2])
    assert value(outcomes(given | {"start": 1}), outcome="cost") == pytest.approx(10 * 1.9 + 30 * 0.81 * 1.5)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (study({"file": pd.DataFrame({"age": [0, 1, 2], "well": 5})}), "has no amounts of cost for ages 3"),
        (study({"file": pd.DataFrame({"age": ["0+"], "price": 5})}), "has no column of amounts"),
        (study({"file": pd.DataFrame({"age": ["0+"], "well": 5}), "states": {"well": 1}}), "Give each in one place"),
        (study({"initial": {"dead": 5}}), "there is no living state 'dead'"),
        (study(matrix={"file": MOVES[:1]}), "has no probability from well to dead for ages 2"),
        (study(matrix={"file": MOVES.assign(to="died")}), "row 1: there is no state 'died'"),
        (study(matrix={"file": MOVES.assign(probability=10)}), "not between 0 and 1"),
        (
            study(matrix={"file": pd.concat([MOVES, MOVES.assign(to="well", probability=[0.9, 0.4])])}),
            "the probabilities from well at age 2 sum to 0.9, not 1",
        ),
        (study(matrix={"probabilities": {"well": [0.8, 0.1]}}), "the probabilities from well sum to 0.9, not 1"),
    ],
)
def test_a_gap_or_a_contradiction_is_refused_before_any_run(given, words):
    with pytest.raises(InputError, match=words):
        bd.check(given)
