"""A table of people by age band and level, as counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.findings import Finding, note
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, read_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.bands import refuse_overlap

NUMBERS = ("count", "cases", "prevalence", "total", "weight")
ROUNDING = 0.01  # how far a band's levels may be from its total, as a part of it


def read_levels(source: Source, levels: Sequence[str], by: Sequence[str]) -> Table:
    """Read counts, shares with their band's total, or a row per person, as a `count` by band and `level`."""
    table = read_table(source, "prevalence", Columns(["age", "level"], NUMBERS, [*by, "level"]))
    frame, notes = table.frame, list(table.notes)
    refuse_negative(frame, *NUMBERS)
    refuse(
        frame,
        ~frame["level"].isin(levels),
        lambda row: f"level '{row['level']}' is not in `levels`. {suggestion(row['level'], levels).rstrip('.')}",
    )
    if "sex" in frame and "sex" not in by and frame["sex"].nunique() > 1:
        both = frame["sex"] == "total"
        frame = frame[both] if both.any() else frame
        notes.append(note(origin(frame), "sex is not in `by`, so men and women are counted together."))
    band = [name for name in dict.fromkeys([*by, "sex", "year", "age", "age_end"]) if name in frame]
    if {"count", "cases", "prevalence", "total"} & set(frame):
        frame = _from_cells(frame, band, levels, notes)
    else:
        frame = _from_people(frame, band, notes)
    schedule = band[:-2]
    for _, rows in frame.groupby(schedule) if schedule else [((), frame)]:
        refuse_overlap(rows.drop_duplicates(band).sort_values("age", kind="stable"))
    return Table(frame[["_file", "_row", *band, "level", "count"]], tuple(notes))


def by_band(frame: pd.DataFrame, levels: Sequence[str]) -> tuple[pd.DataFrame, Array]:
    """The bands that hold anyone, in order of age, and their counts as (band, level)."""
    keys = [name for name in ("age", "age_end", "year") if name in frame]
    counts = frame.groupby([*keys, "level"])["count"].sum().unstack(fill_value=0.0)
    counts = counts.reindex(columns=levels, fill_value=0.0)[counts.sum(axis=1) > 0]
    if counts.empty:
        raise InputError(f"{origin(frame)}, row {frame['_row'].iloc[0]}: every count of this stratum is zero.")
    return counts.index.to_frame(index=False), np.array(counts, dtype=float, order="C")


def band_of(row: pd.Series) -> str:
    return band_label(row["age"], row["age_end"])


def _from_cells(frame: pd.DataFrame, band: list[str], levels: Sequence[str], notes: list[Finding]) -> pd.DataFrame:
    if "weight" in frame:
        raise InputError(f"{origin(frame)}: has both weights and counts. Weights go with a row per person.")
    frame = frame.assign(count=_counts(frame))
    refuse(
        frame,
        frame.duplicated([*band, "level"]),
        lambda row: (
            f"age {band_of(row)} has level '{row['level']}' twice. If another column tells the rows apart, name it "
            "in `by` or filter it with `where`"
        ),
    )
    groups = frame.assign(_able=frame["level"] == levels[0]).groupby(band)
    has_able, listed = groups["_able"].transform("any"), groups["count"].transform("sum")
    if "total" in frame:
        left = frame["total"] - listed
        refuse(frame, groups["total"].transform("nunique") > 1, lambda row: f"age {band_of(row)} has several totals")
        refuse(
            frame.assign(listed=listed),
            np.where(has_able, left.abs() > ROUNDING * frame["total"], left < -1e-9 * frame["total"]),
            lambda row: (
                f"the levels of age {band_of(row)} sum to {row['listed']:.10g}, but its total is {row['total']:.10g}"
            ),
        )
        able = frame.assign(level=levels[0], count=left.clip(lower=0))[~has_able].drop_duplicates(band)
        notes += [note(origin(frame), f"'{levels[0]}' is what the other levels leave of each total.")] * bool(len(able))
        frame = pd.concat([frame, able], ignore_index=True)
    if absent := [level for level in levels if level not in set(frame["level"])]:
        mend = "Add its rows, or a column total" if absent == [levels[0]] else "Add rows of zero, or mend `levels`"
        raise InputError(f"{origin(frame)}: has no row for {listing(absent)}, which `levels` names. {mend}.")
    if "total" not in frame:
        refuse(frame, ~has_able, lambda row: f"age {band_of(row)} has no row for '{levels[0]}', and no total")
    if missing := groups.ngroups * len(levels) - len(frame):
        notes.append(note(origin(frame), f"{missing:,} pairs of band and level have no row, and count as zero."))
    return frame


def _counts(frame: pd.DataFrame) -> pd.Series:
    if "count" in frame or "cases" in frame:
        return frame["count" if "count" in frame else "cases"]
    if "prevalence" not in frame or "total" not in frame:
        raise InputError(
            f"{origin(frame)}: has no column 'count'. Give count, prevalence and total, or a row per person. "
            'To use another column, write columns = { count = "..." }.'
        )
    refuse(
        frame,
        frame["prevalence"] > 1,
        lambda row: f"prevalence ({row['prevalence']:.10g}) exceeds 1. Write 12% as 0.12",
    )
    return frame["prevalence"] * frame["total"]


def _from_people(people: pd.DataFrame, band: list[str], notes: list[Finding]) -> pd.DataFrame:
    if not people.duplicated([*band, "level"]).any():
        raise InputError(
            f"{origin(people)}: has no column 'count', and with one row for each band and level it is not a row "
            'per person. Name the column with columns = { count = "..." }.'
        )
    weight = people["weight"] if "weight" in people else pd.Series(1.0, index=people.index)
    sums = people.assign(_sum=weight, _squares=weight**2).groupby(band)[["_sum", "_squares"]].transform("sum")
    counted = people.assign(count=(weight * sums["_sum"] / sums["_squares"]).fillna(0))  # Kish's size in each band
    cells = counted.groupby([*band, "level"]).agg({"_file": "first", "_row": "first", "count": "sum"}).reset_index()
    kish = f" Weights give each band's shares; Kish's effective size is {cells['count'].sum():,.0f} in all."
    counting = f"{len(people):,} person rows were counted into {len(cells):,} cells."
    notes.append(note(origin(people), counting + kish * ("weight" in people)))
    return cells
