"""Flags after a figure, such as the `p` of `12.5 p` for provisional. They are passed over, and noted."""

import re

import pandas as pd

from bayesdis.errors import counted
from bayesdis.inputs.cells.values import fold, is_number
from bayesdis.inputs.rows import coded, distinct, holds, quoted

# Letters that could be a unit, such as k and m, are left out.
_FLAGGED = re.compile(
    r"(.*[0-9%]) ?((?<= )[bdefinprsuz]{1,4}|[\[(](?:note [0-9]+|[a-jn-z]{1,2})[\])]|[*†‡]+)|(:) (\S+)"
)


def without_flags(name: str, cells: pd.Series, said: list[str]) -> pd.Series:
    """The cells without their flags. A flagged `:` stays a mark for no value."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells
    if isinstance(cells.dtype, pd.StringDtype) and not cells.str.contains(r"[^0-9.,+eE -]| e", na=False).any():
        return cells
    codes, values = distinct(cells)
    matches = [_FLAGGED.fullmatch(fold(value)) if isinstance(value, str) else None for value in values]
    matches = [match if match and (match[3] or is_number(match[1])) else None for match in matches]
    if not any(matches):
        return cells
    if flags := dict.fromkeys(match[2] for match in matches if match and match[2]):
        marked = {value for value, match in zip(values, matches, strict=True) if match and match[2]}
        rows = int(holds(cells, marked.__contains__).sum())
        said.append(f"{name} is flagged {quoted(flags)} in {counted(rows)}, and was taken as it stands")
    plain = [match[1] or match[3] if match else value for value, match in zip(values, matches, strict=True)]
    return pd.Series(coded(codes, plain), cells.index)
