"""What every file format gives: uninterpreted cells, under the row numbers that the user sees."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdis.inputs.rows import IN_SHEET

TOP_ROWS = 200  # searched for the header
# For each row: how many cells it has, how many are filled, and how far the filled ones reach.
SHAPE = ("_cells", "_filled", "_reach")
UNNAMED = "value"  # the name of cells that have only labels above or beside them
JOINED = re.compile(r"(\w+(?:,\w+)+)\\\w+")  # a heading such as `sex,age,geo\time`
JOINED_WITHIN = 10  # rows from the top


@dataclass(frozen=True)
class Grid:
    """A file, a sheet or a DataFrame. Only its top is held until the wanted columns are known.

    `load(skip, positions)` gives those columns below the first `skip` rows, indexed by row number. Unless
    `header_rows` is set, it leaves out empty rows and adds the columns of SHAPE.
    """

    file: str
    top: list[list[object]]
    load: Callable[[int, Sequence[int]], pd.DataFrame]
    sheet: str = ""
    header_rows: int = 0  # set where the format itself names the columns
    delimiter: str = ""
    unknown_encoding: bool = False
    asked_as: str | int | None = None  # of a workbook: the entry of `sheet` that chose it, or else its name
    table: str = ""  # its name or number among the tables of a file or sheet
    table_key: str = ""  # whom `table` says that it is about
    title: tuple[str, ...] = ()  # where the format keeps one apart from the cells

    @property
    def place(self) -> str:
        return f"{self.file}{IN_SHEET}{self.sheet}" if self.sheet else self.file

    @property
    def encoding_advice(self) -> str:
        """A sentence to end a message about a name or a label that was not found."""
        return " The file is not UTF-8: check `encoding`." if self.unknown_encoding else ""


def shape(row: Sequence[object]) -> tuple[int, int, int]:
    """The values of SHAPE for one row."""
    filled = [place for place, cell in enumerate(row, 1) if not isinstance(cell, str) or cell.strip()]
    return len(row), len(filled), filled[-1] if filled else 0


def gather(rows: Iterable[Sequence[object]], skip: int, positions: Sequence[int]) -> pd.DataFrame:
    """Implement `Grid.load` for a format that is read row by row."""
    numbers = []
    shapes = []
    columns: dict[int, list[object]] = {position: [] for position in positions}
    for number, row in enumerate(rows, 1):
        if number <= skip:
            continue
        measures = shape(row)
        if measures[1]:  # Some cell is filled.
            numbers.append(number)
            shapes.append(measures)
            for position, cells in columns.items():
                cells.append(row[position] if position < len(row) else "")
    index = pd.Index(numbers, dtype=int)
    body: dict[int | str, object] = {position: pd.Series(cells, index) for position, cells in columns.items()}
    return pd.DataFrame(body | dict(zip(SHAPE, np.array(shapes, dtype=int).reshape(-1, 3).T, strict=True)), index)
