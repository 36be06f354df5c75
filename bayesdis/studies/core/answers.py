"""The pieces of an opening sentence, which every kind puts together in its own way."""

from collections.abc import Sequence

import pandas as pd

from bayesdis.presentation import capital, who, with_interval
from bayesdis.presentation.phrases import GROUP
from bayesdis.presentation.ranges import MOST_NAMED as MOST_NAMED
from bayesdis.presentation.ranges import in_each


def latest(rows: pd.DataFrame, by: Sequence[str]) -> tuple[pd.DataFrame, int | None]:
    """The rows of the last year, and that year. If rows have no year, or it is a stratum, they are all kept."""
    if "year" in by or "year" not in rows or rows["year"].isna().all():
        return rows, None
    year = int(rows["year"].max())
    return rows[rows["year"] == year], year


def opening(words: str, year: int | None) -> str:
    """The start of a sentence.

    >>> opening("at age 65", 2020), opening("at age 65", None)
    ('On the rates of 2020, at age 65', 'At age 65')
    """
    return f"On the rates of {year}, {words}" if year is not None else capital(words)


def of(rows: pd.DataFrame, outcome: str) -> pd.DataFrame:
    """The rows of one outcome that have a value."""
    return rows[rows["outcome"] == outcome].dropna(subset=["mean", "frequentist"], how="all")


def across(rows: pd.DataFrame, by: Sequence[str], unit: str = "years") -> str:
    """Word one outcome in each stratum, or its range over many, as the end of a sentence with a singular subject.

    >>> rows = pd.DataFrame({"sex": ["male", "female"], "mean": [8.04, 8.91], "frequentist": [8.0, 8.9]})
    >>> across(rows, ["sex"])
    'is 8.04 years for men and 8.91 years for women'
    """
    if rows.empty:
        return "could not be estimated"
    return in_each(rows, by, lambda row: with_interval(row, unit=unit) + _whose(row, by))


def _whose(row: pd.Series, by: Sequence[str]) -> str:
    """`for men`, `in Wales` or `for “hearing”`; and nothing where there is one stratum."""
    people = who(row, by)
    if people.startswith(GROUP):
        return f" for {people.removeprefix(GROUP)}"
    return people.removeprefix("people") if people.startswith("people") else f" for {people}"
