"""Total rows that cannot be parsed, since their age or year is a word or a blank."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bayesdis.errors import counted
from bayesdis.findings import Finding, note
from bayesdis.inputs.cells.ages import is_unknown
from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.cells.values import NO_VALUE, fold, is_total
from bayesdis.inputs.cleaning.parts import Part
from bayesdis.inputs.cleaning.unused_columns import check_all_ages
from bayesdis.inputs.rows import holds


def without_margins(part: Part, names: Collection[str], request: Request, notes: list[Finding]) -> Part:
    """Leave out totals that could not be parsed: those over all ages or years, and those with labels left blank."""
    cells = part.cells
    columns = request.columns
    keys = [name for name in columns.names if name in part.found and name not in columns.numbers]
    margin = np.zeros(len(cells), dtype=bool)
    for name in {"age", "year"} & set(keys):
        total = holds(cells[part.found[name]], is_total)
        if total.all() and name not in columns.required:
            notes.append(note(part.grid.file, f"every row is a total over {name}, so that column was not used."))
            part = replace(part, found={key: index for key, index in part.found.items() if key != name})
        elif not total.all():
            margin |= total
            notes += check_all_ages(part, total, names, request) if name == "age" and total.any() else []
    gaps = np.zeros(len(cells), dtype=bool)
    for name in set(keys) - set(columns.may_be_blank):
        gaps |= holds(cells[part.found[name]] if name in part.found else cells["_file"], lambda cell: not fold(cell))
    for index in range(len(part.headings)) if gaps.any() and not gaps.all() else ():
        # `All persons` beside a blank age may be a damaged row, so only the word `total` will do.
        totals = holds(cells[index][gaps], lambda cell: is_total(cell) and "total" in fold(cell))
        margin[gaps] |= totals & (not holds(cells[index], is_total).all())
    if margin.any():
        rows = cells["_row"][margin].unique()
        notes.append(
            note(part.grid.file, f"{counted(len(rows), 'total row')} left out, the first being row {rows[0]}.")
        )
    return _without_nobody(part.keeping(~margin), request, notes)


def _without_nobody(part: Part, request: Request, notes: list[Finding]) -> Part:
    """Leave out the rows for an unknown age, if they count nobody."""
    counts = [index for name, index in part.found.items() if name in request.numbers]
    if "age" not in part.found or not (unknown := holds(part.cells[part.found["age"]], is_unknown)).any():
        return part
    if not all(holds(part.cells[at][unknown], lambda cell: fold(cell) in ("0", *NO_VALUE)).all() for at in counts):
        return part
    notes.append(note(part.grid.file, f"{counted(int(unknown.sum()))} of unknown age left out, holding nobody."))
    return part.keeping(~unknown)
