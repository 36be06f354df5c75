"""Panels that do not mean what their keys say, and panels like them that do."""

import math

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.inputs.tables.panels.visits import read_panel
from tests.findings import codes, found
from validation.claims import TARGET, simulate_spells
from validation.multistate import MOVES, STATES, simulate_panel

DEATH = {"death": {"from": "alive", "to": "dead", "formula": "1"}}
GAPS = {
    "regular": lambda random, shape: np.full(shape, 2.0),
    "jittered": lambda random, shape: random.uniform(1.7, 2.3, shape),
    "missed": lambda random, shape: random.uniform(1.9, 2.1, shape) * random.geometric(0.85, shape),
    "random": lambda random, shape: random.exponential(2, shape),
}


def panel(gaps="jittered", waves=4, traced=0.0, dated=True, dropout=0.0, people=400):
    """Deaths are known up to a person's last visit, or for `traced` years from the first if that is later."""
    random = np.random.default_rng(0)
    times = np.pad(GAPS[gaps](random, (people, waves)).cumsum(axis=1), ((0, 0), (1, 0)))
    rows = []
    for person, (entry, life) in enumerate(
        zip(random.uniform(60, 80, people), random.exponential(14, people), strict=True)
    ):
        own = times[person, : random.geometric(dropout)] if dropout else times[person]
        rows += [(person, entry + time, "alive", time) for time in own[own < life]]
        if life < max(own[-1], traced):
            time = life if dated else own[own > life][0]
            rows.append((person, entry + time, "dead", time))
    return pd.DataFrame(rows, columns=["id", "age", "state", "since"])


def notes(rows, exact=("dead",), covariates=()):
    scheme = Scheme(["alive", "dead"], {"death": (0, 1)}, np.array([False, True]), exact)
    return read_panel(Source(file=rows), scheme, covariates=covariates).notes


def warned(rows, exact=("dead",), covariates=()):
    return codes(notes(rows, exact, covariates))


@pytest.mark.parametrize("gaps", GAPS)
def test_deaths_are_warned_of_only_when_exact_misdescribes_them(gaps):
    assert not warned(panel(gaps)) and not warned(panel(gaps, dated=False), ())
    (dated,) = found(notes(panel(gaps), ()), "deaths-look-dated")
    assert 'exact = ["dead"]' in dated.mend
    if gaps != "random":  # where the two cannot be told apart without the rate
        assert "entries-look-undated" in warned(panel(gaps, dated=False))


@pytest.mark.parametrize(
    "keys",
    [
        {"waves": 2, "traced": 10},
        {"waves": 2, "traced": 5.5, "gaps": "regular"},
        {"waves": 3, "traced": 15, "gaps": "missed"},
        {"waves": 5, "traced": 10, "dropout": 0.2},
    ],
)
def test_deaths_that_were_traced_for_longer_than_the_living_are_warned_of(keys):
    rows = panel(**keys)
    assert "deaths-traced-longer" in warned(rows)
    last = rows.groupby("id").tail(1).query("state == 'alive' and since < @keys['traced']")
    assert not warned(pd.concat([rows, last.assign(age=last["age"] - last["since"] + keys["traced"])]))


def test_a_cohort_that_is_followed_until_all_have_died_is_left_alone():
    assert not warned(panel(waves=1, traced=45).groupby("id").filter(lambda rows: "dead" in rows["state"].array))


def test_a_covariate_that_is_a_clock_is_warned_of_in_any_unit():
    rows = panel()
    noise = np.random.default_rng(1).normal(size=len(rows))
    rows = rows.assign(whole=rows["age"] // 1, months=12 * rows["since"], entry=(rows["age"] - rows["since"]).round(3))
    assert "covariate-tracks-time" in warned(rows, covariates=["whole"])
    (months,) = found(notes(rows, covariates=["months"]), "covariate-tracks-time")
    assert "months" in months.cause and " 12 " in months.cause
    assert not warned(rows.assign(bmi=25 + 0.1 * rows["since"] + noise), covariates=["entry", "bmi"])


@pytest.mark.parametrize(("gaps", "waves"), [("jittered", 2), ("jittered", 5), ("regular", 3)])
def test_gaps_in_place_of_times_are_named_as_the_cause(gaps, waves):
    rows = panel(gaps, waves)
    rows = rows.assign(age=rows.groupby("id")["since"].diff().fillna(0).round(6))
    assert "visits-out-of-order" in warned(rows[rows["state"] == "alive"])
    with pytest.raises(bd.InputError, match="gap since the last visit"):
        warned(rows)


def test_a_file_that_is_reversed_or_shuffled_is_only_sorted():
    rows = panel()
    assert not warned(rows[::-1]) and not warned(rows.sample(frac=1, random_state=0))


def test_the_dead_who_are_repeated_are_counted_once():
    states = {1: "alive dead dead dead", 2: "alive alive alive alive", 3: "alive alive dead dead"}
    rows = [(person, age, state) for person, own in states.items() for age, state in enumerate(own.split())]
    fit = bd.fit_panel(pd.DataFrame(rows, columns=["id", "age", "state"]), DEATH, method="mle")
    assert math.exp(fit.compare()["frequentist"].item()) == pytest.approx(-math.log(4 / 6), rel=1e-5)
    (repeats,) = found(fit, "visits-tidied", "note")
    assert "dead" in repeats.cause and "(3)" in repeats.cause


@pytest.mark.parametrize("exact", [["dead"], ["dead", "found"]])
def test_a_censored_label_is_an_exact_entry_only_if_exact_lists_it(exact):
    rows = [(1, 0, "alive"), (1, 3, "dead"), (2, 0, "alive"), (2, 2, "found"), (3, 0, "alive"), (3, 5, "alive")]
    visits = pd.DataFrame(rows, columns=["id", "age", "state"])
    fit = bd.fit_panel(visits, DEATH, exact=exact, censored={"found": ["dead"]}, method="mle")
    rate = math.exp(fit.compare()["frequentist"].item())
    second = math.log(rate) - 2 * rate if "found" in exact else math.log(-math.expm1(-2 * rate))
    assert fit.diagnostics["log_likelihood"] == pytest.approx(math.log(rate) - 8 * rate + second)


def test_a_living_state_may_be_dated_for_some_and_found_for_others():
    rows = [
        (1, 0, "well"),
        (1, 3, "ill"),
        (2, 0, "well"),
        (2, 2, "found"),
        (2, 4, "dead"),
        (3, 0, "well"),
        (3, 5, "well"),
    ]
    moves = {
        "onset": {"from": "well", "to": "ill", "formula": "1"},
        "death": {"from": "ill", "to": "dead", "rate": 0.5},
    }
    visits = pd.DataFrame(rows, columns=["id", "age", "state"])
    fit = bd.fit_panel(visits, moves, exact=["ill", "dead"], censored={"found": ["ill"]}, method="mle")
    rate = math.exp(fit.compare()["frequentist"].item())
    found_ill = rate * (math.exp(-2 * rate) - math.exp(-1)) / (0.5 - rate)
    expected = math.log(rate) - 8 * rate + math.log(found_ill) + math.log(0.5) - 1
    assert fit.diagnostics["log_likelihood"] == pytest.approx(expected)


def test_a_formulas_age_that_is_not_the_files_own_is_warned_of():
    def said(visits, formula="age", **columns):
        death = {"death": DEATH["death"] | {"formula": formula}}
        fit = bd.fit_panel(visits, death, exact=["dead"], columns={"age": "time", **columns}, method="mle")
        return found(fit, "age-mapped-elsewhere")

    visits = panel(people=60)
    entry = visits.groupby("id")["age"].transform("first")
    since = visits.assign(time=visits["age"] - entry, age=entry)
    assert said(since) and not said(since, "1") and not said(since, "age + entry_age", entry_age="age")
    assert not said(visits.assign(time=visits["age"], age=visits["age"] // 1))


def test_an_age_group_is_a_clock_unless_it_is_that_at_entry():
    rows = panel()
    rows = rows.assign(code=rows["age"] // 10, group=np.where(rows["age"] < 75, "young", "old"))
    rows["first"] = rows.groupby("id")["group"].transform("first")
    rows["widowed"] = 1 * (rows["age"] > 65 + rows["id"] % 25)
    assert all("covariate-tracks-time" in warned(rows, covariates=[name]) for name in ("code", "group"))
    assert not warned(rows, covariates=["first", "widowed"])


def test_an_id_that_both_sexes_share_is_warned_of():
    rows = panel().query("state == 'alive'")
    rows = rows.assign(sex=np.where(rows["id"] < 200, "male", "female"))
    assert "ids-shared" in warned(rows.assign(id=rows["id"] % 200), covariates=["sex"])
    assert not warned(rows, covariates=["sex"])


def test_moves_between_living_states_are_warned_of_when_exact_misdescribes_them():
    def told(rows, *exact):
        scheme = Scheme(STATES, MOVES, np.array([False, False, True]), exact)
        return found(read_panel(Source(file=rows), scheme).notes)

    undated = simulate_panel(np.random.default_rng(0), np.ones(300))
    assert not told(undated, "dead")
    assert "entries-look-undated" in codes(told(undated, "ill", "dead"))
    rates = lambda age, _: np.tile([0.1, 0.3, 0.02, 0.1], (len(age), 1))  # noqa: E731
    spells = simulate_spells(np.random.default_rng(0), np.full(300, 60), np.full(300, 70), rates=rates)
    ends = spells.assign(
        age=spells["ends"], state=np.where(spells["move"] < 0, spells["state"], TARGET[spells["move"]])
    )
    waves = spells.merge(pd.DataFrame({"age": np.arange(60.0, 70, 2)}), how="cross").query("begins <= age < ends")
    for visits in waves[waves["age"] == 60], waves:
        rows = pd.concat([visits, ends]).sort_values(["id", "age"])[["id", "age", "state"]]
        rows["state"] = np.array(STATES)[rows["state"]]
        (dated,) = found(told(rows, "dead"), "moves-look-dated")
        assert 'exact = ["dead", "well", "ill"]' in dated.mend
        assert not told(rows, *STATES)
