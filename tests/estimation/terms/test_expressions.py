"""A computed term means what it does in R."""

import numpy as np
import pandas as pd
import pytest

from bayesdis.errors import InputError
from bayesdis.estimation.terms.formula import Design

AGE = np.arange(60.0, 90)
ROWS = pd.DataFrame({"age": AGE, "limit": AGE[::-1]})


def columns(term):
    return Design.of(f"0 + {term}", ROWS).matrix(ROWS)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I((age >= 65) + (age >= 80))", np.digitize(AGE, [65, 80])),
        ("I((age >= 65) - (age >= 80))", np.digitize(AGE, [65, 80]) == 1),
        ("I(((age >= 65) & (age < 80)) + (age > 0))", 1 + (np.digitize(AGE, [65, 80]) == 1)),
        ("I(-(age >= 65))", np.where(AGE >= 65, -1, 0)),
        ("exp(age >= 65)", np.where(AGE >= 65, np.e, 1)),
        ("log(age, 2)", np.log2(AGE)),
        ("minimum(age, 70, limit)", np.min([AGE, np.full(30, 70), AGE[::-1]], axis=0)),
    ],
)
def test_a_term_has_the_value_that_r_gives_it(term, expected):
    np.testing.assert_allclose(columns(term)[:, 0], expected, rtol=1e-12)


@pytest.mark.parametrize("spline", ["bs", "cr"])
def test_the_order_of_knots_is_immaterial(spline):
    unsorted = columns(f"{spline}(age, knots=[80, 70])")
    np.testing.assert_allclose(unsorted, columns(f"{spline}(age, knots=[70, 80])"))


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("sqrt(age, limit)", "more arguments"),
        ("center(age, 65)", "more arguments"),
        ("poly(age, 2, 3)", "one column and one degree"),
        ("maximum(age)", "two or more"),
        ("I(age >= 65 & age < 80)", "in brackets"),
        ("I(age > 60 | 70)", "in brackets"),
    ],
)
def test_no_argument_is_passed_over(term, cause):
    with pytest.raises(InputError, match=cause):
        columns(term)
