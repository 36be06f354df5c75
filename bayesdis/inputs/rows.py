"""Rows that know where they came from: refusing them, selecting them, and working on their distinct values."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels
from bayesdis.errors import InputError, describe, listing

IN_SHEET = ", sheet "  # between a workbook's name and a sheet's, in `_file`
SPAN = "_span"  # while a table is read: how many calendar years the period of each row names
UNUSED = "_unused "  # before the name of a column that is carried along only to tell rows apart


def refuse(frame: pd.DataFrame, bad: Array | pd.Series, cause: Callable[[pd.Series], str]) -> None:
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


def informative(frame: pd.DataFrame, size: str) -> Array:
    """Which of a stratum's rows have a `size` above zero. A stratum with none is refused."""
    if not (found := frame[size].to_numpy() > 0).any():
        raise InputError(f"{origin(frame)}, row {frame['_row'].iloc[0]}: every {size} of this stratum is zero.")
    return found


def origin(frame: pd.DataFrame) -> str:
    """The files that a frame came from. A workbook is named once, however many of its sheets were read."""
    places = list(frame["_file"].unique())
    return listing(places if len(places) == 1 else dict.fromkeys(place.split(IN_SHEET)[0] for place in places))


def select(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """The rows that hold for a stratum. A label that the table does not have selects nothing out."""
    rows = frame
    matched = {}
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


def quoted(items: Iterable[object], most: int = 6) -> str:
    """A short list of texts, each in quotes and cut to a readable length."""
    return listing((f"'{item}'" if len(str(item)) <= 60 else f"'{str(item)[:57]}…'" for item in items), most)


def distinct(cells: pd.Series) -> tuple[Array, list[Any]]:
    """Each cell's position among the distinct values, and those values in order of appearance."""
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    return codes, values.tolist()


def holds(cells: pd.Series, test: Callable[[object], object]) -> Array:
    """Whether each cell passes a test, which is put to each distinct value once."""
    codes, values = distinct(cells)
    return np.array([bool(test(value)) for value in values], dtype=bool)[codes]


def coded(codes: Array, values: Sequence[object]) -> pd.Categorical:
    """`values[codes]`, held compactly. The values may repeat, and be of mixed types."""
    merged, categories = pd.factorize(np.fromiter(values, dtype=object, count=len(values)))
    return pd.Categorical.from_codes(merged.astype(np.int32)[codes], pd.Index(categories, dtype=object))


def group_numbers(frame: pd.DataFrame, keys: Sequence[str | int]) -> Array:
    """A number for each row, equal where the keys are equal, counting up in order of appearance."""
    numbers = np.zeros(len(frame), dtype=np.int64)
    for key in keys:
        codes, values = pd.factorize(frame[key], use_na_sentinel=False)
        numbers *= len(values)
        numbers += codes
        if numbers.max(initial=0) > 2**31:  # One more key could overflow.
            numbers = pd.factorize(numbers)[0]
    return pd.factorize(numbers)[0]
