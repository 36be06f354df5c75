"""Units that a table names apart from its figures, in a title, a note or a label; and per cents taken for counts."""

import re

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reading import PER_CENT_ALL_SMALL, PER_CENTS_AS_COUNTS, UNIT_NOT_APPLIED
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import COUNTS, SHARES, Request
from bayesdis.inputs.cells.units import hints_at_per_cent, multiple_named, names_other_unit, says_per_cent
from bayesdis.inputs.cells.values import fold, is_number, parse_label
from bayesdis.inputs.cleaning import texts
from bayesdis.inputs.cleaning.numbers import rounding
from bayesdis.inputs.cleaning.parts import Part
from bayesdis.inputs.cleaning.unused_columns import COMPARED_ROWS, UNITS, figures_of, unused_figures
from bayesdis.inputs.layout.advice import value_column
from bayesdis.inputs.rows import UNUSED, distinct

PRINTED = 0.005  # half the last place of a per cent that is printed to two decimals


def check_units(part: Part, frame: pd.DataFrame, request: Request) -> list[Finding]:
    """Warn where numbers were taken as they stand, though the table names a unit. `frame` is `part`, parsed."""
    file = part.grid.file
    mend = "Give `scale` in `columns` to convert them, or scale = 1 to confirm."
    # A title may speak of any of the columns, so a `scale` for one of them answers it.
    if not any(pick.scale for pick in request.source.picks.values()):
        for sheet in part.sheets:
            for text in texts.on_table(sheet):
                if unit := multiple_named(text.words):
                    cause = f"{text.place} says '{unit}', and the numbers were taken as they stand."
                    return [UNIT_NOT_APPLIED.warning(file, cause, mend)]
    if request.columns.people:
        return []

    unscaled = [name for name in request.columns.numbers if name in frame and request.scale(name) is None]
    for name in unscaled:
        numbers = frame[name].to_numpy()
        for text in _texts_on_column(part, frame, name):
            are_fractions = name in SHARES and np.nanmax(numbers, initial=0) <= 1
            if are_fractions and hints_at_per_cent(text.words) and not multiple_named(text.words):
                return _check_fractions(part, name, numbers, text)
            if names_other_unit(text.words, name, numbers):
                cause = f"{text}, and its numbers were taken as they stand, for {name}."
                return [UNIT_NOT_APPLIED.warning(file, cause, f"Check that `columns` and `where` pick {name}. {mend}")]
    return _check_per_cents_as_counts(part, frame, request)


def _check_fractions(part: Part, name: str, numbers: Array, said: texts.Text) -> list[Finding]:
    """Warn of figures that are labelled per cent and never exceed 1, unless other rows have them as rates."""
    others = np.fmin.reduce(figures_of(part.unfiltered[part.found[name]]))
    first = numbers[numbers > 0][:10]
    for unit in UNITS[2:]:
        if len(first) > 2 and np.isclose(unit * first[:, None], others, rtol=0.001).any(axis=1).all():
            return []
    cause = f"{said}, but its figures never exceed 1, so they were taken as shares already."
    mend = f"Give {name} scale = 1 in `columns` to confirm, or scale = 0.01 if they are all under one per cent."
    return [PER_CENT_ALL_SMALL.warning(part.grid.file, cause, mend)]


def _check_per_cents_as_counts(part: Part, frame: pd.DataFrame, request: Request) -> list[Finding]:
    """Warn where `cases`, or `total`, come from a table of per cents whose rows add up to 100."""
    name = next((name for name in ("cases", "count", "prevalence") if name in frame), None)
    if name is None or "total" not in frame or len(frame) < 2 or frame[name].max() > 100:
        return []

    file = part.grid.file
    cases = frame[name].to_numpy()[:COMPARED_ROWS]
    total = frame["total"].to_numpy()[:COMPARED_ROWS]
    unused = [np.fmin.reduce(figures) for figures in unused_figures(part, request).values()]
    others = [column for column in unused if np.nanmax(column) <= 100]  # These may be the other answers' per cents.
    title = fold(part.sheets[0].title)
    titled = says_per_cent(title) and not re.search(r"number|count|\bn\b|[0-9] ?%", title) and not _has_share(part)

    if _are_hundreds(total):
        has_decimals = name != "prevalence" and PRINTED <= min(rounding(cases), rounding(total)) < 0.5
        if has_decimals or titled or (part.is_in_per_cent(name) and others):
            cause = f"total ('{part.title('total')}') is 100 in every row, so it seems to be per cent, and not people."
            mend = "Give the numbers asked as total, and the share as prevalence."
            return [PER_CENTS_AS_COUNTS.warning(file, cause, mend)]
    elif name != "prevalence" and request.scale(name) is None:
        sums = [*others, *(cases + column for column in others), cases + sum(others)]
        if titled or (others and any(map(_are_hundreds, sums))):
            reason = "its title says per cent" if titled else "its rows add up to 100"
            cause = f"{reason}, but '{part.title(name)}' was taken as a number of people."
            mend = f'If it is a per cent, write columns.prevalence = {{ column = "{part.title(name)}", scale = 0.01 }}'
            return [PER_CENTS_AS_COUNTS.warning(file, cause, f"{mend}; if not, give {name} scale = 1.")]
    return []


def _has_share(part: Part) -> bool:
    return any(says_per_cent(" ".join(heading.names)) for heading in part.headings)


def _are_hundreds(numbers: Array) -> bool:
    """Whether each is 100, as nearly as rounded per cents add up to it."""
    return bool((np.abs(numbers - 100) <= 1).all())


def _texts_on_column(part: Part, frame: pd.DataFrame, name: str) -> list[texts.Text]:
    """The texts that may give the unit of a column."""
    if part.is_in_per_cent(name) or fold(part.cells[part.found[name]].iloc[0]).endswith("%"):
        return []  # It has been converted.
    said = [texts.Text("the heading", " ".join(filter(None, part.headings[part.found[name]].names)))]
    if name == "prevalence" and not multiple_named(part.sheets[0].title):  # That is told above, once for the table.
        said.append(texts.Text("the title", part.sheets[0].title))
    # Beside columns with names of their own, a label may be about any of them.
    alone = len(set(frame) & {*COUNTS, *SHARES}) == 1
    if alone or part.title(name) == value_column(part.sheets[0]):
        unused = [column for column in frame if column.startswith(UNUSED)]
        for column in unused:
            labels = distinct(frame[column])[1]
            if len(labels) == 1 and not is_number(labels[0]):
                said.append(texts.Text(f"the column '{column.removeprefix(UNUSED)}'", parse_label(labels[0])))
    return said
