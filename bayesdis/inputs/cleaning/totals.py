"""Total rows beside their parts. Left in, they count people twice and make every interval too narrow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import counted
from bayesdis.findings import Finding, note, warning
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import COUNTS, SIZES, Columns
from bayesdis.inputs.cells.values import TOTALS, fold, is_number, is_total, parse_label
from bayesdis.inputs.rows import UNUSED, distinct, group_numbers, holds, origin, quoted, refuse

NAMED_TOLERANCE = 0.02  # between a row that is called a total and its parts, for rounding and unstated categories
UNNAMED_TOLERANCE = 0.005  # where only the sums show that a row is a total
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
    """The columns not in use that hold categories, and not further measurements."""
    found = []
    for name in (name for name in frame if name.startswith(UNUSED)):
        values = distinct(frame[name])[1]
        texts = [fold(value) for value in values[:200]]
        codes = len(values) <= len(frame) / 2 and all(text.isdigit() for text in texts)
        if len(values) > 1 and (codes or sum(map(is_number, texts)) <= len(texts) / 2):
            found.append(name)
    return found


def without_totals(frame: pd.DataFrame, columns: Columns, notes: list[Finding]) -> pd.DataFrame:
    """Leave out each total whose parts are there, and refuse one that overlaps other rows in any other way."""
    size = size_of(frame)
    keys = keys_of(frame, columns)
    if columns.lookup or (size is None and "prevalence" not in frame):
        return _without_wide_bands(frame, keys, size, notes) if size else frame
    texts = [name for name in keys if not pd.api.types.is_numeric_dtype(frame[name])]
    unused = unused_labels(frame)
    for name in [*texts, *unused] if size else {"sex"} & set(texts):
        others = [other for other in [*texts, *unused] if other != name]
        apart = name in columns.labels and name not in columns.covariates
        frame = _without_named(frame, name, [key for key in keys if key != name], others, size, apart, notes)
    if size:
        frame = _without_wide_bands(frame, keys, size, notes)
        for name in [*(name for name in texts if name in columns.covariates and name != "sex"), *unused]:
            frame = _without_unnamed(
                frame, name, [key for key in [*keys, "age"] if key != name and key in frame], notes
            )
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
    """Totals that say so. `apart` means that each value of the column is fitted alone."""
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
        inner = ~np.any([holds(frame[other], is_total) for other in others] or [agree], axis=0)
        for rows in (inner, np.ones(len(frame), dtype=bool)):
            whole = sums(total & rows, sizes)
            agree |= (sums(total & rows) > 0) & _close(whole, sums(~total & rows, sizes), NAMED_TOLERANCE)
    if name == "sex":
        agree |= (sums((frame[name] == "male").to_numpy()) > 0) & (sums((frame[name] == "female").to_numpy()) > 0)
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
                    f"it, so people may be counted twice. Choose rows with where = {{ {_key(title)} = ... }}, or "
                    f'drop these with omit = {{ {_key(title)} = "{parse_label(row[name])}" }}'
                ),
            )
        return frame
    return _drop(frame, beside, title, distinct(frame[name][beside])[1], notes)


def _without_unnamed(frame: pd.DataFrame, name: str, keys: list[str], notes: list[Finding]) -> pd.DataFrame:
    """A total under a name of its own, such as a country beside its regions.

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
    levels = max(round(sums.sum() / sums[largest]) - 1, 1) if sums[largest] > STANDS_OUT * sums[second] else 1
    for count in (count for count in COUNTS if count in frame):
        numbers = frame[count].fillna(0).to_numpy()
        gaps = np.bincount(cell, np.where(total, numbers, -numbers / levels))
        if np.abs(gaps).sum() > UNNAMED_TOLERANCE * numbers[total].sum():
            return frame
    title = name.removeprefix(UNUSED)
    whole = parse_label(values[largest])
    if levels == 1:
        return _drop(frame, total, title, [whole], notes)
    cause = (
        f"the other values of {title} add up to {levels} times '{whole}', so they seem to divide it {levels} times "
        "over. The same people are counted again, and the intervals are too narrow."
    )
    notes.append(warning(origin(frame), cause, f'Keep one level, as with where = {{ {_key(title)} = "{whole}" }}.'))
    return frame


def _without_wide_bands(frame: pd.DataFrame, keys: Sequence[str], size: str, notes: list[Finding]) -> pd.DataFrame:
    """Bands such as 85+ beside 85-89, 90-94 and 95+."""
    if "age_end" not in frame or not (frame["age_end"] > frame["age"]).any():
        return frame
    bands = frame[["age", "age_end"]].assign(group=group_numbers(frame, keys), size=frame[size])
    summed = bands.groupby(["group", "age", "age_end"], as_index=False)["size"].sum()
    overlap = summed["age"] <= summed.groupby("group")["age_end"].shift()
    totals = []
    for group, rows in summed[summed["group"].isin(summed["group"][overlap])].groupby("group"):
        first, last, sizes = (rows[column].to_numpy() for column in ("age", "age_end", "size"))
        within = (first[:, None] <= first) & (last <= last[:, None]) & ~np.eye(len(rows), dtype=bool)
        parts = within & ~within.any(axis=1)
        whole = (parts.sum(axis=1) > 1) & _close(sizes, parts @ sizes, NAMED_TOLERANCE)
        totals += [(group, *band) for band in zip(first[whole], last[whole], strict=True)]
    if not totals:
        return frame
    total = pd.MultiIndex.from_frame(bands[["group", "age", "age_end"]]).isin(totals)
    return _drop(frame, total, "age", list(dict.fromkeys(band_label(*band) for _, *band in totals)), notes)


def _close(whole: Array, parts: Array, tolerance: float) -> Array:
    return np.abs(whole - parts) <= tolerance * whole


def _key(title: str) -> str:
    return title if title.isascii() and title.isidentifier() else f'"{title}"'


def _drop(frame: pd.DataFrame, total: Array, title: str, values: list[object], notes: list[Finding]) -> pd.DataFrame:
    if total.any():
        notes.append(
            note(
                origin(frame[total]),
                f"{counted(int(total.sum()), 'total row')} with {title} "
                f"{quoted(map(parse_label, values))} left out, as the parts are there too.",
            )
        )
    return frame[~total]
