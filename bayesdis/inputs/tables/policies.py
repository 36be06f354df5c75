"""A file of policies or model points: each row is some like people, at an exact age and in one state."""

from collections.abc import Sequence

import pandas as pd

from bayesdis import limits
from bayesdis.errors import suggestion
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, read_table
from bayesdis.inputs.rows import refuse, refuse_negative
from bayesdis.inputs.source import Source

OPTIONAL = ("people", "duration", "end_age", "time")


def read_policies(source: Source, labels: Sequence[str], scales: Sequence[str]) -> Table:
    """Read `age`, `state`, the `labels` and `scales`, and whichever of OPTIONAL the file has."""
    columns = Columns(
        required=["age", "state", *scales],
        numbers=[*OPTIONAL, *scales],
        labels=["state", *labels],
        may_be_blank=["duration"],
        individual=True,
    )
    table = read_table(source, "portfolio", columns)
    frame = table.frame
    refuse_negative(frame, *OPTIONAL, *scales)
    if "time" in frame:
        refuse(
            frame,
            (frame["time"] % 1 != 0) | (frame["time"] > limits.YEARS),
            lambda row: (
                f"time ({row['time']:.10g}) must be the whole years from now at which these people enter, from 0 to "
                f"{limits.YEARS}"
            ),
        )
    if "duration" in frame:
        refuse(
            frame,
            frame["duration"] > frame["age"],
            lambda row: f"duration ({row['duration']:.10g}) exceeds age ({row['age']:.10g}). It must be in years",
        )
    return table


def checked_policies(frame: pd.DataFrame, living: Sequence[str], first: int, last: int) -> pd.DataFrame:
    """The policies of a model that runs from age `first` to `last`, with their defaults, and `state` as a position."""
    spellings = {state.casefold(): position for position, state in enumerate(living)}
    state = frame["state"].astype(str).str.casefold().map(spellings)
    refuse(
        frame,
        state.isna(),
        lambda row: f"there is no living state '{row['state']}'. {suggestion(str(row['state']), living).rstrip('.')}",
    )
    outside = f"lies outside the study's ages, {first} to {last}. Widen `ages`"
    refuse(frame, (frame["age"] < first) | (frame["age"] >= last), lambda row: f"age ({row['age']:.10g}) {outside}")
    if "end_age" in frame:
        refuse(frame, frame["end_age"] > last, lambda row: f"end_age ({row['end_age']:.10g}) {outside}")
        refuse(
            frame,
            frame["end_age"] <= frame["age"],
            lambda row: f"end_age ({row['end_age']:.10g}) is not after age ({row['age']:.10g})",
        )
    defaults = {"people": 1.0, "duration": 0.0, "end_age": float(last), "time": 0}
    filled = {name: frame[name].fillna(value) if name in frame else value for name, value in defaults.items()}
    return frame[["_file", "_row", "age"]].assign(state=state.astype(int), **filled)
