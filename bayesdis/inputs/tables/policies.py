"""A file of policies or model points: each row is some like people, at an exact age and in one state."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from bayesdis import limits
from bayesdis.checks.policies import END_AGE_BLANK, POLICY_COLUMN_NOT_USED
from bayesdis.errors import counted, suggestion
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Opened, Table, as_text, open_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source

OPTIONAL = ("people", "duration", "end_age", "time")
# For each thing that has a default: the headings, in letters alone, that may be meant for it; and what the default is.
LOOK_ALIKES = {
    "people": (
        r"n|count|((n|no|num|number)(of)?)?(lives|policies|members|patients|people)(count)?|policycount",
        "each row is one life",
    ),
    "end_age": (
        r"(expiry|maturity|cease|ceasing|termination)age|(policy|remaining|outstanding)?term",
        "all cover runs to the study's last age",
    ),
    "duration": (r"(claim|sickness)duration|duration(years|months|weeks)", "every stay has just begun"),
    "scale": (
        r"sum(assured|insured)|(annual|yearly|monthly)?(benefit|pension|annuity)(amount)?|faceamount",
        "every life has the same amounts",
    ),
}


def read_policies(source: Source, labels: Sequence[str], scales: Sequence[str]) -> Table:
    """Read `age`, `state`, the `labels` and `scales`, and whichever of OPTIONAL the file has."""
    columns = Columns(
        required=["age", "state", *scales],
        numbers=[*OPTIONAL, *scales],
        labels=["state", *labels],
        may_be_blank=["duration", "end_age"],
        individual=True,
    )
    opened = open_table(source, "portfolio", columns)
    table = opened.read()
    frame = as_text(table.frame)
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
    taken = [*frame, "scale"] if scales else list(frame)
    return replace(table, frame=frame, notes=(*table.notes, *_look_alikes(opened, taken), *_blank_ends(frame)))


def _look_alikes(opened: Opened, taken: Sequence[str]) -> Iterator[Finding]:
    """Warn of each unused column that seems to give what has been left to its default."""
    for sheet in opened.sheets:
        used = {position for positions in sheet.found.values() for position in positions}
        titles = [heading.title for position, heading in enumerate(sheet.headings) if position not in used]
        for name, (pattern, default) in LOOK_ALIKES.items():
            alike = [title for title in titles if re.fullmatch(pattern, re.sub("[^a-z]", "", title.casefold()))]
            if alike and name not in taken:
                mend = f"If it gives `{name}`, name it in `columns`."
                if name == "scale":
                    mend = "If it multiplies a value's amounts, name it in `scale`."
                cause = f"the column '{alike[0]}' is not used, so {default}."
                yield POLICY_COLUMN_NOT_USED.warning(sheet.grid.place, cause, mend)


def _blank_ends(frame: pd.DataFrame) -> Iterator[Finding]:
    if "end_age" in frame and frame["end_age"].hasnans:
        rows = frame.loc[frame["end_age"].isna(), "_row"]
        cause = (
            f"end_age is blank in {counted(len(rows), 'row')}, from row {rows.iloc[0]}, so that cover runs to the "
            "study's last age."
        )
        yield END_AGE_BLANK.warning(origin(frame), cause, END_AGE_BLANK.mend)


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
