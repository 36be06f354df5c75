"""Tables of proportions and of event rates, as counts that a likelihood can take."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.errors import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.table import Columns, Table, origin, read_table, refuse, refuse_negative


def read_proportions(
    source: Source,
    name: str,
    labels: Sequence[str] = (),
    covariates: Sequence[str] = (),
    required: Sequence[str] = ("age",),
) -> Table:
    """Read counts, proportions with totals, or a row per person, as `cases` and `total`."""
    numbers = ["cases", "total", "prevalence", "weight"]
    table = read_table(source, name, Columns(required, numbers, labels, covariates))
    frame = table.frame
    refuse_negative(frame, *numbers)
    if "total" not in frame and "cases" in frame:
        people = _from_people(frame.drop(columns="prevalence", errors="ignore"))
        return Table(people.frame, (*table.notes, *people.notes))
    if "total" not in frame or ("cases" not in frame and "prevalence" not in frame):
        missing = "total" if "prevalence" in frame else "cases"
        raise InputError(
            f"{origin(frame)}: has no column '{missing}'. Give cases and total, prevalence and total, or a row "
            f'per person with cases 0 or 1. To use another column, write columns = {{ {missing} = "..." }}.'
        )
    if "weight" in frame:
        raise InputError(
            f"{origin(frame)}: has both weight and total. Weights go with a row per person; for counts, "
            "remove the weight column and set design_effect."
        )
    if "cases" not in frame:
        refuse(
            frame,
            frame["prevalence"] > 1,
            lambda row: f"prevalence ({row['prevalence']:.10g}) exceeds 1. Write 12% as 0.12",
        )
        frame = frame.assign(cases=frame["prevalence"] * frame["total"])
    refuse(
        frame,
        frame["cases"] > frame["total"],
        lambda row: f"cases ({row['cases']:.10g}) exceeds total ({row['total']:.10g})",
    )
    if not frame["total"].any():
        raise InputError(f"{origin(frame)}: every total is zero.")
    return Table(frame.drop(columns="prevalence", errors="ignore"), table.notes)


def read_events(
    source: Source,
    name: str,
    labels: Sequence[str] = (),
    covariates: Sequence[str] = (),
    required: Sequence[str] = ("age",),
) -> Table:
    """Read `events` and `exposure`, the latter in person-years."""
    numbers = ["events", "exposure"]
    table = read_table(source, name, Columns([*required, *numbers], numbers, labels, covariates))
    frame = table.frame
    refuse_negative(frame, *numbers)
    refuse(
        frame,
        (frame["events"] > 0) & (frame["exposure"] == 0),
        lambda row: f"has {row['events']:.10g} events but no exposure",
    )
    if not frame["exposure"].any():
        raise InputError(f"{origin(frame)}: every exposure is zero.")
    return table


def _from_people(people: pd.DataFrame) -> Table:
    refuse(
        people,
        ~people["cases"].isin([0, 1]),
        lambda row: (
            f"cases is {row['cases']:.10g}, and there is no column 'total'. Without one, "
            "each row is a person and cases must be 0 or 1"
        ),
    )
    weighted = "weight" in people
    weight = people["weight"] if weighted else pd.Series(1.0, index=people.index)
    if not weight.any():
        raise InputError(f"{origin(people)}: every weight is zero.")
    keys = [name for name in people if name not in ("cases", "weight", "_file", "_row")]
    cells = (
        people.assign(cases=people["cases"] * weight, weight=weight, _square=weight**2)
        .groupby(keys or np.zeros(len(people)), sort=True)
        .agg({"_file": "first", "_row": "first", "cases": "sum", "weight": "sum", "_square": "sum"})
        .reset_index(drop=not keys)
    )
    # Kish's effective size is weight² / Σ weight²: it does not change when all weights are rescaled.
    scale = (cells["weight"] / cells["_square"]).fillna(0)
    cells = cells.assign(cases=cells["cases"] * scale, total=cells["weight"] * scale)
    note = f"{origin(people)}: {len(people):,} person rows were counted into {len(cells):,} cells."
    if weighted:
        note += f" Weights give each cell's proportion; Kish's effective size is {cells['total'].sum():,.0f} in all."
    return Table(cells.drop(columns=["weight", "_square"]), (note,))
