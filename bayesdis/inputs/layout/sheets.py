"""A grid to a sheet: a table whose columns are known, and whose cells are still as they were written."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError, listing
from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.cells.wording import hmd_title
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.layout.blocks import Blocks, find_blocks
from bayesdis.inputs.layout.footnote_rows import data_rows
from bayesdis.inputs.layout.headers import Header, find_header, title_lines
from bayesdis.inputs.layout.joined import split_labels
from bayesdis.inputs.layout.names import name_columns, only_numbered, sexes_over, with_years, without_commutation
from bayesdis.inputs.layout.outlines import filled_down
from bayesdis.inputs.layout.panels import end_to_end, find_panels, first_panel, unnumbered
from bayesdis.inputs.layout.paths import down_a_column
from bayesdis.inputs.layout.stacked import advice_on_tables
from bayesdis.inputs.layout.territories import after_changes_of_territory, names_a_marked_year
from bayesdis.inputs.layout.wide import across
from bayesdis.inputs.rows import coded, holds, quoted


@dataclass(frozen=True)
class Sheet:
    """A grid with its header understood."""

    grid: Grid
    header: Header
    headings: list[Heading]
    found: dict[str, list[int]]  # positions in `headings`, by our name or a filter's key
    notes: tuple[str, ...] = ()
    blocks: Blocks = field(default_factory=Blocks)
    panels: bool = False
    marked_years: int | None = None  # the heading of years, if those such as `1959+` are ours to settle
    fault: str = ""  # why it cannot be read, which matters only if the sheet is chosen

    @property
    def lines(self) -> list[str]:
        """The lines of the title."""
        return title_lines(self.grid, self.header)

    @property
    def title(self) -> str:
        return " ".join(self.lines)

    @property
    def repeats(self) -> int:
        """How many rows of the long table each row of the grid gives."""
        return max(len(heading.positions) for heading in self.headings)

    def heading(self, key: str) -> Heading:
        """The heading that answers to one of our names, or to a filter's key."""
        return self.headings[self.found[key][0]]

    def taken(self, keys: Collection[str]) -> set[str]:
        """The titles of the headings that answer to any of these."""
        return {self.heading(key).title for key in keys if key in self.found}

    def with_constant(self, name: str, value: str, basis: str, request: Request) -> Self:
        """Add a column of one value, unless the sheet has a column of that name or the study rules it out."""
        if not value or name in self.found or name in request.source.columns:
            return self
        headings = [*self.headings, Heading((name,), constants=(value,) * self.repeats)]
        notes = self.notes
        if basis:
            notes += (f"{name} is taken from {basis}",)
        return replace(self, headings=headings, found=request.locate(headings), notes=notes)

    def cells(self, wanted: Collection[int], notes: list[str], labels: Collection[int] = ()) -> pd.DataFrame:
        """The wanted headings' cells under their positions in `headings`, with `_file` and `_row`.

        `labels` are the headings whose blank cells may mean "as above".
        """
        grid = self.grid
        blocks = self.repeats
        with _or_advice_on_tables(grid):
            if self.fault:
                raise InputError(f"{grid.place}: {self.fault}")
            body = self._body({place for index in wanted for place in self.headings[index].positions}, notes)

        fixed = [self.headings[index] for index in labels if len(set(self.headings[index].positions)) == 1]
        body = filled_down(body, {heading.positions[0]: heading.title for heading in fixed}, notes)
        limits.at_most(blocks * len(body), limits.ROWS, f"{grid.place}, rows")

        block = np.repeat(np.arange(blocks, dtype=np.int16), len(body))
        rows = np.tile(body.index, blocks)
        columns: dict[str | int, object] = {"_file": coded(block, [grid.place] * blocks), "_row": rows}
        for index in wanted:
            heading = self.headings[index]
            if heading.down:
                starts, values = zip(*heading.down, strict=True)
                columns[index] = coded(np.searchsorted(starts, rows, side="right") - 1, values)
            elif heading.constants:
                columns[index] = coded(block, heading.constants)
            else:
                parts = [body[place] for place in heading.positions]
                columns[index] = pd.concat(parts, ignore_index=True) if blocks > 1 else parts[0].reset_index(drop=True)
        frame = pd.DataFrame(columns, copy=False)
        if self.panels:  # The last panel may be shorter than the others.
            in_panels = [index for index in wanted if len(set(self.headings[index].positions)) > 1]
            filled = np.any([holds(frame[index], fold) for index in in_panels], axis=0)
            frame = frame[filled].reset_index(drop=True)
        if self.marked_years is not None and self.marked_years in wanted:
            frame = after_changes_of_territory(frame, self.marked_years, notes)
        return frame

    def _body(self, places: set[int], notes: list[str]) -> pd.DataFrame:
        """Load these columns of the grid's data rows, without footnotes or the lines that head blocks."""
        grid = self.grid
        if grid.header_rows:
            return grid.load(0, sorted(places))

        # Footnotes begin in the first column.
        places = places | {self.header.headings()[0].positions[0]}
        if any(row and row[0] != "" for row in grid.top):
            places.add(0)
        body = grid.load(self.header.end, sorted(places))
        if self.blocks.passed:
            body = body.drop(index=self.blocks.passed)
        return data_rows(body, grid, self.header, notes)


def understand(grid: Grid, request: Request, keys: Sequence[str] = ()) -> Sheet | None:
    """Find the header and the layout. `keys` are those under which the study names the file and the sheet."""
    grid = split_labels(grid)
    with _or_advice_on_tables(grid):
        header = find_header(grid, request)
    if header is None or not header.headings():
        return None

    notes = _opening_notes(grid, header)
    header = name_columns(grid, header, request, notes)
    if panels := find_panels(grid, unnumbered(header), request):
        header = first_panel(header, panels)
        notes.append(f"its {len(next(iter(panels.values())))} panels of ages were put end to end")

    headings = across(header, request, _measure(grid, header, request, keys)) or header.headings()
    notes += [f"{one.title} runs across the columns ({_shown(one.constants)})" for one in headings if one.constants]
    if panels:
        headings = end_to_end(headings, panels)
    headings = without_commutation(grid, header, headings, notes)
    if outline := down_a_column(grid, header, request):
        headings = [*(one for one in headings if 0 not in one.positions), *outline.headings]
        notes.append(f"its first column is an outline of {listing(one.title for one in outline.headings)}")
        return Sheet(grid, header, headings, request.locate(headings), tuple(notes), outline)

    headings = with_years(grid, header, headings, request)
    found = request.locate(headings)
    free = [name for name in ("sex", "year") if name not in found and name in request.ours]
    ages = next(iter(headings[found["age"][0]].positions), None) if "age" in found else None
    blocks = find_blocks(grid, header, [name for name in free if name not in request.source.columns], ages, request)
    notes += _block_notes(blocks)

    headings = [*headings, *blocks.headings]
    fault = blocks.fault or only_numbered(header, headings, request)
    found = request.locate(headings)
    years = found["year"][0] if "year" in found and not names_a_marked_year(request.source) else None
    sheet = Sheet(grid, header, headings, found, tuple(notes), blocks, bool(panels), years, fault)
    return _under_one_sex(sheet, request)


@contextmanager
def _or_advice_on_tables(grid: Grid) -> Iterator[None]:
    """Where the cause of a refusal is that the grid holds several tables, say that in its place."""
    try:
        yield
    except InputError:
        if advice := advice_on_tables(grid):
            raise InputError(f"{grid.place}: {advice}") from None
        raise


def _opening_notes(grid: Grid, header: Header) -> list[str]:
    notes = []
    title = " ".join(title_lines(grid, header))
    if title and not hmd_title(title) and not grid.header_rows:
        notes.append(f"the header is in row {header.first + 1}; the text above it was passed over")
    if len(header.rows) > 1 and not grid.header_rows:
        notes.append(f"rows {header.first + 1} to {header.end} were read as one header")
    if "cohort" in hmd_title(title).get("basis", ""):
        notes.append("is a cohort table, so its years are years of birth")
    if re.search(r"\bANB\b|(?i:nearest birthday)", title):
        notes.append('its ages are at the nearest birthday; in a life table, age_basis = "reached" allows for that')
    if grid.unknown_encoding:
        notes.append("is not UTF-8, and was read as Western European text (key `encoding`)")
    return notes


def _block_notes(blocks: Blocks) -> list[str]:
    notes = []
    for heading in blocks.headings:
        values = _shown([value for _, value in heading.down])
        notes.append(f"{heading.title} is taken from the line above each block ({values})")

    if blocks.passed and not blocks.headings:
        if blocks.lines:
            notes.append(f"lines among the rows were passed over: {quoted(blocks.lines)}")
        else:
            notes.append(f"the header comes again in row {listing(blocks.passed)}, and was passed over")
    return notes


def _measure(grid: Grid, header: Header, request: Request, keys: Sequence[str]) -> str:
    """Name what cells with only labels above them hold, as far as the study, the title or the file's name says."""
    numbers = [name for name in request.columns.numbers if name in request.ours]
    candidates = [request.theirs[name] for name in numbers if name in keys]
    candidates.append(hmd_title(" ".join(title_lines(grid, header))).get("measure", ""))

    file_names = (fold(grid.sheet), fold(Path(grid.file).stem))
    candidates += [request.theirs[name] for name in numbers if fold(request.theirs[name]) in file_names]

    required = [request.theirs[name] for name in numbers if name in request.columns.required]
    if len(required) == 1:
        candidates += required
    return next(filter(None, candidates), "")


def _shown(values: Sequence[object]) -> str:
    values = list(dict.fromkeys(values))
    return listing(values) if len(values) < 5 else f"{values[0]} to {values[-1]}"


def _under_one_sex(sheet: Sheet, request: Request) -> Sheet:
    """Where the study names columns that lie under one sex, the table is of that sex, and the other's are set aside."""
    numbers = [name for name in request.numbers if name in sheet.found]
    if "sex" in sheet.found or request.columns.individual or not (request.columns.lookup or len(numbers) > 1):
        return sheet
    over = sexes_over(sheet.header, request)
    sexes = [over[heading.positions[0]] if heading.positions else "" for heading in sheet.headings]
    stated = [name for name in numbers if name in request.source.columns]
    taken = {sexes[index] for name in stated or numbers for index in sheet.found[name]}
    # In `men, women, total`, the last may be the denominator of the first.
    if taken not in ({"male"}, {"female"}) or [sexes[index] for index in sheet.found.get("total", ())] == ["total"]:
        return sheet

    chosen = taken.pop()
    labels = {hits[0] for name, hits in sheet.found.items() if name not in numbers}
    headings = [
        replace(heading, aside=True) if sex not in ("", chosen) and index not in labels else heading
        for index, (heading, sex) in enumerate(zip(sheet.headings, sexes, strict=True))
    ]
    sheet = replace(sheet, headings=headings, found=request.locate(headings))
    return sheet.with_constant("sex", chosen, f"the heading over the columns, which says {chosen}", request)
