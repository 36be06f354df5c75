"""Total rows beside their parts. Left in, they count people twice and make every interval too narrow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reading import NESTED_LEVELS, TOTAL_TOLERANCE, TOTALS_LEFT_OUT, UNNAMED_TOTAL_TOLERANCE
from bayesdis.errors import counted
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import COUNTS, SIZES, Columns
from bayesdis.inputs.cells.values import TOTALS, fold, is_number, is_total, parse_label
from bayesdis.inputs.rows import UNUSED, distinct, group_numbers, holds, origin, quoted, refuse

STANDS_OUT = 1.05  # times the next largest, for a total. Samples of one size add up to a multiple of each, too


def keys_of(frame: pd.DataFrame, columns: Columns) -> list[str]:
    """The columns in use, other than age, that say whom a row is about."""
    return [name for name in columns.names if name in frame and name != "age" and name not in columns.numbers]


def ages_of(frame: pd.DataFrame) -> list[str]:
    """The columns that say which ages a row covers."""
    return [name for name in ("age", "age_end") if name in frame]


def size_of(frame: pd.DataFrame) -> str | None:
    """The column that says best how many people a row stands for."""
    return next((name for name in (*SIZES, *COUNTS) if name in frame and frame[name].dtype == float), None)


def unused_labels(frame: pd.DataFrame) -> list[str]:
    """List the unused columns that hold categories, and not further measurements."""
    labels = []
    for name in frame:
        if not name.startswith(UNUSED):
            continue
        values = distinct(frame[name])[1]
        texts = [fold(value) for value in values[:200]]
        are_codes = len(values) <= len(frame) / 2 and all(text.isdigit() for text in texts)
        if len(values) > 1 and (are_codes or sum(map(is_number, texts)) <= len(texts) / 2):
            labels.append(name)
    return labels


def without_totals(frame: pd.DataFrame, columns: Columns, notes: list[Finding]) -> pd.DataFrame:
    """Leave out each total whose parts are there, and refuse one that overlaps other rows in any other way."""
    size = size_of(frame)
    keys = keys_of(frame, columns)
    if columns.lookup or (size is None and "prevalence" not in frame):
        return _without_wide_bands(frame, keys, size, notes) if size else frame

    texts = [name for name in keys if not pd.api.types.is_numeric_dtype(frame[name])]
    unused = unused_labels(frame)
    labels = [*texts, *unused]
    for name in labels:
        if size is None and name != "sex":  # Without counts to add up, only both sexes is surely a total.
            continue
        other_keys = [key for key in keys if key != name]
        other_labels = [other for other in labels if other != name]
        apart = name in columns.labels and name not in columns.covariates
        frame = _without_named(frame, name, other_keys, other_labels, size, apart, notes)
    if size is None:
        return frame

    frame = _without_wide_bands(frame, keys, size, notes)
    covariates = [name for name in texts if name in columns.covariates and name != "sex"]
    for name in [*covariates, *unused]:
        other_keys = [key for key in [*keys, "age"] if key != name and key in frame]
        frame = without_unnamed_total(frame, name, other_keys, notes)
    return frame


def _without_named(
    frame: pd.DataFrame,
    name: str,
    keys: list[str],
    others: list[str],
    size: str | None,
    apart: bool,
    notes: list[Finding],
) -> pd.DataFrame:
    """Leave out the rows whose label in `name` reads as a total, if their parts are there and add up to them.

    `keys` group a total with its parts, and `others` are the other columns that may hold totals. `apart` means that
    each value of the column is fitted alone.
    """
    total = holds(frame[name], is_total)
    if total.all() or not total.any():
        return frame
    group = group_numbers(frame, keys)

    def sums(rows: Array, weights: Array | float = 1.0) -> Array:
        return np.bincount(group, rows * weights)[group]

    beside = total & (sums(~total) > 0)
    agree = np.zeros(len(frame), dtype=bool)
    if size:
        sizes = frame[size].fillna(0).to_numpy()
        inner = np.ones(len(frame), dtype=bool)  # the rows that are no total over another column
        for other in others:
            inner &= ~holds(frame[other], is_total)
        for rows in (inner, np.ones(len(frame), dtype=bool)):
            whole = sums(total & rows, sizes)
            agree |= (sums(total & rows) > 0) & _close(whole, sums(~total & rows, sizes), TOTAL_TOLERANCE)
    if name == "sex":
        has_men = sums((frame[name] == "male").to_numpy()) > 0
        has_women = sums((frame[name] == "female").to_numpy()) > 0
        agree |= has_men & has_women

    title = name.removeprefix(UNUSED)
    if (beside & ~agree).any():
        # `Total hip` and `All causes` may be categories like any other.
        plain = holds(frame[name], lambda cell: fold(cell) in TOTALS)
        if name == "sex" or not apart:
            refuse(
                frame,
                beside & ~agree & (plain | (agree & beside).any()),
                lambda row: (
                    f"{title} '{parse_label(row[name])}' reads as a total, but the rows beside it do not add up to "
                    f"it, so people may be counted twice. Choose rows with where = {{ {_toml_key(title)} = ... }}, or "
                    f'drop these with omit = {{ {_toml_key(title)} = "{parse_label(row[name])}" }}'
                ),
            )
        return frame
    return _drop(frame, beside, title, distinct(frame[name][beside])[1], notes)


def without_unnamed_total(frame: pd.DataFrame, name: str, keys: list[str], notes: list[Finding]) -> pd.DataFrame:
    """Leave out a total under a name of its own, such as a country beside its regions.

    If the other rows add up to a multiple of it, they are on several levels. Which to keep is the user's choice.
    """
    codes, values = distinct(frame[name])
    sizes = frame[size_of(frame)].fillna(0).to_numpy()
    if len(values) < 3:
        return frame
    sums = np.bincount(codes, sizes)
    second, largest = sums.argsort()[-2:]
    total = codes == largest
    cell = group_numbers(frame, keys)
    if len(np.unique(sizes[total])) < 3:  # Too little to tell a sum from a coincidence.
        return frame

    levels = 1
    if sums[largest] > STANDS_OUT * sums[second]:
        levels = max(round(sums.sum() / sums[largest]) - 1, 1)
    for count in COUNTS:
        if count not in frame:
            continue
        numbers = frame[count].fillna(0).to_numpy()
        gaps = np.bincount(cell, np.where(total, numbers, -numbers / levels))
        if np.abs(gaps).sum() > UNNAMED_TOTAL_TOLERANCE * numbers[total].sum():
            return frame
    title = name.removeprefix(UNUSED)
    whole = parse_label(values[largest])
    if levels == 1:
        return _drop(frame, total, title, [whole], notes)
    cause = (
        f"the other values of {title} add up to {levels} times '{whole}', so they seem to divide it {levels} times "
        "over. The same people are counted again, and the intervals are too narrow."
    )
    mend = f'Keep one level, as with where = {{ {_toml_key(title)} = "{whole}" }}.'
    notes.append(NESTED_LEVELS.warning(origin(frame), cause, mend))
    return frame


def _without_wide_bands(frame: pd.DataFrame, keys: Sequence[str], size: str, notes: list[Finding]) -> pd.DataFrame:
    """Leave out bands such as 85+ where their parts, 85-89, 90-94 and 95+, add up to them."""
    if "age_end" not in frame or not (frame["age_end"] > frame["age"]).any():
        return frame
    bands = frame[["age", "age_end"]].assign(group=group_numbers(frame, keys), size=frame[size])
    summed = bands.groupby(["group", "age", "age_end"], as_index=False)["size"].sum()
    overlap = summed["age"] <= summed.groupby("group")["age_end"].shift()
    totals = []
    for group, rows in summed[summed["group"].isin(summed["group"][overlap])].groupby("group"):
        first = rows["age"].to_numpy()
        last = rows["age_end"].to_numpy()
        sizes = rows["size"].to_numpy()
        # within[i, j]: band j lies inside band i. The parts are those with no band inside them.
        within = (first[:, None] <= first) & (last <= last[:, None]) & ~np.eye(len(rows), dtype=bool)
        parts = within & ~within.any(axis=1)
        whole = (parts.sum(axis=1) > 1) & _close(sizes, parts @ sizes, TOTAL_TOLERANCE)
        totals += [(group, *band) for band in zip(first[whole], last[whole], strict=True)]
    if not totals:
        return frame
    total = pd.MultiIndex.from_frame(bands[["group", "age", "age_end"]]).isin(totals)
    return _drop(frame, total, "age", list(dict.fromkeys(band_label(*band) for _, *band in totals)), notes)


def _close(whole: Array, parts: Array, tolerance: float) -> Array:
    return np.abs(whole - parts) <= tolerance * whole


def _toml_key(title: str) -> str:
    return title if title.isascii() and title.isidentifier() else f'"{title}"'


def _drop(frame: pd.DataFrame, total: Array, title: str, values: list[object], notes: list[Finding]) -> pd.DataFrame:
    """Leave out the rows that `total` marks, with a note that names their column and their labels."""
    if total.any():
        rows = counted(int(total.sum()), "total row")
        cause = f"{rows} with {title} {quoted(map(parse_label, values))} left out, as the parts are there too."
        notes.append(TOTALS_LEFT_OUT.note(origin(frame[total]), cause))
    return frame[~total]
