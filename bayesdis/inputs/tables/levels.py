"""A table of people by age band and level, as counts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.tables import LEVELS_COMPLETED, LEVELS_SEXES_POOLED
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.shares import check_shares
from bayesdis.inputs.cleaning.table import Opened, Table, as_text
from bayesdis.inputs.rows import distinct, informative, origin, refuse, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import in_bands
from bayesdis.inputs.tables.bands import refuse_overlap
from bayesdis.inputs.tables.direction import check_order_of_levels
from bayesdis.inputs.tables.surveys import institutions, published
from bayesdis.inputs.tables.surveys.bases import SAMPLE, has_sample
from bayesdis.inputs.tables.surveys.institutions import OUTSIDE
from bayesdis.inputs.tables.surveys.people import Respondents, open_survey, refuse_design

NUMBERS = ("count", "cases", "prevalence", "total", "weight")
ROUNDING = 0.01  # how far a band's levels may be from its total, as a part of it


def read_levels(source: Source, levels: Sequence[str], by: Sequence[str]) -> Table:
    """Read counts, shares with their precision, or a row per person, as a `count` by band and `level`."""
    columns = Columns(["age", "level"], NUMBERS, [*by, "level"])
    opened = open_survey(source, "prevalence", columns)
    measures = [name for name in NUMBERS if name != "weight" and opened.has(name)]
    if measures:
        refuse_design(opened, measures[0])
        table = _read_cells(opened, columns)
    else:
        table = _from_people(opened, columns, levels)

    frame = as_text(table.frame)
    notes = list(table.notes)
    refuse_negative(frame, *NUMBERS)
    _refuse_unknown(frame, levels)
    if "sex" in frame and "sex" not in by and frame["sex"].nunique() > 1:
        both = frame["sex"] == "total"
        frame = frame[both] if both.any() else frame
        notes.append(
            LEVELS_SEXES_POOLED.note(origin(frame), "sex is not in `by`, so men and women are counted together.")
        )

    band = [name for name in dict.fromkeys([*by, "sex", "year", "age", "age_end"]) if name in frame]
    if measures:
        if SAMPLE in frame and SAMPLE not in by:
            frame = _as_sampled(frame, band)
        frame = _from_cells(frame, band, levels, notes)
    notes += check_order_of_levels(frame, levels[0])
    frame = institutions.checked(frame, source, "prevalence", notes, f"'{levels[-1]}'")
    if OUTSIDE in frame:
        frame = _with_institutions(frame, band, levels[-1])

    schedule = band[:-2]
    for _, rows in frame.groupby(schedule) if schedule else [((), frame)]:
        refuse_overlap(rows.drop_duplicates(band).sort_values("age", kind="stable"))
    table = replace(table, frame=frame[["_file", "_row", *band, "level", "count"]], notes=tuple(notes))
    return published.exact_if_asked(in_bands(table, source, by), source, "prevalence")


def by_band(frame: pd.DataFrame, levels: Sequence[str]) -> tuple[pd.DataFrame, Array]:
    """Return the bands that hold anyone, in order of age, and their counts as (band, level)."""
    keys = [name for name in ("age", "age_end", "year") if name in frame]
    informative(frame, "count")
    counts = frame.groupby([*keys, "level"])["count"].sum().unstack(fill_value=0.0)
    counts = counts.reindex(columns=levels, fill_value=0.0)[counts.sum(axis=1) > 0]
    return counts.index.to_frame(index=False).assign(_file=origin(frame)), np.array(counts, dtype=float, order="C")


def band_of(row: pd.Series) -> str:
    return band_label(row["age"], row["age_end"])


def _from_cells(frame: pd.DataFrame, band: list[str], levels: Sequence[str], notes: list[Finding]) -> pd.DataFrame:
    """Give each row a `count`, check the counts against any totals, and add the first level if it is left out."""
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
    has_able = groups["_able"].transform("any")
    listed = groups["count"].transform("sum")
    if "total" not in frame and "prevalence" in frame and not has_able.any():
        check_shares(frame)
        frame = frame.assign(total=listed / groups["prevalence"].transform("sum"))
        cause = "no total follows from counts of zero. List a file of totals under `file`, or use wider bands"
        refuse(frame, ~np.isfinite(frame["total"]) | (frame["total"] == 0), lambda _: cause)
        notes.append(
            LEVELS_COMPLETED.note(
                origin(frame), "has no total, so each band's was taken as its counts / their prevalence."
            )
        )
        groups = frame.groupby(band)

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
        if len(able):
            cause = f"'{levels[0]}' is what the other levels leave of each total."
            notes.append(LEVELS_COMPLETED.note(origin(frame), cause))
        frame = pd.concat([frame, able], ignore_index=True)

    absent = [level for level in levels if level not in set(frame["level"])]
    if absent:
        mend = "Add its rows, or a column total" if absent == [levels[0]] else "Add rows of zero, or mend `levels`"
        raise InputError(f"{origin(frame)}: has no row for {listing(absent)}, which `levels` names. {mend}.")
    if "total" not in frame:
        refuse(frame, ~has_able, lambda row: f"age {band_of(row)} has no row for '{levels[0]}', and no total")
    missing = groups.ngroups * len(levels) - len(frame)
    if missing:
        notes.append(
            LEVELS_COMPLETED.note(origin(frame), f"{missing:,} pairs of band and level have no row, and count as zero.")
        )
    return frame


def _as_sampled(frame: pd.DataFrame, band: list[str]) -> pd.DataFrame:
    """Rescale each band's weighted counts to its `sample`, which is given on every row, or else level by level."""
    refuse_negative(frame, SAMPLE)
    groups = frame.groupby(band)
    repeated = (groups[SAMPLE].nunique() == 1).all()
    size = frame[SAMPLE] if repeated else groups[SAMPLE].transform("sum")
    counts = [name for name in ("count", "cases", "total") if name in frame]
    if not counts:
        return frame.assign(total=size)
    weighted = frame["total"] if "total" in frame else groups[counts[0]].transform("sum")
    return frame.assign(**{name: frame[name] * (size / weighted).where(weighted > 0, 0) for name in counts})


def _counts(frame: pd.DataFrame) -> pd.Series:
    """Return each row's number of people, as given or as prevalence times total."""
    if "count" in frame or "cases" in frame:
        return frame["count" if "count" in frame else "cases"]
    if "prevalence" not in frame or "total" not in frame:
        advice = f" {published.ADVICE}" if "prevalence" in frame else ""
        raise InputError(
            f"{origin(frame)}: has no column 'count'. Give count, prevalence and total, or a row per person. "
            f'To use another column, write columns = {{ count = "..." }}.{advice}'
        )
    check_shares(frame)
    return frame["prevalence"] * frame["total"]


def _read_cells(opened: Opened, columns: Columns) -> Table:
    """Read the rows as they are given, with a `total` if something stands in for it."""
    counts = [name for name in ("count", "cases") if opened.has(name)]
    outside = [OUTSIDE] if OUTSIDE not in columns.names and opened.has(OUTSIDE) else []
    precision = published.sized_by(opened, counted=bool(counts) or opened.has("total"))
    if precision is None or not opened.has("prevalence"):
        sample = [SAMPLE] if has_sample(opened, columns) else []
        return opened.read(replace(columns, numbers=[*NUMBERS, *outside, *sample]))

    table = published.read_published(
        opened, "prevalence", replace(columns, numbers=["prevalence", *outside]), precision
    )
    band = [name for name in (*columns.names, "age_end") if name in table.frame and name not in (*NUMBERS, "level")]
    # Each level's standard error implies a size, and one must serve the band: the least never narrows an interval.
    return replace(table, frame=table.frame.assign(total=table.frame.groupby(band)["total"].transform("min")))


def _refuse_unknown(frame: pd.DataFrame, levels: Sequence[str]) -> None:
    refuse(
        frame,
        ~frame["level"].isin(levels),
        lambda row: f"level '{row['level']}' is not in `levels`. {suggestion(row['level'], levels).rstrip('.')}",
    )


def _with_institutions(frame: pd.DataFrame, band: list[str], worst: str) -> pd.DataFrame:
    """Move the share of each band that is outside the survey to the worst level. The band keeps its size."""
    refuse(
        frame,
        frame.groupby(band)[OUTSIDE].transform("nunique") > 1,
        lambda row: f"age {band_of(row)} has several values of {OUTSIDE}, which is a share of the whole band",
    )
    moved = frame["count"] * frame[OUTSIDE]
    both = pd.concat([frame.assign(count=frame["count"] - moved), frame.assign(count=moved, level=worst)])
    return both.groupby([*band, "level"], as_index=False).agg({"_file": "first", "_row": "first", "count": "sum"})


def _from_people(opened: Opened, columns: Columns, levels: Sequence[str]) -> Table:
    """Count a table with a row per person by band and level."""
    people = Respondents.read(opened, "prevalence", columns, ["level"])
    _refuse_unknown(people.frame, levels)
    codes, labels = distinct(people.frame["level"])
    answer = np.array([levels.index(level) for level in labels])[codes]
    table, answer = people.count_by_answer(answer, len(levels), [name for name in columns.labels if name != "level"])
    return replace(table, frame=table.frame.assign(level=np.array(levels)[answer]))
