"""Which rows at the top of a sheet are its header, and what a title above them says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bayesdis.errors import InputError
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.values import NO_VALUE, SEX_WORDS, fold, is_number, parse_label, period
from bayesdis.inputs.formats.grid import Grid

MOST_ROWS = 3  # of a header, on either side of its main row
_HMD = re.compile(
    r"(?P<country>[^,]+),.*?(?P<measure>Life tables|Death rates|Deaths|Exposure to risk|Population size)"
    r" \((?P<basis>[^)]*)\),? ?(?P<sex>Males|Females|Total)?",
    re.IGNORECASE,
)
_HMD_MEASURES = {"death rates": "mx", "deaths": "deaths", "exposure to risk": "exposure"}


@dataclass(frozen=True)
class Header:
    """The rows of a header as text, all of one length."""

    rows: list[list[str]]
    first: int  # how many rows lie above it
    main: int  # which of `rows` holds most of the wanted names

    @property
    def end(self) -> int:
        return self.first + len(self.rows)

    def headings(self) -> list[Heading]:
        """One for each column that has a name."""
        ordered = [self.rows[self.main], *self.rows[: self.main][::-1], *self.rows[self.main + 1 :]]
        return [Heading(names, (place,)) for place, names in enumerate(zip(*ordered, strict=True)) if any(names)]


def find_header(grid: Grid, request: Request) -> Header | None:
    """The row with most of the wanted names, and any rows beside it that belong to it. None if all is empty."""
    top = grid.top
    if grid.header_rows:
        return Header([_texts(row) for row in top], 0, len(top) - 1)
    filled = {index: count for index, row in enumerate(top) if (count := sum(cell != "" for cell in row))}
    if not filled:
        return None
    scores = {index: request.score(top[index]) for index in filled}
    named = [index for index in filled if scores[index]]
    worded = [index for index in named if scores[index] > 1 or not _has_data(top[index])]
    main = max(worded or filled, key=lambda index: (scores[index] * bool(worded), filled[index]))
    if not worded:  # A header with an empty corner is narrower than its rows.
        main = next(index for index in filled if filled[index] >= max(filled[main] - 1, min(filled[main], 2)))
    first = last = main
    while first > max(main - MOST_ROWS, 0) and _belongs_above(_texts(top[first - 1]), _texts(top[main]), request):
        first -= 1
    while last < main + MOST_ROWS and _belongs_below(top[last + 1 :]):
        last += 1
    above = [row for row in top[:first] if sum(_has_data([cell]) for cell in row) > 1]
    if worded and len(above) > 2:
        raise InputError(
            f"{grid.place}, row {main + 1}: looks like the header, but there are rows of numbers above it. "
            "Keep one table to a file or a sheet."
        )
    rows = [_texts(row) for row in top[first : last + 1]]
    width = max(map(len, rows))
    return Header([row + [""] * (width - len(row)) for row in rows], first, main - first)


def title_of(grid: Grid, header: Header) -> str:
    """All the text above the header."""
    rows = (filter(None, _texts(row)) for row in grid.top[: header.first])
    return " ".join(filter(None, ((" " if grid.delimiter == " " else ", ").join(row) for row in rows)))


def hmd_title(title: str) -> dict[str, str]:
    """The country, measure, basis and sex that a title of the Human Mortality Database gives."""
    match = _HMD.match(title)
    if not match:
        return {}
    found = {name: value for name, value in match.groupdict().items() if value}
    return found | {"measure": _HMD_MEASURES.get(found["measure"].lower(), "population")}


def says_cohort(title: str, sheet: str) -> bool:
    """Whether a table is said to follow a birth cohort. A sheet's name settles a title that speaks of both kinds."""
    for text in map(fold, (sheet, title)):
        cohort = re.search(r"cohort|kohorte|\bgénérations?\b|\bgeneration|year of birth|birth year", text)
        if bool(cohort) != bool(re.search(r"\bperiod(en|\b)|du moment", text)):
            return bool(cohort)
    return False


def spanners(row: Sequence[str]) -> dict[str, list[str]]:
    """For a header row that names both sexes or several years, the sex or year of each cell, or ''."""
    found = {}
    sexes = [_sex_named(cell) for cell in row]
    if {"male", "female"} <= set(sexes):
        found["sex"] = sexes
    years = [year if period(year := re.sub(r"^[xy] ?| \[yr[0-9]+\]$", "", fold(cell))) else "" for cell in row]
    if len(set(years) - {""}) > 1:
        found["year"] = years
    return found


def _sex_named(cell: str) -> str:
    if fold(cell) in SEX_WORDS:
        return SEX_WORDS[fold(cell)]
    words = re.findall(r"[^\W_]+", fold(cell))
    named = {SEX_WORDS[word] for word in words if len(word) > 1 and word in SEX_WORDS}
    named = named - {"total"} or ({"total"} if re.search("persons|both sexes", fold(cell)) else set())
    return named.pop() if len(named) == 1 else ""


def _texts(row: Sequence[object]) -> list[str]:
    return [parse_label(cell) for cell in row]


def _has_data(row: Sequence[object]) -> bool:
    """Whether a row has a number or an age. Years, which can head columns, do not count."""
    return any(not period(cell) and (is_number(cell) or age_or_none(cell)) for cell in row if cell != "")


def _belongs_above(row: list[str], main: list[str], request: Request) -> bool:
    filled = [place for place, cell in enumerate(row) if cell]
    if not filled or _has_data(row) or row[0].startswith("#") or hmd_title(", ".join(row)):
        return False
    if spanners(row) or (spanners(main) and (filled[0] > 0 or len(filled) > 1) and request.score(row)):
        return True
    over_gap = any(place < len(main) and not main[place] and request.score([row[place]]) for place in filled)
    return over_gap or len(filled) > max(2, sum(map(bool, main)) / 2)


def _belongs_below(rows: list[list[object]]) -> bool:
    """Whether the first of these rows is more header, such as symbols or units, and not a damaged row of data."""
    if not rows or _has_data(rows[0]) or not any(map(_has_data, rows[1 : MOST_ROWS + 2])):
        return False
    row = [fold(cell) for cell in rows[0]]
    if spanners(row) or re.fullmatch(r"[-=_]+", "".join(row)):  # The second is a rule under the names.
        return True
    recurs = any(cell and cell == fold(other) for later in rows[1:] for cell, other in zip(row, later, strict=False))
    # A symbol or a unit has letters, and stands over a column of numbers.
    data = next(later for later in rows[1:] if _has_data(later))
    over_numbers = [cell for cell, other in zip(row, data, strict=False) if cell and is_number(other)]
    symbols = [cell for cell in over_numbers if re.search(r"[^\W\d]|%", cell) and cell not in NO_VALUE]
    sexed = {"male", "female"} & {SEX_WORDS.get(cell) for cell in row}
    return bool(symbols) and not recurs and not sexed and all(cell in (*symbols, "-") for cell in over_numbers)
