"""What a file says of its own figures, held against the keys that say how they are read."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from bayesdis.checks.reading import (
    AGE_BASIS_NOT_SET,
    EXPOSURE_BASIS_NOT_SET,
    SEX_IN_FILE_NAME,
    SHARES_STANDARDISED,
    TIME_NOT_IN_YEARS,
)
from bayesdis.errors import listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.cells.units import units_in_a_year
from bayesdis.inputs.cells.vocabulary import (
    AGE_NEXT_BIRTHDAY,
    AGE_REACHED,
    INITIAL_EXPOSURE,
    STANDARDISED,
    WAVE,
    spaced,
)
from bayesdis.inputs.cells.wording import sex_named
from bayesdis.inputs.cleaning import texts
from bayesdis.inputs.layout.sheets import Sheet
from bayesdis.inputs.rows import IN_SHEET, origin

RATES = ("qx", "mx", "lx", "rate", "events", "deaths")  # these run over a year of age, which a share does not
TIMES = ("age", "age_at_death", "age_last_alive", "duration")  # in years
INITIAL = (
    'If each who left is exposed to the end of that year, write exposure_basis = "initial", which takes off half of '
    'the deaths or events. Confirm person-years with exposure_basis = "central".'
)


def check_statements(sheets: Sequence[Sheet], request: Request) -> list[Finding]:
    """Warn wherever the words of a file give its figures another meaning than they were read with."""
    rules = (_age_basis, _exposure_basis, _time_units, _standardised)
    return [finding for sheet in sheets for rule in rules for finding in rule(sheet, request)]


def _takes(sheet: Sheet, request: Request, name: str) -> bool:
    return name in sheet.found and name in request.columns.names


def _age_basis(sheet: Sheet, request: Request) -> Iterator[Finding]:
    source = request.source
    settable = "age_basis" in type(source).model_fields and "age_basis" not in source.model_fields_set
    if not settable or not any(_takes(sheet, request, name) for name in RATES):
        return
    corner = texts.Text("the header", sheet.header.corner)
    about_ages = [*texts.on_column(sheet, "age", request), corner, *texts.on_rows(request), *texts.on_table(sheet)]
    about_ages += texts.footnotes(sheet)
    if text := texts.first_saying(AGE_NEXT_BIRTHDAY, about_ages):
        cause = f"{text}, but its ages were read as completed years, which makes people a year too old."
        mend = 'Take one off each age, or confirm with age_basis = "completed".'
        yield AGE_BASIS_NOT_SET.warning(sheet.grid.file, cause, mend)
    elif text := texts.first_saying(AGE_REACHED, about_ages):
        cause = f"{text}, but its ages were read as completed years, which makes people half a year too old."
        mend = 'If the rate at x runs from x − ½ to x + ½, write age_basis = "reached"; if not, "completed".'
        yield AGE_BASIS_NOT_SET.warning(sheet.grid.file, cause, mend)


def _exposure_basis(sheet: Sheet, request: Request) -> Iterator[Finding]:
    if request.source.exposure_basis or not _takes(sheet, request, "exposure"):
        return
    headed = texts.on_column(sheet, "exposure", request)
    if any("central" in text.words.casefold() for text in headed):
        return
    if text := texts.first_saying(INITIAL_EXPOSURE, [*headed, *texts.on_table(sheet), *texts.footnotes(sheet)]):
        cause = f"{text}, but it was read as central exposure, in person-years, which makes every rate too low."
        yield EXPOSURE_BASIS_NOT_SET.warning(sheet.grid.file, cause, INITIAL)


def _time_units(sheet: Sheet, request: Request) -> Iterator[Finding]:
    for name in TIMES:
        if not _takes(sheet, request, name) or request.scale(name) is not None:
            continue
        title = sheet.heading(name).title
        entry = f'columns = {{ {name} = {{ column = "{title}", scale = '
        scalable = name != "age" or request.columns.individual
        if number := units_in_a_year(" ".join(sheet.heading(name).names)):
            cause = f"{name} is taken from '{title}', whose figures were read as years."
            mend = f"To convert them, write {entry}{1 / number:.6g} }} }}; or scale = 1 to confirm."
            yield TIME_NOT_IN_YEARS.warning(sheet.grid.file, cause, mend if scalable else "Give the ages in years.")
        elif scalable and WAVE.is_all_of(title):
            cause = f"{name} is taken from '{title}', so one was read as coming a year after another."
            mend = f"Give the years between them, as in {entry}2 }} }}; or scale = 1 to confirm."
            yield TIME_NOT_IN_YEARS.warning(sheet.grid.file, cause, mend)


def _standardised(sheet: Sheet, request: Request) -> Iterator[Finding]:
    for name in ("prevalence", "rate", "mx"):
        if not _takes(sheet, request, name):
            continue
        if text := texts.first_saying(STANDARDISED, [*texts.on_column(sheet, name, request), *texts.on_rows(request)]):
            cause = f"{text}, so its figures are those of a standard population, and not of these people."
            yield SHARES_STANDARDISED.warning(sheet.grid.file, cause, "Take the crude figures for each age.")


def check_sex_of_file(frame: pd.DataFrame, study: Sequence[pd.DataFrame]) -> list[Finding]:
    """Warn where a table's file is named for one sex, and others of the `study` hold the other sex alone, or both."""
    if "sex" in frame or len(sexes := _sexes(frame)) != 1:
        return []
    for other in study:
        is_looked_up = {"qx", "population"} & set(other) and sexes <= _sexes(other)  # That sex can be chosen from it.
        if _sexes(other) - sexes and not is_looked_up:
            cause = (
                f"is named for one sex ({listing(sexes)}), but serves {origin(other)}, which has "
                f"{listing(sorted(_sexes(other)))}."
            )
            mend = 'Give a file for each, as in file = { male = "...", female = "..." }, or study one sex with `where`.'
            return [SEX_IN_FILE_NAME.warning(origin(frame), cause, mend)]
    return []


def _sexes(frame: pd.DataFrame) -> set[str]:
    """The sexes of a table's rows, or else those that its files are named for."""
    if "sex" in frame:
        return set(frame["sex"].dropna().unique())
    files = frame["_file"].unique() if "_file" in frame else ()
    stems = [Path(str(file).split(IN_SHEET)[0]).stem for file in files]
    return {sex_named(spaced(stem)) for stem in stems if len(stem) > 1} - {"", "total"}
