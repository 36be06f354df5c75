import numpy as np
from scipy.linalg import expm

from bayesdis.markov.periods import Period


def test_fast_and_slow_draws_each_keep_their_own_answer():
    moves, rates = [(0, 1), (1, 0), (1, 2)], np.random.default_rng(0).lognormal(0, 3, (1, 3, 40))
    period = Period.of_rates(np.repeat(rates, 12, axis=0), moves, 3, [1], [])
    for draw, (onset, recovery, death) in enumerate(rates[0].T):
        generator = np.array([[-onset, onset, 0], [recovery, -recovery - death, death], [0, 0, 0]])
        np.testing.assert_allclose(period.closing[..., draw], expm(generator), atol=1e-10)
        np.testing.assert_allclose(period.moves[0][:2, 2, draw], expm(generator)[:2, 2], atol=1e-9)
    np.testing.assert_allclose(period.first_entry[1][0, 1], -np.expm1(-rates[0, 0]))
