import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesdis.markov.severity.calendar import _set_paced_deaths, death_probabilities
from bayesdis.markov.severity.cohort import age_table, band_gradient, band_shares, stationary
from bayesdis.markov.severity.year import (
    CAPPED,
    NO_DIP,
    PACED,
    SCALARS,
    SCALED,
    SHRUNK,
    expectancies,
    extra_by_age,
    extra_by_level,
)
from validation.severity import AGES, ASSUMED, GOMPERTZ, PAPER, START, true_mix

TABLE = age_table(AGES, GOMPERTZ[:-1])
MEN = PAPER["male"] | ASSUMED
# Between them these hit every limit.
CASES = {
    "the paper's men": (MEN, START),
    "harsh": (MEN | {"deterioration": 1.6, "extra_mortality": 0.9, "onset_d": 0.95}, [0.8] + [0.02] * 10),
    "rare and deadly": (MEN | {"extra_mortality": 0.9, "onset_d": 0.01}, START),
    "one level": (MEN | {"widths": [1.0], "above": 0}, [0.9, 0.1]),
    "milder with age": (MEN | {"widths": [1.0, 0.4], "above": 1, "severity_a": 2, "deterioration": 0.8}, [1, 0, 0]),
}


def arrays(p, start):
    theta = np.array([*(p.get(name, NO_DIP) for name in SCALARS), *p["widths"], *start], dtype=float)
    return theta, extra_by_level(len(start), p["above"])


def test_extra_mortality_is_the_papers_table_17():
    printed = [
        [0.00, 0.01, 0.01, 0.02, 0.03, 0.03, 0.04, 0.04, 0.04, 0.04],
        [0.01, 0.02, 0.03, 0.06, 0.09, 0.10, 0.11, 0.12, 0.12, 0.12],
        [0.01, 0.03, 0.06, 0.10, 0.14, 0.17, 0.19, 0.20, 0.20, 0.20],
    ]
    extra = 0.2 * np.outer(extra_by_level(11, 5)[[6, 8, 10]], extra_by_age(np.arange(20, 111, 10)))
    assert extra.round(2).tolist() == printed


@pytest.mark.parametrize("case", CASES)
def test_the_cohort_is_that_of_whole_matrices(case):
    theta, ramp = arrays(*CASES[case])
    mix, limits = stationary(theta[None], TABLE, ramp)
    np.testing.assert_allclose(mix[0], true_mix(CASES[case][0], AGES, GOMPERTZ, CASES[case][1]), atol=1e-11)
    wanted = {"harsh": SHRUNK | SCALED, "rare and deadly": CAPPED}.get(case, 0)
    assert np.bitwise_or.reduce(limits[0]) & wanted == wanted


@pytest.mark.parametrize("case", CASES)
def test_the_adjoint_matches_finite_differences(case):
    (theta, ramp), random = arrays(*CASES[case]), np.random.default_rng(1)
    weights, cotangent = random.dirichlet(np.ones(len(AGES)), 3), random.normal(size=(3, len(ramp)))
    directions = np.delete(np.eye(len(theta)), -len(ramp), axis=0)
    directions[-len(ramp) + 1 :, -len(ramp)] = -1  # The starting mix keeps its sum.
    up, down = (band_shares(theta + h * directions, TABLE, ramp, weights) for h in (1e-7, -1e-7))
    differences = ((up - down) * cotangent).sum(axis=(1, 2)) / 2e-7
    gradient = band_gradient(theta, TABLE, ramp, weights, cotangent)
    np.testing.assert_allclose(directions @ gradient, differences, rtol=1e-5, atol=2e-8)


@given(st.integers(0, 10**6), st.integers(2, 12), st.floats(0, 0.999), st.floats(0, 1), st.floats(-1, 3))
def test_deaths_are_probabilities_that_match_the_life_table(seed, count, q, extra, pace):
    random = np.random.default_rng(seed)
    mix, ramp = random.dirichlet(np.full(count, 0.5)), extra_by_level(count, random.integers(count - 1))
    plain = death_probabilities(mix[None, None], np.array([[q]]), np.array([[extra]]), ramp)[0, 0]
    paced = np.empty((1, count))
    _set_paced_deaths(paced, mix, q, extra, ramp, pace, random.uniform(), random.uniform())
    for deaths in (plain, paced[0]):
        assert mix @ deaths == pytest.approx(q, abs=1e-9)
        assert (np.diff(deaths, prepend=0, append=1) > -1e-9).all()


def test_at_their_own_pace_the_disabled_move_and_the_others_make_up_the_total():
    mix, ramp, work = np.array([0.8, 0.1, 0.1]), np.array([0, 0.5, 1]), np.empty((1, 3))
    # In the first year q is 0.1, and the levels have 0.07, 0.17 and 0.27.
    assert not _set_paced_deaths(work, mix, 0.09, 0.2, ramp, 0.85, 0.1, 0.15)
    assert work[0] == pytest.approx([(0.09 - 0.85 * 0.044) / 0.8, 0.85 * 0.17, 0.85 * 0.27])
    assert _set_paced_deaths(work, mix, 0.022, 0.2, ramp, 0.85, 0.1, 0.15) == PACED
    assert work[0] == pytest.approx([0, 0.085, 0.135])


def test_expectancies_have_the_closed_form_of_a_constant_death_probability():
    years = expectancies(np.tile([0.75, 0.25], (1, 201, 1)), np.full((1, 200), 0.2))
    assert years[0] == pytest.approx([0.75 * 4.5, 0.25 * 4.5])
