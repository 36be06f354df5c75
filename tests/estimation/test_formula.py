import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesdis import InputError
from bayesdis.estimation.formula import Design, variables

ROWS = pd.DataFrame({"age": range(20, 60), "year": 2011, "sex": ["male", "female"] * 20})


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os').getcwd()",
        "open('notes.txt')",
        "np.log(age)",
        "I(age.__class__)",
        "{(lambda: 1)()}",
        "I([x for x in age])",
        "I(age[0])",
        "I(9**9**9)",
        "I('a' * 10)",
        "poly(age, 100000)",
        "bs(age, _state=1)",
        "C(sex, spans_intercept=age)",
        "cases ~ age",
        "age | sex",
        "age**2",
        "log(age)^2",
        "age +",
    ],
)
def test_a_formula_that_is_more_than_listed_transforms_is_refused(formula):
    with pytest.raises(InputError, match="formula"):
        variables(formula)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("poly(age, 3)", 4),
        ("bs(age, df=5)", 6),
        ("cr(age, df=4)", 5),
        ("bs(age, knots=[30, 45])", 6),
        ("sex * center(age) + I(age > 40)", 5),
        ("C(sex, Treatment('male')) + maximum(age - 50, 0) + log(age)", 4),
        ("(age + sex)**2", 4),
    ],
)
def test_new_rows_are_coded_as_the_fitted_ones_were_and_may_lie_beyond_them(formula, columns):
    design = Design.of(formula, ROWS)
    assert np.linalg.matrix_rank(design.matrix(ROWS)) == len(design.names) == columns
    np.testing.assert_allclose(design.matrix(ROWS[7:8]), design.matrix(ROWS)[7:8])
    assert np.isfinite(design.matrix(ROWS.assign(age=70))).all()


def test_powers_of_whole_numbers_do_not_overflow():
    assert Design.of("I(year**6)", ROWS).matrix(ROWS)[0, 1] == pytest.approx(2011**6)


def test_an_unseen_level_and_an_infinite_term_are_named():
    with pytest.raises(InputError, match="no sex = total"):
        Design.of("sex", ROWS).matrix(ROWS.assign(sex="total"))
    with pytest.raises(InputError, match="not finite where age = 20"):
        Design.of("log(age - 20)", ROWS)


PIECES = [
    "age",
    "sex",
    "I(",
    "log(",
    "bs(",
    "C(",
    ")",
    "+",
    "*",
    ":",
    "**",
    "2",
    "0",
    ",",
    "'",
    "`",
    "{",
    "}",
    ".",
    "-",
    " ",
    "/",
]


@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join) | st.text(max_size=12))
def test_any_text_gives_finite_columns_or_an_input_error(formula):
    try:
        matrix = Design.of(formula, ROWS).matrix(ROWS)
    except InputError as error:
        assert "formula" in str(error)
    else:
        assert np.isfinite(matrix).all()
