"""Grids to sheets: tables whose columns are known, and whose cells are still as they were written."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError, listing
from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.values import SEX_WORDS, fold, period
from bayesdis.inputs.formats.datasets import read_frame
from bayesdis.inputs.formats.files import is_workbook, read_grids
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.layout.headers import Header, find_header, hmd_title, title_of
from bayesdis.inputs.layout.strays import data_rows
from bayesdis.inputs.layout.wide import across
from bayesdis.inputs.rows import coded, quoted


@dataclass(frozen=True)
class Sheet:
    """A grid with its header understood."""

    grid: Grid
    header: Header
    headings: list[Heading]
    found: dict[str, list[int]]  # positions in `headings`, by our name or a filter's key
    notes: tuple[str, ...]
    country: str = ""

    def cells(self, wanted: Collection[int], notes: list[str]) -> pd.DataFrame:
        """The wanted headings' cells under their positions in `headings`, with `_file` and `_row`."""
        grid = self.grid
        places = {place for index in wanted for place in self.headings[index].positions}
        if grid.header_rows:
            body = grid.load(0, sorted(places))
        else:  # Notes begin in the first column.
            places |= {0, self.header.headings()[0].positions[0]}
            places -= {0} if not any(row and row[0] != "" for row in grid.top) else set()
            body = data_rows(grid.load(self.header.end, sorted(places)), grid, self.header, notes)
        blocks = max(len(heading.positions) for heading in self.headings)
        limits.at_most(blocks * len(body), limits.ROWS, f"{grid.place}, rows")
        block = np.repeat(np.arange(blocks, dtype=np.int16), len(body))
        columns: dict[str | int, object] = {
            "_file": coded(block, [grid.place] * blocks),
            "_row": np.tile(body.index, blocks),
        }
        for index in wanted:
            heading = self.headings[index]
            if heading.constants:
                columns[index] = coded(block, heading.constants)
            else:
                parts = [body[place] for place in heading.positions]
                columns[index] = pd.concat(parts, ignore_index=True) if blocks > 1 else parts[0].reset_index(drop=True)
        return pd.DataFrame(columns, copy=False)


def open_sheets(request: Request, name: str) -> list[list[Sheet]]:
    """The sheets to read from each file of a section."""
    files = request.source.file
    paths = [file for file in files if not isinstance(file, pd.DataFrame)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"{name}: `file` lists the same file twice.")
    if request.source.sheet is not None and not any(map(is_workbook, paths)):
        raise InputError(f"{name}: `sheet` is set, but `file` is not a workbook.")
    opened = []
    for number, file in enumerate(files, 1):
        if isinstance(file, pd.DataFrame):
            label = f"the {name} table" if len(files) == 1 else f"{name} table {number}"
            grids = [read_frame(file, label)]
        else:
            label, grids = file.name, read_grids(file, request)
            if sum(path.name == label for path in paths) > 1:
                grids = [replace(grid, file=f"{file.parent.name}/{label}") for grid in grids]
        sheets = [sheet for grid in grids if (sheet := _understand(grid, request))]
        if not sheets:
            raise InputError(f"{label}: the {'file' if request.source.sheet is None else 'sheet'} is empty.")
        opened.append(_choose(sheets, request) if len(sheets) > 1 and request.source.sheet is None else sheets)
    if len({sheet.country for sheets in opened for sheet in sheets} - {""}) > 1:
        return [[_with(one, "country", one.country, "the title", request) for one in sheets] for sheets in opened]
    return opened


def _understand(grid: Grid, request: Request) -> Sheet | None:
    header = find_header(grid, request)
    if header is None or not header.headings():
        return None
    notes, title = [], title_of(grid, header)
    hmd = hmd_title(title)
    if title and not hmd:
        notes.append(f"the header is in row {header.first + 1}; the text above it was passed over")
    if len(header.rows) > 1 and not grid.header_rows:
        notes.append(f"rows {header.first + 1} to {header.end} were read as one header")
    if "cohort" in hmd.get("basis", ""):
        notes.append("is a cohort table, so its years are years of birth")
    if grid.unknown_encoding:
        notes.append("is not UTF-8, and was read as Western European text (key `encoding`)")

    numbers = request.columns.numbers
    called = [fold(grid.sheet), fold(Path(grid.file).stem)]
    needed = [name for name in numbers if name in request.columns.required]
    measures = [request.theirs[name] for name in numbers if fold(request.theirs[name]) in called]
    measures += [request.theirs[name] for name in needed if len(needed) == 1]
    long = across(header, request, hmd.get("measure") or next(iter(measures), ""))
    headings = long or header.headings()
    for heading in headings:
        if heading.constants:
            values = list(dict.fromkeys(heading.constants))
            shown = listing(values) if len(values) < 5 else f"{values[0]} to {values[-1]}"
            notes.append(f"{heading.title} runs across the columns ({shown})")
    sheet = Sheet(grid, header, headings, request.locate(headings), tuple(notes), hmd.get("country", ""))
    if "sex" in hmd:
        sheet = _with(sheet, "sex", hmd["sex"], "the title", request)
    if period(grid.sheet):
        sheet = _with(sheet, "year", grid.sheet, "the sheet's name", request)
    if len(grid.sheet) > 1 and fold(grid.sheet) in SEX_WORDS and not set(measures) & {"total"}:
        sheet = _with(sheet, "sex", grid.sheet, "the sheet's name", request)
    return sheet


def _with(sheet: Sheet, name: str, value: str, basis: str, request: Request) -> Sheet:
    """Add a column of one value, unless the sheet has a column of that name."""
    if not value or name in sheet.found or name in request.source.columns:
        return sheet
    blocks = max(len(heading.positions) for heading in sheet.headings)
    headings = [*sheet.headings, Heading((name,), constants=(value,) * blocks)]
    notes = (*sheet.notes, f"{name} is taken from {basis}")
    return replace(sheet, headings=headings, found=request.locate(headings), notes=notes)


def _choose(sheets: list[Sheet], request: Request) -> list[Sheet]:
    """The one sheet that has the table, or all of them if their names say how they differ."""
    columns = request.columns
    labels = set(columns.required) - set(columns.numbers)
    able = [
        sheet for sheet in sheets if labels <= set(sheet.found) and set(sheet.found) & set(columns.numbers or labels)
    ]
    able = able or [max(sheets, key=lambda sheet: len(sheet.found))]
    measures = {fold(request.theirs[name]) for name in columns.numbers}
    names = [sheet.grid.sheet for sheet in able]
    if len(able) > 1 and not any(
        all(map(test, map(fold, names))) for test in (period, SEX_WORDS.__contains__, measures.__contains__)
    ):
        raise InputError(
            f"{able[0].grid.file}: several sheets hold such a table ({quoted(names, 12)}). "
            f'Choose with sheet = "{names[0]}", or give a list.'
        )
    if others := [sheet.grid.sheet for sheet in sheets if sheet.grid.sheet not in names]:
        note = f"sheets without the wanted columns were passed over: {quoted(others)}"
        able[0] = replace(able[0], notes=(*able[0].notes, note))
    return able
