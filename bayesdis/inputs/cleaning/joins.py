"""Several frames to one: those with the same numbers end to end, those with different numbers side by side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reading import DENOMINATOR_NOT_DIVIDED, DENOMINATOR_PERIOD_DIFFERS, FILES_JOINED
from bayesdis.errors import InputError, counted, describe, listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import COUNTS, SIZES, Columns, Request
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.cells.wording import divides_people
from bayesdis.inputs.cleaning.totals import keys_of, size_of, unused_labels
from bayesdis.inputs.rows import SPAN, UNUSED, coded, distinct, origin, refuse


def stack(frames: Sequence[pd.DataFrame], columns: Columns) -> list[pd.DataFrame]:
    """Concatenate the frames that have the same numbers. Returns one frame for each set of numbers."""
    groups: list[list[pd.DataFrame]] = []
    for frame in frames:
        numbers = set(frame) & set(columns.numbers)
        joins_any = columns.people or not numbers
        group = next((group for group in groups if joins_any or numbers & set(group[0])), None)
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

    # Every count must find its denominator, while a denominator may go unused.
    def order(frame: pd.DataFrame) -> tuple[bool, int]:
        return bool(set(frame) & set(SIZES)), -len(_labels(frame, request.columns))

    joined, *others = sorted(frames, key=order)
    for other in others:
        joined = _left_join(joined, other, request, notes)
    return joined


def _labels(frame: pd.DataFrame, columns: Columns) -> list[str]:
    return [name for name in frame if name[0] != "_" and name not in columns.numbers]


def _left_join(left: pd.DataFrame, right: pd.DataFrame, request: Request, notes: list[Finding]) -> pd.DataFrame:
    """Give each row of `left` the numbers of its one partner in `right`, and refuse a row that has none."""
    numbers = listing(name for name in right if name in request.columns.numbers)
    for name in {"age", "sex"} & set(left) - set(right):
        if left[name].nunique() > 1:
            raise InputError(f"{origin(right)}: gives {numbers} without {name}, which {origin(left)} has.")

    keys = [name for name in _labels(right, request.columns) if name in left]
    if not keys:
        raise InputError(f"{origin(left)} and {origin(right)} have no labels in common by which to match rows.")
    if right.duplicated(keys).any():
        shared = [name for name in unused_labels(right) if name in left]
        left = _folded(left, shared)
        right = _folded(right, shared)
        keys += [name for name in shared if set(left[name]) <= set(right[name])]
    refuse(
        right,
        right.duplicated(keys),
        lambda row: f"gives {numbers} a second time for {_describe_row(row, keys)}. Choose rows with `where`",
    )

    added = [name for name in right if name in keys or (name not in left and name[0] != "_")]
    joined = left.merge(right[added].assign(_partner=range(len(right))), on=keys, how="left")
    refuse(
        joined,
        joined["_partner"].isna(),
        lambda row: (
            f"{origin(right)} has no {numbers} for {_describe_row(row, keys)}. "
            "Keep the rows that both have with `where`"
        ),
    )

    place = "other rows" if origin(right) == origin(left) else origin(right)
    matched_by = listing(key.removeprefix(UNUSED) for key in keys if key != "age_end")
    cause = f"{numbers} comes from {place}, matched by {matched_by}"
    if unmatched := len(right) - joined["_partner"].nunique():
        cause += f"; {counted(unmatched)} there matched none"
    notes.append(FILES_JOINED.note(origin(left), f"{cause}."))
    notes += _check_denominator(left, right, joined["_partner"].to_numpy(dtype=int), request)
    return joined.drop(columns="_partner")


def _check_denominator(left: pd.DataFrame, right: pd.DataFrame, partner: Array, request: Request) -> list[Finding]:
    """Warn where the people of a denominator are not those of its counts: other places, or fewer years.

    `partner` has, for each row of counts in `left`, the position of its denominator in `right`.
    """
    count = next((name for name in COUNTS if name in left), None)
    size = size_of(right)
    if count is None or size not in SIZES:
        return []

    findings = []
    for name in keys_of(left, request.columns):
        if divides_people(name) and name not in right and left[name].nunique() > 1:
            cause = f"has no column {name}, so the {count} of each {name} were set against this whole {size}."
            findings.append(DENOMINATOR_NOT_DIVIDED.warning(origin(right), cause, f"Give the {size} of each {name}."))

    if SPAN in left and SPAN in right and request.scale(size) is None and request.scale(count) is None:
        count_years = left[SPAN].to_numpy()
        size_years = right[SPAN].to_numpy()[partner]
        differs = np.abs(count_years - size_years) > 1  # 2019/20 names two years, and is one.
        if differs.any():
            at = differs.argmax()
            cause = (
                f"row {left['_row'].iloc[at]} has the {count} of {counted(int(count_years[at]), 'year')}, but its "
                f"{size} in {origin(right)} is of {size_years[at]}."
            )
            scale = int(count_years[at]) / int(size_years[at])
            mend = f"Give {size} scale = {scale:g} in `columns`, or scale = 1 for a yearly mean."
            findings.append(DENOMINATOR_PERIOD_DIFFERS.warning(origin(left), cause, mend))
    return findings


def _folded(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    for name in names:
        codes, values = distinct(frame[name])
        frame = frame.assign(**{name: coded(codes, [fold(value) for value in values])})
    return frame


def _describe_row(row: pd.Series, keys: Sequence[str]) -> str:
    labels = {key.removeprefix(UNUSED): row[key] for key in keys if key != "age_end"}
    if "age_end" in keys:
        labels["age"] = band_label(row["age"], row["age_end"])
    return describe(labels)
