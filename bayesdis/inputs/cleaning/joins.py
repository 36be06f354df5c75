"""Several frames to one: those with the same numbers end to end, those with different numbers side by side."""

from collections.abc import Sequence

import pandas as pd

from bayesdis.errors import InputError, describe, listing
from bayesdis.findings import Finding, note
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import SIZES, Columns
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.cleaning.totals import unused_labels
from bayesdis.inputs.rows import UNUSED, coded, counted, distinct, origin, refuse


def stack(frames: Sequence[pd.DataFrame], columns: Columns) -> list[pd.DataFrame]:
    """One frame for each set of numbers."""
    groups: list[list[pd.DataFrame]] = []
    for frame in frames:
        numbers = set(frame) & set(columns.numbers)
        group = next((g for g in groups if columns.people or not numbers or numbers & set(g[0])), None)
        if group is None:
            groups.append([frame])
            continue
        if odd := sorted(name for name in set(frame) ^ set(group[0]) if not name.startswith(UNUSED)):
            raise InputError(f"{origin(frame)} and {origin(group[0])} do not both have the columns {listing(odd)}.")
        for name in columns.covariates:
            if name in frame and len({pd.api.types.is_numeric_dtype(one[name]) for one in (frame, group[0])}) > 1:
                raise InputError(
                    f"{name} holds numbers in one of {origin(group[0])} and {origin(frame)}, and text in the other."
                )
        group.append(frame)
    return [pd.concat(group, ignore_index=True) for group in groups]


def join(frames: Sequence[pd.DataFrame], columns: Columns, notes: list[Finding]) -> pd.DataFrame:
    """Match rows by the labels that both sides have. A denominator may serve several rows."""

    def labels(frame: pd.DataFrame) -> list[str]:
        return [name for name in frame if name[0] != "_" and name not in columns.numbers]

    # Every count must find its denominator, while a denominator may go unused.
    left, *others = sorted(frames, key=lambda frame: (bool(set(frame) & set(SIZES)), -len(labels(frame))))
    for right in others:
        numbers = listing(name for name in right if name in columns.numbers)
        keys = [name for name in labels(right) if name in left]
        for name in {"age", "sex"} & set(left) - set(right):
            if left[name].nunique() > 1:
                raise InputError(f"{origin(right)}: gives {numbers} without {name}, which {origin(left)} has.")
        if keys and right.duplicated(keys).any():
            shared = [name for name in unused_labels(right) if name in left]
            left, right = (_folded(frame, shared) for frame in (left, right))
            keys += [name for name in shared if set(left[name]) <= set(right[name])]
        if not keys:
            raise InputError(f"{origin(left)} and {origin(right)} have no labels in common by which to match rows.")
        refuse(
            right,
            right.duplicated(keys),
            lambda row: f"gives {numbers} a second time for {_whose(row, keys)}. Choose rows with `where`",  # noqa: B023
        )
        added = [name for name in right if name in keys or (name not in left and name[0] != "_")]
        joined = left.merge(right[added].assign(_partner=range(len(right))), on=keys, how="left")
        refuse(
            joined,
            joined["_partner"].isna(),
            lambda row: (
                f"{origin(right)} has no {numbers} for {_whose(row, keys)}. "  # noqa: B023
                "Keep the rows that both have with `where`"
            ),
        )
        spare = len(right) - joined["_partner"].nunique()
        notes.append(
            note(
                origin(left),
                f"{numbers} comes from {'other rows' if origin(right) == origin(left) else origin(right)}, "
                f"matched by {listing(key.removeprefix(UNUSED) for key in keys if key != 'age_end')}"
                f"{f'; {counted(spare)} there matched none' * bool(spare)}.",
            )
        )
        left = joined.drop(columns="_partner")
    return left


def _folded(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    for name in names:
        codes, values = distinct(frame[name])
        frame = frame.assign(**{name: coded(codes, [fold(value) for value in values])})
    return frame


def _whose(row: pd.Series, keys: Sequence[str]) -> str:
    labels = {key.removeprefix(UNUSED): row[key] for key in keys if key != "age_end"}
    return describe(labels | ({"age": band_label(row["age"], row["age_end"])} if "age_end" in keys else {}))
