"""A result in a few lines of plain text."""

import pandas as pd

from bayesdis.reporting.words import readable
from bayesdis.result import Record

SIMULATED = "The data are simulated. These results describe no real population."
MOST_ROWS = 24


def title(record: Record) -> str:
    return record.study["title"] or f"A {record.study['kind'].replace('_', ' ')} study"


def headline_table(record: Record) -> pd.DataFrame:
    return record._presentation.headline.drop(columns=["scenario", "extrapolated"], errors="ignore")


def interval_note(record: Record) -> str:
    """What the figures in brackets mean."""
    level = f"{100 * record.study['interval']:g}%"
    if not (record.outcomes[["sd", "frequentist_se"]] > 0).any(axis=None):
        return "No result here has an interval, so these figures say nothing of how sure they are."
    if record.method == "mle":
        return f"Frequentist estimates only; brackets hold {level} confidence intervals."
    return (
        f"Brackets hold {level} intervals. Given the model, a Bayesian one has a {level} chance of holding the truth."
    )


def summary(record: Record) -> str:
    """The title, the answer, the headline table and the warnings."""
    headline = headline_table(record)
    table, labels = readable(headline.head(MOST_ROWS), record._presentation.names, record.study["interval"])
    cells = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligns = [str.ljust if name in labels else str.rjust for name in table]
    lines = ["  ".join(align(c, w) for align, c, w in zip(aligns, row, widths, strict=True)) for row in cells]
    lines += [f"… and {len(headline) - MOST_ROWS:,} more rows"] * (len(headline) > MOST_ROWS)
    opening = [title(record), *[SIMULATED] * record.study["simulated"], "", record._presentation.answer, ""]
    return "\n".join([*opening, *lines, *[""] * bool(record.warnings), *(f"Warning: {w}" for w in record.warnings)])
