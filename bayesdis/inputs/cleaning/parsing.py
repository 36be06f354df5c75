"""A part's cells to typed columns. Each distinct value is parsed once."""

import math
import re
from collections.abc import Callable, Collection
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.findings import Finding, warning
from bayesdis.inputs.cells.ages import age_or_none, band_label, is_open_ended, over, parse_age
from bayesdis.inputs.cells.columns import Request, bare
from bayesdis.inputs.cells.values import (
    NO_VALUE,
    SEX_WORDS,
    Labelled,
    as_years,
    fold,
    is_number,
    parse_label,
    parse_sex,
    parse_year,
    period,
    sex_code,
)
from bayesdis.inputs.cleaning.numbers import mends, parse_each, read_numbers
from bayesdis.inputs.cleaning.parts import Part, notes_on
from bayesdis.inputs.rows import SPAN, UNUSED, coded, distinct, holds, quoted

SAMPLE = 10_000  # distinct cells from which to judge what a column holds
_AGE_ENDS = ("ageend", "ageto", "agemax", "ageupper", "agehigh", "agelast", "endage", "toage", "maxage", "upperage")
ANY_AGE = 99  # a band that is said to end here or later is open


def parse_part(
    part: Part, request: Request, names: Collection[str], notes: list[Finding], rescaled: set[str]
) -> pd.DataFrame:
    """Parse the named columns, with text as categories, and carry the file's other columns to tell rows apart.

    The columns that were converted from per cent are added to `rescaled`.
    """
    columns = request.columns
    cells = part.cells
    frame: dict[str, object] = {"_file": cells["_file"], "_row": cells["_row"]}
    said: list[str] = []
    for name in (name for name in columns.names if name in names):
        column = cells[part.found[name]]
        if name == "age" and not columns.individual:
            starts, ends = _ages(part, request, said)
            frame["age"] = starts
            frame["age_end"] = _last_closed(part, starts, ends, request, said)
            notes += _numbered_groups(part, starts, ends)
        elif name == "sex":
            frame[name] = coded(*_each(part, name, parse_sex, request))
            if {"1", "2"} & {sex_code(cell) for cell in part.values(name)}:
                said.append("sex 1 was read as male and 2 as female (key `recode`)")
                notes += _other_sexes(part, np.asarray(frame[name]), request)
        elif name == "year":
            codes, years = _each(part, name, parse_year, request)
            frame[name] = np.array(years, dtype=float if None in years else int)[codes]
            spans = [1 + span[1] - span[0] if (span := period(cell)) else 1 for cell in part.values(name)]
            frame |= {} if columns.people else {SPAN: np.array(spans, dtype=np.int8)[codes]}
            if spanning := [cell for cell, span in zip(part.values(name), spans, strict=True) if span > 1]:
                said.append(f"a period stands for its middle year, so '{spanning[0]}' is {parse_year(spanning[0])}")
        elif name == "age" or name in columns.numbers or (name not in columns.labels and _numeric(name, column, said)):
            frame[name] = read_numbers(part, name, request, notes, rescaled)
        elif name == "id" and (plain := _plain_identifiers(column)) is not None:
            frame[name] = plain
        else:
            frame[name] = _labels(part, name, request, said)
    for index in part.unused(request) if not columns.people else ():
        frame.setdefault(f"{UNUSED}{part.headings[index].title}", cells[index])
    notes += notes_on(part.grid, said)
    return pd.DataFrame(frame, copy=False)


def _each[T](part: Part, name: str, parse: Callable[[object], T], request: Request) -> tuple[Array, list[T | None]]:
    """`parse_each` for a label: a blank gives None where it is allowed, and every fault offers a mend."""

    def checked(cell: object) -> T | None:
        if fold(cell) in NO_VALUE and name in request.columns.may_be_blank:
            return None
        if not fold(cell):
            raise ValueError(f"is blank. {mends(name, cell)}")
        try:
            return parse(cell)
        except ValueError as error:
            raise ValueError(str(error) if " = " in str(error) else f"{error}. {mends(name, cell)}") from None

    return parse_each(part, name, part.cells[part.found[name]], checked)


def _ages(part: Part, request: Request, said: list[str]) -> tuple[Array, Array]:
    cells = part.cells[part.found["age"]]
    if request.columns.respondents and _are_exact(cells):
        exact = read_numbers(part, "age", request, [])
        wrong = (exact < 0) | (exact >= limits.AGE + 1)
        parse_each(part, "age", cells[wrong], lambda _: parse_age(limits.AGE + 1))
        said.append("exact ages were rounded down to completed years")
        return exact.astype(int), np.floor(exact)
    written = {band for cell in part.values("age") if (band := age_or_none(cell))}
    ends = {last for _, last in written}
    sharing = _sharing_ends(written, any(map(over, part.values("age"))))

    def parse(cell: object) -> tuple[int, float]:
        start = int(max(ends)) if is_open_ended(cell) and ends and math.inf not in ends else over(cell)
        if start is None or not {start - 1, start} & ends:
            first, last = parse_age(cell)
            return first, last - ((first, last) in sharing)
        start += start in ends and not sharing
        said.append(f"age '{parse_label(cell)}' was read as {start}+, to follow the band before it")
        return start, math.inf

    codes, bands = _each(part, "age", parse, request)
    first, last = np.array([band or (np.nan, np.nan) for band in bands], dtype=float).reshape(-1, 2).T
    if sharing:
        said.append(f"bands share their ends, so {band_label(*sharing[0])} was read as ages below {sharing[0][1]:g}")
    return (first if None in bands else first.astype(int))[codes], last[codes]


def _sharing_ends(bands: Collection[tuple[int, float]], has_over: bool) -> list[tuple[int, float]]:
    """The bands that plainly stop before their second number, as in 60-65, 65-70, 70-75.

    `has_over` says that a label such as `over 75` follows them.
    """
    wide = sorted(band for band in bands if band[1] > band[0])
    if wide[1:] and wide[0] == (0, wide[1][0] - 1):  # `Under 5` has no second number.
        wide = wide[1:]
    shared = len(wide) + has_over > 2 and all(before[1] == after[0] for before, after in pairwise(wide))
    return wide if shared else []


def _last_closed(part: Part, starts: Array, ends: Array, request: Request, said: list[str]) -> Array:
    """The ends of the rows, with that of the last band from a column such as `age_to`. Else it would seem open."""
    given = [index for index in part.unused(request) if bare(part.headings[index].title) in _AGE_ENDS]
    if len(given) != 1 or (ends != starts).any() or not holds(part.cells[given[0]], is_number).all():
        return ends
    stated = np.array([as_years(cell) for cell in part.cells[given[0]]])
    last = starts == starts.max()
    # In 60 to 65, 65 to 70, each band stops before its end.
    stated -= (stated[~last] > starts[~last]).all() and np.isin(stated[~last], starts).all()
    if last.all() or not (closed := last & (starts < stated) & (stated < ANY_AGE)).any():
        return ends
    said.append(f"by '{part.headings[given[0]].title}', the last band ends at {stated[closed].max():g}")
    return np.where(closed, stated, ends)


def _numbered_groups(part: Part, starts: Array, ends: Array) -> list[Finding]:
    """A warning where a column of age groups holds 1, 2, 3 and so on, which are likelier to be their codes."""
    ages = np.unique(starts)
    title = part.title("age")
    counting = 2 < len(ages) < 25 and ages[0] == 1 and ages[-1] == len(ages) and (starts == ends).all()
    if not (counting and re.search("gro?u?p|band|cat|class", fold(title))):
        return []
    cause = f"'{title}' holds 1 to {len(ages)}, which were read as ages in years, and may be the codes of bands."
    return [warning(part.grid.file, cause, 'If so, give each band, as in recode = { age = { 1 = "18-24" } }.')]


def _other_sexes(part: Part, sexes: Array, request: Request) -> list[Finding]:
    """A warning where a column that is not used has the sexes in words, and the other way round from their codes."""
    for index in part.unused(request):
        codes, values = distinct(part.cells[index])
        worded = [SEX_WORDS.get(fold(value), "") if len(fold(value)) > 1 else "" for value in values[:4]]
        if len(values) <= 3 and all(worded) and (differ := np.array(worded)[codes] != sexes).any():
            at = differ.argmax()
            cause = (
                f"sex was read from its code as {sexes[at]} in row {part.cells['_row'].iloc[at]}, where the column "
                f"'{part.headings[index].title}' says {worded[codes[at]]}."
            )
            return [warning(part.grid.file, cause, f'Write columns = {{ sex = "{part.headings[index].title}" }}.')]
    return []


def _are_exact(cells: pd.Series) -> bool:
    """Whether any age has a fraction."""
    if pd.api.types.is_numeric_dtype(cells):
        return bool((cells % 1 > 0).any())
    return any(re.fullmatch(r"[0-9]+[.,][0-9]*[1-9][0-9]*", fold(cell)) for cell in cells.unique()[:SAMPLE])


def _numeric(name: str, cells: pd.Series, said: list[str]) -> bool:
    """Whether a covariate is meant as numbers. One slip among many numbers must not turn them into categories."""
    if pd.api.types.is_numeric_dtype(cells):
        return True
    values = [value for value in cells.unique()[:SAMPLE] if fold(value) not in NO_VALUE]
    if all(fold(value) in ("true", "false") for value in values):
        return True
    if all(isinstance(value, Labelled) for value in values) or any(re.fullmatch("0[0-9]+", fold(v)) for v in values):
        return False
    words = [value for value in values if not is_number(value)]
    slips = all(isinstance(word, Labelled) or re.fullmatch(r"#.*[!?]|-?inf", fold(word)) for word in words)
    measured = any(is_number(value) and not fold(value).isdigit() for value in values)
    if slips or len(values) >= (3 if measured else 6) * len(words):
        return True
    if len(words) < len(values):
        said.append(f"{name} was read as categories and not as numbers, because of {quoted(words, 3)}")
    return False


def _plain_identifiers(cells: pd.Series) -> pd.Series | None:
    """The column as text, if no cell needs a closer look. There may be millions, nearly all distinct."""
    if pd.api.types.is_float_dtype(cells) and (cells % 1 == 0).all() and cells.abs().max() < 2**53:
        cells = cells.astype(int)
    if pd.api.types.is_integer_dtype(cells) and cells.notna().all():
        return cells.astype("int64[pyarrow]").astype("large_string[pyarrow]").astype("str")
    if (
        isinstance(cells.dtype, pd.StringDtype)
        and cells.str.fullmatch(r"[A-Za-z_-]*[0-9][A-Za-z0-9_-]*", na=False).all()
    ):
        return cells
    return None


def _labels(part: Part, name: str, request: Request, said: list[str]) -> pd.Categorical:
    def parse(cell: object) -> str:
        text = parse_label(cell)
        if part.grid.unknown_encoding and not text.isascii():
            raise ValueError(
                "may be misread, because the file is not UTF-8 and does not name its code page. If it looks right, "
                'set encoding = "cp1252"; otherwise name the code page, or save the file as CSV UTF-8'
            )
        return text

    codes, texts = _each(part, name, parse, request)
    if marks := [text for text in texts if text and fold(text) in NO_VALUE]:
        said.append(f"{name} {quoted(marks)} was kept as a label. If it marks a missing value, use `omit`")
    return coded(codes, texts)
