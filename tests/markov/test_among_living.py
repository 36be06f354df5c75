import numpy as np
import pytest
from scipy.linalg import expm

from bayesdis.markov.among_living import shares_and_flows, slopes

SOURCE, TARGET = np.array([0, 1, 1, 2, 0, 2, 0]), np.array([1, 0, 2, 1, -1, -1, 1])  # The last repeats the first.
START = np.array([[0.9, 0.1, 0.0], [0.0, 0.0, 1.0]])


def slowly(rates, start):
    """The years lived are a corner of the exponential of a block matrix."""
    found = []
    for rate in rates:
        block = np.block([[np.zeros((3, 3)), np.eye(3)], [np.zeros((3, 6))]])
        np.add.at(block, (SOURCE, SOURCE), -rate)
        np.add.at(block, (SOURCE[TARGET >= 0], TARGET[TARGET >= 0]), rate[TARGET >= 0])
        start, years = np.split(start @ expm(block)[:3], 2)
        found.append([*(years / years.sum()), *(years[SOURCE] * rate / years.sum())])
    return found


@pytest.mark.parametrize("level", [1e-6, 0.05, 8])
def test_shares_and_their_gradient_match_a_slow_reference(level):
    random = np.random.default_rng(0)
    rates = level * random.lognormal(size=(2, 4, len(SOURCE)))
    seen = shares_and_flows(rates, START, SOURCE, TARGET)
    np.testing.assert_allclose(seen, list(map(slowly, rates, START)), rtol=1e-9, atol=1e-16)

    weights, step = random.normal(size=seen.shape), 1e-4 * rates * random.normal(size=rates.shape)
    above, below = (np.array(list(map(slowly, rates + sign * step, START))) for sign in (1, -1))
    change = (weights * (above - below)).sum() / 2
    assert (slopes(rates, START, SOURCE, TARGET, weights) * step).sum() == pytest.approx(change, rel=1e-5)
