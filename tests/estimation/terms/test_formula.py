from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesdis import InputError
from bayesdis.estimation.terms.formula import Design, variables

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


CALL = "open(str().join(map(chr, [109])), chr(119)).close()"  # makes a file named m
SMUGGLED = [
    r"""C(sex, levels=['\\', '`\\', "\\", "`', CALL, '`\\", '\\', '`'])""",
    "I(CALL(1)) +~ age",
    "I(CALL(1)) `~` age",
    """center(age == '"]+[CALL]+["')""",
]


@pytest.mark.parametrize("formula", SMUGGLED)
def test_code_hidden_in_a_formula_does_not_run(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with suppress(InputError):
        Design.of(formula.replace("CALL", CALL), ROWS)
    assert list(tmp_path.iterdir()) == []


QUOTING = [
    "'",
    '"',
    "`",
    "\\",
    "\\\\",
    ", ",
    "CALL",
    "(1)",
    "[",
    "]",
    "(",
    ")",
    "~",
    "+",
    "%",
    "{",
    "}",
    "#",
    "\n",
    "age",
]
FRAMES = ["C(sex, levels=[{}])", "center(age == {})", "I({})", "{}", "I(CALL(1)){}age", "bs(age, df=4, knots={})"]


@settings(max_examples=400)
@given(st.sampled_from(FRAMES), st.lists(st.sampled_from(QUOTING), max_size=14).map("".join))
def test_no_formula_reaches_pythons_eval(frame, filling):
    formula = frame.replace("{}", filling).replace("CALL", CALL)
    with (
        patch("formulaic.utils.stateful_transforms.eval", create=True) as first,
        patch("formulaic.utils.variables.eval", create=True) as second,
        suppress(InputError),
    ):
        Design.of(formula, ROWS).matrix(ROWS)
    assert not first.called
    assert not second.called


@pytest.mark.parametrize(
    "formula",
    [
        "I((age - 40)**2 / 10) + I(-age // 7 % 3) + log(age):sex",
        "poly(age, 3) + C(sex, Treatment(reference='male'))",
        "scale(center(age) * 2) + I((age > 30) & (sex != 'male'))",
        "C(sex, levels=['male', 'female']) * exp(age / 50)",
    ],
)
def test_columns_are_those_that_formulaic_makes_by_itself(formula):
    theirs = model_matrix(formula, ROWS)
    design = Design.of(formula, ROWS)
    assert design.names == tuple(theirs.columns)
    np.testing.assert_allclose(design.matrix(ROWS[5:9]), theirs[5:9].to_numpy(dtype=float))


@pytest.mark.parametrize(
    "formula",
    [
        "I(sex * 10**12)",
        "I(C('a') * 10**12)",
        "I(C([1]) * 10**12)",
        ":".join(f"bs(age, df={n})" for n in range(40, 46)),
    ],
)
def test_a_formula_that_would_exhaust_memory_is_refused(formula):
    with pytest.raises(InputError, match=r"arithmetic on text|more than the limit"):
        Design.of(formula, ROWS)


@pytest.mark.filterwarnings("ignore")
def test_a_level_that_was_not_fitted_is_refused_whatever_the_warning_filters():
    rows = pd.DataFrame({"year": [2010, 2015], "sex": ["male", "female"]})
    with pytest.raises(InputError, match=r"no C\(year\) = 2020"):
        Design.of("C(year)", rows).matrix(rows.assign(year=2020))
    with pytest.raises(InputError, match="`levels` has no sex = female"):
        Design.of("C(sex, levels=['male', 'other'])", rows)
