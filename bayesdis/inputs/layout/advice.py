"""Advice on a missing column: what the layout suggests, and the keys that would read it."""

from collections.abc import Sequence
from pathlib import Path

from bayesdis.errors import suggestion
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Heading, Request, bare, letters
from bayesdis.inputs.cells.values import fold, is_number
from bayesdis.inputs.formats.grid import UNNAMED
from bayesdis.inputs.layout.headers import cells_under, values_under
from bayesdis.inputs.layout.sheets import Sheet
from bayesdis.inputs.layout.stacked import advice_on_tables
from bayesdis.inputs.rows import quoted
from bayesdis.inputs.source import Cell, Pick

VALUES = (UNNAMED, "obsvalue", "observation", "valeur")  # names for a column that holds whatever each row says


def rows_named_for_numbers(sheets: Sequence[Sheet], request: Request) -> dict[str, Pick]:
    """The entries of `columns` for a table whose rows, and not its columns, are called `qx` or `cases`."""
    sheet = sheets[0]
    numbers = request.columns.numbers
    picks = request.source.picks
    cells = value_column(sheet)
    if not cells or any(name in other.found for name in numbers for other in sheets):
        return {}
    if any(pick.where for pick in picks.values()):
        return {}
    labels = sheet.taken(request.ours)
    for title, (place, values) in _row_labels(sheet).items():
        if title in labels or not set(request.locate([Heading((value,)) for value in values])) & set(numbers):
            continue
        values = values_under(sheet.grid, sheet.header, place)
        found = request.locate([Heading((value,)) for value in values])
        entries = {}
        for name in numbers:
            hits = [found.get(key, []) for key in (name, *request.addends.get(name, ()))]
            if all(len(hit) == 1 for hit in hits):
                rows: list[Cell] = [values[hit[0]] for hit in hits]
                wanted = rows if len(rows) > 1 else rows[0]
                entries[name] = Pick(column=cells, where={title: wanted}, scale=request.scale(name))
        return entries
    return {}


def for_missing(sheet: Sheet, name: str, request: Request) -> str:
    """The sentences that say how to give the study its column, and how to see what the file holds."""
    advice = _mend(sheet, name, request)
    paths = [file.name for file in request.source.files if isinstance(file.content, Path)]
    file = next((path for path in paths if path in sheet.grid.file), None)
    if file is None:
        return advice
    argument = f'"{file}"' if " " in file else file
    return f"{advice} `bayesdis inspect {argument}` shows how the file is read."


def _mend(sheet: Sheet, name: str, request: Request) -> str:
    titles = [heading.title for heading in sheet.headings]
    taken = sheet.taken(sheet.found)
    if fault := advice_on_tables(sheet.grid) or sheet.fault:
        return f"{fault[0].upper()}{fault[1:]}"
    if name in request.listed:
        return f"No row of the header has all of {quoted(request.listed[name])}."
    if name in request.source.columns or name not in request.ours:
        return suggestion(request.theirs.get(name, name), titles)

    used = {fold(pick.names[0]) for pick in request.source.picks.values() if not pick.where}
    cells = value_column(sheet)
    if name in request.columns.numbers and cells and fold(cells) not in used:
        return _value_column_advice(sheet, name, cells, taken)
    age_advice = _age_advice(sheet) if name == "age" else ""
    if age_advice:
        return age_advice

    mend = f'If one of them is meant, say so with columns = {{ {name} = "..." }}.'
    answers = [title for title in _row_labels(sheet) if title not in taken]
    if name == "cases" and answers:
        mend += (
            f' If the rows are counts by answer, write columns.cases = {{ column = "...", where = {{ "{answers[-1]}" = '
            '["...", "..."] } }, and the same for total with all the answers.'
        )
    if name == "exposure" and "events" in sheet.found:
        mend += ' The events and their rate give it too: columns = { rate = "..." }.'
    if name in (*request.columns.labels, *request.columns.covariates) and not request.columns.individual:
        mend += f' If several are its values, list them: columns = {{ {name} = ["...", "..."] }}.'
        if len(request.source.file) > 1:
            mend += f' If each file is one {name}, name them: file = {{ NAME = "{sheet.grid.file}", ... }}.'
    return mend


def _value_column_advice(sheet: Sheet, name: str, cells: str, taken: set[str]) -> str:
    """Say how to take a number from the column `cells`, whose heading does not say what it holds."""
    what = "the cells across the columns hold" if has_unnamed_cells(sheet) else f"'{cells}' holds"
    mend = f'To say what {what}, write columns = {{ {name} = "{cells}" }}'
    for title, (_, values) in _row_labels(sheet).items():
        if len(values) > 1 and title not in taken:
            return (
                f'{mend}. If only some rows hold it, write columns.{name} = {{ column = "{cells}", where = '
                f'{{ "{title}" = "..." }} }}, with one of {quoted(values)}.'
            )
    return f"{mend}."


def _age_advice(sheet: Sheet) -> str:
    """Say how to read ages that run across the columns or have no heading, or return '' if there are none."""
    ages = [heading.title for heading in sheet.headings if heading.title.isdigit() and age_or_none(heading.title)]
    if len(ages) > 1:
        return (
            "If ages run across the columns, write out the band that each heading stands for, as in "
            f'recode = {{ age = {{ {ages[0]} = "{ages[0]}-{int(ages[1]) - 1}", ... }} }}.'
        )

    for place in range(min(len(sheet.header.rows[0]), 10)):
        first = cells_under(sheet.grid, sheet.header, place)[:5]
        if first and all(map(age_or_none, first)) and not any(row[place] for row in sheet.header.rows):
            return f'If the column without a heading is meant, write columns = {{ age = "column {letters(place)}" }}.'
    return ""


def has_unnamed_cells(sheet: Sheet) -> bool:
    """Whether the sheet has cells with only labels above them."""
    return sheet.repeats > 1 and any(heading.title == UNNAMED and heading.positions for heading in sheet.headings)


def value_column(sheet: Sheet) -> str:
    """The heading of the cells whose name does not say what they hold, or ''."""
    return next((one.title for name in VALUES for one in sheet.headings if bare(one.title) == name), "")


def _row_labels(sheet: Sheet) -> dict[str, tuple[int, list[str]]]:
    """The position and the first values of each column of words."""
    fixed = {one.title: one.positions[0] for one in sheet.headings if len(set(one.positions)) == 1}
    cells = {title: list(dict.fromkeys(cells_under(sheet.grid, sheet.header, at))) for title, at in fixed.items()}
    return {title: (fixed[title], seen) for title, seen in cells.items() if seen and not any(map(is_number, seen))}
