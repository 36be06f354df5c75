"""An illness-death model with recovery, seen as a panel, as events and exposure, and as wave-to-wave counts."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from bayesdis.arrays import Array
from bayesdis.estimation.panel.data import PanelLikelihood, histories_of
from bayesdis.estimation.panel.frailty import FIRST_LOADING, FrailPanel
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.panel.twin import PLAIN
from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.studies.multistate.checks_after_fit import panel_warnings
from validation.cases import Calibration, Case, Truth

STATES = ["well", "ill", "dead"]
MOVES = {"onset": (0, 1), "recovery": (1, 0), "death_well": (0, 2), "death_ill": (1, 2)}
LEVELS, SLOPES = np.array([0.10, 0.30, 0.015, 0.06]), np.array([0.06, -0.04, 0.09, 0.07])  # at 65, and per year
FIRST, LAST = 65, 80
PEOPLE, WAVES, GAP = 800, 9, 2.0
AREAS = 50
PANELS = 200  # data sets in a case: a panel is slow to fit
FEW, CLASSES = 60, 5  # people, and classes of frailty, in a calibration
FRAILTY = 0.8  # standard deviation of the log of people's onset rates
PREVENTION = 0.8
ALIKE = "frailty = ["  # in each warning that people may differ


def true_rates(age: Array, onset: Array | float = 1.0) -> Array:
    """(age, transition). `onset` multiplies the first."""
    rates = LEVELS * np.exp(np.multiply.outer(np.asarray(age) - FIRST, SLOPES))
    rates[..., 0] *= onset
    return rates


def simulate_visits(
    random: np.random.Generator, ages: Array, state: Array, rates: Callable[[Array, Array], Array]
) -> pd.DataFrame:
    """People's states at the `ages` (person, wave), and their exact deaths, by thinning in continuous time.

    `rates(age, person)` gives (person, transition), and must be monotone in age.
    """
    source, target = np.array(list(MOVES.values())).T
    state, age = state.copy(), ages[:, 0].copy()
    rows = [pd.DataFrame({"id": np.arange(len(ages)), "age": ages[:, 0], "state": state.copy()})]
    for visit in ages.T[1:]:
        present = waiting = np.flatnonzero(state < 2)
        while len(waiting):
            open_to = state[waiting, None] == source
            bound = (np.maximum(rates(age[waiting], waiting), rates(visit[waiting], waiting)) * open_to).sum(axis=1)
            age[waiting] = np.minimum(age[waiting] + random.exponential(1 / bound), visit[waiting])
            reach = (rates(age[waiting], waiting) * open_to).cumsum(axis=1)
            move = (reach < (random.uniform(size=len(waiting)) * bound)[:, None]).sum(axis=1)
            moved = (move < len(source)) & (age[waiting] < visit[waiting])
            state[waiting[moved]] = target[move[moved]]
            waiting = waiting[(age[waiting] < visit[waiting]) & (state[waiting] < 2)]
        rows.append(pd.DataFrame({"id": present, "age": age[present], "state": state[present]}))
    visits = pd.concat(rows).sort_values(["id", "age"], ignore_index=True)
    return visits.assign(state=np.array(STATES)[visits["state"]])


def simulate_panel(random: np.random.Generator, onset: Array) -> pd.DataFrame:
    """A cohort that is well at the first age, and is seen about every other year."""
    gaps = random.uniform(0.75 * GAP, 1.25 * GAP, (len(onset), WAVES - 1))
    ages = FIRST + np.pad(gaps.cumsum(axis=1), ((0, 0), (1, 0)))
    return simulate_visits(random, ages, np.zeros(len(onset), int), lambda age, who: true_rates(age, onset[who]))


@cache
def true_years(onset: float, spread: float = 0.0, yearly: bool = False) -> Array:
    """Years well and ill, by Kolmogorov's equations, averaged over a log-normal multiplier of onset."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(15 if spread else 1)
    total = np.zeros(2)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):

        def slope(age: float, y: Array, whole: int, factor: float = onset * np.exp(spread * node)) -> list[float]:
            falls, recovers, dies_well, dies_ill = true_rates(np.array(whole if yearly else age), factor)
            return [recovers * y[1] - (falls + dies_well) * y[0], falls * y[0] - (recovers + dies_ill) * y[1], *y[:2]]

        y = np.array([1.0, 0, 0, 0])
        for whole in range(FIRST, LAST):
            y = solve_ivp(slope, (whole, whole + 1), y, "LSODA", args=(whole,), rtol=1e-9, atol=1e-12).y[:, -1]
        total += weight * y[2:]
    return total


def study_of(sections: dict[str, dict[str, Any]], **keys: Any) -> dict[str, Any]:
    """The study, with any further keys for each transition."""
    transitions = {
        name: {"from": STATES[source], "to": STATES[target], "formula": "age", **sections.get(name, {})}
        for name, (source, target) in MOVES.items()
    }
    scenarios = {"prevention": {"multiply": {"onset": PREVENTION}}}
    shared = {"kind": "multistate", "states": STATES, "ages": [FIRST, LAST], "scenarios": scenarios}
    return {**shared, "transitions": transitions, **keys}


def truths(spread: float = 0.0, yearly: bool = False, approach: str = "posterior") -> list[Truth]:
    base, changed = true_years(1.0, spread, yearly), true_years(PREVENTION, spread, yearly)
    truth = partial(Truth, stratum={}, labels={"start": "well", "age": FIRST}, approach=approach)
    return [
        truth("years_ill", base[1]),
        truth("life_expectancy", base.sum()),
        truth("years_ill", changed[1] - base[1], scenario="prevention"),
    ]


def panel_study(
    random: np.random.Generator, spread: float = 0.0, by_area: bool = False, **keys: Any
) -> tuple[dict[str, Any], list[Truth]]:
    """Onset varies between people, or between areas that the panel names. The truths average over that."""
    unit = np.arange(PEOPLE) % (AREAS if by_area else PEOPLE)
    visits = simulate_panel(random, random.lognormal(0, spread, PEOPLE)[unit])
    visits = visits.assign(cluster=unit[visits["id"]]) if by_area else visits
    return study_of({}, panel={"file": visits, "exact": ["dead"], **keys}), truths(spread)


def late_entry_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """People with frailty who join at any of the first six waves, well or ill, and are seen at four."""
    visits = simulate_panel(random, random.lognormal(0, FRAILTY, 2 * PEOPLE))
    since = visits.groupby("id").cumcount() - random.integers(0, 6, 2 * PEOPLE)[visits["id"]]
    visits = visits[since.between(0, 3)]
    visits = visits[visits.duplicated("id", keep=False)]
    return study_of({}, panel={"file": visits, "exact": ["dead"], "frailty": ["onset"]}), truths(FRAILTY)


def counts_study(dispersion: float, random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """A register of ten calendar years. A `dispersion` above zero makes its counts negative binomial."""
    age, sections = np.tile(np.arange(FIRST, LAST), 10), {}
    for (name, (source, _)), rate in zip(MOVES.items(), true_rates(age).T, strict=True):
        exposure = (1500.0, 500.0)[source]
        noise = random.gamma(dispersion**-2, dispersion**2, len(age)) if dispersion else 1.0
        events = random.poisson(rate * exposure * noise)
        sections[name] = {"file": pd.DataFrame({"age": age, "events": events, "exposure": exposure})}
    return study_of(sections), truths(yearly=True)


def waves_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """The plain panel, analysed wrongly: each change between waves is one event, and there are no others."""
    visits = simulate_panel(random, np.ones(PEOPLE))
    pairs = visits.join(visits.groupby("id")[["age", "state"]].shift(-1).add_prefix("next_")).dropna()
    pairs = pairs.assign(exposure=pairs["next_age"] - pairs["age"], age=(pairs["age"] + GAP / 2).astype(int))
    sections = {}
    for name, (source, target) in MOVES.items():
        rows = pairs[pairs["state"] == STATES[source]].assign(events=lambda t, to=target: t["next_state"] == STATES[to])
        sections[name] = {"file": rows.groupby("age")[["events", "exposure"]].sum().reset_index()}
    return study_of(sections), truths(approach="separate fits to wave-to-wave counts")


def small_visits(random: np.random.Generator, rates: Array) -> pd.DataFrame:
    """People in two groups, under constant rates (person, transition). A tenth of later states go unrecorded."""
    person = np.arange(len(rates))
    ages = np.pad(random.uniform(0.5, 2.5, (len(person), 3)).cumsum(axis=1), ((0, 0), (1, 0)))
    visits = simulate_visits(random, ages, person // 2 % 2, lambda _, who: rates[who])
    hidden = (random.uniform(size=len(visits)) < 0.1) & (visits["age"] > 0) & (visits["state"] != "dead")
    return visits.assign(state=visits["state"].mask(hidden, "alive"), group=visits["id"] % 2.0)


def small_model(frail: bool = False) -> Panel:
    scheme = Scheme(STATES, MOVES, np.array([False, False, True]), ["dead"], {"alive": ["well", "ill"]})
    visits = small_visits(np.random.default_rng(0), np.tile(LEVELS, (FEW, 1)))
    formulas = dict.fromkeys(MOVES, "1") | {"onset": "group"}
    if not frail:
        return Panel(PanelLikelihood.of(visits, scheme, formulas, {}, {}), PLAIN)
    # Times a frailty, the default priors' fastest rates would mean thousands of moves a year.
    narrower = {name: {"standardised": Distribution(dist="Normal", mu=0.0, sigma=1.2)} for name in MOVES}
    likelihood = replace(PanelLikelihood.of(visits, scheme, formulas, narrower, {}), frail=("onset",))
    return FrailPanel(likelihood, PLAIN, {"onset": FIRST_LOADING}, CLASSES)


def observe(model: Panel, values: Array, random: np.random.Generator) -> Panel:
    rows = pd.DataFrame({"group": [0.0, 1.0]}).merge(pd.DataFrame({"transition": list(MOVES)}), how="cross")
    rates = np.tile(model.predict(values, rows).reshape(2, -1), (FEW // 2, 1))
    if isinstance(model, FrailPanel):
        points, shares = np.polynomial.hermite_e.hermegauss(CLASSES)
        loading, shift = values[0, -2:]
        odds = shares * np.exp(np.outer(np.arange(FEW) // 2 % 2, shift * points))
        rates[:, 0] *= np.exp(loading * np.array([random.choice(points, p=own / own.sum()) for own in odds]))
    visits, likelihood = small_visits(random, rates), model.likelihood
    histories = histories_of(visits, likelihood.scheme, likelihood.covariates)
    return replace(model, likelihood=replace(likelihood, visits=visits, histories=histories))


CASES = [
    Case("multistate_panel", panel_study, PANELS),
    Case("multistate_panel_clustered", partial(panel_study, spread=0.4, by_area=True), PANELS, ALIKE, panel_warnings),
    Case("multistate_panel_frailty", partial(panel_study, spread=FRAILTY), PANELS, ALIKE, panel_warnings),
    Case("multistate_panel_mild_frailty", partial(panel_study, spread=0.4), PANELS, ALIKE, panel_warnings),
    Case("multistate_frailty_people", partial(panel_study, spread=FRAILTY, frailty=["onset"]), PANELS),
    Case("multistate_frailty_areas", partial(panel_study, spread=0.4, by_area=True, frailty=["onset"]), PANELS),
    Case("multistate_frailty_late_entry", late_entry_study, PANELS),
    Case("multistate_counts", partial(counts_study, 0.0)),
    Case("multistate_counts_overdispersed", partial(counts_study, 0.15)),
    Case("multistate_waves", waves_study, PANELS),
]
CALIBRATIONS = [
    Calibration("panel", small_model, observe),
    Calibration("panel_frailty", partial(small_model, True), observe, data_sets=30),
]
