"""Life tables: given as qx, mx, lx, or deaths and exposure; full or abridged; starting at any age."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, describe, listing, spans
from bayesdis.inputs.ages import band_label
from bayesdis.inputs.source import Source
from bayesdis.inputs.table import Columns, Table, as_text, open_table, origin, refuse, refuse_negative, select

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
        notes.append(f"{origin(frame)}: Lx starts at {frame['Lx'].max():,.0f}, so it was read as the survivors, lx.")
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
        notes.append(f"{origin(frame)}: death probabilities are 1 − exp(−mx), a constant hazard within each age.")
    if completed["age_end"].sub(completed["age"]).between(1, limits.AGE).any() and not banded:
        notes.append(f"{origin(frame)}: is abridged. Where single ages are needed, a band's hazard holds through it.")
    return Table(completed.assign(_measure=measure).reset_index(drop=True), tuple(notes))


def one_schedule(frame: pd.DataFrame, labels: Mapping[str, Any]) -> pd.DataFrame:
    """The rows of a table by age that hold for one stratum and year, in order of age.

    A table of one year serves every year. Without `sex` among the labels, the rows for both sexes
    together are taken.
    """
    wanted = {name: value for name, value in labels.items() if value is not None}
    if "year" in frame and frame["year"].nunique() == 1:
        wanted.pop("year", None)
    if "sex" in frame and "sex" not in wanted and (frame["sex"] == "total").any():
        wanted["sex"] = "total"
    rows = select(frame, wanted)
    for name, key in (("sex", 'by = ["sex"]'), ("year", "years = [...]")):
        if name in rows and rows[name].nunique() > 1:
            raise InputError(
                f"{origin(rows)}: has several values of {name} ({listing(rows[name].unique())}). "
                f"Set {key} in the study, or choose one with where = {{ {name} = ... }}."
            )
    return rows.sort_values("age", kind="stable")


def mortality(frame: pd.DataFrame, labels: Mapping[str, Any], ages: Array, measure: Literal["qx", "mx"]) -> Array:
    """One-year death probabilities or death rates at whole `ages`, for one stratum and year."""
    rows = one_schedule(frame, labels)
    position = np.searchsorted(rows["age"], ages, side="right") - 1
    found = rows.iloc[position]
    width = (found["age_end"] - found["age"] + 1).to_numpy()
    qx, mx = found["qx"].to_numpy(), found["mx"].to_numpy()
    if measure == "mx":
        values = mx
    else:
        # An open band's qx is 1 by definition, and says nothing about one year of it.
        yearly = np.where(np.isinf(width), -np.expm1(-mx), 1 - (1 - qx) ** (1 / width))
        values = np.where(width == 1, qx, yearly)
    missing = (position < 0) | (found["age_end"].to_numpy() < ages) | ~np.isfinite(values)
    if missing.any():
        whose = describe({name: value for name, value in labels.items() if name in frame and value is not None})
        raise InputError(
            f"{origin(rows)}: the life table does not cover ages {spans(ages[missing])}"
            f"{f' for {whose}' if whose else ''}. Its rows run from age {rows['age'].iloc[0]} to "
            f"{band_label(rows['age'].iloc[-1], rows['age_end'].iloc[-1])}. Extend it, or narrow `ages`."
        )
    return values


def refuse_overlap(rows: pd.DataFrame) -> None:
    """Refuse a schedule, sorted by age, in which an age appears twice."""
    before = rows["_row"].shift()
    refuse(
        rows,
        rows["age"] <= rows["age_end"].shift(),
        lambda row: (
            f"age {band_label(row['age'], row['age_end'])} overlaps row {before[row.name]:.0f}. "
            "If another column tells them apart, name it in `by` or filter it with `where`"
        ),
    )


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


def widen(rows: pd.DataFrame) -> pd.DataFrame:
    """Read ages 0, 1, 5, 10, ... as the bands of an abridged table. Any other gap stays a gap."""
    ages = rows["age"].to_numpy()
    regular = ages[ages != 1]
    starts_only = (rows["age_end"] == rows["age"]).iloc[:-1].all()
    if len(ages) < 3 or not starts_only or set(np.diff(regular)) not in ({5}, {10}):
        return rows
    return rows.assign(age_end=[*(ages[1:] - 1.0), np.inf])
