"""Income protection: lives whose recovery slows smoothly as a claim goes on, tabulated in bands as an insurer would."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from validation.cases import Case, Truth

STATES = ["well", "ill", "dead"]
MOVES = {"onset": (0, 1), "recovery": (1, 0), "death_well": (0, 2), "death_ill": (1, 2)}
SOURCE, TARGET = np.array(list(MOVES.values())).T
FIRST, LAST = 40, 60
EDGES = np.array([0, 1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 60, 84, 120]) / 12
DEFERRED, TERM, DISCOUNT = 0.5, 2.0, 0.03

type Rates = Callable[[Array, Array], Array]


def true_rates(age: Array, duration: Array) -> Array:
    """(life, transition). Each is monotone in age and in duration."""
    older = np.asarray(age) - 50
    recovery = 0.65 * np.exp(-0.02 * older) / (duration + 0.2)
    by_move = 0.06 * np.exp(0.04 * older), recovery, 0.003 * np.exp(0.09 * older), 0.04 * np.exp(0.05 * older)
    return np.column_stack(np.broadcast_arrays(*by_move))


def simulate_spells(
    random: np.random.Generator,
    age: Array,
    end: Array,
    state: int = 0,
    duration: float = 0.0,
    rates: Rates = true_rates,
) -> pd.DataFrame:
    """Each stay's `id`, `state`, `entered`, `begins` and `ends`, and the `move` that ends it or −1. By thinning."""
    age, now, stays = age.astype(float), np.full(len(age), state), []
    entered, begins, active = age - duration, age.copy(), np.arange(len(age))
    while len(active):
        open_to, until = now[active, None] == SOURCE, np.minimum(age[active] + 1, end[active])
        corners = [rates(x, t - entered[active]) for x in (age[active], until) for t in (age[active], until)]
        bound = (np.max(corners, axis=0) * open_to).sum(axis=1)
        age[active] = np.minimum(age[active] + random.exponential(1 / bound), until)
        reach = (rates(age[active], age[active] - entered[active]) * open_to).cumsum(axis=1)
        move = (reach < (random.uniform(size=len(active)) * bound)[:, None]).sum(axis=1)
        move = np.where((move < len(SOURCE)) & (age[active] < until), move, -1)
        closed = (move >= 0) | (age[active] >= end[active])
        who = active[closed]
        columns = {"id": who, "state": now[who], "entered": entered[who], "begins": begins[who], "ends": age[who]}
        stays.append(pd.DataFrame(columns | {"move": move[closed]}))
        now[who], entered[who], begins[who] = TARGET[move[closed]], age[who], age[who]
        active = active[(age[active] < end[active]) & (now[active] < 2)]
    return pd.concat(stays, ignore_index=True)


def paid(spells: pd.DataFrame, start: float, deferred: float, term: float = np.inf) -> Array:
    """By life: the value at `start` of 1 a year while ill, within those durations."""
    ill, force = spells[spells["state"] == 1], np.log1p(DISCOUNT)
    opens = np.maximum(ill["begins"], ill["entered"] + deferred)
    closes = np.maximum(opens, np.minimum(ill["ends"], ill["entered"] + deferred + term))
    worth = (np.exp(-force * (opens - start)) - np.exp(-force * (closes - start))) / force
    return np.bincount(ill["id"], worth, spells["id"].max() + 1)


def tabulated(spells: pd.DataFrame, state: int, edges: Array, **events: int) -> pd.DataFrame:
    """Exposure, and the counts of the named moves, by age last birthday and band of duration."""
    own, rows = spells[spells["state"] == state], []
    entered, begins, ends, move = (own[name].to_numpy() for name in ("entered", "begins", "ends", "move"))
    for age in range(int(begins.min()), int(np.ceil(ends.max()))):
        for edge, following in zip(edges, [*edges[1:], np.inf], strict=True):
            opens, closes = np.maximum(entered + edge, age), np.minimum(entered + following, age + 1)
            counts = {name: np.sum((move == n) & (opens < ends) & (ends <= closes)) for name, n in events.items()}
            exposure = (np.minimum(closes, ends) - np.maximum(opens, begins)).clip(0).sum()
            rows.append({"age": age, "duration": edge, **counts, "exposure": exposure})
    return pd.DataFrame(rows).query("exposure > 0")


def experience(random: np.random.Generator, lives: int, first: int, last: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of the well and of the ill, from policies that are taken out at any age and watched for 15 years."""
    age = random.uniform(first - 10, last, lives).clip(first)
    spells = simulate_spells(random, age, np.minimum(age + 15, last))
    well = tabulated(spells, 0, np.zeros(1), claims=0, deaths=2).drop(columns="duration")
    return well, tabulated(spells, 1, EDGES, recoveries=1, deaths=3)


@cache
def true_value(state: int, duration: float, deferred: float, term: float = np.inf, steps: int = 200) -> float:
    """The value at the first age, on a grid of so many steps a year, on which people move at each step's middle."""
    count, well, value = (LAST - FIRST) * steps, 1.0 - state, 0.0
    ill, entered = np.append(1.0 * state, np.zeros(count)), np.append(-duration, (np.arange(count) + 0.5) / steps)
    for step, time in enumerate(entered[1:], 1):
        spent = time - entered[:step]
        onset, recovery, death_well, death_ill = true_rates(FIRST + time, spent).T
        leaves = ill[:step] * -np.expm1(-(recovery + death_ill) / steps)
        covered = ((spent - deferred) * steps + 0.5).clip(0, 1) - ((spent - deferred - term) * steps + 0.5).clip(0, 1)
        value += (ill[:step] - leaves / 2) @ covered / steps * (1 + DISCOUNT) ** -time
        # Those who enter either state have half a step in which to leave it again.
        falls, quick = well * onset[0] / steps, -np.expm1(-true_rates(FIRST + time, 0.25 / steps)[0, 1] / steps / 2)
        well += leaves @ (recovery / (recovery + death_ill)) - falls * (1 - quick) - well * death_well[0] / steps
        ill[:step] -= leaves
        ill[step] = falls * (1 - quick)
    return float(value)


def claims_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    well, ill = experience(random, 5000, FIRST, LAST)
    sources = {
        "onset": (well, "claims", "age"),
        "recovery": (ill, "recoveries", "age + C(duration)"),
        "death_well": (well, "deaths", "age"),
        "death_ill": (ill, "deaths", "age"),
    }
    transitions = {
        name: {"from": STATES[MOVES[name][0]], "to": STATES[MOVES[name][1]], "file": table, "formula": formula}
        | {"columns": {"events": column}}
        for name, (table, column, formula) in sources.items()
    }
    income = {"states": {"ill": 1}, "deferred": DEFERRED}
    study = {"kind": "multistate", "states": STATES, "ages": [FIRST, LAST], "transitions": transitions}
    study |= {"values": {"income": income, "two_year_income": income | {"maximum_term": TERM}}}
    study |= {"report_durations": [0, 2], "assumptions": {"discount_rate": DISCOUNT}}
    new, in_payment = {"start": "well", "age": FIRST}, {"start": "ill", "age": FIRST, "duration": 2}
    study["values"]["claim_in_payment"] = income
    return study, [
        Truth("income", true_value(0, 0, DEFERRED), {}, new),
        Truth("two_year_income", true_value(0, 0, DEFERRED, TERM), {}, new),
        Truth("claim_in_payment", true_value(1, 2, DEFERRED), {}, in_payment),
    ]


CASES = [Case("multistate_deferred", claims_study, 200)]
