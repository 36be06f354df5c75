"""How any file is read, before there is a study: its tables, header and columns, and a section that would read it."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from bayesdis.errors import InputError, counted, listing
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Columns, Heading, Request, letters
from bayesdis.inputs.cells.values import SEX_WORDS, is_number, is_total, parse_label, period, readings, sex_code
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.file_names import readable
from bayesdis.inputs.formats.files import read_grids
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.layout.advice import rows_named_for_numbers, value_column
from bayesdis.inputs.layout.names import FLAG
from bayesdis.inputs.layout.sheets import Sheet, understand
from bayesdis.inputs.layout.stacked import advice_on_tables, chosen_tables, tables_in
from bayesdis.inputs.rows import distinct, quoted
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables import life_table
from bayesdis.inputs.tables.counts import read_events, read_proportions
from bayesdis.inputs.tables.population import read_population
from bayesdis.inputs.tables.surveys.keys import ShareKeys

LABELS = ("age", "sex", "year")
NUMBERS = (
    *life_table.NUMBERS,
    "cases",
    "total",
    "prevalence",
    "se",
    "lower",
    "upper",
    "weight",
    "events",
    "population",
)
ANY_TABLE = Columns(["age"], NUMBERS, ["sex", "year"], lookup=True)
MOST_TABLES = 6  # that are shown in full
MOST_COLUMNS = 60
MOST_VALUES = 2000  # of a column, by which its role is judged
DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


@dataclass(frozen=True)
class Purpose:
    """A section that a table could be, if it has any of the columns `signs`."""

    section: str
    signs: tuple[str, ...]
    read: Callable[[dict[str, Any]], Table]


PURPOSES = (
    Purpose("life_table", ("qx", "mx", "lx", "deaths"), lambda keys: life_table.read_life_table(Source(**keys))),
    Purpose("prevalence", ("cases", "prevalence"), lambda keys: read_proportions(ShareKeys(**keys), "prevalence")),
    Purpose("transitions.onset", ("events",), lambda keys: read_events(Source(**keys), "the transition")),
    Purpose("population", ("population",), lambda keys: read_population(Source(**keys))),
)


@dataclass(frozen=True)
class _Column:
    """A column of a sheet. `name` is what a study would call it, and `role` is the one that its heading gives it."""

    name: str
    place: str
    values: list[str]
    role: str

    @property
    def could_be(self) -> list[str]:
        """The roles that its cells would suit, the likeliest first."""
        cells = [cell for cell in self.values if cell and not is_total(cell)]
        numbers = [min(readings(cell).values()) for cell in cells if is_number(cell)]
        if not cells:
            return []
        if all(sex_code(cell) in SEX_WORDS for cell in cells):
            return ["sex"]
        if all(map(period, cells)):
            return ["year"]
        if _most(age_or_none, cells) and len(cells) > 1 and (len(numbers) < len(cells) or _in_step(numbers)):
            return ["age"]
        if len(numbers) < len(cells) / 2:
            return ["a label, for `by` or `where`"]
        if min(numbers) < 0:
            return ["a variable of a formula"]
        if set(numbers) <= {0, 1}:
            return ["cases (a row per person)"]
        if max(numbers) <= 1:
            return ["qx", "mx", "prevalence"]
        if all(number.is_integer() for number in numbers):
            return ["cases", "total", "deaths", "events", "population"]
        return ["exposure", "weight", "a share or a rate, with `scale`"]


def _most(test: Callable[[str], object], cells: list[str]) -> bool:
    return sum(bool(test(cell)) for cell in cells) >= 0.8 * len(cells)


def _in_step(numbers: list[float]) -> bool:
    """Whether distinct numbers lie as ages do: several, mostly 1, 5 or 10 apart, and not counted from 1."""
    ordered = sorted(numbers)
    steps = [after - before for before, after in pairwise(ordered)]
    return len(steps) > 1 and ordered[0] != 1 and any(steps.count(step) >= 0.8 * len(steps) for step in (1, 5, 10))


def inspect_file(path: Path, sheet: str | None = None, table: str | None = None, encoding: str | None = None) -> str:
    """Describe each table of a file, and write a section for it. `sheet` and `table` may be names or positions."""
    keys: dict[str, Any] = {"file": path.as_posix()}
    for name, entry in (("sheet", sheet), ("table", table)):
        if entry is not None:
            keys[name] = int(entry) if entry.isdecimal() else entry
    if encoding:
        keys["encoding"] = encoding
    try:
        request = Request(Source(**keys), ANY_TABLE)
    except ValueError:
        raise InputError(f"{path}: the encoding '{encoding}' is not known, or this is no path.") from None

    tables = list(_tables(read_grids(path, request), request.source, keys))
    if len(tables) > MOST_TABLES:  # Sheets of contents and notes make way for those with figures.
        tables.sort(key=lambda table: not _has_ages_and_numbers(table[0], request))
    parts = ["\n".join(_described(grid, own_keys)) for grid, own_keys in tables[:MOST_TABLES]]
    if others := [grid.table or grid.sheet for grid, _ in tables[MOST_TABLES:]]:
        parts.append(f"Not shown: {quoted(others, 100)}. Choose one with --sheet or --table.")
    return readable("\n\n".join(parts))


def _has_ages_and_numbers(grid: Grid, request: Request) -> bool:
    try:
        sheet = understand(grid, request)
    except InputError:
        return False
    return sheet is not None and "age" in sheet.found and any(name in sheet.found for name in NUMBERS)


def _tables(grids: list[Grid], source: Source, keys: dict[str, Any]) -> Iterator[tuple[Grid, dict[str, Any]]]:
    """Yield each table, with the keys that choose it."""
    if source.table is not None:
        yield from ((grid, keys) for grid in chosen_tables(grids, source))
        return
    for grid in grids:
        own = keys | {"sheet": grid.sheet} if grid.sheet else keys
        parts = tables_in(grid) if advice_on_tables(grid) else [grid]
        for part in parts:
            if part.table and (len(parts) > 1 or len(grids) > 1):
                yield part, own | {"table": int(part.table) if part.table.isdecimal() else part.table}
            else:
                yield part, own


def _described(grid: Grid, keys: dict[str, Any]) -> Iterator[str]:
    yield f"{grid.place}, table {grid.table}" if "table" in keys else grid.place
    if grid.delimiter:
        yield f"  Text, split by {DELIMITERS.get(grid.delimiter, repr(grid.delimiter))}."
    request = Request(Source(**keys), ANY_TABLE)
    notes: list[str] = []
    try:
        sheet = understand(grid, request)
        if sheet is None:
            yield "  It is empty."
            return
        cells = sheet.cells(range(min(len(sheet.headings), MOST_COLUMNS)), notes)
    except InputError as error:
        yield f"  It cannot be read as it stands. {error}"
        yield from (f"  Row {number}: {quoted(row, 8)}" for number, row in enumerate(grid.top[:12], 1) if any(row))
        return

    if sheet.title:
        yield f"  Title: {quoted(sheet.lines, 4)}"
    header = (
        "The format names its columns" if grid.header_rows else f"The header starts in row {sheet.header.first + 1}"
    )
    yield f"  {header}, and it reads as {counted(len(cells))}."
    yield from (f"  Note: {note}." for note in (*sheet.notes, *notes) if not note.startswith("the header is in"))

    columns = [_column(sheet, index, distinct(cells[index])[1]) for index in cells if isinstance(index, int)]
    columns = [column for column in columns if column.name != FLAG]
    yield ""
    yield from _listed(columns)
    if len(sheet.headings) > MOST_COLUMNS:
        yield f"  Further columns: {listing((heading.title for heading in sheet.headings[MOST_COLUMNS:]), 1000)}"
    yield ""
    yield from _section(sheet, request, columns, keys)


def _column(sheet: Sheet, index: int, values: list[object]) -> _Column:
    heading = sheet.headings[index]
    texts = list(dict.fromkeys(map(parse_label, values[:MOST_VALUES])))
    role = next((name for name, hits in sheet.found.items() if index in hits), "")
    is_unclear = is_number(heading.title) or sum(other.title == heading.title for other in sheet.headings) > 1
    name = heading.title
    if is_unclear and heading.positions and name != FLAG:
        name = f"column {letters(heading.positions[0])}"
    return _Column(name, _place(heading), texts, role)


def _place(heading: Heading) -> str:
    places = list(dict.fromkeys(heading.positions))
    if not places:
        return "headings"
    return letters(places[0]) if len(places) == 1 else f"{letters(places[0])}, {letters(places[1])}…"


def _listed(columns: list[_Column]) -> Iterator[str]:
    rows = [("At", "Column", "Cells", "Role")]
    for column in columns:
        role = column.role or (f"could be {listing(column.could_be)}" if column.could_be else "")
        shown = [value if len(value) <= 13 else f"{value[:12]}…" for value in column.values[:3]]
        rows.append((column.place, column.name, ", ".join([*shown, "…"] if column.values[3:] else shown), role))
    widths = [min(max(len(row[at]) for row in rows), 45) for at in range(3)]
    for *cells, role in rows:
        yield f"  {'  '.join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))}  {role}".rstrip()


def _section(sheet: Sheet, request: Request, columns: list[_Column], keys: dict[str, Any]) -> Iterator[str]:
    """Write a section in TOML, try it, and say in a comment how that went."""
    picks = rows_named_for_numbers([sheet], request)
    if not any(name in purpose.signs for purpose in PURPOSES for name in picks):
        picks = {}  # A label such as `Total` is not enough to show that rows are named for numbers.
    roles = {*sheet.found, *picks}
    named = {}
    for label in LABELS:
        suited = [column for column in columns if not column.role and column.could_be == [label]]
        if suited and label not in roles:
            named[label] = suited[0].name
    # A further name for sex or year counts only where a study asks for it, so the section spells it out.
    unasked = Request(request.source, replace(ANY_TABLE, labels=())).locate(sheet.headings)
    named |= {column.role: column.name for column in columns if column.role in LABELS and column.role not in unasked}

    taken = {*named.values(), *(title for pick in picks.values() for title in pick.where)}
    spare = [column for column in columns if not column.role and column.name not in taken and column.could_be]
    labels = [column for column in spare if column.could_be[0].startswith("a label")]
    figures = [column for column in spare if column not in labels]
    where = {column.name: _usual(column) for column in labels if len(column.values) > 1 and all(column.values)}
    keys = keys | {"columns": named}

    purpose = next((purpose for purpose in PURPOSES if roles & set(purpose.signs)), None)
    if purpose is None:
        example = value_column(sheet) or next((column.name for column in figures), "...")
        yield "# No heading says what the numbers are. Replace SECTION and ROLE, such as by life_table and qx."
        yield from _toml("SECTION", keys | {"columns": named | {"ROLE": example}, "where": where})
        return

    for tried in (keys, keys | {"where": where}):
        try:
            comment = f"This was tried, and reads {counted(len(purpose.read(tried).frame))}."
        except InputError as error:
            comment = f"This needs more: {' '.join(str(error).split())}"
        else:
            break
    yield f"# {comment}"
    if tried.get("where"):
        yield "# `where` keeps one value of each label. Choose yours, or name the label in `by`."
    yield from _toml(purpose.section, tried)


def _usual(column: _Column) -> str:
    """The value of a label that is likeliest to be wanted: its total, or else its first."""
    return next(filter(is_total, column.values), column.values[0])


def _toml(section: str, keys: dict[str, Any]) -> Iterator[str]:
    def written(value: object) -> str:
        if not isinstance(value, dict):
            return json.dumps(value, ensure_ascii=False)
        names = [name if name.isascii() and name.isidentifier() else written(name) for name in value]
        return f"{{ {', '.join(f'{name} = {written(one)}' for name, one in zip(names, value.values(), strict=True))} }}"

    yield f"[{section}]"
    yield from (f"{key} = {written(value)}" for key, value in keys.items() if value != {})
