"""What a table says beside its figures: flags, such as the `p` of `12.5 p`, and units in its titles and labels."""

import re

import pandas as pd

from bayesdis.findings import Finding, warning
from bayesdis.inputs.cells.columns import COUNTS, SHARES, Request
from bayesdis.inputs.cells.units import belies, multiple_named
from bayesdis.inputs.cells.values import fold, is_number, parse_label
from bayesdis.inputs.cleaning.parts import Part
from bayesdis.inputs.formats.grid import shape
from bayesdis.inputs.layout.advice import value_column
from bayesdis.inputs.rows import UNUSED, coded, counted, distinct, holds, quoted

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


def check_units(part: Part, frame: pd.DataFrame, request: Request) -> list[Finding]:
    """A warning where numbers were taken as they stand, though the table names a unit. `frame` is `part`, parsed."""
    numbers = [name for name in request.columns.numbers if name in frame and request.scale(name) is None]
    mend = "Give `scale` in `columns` to convert them, or scale = 1 to confirm."
    # A title may speak of any of the columns, so a `scale` for one of them answers it.
    if not any(pick.scale for pick in request.source.picks.values()):
        sheet = part.sheet
        lone = (fold(row[0]) for row in sheet.grid.top[sheet.header.end :] if shape(row)[1] == 1)
        notes = " ".join(line for line in lone if re.search(r"\bin (thousands|millions)", line))
        for place, text in (("the title", " ".join([sheet.title, *sheet.blocks.lines])), ("a note", notes)):
            if unit := multiple_named(text):
                cause = f"{place} says '{unit}', and the numbers were taken as they stand."
                return [warning(part.grid.file, cause, mend)]
    for name in numbers if not request.columns.people else ():
        for place, text in _said_of(part, frame, name):
            if belies(text, name, frame[name].to_numpy()):
                cause = f"{place} says '{text[:60]}', and its numbers were taken as they stand, for {name}."
                return [warning(part.grid.file, cause, f"Check that `columns` and `where` pick {name}. {mend}")]
    return []


def _said_of(part: Part, frame: pd.DataFrame, name: str) -> list[tuple[str, str]]:
    """The texts that may give the unit of a column, each with its place."""
    if part.is_in_per_cent(name) or fold(part.cells[part.found[name]].iloc[0]).endswith("%"):
        return []  # It has been converted.
    said = [("the heading", " ".join(filter(None, part.headings[part.found[name]].names)))]
    if name == "prevalence" and not multiple_named(part.sheet.title):  # That is told above, once for the table.
        said.append(("the title", part.sheet.title))
    # Beside columns with names of their own, a label may be about any of them.
    alone = len(set(frame) & {*COUNTS, *SHARES}) == 1
    if alone or part.title(name) == value_column(part.sheet):
        for column in (column for column in frame if column.startswith(UNUSED)):
            if len(labels := distinct(frame[column])[1]) == 1 and not is_number(labels[0]):
                said.append((f"the column '{column.removeprefix(UNUSED)}'", parse_label(labels[0])))
    return said
