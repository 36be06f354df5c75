"""Studies whose states have clocks, against closed forms and simulated lives."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayesdis as bd
from tests import findings
from tests.markov.test_duration import annuity, generator
from tests.studies.test_multistate import known, run
from tests.tables import value
from validation import claims
from validation.multistate import simulate_panel, study_of

RATES = {"onset": 0.05, "recovery": 1.5, "death_well": 0.01, "death_ill": 0.05}
Q = generator(list(claims.MOVES.values()), list(RATES.values()))
EDGES, RECOVERY = np.array([0, 0.25, 1, 3]), np.array([4, 1.5, 0.4, 0.1])
BY_DURATION = pd.DataFrame({"age": "0+", "duration": EDGES, "rate": RECOVERY})
INCOME = {"states": {"ill": 1}, "deferred": 0.5}


def banded(age, duration):
    recovery = RECOVERY[np.searchsorted(EDGES, duration, side="right") - 1]
    return np.column_stack(np.broadcast_arrays(0.2, recovery, 0.01, 0.05))


def timed(**keys):
    return known(0.2, BY_DURATION, 0.01, 0.05, assumptions={"discount_rate": claims.DISCOUNT}, **keys)


def test_only_the_amounts_in_states_wait():
    benefit = {"states": {"ill": 12000}, "deferred": 0.5}
    values = {"benefit": benefit, "more": benefit | {"alive": 100, "transitions": {"onset": 700}, "initial": 5}}
    scenarios = {"well_paid": {"set": {"benefit_well": 1}, "multiply": {"benefit_ill": 0}}}
    content = known(**RATES, values=values, assumptions={"discount_rate": 0.04}, start="well", scenarios=scenarios)
    outcomes, force = run(content).outcomes, math.log(1.04)
    waited, years = annuity(Q, force, 19.5)[0] * np.exp((Q.diagonal() - force) / 2), annuity(Q, force, 20)[0]
    found = {name: value(outcomes, outcome=name, scenario="base") for name in values}
    assert "duration" not in outcomes and found["benefit"] == pytest.approx(12000 * waited[1], rel=1e-3)
    assert found["more"] - found["benefit"] == pytest.approx(100 * years[:2].sum() + 35 * years[0] + 5, rel=1e-3)
    assert value(outcomes, outcome="benefit", scenario="well_paid") == pytest.approx(waited[0], rel=1e-3)


def test_a_clock_that_changes_nothing_gives_the_markov_models_results():
    table = pd.DataFrame({"age": np.arange(50, 70), "qx": np.linspace(0.01, 0.08, 20)})
    scenarios = {"cure": {"multiply": {"recovery": 2, "mortality": 0.9}, "ages": [55, 62]}}
    keys = {"report_ages": [50, 60, 70], "start": {"ill": 0.2}, "life_table": table, "scenarios": scenarios}
    keys["values"] = {"cost": {"states": {"ill": 3}, "initial": {"ill": 2}, "discount_rate": 0.05}}
    plain, clocked = (run(known(0.1, rate, lifetimes=False, **keys)) for rate in (0.4, BY_DURATION.assign(rate=0.4)))
    for name in "outcomes", "occupancy":
        pd.testing.assert_frame_equal(plain.tables[name], clocked.tables[name], rtol=2e-3, atol=2e-4)


@pytest.mark.parametrize(("start", "duration"), [("well", None), ("ill", 0), ("ill", 2)])
def test_values_and_risks_are_those_of_simulated_lives(start, duration):
    values = {"income": INCOME, "short": INCOME | {"maximum_term": 2}}
    outcomes, lives = run(timed(values=values, report_durations=[0, 2], ages=[50, 58])).outcomes, 60_000
    state = claims.STATES.index(start)
    spells = claims.simulate_spells(
        np.random.default_rng(0), np.full(lives, 50), np.full(lives, 58), state, duration or 0, banded
    )
    simulated = {
        "income": claims.paid(spells, 50, 0.5),
        "short": claims.paid(spells, 50, 0.5, 2),
        "years_ill": np.bincount(spells["id"], (spells["ends"] - spells["begins"]) * (spells["state"] == 1)),
        f"risk_{claims.STATES[1 - state]}": np.bincount(spells["id"], spells["move"] == state) > 0,
    }
    for name, own in simulated.items():
        found = value(outcomes, outcome=name, start=start, duration=duration)
        assert found == pytest.approx(own.mean(), abs=3.5 * own.std() / math.sqrt(lives))


def test_the_population_keeps_its_durations_at_a_later_age():
    values = {"income": INCOME}
    result = run(timed(values=values, start="well", report_ages=[50, 60]))
    until_then = value(run(timed(values=values, start="well", ages=[50, 60])).outcomes, outcome="income")
    whole, later = (value(result.outcomes, outcome="income", age=age) for age in (50, 60))
    alive = 1 - value(result.tables["occupancy"], quantity="dead", age=60)
    assert whole == pytest.approx(until_then + alive * 1.03**-10 * later, rel=1e-9)


def test_a_formula_is_taken_at_each_edge_which_is_read_as_whole_months():
    edges = np.array([0, 1 / 12, 0.5, 2])
    table = pd.DataFrame({"duration": edges.round(4), "events": 900 * np.exp(-edges), "exposure": 300})
    content = known()
    content["transitions"]["recovery"] = {"from": "ill", "to": "well", "file": table, "formula": "duration"}
    rates = run(content).rates.query("age == 55")
    own = rates[rates["quantity"] == "recovery"]
    assert own["duration"].tolist() == edges.tolist() and rates["duration"].isna().sum() == 3
    np.testing.assert_allclose(own["frequentist"], 3 * np.exp(-edges), rtol=1e-6)
    ordinary = run(content | {"covariates": {"duration": 2}})
    assert "duration" not in ordinary.rates
    assert value(ordinary.rates, quantity="recovery", age=55) == pytest.approx(3 * math.exp(-2), rel=1e-3)


def test_phases_are_added_up_and_a_claim_in_payment_has_its_survivors_phases():
    visits = simulate_panel(np.random.default_rng(0), np.random.default_rng(1).lognormal(0, 1, 400))
    panel = {"file": visits, "exact": ["dead"], "phases": ["ill"], "first_mix": "known"}
    content = study_of({name: {"formula": "1"} for name in RATES}, panel=panel, report_durations=[0, 2])
    result = run(content | {"scenarios": {"cure": {"multiply": {"recovery": 2}}}})
    names = [*RATES, "recovery_later", "death_ill_later", "ill_phase"]
    rates = np.array([value(result.rates, quantity=name, age=65) for name in names])
    moves, ill = [*claims.MOVES.values(), (3, 0), (3, 2), (1, 3)], [1, 3]
    phases = expm(2 * generator(moves, rates)[np.ix_(ill, ill)])[0]
    for scenario, factors in ("base", 1), ("cure", [1, 2, 1, 1, 2, 1, 1]):
        years = annuity(generator(moves, rates * factors), 1e-7, 15)[np.ix_(ill, ill)].sum(axis=1)
        found = [
            value(result.outcomes, scenario=scenario, outcome="years_ill", start="ill", duration=d) for d in (0, 2)
        ]
        assert found == pytest.approx([years[0], phases @ years / phases.sum()], rel=1e-3)


def test_very_quick_exits_are_warned_of():
    assert not run(known(**RATES, values={"income": INCOME})).warnings
    (said,) = run(known(**RATES | {"recovery": 30}, values={"income": INCOME})).warnings
    assert "over 12 times a year" in said


@pytest.mark.parametrize(
    ("edges", "rates", "keys", "said"),
    [
        ([0, 1, 2, 5], lambda edge: 0.65 / (edge + 0.5), {"report_durations": [2]}, "falling"),
        ([0, 1, 2, 3], lambda edge: 0.03 * (edge + 0.5), {}, "rising"),
        ([0, 1, 2, 5, 10, 15], lambda edge: 0.65 / (edge + 0.5), {"report_durations": [2]}, None),
        ([0, 1, 2, 5], lambda edge: 0.1 + np.exp(-3 * edge), {"report_durations": [2]}, None),  # It has levelled off.
        ([0, 1, 2, 5], lambda edge: 6 / (edge + 0.5), {}, None),  # Nobody stays so long.
    ],
)
def test_a_last_band_is_doubted_only_if_its_rate_is_still_changing_and_matters(edges, rates, keys, said):
    table = pd.DataFrame({"age": "0+", "duration": edges, "rate": rates(np.array(edges))})
    found = findings.found(run(known(0.1, table, 0.01, 0.04, **keys)), "last-duration-band-early")
    assert (len(found) == 1 and said in found[0].cause) if said else not found


def test_durations_that_look_like_months_are_warned_of_and_can_be_scaled():
    content = known(0.2, BY_DURATION.assign(duration=EDGES * 12))
    assert "durations-look-like-months" in findings.codes(run(content))
    content["transitions"]["recovery"]["columns"] = {"duration": {"column": "duration", "scale": 0.0833333}}
    pd.testing.assert_frame_equal(run(content).outcomes, run(known(0.2, BY_DURATION)).outcomes)


def test_the_example_is_saved_loaded_and_projected_again(tmp_path):
    result = run("income-protection")
    page = result.save(tmp_path / "out")
    again = bd.load(tmp_path / "out").project({"rehabilitation": {"multiply": {"recovery": 1.2}}})
    pd.testing.assert_frame_equal(again.outcomes, result.outcomes)
    assert "by the time spent in it" in page.read_text(encoding="utf-8")


MATRIX = {"transitions": {}, "matrix": {"probabilities": {"well": [0.8, 0.1, 0.1], "ill": [0.2, 0.6, 0.2]}}}
VISITS = pd.DataFrame({"id": 1, "age": [60, 61], "state": "well", "duration": 0})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (known(0.2, BY_DURATION.assign(duration=[0, 0.1, 1, 3])), r"row 2: duration \(0.1\) is not a whole number"),
        (known(0.2, BY_DURATION[1:]), "the first band must open at 0"),
        (known(0.2, BY_DURATION.assign(duration=["0", "3-6 m", "1", "3"])), "must be the years at which its band"),
        (known(0.2, BY_DURATION.assign(age=["0+", "0+", "0+", "55+"])), "at duration 3: .* no rate for ages 50"),
        (known(values={"income": {"alive": 1, "deferred": 1}}), "there are none"),
        (known(values={"income": INCOME}) | MATRIX, r"cannot be used with a \[matrix\]"),
        (known(report_durations=[1]) | MATRIX, "`report_durations` cannot be used"),
        (study_of({"recovery": {"formula": "duration"}}, panel=VISITS), r'cannot show duration.*phases = \["ill"\]'),
    ],
)
def test_a_duration_that_cannot_be_used_is_refused(content, message):
    with pytest.raises(bd.InputError, match=message):
        run(content)
