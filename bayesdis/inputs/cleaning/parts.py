"""A file's cells as one frame, recoded and filtered but not yet parsed."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.checks.reading import CELLS_RECODED, LAYOUT_INTERPRETED, ROWS_FILTERED
from bayesdis.errors import InputError, counted, listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Heading, Request, letters, symbol
from bayesdis.inputs.cells.units import says_per_cent
from bayesdis.inputs.cells.values import (
    ANSWERS,
    SEXES,
    DeclaredMissing,
    LabelledCode,
    as_years,
    fold,
    is_stored_number,
    parse_label,
    period,
    readings,
    sex_code,
)
from bayesdis.inputs.cells.vocabulary import CALENDAR_TIME, ELAPSED_TIME
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.layout.sheets import Sheet
from bayesdis.inputs.rows import coded, distinct, holds, quoted
from bayesdis.inputs.source import Cell, Filter

# A code, the code beside which it is unclear, and one that would make it clear again. Beside 0, the code 1 may be
# either sex; beside T, F may be `false`; beside H, M may be `mujer`.
UNCLEAR_SEXES = (("1", "0", "2"), ("f", "t", "m"), ("m", "h", None))


@dataclass(frozen=True)
class Part:
    """The rows of one file, or of those of its sheets that have the same header."""

    sheets: Sequence[Sheet]
    found: dict[str, int]  # a column of `cells` and a position in `headings`, by our name or a filter's key
    cells: pd.DataFrame
    unfiltered: pd.DataFrame  # the first rows before any filter, as evidence of how numbers are written

    @property
    def grid(self) -> Grid:
        return self.sheets[0].grid

    @property
    def headings(self) -> list[Heading]:
        return self.sheets[0].headings

    def title(self, key: str) -> str:
        """The file's own name for a column."""
        return self.headings[self.found[key]].title

    def values(self, key: str) -> list[object]:
        """The distinct cells of a column."""
        return distinct(self.cells[self.found[key]])[1]

    def unused(self, request: Request) -> list[int]:
        """The columns that were loaded and that give none of the study's."""
        used = {index for name, index in self.found.items() if name in (*request.columns.names, *request.further)}
        return [index for index in self.cells if isinstance(index, int) and index not in used]

    def is_in_per_cent(self, name: str) -> bool:
        """Whether a column is headed as per cent. Confidence limits are if their prevalence is."""
        keys = [name]
        if name in ("lower", "upper") and "prevalence" in self.found:
            keys.append("prevalence")
        return any(says_per_cent(" ".join(self.headings[self.found[key]].names)) for key in keys)

    def role(self, key: str) -> str:
        """`sex`, `age` or `year` if the key names that column, in our words or the file's."""
        return next((name for name in ("sex", "age", "year") if self.found.get(name) == self.found[key]), "")

    def matching(self, key: str, wanted: Cell | list[Cell], by_label: bool = False) -> Array:
        """Which rows have any of the wanted values. With `by_label`, a band that the file has matches only itself."""
        cells = self.cells[self.found[key]]
        role = self.role(key)
        values = self.values(key)
        bands = set()
        if by_label and role == "age":
            bands = {age_or_none(cell) for cell in values} - {None}
        tests = [_is_band(one) if age_or_none(one) in bands else matcher(one, role, values) for one in as_list(wanted)]
        return holds(cells, lambda cell: any(test(cell) for test in tests))

    def keeping(self, rows: Array) -> Self:
        """Keep the rows that a boolean array marks."""
        return self if rows.all() else replace(self, cells=self.cells[rows])


def as_list(wanted: Cell | list[Cell]) -> list[Cell]:
    return wanted if isinstance(wanted, list) else [wanted]


def is_clock(title: str) -> bool:
    """Whether a column is named like a calendar time, an age or a time since entry."""
    return CALENDAR_TIME.is_all_of(title) or ELAPSED_TIME.is_all_of(title)


def _is_band(wanted: Cell) -> Callable[[object], bool]:
    return lambda cell: age_or_none(cell) == age_or_none(wanted)


def load_parts(sheets: Sequence[Sheet], request: Request, names: Collection[str], notes: list[Finding]) -> list[Part]:
    """Load one file, as a part for each header. Of person rows, only `names`, times and filters' columns are loaded."""
    by_header: dict[tuple[object, ...], list[Sheet]] = {}
    for sheet in sheets:
        by_header.setdefault(tuple(heading.names[0] for heading in sheet.headings), []).append(sheet)
    return [_load_part(alike, request, names, notes) for alike in by_header.values()]


def _load_part(sheets: list[Sheet], request: Request, names: Collection[str], notes: list[Finding]) -> Part:
    """Load sheets that have the same header, end to end."""
    first = sheets[0]
    asked = {*names, *request.filters, *request.further}
    hits = {key: places for key, places in first.found.items() if key in asked}
    if request.columns.people:
        clocks = [index for index, heading in enumerate(first.headings) if is_clock(heading.title)]
        has_times = request.columns.individual or "year" in hits
        wanted = sorted({place for places in hits.values() for place in places}.union(clocks if has_times else ()))
        labels = set()
    else:
        wanted = list(range(len(first.headings)))
        labels = set(wanted) - {place for key in request.numbers for place in first.found.get(key, ())}

    clauses: list[str] = []
    frames = []
    for sheet in sheets:
        clauses += sheet.notes
        frames.append(sheet.cells(wanted, clauses, labels))
        if frames[-1].empty:
            raise InputError(f"{sheet.grid.place}: the table has no rows.")
    cells = pd.concat(frames, ignore_index=True)

    for key, places in hits.items():
        if len(places) > 1:
            _refuse_duplicate_names(first, cells, key, request)
            clauses.append(f"'{first.headings[places[0]].title}' comes again with the same cells, and was read once")
    notes += [LAYOUT_INTERPRETED.note(first.grid.file, f"{clause}.") for clause in clauses]

    found = {key: places[0] for key, places in hits.items()}
    return Part(sheets, found, cells, cells.head(1000).copy())


def _refuse_duplicate_names(sheet: Sheet, cells: pd.DataFrame, key: str, request: Request) -> None:
    """Refuse columns that answer to one name, unless they are copies of one another."""

    def meanings(name: str) -> set[tuple[object, ...]]:
        return {tuple(_meaning(cell, name) for cell in cells[index]) for index in sheet.found.get(name, ())}

    if len(meanings(key)) == 1:
        return
    places = [sheet.headings[index].positions[0] for index in sheet.found[key]]
    mend = f'Choose one by its place, as in columns = {{ {key} = "column {letters(places[0])}" }}'
    if key not in request.columns.required:
        mend += f", or write {key} = false to use none"
    if len(meanings("age")) > 1:
        mend = "The ages come again too, as in a table printed in panels. Give every panel the same headings"
    for row in reversed(sheet.grid.top[max(sheet.header.first - 1, 0) : sheet.header.first + sheet.header.main]):
        above = [next(filter(None, map(parse_label, row[place::-1])), "") for place in places]
        if all(above) and len(set(above)) == len(above):
            listed = ", ".join(f'"{text}"' for text in above)
            mend = (
                f"They lie under {quoted(above)}. If those are the sexes, say which is which, as in recode = {{ sex = "
                f'{{ "{above[0]}" = "male", "{above[1]}" = "female" }} }}. Otherwise write columns = {{ group = '
                f'[{listed}] }}, and name group in `by` or keep one with where = {{ group = "{above[0]}" }}'
            )
            break
    raise InputError(
        f"{sheet.grid.place}: has more than one column named '{sheet.heading(key).title}' (columns "
        f"{listing(map(letters, places))}), and their cells differ. {mend}."
    )


def _meaning(cell: object, name: str) -> object:
    """Normalise a cell so that a code and its label, such as `Y_GE75` and `75 years or over`, are equal."""
    if name == "age":
        return age_or_none(cell) or fold(cell)
    if name == "sex":
        return SEXES.get(sex_code(cell)) or fold(cell)
    return fold(cell)


def matcher(wanted: Cell, role: str = "", among: Sequence[object] = ()) -> Callable[[object], bool]:
    """A test of whether a cell is the wanted value, however either is written.

    A band of ages or a period is matched by the rows that lie within it. A value that is one of the file's own codes,
    `among` the column's cells, means that code alone, whatever it might mean elsewhere.
    """
    codes = [cell.code for cell in among if isinstance(cell, LabelledCode)]
    is_code = bool(codes) and not isinstance(wanted, bool) and any(map(matcher(wanted), codes))
    text = fold(wanted)
    band = age_or_none(wanted) if role == "age" else None
    span = period(wanted) if role == "year" else None

    def test(cell: object) -> bool:
        if isinstance(cell, LabelledCode):
            return matcher(wanted)(cell.code) or (not is_code and test(cell.label))
        if isinstance(cell, DeclaredMissing):
            return text in ("", fold(cell.label)) or matcher(wanted)(cell.code)
        written = fold(cell)
        if written in (text, f"{text}.0") or (text == ":" and written.startswith(": ")):
            return {symbol(parse_label(cell)), symbol(parse_label(wanted))} != {"lx", "Lx"}
        if re.match(r"[A-Z][A-Z0-9_-]*:\S", parse_label(cell)):  # a code and its label, as in `BE:Belgium`
            return any(map(test, written.split(":", 1)))
        if role == "sex":
            return text in SEXES and SEXES[text] == SEXES.get(sex_code(cell))
        if band:
            ages = age_or_none(cell) or _completed(cell)
            return ages is not None and band[0] <= ages[0] and ages[1] <= band[1]
        years = period(cell) if span else None
        if span and years:
            # A single year is also met by the period whose middle it is.
            is_middle = span[0] == sum(years) // 2 == span[1]
            return is_middle or (span[0] <= years[0] and years[1] <= span[1])
        if isinstance(wanted, bool):
            return ANSWERS.get(written, {"0": 0, "1": 1}.get(written)) == wanted
        if isinstance(wanted, str):
            return is_stored_number(cell) and cell in readings(wanted).values()
        answer = ANSWERS.get(written) if len(written) > 1 else None
        return wanted == answer or wanted in readings(cell).values()

    return test


def _completed(cell: object) -> tuple[int, int] | None:
    """The year of age in which an exact age lies, as a band."""
    exact = as_years(cell)
    return (int(exact), int(exact)) if 0 <= exact < limits.AGE + 1 else None


def recoded(part: Part, request: Request, notes: list[Finding]) -> Part:
    """Apply `recode`, and refuse codes for sex that could mean two things, before any filter can hide them."""
    cells = part.cells
    sexes = set() if "sex" not in part.found else {sex_code(cell) for cell in part.values("sex")}
    for key, changes in request.source.recode.items():
        if key not in part.found:
            continue
        codes, values = distinct(cells[part.found[key]])
        tests = [(matcher(old, among=values), old) for old in changes]
        hits = [next((old for test, old in tests if test(value)), None) for value in values]
        new = [value if old is None else changes[old] for value, old in zip(values, hits, strict=True)]
        cells = cells.copy(deep=False)
        cells[part.found[key]] = coded(codes, new)

        changed = np.array([old is not None for old in hits])[codes]
        if changed.any():
            shown = quoted((f"{old}' to '{changes[old]}" for old in changes if old in hits), 8)
            cause = f"`recode` changed {key} in {counted(int(changed.sum()))}: {shown}."
            notes.append(CELLS_RECODED.note(part.grid.file, cause))
    part = replace(part, cells=cells)
    _refuse_unclear_sexes(part, sexes, request)
    return part


def _refuse_unclear_sexes(part: Part, written: set[str], request: Request) -> None:
    recodes = [
        changes for key, changes in request.source.recode.items() if key in part.found and part.role(key) == "sex"
    ]
    settled = {sex_code(code) for changes in recodes for code in changes}
    for ambiguous, beside, unless in UNCLEAR_SEXES:
        if {ambiguous, beside} <= written and unless not in written and ambiguous not in settled:
            row = part.cells[holds(part.cells[part.found["sex"]], lambda cell: sex_code(cell) == ambiguous)].head(1)  # noqa: B023
            one, other = sorted([ambiguous.upper(), beside.upper()])
            raise InputError(
                f"{row['_file'].item()}, row {row['_row'].item()}: sex is coded {one} and {other}, which does not say "
                f'which is which. Write recode = {{ sex = {{ {one} = "male", {other} = "female" }} }}, or the other '
                "way round."
            )


def filtered(part: Part, where: Filter, omit: Filter, notes: list[Finding]) -> Part:
    """The rows that `where` keeps and `omit` does not name."""
    for verb, entries in (("where", where), ("omit", omit)):
        for key, wanted in entries.items():
            if key not in part.found:
                continue
            # Whoever lists many bands means those bands, and not the narrower ones that lie within them.
            matches = part.matching(key, wanted, by_label=verb == "omit" or len(as_list(wanted)) > 2)
            kept = matches if verb == "where" else ~matches
            if not kept.all():
                lost = distinct(part.cells[part.found[key]][~kept])[1]
                values = quoted(dict.fromkeys(map(parse_label, lost)), 4)
                cause = f"`{verb}` left out {(~kept).sum():,} of {counted(len(kept))}, with {key} {values}."
                notes.append(ROWS_FILTERED.note(part.grid.file, cause))
            part = part.keeping(kept)
    return part
