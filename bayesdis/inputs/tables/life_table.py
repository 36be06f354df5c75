"""Life tables: given as qx, mx, lx, or deaths and exposure; full or abridged; starting at any age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.findings import note
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, as_text, open_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.bands import widen

NUMBERS = ("qx", "mx", "lx", "Lx", "ax", "deaths", "exposure")
NEEDS = "A life table needs a column qx, mx or lx, or deaths and exposure."
OLDEST_OLD = 80  # from this age, observed death rates above 1 do occur


def read_life_table(source: Source, labels: Sequence[str] = (), *, banded: bool = False) -> Table:
    """Read a life table, and fill in `qx` and `mx` for each row's whole band.

    Its other columns among NUMBERS are kept as given. A value that is missing stays NaN, and is an error
    only if a study needs it. `_measure` says which of qx, mx and lx the rest came from. With `banded`, the study
    works in the table's own bands and states its own rules for them.
    """
    opened = open_table(source, "life_table", Columns(["age"], NUMBERS, labels, may_be_blank=NUMBERS, lookup=True))
    if not any(map(opened.has, ("qx", "mx", "lx", "Lx"))) and not (opened.has("deaths") and opened.has("exposure")):
        raise opened.lacks("exposure" if opened.has("deaths") else "qx", NEEDS)
    table = opened.read()
    frame, notes = as_text(table.frame), list(table.notes)
    refuse_negative(frame, *NUMBERS)
    # Capitalised headers turn lx into Lx. Person-years never start at a round radix, and survivors always do.
    if "Lx" in frame and "lx" not in frame and frame["Lx"].max() in 10.0 ** np.arange(8):
        notes.append(
            note(origin(frame), f"Lx starts at {frame['Lx'].max():,.0f}, so it was read as the survivors, lx.")
        )
        frame = frame.rename(columns={"Lx": "lx"})
    if "qx" in frame:
        refuse(
            frame,
            frame["qx"] > 1,
            lambda row: (
                f"qx ({row['qx']:.10g}) exceeds 1; it must be a probability. If it is per thousand, write "
                'columns = { qx = { column = "...", scale = 0.001 } }'
            ),
        )
    if "mx" not in frame and "deaths" in frame and "exposure" in frame:
        frame = frame.assign(mx=frame["deaths"] / frame["exposure"].where(frame["exposure"] > 0))
    if not {"qx", "mx", "lx"} & set(frame):
        raise opened.lacks("qx", NEEDS)
    if "mx" in frame and not ("deaths" in frame and "exposure" in frame):
        refuse(
            frame,
            (frame["mx"] > 1) & (frame["age_end"] < OLDEST_OLD),
            lambda row: (
                f"mx ({row['mx']:.10g}) is more than one death for each year lived. If it is per thousand, write "
                'columns = { mx = { column = "...", scale = 0.001 } }'
            ),
        )
    keys = [name for name in dict.fromkeys(["sex", "year", *labels]) if name in frame]
    groups = [rows for _, rows in frame.groupby(keys, sort=False)] if keys else [frame]
    completed = pd.concat([_complete(rows.sort_values("age", kind="stable")) for rows in groups])
    measure = next(name for name in ("qx", "mx", "lx") if name in frame)
    if measure == "mx" and not banded:
        notes.append(note(origin(frame), "death probabilities are 1 − exp(−mx), a constant hazard within each age."))
    if completed["age_end"].sub(completed["age"]).between(1, limits.AGE).any() and not banded:
        notes.append(
            note(origin(frame), "is abridged. Where single ages are needed, a band's hazard holds through it.")
        )
    return Table(completed.assign(_measure=measure).reset_index(drop=True), tuple(notes))


def _complete(rows: pd.DataFrame) -> pd.DataFrame:
    rows = widen(rows)
    width = rows["age_end"] - rows["age"] + 1
    if "qx" in rows:
        qx = rows["qx"]
    elif "mx" in rows:
        qx = -np.expm1(-rows["mx"] * width)
    else:
        refuse(rows, rows["lx"].diff() > 0, lambda row: f"lx ({row['lx']:.10g}) is higher than at the age before")
        following = rows["lx"].shift(-1).where(rows["age"].shift(-1) == rows["age_end"] + 1)
        qx = (1 - following / rows["lx"]).mask(np.isinf(width), 1.0)
    if "mx" in rows:
        return rows.assign(qx=qx)
    mx = -np.log1p(-qx.where(qx < 1)) / width
    if "lx" in rows and "Lx" in rows:
        mx = mx.mask(np.isinf(width), rows["lx"] / rows["Lx"])
    return rows.assign(qx=qx, mx=mx)
