import numpy as np
import pytest
from scipy.linalg import expm

from bayesdis.markov.projector import project_probabilities, project_rates
from bayesdis.threads import lending

MOVES = [(0, 1), (1, 0), (1, 2), (2, 1), (0, 3), (1, 3), (2, 3)]


@pytest.mark.parametrize("size", [0, 1e-4, 0.1, 3, 8, 40, 1e4])
def test_rates_agree_with_scipy_in_occupancy_and_in_years(size):
    rates = size * np.random.default_rng(1).lognormal(size=(130, 3, len(MOVES)))
    start, steps = np.array([0.7, 0.2, 0.1, 0]), np.array([0.5, 1, 1 / 12])
    found = project_rates(rates, MOVES, start, steps)
    for draw in range(0, 130, 3):
        now = start
        for step, length in enumerate(steps):
            # Van Loan's block matrix holds the exponential and its integral.
            block = np.zeros((8, 8))
            block[:4, 4:] = np.eye(4)
            for (source, target), rate in zip(MOVES, rates[draw, step], strict=True):
                block[source, [target, source]] += rate, -rate
            now, years = np.split(now @ expm(block * length)[:4], 2)
            np.testing.assert_allclose(found.occupancy[draw, step + 1], now, atol=1e-10, rtol=0)
            np.testing.assert_allclose(found.years[draw, step], years, atol=1e-10, rtol=0)


@pytest.mark.parametrize("rate", [-0.1, np.nan, np.inf])
@pytest.mark.parametrize("draw", [5, 39])  # in a whole block, and in the part of one
def test_an_impossible_rate_is_refused(rate, draw):
    rates = np.full((40, 2, 2), 0.1)
    rates[draw, 1, 0] = rate
    with pytest.raises(ValueError, match="negative or not finite"):
        project_rates(rates, [(0, 1), (1, 0)], np.array([1.0, 0]), 1)


def test_probabilities_agree_with_a_matrix_product():
    matrices = np.random.default_rng(2).dirichlet(np.ones(5), (3, 4, 5))
    found = project_probabilities(matrices, np.eye(5)[1])
    np.testing.assert_allclose(found[2, -1], np.linalg.multi_dot(matrices[2])[1])


def test_threads_change_no_digit():
    rates = np.random.default_rng(0).lognormal(-2, 1, (2500, 3, 2))
    alone = project_rates(rates, [(0, 1), (1, 2)], np.eye(3)[0], 1.0)
    with lending(3):
        shared = project_rates(rates, [(0, 1), (1, 2)], np.eye(3)[0], 1.0)
    assert np.array_equal(alone.occupancy, shared.occupancy) and np.array_equal(alone.years, shared.years)
    assert alone.occupancy[:, -1, 0] == pytest.approx(np.exp(-rates[:, :, 0].sum(axis=1)))
