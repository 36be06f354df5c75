"""The one reader behind every table: finds, filters and parses the columns that a study needs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesdis.checks.reading import COLUMNS_NOT_USED, COLUMNS_TAKEN, ROWS_FILTERED, ROWS_NOT_PICKED, TITLE_NOT_USED
from bayesdis.errors import InputError, describe, listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import ADDS_UP, COUNTS, Columns, Request, search
from bayesdis.inputs.cells.wording import says_cohort
from bayesdis.inputs.cleaning.adding import added_over, with_added_columns
from bayesdis.inputs.cleaning.clocks import check_clocks
from bayesdis.inputs.cleaning.conversions import complemented, with_central_exposure
from bayesdis.inputs.cleaning.entries import check_entries, check_filters
from bayesdis.inputs.cleaning.joins import join, stack
from bayesdis.inputs.cleaning.margins import without_margins
from bayesdis.inputs.cleaning.missing import check_missing
from bayesdis.inputs.cleaning.parsing import parse_part
from bayesdis.inputs.cleaning.parts import Part, as_list, filtered, load_parts, recoded
from bayesdis.inputs.cleaning.people import are_to_be_joined, check_shadowed_age, join_people, refuse_unclear_weight
from bayesdis.inputs.cleaning.precision import check_precision
from bayesdis.inputs.cleaning.repeats import check_periods, check_repeats, without_empty_overlaps
from bayesdis.inputs.cleaning.spelling import Spellings, respell
from bayesdis.inputs.cleaning.statements import check_sex_of_file, check_statements
from bayesdis.inputs.cleaning.sums import added_up
from bayesdis.inputs.cleaning.totals import without_totals
from bayesdis.inputs.cleaning.units import check_units
from bayesdis.inputs.cleaning.unused_columns import (
    check_both_sexes,
    check_sum_of_answers,
    check_total_is_everyone,
    check_unused_columns,
)
from bayesdis.inputs.layout.advice import for_missing, has_unnamed_cells, rows_named_for_numbers
from bayesdis.inputs.layout.opening import open_sheets
from bayesdis.inputs.layout.sheets import Sheet
from bayesdis.inputs.rows import SPAN, UNUSED, quoted
from bayesdis.inputs.source import Source

LISTED = 60  # unused columns, before the rest are only counted


@dataclass(frozen=True)
class Table:
    """A clean frame, and a finding for everything that was done to it on the way in.

    The frame's `_file` and `_row` say where each row came from. `age` is the first whole year of a band
    and `age_end` the last, infinite for an open band. `rescaled` names the columns that were converted from per cent.
    """

    frame: pd.DataFrame
    notes: tuple[Finding, ...] = ()
    rescaled: frozenset[str] = frozenset()


def read_table(source: Source, name: str, columns: Columns) -> Table:
    """Read every file of a section into one frame. `name` is the section's, and stands for a DataFrame."""
    table = open_table(source, name, columns).read()
    return replace(table, frame=as_text(table.frame))


def respell_tables(tables: Mapping[str, Table]) -> dict[str, Table]:
    """Make a study's tables agree, and warn where their sexes do not. A label is spelt as where it first came."""
    spellings: Spellings = {}
    agreed = {}
    for name, table in tables.items():
        notes = [*table.notes, *check_sex_of_file(table.frame, [other.frame for other in tables.values()])]
        agreed[name] = replace(table, frame=respell(table.frame, spellings, notes), notes=tuple(notes))
    return agreed


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn the categories in which `Opened.read` holds text into plain text."""
    frame = frame.copy(deep=False)
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            frame[name] = column.cat.categories.astype("str").array.take(column.cat.codes.to_numpy(), allow_fill=True)
        elif not pd.api.types.is_numeric_dtype(column):
            frame[name] = column.astype("str")
    return frame


@dataclass(frozen=True)
class Opened:
    """A section whose headers have been read, so that a caller can see which columns it has before reading on."""

    request: Request
    files: list[list[Sheet]]
    name: str  # of the section

    @property
    def sheets(self) -> list[Sheet]:
        return [sheet for sheets in self.files for sheet in sheets]

    def has(self, name: str) -> bool:
        return any(name in sheet.found for sheet in self.sheets)

    @property
    def titles(self) -> list[str]:
        """The text above each sheet's header."""
        return [sheet.title for sheet in self.sheets]

    @property
    def cohort(self) -> bool:
        """Whether a title or a sheet's name says that the table follows a birth cohort."""
        return any(says_cohort(sheet.title, sheet.grid.sheet) for sheet in self.sheets)

    def lacks(self, name: str, advice: str = "") -> InputError:
        """The error for a column that is needed and is not there."""
        sheet = next((sheet for sheet in self.sheets if name not in sheet.found), self.sheets[0])
        titles = [heading.title for heading in sheet.headings]
        mend = for_missing(sheet, name, self.request)
        message = f"{sheet.grid.place}: has no column '{self.request.theirs.get(name, name)}'. "
        if advice:
            message += f"{advice} "
        message += f"Its columns are {listing((title[:60] for title in titles), 30)}. "
        return InputError(f"{message}{mend}{sheet.grid.encoding_advice}")

    def read(self, columns: Columns | None = None) -> Table:
        """The rows, with text held as categories. `columns` may narrow those that the table was opened with."""
        columns = columns or self.request.columns
        source = self.request.source
        counts = [name for name in columns.numbers if name in ADDS_UP]
        if counts and not columns.lookup and not any(map(self.has, counts)):  # With nothing counted, rows are people.
            columns = replace(columns, respondents=True)
        columns = with_added_columns(source, self.name, columns)
        request = Request(source, columns)
        notes = [self._columns_taken(columns), *check_statements(self.sheets, request)]
        rescaled: set[str] = set()
        if columns.people:
            frame = self._converted(self._people(request, notes, rescaled), request, notes)
            return Table(frame, tuple(dict.fromkeys(notes)), frozenset(rescaled))

        frames = stack(self._frames(request, notes, rescaled), columns)
        notes += [finding for frame in frames for finding in check_both_sexes(frame, request)]
        frame = join([without_totals(frame, columns, notes) for frame in frames], request, notes)
        if columns.lookup:
            frame = without_empty_overlaps(frame, columns, notes)
        check_repeats(frame, columns, notes)
        frame = added_over(frame, request, notes)
        notes += check_periods(frame, columns)
        notes += check_precision(frame, self.sheets, request, self.name, rescaled)
        frame = frame[[name for name in frame if not name.startswith(UNUSED) and name != SPAN]]
        frame = self._converted(frame, request, notes)
        return Table(frame.reset_index(drop=True), tuple(dict.fromkeys(notes)), frozenset(rescaled))

    def _converted(self, frame: pd.DataFrame, request: Request, notes: list[Finding]) -> pd.DataFrame:
        return with_central_exposure(complemented(frame, request, notes), request, self.name, notes)

    def _people(self, request: Request, notes: list[Finding], rescaled: set[str]) -> pd.DataFrame:
        """Read a table whose rows are people, joining its files on `id` if they have different columns."""
        columns = request.columns
        source = request.source
        if any(map(has_unnamed_cells, self.sheets)):  # They are figures, so the rows are no people.
            name = next((one for one in self.request.columns.numbers if one in COUNTS), "count")
            raise self.lacks(name, "If its cells are proportions, name them as prevalence.")
        if "weight" in columns.numbers:
            refuse_unclear_weight(self.sheets, request)
        notes += [finding for sheet in self.sheets for finding in check_shadowed_age(sheet, request)]
        if not are_to_be_joined(self.sheets, request):
            return stack(self._frames(request, notes, rescaled), columns)[0]
        frames = self._frames(Request(source, replace(columns, labels=[*columns.labels, "id"])), notes, rescaled)
        frame = join_people(frames, bool(source.where or source.omit), notes)
        return frame if "id" in columns.names else frame.drop(columns="id")

    def _frames(self, request: Request, notes: list[Finding], rescaled: set[str]) -> list[pd.DataFrame]:
        """Parse the rows of each file, with a frame apart for each number that picks its own rows."""
        columns = request.columns
        parts = [part for sheets in self.files for part in load_parts(sheets, request, columns.names, notes)]
        parts = [recoded(part, request, notes) for part in parts]
        notes += check_filters(parts, request)

        frames = []
        spellings: Spellings = {}
        while parts:  # Each file's cells are let go as soon as they are parsed.
            frames += _parse_file(parts.pop(0), request, spellings, notes, rescaled)

        lost = [name for name in columns.numbers if self.has(name) and not any(name in frame for frame in frames)]
        if lost or not frames:
            which = f" with {listing(lost)}" if frames else ""
            steps = "".join(f"\n  {step}" for step in notes if step.code == ROWS_FILTERED.code)
            raise InputError(f"{self.sheets[0].grid.file}: no row{which} meets all of `where` and `omit`.{steps}")
        return frames

    def _columns_taken(self, columns: Columns) -> Finding:
        """Write the note that says which of the file's columns serves for each of the study's."""
        renamed = []
        same_name = []
        for name in filter(self.has, columns.names):
            keys = [name, *self.request.addends.get(name, ())]
            having = [sheet for sheet in self.sheets if name in sheet.found]
            titles = [" + ".join(f"'{sheet.heading(key).title}'" for key in keys) for sheet in having]
            taken_from = " or ".join(dict.fromkeys(titles))
            pick = self.request.source.picks.get(name)
            if pick and pick.where:
                taken_from += f" where {describe(pick.where)}"

            if taken_from == f"'{name}'":
                same_name.append(name)
            else:
                renamed.append(f"{name} from {taken_from}")

        roles = "; ".join(filter(None, [listing(same_name, 20), *renamed]))
        return replace(COLUMNS_TAKEN.note(self.name, f"the columns taken are {roles}."), detail=roles)


def open_table(source: Source, name: str, columns: Columns) -> Opened:
    """Read the headers of a section's files, and refuse it if a column that is named or required is not there."""
    columns = with_added_columns(source, name, columns)
    request = Request(source, columns)
    check_entries(request, name)
    files = open_sheets(request, name)
    if picks := rows_named_for_numbers([sheet for sheets in files for sheet in sheets], request):
        request = Request(source.model_copy(update={"columns": source.columns | picks}), columns)
        files = [[replace(sheet, found=request.locate(sheet.headings)) for sheet in sheets] for sheets in files]

    opened = Opened(request, files, name)
    for key in [*source.picks, *request.further]:
        if not any(search(sheet.headings, {key: request.theirs[key]}) for sheet in opened.sheets):
            raise opened.lacks(key)
    for key in [*columns.required, *request.filters]:
        if not opened.has(key):
            raise opened.lacks(key)
    for sheet in opened.sheets:
        _refuse_incomplete_sheet(opened, sheet)
    return opened


def _refuse_incomplete_sheet(opened: Opened, sheet: Sheet) -> None:
    """Refuse one sheet of a section if it lacks a column that the others cannot supply."""
    request = opened.request
    columns = request.columns
    alone = replace(opened, files=[[sheet]])
    numbers = set(sheet.found) & set(columns.numbers)
    for number in numbers:
        for key in request.addends.get(number, ()):
            if key not in sheet.found:
                raise alone.lacks(key)

    if "id" in sheet.found and len({frozenset(other.found) & set(columns.names) for other in opened.sheets}) > 1:
        return  # It is one of several files about the same people.
    wanted = [key for key in columns.numbers if opened.has(key)]
    if not numbers and wanted:
        advice = "" if columns.lookup else 'Files about the same people are joined on an id: columns = { id = "..." }.'
        raise alone.lacks(wanted[0], advice)

    # Files that follow one another must be filtered alike. One that only adds a column need not be.
    for other in opened.sheets:
        missing = set(other.found) & {*request.source.where, *columns.required} - set(sheet.found)
        if missing and numbers == set(other.found) & set(columns.numbers):
            raise alone.lacks(min(missing))


def _parse_file(
    whole: Part, request: Request, spellings: Spellings, notes: list[Finding], rescaled: set[str]
) -> list[pd.DataFrame]:
    """Filter, parse and check one file's rows. Returns a frame for each set of numbers that has rows of its own."""
    aggregated = not request.columns.people
    if aggregated:
        notes += check_sum_of_answers(whole, request)

    frames = []
    for part, names in _quantities(whole, request, notes):
        if aggregated and not part.cells.empty:
            part = without_margins(part, names, request, notes)
        if part.cells.empty:
            continue

        frame = parse_part(part, request, names & set(part.found), notes, rescaled)
        frame = respell(frame, spellings, notes)
        for check in (check_units, check_clocks, check_missing):
            notes += check(part, frame, request)
        if aggregated:
            contradictions = check_unused_columns(part, frame, request)
            notes += contradictions
            if not contradictions and "total" in names:
                notes += check_total_is_everyone(part, request)
        frames.append(added_up(frame, part, whole, names, request, notes))

    notes += _not_used(whole)
    return frames


def _not_used(part: Part) -> list[Finding]:
    """List the columns that give none of the study's, and the lines of the title."""
    taken = set(map(part.title, part.found))
    unused = dict.fromkeys(heading.title for heading in part.headings if heading.title not in taken)
    notes = []
    if unused:
        notes.append(COLUMNS_NOT_USED.note(part.grid.file, f"columns not used: {quoted(unused, LISTED)}."))
    if lines := part.sheets[0].lines:
        cause = f"its title was searched for units, a sex and the like, and otherwise not used: {quoted(lines)}."
        notes.append(TITLE_NOT_USED.note(part.grid.file, cause))
    return notes


def _quantities(part: Part, request: Request, notes: list[Finding]) -> Iterator[tuple[Part, set[str]]]:
    """Yield the filtered rows and the names to parse from them, apart for each entry of `columns` that picks rows."""
    source = request.source
    columns = request.columns
    names = set(part.found) & set(columns.names)
    picks = {name: pick for name, pick in source.picks.items() if pick.where and name in names}
    rest = np.ones(len(part.cells), dtype=bool)
    for name, pick in picks.items():
        if set(pick.where) <= set(part.found):
            rows = np.all([part.matching(key, wanted) for key, wanted in pick.where.items()], axis=0)
            rest &= ~rows
            # A column that says which quantity a row holds is no label of it, and `where` does not apply to it.
            fixed = {part.found[key] for key, wanted in pick.where.items() if len(as_list(wanted)) == 1}
            where = {key: wanted for key, wanted in source.where.items() if part.found.get(key) not in fixed}
            labels = {label for label in names - set(columns.numbers) if part.found[label] not in fixed}
            yield filtered(part.keeping(rows), where, source.omit, notes), {*labels, name}
    if not picks or names & set(columns.numbers) - set(picks):
        yield filtered(part.keeping(rest), source.where, source.omit, notes), names - set(picks)
    elif rest.any():
        cause = f"`columns` picks {(~rest).sum():,} of {len(rest):,} rows; the rest were not used."
        notes.append(ROWS_NOT_PICKED.note(part.grid.file, cause))
