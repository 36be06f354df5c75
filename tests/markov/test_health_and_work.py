import numpy as np
import pytest
from scipy.linalg import expm

from bayesdis.markov.chronic_disease.dirichlet import draw_matrices
from bayesdis.markov.chronic_disease.health_and_work import ChronicDiseaseRates, Path, nine_state_rates, step_matrices


def generator(rates, age, draw):
    q = np.zeros((9, 9))
    for state in range(8):
        health = state % 4
        for bit, rate in ((1, rates.disease_incidence), (2, rates.disability_incidence), (4, rates.job_exit)):
            q[state, state | bit] += rate[age, health, draw] * (not state & bit)
        q[state, 8] = rates.mortality[age, health, draw]
    return q - np.diag(q.sum(axis=1))


@pytest.mark.parametrize("last_exit_rate", [0.3, 1e6])
def test_the_split_chain_agrees_with_expm_on_nine_states(last_exit_rate):
    random = np.random.default_rng(0)
    levels = [np.geomspace(0.01, last, 50)[:, None, None] for last in (0.1, 0.5, last_exit_rate, 0.6)]
    rates = ChronicDiseaseRates(*(level * random.lognormal(0, 0.5, (50, 4, 3)) for level in levels))
    path = Path.of(rates, 50)
    for draw in range(3):
        now, matrices = np.eye(9)[0], step_matrices(nine_state_rates(rates)[:, :, draw])
        for step in range(100):
            matrix = expm(generator(rates, step // 2, draw) / 2)
            now = now @ matrix
            assert np.abs(matrices[step // 2] - matrix[:8]).max() < 1e-10
            assert np.abs(path.working[step + 1, :, draw] - now[:4]).max() < 1e-10
            assert np.abs(path.alive[step + 1, :, draw] - now[:4] - now[4:8]).max() < 1e-10


def test_equal_rates_give_the_closed_form_in_every_block_and_group():
    """Two independent conditions at one rate, where a formula in differences of rates would divide by zero."""
    rate = np.geomspace(1e-9, 20, 1100)
    same = np.tile(rate, (3, 4, 1))
    groups = np.array([[0.0, 1, 1, 0], [0, 0, 0, 1]]), np.ones((1, 4))
    path = Path.of(ChronicDiseaseRates(same, same, same, same), 2, groups)
    free, gained = np.exp(-3 * rate), -np.expm1(-3 * rate)
    np.testing.assert_allclose(path.alive[-1], [2 * free * gained * free, gained**2 * free], rtol=1e-9, atol=1e-30)
    np.testing.assert_allclose(path.working[4, 0], np.exp(-4 * rate), rtol=1e-6)
    assert not path.working[5:].any()
    with pytest.raises(ValueError, match="negative or not finite"):
        Path.of(ChronicDiseaseRates(same, -same, same, same), 2)


def test_drawn_rows_have_the_dirichlets_mean_and_variance():
    row = np.array([0.7, 0.25, 0.0, 0.05])
    drawn = draw_matrices(row[None, None], np.array([[4.0]]), 100_000, np.random.default_rng(0))[:, 0, 0]
    np.testing.assert_allclose(drawn.sum(axis=1), 1)
    np.testing.assert_allclose(drawn.mean(axis=0), row, atol=0.002)
    np.testing.assert_allclose(drawn.var(axis=0), row * (1 - row) / 5, rtol=0.04)
