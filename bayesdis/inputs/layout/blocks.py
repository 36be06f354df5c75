"""Blocks of rows one below another, each under a heading that names its sex, its year or something else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.values import TOTALS, fold, is_number, parse_label, period
from bayesdis.inputs.cells.wording import (
    NOTE,
    hmd_title,
    sex_named,
    sex_of_title,
    sexes_named,
    year_heading,
    year_named,
)
from bayesdis.inputs.formats.grid import TOP_ROWS, Grid
from bayesdis.inputs.layout.headers import Header, title_lines
from bayesdis.inputs.layout.names import is_continued
from bayesdis.inputs.rows import holds, quoted

HEADING = "heading"  # the column by which a study takes the headings as they are written
WIDEST = 40  # columns in which a heading is looked for


@dataclass(frozen=True)
class Blocks:
    """The columns that the headings give, and the rows that are no data."""

    headings: Sequence[Heading] = ()
    passed: Sequence[int] = ()
    lines: Sequence[str] = ()
    fault: str = ""  # why the blocks cannot be read as one table


def find_blocks(grid: Grid, header: Header, free: Sequence[str], ages: int | None, request: Request) -> Blocks:
    """The labels that lines among the rows give to the rows below them, or why those lines cannot be read.

    `free` are those of sex and year that the table has no column for, and `ages` is the position of its ages.
    """
    asked = request.asks_for(HEADING)
    if grid.header_rows or not (asked or _may_have_blocks(grid, header, free, ages)):
        return Blocks()

    body = grid.load(header.end, range(min(len(header.rows[0]), WIDEST)))
    lines = _lines(body, header, ages if "sex" in free else None, request)
    is_data = ~body.index.isin(list(lines))
    last = body.index[is_data].max() if is_data.any() else 0
    lines = {number: text for number, text in lines.items() if number < last}
    if not lines and not asked:
        return Blocks()

    title = title_lines(grid, header)
    if sex_named(header.corner) or year_heading(header.corner):
        title.append(header.corner)
    groups = _lines_by_block(lines, body.index[is_data].to_numpy(), title)
    written = list(groups.values())
    texts = [[*title, *written[0]], *written[1:]] if written else []  # The title heads the first block too.

    columns = {}
    for name in free:
        if values := _LABELS[name](texts, written, request):
            columns[name] = values
    # For each block: its last line that is no sex or year; its last line of any sort; and its sex and year.
    other_lines = _carried([_last(group, lambda text: "" if _is_label(text, columns) else text) for group in texts])
    last_lines = [group[-1] if group else "" for group in texts]
    tags = list(zip(*columns.values(), strict=True)) or [()] * len(texts)
    has_other_headings = bool(columns) and len(set(other_lines)) > 1

    if asked:
        nested = has_other_headings and len(set(tags)) < len(tags)
        columns[HEADING] = other_lines if nested else last_lines
    elif _comes_again(tags, last_lines):
        if not columns and not written[0] and "" not in lines.values():
            return Blocks()  # It may be a note or a damaged row, which `footnote_rows` refuses.
        return Blocks(fault=_unexplained_blocks(other_lines if has_other_headings else last_lines, request))

    headings = [Heading((name,), down=tuple(zip(groups, values, strict=True))) for name, values in columns.items()]
    return Blocks(headings, list(lines), [text for text in lines.values() if text])


def _lines_by_block(lines: dict[int, str], data: Array, title: list[str]) -> dict[int, list[str]]:
    """Group the lines that head each block, under the number of its first row. `data` are the rows of data.

    A block starts at each row of data that follows a line.
    """
    groups: dict[int, list[str]] = {int(data[0]): []} if len(data) else {}
    for number, text in lines.items():
        if text and not NOTE.match(fold(text)) and (sex_named(text) or not is_continued(text)):
            groups.setdefault(int(data[data.searchsorted(number)]), []).append(text)

    if len(groups) > 2:
        return groups
    # A lone repeat of the title starts a page, and not a block.
    return {start: texts for start, texts in groups.items() if start == data[0] or not set(texts) <= set(title)}


def _unexplained_blocks(headings: list[str], request: Request) -> str:
    """Write the refusal for blocks whose headings the study does not account for."""
    names = list(dict.fromkeys(headings))
    labels = [name for name in request.columns.labels if name not in ("sex", "year", "id")]
    required = [name for name in labels if name in request.columns.required]
    example = [*required, *labels, "region"][0]
    in_by = "" if labels else " with region in `by`"
    return (
        f"it has blocks one below another, under the headings {quoted(names)}. Keep one with "
        f'where = {{ {HEADING} = "{names[-1]}" }}, or say what the headings are, as in '
        f'columns = {{ {example} = "{HEADING}" }}{in_by}. Words for the sexes that are not known go in `recode`.'
    )


def _may_have_blocks(grid: Grid, header: Header, free: Sequence[str], ages: int | None) -> bool:
    """Whether the top of a file gives reason to read all of it twice."""
    rows = [[cell for cell in row if cell != ""] for row in grid.top[header.end :]]
    sizes = [len(row) for row in rows if row]
    if any(size == 1 < after for size, after in pairwise(sizes)):
        return True
    if any(row[1:] == grid.top[header.first + header.main][1:] for row in grid.top[header.end :]):
        return True
    under = [row[ages] for row in grid.top[header.end :] if ages is not None and len(row) > ages]
    if "sex" in free and any(sexes_named(cell) for cell in set(under) if isinstance(cell, str)):
        return True
    title = [*title_lines(grid, header), header.corner]
    headed = ("sex" in free and sex_of_title(title)) or ("year" in free and any(map(year_heading, title)))
    return len(grid.top) >= TOP_ROWS and bool(headed) and not hmd_title(" ".join(title))


def _lines(body: pd.DataFrame, header: Header, ages: int | None, request: Request) -> dict[int, str]:
    """Collect, by row number, the text of each row that is no data. A repeat of the header gives ''."""
    places = [place for place in body if isinstance(place, int)]
    lines = _sparse_lines(body, places) | _header_repeats(body, places, header)
    if ages in places:
        lines = _sex_subtotals(body[ages], request) | lines
    return dict(sorted(lines.items()))


def _sparse_lines(body: pd.DataFrame, places: list[int]) -> dict[int, str]:
    """Find the rows that hold one text, or a key and its value, as in `Sex:, Males`."""
    lines = {}
    usual = body["_filled"].max()
    for number, row in body[body["_filled"] < min(usual, 3)].head(10_000).iterrows():
        cells = list(filter(None, (parse_label(row[place]) for place in places)))
        keyed = len(cells) == 2 and (cells[0].endswith(":") or fold(cells[0]) in ("sex", "gender", "year", "date"))
        figure = len(cells) == 1 and not period(cells[0]) and (is_number(cells[0]) or age_or_none(cells[0]))
        if keyed or (len(cells) == 1 and not figure):
            lines[number] = cells[-1] if keyed and not NOTE.match(fold(cells[0])) else " ".join(cells)
    return lines


def _header_repeats(body: pd.DataFrame, places: list[int], header: Header) -> dict[int, str]:
    """Find the rows that repeat the header. Each gives its first cell if that differs or is a sex, and else ''."""
    lines = {}
    for names in header.as_written:
        last_named = max((place for place in places if names[place]), default=0)
        if not last_named:
            continue
        candidates = holds(body[last_named], lambda cell: fold(cell) == fold(names[last_named]))  # noqa: B023
        for number, row in body[candidates].iterrows():
            if all(fold(row[place]) == fold(names[place]) for place in places[1:]):
                same_corner = fold(row[0]) == fold(names[0]) and not sex_named(names[0])
                lines[number] = "" if same_corner else parse_label(row[0])
    return lines


def _sex_subtotals(ages: pd.Series, request: Request) -> dict[int, str]:
    """Find the rows that add up one sex and stand at the head of its ages. `ages` is the column of ages."""
    sexes = {cell: sex_named(request.recoded("sex", parse_label(cell))) for cell in ages.unique()}
    if not {"male", "female"} & set(sexes.values()):
        return {}
    heads = ages[holds(ages, lambda cell: sexes[cell] and not age_or_none(cell))]
    return {number: parse_label(cell) for number, cell in heads.items() if fold(cell).rstrip(":") not in TOTALS}


def _sexes(texts: list[list[str]], written: list[list[str]], request: Request) -> list[str]:
    """Give each block its sex, or return []. `written` are the lines above each block, and `texts` adds the title."""

    def sex(group: list[str]) -> str:
        return sex_of_title([request.recoded("sex", text) for text in group])

    if not any(map(sex, written)):
        return []
    sexes = [sex(group) for group in texts]
    # An unheaded block above those of both sexes is their total.
    if sorted(sexes[1:]) == ["female", "male"] and not sex(written[0]):
        sexes[0] = "total"
    return _carried(sexes) if sexes[0] and set(sexes) - {"", "total"} else []


def _years(texts: list[list[str]], written: list[list[str]], _: Request) -> list[str]:
    """Give each block its year, or return []. The arguments are those of `_sexes`."""
    years = [_last(group, year_named) for group in texts]
    differ = len(set(years) - {""}) > 1 or any(year_heading(text) for group in written for text in group)
    return _carried(years) if differ and years[0] else []


_LABELS = {"sex": _sexes, "year": _years}


def _is_label(text: str, columns: dict[str, list[str]]) -> bool:
    return bool(("sex" in columns and sex_named(text)) or ("year" in columns and year_heading(text)))


def _last(texts: list[str], meaning: Callable[[str], str]) -> str:
    return next(filter(None, map(meaning, reversed(texts))), "")


def _carried(values: list[str]) -> list[str]:
    """Fill each blank with the value before it, since a heading holds until the next of its kind."""
    return pd.Series(values, dtype=object).replace("", np.nan).ffill().fillna("").tolist()


def _comes_again(tags: Sequence[tuple[str, ...]], texts: Sequence[str]) -> bool:
    """Whether two blocks have the same labels, and neither merely continues the other."""
    runs = []
    for at, tag in enumerate(tags):
        continues = at > 0 and tag == tags[at - 1] and (texts[at] == texts[at - 1] or is_continued(texts[at]))
        if not continues:
            runs.append(tag)
    return len(set(runs)) < len(runs)
