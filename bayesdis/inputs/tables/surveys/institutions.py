"""People whom a household survey misses. With I their share at an age, prevalence is I + (1 − I)·p."""

import pandas as pd

from bayesdis.checks.surveys import INSTITUTIONALISED_NOT_USED
from bayesdis.findings import Finding, convention
from bayesdis.inputs.rows import origin, refuse
from bayesdis.inputs.source import Source

OUTSIDE = "institutionalised"


def checked(frame: pd.DataFrame, source: Source, name: str, notes: list[Finding], counted_as: str) -> pd.DataFrame:
    """Check that the column OUTSIDE holds shares, and state its use. One that only has the name is dropped."""
    if OUTSIDE not in frame:
        return frame
    wrong = ~frame[OUTSIDE].between(0, 1)
    if wrong.any() and OUTSIDE not in source.picks:
        cause = f"the column {OUTSIDE} was not used, as it does not hold shares between 0 and 1."
        notes.append(
            INSTITUTIONALISED_NOT_USED.warning(
                origin(frame), cause, f"In `columns`, give it a `scale`, or write {OUTSIDE} = false."
            )
        )
        return frame.drop(columns=OUTSIDE)
    refuse(
        frame,
        wrong,
        lambda row: (
            f"{OUTSIDE} ({row[OUTSIDE]:.10g}) must be the share of all people who are outside the survey, between 0 "
            "and 1. If the column is in per cent, give it scale = 0.01 in `columns`"
        ),
    )
    notes.append(
        convention(
            f"In {name}, people in institutions (up to {frame[OUTSIDE].max():.1%} of a band) are outside the survey, "
            f"and all count as {counted_as}. Their share is taken as exact."
        )
    )
    return frame
