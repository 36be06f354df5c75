"""Workbooks: xlsx, xlsb, xls and ods."""

import re
import zipfile
import zlib
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, cast

from bayesdis import limits
from bayesdis.errors import InputError, suggestion
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.formats.error_cells import restore_errors
from bayesdis.inputs.formats.formulas import UNCALCULATED, column_number, uncalculated_cells
from bayesdis.inputs.formats.grid import TOP_ROWS, Grid, gather

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)([0-9]+)"[^>/]*>')


def read_workbook(path: Path, sheet: str | int | list[str | int] | None) -> list[Grid]:
    """The sheets that are asked for, or else all that are visible."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    listed = sheet if isinstance(sheet, list) else [sheet]
    asked = [entry for entry in listed if entry is not None]
    try:
        if zipfile.is_zipfile(path):
            _check_unpacked(path)
        # Given a file and not a path, the library goes by the contents and not by the suffix.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
            visible = [about.name for about in sheets if about.visible == SheetVisibleEnum.Visible]
            names = [_sheet_name(entry, [about.name for about in sheets], visible, path.name) for entry in asked]
            names = names or visible
            entries = dict(zip(names, asked or names, strict=True))
            if len(entries) < len(names):
                raise InputError(f"{path.name}: `sheet` names the same sheet twice.")
            contents = {name: _rows(book.get_sheet_by_name(name), uncalculated_cells(path, name)) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path.name}: cannot be read as a workbook ({error}). It may be damaged, or protected by a password; "
            "if it is an archive, unpack it."
        ) from None

    grids = []
    for name, rows in contents.items():
        restore_errors(rows, path, name)
        label = name if len(sheets) > 1 else ""
        grids.append(Grid(path.name, rows[:TOP_ROWS], partial(gather, rows), label, asked_as=entries[name]))
    return grids


def _sheet_name(wanted: str | int, names: list[str], visible: list[str], file: str) -> str:
    """Resolve an entry of `sheet`: a name, or a position among the visible sheets, counted from 1."""
    for name in names:
        if fold(name) == fold(wanted):
            return name
    if isinstance(wanted, int) and 1 <= wanted <= len(visible):
        return visible[wanted - 1]
    raise InputError(f"{file}: has no sheet '{wanted}'. {suggestion(str(wanted), names)}")


def _rows(sheet: "CalamineSheet", uncalculated: list[tuple[int, int]]) -> list[list[object]]:
    rows = cast(list[list[object]], sheet.to_python(skip_empty_area=False))
    for row_place, column in uncalculated:
        if row_place < len(rows) and column < len(rows[row_place]):
            rows[row_place][column] = UNCALCULATED
    # A label merged down a column belongs to each of its rows. A merged number does not.
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        if first < len(rows) and column < len(rows[first]) and isinstance(rows[first][column], str):
            for row in rows[first + 1 : last + 1]:
                row[column] = rows[first][column]
    return rows


def _check_unpacked(path: Path) -> None:
    """Refuse a workbook that would be too large in memory, before it is parsed."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        limits.at_most(size, limits.WORKBOOK_BYTES, f"{path.name}, unpacked size in bytes")
        for member in members:
            # Reading to the end also shows whether a member is longer than it claims.
            with archive.open(member) as content:
                rows, columns = _extent(content)
            what = f"{path.name}, cells in a sheet that reaches row {rows:,} and column {columns:,}"
            limits.at_most(rows * columns, limits.SHEET_CELLS, what)


def _extent(content: IO[bytes]) -> tuple[int, int]:
    """The last filled row and column. A sheet is held as a full rectangle, so one far cell can exhaust memory."""
    rows = 0
    letters = {b""}
    carried = b""
    while block := content.read(1024**2):
        if cells := _FILLED_CELL.findall(carried + block):
            rows = max(rows, int(cells[-1][1]))
            letters |= {column for column, _ in cells}
        carried = block[-200:]
    last = max(letters, key=lambda column: (len(column), column))
    return rows, column_number(last)
