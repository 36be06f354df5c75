"""A yield curve, as yearly effective spot rates by term."""

from dataclasses import replace

from bayesdis import limits
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, read_table
from bayesdis.inputs.rows import refuse
from bayesdis.inputs.source import Source

HIGHEST = 0.5  # a year: a rate above it is in per cent


def read_spot_rates(source: Source) -> Table:
    """Read `term` and `rate`, in order of term."""
    table = read_table(source, "spot_rates", Columns(["term", "rate"], ["term", "rate"], individual=True))
    frame = table.frame[["_file", "_row", "term", "rate"]]
    refuse(
        frame,
        (frame["term"] % 1 != 0) | ~frame["term"].between(1, limits.YEARS),
        lambda row: f"term ({row['term']:.10g}) must be a whole number of years, from 1 to {limits.YEARS}",
    )
    refuse(
        frame,
        frame["term"].duplicated(),
        lambda row: f"term {row['term']:g} comes twice. Choose one curve with `where`",
    )
    refuse(
        frame,
        frame["rate"].abs() > HIGHEST,
        lambda row: (
            f"rate ({row['rate']:.10g}) must be a fraction, such as 0.03. For per cents, write "
            'columns = { rate = { column = "rate", scale = 0.01 } }'
        ),
    )
    return replace(table, frame=frame.sort_values("term"))
