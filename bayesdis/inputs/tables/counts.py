"""Tables of proportions and of event rates, as counts that a likelihood can take."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayesdis.errors import InputError
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.shares import check_shares, read_exposed, with_totals
from bayesdis.inputs.cleaning.table import Opened, Table, as_text, open_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import in_bands
from bayesdis.inputs.tables.direction import check_direction
from bayesdis.inputs.tables.own_draws import has_draws, read_draws
from bayesdis.inputs.tables.surveys import institutions, published
from bayesdis.inputs.tables.surveys.bases import SAMPLE, as_sampled, has_sample
from bayesdis.inputs.tables.surveys.institutions import OUTSIDE
from bayesdis.inputs.tables.surveys.keys import ShareKeys
from bayesdis.inputs.tables.surveys.people import Respondents, are_single, fitted_as, open_survey, refuse_design
from bayesdis.inputs.tables.surveys.unused import read_unweighted


def read_proportions(
    source: Source,
    name: str,
    labels: Sequence[str] = (),
    covariates: Sequence[str] = (),
    required: Sequence[str] = ("age",),
    needed: float = 0,
) -> Table:
    """Read counts, proportions with their precision, or a row per person, as `cases` and `total`; or else draws.

    `needed` is the last age that the table must cover, if the study has one.
    """
    if has_draws(source):
        return read_draws(source, name, labels, "prevalence")

    columns = Columns(required, ["cases", "total", "prevalence", "weight"], labels, covariates)
    opened = open_survey(source, name, columns)
    if _sample_is_total(opened, columns):
        return read_proportions(_with_sample_as_total(source, name, opened), name, labels, covariates, required, needed)
    sized = opened.has("total") or opened.has("prevalence") or (isinstance(source, ShareKeys) and source.total)
    if opened.has("cases") and not sized:
        table = _from_people(opened, name, columns)
    else:
        table = _from_cells(opened, name, columns)
    is_counted = opened.has("cases") and opened.has("total") and not has_sample(opened, columns)
    if is_counted and are_single(table.frame, "total", "cases"):
        table = _from_people(opened, name, columns)

    notes = [*table.notes, *check_direction(opened, table.frame)]
    frame = institutions.checked(table.frame, source, name, notes, "cases")
    if OUTSIDE in frame and fitted_as(source) == "curve":  # A formula, or a band, is corrected after its fit.
        frame = frame.assign(cases=frame["cases"] + frame[OUTSIDE] * (frame["total"] - frame["cases"]))
    table = in_bands(replace(table, frame=frame, notes=tuple(notes)), source, labels, needed)
    return published.exact_if_asked(table, source, name)


def read_events(
    source: Source,
    name: str,
    labels: Sequence[str] = (),
    covariates: Sequence[str] = (),
    required: Sequence[str] = ("age",),
) -> Table:
    """Read `events` and `exposure`, the latter in person-years."""
    numbers = ["events", "exposure"]
    columns = Columns([*required, *numbers], numbers, labels, covariates)
    if "rate" in source.picks:
        table = read_exposed(source, name, columns)
    else:
        table = read_unweighted(open_table(source, name, replace(columns, numbers=[*numbers, "weight"])), columns)

    frame = table.frame
    refuse_negative(frame, *numbers)
    refuse(
        frame,
        (frame["events"] > 0) & (frame["exposure"] == 0),
        lambda row: f"has {row['events']:.10g} events but no exposure",
    )
    if not frame["exposure"].any():
        raise InputError(f"{origin(frame)}: every exposure is zero.")
    return in_bands(table, source, labels)


def _sample_is_total(opened: Opened, columns: Columns) -> bool:
    if opened.has("total") or not has_sample(opened, columns):
        return False
    if SAMPLE in opened.request.source.picks:
        return True
    return opened.has("prevalence") and not opened.has("cases") and published.sized_by(opened, counted=False) is None


def _with_sample_as_total(source: Source, name: str, opened: Opened) -> Source:
    """Let `sample` be the total of a table that has shares, and no weighted base."""
    if not opened.has("prevalence"):
        raise InputError(f"{name}: `sample` needs a share beside it: give prevalence, or weighted cases and total.")
    columns = {key: entry for key, entry in source.columns.items() if key != SAMPLE}
    return source.model_copy(
        update={"columns": columns | {"total": source.columns.get(SAMPLE, SAMPLE), "cases": False}}
    )


def _from_cells(opened: Opened, name: str, columns: Columns) -> Table:
    """Read a table with a row for each cell, of counts or of shares with their precision."""
    source = opened.request.source
    precision = published.sized_by(opened, counted=opened.has("total"))
    prefers_prevalence = ("prevalence" in source.picks and "cases" not in source.picks) or precision is not None
    measure = "prevalence" if opened.has("prevalence") and (prefers_prevalence or not opened.has("cases")) else "cases"
    size_column = "total" if opened.has("total") else "prevalence"

    if not opened.has(measure) or not (opened.has("total") or measure == "cases" or precision is not None):
        advice = "Give cases and total, prevalence and total, or a row per person with cases 0 or 1."
        if opened.has(measure) and isinstance(source, ShareKeys):
            refuse_design(opened, size_column)
            advice = published.ADVICE
        raise opened.lacks("total" if opened.has(measure) else "cases", advice)
    refuse_design(opened, size_column)
    if opened.has("weight") and "weight" not in columns.covariates and precision is None:
        raise InputError(
            f"{opened.sheets[0].grid.place}: has both weight and {size_column}. Weights go with a row per person; for "
            "counts, write columns = { weight = false } and set design_effect."
        )

    numbers = [measure]
    if OUTSIDE not in columns.names and opened.has(OUTSIDE):
        numbers.append(OUTSIDE)
    if precision is not None and SAMPLE in source.picks and SAMPLE not in columns.names:
        raise InputError(f"{name}: `sample` cannot go with another measure of how precise the rows are. Keep one.")
    if precision is None and opened.has("total") and has_sample(opened, columns):
        table = opened.read(replace(columns, numbers=[*numbers, "total", SAMPLE]))
        frame = _as_counts(as_text(table.frame))
        return as_sampled(replace(table, frame=frame), name, columns, ["cases", "total"], frame["total"])
    if precision is not None:
        if measure == "cases" and opened.has("total"):
            numbers.append("total")
        table = published.read_published(opened, name, replace(columns, numbers=numbers), precision)
    elif opened.has("total"):
        table = opened.read(replace(columns, numbers=[*numbers, "total"]))
    else:
        table = with_totals(opened.read(replace(columns, numbers=[*numbers, "prevalence"])))
    return replace(table, frame=_as_counts(as_text(table.frame)))


def _as_counts(frame: pd.DataFrame) -> pd.DataFrame:
    """Check `cases` and `total`, working the cases out from `prevalence` if need be."""
    refuse_negative(frame, "cases", "total")
    if "cases" not in frame:
        check_shares(frame)
        frame = frame.assign(cases=frame["prevalence"] * frame["total"])
    refuse(
        frame,
        frame["cases"] > frame["total"],
        lambda row: f"cases ({row['cases']:.10g}) exceeds total ({row['total']:.10g})",
    )
    if not frame["total"].any():
        raise InputError(f"{origin(frame)}: every total is zero.")
    return frame.drop(columns="prevalence", errors="ignore")


def _from_people(opened: Opened, name: str, columns: Columns) -> Table:
    """Count a table with a row per person into cells of `cases` and `total`."""
    people = Respondents.read(opened, name, columns, ["cases"])
    cases = people.frame["cases"].to_numpy()
    refuse(
        people.frame,
        (cases != 0) & (cases != 1),
        lambda row: (
            f"cases is {row['cases']:.10g}, and there is no column 'total'. Without one, each row is a person and "
            "cases must be 0 or 1. For counts, name the totals in `columns`, or list a file of them under `file`. "
            "For other codes, write such as recode = { cases = { 2 = 0 } }, or use `omit`"
        ),
    )

    curve = fitted_as(opened.request.source) == "curve"
    apart = [label for label in columns.labels if label not in columns.covariates]
    table, counts = people.count(cases.astype(int), 2, apart if curve else None)
    return replace(table, frame=table.frame.assign(cases=counts[:, 1], total=counts.sum(axis=1)))
