"""What a table's ages mean: bare numbers that are the first years of bands, and ages reached during the year."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.checks.tables import AGE_BANDS_UNCLEAR, AGES_READ_AS_BANDS, HEAPED, LAST_AGE_TOP_CODED
from bayesdis.errors import listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.cleaning.totals import size_of
from bayesdis.inputs.rows import group_numbers, origin
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.bands import BY_YEARS_LIVED, OLD, is_wide

OPEN_FROM = 65  # a last band that starts here or later is open; an earlier one is as wide as the one before
REGULAR = 3  # so many steps in a row between multiples of five are no accident
SPARSE = 5  # people in a typical row
NOBODY_OLDER = 99  # a table that is given up to this age leaves next to nobody out
SINGLE = "If they are single ages, set band_starts = false."

AgeBasis = Annotated[
    Literal["completed", "reached"],
    Field(description='With "reached", the rate at age x runs from x − ½ to x + ½, and not from x to x + 1.'),
]


class AgedSource(Source):
    """The keys of a table of counts or rates by age."""

    band_starts: bool | None = Field(
        None,
        description="Whether bare ages are the first years of bands; by default they are if they step by more than 1.",
    )


def in_bands(table: Table, source: Source, labels: Sequence[str] = (), needed: float = 0) -> Table:
    """Read ages such as 60, 65, 70 as bands. Each value of `labels` may have bands of its own.

    The last of them is open if the table would otherwise stop short of the age `needed`. Open and wide bands are
    marked, to be weighted by the years lived in them.
    """
    frame = table.frame
    notes = list(table.notes)
    if "age_end" not in frame:
        return table

    stated = source.band_starts if isinstance(source, AgedSource) else None
    if stated is not False:
        ends = _band_ends(frame, labels, bool(stated), needed)
        widened = ends != frame["age_end"]
        if widened.any():
            mixed = frame["age_end"].between(frame["age"] + 1, limits.AGE).any()
            frame = frame.assign(age_end=ends)
            notes += _band_finding(frame[widened], source, bool(stated), mixed)
    notes += _top_coded(frame)
    wide = is_wide(frame)
    if wide.any():
        frame = frame.assign(**{BY_YEARS_LIVED: wide})
    return replace(table, frame=frame, notes=tuple(notes))


def schedule_numbers(frame: pd.DataFrame, labels: Sequence[str]) -> Array:
    """Number the rows, with one number for each combination of sex, year and `labels`."""
    return group_numbers(frame, [name for name in dict.fromkeys(["sex", "year", *labels]) if name in frame])


def to_completed_ages(rows: pd.DataFrame, hazard: Array) -> Array:
    """Convert one schedule's hazards by age reached to hazards from x to x + 1. `rows` are in order of age.

    A band gives its first half year to the band before, and takes half a year from the next. The rate at age 0
    runs from birth, so it gives nothing. Where no row follows, the last step in the hazard is repeated.
    """
    ages = rows["age"].to_numpy()
    widths = (rows["age_end"] - rows["age"] + 1).to_numpy()
    with np.errstate(all="ignore"):
        known = np.isfinite(hazard)
        follows = np.append((ages[1:] == ages[:-1] + widths[:-1]) & known[1:] & np.isfinite(widths[1:]), False)
        # The hazard is taken to be linear between the middles of two rows.
        slope = np.append(np.diff(hazard) / ((widths[1:] + widths[:-1]) / 2), 0.0)
        slope_before = np.where(np.roll(follows, 1), np.roll(slope, 1), 0.0)
        slope = np.where(follows, slope, slope_before)
        moved = np.where((ages == 0) & follows, hazard + np.roll(hazard, -1) / (2 * widths), hazard + slope / 2)
    return np.where(known & np.isfinite(moved) & np.isfinite(widths), np.maximum(moved, hazard / 2), hazard)


def _band_ends(frame: pd.DataFrame, labels: Sequence[str], stated: bool, needed: float) -> Array:
    """Return each row's last age. A sparse stratum skips ages by chance, so its own count only if they are regular."""
    ages = frame["age"].to_numpy()
    written_ends = frame["age_end"].to_numpy(dtype=float)
    ends = _ends_from_starts(ages, written_ends, stated, needed)
    group = schedule_numbers(frame, labels)
    size = size_of(frame)
    # Among bands, or where people are few, an uneven step may be one in which the stratum has nobody.
    may_skip = (ends != written_ends).any() or (size is not None and frame[size].median() < SPARSE)

    order = np.argsort(group, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        starts = np.unique(ages[members])
        run = _round_steps(starts)
        if run >= REGULAR and (not may_skip or set(np.diff(starts)[-run:]) in ({5}, {10})):
            ends[members] = _ends_from_starts(ages[members], written_ends[members], stated, needed)
    return ends


def _round_steps(starts: Array) -> int:
    """How many of the last steps run from one multiple of five to another.

    >>> _round_steps(np.array([16, 18, 20, 25, 45]))
    2
    """
    return max(int(np.logical_and.accumulate(starts[::-1] % 5 == 0).sum()) - 1, 0)


def _ends_from_starts(ages: Array, ends: Array, stated: bool, needed: float) -> Array:
    """Return the ends that bare ages have as the starts of bands, or `ends` if they do not look like starts."""
    starts, position = np.unique(ages, return_inverse=True)
    steps = np.diff(starts)
    bare = ends == ages
    if not len(steps) or steps.max() == 1:
        return ends.copy()

    has_single_ages = (steps[starts[:-1] > 0] == 1).any()
    has_written_bands = (~bare & (ages < starts[-1])).any()
    if not stated and (has_single_ages or has_written_bands):
        # Beside single ages, or bands that are written out, a gap may be chance. It is not in 84, 85, 90, 95.
        run = _round_steps(starts)
        ends_in_two_bands = run == 2 and set(steps[-2:]) <= {5, 10} and (steps[:-2] == 1).all()
        if run < REGULAR and not ends_in_two_bands:
            return ends.copy()

    last = starts[-1] + steps[-1] - 1
    if starts[-1] >= OPEN_FROM or last < needed:
        last = np.inf
    return np.where(bare, np.append(starts[1:] - 1, last)[position], ends)


def _top_coded(frame: pd.DataFrame) -> list[Finding]:
    """Warn of a last single age with far more people than those before it: it probably stands for all who are older."""
    size = size_of(frame)
    last = frame["age"].max()
    if size is None or not OPEN_FROM <= last < NOBODY_OLDER or (frame["age_end"] > frame["age"]).any():
        return []

    people = frame.groupby("age")[size].sum().reindex(last - np.arange(4))
    if not people.iloc[0] > max(HEAPED * people.iloc[1:].max(skipna=False), 30):
        return []
    cause = (
        f"age {last} has {people.iloc[0] / max(people.iloc[1], 1):.0f} times the {size} of age {last - 1}, so it may "
        "stand for everyone older too. It was read as a single age."
    )
    return [
        LAST_AGE_TOP_CODED.warning(
            origin(frame), cause, f'If it is open, write recode = {{ age = {{ {last} = "{last}+" }} }}.'
        )
    ]


def _band_finding(widened: pd.DataFrame, source: Source, stated: bool, mixed: bool) -> list[Finding]:
    """Report how bare ages were read as bands. `mixed` says that the table also has closed bands written out."""
    bands = widened[["age", "age_end"]].drop_duplicates().sort_values("age")
    names = [band_label(*band) for band in bands.to_numpy()]
    shown = listing(names if len(names) <= 6 else [*names[:3], "…", *names[-2:]])
    cause = f"its ages step by more than one, so they were read as the first years of bands: {shown}."

    starts = bands["age"].to_numpy()
    widths = (bands["age_end"] - bands["age"] + 1).to_numpy()
    has_gap = bands["age"].is_unique and (widths[1:-1] > np.maximum(widths[:-2], widths[2:]) + 1).any()
    reasons = {
        " They look like the middles of bands.": len(starts) > 2 and set(starts % 5) in ({2}, {3}),
        " They look like the last years of bands.": len(starts) > 2 and set(starts % 5) == {4},
        " One is wider than those on both sides, so a row may be missing.": has_gap,
        " Other rows have their bands written out.": mixed and starts[0] < OLD,
        " Some ages were filtered out.": "age" in source.where or "age" in source.omit,
    }
    unclear = "".join(words for words, holds in reasons.items() if holds)
    if unclear and not stated:
        mend = f"{SINGLE} Otherwise write each band out, as in 60-64."
        return [AGE_BANDS_UNCLEAR.warning(origin(widened), cause + unclear, mend)]
    return [AGES_READ_AS_BANDS.note(origin(widened), cause, "" if stated else SINGLE)]
