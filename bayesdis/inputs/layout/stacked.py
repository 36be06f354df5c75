"""Several tables in one file or sheet, and the key `table` that chooses among them."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError, suggestion
from bayesdis.inputs.cells.values import fold, is_number
from bayesdis.inputs.formats.grid import TOP_ROWS, Grid
from bayesdis.inputs.layout.headers import has_data, is_keyed
from bayesdis.inputs.rows import quoted
from bayesdis.inputs.source import Source

type Rows = dict[int, list[object]]  # those that are not empty, by number


def chosen_tables(grids: list[Grid], source: Source) -> list[Grid]:
    """The grids of one file, narrowed to the tables that `table` asks for."""
    file = grids[0].file if grids else ""
    if source.table is None:
        names = [grid.table for grid in grids if grid.table]
        if len(names) > 1:
            raise InputError(f"{file}: holds several tables: {quoted(map(summary, grids), 12)}. {_choice(names[-1])}")
        return grids

    if len(grids) > 1 and not grids[0].table and source.sheet is None:
        sheets = [grid.sheet for grid in grids]
        raise InputError(f'{file}: has several sheets ({quoted(sheets, 12)}). Choose with sheet = "{sheets[0]}".')
    chosen = []
    for tables in [grids] if all(grid.table for grid in grids) else map(tables_in, grids):
        for key, entry in source.tables:
            table = _table(tables, entry, file)
            label = file if len(source.tables) == 1 else f"{file}, table {table.table}"
            chosen.append(replace(table, file=label, table_key=key))
    if len({(grid.sheet, grid.table) for grid in chosen}) < len(chosen):
        raise InputError(f"{file}: `table` names the same table twice.")
    return chosen


def summary(grid: Grid) -> str:
    """A named table with its columns, as in `2 (Age, qx)`."""
    return f"{grid.table} ({', '.join(map(str, grid.top[-1]))})"


def _choice(name: str) -> str:
    written = name if name.isdigit() else f'"{name}"'
    return f"Choose one, as in table = {written}."


def _table(tables: list[Grid], entry: str | int, file: str) -> Grid:
    """Resolve an entry of `table`: a name, or a position counted from 1."""
    for same in (str, fold):  # In R, Dx and dx are two things.
        for table in tables:
            if same(table.table) == same(entry):
                return table
    if isinstance(entry, int) and 1 <= entry <= len(tables):
        return tables[entry - 1]
    raise InputError(f"{file}: has no table '{entry}'. {suggestion(str(entry), [table.table for table in tables])}")


def tables_in(grid: Grid) -> list[Grid]:
    """Cut a grid into its tables, one below another. Each is a run of figures, with the lines above it."""
    if grid.header_rows:
        return [replace(grid, table=grid.table or "1")]
    rows = _rows(grid)
    ends = [run[-1] for run in _runs(rows)][:-1]
    edges = zip([0, *ends], [*ends, max(rows, default=0)], strict=True)
    return [_between(grid, rows, after, last, str(number)) for number, (after, last) in enumerate(edges, 1)]


def advice_on_tables(grid: Grid) -> str:
    """For a grid that could not be read: how to choose among its tables, if it has several with different headings."""
    if grid.header_rows or grid.table:
        return ""
    try:
        rows = _rows(grid)
    except InputError:
        return ""
    runs = _runs(rows)
    headers = {_heading(rows, run) for run in runs}
    if len(headers) < 2 or () in headers:
        return ""
    places = ", ".join(f"{number} in rows {run[0]} to {run[-1]}" for number, run in enumerate(runs[:12], 1))
    return f"it holds {len(runs)} tables with different headings: {places}. {_choice(str(len(runs)))}"


def _rows(grid: Grid) -> Rows:
    shapes = grid.load(0, [0])
    width = int(shapes["_cells"].max()) if len(shapes) else 1
    limits.at_most(len(shapes) * width, limits.STACKED_CELLS, f"{grid.place}, cells among which to find tables")
    cells = grid.load(0, range(width))[list(range(width))].to_numpy(dtype=object).tolist()
    return {number: row[:size] for number, row, size in zip(shapes.index, cells, shapes["_cells"], strict=True)}


def _runs(rows: Rows) -> list[list[int]]:
    """The numbers of the rows in each run of figures. Empty rows and lone headings do not end a run; a header does."""
    runs: list[list[int]] = [[]]
    for number, row in rows.items():
        filled = [cell for cell in row if cell != ""]
        if has_data(filled) and any(map(is_number, filled[1:])) and not is_keyed(row):
            runs[-1].append(number)
        elif (is_keyed(row) and len(filled) > 1) or _is_header(
            filled, [rows[above][0] for above in runs[-1][-TOP_ROWS:]]
        ):
            runs.append([])
    return [run for run in runs if len(run) > 1]


def _is_header(filled: list[object], starts_above: list[object]) -> bool:
    """Whether a row without numbers names columns, and is not a row of data whose figures are missing."""
    if len(filled) < 2 or is_number(filled[0]) or filled[0] in starts_above:
        return False
    return sum(has_data([cell]) for cell in filled) != 1  # One age belongs to a row, and several head columns.


def _heading(rows: Rows, run: list[int]) -> tuple[str, ...]:
    """The headings of a run, but for the corner: its first row if an empty one is above that, or else the row above."""
    row = rows.get(run[0] - 1) or rows[run[0]]
    return tuple(filter(None, map(fold, row[1:])))


def _between(grid: Grid, rows: Rows, after: int, last: int, name: str) -> Grid:
    """The grid with every row emptied but those from `after` + 1 to `last`, so that rows keep their numbers."""

    def load(skip: int, positions: Sequence[int]) -> pd.DataFrame:
        return grid.load(max(skip, after), positions).loc[:last]

    top = [rows.get(number, []) if number > after else [] for number in range(1, min(after + TOP_ROWS, last) + 1)]
    return replace(grid, top=top, load=load, table=name)
