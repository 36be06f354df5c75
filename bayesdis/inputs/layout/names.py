"""Columns whose names mislead or are missing, told by their place or by what they hold."""

import re
from dataclasses import replace
from itertools import accumulate, pairwise, takewhile

from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Heading, Request, is_further_name, letters, symbol
from bayesdis.inputs.cells.values import SEX_WORDS, fold, is_number, is_total, period, readings
from bayesdis.inputs.cells.wording import sex_named, sexes_named
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.layout.headers import Header, cells_under, values_under
from bayesdis.inputs.layout.marks import STEPS, spanning_labels

ROW_LABEL = "label"  # the name given to a column that says what each row holds, where ages run across
FLAG = "flag"
COMMUTATION = ("Dx", "Nx", "Sx", "Cx", "Mx", "Rx", "Ax", "ax")  # with the values of an assurance and an annuity


def name_columns(grid: Grid, header: Header, request: Request, notes: list[str]) -> Header:
    """Name each column that the study asks for by its letter, or that has no heading and plainly is a label."""
    rows = [list(row) for row in header.rows]
    if len(rows) > 1:
        _lower_spanning_labels(rows[-2], rows[-1], request)

    _name_flags(grid, header, rows)

    asked = {fold(name) for name in request.theirs.values()}
    for place in range(len(rows[0])):
        name = f"column {letters(place)}"
        if fold(name) in asked:
            rows[header.main][place] = name

    marks = (spanning_labels(row, request) for row in rows)
    ages = next((labels["age"] for labels in marks if "age" in labels), [])
    if ages and header.ages_across:  # `Age` then names the row of ages, and not the column below it.
        for row in rows:
            row[:] = ["" if cell and "age" in request.locate([Heading((cell,))]) else cell for cell in row]

    found = request.locate(replace(header, rows=rows).headings())
    sexed = sex_named(rows[header.main][0]) and "age" not in found and not ages and not request.columns.people
    if sexed and _are_ages(cells_under(grid, header, 0)):  # The corner names the block's sex.
        rows[header.main][0] = "age"

    for place in range(len(rows[0])):
        if any(row[place] for row in rows):
            continue
        cells = cells_under(grid, header, place, alone=False)
        role = _role(cells)
        unrepeated = len(set(cells)) == len(cells) and not header.ages_across
        if role == "year" and unrepeated and role not in request.columns.required:
            role = ""  # It may be an index that happens to start near 2000.
        if role and role not in found and role in request.ours and role not in request.source.columns:
            rows[header.main][place] = role
            found[role] = []
            notes.append(f"column {letters(place)} has no heading, and was read as {role}")
        elif header.ages_across and cells and place < next((at for at, cell in enumerate(ages) if cell), 0):
            rows[header.main][place] = ROW_LABEL if ROW_LABEL not in rows[header.main] else f"column {letters(place)}"
    return replace(header, rows=rows)


def _name_flags(grid: Grid, header: Header, rows: list[list[str]]) -> None:
    """Name, in place, each column of flags that shares the heading and the unit of the numbers on its left."""
    names = rows[header.main]
    if names is rows[-1]:
        return
    for place in range(1, len(names)):
        if names[place] or names[place - 1] in ("", FLAG) or not rows[-1][place - 1] == rows[-1][place] != "":
            continue
        if all(len(cell) <= 3 and not is_number(cell) for cell in cells_under(grid, header, place, alone=False)):
            for row in rows[header.main :]:
                row[place] = FLAG


def _lower_spanning_labels(upper: list[str], lower: list[str], request: Request) -> None:
    """Move labels down into empty cells, in place: years one row above `Age` head their columns as if beside it."""
    for cells in spanning_labels(upper, request).values():
        places = [place for place, cell in enumerate(cells) if cell]
        if any(lower[place] for place in places):
            continue
        for place in places:
            lower[place] = upper[place]
            upper[place] = ""
        if lower[0] and is_further_name(upper[0], "year"):  # It names that row, and no column.
            upper[0] = ""


def _role(cells: list[str]) -> str:
    """What a column holds, beyond doubt. Plain numbers may count the rows, so ages must show a band."""
    cells = [cell for cell in cells[:20] if not is_total(cell) and len(cell) < 30]
    if cells and all(fold(cell) in SEX_WORDS and len(cell) > 1 for cell in cells):
        return "sex"
    if cells and all(map(period, cells)):
        return "year"
    ages = [cell for cell in cells if not sex_named(cell)]
    return "age" if all(map(age_or_none, ages)) and not all(map(is_number, ages)) else ""


def _are_ages(cells: list[str]) -> bool:
    """Whether cells are bands, or numbers that step as ages do."""
    ages = list(takewhile(age_or_none, cells))
    steps = {int(after) - int(before) for before, after in pairwise(ages) if (before + after).isdigit()}
    return _role(cells) == "age" or steps in STEPS


def with_years(grid: Grid, header: Header, headings: list[Heading], request: Request) -> list[Heading]:
    """Let a column such as `Time` be the year of a looked-up table, if it holds several and has no other use."""
    found = request.locate(headings)
    if not request.columns.lookup or "year" in found or "year" not in request.ours or "year" in request.source.columns:
        return headings
    for index, one in enumerate(headings):
        if is_further_name(one.title, "year") and len(set(one.positions)) == 1:
            is_taken = any(index in hits for hits in found.values())
            if is_taken or _role(cells_under(grid, header, one.positions[0])) != "year":
                return headings
            if sum(bool(period(cell)) for cell in values_under(grid, header, one.positions[0])) > 1:
                return [replace(one, names=(*one.names, "year")) if other is one else other for other in headings]
    return headings


def only_numbered(header: Header, headings: list[Heading], request: Request) -> str:
    """The refusal for columns such as `Pop1`, `Pop2`, `Pop3`, whose numbers are likelier to count them than be ages."""
    ages = next((list(dict.fromkeys(one.constants)) for one in headings if one.title == "age" and one.constants), [])
    words = re.findall(r"[^\W\d_]+", " ".join(cell for row in header.as_written for cell in row))
    if not ages or ages != [str(n + 1) for n in range(len(ages))] or "age" in request.source.recode:
        return ""
    if any(is_further_name(word, "age") for word in words):
        return ""
    return (
        f"its columns are numbered from 1 to {len(ages)}, and nothing says that the numbers are ages. Say what each "
        'stands for, as in recode = { age = { 1 = "total", 2 = "0", 3 = "1-4" } }; those not named stay as they are.'
    )


def without_commutation(grid: Grid, header: Header, headings: list[Heading], notes: list[str]) -> list[Heading]:
    """Set aside an actuary's commutation columns, whose M(x) is no death rate and whose a(x) is an annuity.

    They are known by an A(x) beside the a(x), or by their arithmetic: N(x) is the sum of D from age x on.
    """
    symbols = [symbol(heading.title) if heading.positions else "" for heading in headings]
    if not _is_commutation(grid, header, headings, symbols) and not {"Ax", "ax"} <= set(symbols):
        return headings
    aside = [heading.title for heading, name in zip(headings, symbols, strict=True) if name in COMMUTATION]
    notes.append(f"the commutation and annuity columns were set aside: {', '.join(aside)}")
    return [replace(heading, aside=True) if heading.title in aside else heading for heading in headings]


def _is_commutation(grid: Grid, header: Header, headings: list[Heading], symbols: list[str]) -> bool:
    """Whether N(x) - N(x + 1) = D(x), to 5%, in the first rows. `symbols` are those of `headings`."""
    if "Dx" not in symbols or "Nx" not in symbols:
        return False

    def first_three(name: str) -> list[float]:
        cells = cells_under(grid, header, headings[symbols.index(name)].positions[0])
        return [max(by_mark.values()) for by_mark in map(readings, cells) if by_mark][:3]

    d = first_three("Dx")
    n = first_three("Nx")
    return len(d) == len(n) == 3 and all(abs(n[k] - n[k + 1] - d[k]) <= 0.05 * d[k] for k in range(2))


def sexes_over(header: Header, request: Request) -> list[str]:
    """For each column, the one sex that its heading, or a heading that spans it, names."""
    sexes = [""] * len(header.rows[0])
    for row in header.rows:
        in_row = spanning_labels(row, request).get("sex") or [
            sex_named(cell) if sexes_named(cell) else "" for cell in row
        ]
        sexes = [in_row[owner] or above for owner, above in zip(owners(header, row), sexes, strict=True)]
    return sexes


def owners(header: Header, row: list[str]) -> list[int]:
    """For each column, the cell of this row that heads it.

    Above the lowest row, a cell reaches to the right until the next one, or until a gap in the table.
    """
    named = [any(cells) for cells in zip(*header.rows[header.main :], strict=True)]
    lowest = row is header.rows[-1]
    return list(accumulate((at if lowest or row[at] or not named[at] else 0 for at in range(len(row))), max))


def is_continued(text: str) -> bool:
    """Whether a line only says that the table goes on."""
    return bool(re.search(r"\b(continued|contd?|cont'd|suite|fortsetzung)\b|^page [0-9]", fold(text)))
