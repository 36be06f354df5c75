"""Total rows that cannot be parsed, since their age or year is a word or a blank."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.checks.reading import EMPTY_ROWS_LEFT_OUT, TOTALS_LEFT_OUT
from bayesdis.errors import counted
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import is_unknown
from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.cells.values import NO_VALUE, fold, is_total
from bayesdis.inputs.cleaning.parts import Part
from bayesdis.inputs.cleaning.unused_columns import check_all_ages
from bayesdis.inputs.rows import holds


def without_margins(part: Part, names: Collection[str], request: Request, notes: list[Finding]) -> Part:
    """Leave out totals that could not be parsed: those over all ages or years, and those with labels left blank."""
    cells = part.cells
    file = part.grid.file
    columns = request.columns
    keys = [name for name in columns.names if name in part.found and name not in columns.numbers]

    margin = np.zeros(len(cells), dtype=bool)
    for name in {"age", "year"} & set(keys):
        total = holds(cells[part.found[name]], is_total)
        if total.all() and name not in columns.required:
            notes.append(TOTALS_LEFT_OUT.note(file, f"every row is a total over {name}, so that column was not used."))
            part = replace(part, found={key: index for key, index in part.found.items() if key != name})
        elif not total.all():
            margin |= total
            if name == "age" and total.any():
                notes += check_all_ages(part, total, names, request)
    margin |= _totals_with_blanks(part, set(keys) - set(columns.may_be_blank))

    if margin.any():
        rows = cells["_row"][margin].unique()
        cause = f"{counted(len(rows), 'total row')} left out, the first being row {rows[0]}."
        notes.append(TOTALS_LEFT_OUT.note(file, cause))
    return _without_unknown_ages(part.keeping(~margin), request, notes)


def _totals_with_blanks(part: Part, keys: set[str]) -> Array:
    """Mark the rows in which one of `keys` is blank and some other cell says `total`."""
    cells = part.cells
    blank = np.zeros(len(cells), dtype=bool)
    for name in keys & set(part.found):
        blank |= holds(cells[part.found[name]], lambda cell: not fold(cell))

    totals = np.zeros(len(cells), dtype=bool)
    if blank.all() or not blank.any():
        return totals
    for index in range(len(part.headings)):
        if not holds(cells[index], is_total).all():
            # `All persons` beside a blank age may be a damaged row, so only the word `total` will do.
            totals[blank] |= holds(cells[index][blank], lambda cell: is_total(cell) and "total" in fold(cell))
    return totals


def _without_unknown_ages(part: Part, request: Request, notes: list[Finding]) -> Part:
    """Leave out the rows for an unknown age, if they count nobody."""
    if "age" not in part.found:
        return part
    unknown = holds(part.cells[part.found["age"]], is_unknown)
    if not unknown.any():
        return part

    for name, index in part.found.items():
        if name in request.numbers and not holds(part.cells[index][unknown], _is_zero_or_blank).all():
            return part
    cause = f"{counted(int(unknown.sum()))} of unknown age left out, holding nobody."
    notes.append(EMPTY_ROWS_LEFT_OUT.note(part.grid.file, cause))
    return part.keeping(~unknown)


def _is_zero_or_blank(cell: object) -> bool:
    return fold(cell) in ("0", *NO_VALUE)
