"""A section's files and sheets: which of them to read, and whom their keys, names and titles say they are about."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayesdis.errors import InputError, listing
from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.cells.values import SEX_WORDS, SEXES, fold, period
from bayesdis.inputs.cells.wording import hmd_title, sex_named, sex_of_title, year_named
from bayesdis.inputs.file_names import readable
from bayesdis.inputs.formats.datasets import read_frame
from bayesdis.inputs.formats.files import read_grids
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.layout.advice import value_column
from bayesdis.inputs.layout.headers import cells_under
from bayesdis.inputs.layout.sheets import Sheet, understand
from bayesdis.inputs.layout.stacked import chosen_tables
from bayesdis.inputs.rows import quoted
from bayesdis.inputs.source import File

OF_PEOPLE = ("id", "cluster", "psu", "stratum", "strata")  # labels that no file is named for

type Keyed = tuple[Sheet, tuple[str, ...]]  # with the keys of its file, then those of the sheet and the table


def open_sheets(request: Request, name: str) -> list[list[Sheet]]:
    """The sheets to read from each file of a section."""
    source = request.source
    paths = [file.content for file in source.files if isinstance(file.content, Path)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"{name}: `file` lists the same file twice.")
    opened = [one for number, file in enumerate(source.files, 1) for one in _open(file, number, paths, request, name)]
    everything = [one for sheets in opened for one in sheets]
    if source.sheet is not None and all(sheet.grid.asked_as is None for sheet, _ in everything):
        raise InputError(f"{name}: `sheet` is set, but `file` is not a workbook.")

    roles = _roles(everything, request, name)
    files = [[_labelled(sheet, keys, roles, request, len(everything) > 1) for sheet, keys in one] for one in opened]
    if "" in roles:
        depth = roles.index("")
        measures = {keys[depth] for _, keys in everything}
        for sheets, keyed in zip(files, opened, strict=True):
            for index, (_, keys) in enumerate(keyed):
                sheets[index] = _with_one_measure(sheets[index], keys[depth], measures)

    countries = {_country(sheet) for sheets in files for sheet in sheets} - {""}
    if len(countries) > 1:
        for sheets in files:
            sheets[:] = [sheet.with_constant("country", _country(sheet), "the title", request) for sheet in sheets]
    return files


def _country(sheet: Sheet) -> str:
    return hmd_title(sheet.title).get("country", "")


def _open(file: File, number: int, paths: Sequence[Path], request: Request, name: str) -> list[list[Keyed]]:
    """Open one entry of `file`, the `number`-th. Each of its tables that `table` lists is as a file of its own."""
    source = request.source
    if isinstance(file.content, pd.DataFrame):
        label = f"the {name} table" if len(source.file) == 1 else f"{name} table {', '.join(file.keys) or number}"
        grids = [read_frame(file.content, label)]
    else:
        label = file.name
        grids = [replace(grid, file=label) for grid in read_grids(file.content, request)]
        if sum(path.name == file.content.name for path in paths) > 1:
            grids = [replace(grid, file=f"{readable(file.content.parent.name)}/{label}") for grid in grids]
    grids = chosen_tables(grids, source)
    names = dict.fromkeys(grid.file for grid in grids) or [label]
    return [_sheets([grid for grid in grids if grid.file == name], file, name, request) for name in names]


def _sheets(grids: list[Grid], file: File, label: str, request: Request) -> list[Keyed]:
    """The sheets to read, with their keys."""
    source = request.source
    keyed = [(grid, (*file.keys, *_sheet_key(grid, request), *filter(None, [grid.table_key]))) for grid in grids]
    sheets = []
    for grid, keys in keyed:
        if sheet := understand(grid, request, keys):
            sheets.append((sheet, keys))
    if not sheets:
        raise InputError(f"{label}: the {'file' if source.sheet is None else 'sheet'} is empty.")
    if len(sheets) > 1 and source.sheet is None:
        return [(sheet, file.keys) for sheet in _choose([sheet for sheet, _ in sheets], request)]
    return sheets


def _sheet_key(grid: Grid, request: Request) -> list[str]:
    sheets = request.source.sheet
    return [key for key, sheet in sheets.items() if sheet == grid.asked_as] if isinstance(sheets, dict) else []


def _choose(sheets: list[Sheet], request: Request) -> list[Sheet]:
    """The one sheet that has the table, or all of them if their names say how they differ."""
    columns = request.columns
    from_sheet_name = {key for key, name in request.theirs.items() if name == "sheet"}
    labels = set(columns.required) - set(columns.numbers) - from_sheet_name
    numbers = set(columns.numbers or labels)
    candidates = [sheet for sheet in sheets if labels <= set(sheet.found) and numbers & set(sheet.found)]
    # Any sheet with ages across might hold the number, so one that names it comes first.
    if any(not sheet.header.ages_across and sheet.repeats == 1 for sheet in candidates):
        candidates = [sheet for sheet in candidates if not sheet.header.ages_across]
    if not candidates:
        candidates = [max(sheets, key=lambda sheet: len(sheet.found))]

    names = [sheet.grid.sheet for sheet in candidates]
    measures = {fold(request.theirs.get(name, "")) for name in columns.numbers}
    said = [
        (_sex_of_sheet(one.grid.sheet) or sex_of_title(one.lines), year_named(one.grid.sheet)) for one in candidates
    ]
    distinct = len(set(said)) == len(said) and len({(bool(sex), bool(year)) for sex, year in said}) == 1
    if len(candidates) > 1 and not (distinct or set(map(fold, names)) <= measures or request.asks_for("sheet")):
        raise InputError(
            f"{candidates[0].grid.file}: several sheets hold such a table ({quoted(names, 12)}). "
            f'Choose with sheet = "{names[0]}", or say whom each is about, as in '
            'sheet = { male = "...", female = "..." }.'
        )
    if others := [sheet.grid.sheet for sheet in sheets if sheet.grid.sheet not in names]:
        note = f"sheets without the wanted columns were passed over: {quoted(others)}"
        candidates[0] = replace(candidates[0], notes=(*candidates[0].notes, note))
    return candidates


def _sex_of_sheet(name: str) -> str:
    return sex_named(name) if len(name) > 1 else ""


def _roles(sheets: Sequence[Keyed], request: Request, name: str) -> list[str]:
    """For each depth of keys, the column whose values they are; or '' where they name columns of numbers."""
    depths = {len(keys) for _, keys in sheets}
    if len(depths) > 1:
        raise InputError(f"{name}: give every entry of `file` and `sheet` the same number of keys.")
    columns = request.columns
    roles = list[str]()
    for depth in range(depths.pop()):
        keys = list(dict.fromkeys(keys[depth] for _, keys in sheets))
        wanted = [label for label in dict.fromkeys([*columns.labels, *columns.covariates]) if label in request.ours]
        wanted = [label for label in wanted if label not in ("age", "sex", "year", *OF_PEOPLE, *roles)]
        lacking = [label for label in wanted if not all(label in sheet.found for sheet, _ in sheets)]
        stated = [label for label in wanted if request.theirs[label] in ("file", "sheet")]
        choices = stated or [label for label in lacking if label in columns.required] or lacking or wanted

        if set(keys) <= set(columns.numbers):
            roles.append("")
        elif not stated and all(fold(request.recoded("sex", key)) in SEX_WORDS for key in keys):
            roles.append("sex")
        elif not stated and all(map(period, keys)):
            roles.append("year")
        elif len(choices) == 1:
            roles.append(choices[0])
        elif choices:
            raise InputError(
                f"{name}: the keys {quoted(keys)} may be values of {listing(choices)}. "
                f'Say which with columns = {{ {choices[0]} = "file" }}, or give a plain list.'
            )
        else:
            raise InputError(
                f"{name}: the keys {quoted(keys)} are not sexes, years or values of any column. "
                "Name that column in `by`, or give a plain list."
            )
    return roles


def _labelled(sheet: Sheet, keys: Sequence[str], roles: Sequence[str], request: Request, several: bool) -> Sheet:
    """Add a column for each thing that a sheet's keys, its name or its title say of all its rows."""
    grid = sheet.grid
    hmd = hmd_title(sheet.title)
    is_measure = fold(grid.sheet) in {fold(request.theirs.get(name, "")) for name in request.columns.numbers}
    sexes = {
        "the sheet's name": "" if is_measure else _sex_of_sheet(grid.sheet),
        "the title": sex_named(hmd.get("sex", "")) or sex_of_title(sheet.lines),
    }
    sex_of_file = "" if grid.sheet else _sex_of_sheet(Path(grid.file).stem)

    for role, key in zip(roles, keys, strict=True):
        if role:
            claims = sexes | {"the file's name": sex_of_file} if role == "sex" else {}
            _refuse_conflict(sheet, role, key, claims, request)
            name = request.theirs[role] if request.theirs.get(role) in ("file", "sheet") else role
            sheet = sheet.with_constant(name, key, f"the key '{key}'", request)

    for name, value in (("file", grid.file), ("sheet", grid.sheet)):
        if request.asks_for(name) and not any(fold(heading.title) == name for heading in sheet.headings):
            sheet = sheet.with_constant(name, value, "", request)

    remedy = "" if hmd else "; if that is wrong, write columns = { sex = false }"
    for basis, sex in sexes.items():
        # `Persons` in a lone title may only be the unit, and adds nothing.
        if sex != "total" or several or fold(grid.sheet) in SEX_WORDS or hmd:
            sheet = sheet.with_constant("sex", sex, f"{basis}, which says {sex}{remedy}", request)

    if period(grid.sheet):
        return sheet.with_constant("year", grid.sheet, "the sheet's name", request)
    if several:
        return sheet.with_constant("year", year_named(grid.sheet), "the sheet's name", request)
    return sheet


def _with_one_measure(sheet: Sheet, name: str, measures: set[str]) -> Sheet:
    """Let a sheet that is listed under the number `name` give that one, and none of the other `measures`."""
    found = {key: hits for key, hits in sheet.found.items() if key == name or key not in measures}
    title = value_column(sheet)
    if name not in found and title:
        found[name] = [index for index, heading in enumerate(sheet.headings) if heading.title == title]
    return replace(sheet, found=found)


def _refuse_conflict(sheet: Sheet, role: str, key: str, said: dict[str, str], request: Request) -> None:
    """Refuse a key that the file itself contradicts, as when two files have been swapped."""

    def meaning(value: object) -> object:
        text = fold(request.recoded(role, str(value)))
        if role == "sex":
            return SEXES.get(text, "")
        return period(text) if role == "year" else text

    claims = {basis: [value] for basis, value in said.items() if value not in ("", "total")}
    if role in sheet.found:
        heading = sheet.heading(role)
        cells = [*heading.constants, *(value for _, value in heading.down)]
        claims = {
            f"its own column of {role}": cells or cells_under(sheet.grid, sheet.header, heading.positions[0])[:20]
        }
    for basis, values in claims.items():
        if others := [value for value in values if meaning(value) and meaning(value) != meaning(key)]:
            raise InputError(
                f"{sheet.grid.place}: is listed as {key}, but {basis} says {others[0]}. Correct the key, or give a "
                "plain list."
            )
