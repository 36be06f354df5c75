"""A study's expression has the value that plain arithmetic gives it, and no text does anything else."""

import math
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesdis.errors import InputError
from bayesdis.estimation.terms.arithmetic import FUNCTIONS, calculate, names_in

VALUES = {"age": 61.5, "time": 1.5, "ratio": 0.625}
BINARY = {
    "({} + {})": operator.add,
    "({} - {})": operator.sub,
    "({} * {})": operator.mul,
    "({} < {})": lambda left, right: float(left < right),
    "({} >= {})": lambda left, right: float(left >= right),
    "(({0} > 1) & ({1} > 1))": lambda left, right: float(left > 1 and right > 1),
    "(({0} > 1) | ({1} > 1))": lambda left, right: float(left > 1 or right > 1),
    "minimum({}, {})": min,
    "maximum({}, {})": max,
    "where({}, {}, -1)": lambda condition, value: value if condition else -1,
}
# Each is a text with its value. Eighths are exact in binary, so that no comparison turns on rounding.
LEAVES = st.sampled_from(list(VALUES.items())) | st.integers(0, 40).map(lambda n: (str(n / 8), n / 8))


def joined(parts):
    def join(pattern, left, right):
        return pattern.format(left[0], right[0]), BINARY[pattern](left[1], right[1])

    return st.builds(join, st.sampled_from(list(BINARY)), parts, parts)


@given(st.recursive(LEAVES, joined, max_leaves=6))
def test_an_expression_has_the_value_of_the_same_steps_in_python(written):
    text, expected = written
    assert calculate(text, {name: np.array(value) for name, value in VALUES.items()}) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 ** 0.5 ** 2", 2**0.25),
        ("2 ** -1", 0.5),
        ("expit(logit(0.3) + log(2))", 0.6 / 1.3),
        ("(1 < 2) + (1 < 2 < 3) + (1 < 3 < 2)", 2),
        ("0.1 + 0.2 == 0.3", 1),
        ("1e-12 > 0", 1),
        ("where(1, 5, log(-1))", 5),
        ("where(log(-1) > 0, 1, 2)", math.nan),
        ("9 ** 9 ** 9", math.inf),
        ("1" + "0" * 400, math.inf),
    ],
)
def test_powers_comparisons_and_missing_values(text, expected):
    np.testing.assert_allclose(calculate(text, {}), expected)


PIECES = [
    *(f"{name}(" for name in (*FUNCTIONS, "bs", "C", "print")),
    *("age", "time", "1", "0", "2.5", "1e999", "1j", "True", "None", "'a'", "lambda", " if ", " and ", " in ", " not "),
    *"()[]{},.:=+-*/%<>&|^~@#\\\n ",
    *("**", "//", "==", ":=", "x=", "))"),
]


def gives_floats_or_an_input_error(text):
    try:
        names = names_in(text)
    except InputError:
        return False
    result = calculate(text, dict.fromkeys(names, np.array([-1.0, 0.0, 2.5])))
    assert result.dtype == float
    assert result.shape == ((3,) if names else ())
    return True


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_gives_floats_or_an_input_error(text):
    gives_floats_or_an_input_error(text)


@pytest.mark.parametrize(
    "text",
    [
        "print(1)",
        "age.real",
        "(lambda: 1)()",
        "[age][0]",
        "'a' * 9",
        "exp(age, age)",
        "exp(x=age)",
        "exp(*age)",
        "1,200",
        "3%",
        "0.5 # + 1",
        "-" * 3000 + "1",
        "(" * 300 + "1" + ")" * 300,
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    assert not gives_floats_or_an_input_error(text)
