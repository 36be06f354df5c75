"""Flags after a figure, such as the `p` of `12.5 p` for provisional. They are passed over, and noted."""

import re

import pandas as pd

from bayesdis.checks.reading import FIGURES_FLAGGED
from bayesdis.errors import counted
from bayesdis.findings import Finding
from bayesdis.inputs.cells.values import fold, is_number
from bayesdis.inputs.rows import coded, distinct, holds, quoted

# Letters that could be a unit, such as k and m, are left out.
_FLAGGED = re.compile(
    r"(.*[0-9%]) ?((?<= )[bdefinprsuz]{1,4}|[\[(](?:note [0-9]+|[a-jn-z]{1,2})[\])]|[*†‡]+)|(:) (\S+)"
)


def without_flags(name: str, cells: pd.Series, file: str, notes: list[Finding]) -> pd.Series:
    """Strip the flags from a column's cells. A flagged `:` stays a mark for no value."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells
    if isinstance(cells.dtype, pd.StringDtype) and not cells.str.contains(r"[^0-9.,+eE -]| e", na=False).any():
        return cells

    codes, values = distinct(cells)
    matches = [_match_flagged(value) for value in values]
    if not any(matches):
        return cells

    figures = []
    flag_of = {}
    for value, match in zip(values, matches, strict=True):
        if match is None:
            figures.append(value)
            continue
        figures.append(match[1] or match[3])
        if match[2]:
            flag_of[value] = match[2]

    if flag_of:
        flags = quoted(dict.fromkeys(flag_of.values()))
        rows = counted(int(holds(cells, flag_of.__contains__).sum()))
        notes.append(FIGURES_FLAGGED.note(file, f"{name} is flagged {flags} in {rows}, and was taken as it stands."))
    return pd.Series(coded(codes, figures), cells.index)


def _match_flagged(cell: object) -> re.Match[str] | None:
    """Match a number and its flag (groups 1 and 2), or a flagged `:` (group 3)."""
    if not isinstance(cell, str):
        return None
    match = _FLAGGED.fullmatch(fold(cell))
    return match if match and (match[3] or is_number(match[1])) else None
