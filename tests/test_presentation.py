import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesdis.presentation import estimate, with_interval


def value_of(text):
    scale = 1e9 if text.endswith("bn") else 1e6 if text.endswith("m") else 1
    return scale * float(text.rstrip("bnm").replace(",", "").replace("−", "-"))


@pytest.mark.parametrize(
    ("figures", "unit", "expected"),
    [
        ((26.97661, 26.42103, 27.33017), "years", "27.0 years (26.4 to 27.3)"),
        ((302530.2, 281422.0, 325109.9), "people", "303,000 people (281,000 to 325,000)"),
        ((4.669e10, 4.51e10, 4.85e10), "£", "£46.7bn (£45.1bn to £48.5bn)"),
        ((-2437.0, -2911.0, -1980.0), "CHF", "−2,400 CHF (−2,900 to −2,000)"),
        ((0.6893, 0.6721, 0.7044), "share", "68.9% (67.2% to 70.4%)"),
        ((120.0, 0.149, 1197.0), "", "120 (0.15 to 1,200)"),
        ((-360000.0, -700000.0, -90000.0), "", "−360,000 (−700,000 to −90,000)"),
        ((1.4e6, 0.88e6, 2.02e6), "", "1.4m (0.88m to 2.0m)"),
        ((0.001, -1.0, 1.2), "", "0.0 (−1.0 to 1.2)"),
        ((65.1634, 65.1634, 65.1634), "years", "65.2 years"),
        ((3.0, 1.0, math.inf), "", "3.0 (1.0 to ∞)"),
        ((math.nan, math.nan, math.nan), "years", ""),
    ],
)
def test_a_figure_is_rounded_to_its_interval_and_has_its_unit(figures, unit, expected):
    assert with_interval(dict(zip(("mean", "lower", "upper"), figures, strict=True)), unit=unit) == expected


def test_a_frequentist_point_with_no_interval_is_rounded_as_the_posterior_is():
    row = {"mean": 44712.0, "lower": 39100.0, "upper": 50800.0, "frequentist": 44663.0}
    assert with_interval(row, frequentist=True) == "45,000"


@given(st.floats(-50, 50), st.floats(0.3, 10), st.floats(0.3, 10), st.integers(-8, 12))
def test_rounding_moves_no_figure_by_more_than_a_tenth_of_its_interval(centre, below, above, power):
    exact = [value * 10.0**power for value in (centre, centre - below, centre + above)]
    shown = list(map(value_of, estimate(dict(zip(("mean", "lower", "upper"), exact, strict=True)))))
    assert shown == pytest.approx(exact, rel=0, abs=0.1001 * (exact[2] - exact[1]))
    assert shown[1] <= shown[0] <= shown[2]


@given(st.floats(1, 50), st.floats(0.01, 0.99), st.floats(1.01, 30), st.integers(-5, 12))
def test_a_figure_that_is_clear_of_zero_keeps_two_significant_digits(centre, below, above, power):
    exact = [centre * factor * 10.0**power for factor in (1, below, above)]
    shown = list(map(value_of, estimate(dict(zip(("mean", "lower", "upper"), exact, strict=True)))))
    assert shown == pytest.approx(exact, rel=0.0501)
