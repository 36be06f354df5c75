"""Durations: the years since the last entry to a state, which are whole numbers of months."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.checks.tables import DURATIONS_LOOK_LIKE_MONTHS, IN_MONTHS
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin, refuse
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import schedule_numbers

DURATION = "duration"
MONTHS = 12
ROUNDED = 0.0001  # years: a benefit's term that is so near a whole month is that month, written short
NEAR = 0.001  # years; 0.0833 is a month


def whole_months(years: float) -> float:
    """Round a duration in years to a whole number of months, or raise ValueError if it is not near one.

    >>> whole_months(0.0833) == 1 / 12
    True
    """
    nearest = round(years * MONTHS) / MONTHS
    if abs(years - nearest) > NEAR:
        raise ValueError(f"{years:.10g} years is not a whole number of months. The nearest is {nearest:.4g}")
    return nearest


def as_window(deferred: float, maximum_term: float | None) -> tuple[float, float] | None:
    """The months of duration at which a benefit begins and ends, from years; or None if it runs throughout.

    >>> as_window(0.0833, 0.125)
    (1, 2.5)
    """
    if not deferred and maximum_term is None:
        return None

    def months(years: float) -> float:
        return round(MONTHS * years) if abs(years - round(MONTHS * years) / MONTHS) < ROUNDED else MONTHS * years

    begins = months(deferred)
    return begins, np.inf if maximum_term is None else begins + months(maximum_term)


def by_duration(
    source: Source, read: Callable[[Source], Table], labels: Sequence[str] = (), known: bool = False
) -> Table:
    """Read a table, with `duration` as the start of each band, in years since entry to the state.

    A table of `known` rates with a single duration loses the column.
    """
    pick = source.picks.get(DURATION)
    scale = 1.0
    if pick and pick.scale:  # `read` takes the column as a label, which has no scale.
        scale = pick.scale
        columns = {**source.columns, DURATION: pick.model_copy(update={"scale": 1})}
        source = source.model_copy(update={"columns": columns})

    table = read(source)
    frame = table.frame
    notes = table.notes
    if DURATION not in frame or (known and frame[DURATION].nunique() < 2):
        return replace(table, frame=frame.drop(columns=DURATION, errors="ignore"))

    years = scale * pd.to_numeric(frame[DURATION].astype(object), errors="coerce")
    refuse(
        frame,
        ~years.between(0, limits.AGE),
        lambda row: (
            f"duration ('{row[DURATION]}') must be the years at which its band opens, from 0 to {limits.AGE}. Give "
            "labels their numbers in `recode`, and other units a `scale` in `columns`"
        ),
    )

    nearest = (years * MONTHS).round() / MONTHS
    refuse(
        frame.assign(_nearest=nearest),
        (years - nearest).abs() > NEAR,
        lambda row: (
            f"duration ({row[DURATION]}) is not a whole number of months, in years. The nearest is "
            f"{row['_nearest']:.4g}. Regroup the bands, or write the edge as that"
        ),
    )

    frame = frame.assign(**{DURATION: nearest})
    shortest = nearest.groupby(schedule_numbers(frame, labels)).transform("min") if known else nearest.min()
    refuse(
        frame,
        (shortest > 0) & (nearest == shortest),
        lambda row: (
            f"the shortest duration is {row[DURATION]:.4g} years, but the first band must open at 0. A duration is "
            "the start of its band, in years since entry to the state"
        ),
    )

    large_and_whole = nearest.max() >= IN_MONTHS and (nearest % 1 == 0).all()
    if not (pick and pick.scale) and large_and_whole and np.diff(np.unique(nearest)).max() > 5:
        cause = f"its durations are whole numbers up to {nearest.max():g}, and were read as years."
        mend = 'If they are months, write columns = { duration = { column = "duration", scale = 0.0833333 } }.'
        notes = (*notes, DURATIONS_LOOK_LIKE_MONTHS.warning(origin(frame), cause, mend))
    return replace(table, frame=frame, notes=notes)
