"""Which rows at the top of a sheet are its header, and what a title above them says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bayesdis.errors import InputError
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.values import NO_VALUE, SEX_WORDS, fold, is_number, parse_label, period
from bayesdis.inputs.cells.wording import hmd_title, sex_named
from bayesdis.inputs.formats.grid import TOP_ROWS, Grid, shape
from bayesdis.inputs.layout.compound import compound
from bayesdis.inputs.layout.marks import age_marks, is_one_year, spanning_labels

MOST_ROWS = 3  # of a header, on either side of its main row


@dataclass(frozen=True)
class Header:
    """The rows of a header as text, all of one length."""

    rows: list[list[str]]
    first: int  # how many rows lie above it
    main: int  # which of `rows` holds most of the wanted names
    as_written: list[list[str]]  # `rows`, before any column was given a name
    ages_across: bool = False

    @property
    def corner(self) -> str:
        return self.as_written[self.main][0]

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
        rows = [_texts(row) for row in top]
        header = Header(rows, 0, len(top) - 1, rows)
        aged = any(_runs_across(row, request) for row in rows) and not _has_ages(grid, header, request)
        return replace(header, ages_across=aged)

    counts = [sum(cell != "" for cell in row) for row in top]
    filled = {index: count for index, count in enumerate(counts) if count}
    if not filled:
        return None
    filled = {index: filled[index] for index in sorted(set(filled) - _described(top))} or filled
    for index in list(filled)[:2]:  # Paths, as `paths` reads them, may stand under a row of codes.
        if sum(map(_is_path_with_age, _texts(top[index]))) > 1:
            return Header([_texts(top[index])], index, 0, [_texts(top[index])])

    scores = {index: request.score(top[index]) for index in filled}
    named = [index for index in filled if scores[index]]
    worded = [index for index in named if scores[index] > 1 or not has_data(top[index])]

    def merit(index: int) -> tuple[float, bool, int]:
        if not worded:
            return 0, False, filled[index]
        above_data = any(map(has_data, top[index + 1 : index + MOST_ROWS + 2]))
        score = scores[index] if above_data else scores[index] / 2
        return score, above_data, filled[index]

    main = max(worded or filled, key=merit)
    if not worded:  # A header with an empty corner is narrower than its rows.
        main = next(index for index in filled if filled[index] >= max(filled[main] - 1, min(filled[main], 2)))
    header = _around(top, main, request)
    ages = None if _has_ages(grid, header, request) else _row_of_ages(top, request)
    if ages is not None:
        return replace(_around(top, ages, request), ages_across=True)
    if worded and sum(map(_is_numbers, top[: header.first])) > 2:
        raise InputError(
            f"{grid.place}, row {main + 1}: looks like the header, but there are rows of numbers above it. "
            "Keep one table to a file or a sheet."
        )
    return header


def is_keyed(row: Sequence[object]) -> bool:
    """Whether a row gives a property and its value, as `Table Identity:, 17` does."""
    return bool(row) and fold(row[0]).endswith((":", " #")) and not sex_named(fold(row[0]))


def _described(top: list[list[object]]) -> set[int]:
    """The rows of each paragraph that lists a table's properties: three or more keyed rows, and then an empty one."""
    rows: set[int] = set()
    paragraph: list[int] = []
    for index, row in enumerate(top):
        if is_keyed(row):
            paragraph.append(index)
            continue
        if len(paragraph) > 2 and not any(_texts(row)):
            rows.update(paragraph)
        paragraph = []
    return rows


def _is_path_with_age(cell: str) -> bool:
    steps = re.split("!!|; ", cell)
    ages = (re.sub(r"^age: |:$", "", fold(step)) for step in steps if "!!" in cell or fold(step).startswith("age: "))
    return len(steps) > 1 and any(map(age_or_none, ages))


def _around(top: list[list[object]], main: int, request: Request) -> Header:
    """Build the header from its `main` row and the rows above and below that belong to it."""
    first = last = main
    while first > max(main - MOST_ROWS, 0) and _belongs_above(_texts(top[first - 1]), _texts(top[main]), request):
        first -= 1
    above = [_texts(row) for row in top[max(first - 2, 0) : first]]
    if first == main > 1 and not any(above[1]):  # An empty row may part the sexes, or a year, from the names below.
        is_their_year = is_one_year(above[0]) and spanning_labels(_texts(top[main]), request)
        if is_their_year or "sex" in spanning_labels(above[0], request):
            first -= 2
    while last < main + MOST_ROWS and _belongs_below(top[last + 1 :], request):
        last += 1
    rows = [_texts(row) for row in top[first : last + 1]]
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    return Header(rows, first, main - first, rows)


def _has_ages(grid: Grid, header: Header, request: Request) -> bool:
    """Whether the column that answers to `age` holds any."""
    headings = header.headings()
    places = [headings[index].positions[0] for index in request.locate(headings).get("age", [])]
    cells = []
    for place in places:
        if not age_or_none(header.rows[-1][place]):
            cells += cells_under(grid, header, place)[:20]
    return any(age_or_none(request.recoded("age", cell)) or (is_number(cell) and not period(cell)) for cell in cells)


def _row_of_ages(top: list[list[object]], request: Request) -> int | None:
    """The row across which ages run, if there is one above the numbers."""
    numbers = 0
    for index, cells in enumerate(top):
        row = _texts(cells)
        below = _texts(top[index + 1][:1]) if top[index + 1 :] else []
        down = any(age_or_none(cell) and not is_number(cell) for cell in below) and row and age_or_none(row[0])
        if not down and _runs_across(row, request):
            # Under a full row of names, 1, 2, 3, 4 only count the columns.
            above = [name for name, cell in zip(_texts(top[index - 1]), row, strict=False) if is_number(cell)]
            if not index or not above or len(set(above) - {""}) < len(above):
                return index
        numbers += _is_numbers(cells)
        if numbers > 2:
            break
    return None


def _runs_across(row: list[str], request: Request) -> bool:
    if request.columns.individual or "age" not in request.ours:
        return False
    return bool(age_marks(row, request) or (not has_data(row) and compound(row, ["age", "sex", "year"])))


def _is_numbers(row: Sequence[object]) -> bool:
    return sum(has_data([cell]) for cell in row) > 1


def title_lines(grid: Grid, header: Header) -> list[str]:
    """The text of each row above the header."""
    separator = " " if grid.delimiter == " " else ", "
    lines = [separator.join(filter(None, _texts(row))) for row in grid.top[: header.first]]
    return [line for line in (*grid.title, *lines) if line]


def cells_under(grid: Grid, header: Header, place: int, alone: bool = True) -> list[str]:
    """The first filled cells of a column. Unless `alone`, not those that have their row to themselves."""
    if grid.header_rows:
        cells = grid.load(0, [place])[place].head(TOP_ROWS).tolist()
    else:
        cells = [row[place] for row in grid.top[header.end :] if place < len(row) and (alone or shape(row)[1] > 1)]
    return list(filter(None, _texts(cells)))


def values_under(grid: Grid, header: Header, place: int) -> list[str]:
    """The distinct filled cells of a whole column."""
    return list(filter(None, _texts(grid.load(0 if grid.header_rows else header.end, [place])[place].unique())))


def _texts(row: Sequence[object]) -> list[str]:
    return [parse_label(cell) for cell in row]


def has_data(row: Sequence[object]) -> bool:
    """Whether a row has a number or an age. Years, which can head columns, do not count."""
    return any(not period(cell) and (is_number(cell) or age_or_none(cell)) for cell in row if cell != "")


def _belongs_above(row: list[str], main: list[str], request: Request) -> bool:
    """Whether a row above the `main` one is part of the header, and not a title."""
    filled = [place for place, cell in enumerate(row) if cell]
    if not filled or has_data(row) or row[0].startswith("#") or hmd_title(", ".join(row)):
        return False
    if spanning_labels(row, request) or (is_one_year(row) and spanning_labels(main, request)):
        return True
    if spanning_labels(main, request) and (filled[0] > 0 or len(filled) > 1) and request.score(row):
        return True
    over_gap = any(place < len(main) and not main[place] and request.score([row[place]]) for place in filled)
    return over_gap or len(filled) > max(2, sum(map(bool, main)) / 2)


def _belongs_below(rows: list[list[object]], request: Request) -> bool:
    """Whether the first of these rows is more header, such as symbols or units, and not a damaged row of data."""
    if not rows or has_data(rows[0]) or not any(map(has_data, rows[1 : MOST_ROWS + 2])):
        return False
    row = [fold(cell) for cell in rows[0]] or [""]
    if spanning_labels(row, request) or re.fullmatch(r"[-=_]+", "".join(row)):  # The second is a rule under the names.
        return True
    if not any(row[1:]) and "age" in request.locate([Heading((row[0],))]):
        return True
    lone = [sum(cell != "" for cell in later) == 1 and not has_data(later) for later in rows]
    if lone[0] and any(lone[at] and _is_numbers(rows[at + 1]) for at in range(1, len(rows) - 1)):
        return False  # It heads the first of several blocks.
    recurs = any(cell and cell == fold(other) for later in rows[1:] for cell, other in zip(row, later, strict=False))
    # A symbol or a unit has letters, and stands over a column of numbers.
    data = next(later for later in rows[1:] if has_data(later))
    over_numbers = [cell for cell, other in zip(row, data, strict=False) if cell and is_number(other)]
    symbols = [cell for cell in over_numbers if re.search(r"[^\W\d]|%", cell) and cell not in NO_VALUE]
    sexed = {"male", "female"} & {SEX_WORDS.get(cell) for cell in row}
    return bool(symbols) and not recurs and not sexed and all(cell in (*symbols, "-") for cell in over_numbers)
