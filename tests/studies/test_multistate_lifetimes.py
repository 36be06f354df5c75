"""`age_at_STATE` and `sd_years_STATE`, against closed forms and simulated lives."""

import numpy as np
import pytest
from scipy.linalg import expm

import bayesdis as bd
from tests.estimation.panel import test_frailty as frail

SPAN = 20


def run(transitions, **keys):
    states = list(dict.fromkeys(move[end] for end in ("from", "to") for move in transitions.values()))
    study = {"kind": "multistate", "states": states, "ages": [60, 60 + SPAN], "transitions": transitions}
    return bd.run(study | keys, method="mle").outcomes


def value(outcomes, name, start, scenario="base"):
    rows = outcomes.query("outcome == @name and scenario == @scenario")
    return rows.loc[rows["start"].fillna("") == start, "frequentist"].item()


def test_a_constant_death_rate_has_the_moments_of_a_truncated_exponential():
    scenarios = {"worse": {"multiply": {"death": 40}}}
    outcomes = run({"death": {"from": "alive", "to": "dead", "rate": 0.1}}, scenarios=scenarios)
    for scenario, rate in {"base": 0.1, "worse": 4.0}.items():
        surviving = np.exp(-rate * SPAN)
        mean = (1 - surviving) / rate
        square = 2 * (1 - surviving * (1 + rate * SPAN)) / rate**2
        assert value(outcomes, "sd_years_alive", "alive", scenario) == pytest.approx(np.sqrt(square - mean**2))
        wait = (mean - SPAN * surviving) / (1 - surviving)
        assert value(outcomes, "age_at_dead", "alive", scenario) == pytest.approx(60 + wait)


def test_a_population_with_recovery_agrees_with_simulated_lives():
    rates = np.array([[0, 0.1, 0.02], [0.3, 0, 0.15], [0, 0, 0]])
    names = ["well", "ill", "dead"]
    moves = {f"{a}_{b}": {"from": names[a], "to": names[b], "rate": rates[a, b]} for a, b in np.argwhere(rates)}
    outcomes = run({f"move_{name}": move for name, move in moves.items()}, start={"well": 0.7, "ill": 0.3})

    random = np.random.default_rng(0)
    count = 200_000
    began = (random.uniform(size=count) < 0.3).astype(int)
    state = began.copy()
    time = np.zeros(count)
    ill = np.zeros(count)
    onset = np.full(count, np.nan)
    while len(going := np.flatnonzero((time < SPAN) & (state < 2))):
        leaving = rates[state[going]].sum(axis=1)
        ends = np.minimum(time[going] + random.exponential(1 / leaving), SPAN)
        ill[going] += (state[going] == 1) * (ends - time[going])
        time[going] = ends
        dies = random.uniform(size=len(going)) < rates[state[going], 2] / leaving
        state[going] = np.where(dies, 2, 1 - state[going])
        onset = np.where(np.isnan(onset) & (began == 0) & (state == 1) & (time < SPAN), time, onset)

    assert value(outcomes, "sd_years_ill", "") == pytest.approx(ill.std(), abs=0.02)
    assert value(outcomes, "sd_years_ill", "ill") == pytest.approx(ill[began == 1].std(), abs=0.04)
    assert value(outcomes, "age_at_ill", "") == pytest.approx(60 + np.nanmean(onset), abs=0.05)
    assert "ill" not in set(outcomes.query("outcome == 'age_at_ill'")["start"])


@pytest.mark.parametrize(("timing", "share"), [("trapezoid", 0.5), ("start", 1.0), ("end", 0.0)])
def test_in_cycles_people_move_when_the_timing_says(timing, share):
    matrix = {"probabilities": {"alive": [0.8, 0.2]}, "timing": timing}
    study = {"kind": "multistate", "states": ["alive", "dead"], "ages": [60, 60 + SPAN], "matrix": matrix}
    outcomes = bd.run(study, method="mle").outcomes
    dying = 0.2 * 0.8 ** np.arange(SPAN)
    lived = np.arange(SPAN) + share
    variance = np.cov(np.append(lived, SPAN), aweights=np.append(dying, 0.8**SPAN), ddof=0)
    assert value(outcomes, "sd_years_alive", "alive") == pytest.approx(np.sqrt(variance))
    assert value(outcomes, "age_at_dead", "alive") == pytest.approx(60 + np.average(lived, weights=dying))


def test_the_spread_of_years_includes_that_between_frailty_classes():
    found = frail.projected(frail.study(frail.people(40), ages=[65, 65 + SPAN], report_ages=[65]))
    moments = []
    for z in frail.POINTS:  # Van Loan's block exponential has the mean, and half the mean square.
        blocks = np.kron(np.eye(3), frail.generator(z)) + np.kron(np.eye(3, k=1), np.diag([0, 1, 0]))
        moments.append(expm(SPAN * blocks)[1].reshape(3, 3).sum(axis=1)[1:])
    mean, half_square = frail.chances(0.7) @ moments
    assert found("sd_years_ill", "ill", 65) == pytest.approx(np.sqrt(2 * half_square - mean**2))
