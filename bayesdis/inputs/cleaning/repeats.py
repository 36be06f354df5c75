"""Rows that cover the same ages and labels: copies and overlaps are refused, separate samples are kept."""

from itertools import pairwise

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.checks.reading import EMPTY_ROWS_LEFT_OUT, PERIODS_OVERLAP, ROWS_SHARE_LABELS
from bayesdis.errors import counted, listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import COUNTS, Columns
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.cleaning.totals import ages_of, keys_of, size_of, unused_labels
from bayesdis.inputs.rows import IN_SHEET, SPAN, UNUSED, group_numbers, origin, refuse


def without_empty_overlaps(frame: pd.DataFrame, columns: Columns, notes: list[Finding]) -> pd.DataFrame:
    """Leave out empty rows at ages that others cover, as where the open band has moved over the years."""
    numbers = [name for name in columns.numbers if name in frame]
    if "age_end" not in frame or not numbers:
        return frame
    empty = frame[numbers].isna().all(axis=1).to_numpy()
    if not empty.any():
        return frame

    group = group_numbers(frame, keys_of(frame, columns))
    first = frame["age"].clip(upper=limits.AGE).to_numpy(dtype=int)
    last = frame["age_end"].clip(upper=limits.AGE).to_numpy(dtype=int)
    edges = np.zeros((group.max() + 1, limits.AGE + 2), dtype=np.int32)
    np.add.at(edges, (group[~empty], first[~empty]), 1)
    np.add.at(edges, (group[~empty], last[~empty] + 1), -1)
    has_values = edges.cumsum(axis=1) > 0  # (group, age)
    covered = np.pad(has_values.cumsum(axis=1), ((0, 0), (1, 0)))  # how many ages below each have values

    redundant = empty & (covered[group, last + 1] > covered[group, first]) & (last > first).any()
    if redundant.any():
        # A table with no values at all in one year still has both layouts of ages.
        redundant |= empty & (covered[group, -1] == 0)
        first_row = frame["_row"][redundant].iloc[0]
        cause = f"{counted(int(redundant.sum()))} with no values left out, the first being row {first_row}."
        notes.append(EMPTY_ROWS_LEFT_OUT.note(origin(frame), cause))
    return frame[~redundant]


def check_repeats(frame: pd.DataFrame, columns: Columns, notes: list[Finding]) -> None:
    """Refuse rows that would count the same people twice."""
    size = size_of(frame)
    keys = keys_of(frame, columns)
    if size is None and not columns.lookup:
        return

    ages = ages_of(frame)
    cell = group_numbers(frame, [*keys, *ages])
    repeated = pd.Series(cell).duplicated().to_numpy()
    if "age_end" in frame:
        _refuse_overlaps(frame if columns.lookup else frame[~repeated], keys)
    if columns.lookup or not repeated.any() or not (keys or ages) or _are_people(frame):
        return

    labels = unused_labels(frame)
    _refuse_copies(frame, [*keys, *ages, *labels])
    shared = np.bincount(cell)[cell] > 1
    apart = [name for name in labels if group_numbers(frame, [*keys, *ages, name]).max() > cell.max()]
    titles = listing(name.removeprefix(UNUSED) for name in apart)
    if apart and size in ("total", "exposure"):
        same = pd.DataFrame({"cell": cell, "size": frame[size].to_numpy()}).duplicated(keep=False).to_numpy()
        sizes = frame[size][same]
        # Separate samples may all be of one round size, but they do not agree on many different sizes.
        if same.sum() >= 0.9 * shared.sum() and sizes.nunique() >= 3 and sizes.median() >= 10:
            refuse(
                frame,
                same & repeated,
                lambda row: (
                    f"has the same labels and the same {size} ({row[size]:.10g}) as an earlier row, so the same "
                    f"people would be counted again. Such rows differ in {titles}: choose among them with `where`, "
                    "or name the column in `by`"
                ),
            )

    cause = (
        f"{counted(int(shared.sum()))} share their labels with another, the first being row "
        f"{frame['_row'][shared].iloc[0]}, and are taken to count different people."
    )
    if apart:
        cause += f" They differ in {titles}; if they overlap, choose with `where`."
    notes.append(ROWS_SHARE_LABELS.note(origin(frame), cause))


def check_periods(frame: pd.DataFrame, columns: Columns) -> list[Finding]:
    """Warn of rolling periods, such as 2016-2018 and 2017-2019, where they may enter one fit.

    Two that share only a year, as 2010-2015 and 2015-2020 do, are taken to meet in the middle of it.
    """
    apart = "year" in columns.labels and "year" not in columns.covariates
    if SPAN not in frame or apart or not {"cases", "prevalence", "events", "count"} & set(frame):
        return []
    named = frame[["year", SPAN]].dropna().drop_duplicates().to_numpy(dtype=int)
    periods = sorted((year - (span - 1) // 2, year + span // 2) for year, span in named)
    for before, after in pairwise(periods):
        if min(before[1], after[1]) > after[0]:
            cause = (
                f"its periods overlap, as {before[0]}-{before[1]} and {after[0]}-{after[1]} do. A fit to several of "
                "them counts the same people more than once, and its intervals are too narrow."
            )
            mend = "Keep periods that do not overlap, with where = { year = [...] }."
            return [PERIODS_OVERLAP.warning(origin(frame), cause, mend)]
    return []


def _are_people(frame: pd.DataFrame) -> bool:
    """Whether rows are single people or spells, which may well be alike."""
    return any(name in frame and frame[name].max() <= 1 for name in ("total", "events", "exposure", "count"))


def _refuse_copies(frame: pd.DataFrame, labels: list[str]) -> None:
    """Refuse a row that repeats another in every column."""
    contents = [name for name in frame if name not in ("_file", "_row")]
    whole = group_numbers(frame, contents)
    copy = pd.Series(whole).duplicated().to_numpy()
    filled = frame[[name for name in COUNTS if name in frame]].any(axis=1).to_numpy()
    # Among many replicates some agree by chance. Copies are at fault when they are all the repeats there are.
    if copy.sum() == frame.duplicated(labels).sum():
        refuse(
            frame,
            copy & filled,
            lambda row: (
                f"is a copy of {_place(_first_like(frame, whole, row), row)}. Delete it or, if it counts other "
                "people, add a column that tells the two apart"
            ),
        )


def _first_like(frame: pd.DataFrame, groups: Array, row: pd.Series) -> pd.Series:
    return frame[groups == groups[frame.index.get_loc(row.name)]].iloc[0]


def _refuse_overlaps(frame: pd.DataFrame, keys: list[str]) -> None:
    """Refuse bands of ages that overlap among rows with the same `keys`."""
    group = group_numbers(frame, keys)
    order = np.lexsort((frame["age_end"], frame["age"], group))
    rows = frame.iloc[order].reset_index(drop=True)
    group = group[order]
    overlap = (rows["age"] <= rows["age_end"].shift()) & (np.diff(group, prepend=-1) == 0)

    def cause(row: pd.Series) -> str:
        before = rows.iloc[row.name - 1]
        apart = [name.removeprefix(UNUSED) for name in unused_labels(rows) if fold(row[name]) != fold(before[name])]
        mend = (
            f"They differ in {listing(apart)}: choose with `where`, or name the column in `by`"
            if apart
            else "If another column tells them apart, name it in `by` or filter it with `where`"
        )
        ages = [band_label(one["age"], one["age_end"]) for one in (row, before)]
        if row["_file"] != before["_file"] and not apart:
            key = "sheet" if IN_SHEET in row["_file"] else "file"
            mend += f'. If each {key} is one sex, year or level, say which: {key} = {{ male = "...", female = "..." }}'
        elif ages[0] != ages[1]:
            earlier_is_wider = before["age"] < row["age"] and before["age_end"] >= row["age_end"]
            wide = ages[1] if earlier_is_wider else ages[0]
            mend += f'. Leave a summary band out with omit = {{ age = "{wide}" }}, or list the bands to keep in `where`'
        return f"age {ages[0]} overlaps {_place(before, row)} (age {ages[1]}). {mend}"

    refuse(rows, overlap, cause)


def _place(row: pd.Series, seen_from: pd.Series) -> str:
    """Name a row, with its file if that is not the file of `seen_from`."""
    if row["_file"] == seen_from["_file"]:
        return f"row {row['_row']}"
    return f"row {row['_row']} of {row['_file']}"
