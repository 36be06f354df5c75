"""Cells that are neither a blank nor a number: codes for no answer, and values that are declared missing."""

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reading import MISSING_CODE_AS_NUMBER, UNKNOWN_TAKEN_AS_ALIVE
from bayesdis.errors import counted, listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.cells.values import NO_VALUE, DeclaredMissing, fold, parse_label
from bayesdis.inputs.cells.vocabulary import NOT_APPLICABLE
from bayesdis.inputs.cleaning.parts import Part
from bayesdis.inputs.rows import holds, quoted

_NINES = (7, 8, 9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9997, 9998, 9999, 99999, 999999, 9999999)
HIGH_CODES = (*_NINES, 99.9, 99.99, 999.9, 999.99)
LOW_CODES = tuple(-code for code in (1, 2, 3, 4, 5, 6, 10, *HIGH_CODES))
APART = 2.5  # times the usual step between a column's values
FEWEST_HIGH = 3  # rows; one or two may be true outliers


def check_missing(part: Part, frame: pd.DataFrame, request: Request) -> list[Finding]:
    """Warn of cells that stand for an unknown value, and were read as a known one. `frame` is `part`, parsed."""
    columns = request.columns
    measured = [name for name in columns.covariates if name not in ("age", "year")]
    if columns.people:
        measured += ["age_at_death", "age_last_alive"]

    findings = []
    for name in measured:
        if name in frame and frame[name].dtype == float and request.scale(name) != 1:
            findings += _check_codes(part, name, frame[name].dropna().to_numpy())
    if "age_at_death" in frame:
        findings += _check_unknown_deaths(part)
    return findings


def _check_codes(part: Part, name: str, numbers: Array) -> list[Finding]:
    """Warn of values such as −9 or 999 that lie well apart from all the others."""
    values = np.unique(numbers)
    low = int(np.logical_and.accumulate(np.isin(values, LOW_CODES)).sum())
    high = int(np.logical_and.accumulate(np.isin(values[::-1], HIGH_CODES)).sum())
    rest = values[low : len(values) - high]
    if len(rest) < 2:
        return []

    step = np.median(np.diff(rest))
    below = values[:low]
    above = values[len(values) - high :]
    codes = []
    if rest[0] >= 0:
        codes += list(below[np.logical_or.accumulate(np.diff([*below, rest[0]])[::-1] > APART * step)[::-1]])
    far = np.logical_or.accumulate(np.diff([rest[-1], *above]) > max(APART * step, np.ptp(rest) / 2))
    if np.isin(numbers, above[far]).sum() >= FEWEST_HIGH:
        codes += list(above[far])
    if not codes:
        return []

    shown = listing(map(parse_label, codes))
    others = values[~np.isin(values, codes)]
    cause = (
        f"{name} is {shown} in {counted(int(np.isin(numbers, codes).sum()))}, and from {others[0]:g} to {others[-1]:g} "
        "in the others. That looks like a code for a missing value, but was read as a number."
    )
    listed = ", ".join(map(parse_label, codes))
    mend = f"Leave such rows out with omit = {{ {name} = [{listed}] }}, or give {name} scale = 1 to confirm."
    return [MISSING_CODE_AS_NUMBER.warning(part.grid.file, cause, mend)]


def _check_unknown_deaths(part: Part) -> list[Finding]:
    """Warn where an age at death is marked as unknown, since one that is absent means alive."""
    absent = [cell for cell in part.values("age_at_death") if fold(cell) in NO_VALUE]
    marks = {cell: cell.name if isinstance(cell, DeclaredMissing) else parse_label(cell) for cell in absent}
    several = len(set(marks.values())) > 1
    unknown = set()
    for cell, mark in marks.items():
        if isinstance(cell, DeclaredMissing) and cell.label:
            is_unknown = not NOT_APPLICABLE.found_in(cell.label)
        else:  # The one mark that a column has is its way to say alive.
            is_unknown = several and mark != ""
        if is_unknown:
            unknown.add(cell)
    if not unknown:
        return []

    rows = part.cells["_row"][holds(part.cells[part.found["age_at_death"]], unknown.__contains__)]
    names = sorted({marks[cell] for cell in unknown})
    cause = (
        f"age_at_death is {quoted(names)} in {counted(len(rows))}, the first being row {rows.iloc[0]}. That was read "
        "as alive. If these people died at an unknown age, mortality is too low."
    )
    mend = f'Give the ages as nearly as they are known; or confirm with recode.age_at_death = {{ "{names[0]}" = "" }}.'
    return [UNKNOWN_TAKEN_AS_ALIVE.warning(part.grid.file, cause, mend)]
