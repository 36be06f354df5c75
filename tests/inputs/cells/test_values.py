"""The parsers of ages, numbers and years."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesdis.inputs.cells.ages import band_label, parse_age
from bayesdis.inputs.cells.values import parse_number, parse_year, readings

CLOSED = [
    "{a}-{b}",
    "{a} – {b}",
    "{a} to {b}",
    "{a} to {b} years",
    "Aged {a}-{b}",
    "{a:02}-{b:02}",
    "[{a},{c})",
    "[{a}.0, {c}.0)",
    "[{a},{b}]",
    "{a} to under {c}",
    "Y{a}-{b}",
    "De {a} à {b} ans",
]
OPEN = [
    "{a}+",
    "{a} +",
    "{a} and over",
    "{a} years and over",
    "{a} or older",
    "[{a},Inf]",
    "[{a}.0, inf)",
    "≥{a}",
    ">= {a}",
    "{a}_max",
    "Y_GE{a}",
    "{a} ans ou plus",
    "{a}plus",
]
UNDER = ["Under {c}", "Under {c} year", "<{c}", "less than {c} years", "Y_LT{c}", "{b} and under"]
AGES = st.integers(0, 130)
DRESS = st.sampled_from([str, str.upper, str.lower, " {} ".format, lambda text: text.replace(" ", "\xa0")])


@given(AGES, AGES, st.sampled_from(CLOSED), DRESS)
def test_a_band_is_the_same_however_it_is_written(one, other, form, dress):
    a, b = sorted([one, other])
    assert parse_age(dress(form.format(a=a, b=b, c=b + 1))) == (a, b)


@given(AGES, st.sampled_from(OPEN), st.sampled_from(UNDER), DRESS)
def test_bands_with_one_end_reach_to_birth_or_have_no_end(age, above, below, dress):
    assert parse_age(dress(above.format(a=age))) == (age, math.inf)
    assert parse_age(dress(below.format(b=age, c=age + 1))) == (0, age)


@given(st.text() | st.text("0123456789-+,.[]()<> tounder", max_size=12) | st.floats() | st.integers())
def test_any_cell_gives_a_possible_band_or_a_value_error(cell):
    try:
        first, last = parse_age(cell)
    except ValueError:
        return
    assert 0 <= first <= min(last, 130)
    assert parse_age(band_label(first, last)) == (first, last)


@pytest.mark.parametrize(
    "cell", ["-4", "240", "9-5", "62.5", "1 4", "6 months", "under 0", "", "nan", "1,000", "5²", True]
)
def test_what_is_not_an_age_is_refused(cell):
    with pytest.raises(ValueError, match=r"not an age|impossible"):
        parse_age(cell)


@pytest.mark.parametrize("cell", ["05-Sep", "Oct-14", "2024-05-09", "5/9/2024", "01.04.2024", "4 avr.", 45421])
def test_a_band_that_became_a_date_is_recognised(cell):
    with pytest.raises(ValueError, match=r"date.*recode"):
        parse_age(cell)


@pytest.mark.parametrize("cell", [52.5, "52,5"])
def test_the_middle_of_a_band_is_refused_with_the_key_that_mends_it(cell):
    with pytest.raises(ValueError, match=r"middle of a band.*recode"):
        parse_age(cell)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_float_comes_back_exactly(number):
    assert parse_number(repr(number)) == number
    assert parse_number(repr(number).replace(".", ","), decimal=",") == number


@given(
    st.integers(-(10**13), 10**13),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,", " .", "\u202f,", "\xa0,", "'.", "’."]),
)
def test_separators_do_not_change_a_number(digits, places, marks):
    number = digits / 10**places
    text = f"{number:,.{places}f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, decimal=marks[1]) == number
    assert number in readings(text).values()


@given(st.integers(0, 10**6), st.sampled_from(["%", " %"]))
def test_a_percentage_is_the_float_of_its_fraction(hundredths, sign):
    assert parse_number(f"{hundredths / 100:.2f}{sign}") == float(f"{hundredths}e-4")


@given(st.integers(1000, 999_999))
def test_one_comma_before_three_digits_is_never_guessed(number):
    with pytest.raises(ValueError, match=r"ambiguous.*decimal"):
        parse_number(f"{number:,}")


@given(st.text() | st.text("0123456789-+,.e% '", max_size=12))
def test_any_text_gives_a_finite_number_or_a_value_error(text):
    try:
        number = parse_number(text)
    except ValueError:
        return
    assert math.isfinite(number)


@pytest.mark.parametrize(
    "cell", ["1_000", "inf", "1e999", "12²", "1 2", "1,2,3", "1.2.3", "(12)", "12*", "-", "%", "."]
)
def test_what_is_not_a_number_is_refused(cell):
    with pytest.raises(ValueError, match="not a"):
        parse_number(cell)


def test_a_period_is_its_middle_year_and_a_month_is_no_period():
    assert [parse_year(cell) for cell in ["2018-2020", "2005–2009", "1999/00", "2,019"]] == [2019, 2007, 1999, 2019]
    assert {parse_year(cell) for cell in ["2019-01-01", "31.12.2019", "1 de enero de 2019", "Mid-2019"]} == {2019}
    for cell in ["2019-03", "2019.5", "2019-03-15"]:
        with pytest.raises(ValueError, match="not a whole year"):
            parse_year(cell)
