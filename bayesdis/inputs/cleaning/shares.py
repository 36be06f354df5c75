"""Denominators derived from a count and its share or rate, for tables that publish no total or exposure."""

from dataclasses import replace

import pandas as pd

from bayesdis.checks.reading import DENOMINATOR_DERIVED, DENOMINATOR_IMPRECISE, RATES_ABOVE_ONE, ROUNDING_ERROR_LIMIT
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.numbers import rounding
from bayesdis.inputs.cleaning.table import Table, as_text, read_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source


def with_totals(table: Table) -> Table:
    """A table of `cases` (or `count`) and `prevalence`, with `total` in place of `prevalence`."""
    frame = as_text(table.frame)
    name = "cases" if "cases" in frame else "count"
    refuse_negative(frame, name)
    check_shares(frame)
    return _derive_denominator(table, frame, name, "prevalence", "total")


def check_shares(frame: pd.DataFrame) -> None:
    """Refuse a `prevalence` outside 0 to 1."""
    refuse_negative(frame, "prevalence")
    refuse(
        frame,
        ~(frame["prevalence"] <= 1),
        lambda row: (
            f"prevalence ({row['prevalence']:.10g}) exceeds 1. If the column is in per cent, write "
            'columns = { prevalence = { column = "...", scale = 0.01 } }'
        ),
    )


def read_exposed(source: Source, name: str, columns: Columns) -> Table:
    """Read `events` and `exposure`, where the section names a `rate` that stands in for exposure."""
    required = ["rate" if one == "exposure" else one for one in columns.required]
    table = read_table(source, name, replace(columns, required=required, numbers=["events", "rate"]))
    frame = table.frame
    refuse_negative(frame, "events", "rate")
    pick = 'columns = { rate = { column = "...", scale = 0.001 } }'
    table = _derive_denominator(table, frame, "events", "rate", "exposure")
    if frame["rate"].median() <= 1 or source.picks["rate"].scale:
        return table
    cause = "most of its rates are above one event for each person-year."
    finding = RATES_ABOVE_ONE.warning(origin(frame), cause, f"If they are per thousand, write {pick}.")
    return replace(table, notes=(*table.notes, finding))


def _derive_denominator(table: Table, frame: pd.DataFrame, count: str, ratio: str, size: str) -> Table:
    """Replace the column `ratio` by the column `size`, which is `count` / `ratio`."""
    refuse(
        frame,
        (frame[ratio] == 0) | (frame[count] == 0),
        lambda row: (
            f"{count} is {row[count]:.10g} and {ratio} is {row[ratio]:.10g}, from which no {size} follows. "
            f"List a file of {size}s under `file`, or use wider bands. Leaving such rows out biases {ratio} upwards"
        ),
    )

    ratios = frame[ratio].to_numpy()
    notes = [DENOMINATOR_DERIVED.note(origin(frame), f"has no {size}, so each was taken as {count} / {ratio}.")]
    error = rounding(ratios) / ratios.min()
    if error > ROUNDING_ERROR_LIMIT:
        cause = (
            f"{ratio} is rounded, so the {size} taken from it may be out by {error:.0%}, as in row "
            f"{frame['_row'].iloc[ratios.argmin()]}. That moves the row's weight in a fit, and its interval."
        )
        mend = f"If the {size}s are published, list their file under `file`."
        notes.append(DENOMINATOR_IMPRECISE.warning(origin(frame), cause, mend))

    frame = frame.assign(**{size: frame[count] / ratios}).drop(columns=ratio)
    return replace(table, frame=frame, notes=(*table.notes, *notes))
