import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from bayesdis.markov.decomposition import decompose

share, ratio = st.floats(0.001, 0.999), st.floats(0.01, 1)


def one(*values):
    moves, floored, capped = decompose(*(np.array([value]) for value in values))
    return {name: value.item() for name, value in moves.probabilities().items()}, floored.item(), capped.item()


def test_q_ii_is_the_root_of_equations_10_and_11_and_not_of_the_misprinted_12():
    assert one(0.15, 0.5, 0.55, 0.2, 0.2, 0.8, 0.5)[0]["q_ii"] == pytest.approx(0.18227597, abs=5e-9)


@given(st.floats(0, 0.2), st.floats(0.01, 0.6), st.floats(0, 0.1), st.floats(0, 0.5), ratio, ratio, st.floats(0.3, 1))
def test_deaths_mix_to_q_and_one_step_gives_the_next_prevalence(q, v, rise, r, k1, k2, k3):
    p, floored, capped = one(q, v, v + rise, r, k1, k2, k3)
    assume(not floored and not capped)
    assert (1 - v) * p["q_a"] + v * p["q_i"] == pytest.approx(q, abs=1e-13)
    assert ((1 - v) * p["p_ai"] + v * p["p_ii"]) / (1 - q) == pytest.approx(v + rise, abs=1e-12)


@given(st.floats(0, 1), share, share, st.floats(0, 1), ratio, ratio, ratio)
def test_any_input_gives_probabilities_that_sum_to_one(q, v, v_next, r, k1, k2, k3):
    p, _, _ = one(q, v, v_next, r, k1, k2, k3)
    assert all(0 <= value <= 1 + 1e-12 for value in p.values())
    assert p["p_aa"] + p["p_ai"] + p["q_a"] == pytest.approx(1)
    assert p["p_ii"] + p["p_ia"] + p["q_i"] == pytest.approx(1)
    if p["q_ii"] < 1 - 1e-9:
        assert (1 - v) * p["q_a"] + v * p["q_i"] == pytest.approx(q, abs=1e-9)


def test_steeply_falling_prevalence_floors_onset_and_keeps_the_deaths():
    p, floored, capped = one(0.01, 0.3, 0.1, 0.05, 0.5, 0.5, 0.5)
    assert (p["onset"], floored, capped) == (0, True, False)
    assert 0.7 * p["q_a"] + 0.3 * p["q_i"] == pytest.approx(0.01)
