"""Tables of known yearly rates or probabilities, by age and by sex and year where given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.checks.tables import (
    AGES_REACHED_MOVED,
    PROBABILITY_OVER_SHORT_DURATION,
    PROBABILITY_OVER_WHOLE_BAND,
    PROBABILITY_READ_AS_RATE,
    RATE_NAMED_LIKE_PROBABILITY,
)
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cells.vocabulary import PROBABILITY
from bayesdis.inputs.cleaning.table import Table, as_text, open_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import in_bands, schedule_numbers, to_completed_ages
from bayesdis.inputs.tables.durations import DURATION
from bayesdis.inputs.tables.own_draws import CurveSource, has_draws, read_draws

MEASURES = ("rate", "qx", "mx")  # the first that the table has is taken
CERTAIN = 30.0  # the yearly rate that stands for qx = 1: it leaves one in ten million million


def read_rates(source: Source, name: str, labels: Sequence[str] = ()) -> Table:
    """Read `age` and `rate`; or `qx`, the probability over the row's ages, as the constant rate that gives it."""
    if has_draws(source):
        return read_draws(source, name, labels, "rate")
    columns = Columns(["age"], MEASURES, labels, lookup=True)
    opened = open_table(source, name, columns)
    measure = next((one for one in (*source.columns, *MEASURES) if one in MEASURES and opened.has(one)), None)
    if measure is None:
        raise InputError(
            f"{opened.sheets[0].grid.place}: has no column 'rate'. To fit {name} to events and exposure, give it a "
            '`formula`. To take another column as its known rate, write columns = { rate = "..." }; or, if it is a '
            'probability, columns = { qx = "..." }.'
        )

    read = opened.read(replace(columns, numbers=[measure]))
    table = in_bands(replace(read, frame=as_text(read.frame)), source, labels)
    frame = table.frame
    notes = list(table.notes)
    refuse_negative(frame, measure)
    if measure == "qx":
        frame = _from_probabilities(frame, notes)
    elif "rate" in source.picks:
        title = str(source.picks["rate"].column)
        if PROBABILITY.is_all_of(title):
            cause = f"the column '{title}' is taken as a rate, but is named like a probability."
            mend = f'If it is one, write columns = {{ qx = "{title}" }}.'
            notes.append(RATE_NAMED_LIKE_PROBABILITY.warning(origin(frame), cause, mend))

    frame = frame.rename(columns={measure: "rate"})
    if isinstance(source, CurveSource) and source.age_basis == "reached":
        for _, rows in frame.assign(_schedule=schedule_numbers(frame, labels)).sort_values("age").groupby("_schedule"):
            frame.loc[rows.index, "rate"] = to_completed_ages(rows, rows["rate"].to_numpy())
        notes.append(
            AGES_REACHED_MOVED.note(
                origin(frame), "its ages are those reached during the year, and were moved by half a year."
            )
        )
    return Table(frame, tuple(notes))


def _from_probabilities(frame: pd.DataFrame, notes: list[Finding]) -> pd.DataFrame:
    """Replace each `qx` by the constant yearly rate that gives it over the row's ages."""
    refuse(
        frame,
        frame["qx"] > 1,
        lambda row: (
            f"qx ({row['qx']:.10g}) exceeds 1; it must be a probability. If it is per thousand, write "
            'columns = { qx = { column = "...", scale = 0.001 } }'
        ),
    )
    notes.append(
        PROBABILITY_READ_AS_RATE.note(origin(frame), "qx is a probability, and was read as the rate −log(1 − qx).")
    )

    edges = pd.to_numeric(frame[DURATION].astype(object), errors="coerce") if DURATION in frame else []
    if (np.diff(np.unique(edges)) < 1).any():
        cause = "qx was read as a probability over one year, though some bands of duration are shorter."
        mend = "If it is over a month, or over the band, give −log(1 − qx), divided by that length in years, as `rate`."
        notes.append(PROBABILITY_OVER_SHORT_DURATION.warning(origin(frame), cause, mend))

    widths = frame["age_end"] - frame["age"] + 1
    banded = (widths > 1) & np.isfinite(widths)
    if banded.any():
        cause = "a band's qx was read as the probability over the whole band, as in an abridged life table."
        if (frame["qx"] == 1).any():  # It ends with certain death, as such a table does.
            notes.append(PROBABILITY_OVER_WHOLE_BAND.note(origin(frame), cause))
        else:
            notes.append(
                PROBABILITY_OVER_WHOLE_BAND.warning(
                    origin(frame), cause, "If it is for one year, give the rate −log(1 − qx) as `rate`."
                )
            )

    with np.errstate(divide="ignore"):
        rates = np.minimum(-np.log1p(-frame["qx"]) / widths.where(banded, 1), CERTAIN)
    # An open band's qx is 1 by definition, and says nothing about one year of it.
    return frame.assign(qx=rates)[~(np.isinf(widths) & (frame["qx"] == 1))].reset_index(drop=True)
