"""Rows that know where they came from: refusing them, selecting them, and working on their distinct values."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.errors import InputError, describe, listing

IN_SHEET = ", sheet "  # between a workbook's name and a sheet's, in `_file`
SPAN = "_span"  # while a table is read: how many calendar years the period of each row names
UNUSED = "_unused "  # before the name of a column that is carried along only to tell rows apart
LONG = 2000  # rows, from which a table is indexed by its strata, so that each need not search it

_INDEXES: dict[tuple[int, tuple[str, ...]], dict[Any, Any]] = {}


def refuse(frame: pd.DataFrame, bad: Array | pd.Series, cause: Callable[[pd.Series], str]) -> None:
    """If any row is bad, raise an error that names the first one's file and row, and lists the others."""
    rows = frame[np.asarray(bad, dtype=bool)]
    if len(rows) == 0:
        return

    first = rows.iloc[0]
    message = f"{first['_file']}, row {first['_row']}: {cause(first)}."
    others = rows["_row"][rows["_file"] == first["_file"]].drop_duplicates().iloc[1:]
    if len(others):
        noun = "row" if len(others) == 1 else "rows"
        message += f" Also {noun} {listing(others, 8)}."
    raise InputError(message)


def refuse_negative(frame: pd.DataFrame, *names: str) -> None:
    """Refuse a negative number in any of the named columns that the frame has."""
    for name in names:
        if name in frame:
            refuse(frame, frame[name] < 0, lambda row: f"{name} ({row[name]:.10g}) is negative")  # noqa: B023


def informative(frame: pd.DataFrame, size: str) -> Array:
    """Which of a stratum's rows have a `size` above zero. A stratum with none is refused."""
    positive = frame[size].to_numpy() > 0
    if not positive.any():
        raise InputError(f"{origin(frame)}, row {frame['_row'].iloc[0]}: every {size} of this stratum is zero.")
    return positive


def origin(frame: pd.DataFrame) -> str:
    """The files that a frame came from. A workbook is named once, however many of its sheets were read."""
    places = list(frame["_file"].unique())
    return listing(places if len(places) == 1 else dict.fromkeys(place.split(IN_SHEET)[0] for place in places))


def select(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Select the rows of a stratum. A label for which the table has no column is ignored."""
    wanted = {name: value for name, value in labels.items() if name in frame}
    if not wanted:
        return frame
    if len(frame) >= LONG and (positions := _positions(frame, wanted)) is not None:
        return frame.take(positions)

    kept = np.ones(len(frame), dtype=bool)
    matched = {}
    for name, value in wanted.items():
        matched[name] = value
        matching = kept & (frame[name] == value).to_numpy(dtype=bool, na_value=False)
        if not matching.any():
            raise InputError(
                f"{origin(frame)}: has no rows for {describe(matched)}. "
                f"Its values of {name} are {listing(frame[name][kept].unique())}."
            )
        kept = matching
    return frame[kept]


def _positions(frame: pd.DataFrame, wanted: Stratum) -> Array | None:
    """Those of a stratum's rows, from an index that is kept while the frame lives. A table's labels never change."""
    key = id(frame), tuple(wanted)
    if key not in _INDEXES:
        _INDEXES[key] = frame.groupby(list(wanted), sort=False, observed=True).indices
        weakref.finalize(frame, _INDEXES.pop, key, None)
    values = tuple(wanted.values())
    return _INDEXES[key].get(values if len(values) > 1 else values[0])


def quoted(items: Iterable[object], most: int = 6) -> str:
    """A short list of texts, each in quotes and cut to a readable length."""
    return listing((f"'{item}'" if len(str(item)) <= 60 else f"'{str(item)[:57]}…'" for item in items), most)


def distinct(cells: pd.Series) -> tuple[Array, list[Any]]:
    """Factorise a column. Returns each cell's position among the distinct values, and those in order of appearance."""
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    return codes, values.tolist()


def holds(cells: pd.Series, test: Callable[[object], object]) -> Array:
    """Whether each cell passes a test, which is put to each distinct value once."""
    codes, values = distinct(cells)
    return np.array([bool(test(value)) for value in values], dtype=bool)[codes]


def coded(codes: Array, values: Sequence[object]) -> pd.Categorical:
    """Build `values[codes]` as a Categorical. The values may repeat, and be of mixed types."""
    merged, categories = pd.factorize(np.fromiter(values, dtype=object, count=len(values)))
    return pd.Categorical.from_codes(merged.astype(np.int32)[codes], pd.Index(categories, dtype=object))


def group_numbers(frame: pd.DataFrame, keys: Sequence[str | int]) -> Array:
    """Number the groups of rows with equal `keys`, from 0 in order of appearance. Returns each row's number."""
    numbers = np.zeros(len(frame), dtype=np.int64)
    for key in keys:
        codes, values = pd.factorize(frame[key], use_na_sentinel=False)
        numbers *= len(values)
        numbers += codes
        if numbers.max(initial=0) > 2**31:  # One more key could overflow.
            numbers = pd.factorize(numbers)[0]
    return pd.factorize(numbers)[0]
