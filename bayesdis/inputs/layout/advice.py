"""Where a column that the study needs is missing: what the layout suggests, and the keys that would read it."""

from collections.abc import Sequence

from bayesdis.errors import suggestion
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Heading, Request, letters
from bayesdis.inputs.cells.values import is_number
from bayesdis.inputs.layout.headers import cells_under
from bayesdis.inputs.layout.sheets import Sheet
from bayesdis.inputs.layout.wide import UNNAMED
from bayesdis.inputs.rows import quoted
from bayesdis.inputs.source import Pick


def rows_named_for_numbers(sheets: Sequence[Sheet], request: Request) -> dict[str, Pick]:
    """The entries of `columns` for a table whose rows, and not its columns, are called `qx` or `cases`."""
    sheet, numbers = sheets[0], request.columns.numbers
    if any(name in request.source.picks or name in one.found for name in numbers for one in sheets):
        return {}
    for title, values in _row_labels(sheet).items() if _has_unnamed_cells(sheet) else ():
        found = request.locate([Heading((value,)) for value in values])
        if rows := {name: values[found[name][0]] for name in numbers if len(found.get(name, ())) == 1}:
            return {name: Pick(column=UNNAMED, where={title: value}) for name, value in rows.items()}
    return {}


def for_missing(sheet: Sheet, name: str, request: Request) -> str:
    """The sentence that says how to give the study its column."""
    titles = [heading.title for heading in sheet.headings]
    if name in request.listed:
        return f"No row of the header has all of {quoted(request.listed[name])}."
    if name in request.source.columns or name not in request.ours:
        return suggestion(request.theirs.get(name, name), titles)
    if name in request.columns.numbers and _has_unnamed_cells(sheet):
        mend = f'To say what the cells across the columns hold, write columns = {{ {name} = "{UNNAMED}" }}'
        taken = {sheet.headings[hits[0]].title for hits in sheet.found.values()}
        for title, values in _row_labels(sheet).items():
            if len(values) > 1 and title not in taken:
                return (
                    f'{mend}. If only some rows hold it, write columns.{name} = {{ column = "{UNNAMED}", where = '
                    f'{{ "{title}" = "..." }} }}, with one of {quoted(values)}.'
                )
        return f"{mend}."
    if name == "age":
        for place in range(min(len(sheet.header.rows[0]), 10)):
            cells = cells_under(sheet.grid, sheet.header, place)[:5]
            if cells and all(map(age_or_none, cells)) and not any(row[place] for row in sheet.header.rows):
                return (
                    f'If the column without a heading is meant, write columns = {{ age = "column {letters(place)}" }}.'
                )
    mend = f'If one of them is meant, say so with columns = {{ {name} = "..." }}.'
    if name in (*request.columns.labels, *request.columns.covariates) and not request.columns.individual:
        mend += f' If several are its values, list them: columns = {{ {name} = ["...", "..."] }}.'
        if len(request.source.file) > 1:
            mend += f' If each file is one {name}, name them: file = {{ NAME = "{sheet.grid.file}", ... }}.'
    return mend


def _has_unnamed_cells(sheet: Sheet) -> bool:
    return any(heading.title == UNNAMED and heading.positions for heading in sheet.headings)


def _row_labels(sheet: Sheet) -> dict[str, list[str]]:
    """The first values of each column of words."""
    fixed = [heading for heading in sheet.headings if len(set(heading.positions)) == 1]
    cells = {one.title: list(dict.fromkeys(cells_under(sheet.grid, sheet.header, one.positions[0]))) for one in fixed}
    return {title: values for title, values in cells.items() if values and not any(map(is_number, values))}
