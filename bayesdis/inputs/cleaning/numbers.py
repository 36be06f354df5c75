"""A column of numbers: its decimal mark, its unit, and the cells that stand in for a number."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reading import (
    ANSWERS_ADDED_UP,
    COLUMN_SCALED,
    NUMBERS_INTERPRETED,
    PER_CENT_ALL_SMALL,
    PER_CENT_CONVERTED,
)
from bayesdis.errors import InputError, counted
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import COUNTS, SHARES, Request
from bayesdis.inputs.cells.flags import without_flags
from bayesdis.inputs.cells.values import (
    ANSWERS,
    NO_VALUE,
    DeclaredMissing,
    LabelledCode,
    either_mark,
    fold,
    is_number,
    parse_label,
    parse_number,
    readings,
)
from bayesdis.inputs.cells.vocabulary import MULTIPLE
from bayesdis.inputs.cleaning.parts import Part
from bayesdis.inputs.rows import distinct, holds, quoted, refuse

EVIDENCE = 500  # distinct cells from which a column's decimal mark is learnt
_ERROR_VALUE = re.compile(r"#[a-z/0_]+[!?]")
_SUPPRESSED = re.compile(r"[-*x#cdsuz~]+|[\[(][a-z][\])]|[<>≤]=? ?[0-9]+|supp.*|conf.*")


def parse_each[T](part: Part, name: str, cells: pd.Series, parse: Callable[[object], T]) -> tuple[Array, list[T]]:
    """Parse each distinct value once, and refuse the rows of any that fails.

    Returns each cell's position among the distinct values, and those values parsed.
    """
    codes, values = distinct(cells)
    parsed = []
    for code, cell in enumerate(values):
        try:
            parsed.append(parse(cell))
        except ValueError as error:
            _refuse_cell(part, name, cell, part.cells.loc[cells.index[codes == code]], error)
    return codes, parsed


def _refuse_cell(part: Part, name: str, cell: object, rows: pd.DataFrame, error: ValueError) -> None:
    """Raise the InputError for a cell that cannot be parsed. `rows` are those that hold it."""
    subject = name
    if fold(part.title(name)) != fold(name):
        subject += f" (column '{part.title(name)}')"
    if text := parse_label(cell):
        subject += f" '{text}'"
    elif isinstance(cell, DeclaredMissing):
        subject += f", declared missing as '{cell.name}',"

    # In a wide table, the row alone does not say which cell is meant.
    block = ""
    for index, heading in enumerate(part.headings):
        if len(set(heading.constants)) > 1 and index in rows:
            block += f"for {heading.title} {rows[index].iloc[0]}, "
    refuse(rows, np.ones(len(rows)), lambda _: f"{block}{subject} {error}")


def recode_advice(name: str, cell: object) -> str:
    """Write the sentence that offers `recode` and `omit` for a cell that cannot be read."""
    text = parse_label(cell)
    if not text:
        return f'Fill it in, or leave such rows out with omit = {{ {name} = "" }}'
    return (
        f'Give its value with recode = {{ {name} = {{ "{text}" = ... }} }}, or leave such rows out with '
        f'omit = {{ {name} = "{text}" }}'
    )


def read_numbers(
    part: Part, name: str, request: Request, notes: list[Finding], rescaled: set[str] | None = None
) -> Array:
    """Parse a column, or the sum of those that `columns` lists, as floats. A blank is NaN where one is allowed.

    `name` is added to `rescaled` if its figures were converted from per cent.
    """
    places = [part.found[key] for key in (name, *request.addends.get(name, ()))]
    if len(places) > 1:
        titles = quoted((part.headings[place].title for place in places), 12)
        notes.append(ANSWERS_ADDED_UP.note(part.grid.file, f"{name} is the sum of the columns {titles}."))

    addends = []
    for place in places:
        addend = replace(part, found=part.found | {name: place})
        numbers, has_signs = _parse_column(addend, name, request, notes)
        if has_signs:
            notes.append(PER_CENT_CONVERTED.note(part.grid.file, f"{name} is in per cent, and was divided by 100."))
        numbers, by_heading = _scaled(numbers, addend, name, request, has_signs, notes)
        if rescaled is not None and (has_signs or by_heading):
            rescaled.add(name)
        addends.append(numbers)
    return sum(addends[1:], addends[0])


def rounding(numbers: Array) -> float:
    """Half of the last decimal place that any of the numbers uses.

    >>> rounding(np.array([12.5, 13.0]))
    0.05
    """
    exact = (places for places in range(10) if np.allclose(numbers, numbers.round(places), rtol=1e-12, atol=0))
    return 0.5 / 10 ** next(exact, 10)


def count_step(counts: Array) -> int:
    """The step to which whole counts may have been rounded, as offices round them to hide small cells.

    >>> count_step(np.array([15.0, 120.0])), count_step(np.array([15.0, 121.0]))
    (5, 1)
    """
    counts = counts[np.isfinite(counts)]
    return next((step for step in (1000, 100, 10, 5) if not (counts % step).any()), 1)


def _parse_column(part: Part, name: str, request: Request, notes: list[Finding]) -> tuple[Array, bool]:
    """Parse one column. Returns its numbers, and whether its cells had per cent signs."""
    file = part.grid.file
    cells = part.cells[part.found[name]]
    if name in request.columns.numbers:
        unflagged = without_flags(name, _if_whole(cells), file, notes)
        if unflagged is not cells:
            cells = unflagged
            part = replace(part, cells=part.cells.copy(deep=False))
            part.cells[part.found[name]] = cells

    mark, ambiguous = _decimal_mark(part, name, request)
    numbers = _plain_numbers(cells, mark, ambiguous)
    unparsed = ~np.isfinite(numbers)
    has_signs = bool(holds(cells[unparsed], lambda cell: fold(cell).endswith("%")).any())
    unparsed |= has_signs  # The cells without a sign must then be checked too.

    clauses: list[str] = []
    if unparsed.any():
        remaining = cells if unparsed.all() else cells[unparsed]
        may_be_blank = name in request.columns.may_be_blank
        parse = _cell_parser(name, distinct(remaining)[1], mark, ambiguous, may_be_blank, clauses)
        codes, parsed = parse_each(part, name, remaining, parse)
        numbers[unparsed] = np.array(parsed, dtype=float)[codes]

    if mark == "," and not request.source.decimal:
        clauses.append("numbers were read with a decimal comma")
    if blanks := int(np.isnan(numbers).sum()):
        clauses.append(f"{name} has no value in {counted(blanks)}")
    notes += [NUMBERS_INTERPRETED.note(file, f"{clause}.") for clause in clauses]
    return numbers, has_signs


def _plain_numbers(cells: pd.Series, mark: str | None, ambiguous: bool) -> Array:
    """Convert, all at once, the cells that need no closer look. The others are NaN."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(dtype=float, na_value=np.nan, copy=True)

    numbers = np.full(len(cells), np.nan)
    if isinstance(cells.dtype, pd.StringDtype) and not ambiguous:
        pattern = rf"-?[0-9]+([{mark or '.'}][0-9]+)?([eE][-+]?[0-9]+)?"
        plain = cells.str.fullmatch(pattern).to_numpy(dtype=bool, na_value=False)
        text = cells if plain.all() else cells[plain]
        if mark == ",":
            text = text.str.replace(",", ".")
        numbers[plain] = text.astype("float64[pyarrow]").to_numpy()
    return numbers


def _if_whole(cells: pd.Series) -> pd.Series:
    """Convert a column of digits to numbers, which is several times as quick as a search for marks and flags."""
    if not isinstance(cells.dtype, pd.StringDtype) or not cells.head().str.isdecimal().all():
        return cells
    whole = cells.str.isdecimal().all() and cells.str.isascii().all() and not cells.isna().any()
    return cells.astype("float64[pyarrow]").astype(float) if whole else cells


def _cell_parser(
    name: str, values: list[object], mark: str | None, ambiguous: bool, may_be_blank: bool, clauses: list[str]
) -> Callable[[object], float]:
    """Make the parser of a column with these distinct `values`, and add to `clauses` how it will read them."""
    texts = {fold(value) for value in values} - set(NO_VALUE)
    answers = texts & set(ANSWERS)
    # Among counts, a lone `n` or `f` is a flag and not an answer.
    yes_or_no = bool(answers) and not any(is_number(text) for text in texts - {"0", "1"})
    labelled = [value for value in values if isinstance(value, LabelledCode)]
    all_labelled = all(isinstance(value, LabelledCode) for value in values if fold(value) in texts)
    binary_coded = all_labelled and all(value.code in (0, 1) for value in labelled)
    percent = any(text.endswith("%") for text in texts)

    if yes_or_no:
        meanings = [f"{ANSWERS[text]:g} for '{text}'" for text in sorted(answers)]
        clauses.append(f"{name} was read as {', '.join(meanings)}")
    elif binary_coded and texts:
        meanings = sorted(f"{parse_label(value.code)} for '{value}'" for value in labelled)
        clauses.append(f"{name} was read by its codes: {', '.join(meanings)}")
    if mark:
        separator = "." if mark == "," else ","
        if grouped := [text for text in texts if separator in text]:
            clauses.append(f"{name} has thousands separators, as in '{min(grouped)}'")

    def parse(cell: object) -> float:
        text = fold(cell)
        if text in NO_VALUE and may_be_blank:
            return np.nan
        if yes_or_no and text in ANSWERS:
            return ANSWERS[text]
        if isinstance(cell, LabelledCode) and not is_number(text):
            if binary_coded:
                return parse_number(cell.code)
            raise ValueError(
                f"is the label of code {parse_label(cell.code)}, not a number. {recode_advice(name, cell)}"
            )
        if not text:
            raise ValueError(f"is blank. {recode_advice(name, cell)}")
        if text in NO_VALUE or _SUPPRESSED.fullmatch(text):
            raise ValueError(f"marks a missing or suppressed value. {recode_advice(name, cell)}")
        if _ERROR_VALUE.fullmatch(text):
            raise ValueError(f"is a spreadsheet's error value. Mend its formula. {recode_advice(name, cell)}")
        if not is_number(cell):
            raise ValueError(f"is not a number. {recode_advice(name, cell)}")
        if ambiguous and isinstance(cell, str) and len(set(readings(cell).values())) > 1:
            raise ValueError(either_mark(readings(cell)))

        number = parse_number(cell, mark)
        if text.endswith("%") and name in (*COUNTS, "age"):
            mend = '. If it is a proportion, write columns = { prevalence = "..." }' if name == "cases" else ""
            raise ValueError(f"is a percentage, where a plain number is needed{mend}")
        if percent and number and isinstance(cell, str) and not text.endswith("%") and name not in (*COUNTS, "age"):
            raise ValueError("has no per cent sign, while other cells of its column have one. Write them all one way")
        return number

    return parse


def _texts_with_marks(cells: pd.Series) -> list[str]:
    """Collect up to EVIDENCE distinct cells that are text with a point or a comma."""
    if pd.api.types.is_numeric_dtype(cells):
        return []
    if isinstance(cells.dtype, pd.StringDtype):
        start = cells.head(EVIDENCE)
        cells = start if start.str.contains("[.,]", na=False).any() else cells[cells.str.contains("[.,]", na=False)]
        cells = cells.head(10 * EVIDENCE)
    marked = (cell for cell in distinct(cells)[1] if isinstance(cell, str) and ("." in cell or "," in cell))
    return list(islice(marked, EVIDENCE))


def _unambiguous_marks(texts: list[str]) -> list[str]:
    """List the decimal mark of each text that only one mark can read."""
    return [next(iter(by_mark)) for by_mark in map(readings, texts) if len(by_mark) == 1]


def _decimal_mark(part: Part, name: str, request: Request) -> tuple[str | None, bool]:
    """Infer the decimal mark from the column, or else from the file.

    Returns the mark or None, and whether a cell such as `1.234` is ambiguous for want of one.
    """
    if request.source.decimal:
        return request.source.decimal, False

    cells = part.cells[part.found[name]]
    texts = _texts_with_marks(cells)
    if marks := _unambiguous_marks(texts):
        return max(".,", key=marks.count), False
    if not any(map(is_number, texts)):
        return None, False

    # Labels and codes such as 1.2 prove nothing, so other columns count only if the study reads numbers from them.
    elsewhere: set[str] = set()
    for index in {part.found[other] for other in request.columns.numbers if other in part.found}:
        texts = _texts_with_marks(part.unfiltered[index]) + _texts_with_marks(part.cells[index])
        elsewhere.update(_unambiguous_marks(texts))
    if len(elsewhere) == 1:
        return elsewhere.pop(), False

    delimiter = part.grid.delimiter
    is_count = name in COUNTS
    has_whole_counts = is_count and name != "exposure" and any(fold(cell).isdigit() for cell in distinct(cells)[1])
    return None, bool(elsewhere) or delimiter == ";" or has_whole_counts or (is_count and delimiter != ",")


def _scaled(
    numbers: Array, part: Part, name: str, request: Request, has_signs: bool, notes: list[Finding]
) -> tuple[Array, bool]:
    """Apply `scale`, or a per cent in the heading, and refuse any other unit there.

    Cells with per cent signs have been converted already. Returns the numbers, and whether the heading converted them.
    """
    file = part.grid.file
    heading = part.headings[part.found[name]]
    scale = request.scale(name)
    if scale is not None:
        if scale != 1:
            notes.append(COLUMN_SCALED.note(file, f"{name} was multiplied by {scale:g}."))
        confirms_heading = scale == 0.01 and part.is_in_per_cent(name) and not has_signs
        if name == "prevalence" and scale <= 0.01 and not confirms_heading and 0 < np.nanmax(numbers, initial=0) <= 1:
            cause = (
                f"'{heading.title}' was multiplied by {scale:g}, but none of its figures exceeds 1, so they may be "
                "shares already. Some publishers label fractions as per cent."
            )
            notes.append(PER_CENT_ALL_SMALL.warning(file, cause, "If they are, give it scale = 1."))
        return numbers * scale, False

    per_cent = part.is_in_per_cent(name)
    if per_cent and name in SHARES and has_signs:
        return numbers, False

    entry = f'columns = {{ {name} = {{ column = "{heading.title}", scale = '
    is_precision = name in ("se", "margin", "lower", "upper")
    # If the study says that a prevalence headed as per cent is in none, its precision may be in none either.
    overruled = is_precision and request.scale("prevalence") == 1
    if per_cent and name in SHARES and not overruled:
        notes.append(PER_CENT_CONVERTED.note(file, f"{name} is headed as per cent, and was divided by 100."))
        if not is_precision and 0 < np.nanmax(numbers, initial=0) <= 1:
            cause = (
                f"'{heading.title}' is headed as per cent and was divided by 100, but none of its figures exceeds 1. "
                "A spreadsheet holds a cell that shows 12.5% as 0.125."
            )
            mend = f"If they are shares already, write {entry}1 }} }}; if not, confirm with scale = 0.01."
            notes.append(PER_CENT_ALL_SMALL.warning(file, cause, mend))
        return numbers * 0.01, True

    names_unit = MULTIPLE.found_in(" ".join(heading.names)) or (per_cent and name in (*COUNTS, *SHARES))
    if names_unit and name in request.columns.numbers:
        message = (
            f"{part.grid.place}: the heading {quoted(filter(None, heading.names))} names a unit. Give the factor that "
            f"turns its cells into plain {name}: {entry}... }} }}."
        )
        if per_cent and name == "cases":
            message += " If it is a share of the total, name it as prevalence instead."
        raise InputError(message)
    return numbers, False
