import math

import numpy as np
import pytest
from scipy.linalg import expm

from bayesdis.markov.duration.stays import DurationGrid, Stays

MOVES = [(0, 1), (1, 0), (0, 2), (1, 2)]
WHOLE = (0, 0, math.inf)


def followed(duration_grid, rates, start, months, years, tallies, discount=0.0):
    """The closing shares, the discounted years by tally and state, and the moves. `rates` is (band, move)."""
    stays, lived, moved = Stays.starting(duration_grid, np.array([start], float)[..., None], [months]), 0, 0
    for year in range(years):
        stays, own, moves = stays.after(np.array(rates)[None, :, :, None], [np.array([discount])], tallies)
        factors = (1 + discount) ** -(year * np.array([which for which, *_ in tallies], float))
        lived, moved = lived + own[:, 0, :, 0] * factors[:, None], moved + moves[0, 0, :, 0]
    return stays.shares[0, :, 0], lived, moved


def generator(moves, rates):
    q = np.zeros((np.max(moves) + 1,) * 2)
    q[tuple(zip(*moves, strict=True))] = rates
    return q - np.diag(q.sum(axis=1))


def annuity(q, force, years):
    """(from, state): discounted years."""
    shifted = q - force * np.eye(len(q))
    return np.linalg.solve(shifted, expm(shifted * years) - np.eye(len(q)))


@pytest.mark.parametrize(("recovery", "wait", "term"), [(1.5, 6, 24), (7, 3, 6), (0.1, 12, 60), (40, 1, 1)])
@pytest.mark.parametrize("start", [0, 1])
def test_a_deferred_benefit_under_constant_rates_has_its_closed_form(recovery, wait, term, start):
    rates, force = [0.05, recovery, 0.01, 0.05], math.log(1.04)
    q = generator(MOVES, rates)

    def deferred(months):
        return math.exp((q[1, 1] - force) * months / 12) * annuity(q, force, 20 - months / 12)[start, 1]

    duration_grid = DurationGrid(MOVES, np.array([0, wait, wait + term]), np.array([0, wait + term, 0]), {})
    tallies = [WHOLE, (1, wait, math.inf), (1, wait, wait + term)]
    closing, years, moves = followed(duration_grid, [rates], np.eye(3)[start], 0, 20, tallies, 0.04)
    within = 1e-3 if recovery < 12 else 0.05  # A start's first month is discounted from its middle.
    assert years[1:, 1] == pytest.approx([deferred(wait), deferred(wait) - deferred(wait + term)], rel=2 * within)
    assert years[0, :2] == pytest.approx(annuity(q, 1e-7, 20)[start, :2], rel=within)
    assert closing == pytest.approx(expm(20 * q)[start], rel=within) and closing.sum() == pytest.approx(1, abs=1e-10)
    assert moves == pytest.approx(years[0, [0, 1, 0, 1]] * rates)


@pytest.mark.parametrize("start", [0, 1])
def test_passing_to_a_later_phase_does_not_restart_the_clock(start):
    moves, rates = [*MOVES, (3, 0), (3, 2), (1, 3)], [0.2, 1.5, 0.02, 0.17, 0.1, 0.09, 0.55]
    q, force, ill = generator(moves, rates), math.log(1.03), np.ix_([1, 3], [1, 3])
    # Whoever is paid at t was ill at t − w, in either phase, and stayed ill.
    expected = annuity(q, force, 9.5)[start, [1, 3]] @ expm((q[ill] - force * np.eye(2)) / 2).sum(axis=1)
    duration_grid = DurationGrid(moves, np.array([0, 6]), np.array([0, 6, 0, 6]), {1: 6})
    closing, years, _ = followed(duration_grid, [rates], np.eye(4)[start], 0, 10, [(1, 6, math.inf)], 0.03)
    assert years[0, [1, 3]].sum() == pytest.approx(expected, rel=2e-3)
    assert closing == pytest.approx(expm(10 * q)[start], rel=1e-3) and closing.sum() == pytest.approx(1, abs=1e-10)


def test_each_draw_is_projected_as_if_it_were_alone():
    random = np.random.default_rng(0)
    rates = random.lognormal(0, 2, (12, 3, 4, 70))
    stays = Stays.starting(
        DurationGrid(MOVES, np.array([0, 1, 5]), np.array([1, 5, 0]), {}), np.eye(3)[:2, :, None], [0, 3]
    )
    together = stays.after(rates, tallies=[WHOLE])
    for draw in 0, 63, 69:
        alone = stays.after(rates[..., [draw]], tallies=[WHOLE])
        np.testing.assert_allclose(together[0].mass[..., draw], alone[0].mass[..., 0], rtol=1e-8, atol=1e-12)
        np.testing.assert_allclose(together[1][..., draw], alone[1][..., 0], rtol=1e-8)
    np.testing.assert_allclose(together[0].shares.sum(axis=1), 1, rtol=1e-9)
