"""A count and its per cent, with no total: the total is the one divided by the other."""

from bayesdis.findings import note, warning
from bayesdis.inputs.cleaning.numbers import rounding
from bayesdis.inputs.cleaning.table import Table, as_text
from bayesdis.inputs.rows import origin, refuse, refuse_negative

COARSE = 0.1  # the relative error that rounding may put in a total before it is warned of


def with_totals(table: Table) -> Table:
    """A table of `cases` (or `count`) and `prevalence`, with `total` in place of `prevalence`."""
    frame = as_text(table.frame)
    name = "cases" if "cases" in frame else "count"
    refuse_negative(frame, name, "prevalence")
    refuse(
        frame,
        frame["prevalence"] > 1,
        lambda row: (
            f"prevalence ({row['prevalence']:.10g}) exceeds 1. If the column is in per cent, write "
            'columns = { prevalence = { column = "...", scale = 0.01 } }'
        ),
    )
    refuse(
        frame,
        (frame["prevalence"] == 0) | (frame[name] == 0),
        lambda row: (
            f"{name} is {row[name]:.10g} and prevalence is {row['prevalence']:.10g}, from which no total follows. "
            "List a file of totals under `file`, or use wider bands. Leaving such rows out biases prevalence upwards"
        ),
    )
    shares = frame["prevalence"].to_numpy()
    notes = [note(origin(frame), f"has no total, so each was taken as {name} / prevalence.")]
    if (error := rounding(shares) / shares.min()) > COARSE:
        cause = (
            f"prevalence is rounded, so a total taken from it may be out by {error:.0%}, as in row "
            f"{frame['_row'].iloc[shares.argmin()]}. That moves the row's weight in a fit, and its interval."
        )
        notes.append(warning(origin(frame), cause, "If the totals are published, list their file under `file`."))
    return Table(frame.assign(total=frame[name] / shares).drop(columns="prevalence"), (*table.notes, *notes))
