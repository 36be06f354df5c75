"""Tables of amounts by age: costs, benefits or quality weights, with a column for each thing that is paid for."""

import difflib
from collections.abc import Sequence
from dataclasses import replace

from bayesdis.checks.tables import AMOUNT_COLUMN_MISSPELT
from bayesdis.errors import InputError, listing
from bayesdis.inputs.cells.columns import Columns, bare
from bayesdis.inputs.cleaning.table import Table, as_text, open_table
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import in_bands

ALIKE = 0.8  # how near an unused column's name must be to a missing one's, to be taken for a misspelling


def read_amounts(source: Source, name: str, parts: Sequence[str], labels: Sequence[str] = ()) -> Table:
    """Read `age`, and whichever of `parts` the table has."""
    parts = [part for part in parts if part not in ("age", "sex", "year", *labels)]
    opened = open_table(source, name, Columns(["age"], parts, labels, lookup=True))
    sheet = opened.sheets[0]
    absent = {bare(part): part for part in parts if not opened.has(part)}
    taken = {position for positions in sheet.found.values() for position in positions}
    unused = [heading.title for position, heading in enumerate(sheet.headings) if position not in taken]
    if not any(map(opened.has, parts)):
        raise InputError(
            f"{sheet.grid.place}: has no column of amounts. Its other columns are {listing(unused) or 'none'}, and "
            f'those that {name} can use are {listing(parts, 20)}. Map one with columns = {{ {parts[0]} = "..." }}.'
        )

    table = opened.read()
    misspelt = []
    for title in unused:
        for near in difflib.get_close_matches(bare(title), absent, 1, ALIKE):
            cause = f"the column '{title}' was not used, and there is none for {absent[near]}."
            mend = f'If it is meant, write columns = {{ {absent[near]} = "{title}" }}.'
            misspelt.append(AMOUNT_COLUMN_MISSPELT.warning(sheet.grid.file, cause, mend))
    return in_bands(replace(table, frame=as_text(table.frame), notes=(*table.notes, *misspelt)), source, labels)
