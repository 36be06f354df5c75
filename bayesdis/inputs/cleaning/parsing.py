"""A part's cells to typed columns. Each distinct value is parsed once."""

import math
import re
from collections.abc import Callable, Collection
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.checks.reading import (
    AGES_INTERPRETED,
    AGES_MAY_BE_CODES,
    MISSING_MARK_AS_LABEL,
    PERIOD_AS_MIDDLE_YEAR,
    READ_AS_CATEGORIES,
    SEX_CODES_CONTRADICTED,
    SEX_FROM_CODES,
)
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import age_or_none, band_label, is_open_ended, over, parse_age
from bayesdis.inputs.cells.columns import Request, bare
from bayesdis.inputs.cells.values import (
    NO_VALUE,
    SEX_WORDS,
    LabelledCode,
    RemediedError,
    as_years,
    fold,
    is_number,
    parse_label,
    parse_sex,
    parse_year,
    period,
    sex_code,
)
from bayesdis.inputs.cleaning.numbers import parse_each, read_numbers, recode_advice
from bayesdis.inputs.cleaning.parts import Part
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
    for name in columns.names:
        if name not in names:
            continue
        column = cells[part.found[name]]
        if name == "age" and not columns.individual:
            starts, ends = _ages(part, request, notes)
            frame["age"] = starts
            frame["age_end"] = _close_last_band(part, starts, ends, request, notes)
            notes += _check_age_codes(part, starts, ends)
        elif name == "sex":
            frame[name] = _sexes(part, request, notes)
        elif name == "year":
            frame |= _years(part, request, notes)
        elif (
            name == "age" or name in columns.numbers or (name not in columns.labels and _is_numeric(part, name, notes))
        ):
            frame[name] = read_numbers(part, name, request, notes, rescaled)
        else:
            identifiers = _plain_identifiers(column) if name == "id" else None
            frame[name] = _labels(part, name, request, notes) if identifiers is None else identifiers

    if not columns.people:
        for index in part.unused(request):
            frame.setdefault(f"{UNUSED}{part.headings[index].title}", cells[index])
    return pd.DataFrame(frame, copy=False)


def _sexes(part: Part, request: Request, notes: list[Finding]) -> pd.Categorical:
    sexes = coded(*_parse_labels(part, "sex", parse_sex, request))
    if {"1", "2"} & {sex_code(cell) for cell in part.values("sex")}:
        notes.append(SEX_FROM_CODES.note(part.grid.file, "sex 1 was read as male and 2 as female (key `recode`)."))
        notes += _check_sex_codes(part, np.asarray(sexes), request)
    return sexes


def _years(part: Part, request: Request, notes: list[Finding]) -> dict[str, Array]:
    """Parse the column `year` and, unless rows are people, add SPAN: the number of years in each row's period."""
    codes, years = _parse_labels(part, "year", parse_year, request)
    parsed = {"year": np.array(years, dtype=float if None in years else int)[codes]}

    cells = part.values("year")
    lengths = [1 + span[1] - span[0] if span else 1 for span in map(period, cells)]
    if not request.columns.people:
        parsed[SPAN] = np.array(lengths, dtype=np.int8)[codes]
    if periods := [cell for cell, length in zip(cells, lengths, strict=True) if length > 1]:
        cause = f"a period stands for its middle year, so '{periods[0]}' is {parse_year(periods[0])}."
        notes.append(PERIOD_AS_MIDDLE_YEAR.note(part.grid.file, cause))
    return parsed


def _parse_labels[T](
    part: Part, name: str, parse: Callable[[object], T], request: Request
) -> tuple[Array, list[T | None]]:
    """Apply `parse_each` to a label. A blank gives None where it is allowed, and every error offers a remedy."""

    def checked(cell: object) -> T | None:
        if fold(cell) in NO_VALUE and name in request.columns.may_be_blank:
            return None
        if not fold(cell):
            raise ValueError(f"is blank. {recode_advice(name, cell)}")
        try:
            return parse(cell)
        except RemediedError:
            raise
        except ValueError as error:
            raise ValueError(f"{error}. {recode_advice(name, cell)}") from None

    return parse_each(part, name, part.cells[part.found[name]], checked)


def _ages(part: Part, request: Request, notes: list[Finding]) -> tuple[Array, Array]:
    """Parse the first and the last whole year of each row's band."""
    file = part.grid.file
    cells = part.cells[part.found["age"]]
    if request.columns.respondents and _are_exact(cells):
        exact = read_numbers(part, "age", request, [])
        impossible = (exact < 0) | (exact >= limits.AGE + 1)
        parse_each(part, "age", cells[impossible], lambda _: parse_age(limits.AGE + 1))  # raises, naming their rows
        notes.append(AGES_INTERPRETED.note(file, "exact ages were rounded down to completed years."))
        return exact.astype(int), np.floor(exact)

    written = set(filter(None, map(age_or_none, part.values("age"))))
    ends = {last for _, last in written}
    sharing = _sharing_ends(written, any(map(over, part.values("age"))))

    def parse(cell: object) -> tuple[int, float]:
        start = int(max(ends)) if is_open_ended(cell) and ends and math.inf not in ends else over(cell)
        if start is None or not {start - 1, start} & ends:
            first, last = parse_age(cell)
            if (first, last) in sharing:
                last -= 1
            return first, last

        if start in ends and not sharing:
            start += 1
        cause = f"age '{parse_label(cell)}' was read as {start}+, to follow the band before it."
        notes.append(AGES_INTERPRETED.note(file, cause))
        return start, math.inf

    codes, bands = _parse_labels(part, "age", parse, request)
    first, last = np.array([band or (np.nan, np.nan) for band in bands], dtype=float).reshape(-1, 2).T
    if None not in bands:
        first = first.astype(int)
    if sharing:
        cause = f"bands share their ends, so {band_label(*sharing[0])} was read as ages below {sharing[0][1]:g}."
        notes.append(AGES_INTERPRETED.note(file, cause))
    return first[codes], last[codes]


def _sharing_ends(bands: Collection[tuple[int, float]], has_over: bool) -> list[tuple[int, float]]:
    """The bands that plainly stop before their second number, as in 60-65, 65-70, 70-75.

    `has_over` says that a label such as `over 75` follows them.
    """
    wide = sorted(band for band in bands if band[1] > band[0])
    if wide[1:] and wide[0] == (0, wide[1][0] - 1):  # `Under 5` has no second number.
        wide = wide[1:]
    shared = len(wide) + has_over > 2 and all(before[1] == after[0] for before, after in pairwise(wide))
    return wide if shared else []


def _close_last_band(part: Part, starts: Array, ends: Array, request: Request, notes: list[Finding]) -> Array:
    """Take the end of the last band, which would else seem open, from a column such as `age_to`. Returns all ends."""
    end_columns = [index for index in part.unused(request) if bare(part.headings[index].title) in _AGE_ENDS]
    if len(end_columns) != 1 or (ends != starts).any():
        return ends
    cells = part.cells[end_columns[0]]
    if not holds(cells, is_number).all():
        return ends

    stated = np.array([as_years(cell) for cell in cells])
    last = starts == starts.max()
    # In 60 to 65, 65 to 70, each band stops before its end.
    if (stated[~last] > starts[~last]).all() and np.isin(stated[~last], starts).all():
        stated -= 1
    closed = last & (starts < stated) & (stated < ANY_AGE)
    if last.all() or not closed.any():
        return ends

    cause = f"by '{part.headings[end_columns[0]].title}', the last band ends at {stated[closed].max():g}."
    notes.append(AGES_INTERPRETED.note(part.grid.file, cause))
    return np.where(closed, stated, ends)


def _check_age_codes(part: Part, starts: Array, ends: Array) -> list[Finding]:
    """Warn where a column of age groups holds 1, 2, 3 and so on, which are likelier to be their codes."""
    ages = np.unique(starts)
    title = part.title("age")
    counting = 2 < len(ages) < 25 and ages[0] == 1 and ages[-1] == len(ages) and (starts == ends).all()
    if not (counting and re.search("gro?u?p|band|cat|class", fold(title))):
        return []
    cause = f"'{title}' holds 1 to {len(ages)}, which were read as ages in years, and may be the codes of bands."
    mend = 'If so, give each band, as in recode = { age = { 1 = "18-24" } }.'
    return [AGES_MAY_BE_CODES.warning(part.grid.file, cause, mend)]


def _check_sex_codes(part: Part, sexes: Array, request: Request) -> list[Finding]:
    """Warn where an unused column has the sexes in words, and the other way round from their codes."""
    for index in part.unused(request):
        codes, values = distinct(part.cells[index])
        worded = [SEX_WORDS.get(fold(value), "") if len(fold(value)) > 1 else "" for value in values[:4]]
        if len(values) > 3 or not all(worded):
            continue

        differs = np.array(worded)[codes] != sexes
        if differs.any():
            at = differs.argmax()
            title = part.headings[index].title
            cause = (
                f"sex was read from its code as {sexes[at]} in row {part.cells['_row'].iloc[at]}, where the column "
                f"'{title}' says {worded[codes[at]]}."
            )
            return [SEX_CODES_CONTRADICTED.warning(part.grid.file, cause, f'Write columns = {{ sex = "{title}" }}.')]
    return []


def _are_exact(cells: pd.Series) -> bool:
    """Whether any age has a fraction."""
    if pd.api.types.is_numeric_dtype(cells):
        return bool((cells % 1 > 0).any())
    return any(re.fullmatch(r"[0-9]+[.,][0-9]*[1-9][0-9]*", fold(cell)) for cell in cells.unique()[:SAMPLE])


def _is_numeric(part: Part, name: str, notes: list[Finding]) -> bool:
    """Whether a covariate is meant as numbers. One slip among many numbers must not turn them into categories."""
    cells = part.cells[part.found[name]]
    if pd.api.types.is_numeric_dtype(cells):
        return True
    values = [value for value in cells.unique()[:SAMPLE] if fold(value) not in NO_VALUE]
    if all(fold(value) in ("true", "false") for value in values):
        return True
    if all(isinstance(value, LabelledCode) for value in values):
        return False
    if any(re.fullmatch("0[0-9]+", fold(value)) for value in values):  # A leading zero marks a code.
        return False

    words = [value for value in values if not is_number(value)]
    only_slips = all(isinstance(word, LabelledCode) or re.fullmatch(r"#.*[!?]|-?inf", fold(word)) for word in words)
    measured = any(is_number(value) and not fold(value).isdigit() for value in values)
    values_per_word = 3 if measured else 6
    if only_slips or len(values) >= values_per_word * len(words):
        return True

    if len(words) < len(values):
        cause = f"{name} was read as categories and not as numbers, because of {quoted(words, 3)}."
        notes.append(READ_AS_CATEGORIES.note(part.grid.file, cause))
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


def _labels(part: Part, name: str, request: Request, notes: list[Finding]) -> pd.Categorical:
    """Parse a column of text, and refuse a label that an unknown code page may have garbled."""

    def parse(cell: object) -> str:
        text = parse_label(cell)
        if part.grid.unknown_encoding and not text.isascii():
            raise RemediedError(
                "may be misread, because the file is not UTF-8 and does not name its code page. If it looks right, "
                'set encoding = "cp1252"; otherwise name the code page, or save the file as CSV UTF-8'
            )
        return text

    codes, texts = _parse_labels(part, name, parse, request)
    if marks := [text for text in texts if text and fold(text) in NO_VALUE]:
        cause = f"{name} {quoted(marks)} was kept as a label. If it marks a missing value, use `omit`."
        notes.append(MISSING_MARK_AS_LABEL.note(part.grid.file, cause))
    return coded(codes, texts)
