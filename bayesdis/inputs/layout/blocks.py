"""Blocks of rows one below another, each under a heading that names its sex, its year or something else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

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
    # A block starts at each row of data that follows a line. The title heads the first block too.
    title = title_lines(grid, header)
    if sex_named(header.corner) or year_heading(header.corner):
        title.append(header.corner)
    data = body.index[is_data].to_numpy()
    groups: dict[int, list[str]] = {int(data[0]): []} if len(data) else {}
    for number, text in lines.items():
        if text and not NOTE.match(fold(text)) and (sex_named(text) or not is_continued(text)):
            groups.setdefault(int(data[data.searchsorted(number)]), []).append(text)
    groups = {
        start: texts
        for start, texts in groups.items()
        if start == data[0] or not set(texts) <= set(title) or len(groups) > 2
    }
    written = list(groups.values())
    texts = [[*title, *written[0]], *written[1:]] if written else []
    columns = {name: values for name in free if (values := _LABELS[name](texts, written, request))}
    plain = _carried([_last(group, lambda text: "" if _is_label(text, columns) else text) for group in texts])
    whole = [group[-1] if group else "" for group in texts]
    tags = list(zip(*columns.values(), strict=True)) or [()] * len(texts)
    if asked:
        nested = columns and len(set(tags)) < len(tags) and len(set(plain)) > 1
        columns[HEADING] = plain if nested else whole
    elif _comes_again(tags, whole):
        if not columns and not written[0] and "" not in lines.values():
            return Blocks()  # It may be a note or a damaged row, which `strays` refuses.
        names = list(dict.fromkeys(plain if columns and len(set(plain)) > 1 else whole))
        labels = [name for name in request.columns.labels if name not in ("sex", "year", "id")]
        needed = [name for name in labels if name in request.columns.required]
        return Blocks(
            fault=f"it has blocks one below another, under the headings {quoted(names)}. Keep one with "
            f'where = {{ {HEADING} = "{names[-1]}" }}, or say what the headings are, as in '
            f'columns = {{ {[*needed, *labels, "region"][0]} = "{HEADING}" }}'
            f"{' with region in `by`' * (not labels)}. Words for the sexes that are not known go in `recode`."
        )
    headings = [Heading((name,), down=tuple(zip(groups, values, strict=True))) for name, values in columns.items()]
    return Blocks(headings, list(lines), [text for text in lines.values() if text])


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
    return len(grid.top) == TOP_ROWS and bool(headed) and not hmd_title(" ".join(title))


def _lines(body: pd.DataFrame, header: Header, ages: int | None, request: Request) -> dict[int, str]:
    """By row number, the text of each row that is no data. The header's own rows come again as ''."""
    places = [place for place in body if isinstance(place, int)]
    lines = {}
    usual = body["_filled"].max()
    for number, row in body[body["_filled"] < min(usual, 3)].head(10_000).iterrows():
        cells = [text for place in places if (text := parse_label(row[place]))]
        keyed = len(cells) == 2 and (cells[0].endswith(":") or fold(cells[0]) in ("sex", "gender", "year", "date"))
        figure = len(cells) == 1 and not period(cells[0]) and (is_number(cells[0]) or age_or_none(cells[0]))
        if keyed or (len(cells) == 1 and not figure):
            lines[number] = cells[-1] if keyed and not NOTE.match(fold(cells[0])) else " ".join(cells)
    for names in header.as_written:
        if witness := max((place for place in places if names[place]), default=0):
            for number, row in body[holds(body[witness], lambda cell: fold(cell) == fold(names[witness]))].iterrows():  # noqa: B023
                if all(fold(row[place]) == fold(names[place]) for place in places[1:]):
                    lines[number] = (
                        "" if fold(row[0]) == fold(names[0]) and not sex_named(names[0]) else parse_label(row[0])
                    )
    if ages in places:  # A row that adds up one sex may stand at the head of its ages.
        sexes = {cell: sex_named(request.recoded("sex", parse_label(cell))) for cell in body[ages].unique()}
        if {"male", "female"} & set(sexes.values()):
            heads = body[ages][holds(body[ages], lambda cell: sexes[cell] and not age_or_none(cell))]
            lines = {n: parse_label(cell) for n, cell in heads.items() if fold(cell).rstrip(":") not in TOTALS} | lines
    return dict(sorted(lines.items()))


def _sexes(texts: list[list[str]], written: list[list[str]], request: Request) -> list[str]:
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
    years = [_last(group, year_named) for group in texts]
    differ = len(set(years) - {""}) > 1 or any(year_heading(text) for group in written for text in group)
    return _carried(years) if differ and years[0] else []


_LABELS = {"sex": _sexes, "year": _years}


def _is_label(text: str, columns: dict[str, list[str]]) -> bool:
    return bool(("sex" in columns and sex_named(text)) or ("year" in columns and year_heading(text)))


def _last(texts: list[str], meaning: Callable[[str], str]) -> str:
    return next(filter(None, map(meaning, reversed(texts))), "")


def _carried(values: list[str]) -> list[str]:
    """A heading holds until the next of its kind."""
    return pd.Series(values, dtype=object).replace("", np.nan).ffill().fillna("").tolist()


def _comes_again(tags: Sequence[tuple[str, ...]], texts: Sequence[str]) -> bool:
    """Whether two blocks have the same labels, and neither merely continues the other."""
    runs = [
        tag
        for at, tag in enumerate(tags)
        if not at or tag != tags[at - 1] or not (texts[at] == texts[at - 1] or is_continued(texts[at]))
    ]
    return len(set(runs)) < len(runs)
