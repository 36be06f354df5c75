"""The one reader behind every table: picks, renames, filters and parses the columns that a study needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.inputs.ages import parse_age
from bayesdis.inputs.files import read_cells
from bayesdis.inputs.source import Source
from bayesdis.inputs.values import parse_label, parse_number, parse_sex, parse_year

BLANKS = ("", ".", "NA")


@dataclass(frozen=True)
class Table:
    """A clean frame, and a sentence for everything that was done to it on the way in.

    The frame's `_file` and `_row` say where each row came from. `age` is the first whole year of a band
    and `age_end` the last, infinite for an open band.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Columns:
    """The columns to take where a table has them. `age`, `sex` and `year` are always taken."""

    required: Sequence[str] = ()  # must be present; each is also listed below, or is age, sex or year
    numbers: Sequence[str] = ()
    labels: Sequence[str] = ()  # text, such as the `by` columns
    covariates: Sequence[str] = ()  # numbers if every cell is one, otherwise text
    may_be_blank: Sequence[str] = ()  # a blank becomes NaN; elsewhere it is an error
    individual: bool = False  # rows are people: `age` is an exact number, and there is no `age_end`

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(["age", "sex", "year", *self.labels, *self.covariates, *self.numbers]))


def read_table(source: Source, name: str, columns: Columns) -> Table:
    """Read every file of a section into one frame. `name` is the section's, and stands for a DataFrame."""
    parts = []
    for file in source.file:
        if isinstance(file, pd.DataFrame):
            label, cells = f"the {name} table", file.set_axis(np.arange(1, len(file) + 1))
        else:
            label, cells = file.name, read_cells(file)
        parts.append(_clean(cells, label, source, columns))
        if set(parts[-1]) != set(parts[0]):
            odd = listing(sorted(set(parts[-1]) ^ set(parts[0])))
            raise InputError(f"{label} and {origin(parts[0])} do not both have the columns {odd}.")
    return Table(pd.concat(parts, ignore_index=True))


def refuse(frame: pd.DataFrame, bad: Any, cause: Callable[[pd.Series], str]) -> None:
    """If any row is bad, raise an error that names the first one's file and row, and lists the others."""
    rows = frame[np.asarray(bad, dtype=bool)]
    if len(rows):
        first = rows.iloc[0]
        others = rows["_row"][rows["_file"] == first["_file"]].drop_duplicates().iloc[1:]
        more = f" Also row{'s' * (len(others) > 1)} {listing(others, 8)}." if len(others) else ""
        raise InputError(f"{first['_file']}, row {first['_row']}: {cause(first)}.{more}")


def refuse_negative(frame: pd.DataFrame, *names: str) -> None:
    """Refuse a negative number in any of the named columns that the frame has."""
    for name in names:
        if name in frame:
            refuse(frame, frame[name] < 0, lambda row: f"{name} ({row[name]:.10g}) is negative")  # noqa: B023


def origin(frame: pd.DataFrame) -> str:
    """The files that a frame came from."""
    return listing(frame["_file"].unique())


def select(frame: pd.DataFrame, labels: Mapping[str, Any]) -> pd.DataFrame:
    """The rows that hold for a stratum. A label that the table does not have selects nothing out."""
    rows, matched = frame, {}
    for name, value in labels.items():
        if name in frame:
            matched[name] = value
            found = rows[rows[name] == value]
            if found.empty:
                raise InputError(
                    f"{origin(frame)}: has no rows for {describe(matched)}. "
                    f"Its values of {name} are {listing(rows[name].unique())}."
                )
            rows = found
    return rows


def _clean(cells: pd.DataFrame, label: str, source: Source, columns: Columns) -> pd.DataFrame:
    def find(name: str) -> pd.Series | None:
        theirs = source.columns.get(name, name)
        found = [c for c in cells if c == theirs] or [c for c in cells if str(c).lower() == theirs.lower()]
        # `lx` and `Lx` are different columns.
        found = [c for c in found if c == theirs or c not in columns.names]
        if len(found) > 1:
            raise InputError(f"{label}: has more than one column named '{theirs}'.")
        if not found and (name in source.columns or name in columns.required or name in source.where):
            raise InputError(
                f"{label}: has no column '{theirs}'. Its columns are {listing(cells.columns)}. "
                f'If one of them is meant, say so with columns = {{ {name} = "..." }}.'
            )
        return cells[found[0]] if found else None

    for name in source.columns:
        if name not in columns.names and name not in source.where:
            raise InputError(f"{label}: `columns` names '{name}', which is not used. {suggestion(name, columns.names)}")
    if cells.empty:
        raise InputError(f"{label}: the table has no rows.")
    for name, wanted in source.where.items():
        column: pd.Series = find(name)
        parse = parse_sex if name == "sex" else parse_label
        values = [parse(value) for value in (wanted if isinstance(wanted, list) else [wanted])]
        cells = cells[column.map(parse).isin(values)]
        if cells.empty:
            raise InputError(f"{label}: no row has {name} = {wanted}. Its values are {listing(column.unique())}.")

    frame = pd.DataFrame({"_file": label, "_row": cells.index}, index=cells.index)
    for name in columns.names:
        if (column := find(name)) is None:
            continue
        blank = column.isna() | column.isin(BLANKS)
        if name not in columns.may_be_blank:
            refuse(frame, blank, lambda _: f"{name} is blank")  # noqa: B023
        column = column[~blank]
        if name == "age" and not columns.individual:
            bands = _parse(frame, column, name, parse_age)
            frame["age"], frame["age_end"] = bands.str[0].astype(int), bands.str[1].astype(float)
        else:
            frame[name] = _parse(frame, column, name, _parser(name, column, columns))
    return frame


def _parser(name: str, column: pd.Series, columns: Columns) -> Callable[[object], Any]:
    if name in ("sex", "year"):
        return parse_sex if name == "sex" else parse_year
    if name == "age" or name in columns.numbers:
        return parse_number
    numeric = name not in columns.labels and pd.to_numeric(column, errors="coerce").notna().all()
    return parse_number if numeric else parse_label


def _parse(frame: pd.DataFrame, column: pd.Series, name: str, parse: Callable[[object], Any]) -> pd.Series:
    parsed = {}
    for cell in column.unique().tolist():
        try:
            parsed[cell] = parse(cell)
        except ValueError as error:
            cause = f"{name} '{cell}' {error}"
            refuse(frame.loc[column.index], column == cell, lambda _: cause)  # noqa: B023
    return column.astype(object).map(parsed)
