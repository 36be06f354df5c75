import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from bayesdis.markov.graduation import graduate
from bayesdis.markov.relational import logits, shifted_to
from validation.relational import true_schedule

STANDARD = np.linspace(0.01, 0.95, 30)


@pytest.mark.parametrize("bend", [-2, -0.3, -2e-4, 0, 1e-5, 3e-4, 0.5])
def test_the_forms_follow_ewbanks_equations(bend):
    parameters = {"alpha": -0.4, "beta": 0.9, "kappa": bend, "lambda": -bend / 2}
    found = logits({name: np.array([value]) for name, value in parameters.items()}, logit(STANDARD), False)
    np.testing.assert_allclose(expit(found[0]), true_schedule(STANDARD, *parameters.values()), rtol=1e-9)


def test_a_shift_reaches_its_mean_and_keeps_the_odds_ratios():
    z, shares = logit(STANDARD) * np.ones((3, 1)), np.full(30, 1 / 30)
    p = shifted_to(z, shares, logit(np.array([0.001, 0.3, 0.99])))
    np.testing.assert_allclose(p @ shares, [0.001, 0.3, 0.99], rtol=1e-5)
    np.testing.assert_allclose(np.diff(logit(p)), np.diff(z), atol=1e-9)


@given(st.lists(st.tuples(st.integers(1, 15), st.floats(0.002, 0.98), st.floats(1, 1e6)), min_size=1, max_size=12))
def test_graduation_keeps_each_bands_people_and_cases(bands):
    widths, prevalence, people = map(np.array, zip(*bands, strict=True))
    p, spread = graduate(widths, prevalence, people)
    starts = widths.cumsum() - widths
    assert ((p > 0) & (p < 1)).all()
    np.testing.assert_allclose(np.add.reduceat(spread, starts), people, rtol=1e-7)
    np.testing.assert_allclose(np.add.reduceat(spread * p, starts), people * prevalence, rtol=1e-7)


def test_graduation_recovers_a_smooth_curve():
    ages = np.arange(80)
    truth, people = expit(-3 + 0.0006 * ages**2), 1000 - 8.0 * ages
    cases, totals = ((values).reshape(-1, 5).sum(axis=1) for values in (truth * people, people))
    np.testing.assert_allclose(graduate(np.full(16, 5), cases / totals, totals)[0], truth, rtol=0.006)
