"""Results averaged over a panel's observed covariates, against matrix exponentials at the fitted rates."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayesdis as bd
from tests.tables import value

STATES = ["well", "ill", "dead"]
MOVES = {"onset": (0, 1), "recovery": (1, 0), "death_well": (0, 2), "death_ill": (1, 2)}
RATES = {"low": [0.2, 0.1, 0.08, 0.2], "high": [0.05, 0.3, 0.02, 0.1]}
AT_START = {"low": [100, 100], "high": [270, 30]}


def generator(rates):
    matrix = np.zeros((3, 3))
    matrix[tuple(np.array(list(MOVES.values())).T)] = rates
    return matrix - np.diag(matrix.sum(axis=1))


@pytest.fixture(scope="module")
def study():
    random = np.random.default_rng(0)
    rows = []
    for group, rates in RATES.items():
        step = expm(3 * generator(rates))
        for person, state in enumerate(np.repeat([0, 1], AT_START[group])):
            for age in 60.2, 63.2, 66.2, 69.2:
                rows.append({"id": f"{group}{person}", "age": age, "state": STATES[state], "education": group})
                if state == 2:
                    break
                state = random.choice(3, p=step[state])
    moves = {name: {"from": STATES[a], "to": STATES[b], "formula": "education"} for name, (a, b) in MOVES.items()}
    keys = {"kind": "multistate", "states": STATES, "ages": [60, 70], "report_ages": [60, 65], "start": "observed"}
    return keys | {"panel": {"file": pd.DataFrame(rows)}, "transitions": moves, "covariates": {"education": "observed"}}


def test_groups_are_weighed_by_their_survivors_in_each_starting_state(study):
    result = bd.run(study, method="mle")
    rows = pd.DataFrame([{"age": 60, "education": group, "transition": name} for group in RATES for name in MOVES])
    fitted = result.fit("panel").predict(rows)
    by_group = fitted.pivot(index="education", columns="transition", values="frequentist")
    times = (np.arange(500) + 0.5) / 100
    people, years, ever_ill, dying, age_sums = ([] for _ in range(5))
    for group, counts in AT_START.items():
        rates = by_group.loc[group, list(MOVES)].to_numpy()
        paths = expm(times[:, None, None] * generator(rates))[:, :2]
        people.append(counts @ expm(5 * generator(rates))[:2, :2])
        years.append(paths[:, :, 0].sum(axis=0) / 100)
        ever_ill.append(expm(5 * generator(rates * [1, 0, 1, 0]))[0, 1])
        deaths = paths[:, :, :2] @ rates[2:] / 100
        dying.append(deaths.sum(axis=0))
        age_sums.append((65 + times) @ deaths)
    people, years = np.array(people), np.array(years)

    def found(outcome, start=None):
        return value(result.tables["outcomes"], outcome=outcome, age=65, start=start)

    assert found("years_well") == pytest.approx(np.average(years, weights=people), rel=1e-4)
    assert found("years_well", "ill") == pytest.approx(np.average(years[:, 1], weights=people[:, 1]), rel=1e-4)
    assert found("risk_ill") == pytest.approx(np.average(ever_ill, weights=people[:, 0]), rel=1e-4)
    assert found("age_at_dead") == pytest.approx((people * age_sums).sum() / (people * dying).sum(), rel=1e-4)


def test_what_cannot_be_averaged_is_refused(study):
    with pytest.raises(bd.InputError, match="cannot be averaged over education"):
        bd.run(study | {"values": {"income": {"states": {"ill": 1}, "deferred": 1}}}, method="mle")
