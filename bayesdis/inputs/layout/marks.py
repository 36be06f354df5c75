"""Rows of a header whose cells are sexes, years or ages, and so say whom each column is about."""

import re
from collections.abc import Sequence
from itertools import pairwise

from bayesdis.inputs.cells.ages import age_or_none, is_open_ended, over
from bayesdis.inputs.cells.columns import Request, bare
from bayesdis.inputs.cells.values import fold, is_number, is_total, period
from bayesdis.inputs.cells.wording import sex_named, year_heading

FEWEST_PLAIN_AGES = 4  # bare numbers in step, below which a row is taken for data
STEPS = ({1}, {5}, {10}, {4, 5}, {1, 5}, {1, 4, 5})  # between the ages of full and abridged tables


def spanning_labels(row: Sequence[str], request: Request) -> dict[str, list[str]]:
    """For each label that runs across this row, its value in each cell, or ''."""
    labels: dict[str, list[str]] = {}
    if sum(map(bool, row)) < 2 and not request.listed:
        return labels
    sexes = [sex_named(cell) or sex_named(request.recoded("sex", cell)) for cell in row]
    if {"male", "female"} <= set(sexes):
        labels["sex"] = sexes
    years = [year_heading(cell) or year_heading(request.recoded("year", cell)) for cell in row]
    if len(set(years) - {""}) > 1:
        labels["year"] = years
    if ages := age_marks(row, request):
        labels["age"] = ages
    for name, values in request.listed.items():
        wanted = {bare(value): value for value in values}
        if set(wanted) <= set(map(bare, row)):
            labels[name] = [wanted.get(bare(cell), "") if cell else "" for cell in row]
    return labels


def is_one_year(row: Sequence[str]) -> bool:
    """Whether a row holds nothing but one year, once or again and again, and not in the corner as a title would."""
    years = {year_heading(cell) for cell in row if cell}
    return len(years) == 1 and "" not in years and not row[0]


def age_marks(row: Sequence[str], request: Request) -> list[str]:
    """The cells of a row that are ages, or their total, with '' for the rest; or none, if ages do not run across it."""
    recoded = [request.recoded("age", cell) for cell in row]
    aged = [bool(cell) and bool(age_or_none(cell) or over(cell) is not None or is_open_ended(cell)) for cell in recoded]
    if any(is_number(cell) for cell, is_age in zip(row, aged, strict=True) if cell and not is_age):
        return []
    if not is_run([cell for cell, is_age in zip(recoded, aged, strict=True) if is_age]):
        return []
    first = aged.index(True)
    # From the first age on, every heading is one, so that `Unknown` or a slip is met by the parser and is not lost.
    last = len(aged) - 1 - aged[::-1].index(True)
    marks = []
    for place, cell in enumerate(row):
        inside = first <= place <= last or (is_total(cell) and place >= max(first - 1, 1))
        marks.append(cell if aged[place] or (inside and _fills_gap(cell, row)) else "")
    return marks


def _fills_gap(cell: str, row: Sequence[str]) -> bool:
    """Whether a heading among the ages stands for one, and is not `%` or `Flag` after each of them."""
    return is_total(cell) or row.count(cell) == 1


def is_run(ages: Sequence[str]) -> bool:
    """Whether these ages, in their order, are a table's headings and not numbers that happen to be small."""
    plain = [cell for cell in ages if is_number(cell)]
    if not plain:
        return len(set(ages)) > 1
    starts = [band[0] for band in map(age_or_none, plain) if band]
    steps = {after - before for before, after in pairwise(starts) if after not in (before, starts[0])}
    return len(set(starts)) >= FEWEST_PLAIN_AGES and steps in STEPS


def split_age(name: str) -> tuple[str, str]:
    """The age within a heading, and the rest of it; or '' and the whole heading.

    >>> split_age("cases_60_64"), split_age("Males aged 85 and over, 2021"), split_age("F7")
    (('60_64', 'cases'), ('aged 85 and over', 'Males 2021'), ('7', 'F'))
    """
    tokens = list(re.finditer(r"[^\W\d_]+|[0-9]+|[-+<>=≥%]", name))
    digits = [at for at, token in enumerate(tokens) if token[0].isdigit() and not period(token[0])]
    if not 0 < len(digits) <= 2:
        return "", name
    reaches = [(digits[0] - before, digits[-1] + after) for before in range(4) for after in range(5)]
    for first, last in sorted(reaches, key=lambda reach: reach[0] - reach[1]):
        text = name[tokens[first].start() : tokens[last].end()] if first >= 0 and last < len(tokens) else ""
        if age_or_none(text) and fold(text)[-1] != "-":
            return text, " ".join(token[0] for token in (*tokens[:first], *tokens[last + 1 :]) if token[0] != "-")
    return "", name
