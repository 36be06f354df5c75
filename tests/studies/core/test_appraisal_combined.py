"""An appraisal's features in combination: short cycles, the rest of a row, steep rates, strata and their totals."""

import numpy as np
import pandas as pd
import pytest

from tests.findings import codes, found
from tests.outcomes.test_every_kind import small_severity
from tests.studies.core.test_appraisal import COUNTED, ILLNESS, benefit, deciding, edited
from tests.studies.core.test_expressions import cycling, dying, outcome, run
from tests.tables import value

THREE = {"states": ["well", "ill", "dead"]}
ILL = [0, "rest", 0.1]


def ratio(estimate, lower, upper):
    return {"dist": "LogNormal", "estimate": estimate, "lower": lower, "upper": upper}


@pytest.mark.parametrize("per_year", [12, 52])
def test_cycles_can_be_counted_in_an_expression(per_year):
    cycle = np.arange(2 * per_year)
    amounts = {f"time * {per_year} < {count}": cycle < count for count in range(1, 8)}
    amounts[f"(time * {per_year}) % 2 == 0"] = cycle % 2 == 0
    amounts[f"time % (4 / {per_year}) == 0"] = cycle % 4 == 0
    amounts[f"(time * {per_year}) // 2"] = cycle // 2
    values = {f"paid{number}": {"alive": written} for number, written in enumerate(amounts)}
    result = run(cycling({"well": [0.99, 0.01]}, matrix={"cycle": f"1 / {per_year}"}, values=values))
    for name, paid in zip(values, amounts.values(), strict=True):
        assert outcome(result, name) == pytest.approx(paid @ 0.99**cycle / per_year)


def test_a_change_comes_out_of_the_rest_though_that_is_staying_and_is_zero():
    scenarios = {"drug": {"multiply": {"well_ill": 0.5}}}
    result = run(cycling({"well": ["rest", 0.7, 0.3], "ill": ILL}, scenarios=scenarios) | THREE)
    assert outcome(result, "years_well", scenario="drug") == pytest.approx(1.35)
    assert outcome(result, "life_expectancy", scenario="drug") == pytest.approx(1.7)


def test_a_change_that_is_more_than_the_rest_is_warned_of():
    scenarios = {"worse": {"multiply": {"well_dead": 3}}}
    result = run(cycling({"well": [0.8, "rest", 0.1], "ill": ILL}, scenarios=scenarios) | THREE)
    assert "scenario-clipped" in codes(result)


def test_any_cell_may_be_the_rest_beside_a_life_table():
    keys = THREE | {
        "life_table": pd.DataFrame({"age": range(60, 101), "qx": 0.04}),
        "scenarios": {"drug": {"multiply": {"well_dead": 0.5}}},
    }
    result = run(cycling({"well": [0.8, "rest", 0.02], "ill": ILL}) | keys)
    staying = 0.8 * 0.96 / 0.98  # Survivors keep their proportions.
    assert outcome(result, "life_expectancy") == pytest.approx(1.96)
    assert outcome(result, "years_well", scenario="drug") == pytest.approx(1 + staying)
    assert outcome(result, "years_ill", scenario="drug") == pytest.approx(0.98 - staying)


@pytest.mark.parametrize("clock", ["time", "duration"])
def test_a_steep_ratio_on_a_steep_rate_is_integrated_with_it(clock):
    study = dying(f"0.05 * {clock} ** -0.3", ages=[60, 62])
    study["transitions"]["death"]["multiply"] = f"{clock} ** -0.2"
    result = run(study | {"scenarios": {"drug": {"multiply": {"death": f"0.6 * {clock} ** -0.1"}}}})
    assert outcome(result, "risk_dead") == pytest.approx(1 - np.exp(-0.1 * 2**0.5), rel=2e-4)
    assert outcome(result, "risk_dead", scenario="drug") == pytest.approx(1 - np.exp(-0.075 * 2**0.4), rel=2e-4)


def test_two_strategies_own_distributions_are_two_inputs_of_the_tornado():
    arms = {"drug": ratio(0.6, 0.45, 0.8), "other": ratio(0.9, 0.75, 1.08), "unlisted": ratio(1, 0.5, 2)}
    study = ILLNESS | {"scenarios": {name: {"multiply": {"onset": given}} for name, given in arms.items()}}
    one_way = run(deciding(study, one_way=True, strategies=["base", "drug", "other"])).tables["one_way"]
    assert one_way.groupby("source")["value"].unique().map(list).to_dict() == {
        "multiply onset (drug)": pytest.approx([0.45, 0.8]),
        "multiply onset (other)": pytest.approx([0.75, 1.08]),
    }


@pytest.mark.parametrize("one_way", [True, {"share": [0.2, 0.9]}])
def test_the_one_way_analysis_of_a_total_is_the_sum_of_its_strata(one_way):
    study = small_severity()
    study["prevalence"] = pd.concat([study["prevalence"].assign(sex=sex) for sex in ("female", "male")])
    study["population"] = pd.concat([study["population"].assign(sex=sex) for sex in ("female", "male")])
    study |= {
        "by": ["sex"],
        "effects": {"share": {"female": ratio(0.6, 0.45, 0.8), "male": ratio(0.4, 0.2, 0.8)}},
        "scenarios": {"drug": {"multiply": {"cost": "share"}}},
        "decision": {"cost": "cost", "effect": "disabled_people", "thresholds": 1, "one_way": one_way},
    }
    tables = run(study).tables
    moved = tables["one_way"].query("measure == 'incremental_net_benefit'")
    central = {sex: benefit(tables["decision"], sex=sex) for sex in ("female", "male")}
    totals = moved[moved["sex"] == "total"]
    assert len(totals) >= 2
    for total in totals.itertuples():
        own = moved[(moved["source"] == total.source) & (moved["value"] == total.value) & (moved["sex"] != "total")]
        by_sex = central | dict(zip(own["sex"], own["frequentist"], strict=True))
        assert total.frequentist == pytest.approx(sum(by_sex.values()))


def test_a_one_way_analysis_with_nothing_to_move_is_warned_of():
    study = deciding(COUNTED | {"effects": {"ratio": 0.6}}, one_way=True)
    assert codes(run(study)) == {"one-way-moves-nothing"}


@pytest.mark.parametrize(
    ("name", "amounts", "warned"),
    [
        ("strokes", {"transitions": {"onset": 1}}, True),
        ("fatalities", {"transitions": {"death": 1, "death_ill": 1}}, True),
        ("gap", {"states": {"dead": 1}}, True),
        ("DALYs_discounted", {"alive": 0.1}, True),
        ("cures", {"transitions": {"cure": 1}}, False),
        ("utility", {"states": {"well": 0.5, "ill": 0.8}}, False),
    ],
)
def test_an_effect_that_counts_moves_for_the_worse_is_warned_of(name, amounts, warned):
    study = edited(ILLNESS, "transitions.cure", {"from": "ill", "to": "well", "rate": 0.1})
    result = run(deciding(edited(study, f"values.{name}", amounts), effect=name))
    assert ("effect-looks-like-harm" in codes(result)) == warned


@pytest.mark.parametrize(("mu", "warned"), [(0.53, True), (1.4, False), (4.0, True)])
def test_patients_may_die_at_several_times_a_tables_rate(mu, warned):
    study = edited(dying(0.02), "transitions.death.multiply", {"dist": "LogNormal", "mu": mu, "sigma": 0.2})
    assert bool(found(run(study), "lognormal-mu")) == warned


def test_a_change_that_is_centred_on_no_effect_is_not_called_idle():
    study = ILLNESS | {"effects": {"ratio": "exp(shift)", "shift": {"dist": "Normal", "mu": 0, "sigma": 0.1}}}
    result = run(edited(study, "effects.price", 100))
    assert value(result.tables["decision"], measure="incremental_effect") == pytest.approx(0)
    assert not codes(result)


def test_scenarios_that_share_their_rates_give_what_each_gives_alone():
    cheap = {"multiply": {"onset": 0.5}, "add": {"cost_well": 100}}
    dear = cheap | {"add": {"cost_well": 900}}
    scenarios = {"cheap": cheap, "dear": dear, "late": dear | {"ages": [70, 75]}}
    together = run(ILLNESS | {"scenarios": scenarios})
    for name in "dear", "late":
        alone = run(ILLNESS | {"scenarios": {name: scenarios[name]}})
        for measure in "cost", "QALYs":
            assert outcome(together, measure, scenario=name) == pytest.approx(outcome(alone, measure, scenario=name))
