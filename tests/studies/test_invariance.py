"""What must not move a result, in every kind; and the converse, that each key moves one or is warned of."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesdis as bd
from tests.findings import codes
from validation.chronic_disease import simulate_survey

SEED = 28
AGES = np.arange(60, 100)
NUMBERS = ["frequentist", "frequentist_se"]


def by_group(make):
    """One seeded table for each of two groups."""
    random = np.random.default_rng([SEED, *make.__name__.encode()])
    return pd.concat(
        [make(random, shift).assign(group=name) for name, shift in (("a", 0), ("b", 0.3))], ignore_index=True
    )


def proportions(random, shift):
    return pd.DataFrame(
        {"age": AGES, "cases": random.binomial(400, expit(-2 + shift + 0.05 * (AGES - 60))), "total": 400}
    )


def recoveries(random, shift):
    return pd.DataFrame({"age": AGES, "cases": random.binomial(200, 0.1 + shift / 10, len(AGES)), "total": 200})


def events(random, shift):
    mean = 20 * np.exp(shift + 0.04 * (AGES - 60))
    return pd.DataFrame({"age": AGES, "events": random.poisson(mean), "exposure": 1000})


def lives(random, shift):
    return pd.DataFrame({"age": range(60, 106), "qx": (1 + shift) * 0.007 * 1.095 ** np.arange(46)})


def standard(random, shift):
    return pd.DataFrame({"age": AGES, "cases": np.rint(1e4 * expit(-1.8 + shift + 0.05 * (AGES - 60))), "total": 1e4})


def levels(random, shift):
    counts = random.binomial(1000, (1 + shift) * np.array([0.02, 0.045, 0.11, 0.3, 0.55]))
    return pd.DataFrame(
        {"age": ["60-64", "65-69", "70-79", "80-89", "90+"], "level": "frail", "count": counts, "total": 1000}
    )


def chronic_disease():
    tables = simulate_survey(None, ["cancer"], ["Austria"])
    return {"kind": "chronic_disease", "by": ["sex"], **{name: {"file": table} for name, table in tables.items()}}


def grouped(kind, **keys):
    return {"kind": kind, "by": ["group"], **keys}


def multistate():
    moves = {
        "onset": {"from": "well", "to": "ill", "file": by_group(events), "formula": "age"},
        "recovery": {"from": "ill", "to": "well", "rate": 0.1},
        "death": {"from": "well", "to": "dead", "file": by_group(lives)},
        "ill_death": {"from": "ill", "to": "dead", "rate": 0.15},
    }
    return grouped("multistate", ages=[60, 70], states=["well", "ill", "dead"], start="well", transitions=moves)


# Each kind's study, a state to pay on, and a rate that scenarios may change.
KINDS = {
    "sullivan": (
        lambda: grouped("sullivan", prevalence={"file": by_group(proportions)}, life_table={"file": by_group(lives)}),
        "disabled",
        "prevalence",
    ),
    "working_age": (
        lambda: grouped(
            "working_age",
            ages=[60, 70],
            prevalence={"file": by_group(proportions), "formula": "age"},
            recovery={"file": by_group(recoveries), "formula": "1"},
            life_table={"file": by_group(lives)},
        ),
        "inactive",
        "onset",
    ),
    "multistate": (multistate, "ill", "onset"),
    "relational": (
        lambda: grouped(
            "relational",
            forms=["brass"],
            schedules={"file": by_group(proportions)},
            standard={"file": by_group(standard)},
            life_table={"file": by_group(lives)},
        ),
        "disabled",
        "prevalence",
    ),
    "severity": (
        lambda: grouped(
            "severity",
            levels=["able", "frail"],
            prevalence={"file": by_group(levels)},
            life_table={"file": by_group(lives)},
        ),
        "frail",
        "onset",
    ),
    "chronic_disease": (chronic_disease, "working_disabled", "disability_incidence"),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def study_of(kind):
    make, state, rate = KINDS[kind]
    scenarios = {"less": {"multiply": {rate: 0.8}}, "same": {"multiply": {rate: 1}, "add": {f"paid_{state}": 0}}}
    return make() | {"values": {"paid": {"states": {state: 10}}}, "scenarios": scenarios}


def run(study):
    return bd.run(study, method="mle", cores=1, seed=SEED)


@cache
def reference(kind):
    return run(study_of(kind))


def with_tables(section, change):
    """The same study or section, with each of its tables changed."""
    if isinstance(section, pd.DataFrame):
        return change(section)
    return {key: with_tables(part, change) for key, part in section.items()} if isinstance(section, dict) else section


def numbers(outcomes):
    labels = list(outcomes.columns[: outcomes.columns.get_loc("mean")])
    return outcomes.astype(dict.fromkeys(labels, object)).fillna(dict.fromkeys(labels, "")).set_index(labels)[NUMBERS]


def assert_same(outcomes, expected, errors=1e-6):
    """Estimates agree to the optimisers' precision, and standard errors to `errors`."""
    found = numbers(outcomes)
    wanted = numbers(expected)
    assert sorted(map(str, found.index)) == sorted(map(str, wanted.index))
    found = found.loc[wanted.index]
    np.testing.assert_allclose(found["frequentist"], wanted["frequentist"], rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(found["frequentist_se"], wanted["frequentist_se"], rtol=errors, atol=1e-9)


@every_kind
def test_the_order_of_rows_columns_and_keys_moves_nothing(kind):
    random = np.random.default_rng(SEED)

    def shuffled(table):
        return table.iloc[random.permutation(len(table)), random.permutation(table.shape[1])]

    study = with_tables(study_of(kind), shuffled)
    for key in {"scenarios", "transitions"} & set(study):
        study[key] = dict(reversed(study[key].items()))
    assert_same(run(study).outcomes, reference(kind).outcomes)


@every_kind
def test_a_stratum_alone_in_other_names_and_units_is_as_it_was(kind):
    study = study_of(kind)
    (column,) = study["by"]
    expected = reference(kind).outcomes
    if column == "group":  # The default formulas of chronic_disease share terms between the sexes.
        study = with_tables(study, lambda table: table[table["group"] == "b"].assign(group="z"))
        expected = expected[expected["group"] == "b"].assign(group="z")
    state = KINDS[kind][1]
    study["values"] = {"pence": {"states": {state: 1000}}}
    study["scenarios"] = {"fewer": study["scenarios"]["less"]}

    expected = expected[expected["scenario"] != "same"].replace(
        {"scenario": {"less": "fewer"}, "outcome": {"paid": "pence"}}
    )
    expected.loc[expected["outcome"] == "pence", NUMBERS] *= 100
    found = run(study).outcomes
    # A stratum's name seeds its replicates, so their standard errors have the noise of a bootstrap.
    assert_same(found[found[column].notna()], expected[expected[column].notna()], errors=0.15)


@every_kind
def test_a_factor_of_one_is_the_base_and_is_not_warned_of(kind):
    outcomes = reference(kind).outcomes
    same = outcomes[outcomes["scenario"] == "same"].assign(scenario="base")
    assert_same(same, outcomes[outcomes["scenario"] == "base"])
    assert codes(reference(kind)).isdisjoint({"scenario-changes-nothing", "key-changes-nothing"})


@every_kind
def test_saving_loading_and_projecting_again_moves_nothing(kind, tmp_path):
    reference(kind)._write(tmp_path / "results.nc", {})
    again = bd.load(tmp_path).project(study_of(kind)["scenarios"], cores=1)
    assert_same(again.outcomes, reference(kind).outcomes, errors=1e-12)
    assert again.warnings == reference(kind).warnings


@every_kind
def test_whatever_a_scenario_may_change_moves_an_outcome_or_is_warned_of(kind):
    targets = reference(kind)._prepared.inputs.targets()
    result = reference(kind).project({name: {"multiply": {name: 0.8}} for name in targets}, cores=1)
    changes = result.contrasts.query("scale == 'difference'")
    moved = set(changes.loc[changes["frequentist"].abs() > 1e-9, "scenario"])
    idle = result.findings.query("code == 'scenario-changes-nothing'")["place"].str.removeprefix("scenarios.")
    assert moved >= {KINDS[kind][2], "paid"}
    assert set(idle) == set(targets) - moved


PROPORTION_KEYS = [
    {"design_effect": 2},
    {"age_basis": "reached"},
    {"uncertain": False},
    {"where": {"age": "60-89"}},
    {"omit": {"age": 65}},
]
STUDY_KEYS = {
    "sullivan": [
        {"ages": [60, 80]},
        {"report_ages": [70]},
        {"interval": 0.5},
        {"assumptions": {"discount_rate": 0.03}},
    ],
    "working_age": [{"assumptions": {name: 0.3}} for name in ("k1", "k2", "k3", "benefit", "discount_rate")],
    "multistate": [{"start": "ill"}, {"report_durations": [1]}, {"effects": {"spare": 0.5}}, {"years": [2030]}],
}
CHANGES = [
    *((kind, None, keys) for kind, changes in STUDY_KEYS.items() for keys in changes),
    *(("working_age", "prevalence", keys) for keys in PROPORTION_KEYS),
]


@pytest.mark.parametrize(("kind", "section", "keys"), CHANGES, ids=str)
def test_a_key_that_is_accepted_moves_an_outcome_or_is_warned_of(kind, section, keys):
    study = study_of(kind)
    try:
        result = run(study | ({section: study[section] | keys} if section else keys))
    except bd.InputError as error:
        assert any(key in str(error) for key in keys)
        return
    before, after = (one.outcomes[[*NUMBERS, "frequentist_upper"]] for one in (reference(kind), result))
    moved = before.shape != after.shape or not np.allclose(before, after, rtol=1e-9, equal_nan=True)
    assert moved or codes(result) - codes(reference(kind))
