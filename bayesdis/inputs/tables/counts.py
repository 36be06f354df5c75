"""Tables of proportions and of event rates, as counts that a likelihood can take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.errors import InputError
from bayesdis.findings import note, warning
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, as_text, open_table, read_table
from bayesdis.inputs.rows import group_numbers, origin, refuse, refuse_negative
from bayesdis.inputs.source import Source

SMALL_CELL = 5  # people
MOST_IN_SMALL_CELLS = 0.2  # of all people, above which weights are said to have little effect


def read_proportions(
    source: Source,
    name: str,
    labels: Sequence[str] = (),
    covariates: Sequence[str] = (),
    required: Sequence[str] = ("age",),
) -> Table:
    """Read counts, proportions with totals, or a row per person, as `cases` and `total`."""
    columns = Columns(required, ["cases", "total", "prevalence", "weight"], labels, covariates)
    opened = open_table(source, name, columns)
    stated = "prevalence" in source.columns and "cases" not in source.columns
    measure = "prevalence" if stated or (opened.has("prevalence") and not opened.has("cases")) else "cases"
    if not opened.has(measure) or (measure == "prevalence" and not opened.has("total")):
        advice = "Give cases and total, prevalence and total, or a row per person with cases 0 or 1."
        raise opened.lacks("total" if opened.has(measure) else "cases", advice)
    if not opened.has("total"):
        people = opened.read(replace(columns, numbers=["cases", "weight"], respondents=True))
        cells = _from_people(people.frame)
        return Table(cells.frame, (*people.notes, *cells.notes))
    if opened.has("weight") and "weight" not in covariates:
        raise InputError(
            f"{opened.sheets[0].grid.place}: has both weight and total. Weights go with a row per person; for counts, "
            "remove the weight column and set design_effect."
        )
    table = opened.read(replace(columns, numbers=[measure, "total"]))
    frame = as_text(table.frame)
    refuse_negative(frame, measure, "total")
    if "cases" not in frame:
        refuse(
            frame,
            frame["prevalence"] > 1,
            lambda row: (
                f"prevalence ({row['prevalence']:.10g}) exceeds 1. If the column is in per cent, write "
                'columns = { prevalence = { column = "...", scale = 0.01 } }'
            ),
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
    refuse_negative(people, "weight")
    refuse(
        people,
        (people["cases"] != 0) & (people["cases"] != 1),
        lambda row: (
            f"cases is {row['cases']:.10g}, and there is no column 'total'. Without one, each row is a person and "
            "cases must be 0 or 1. For counts, name the totals in `columns`, or list a file of them under `file`. "
            "For other codes, write such as recode = { cases = { 2 = 0 } }, or use `omit`"
        ),
    )
    weighted = "weight" in people
    weight = people["weight"].to_numpy() if weighted else np.ones(len(people))
    if not weight.any():
        raise InputError(f"{origin(people)}: every weight is zero.")
    keys = [name for name in people if name not in ("cases", "weight", "_file", "_row")]
    cell = group_numbers(people, keys)
    cases = np.bincount(cell, people["cases"].to_numpy() * weight)
    sums, squares = np.bincount(cell, weight), np.bincount(cell, weight**2)
    # Kish's effective size is (Σ weight)² / Σ weight²: it does not change when all weights are rescaled.
    scale = np.divide(sums, squares, out=np.zeros(len(sums)), where=squares > 0)
    firsts = np.maximum.accumulate(cell).searchsorted(np.arange(len(sums)))
    cells = as_text(people.iloc[firsts][[*keys, "_file", "_row"]])
    cells = cells.assign(cases=cases * scale, total=sums * scale).sort_values(keys).reset_index(drop=True)
    counting, notes = f"{len(people):,} person rows were counted into {len(cells):,} cells.", []
    if weighted:
        counting += (
            f" Weights give each cell's proportion; Kish's effective size is {cells['total'].sum():,.0f} in all."
        )
        sizes = np.bincount(cell)
        share = sizes[sizes < SMALL_CELL].sum() / len(people)
        if share > MOST_IN_SMALL_CELLS and np.ptp(weight) > 0:
            cause = (
                f"{share:.0%} of people are in cells of fewer than {SMALL_CELL}. Weights act only within a cell, so "
                "the fit is close to an unweighted one."
            )
            notes.append(warning(origin(cells), cause, "Group ages into bands, or use fewer or coarser covariates."))
    return Table(cells, (note(origin(cells), counting), *notes))
