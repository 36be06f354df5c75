"""Several frames to one: those with the same numbers end to end, those with different numbers side by side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError, counted, describe, listing
from bayesdis.findings import Finding, note, warning
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import COUNTS, SIZES, Columns, Request
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.cells.wording import divides_people
from bayesdis.inputs.cleaning.totals import keys_of, size_of, unused_labels
from bayesdis.inputs.rows import SPAN, UNUSED, coded, distinct, origin, refuse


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


def join(frames: Sequence[pd.DataFrame], request: Request, notes: list[Finding]) -> pd.DataFrame:
    """Match rows by the labels that both sides have. A denominator may serve several rows."""
    columns = request.columns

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
        place = "other rows" if origin(right) == origin(left) else origin(right)
        matched = listing(key.removeprefix(UNUSED) for key in keys if key != "age_end")
        unmatched = f"; {counted(spare)} there matched none" * bool(spare)
        notes.append(note(origin(left), f"{numbers} comes from {place}, matched by {matched}{unmatched}."))
        notes += _unlike_denominator(left, right, joined["_partner"].to_numpy(dtype=int), request)
        left = joined.drop(columns="_partner")
    return left


def _unlike_denominator(left: pd.DataFrame, right: pd.DataFrame, partner: Array, request: Request) -> list[Finding]:
    """Warnings where the people of a denominator are not those of its counts: other places, or fewer years."""
    count = next((name for name in COUNTS if name in left), None)
    size = size_of(right)
    if count is None or size not in SIZES:
        return []
    found = []
    for name in keys_of(left, request.columns):
        if divides_people(name) and name not in right and left[name].nunique() > 1:
            cause = f"has no column {name}, so the {count} of each {name} were set against this whole {size}."
            found.append(warning(origin(right), cause, f"Give the {size} of each {name}."))
    if SPAN in left and SPAN in right and request.scale(size) is None and request.scale(count) is None:
        own = left[SPAN].to_numpy()
        theirs = right[SPAN].to_numpy()[partner]
        if (unlike := np.flatnonzero(np.abs(own - theirs) > 1)).size:  # 2019/20 names two years, and is one.
            years = int(own[unlike[0]]), int(theirs[unlike[0]])
            cause = (
                f"row {left['_row'].iloc[unlike[0]]} has the {count} of {counted(years[0], 'year')}, but its {size} in "
                f"{origin(right)} is of {years[1]}."
            )
            mend = f"Give {size} scale = {years[0] / years[1]:g} in `columns`, or scale = 1 for a yearly mean."
            found.append(warning(origin(left), cause, mend))
    return found


def _folded(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    for name in names:
        codes, values = distinct(frame[name])
        frame = frame.assign(**{name: coded(codes, [fold(value) for value in values])})
    return frame


def _whose(row: pd.Series, keys: Sequence[str]) -> str:
    labels = {key.removeprefix(UNUSED): row[key] for key in keys if key != "age_end"}
    return describe(labels | ({"age": band_label(row["age"], row["age_end"])} if "age_end" in keys else {}))
