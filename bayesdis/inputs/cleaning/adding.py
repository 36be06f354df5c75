"""`add_over`: counts added over some columns, as years into a period, causes into all deaths or areas into a region."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.areas import ADDED_ROWS_INCOMPLETE, ROWS_ADDED, SAME_PEOPLE_ADDED
from bayesdis.checks.reading import TOTAL_TOLERANCE, TOTALS_LEFT_OUT
from bayesdis.errors import InputError, listing
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import COUNTS, Columns, Request
from bayesdis.inputs.cells.values import fold, is_total
from bayesdis.inputs.cells.wording import divides_people
from bayesdis.inputs.cleaning.repeats import check_repeats
from bayesdis.inputs.cleaning.totals import ages_of, keys_of, without_unnamed_total
from bayesdis.inputs.rows import SPAN, group_numbers, holds, origin, quoted, refuse, refuse_negative
from bayesdis.inputs.source import Source

CAUSE = "cause"
DEATHS_FROM = "_deaths from "  # before a cause's name: the column that keeps its deaths
DENOMINATORS = ("total", "exposure", "population")
# What may be averaged, with the denominator that weighs it.
RATIOS = {"prevalence": "total", "institutionalised": "total", "rate": "exposure", "mx": "exposure"}
FROM_THE_RATES = ("qx", "mx", "lx", "Lx", "Tx", "ex", "ax")  # a life table works these out afresh
_REMAINDER = re.compile(r"\b(others?|remaining|rest|else)\b")


def with_added_columns(source: Source, name: str, columns: Columns) -> Columns:
    """Ask also for the columns that `add_over` names, as labels. `name` is the section's."""
    if not source.add_over:
        return columns
    for column in source.add_over:
        if column == "age" or column in (*columns.numbers, *columns.covariates):
            raise InputError(f"{name}: add_over names '{column}', which the study needs as it is. Take it out.")
    if columns.people:
        raise InputError(
            f"{name}: `add_over` is for a table of counts, and this one has a row per person. To pool people over a "
            f"column, write columns = {{ {source.add_over[0]} = false }}."
        )
    labels = [*columns.labels, *(column for column in source.add_over if column not in columns.names)]
    return replace(columns, labels=labels, required=list(dict.fromkeys([*columns.required, *source.add_over])))


def added_over(frame: pd.DataFrame, request: Request, notes: list[Finding]) -> pd.DataFrame:
    """Give one row for each age and each combination of the labels that `add_over` does not name.

    A denominator is added over every column but `cause`, whose rows are about the same people.
    """
    over = request.source.add_over
    if not over:
        return frame
    if lacking := [name for name in over if name not in frame]:
        raise InputError(f"{origin(frame)}: has no values of {lacking[0]} to add over. Take it out of `add_over`.")
    kept = [name for name in keys_of(frame, request.columns) if name not in over]
    cell = [*kept, *ages_of(frame)]
    frame, numbers = _as_counts(frame.reset_index(drop=True), request.columns)
    for name in over:
        frame = _without_total(frame, name, [*cell, *(other for other in over if other != name)], numbers, notes)
    if "year" in over:
        _refuse_overlapping_periods(frame)

    described = [f"{name} ({listing(frame[name].unique(), 6)})" for name in over]
    notes.append(ROWS_ADDED.note(origin(frame), f"its counts were added over {' and '.join(described)}."))
    others = [name for name in over if name != CAUSE]
    if CAUSE in over:
        frame = _over_causes(frame, [*cell, *others], numbers)
    notes += _check_same_people(frame, cell, others)
    notes += _check_complete(frame, kept, others)

    added = _sums(frame, cell, [*numbers, *(name for name in frame if name.startswith(DEATHS_FROM))])
    for name in RATIOS.keys() & set(numbers):
        added[name] = (added[name] / added[RATIOS[name]]).mask(added[RATIOS[name]] == 0, 0.0)
    check_repeats(added, request.columns, notes)  # The parts may have had different bands.
    return added


def deaths_by_cause(rows: pd.DataFrame) -> pd.DataFrame:
    """The deaths of a life table that was added over `cause`, with a column for each. Otherwise it has no columns."""
    causes = rows[[name for name in rows if name.startswith(DEATHS_FROM)]]
    return causes.rename(columns=lambda name: name.removeprefix(DEATHS_FROM))


def _as_counts(frame: pd.DataFrame, columns: Columns) -> tuple[pd.DataFrame, list[str]]:
    """Multiply each ratio by its denominator, and list the columns to add. Refuse what a sum would hide."""
    numbers = [name for name in columns.numbers if name in frame]
    if "exposure" in numbers and ("deaths" in numbers or "mx" in numbers):
        redundant = set(FROM_THE_RATES) if "deaths" in numbers else set(FROM_THE_RATES) - {"mx"}
        numbers = [name for name in numbers if name not in redundant]
    unfit = [name for name in numbers if name not in COUNTS and RATIOS.get(name) not in numbers]
    if unfit or not numbers:
        raise InputError(
            f"{origin(frame)}: `add_over` adds counts, and {listing(unfit) or 'this table'} cannot be added up. Give "
            "deaths and exposure, or cases and total, or choose rows with `where`."
        )

    refuse_negative(frame, *numbers)
    if "cases" in numbers and "total" in numbers:
        excess = frame["cases"] > frame["total"]
        refuse(frame, excess, lambda row: f"cases ({row['cases']:.10g}) exceeds total ({row['total']:.10g})")
    if "prevalence" in numbers:
        refuse(frame, frame["prevalence"] > 1, lambda row: f"prevalence ({row['prevalence']:.10g}) exceeds 1")
    return frame.assign(**{name: frame[name] * frame[RATIOS[name]] for name in numbers if name in RATIOS}), numbers


def _without_total(
    frame: pd.DataFrame, name: str, keys: list[str], numbers: list[str], notes: list[Finding]
) -> pd.DataFrame:
    """Leave out the rows that are already the sum over `name`. Refuse one that reads as a total and is not that sum."""
    counts = [number for number in numbers if name != CAUSE or number not in DENOMINATORS] or numbers
    total = holds(frame[name], lambda label: is_total(label) and not _REMAINDER.search(fold(label)))
    if total.any() and not total.all():
        group = group_numbers(frame, keys)
        sizes = frame[counts[-1]].fillna(0).to_numpy()
        whole = np.bincount(group, sizes * total)[group]
        parts = np.bincount(group, sizes * ~total)[group]
        beside = total & (np.bincount(group, ~total)[group] > 0)
        refuse(
            frame,
            beside & (np.abs(whole - parts) > np.maximum(TOTAL_TOLERANCE * whole, 1)),
            lambda row: (
                f"{name} '{row[name]}' reads as a total, but the rows beside it do not add up to it. Keep it alone "
                "with `where`, drop it with `omit` or, if it is a part like the others, rename it with `recode`"
            ),
        )
        if beside.any():
            cause = f"the rows with {name} {quoted(frame[name][beside].unique())} were left out, being totals."
            notes.append(TOTALS_LEFT_OUT.note(origin(frame), cause))
        frame = frame[~beside]
    if name == "year" or not set(counts) & set(COUNTS):
        return frame
    compared = frame[[*keys, name, *counts, "_file"]]
    return frame.loc[without_unnamed_total(compared, name, keys, notes).index]


def _refuse_overlapping_periods(frame: pd.DataFrame) -> None:
    """Two periods that share only a year, as 2010-2015 and 2015-2020 do, are taken to meet in the middle of it."""
    named = frame[["year", SPAN]].dropna().drop_duplicates().to_numpy(dtype=int) if SPAN in frame else []
    periods = sorted((year - (span - 1) // 2, year + span // 2) for year, span in named)
    for before, after in pairwise(periods):
        if before[1] > after[0] or before[0] == after[0] or before[1] == after[1]:
            raise InputError(
                f"{origin(frame)}: its periods overlap, as {before[0]}-{before[1]} and {after[0]}-{after[1]} do, so "
                "`add_over` would count the same people twice. Choose among them with where = { year = [...] }."
            )


def _sums(frame: pd.DataFrame, keys: list[str], numbers: list[str]) -> pd.DataFrame:
    """Add up the rows with equal `keys`. Each sum has the place of its first row, and is blank if all its parts are."""
    group = group_numbers(frame, keys)
    sums = frame.loc[~pd.Series(group).duplicated().to_numpy(), ["_file", "_row", *keys]].reset_index(drop=True)
    for name in numbers:
        _refuse_blank_part(frame, name, group)
        sums[name] = np.bincount(group, frame[name])
    return sums


def _refuse_blank_part(frame: pd.DataFrame, name: str, group: Array) -> None:
    blank = frame[name].isna().to_numpy()
    refuse(
        frame,
        blank & (np.bincount(group, ~blank)[group] > 0),
        lambda _: f"{name} is blank, so the sum that `add_over` asks for is unknown. Fill it in",
    )


def _over_causes(frame: pd.DataFrame, keys: list[str], numbers: list[str]) -> pd.DataFrame:
    """Add counts over the causes, take their denominator once, and keep each cause's deaths in a column of its own."""
    by_cause = _sums(frame, [*keys, CAUSE], numbers)
    group = group_numbers(by_cause, keys)
    added = _sums(by_cause, keys, [name for name in numbers if name not in DENOMINATORS])
    for name in set(DENOMINATORS) & set(numbers):
        added[name] = _shared_denominator(by_cause, name, group)
    if "deaths" in numbers:
        for cause in by_cause[CAUSE].unique():
            added[f"{DEATHS_FROM}{cause}"] = np.bincount(group, by_cause["deaths"] * (by_cause[CAUSE] == cause))
    return added


def _shared_denominator(by_cause: pd.DataFrame, name: str, group: Array) -> Array:
    """The one value that each group's rows give. It may be blank in some of them."""
    shared = by_cause[name].groupby(group).first().to_numpy()
    refuse(
        by_cause,
        np.abs(by_cause[name] - shared[group]) > 1e-6 * shared[group],
        lambda row: (
            f"{name} ({row[name]:.10g}) for the cause '{row[CAUSE]}' is not that of the first cause with the same "
            f"labels ({shared[group[row.name]]:.10g}). Every cause has the same people at risk: give each the whole"
        ),
    )
    return shared


def _check_same_people(frame: pd.DataFrame, cell: list[str], over: list[str]) -> list[Finding]:
    """Warn where a denominator is the same for every value of a column that may not tell people apart."""
    size = next((name for name in DENOMINATORS if name in frame), None)
    findings = []
    for name in over:
        if size is None or name in ("year", "sex", "area") or divides_people(name) or frame[name].nunique() < 2:
            continue
        group = group_numbers(frame, [*cell, *(other for other in over if other != name)])
        sizes = frame[size].groupby(group)
        if sizes.size().max() > 1 and sizes.nunique().max() == 1 and frame[size].nunique() > 2:
            cause = f"every {name} has the same {size}, which was added up as if each were of different people."
            mend = f'If they are causes, write columns = {{ cause = "{name}" }} and add_over = ["cause"].'
            findings.append(SAME_PEOPLE_ADDED.warning(origin(frame), cause, mend))
    return findings


def _check_complete(frame: pd.DataFrame, kept: list[str], over: list[str]) -> list[Finding]:
    """Warn where an age is the sum of fewer parts than its schedule has."""
    if not over or "age_end" not in frame:
        return []
    part = pd.Series(group_numbers(frame, over))
    in_schedule = part.groupby(group_numbers(frame, kept)).transform("nunique")
    at_age = part.groupby(group_numbers(frame, [*kept, *ages_of(frame)])).transform("nunique")
    if (at_age == in_schedule).all():
        return []
    first = int((at_age < in_schedule).argmax())
    row = frame.iloc[first]
    cause = (
        f"age {band_label(row['age'], row['age_end'])} (row {row['_row']}) has rows for {at_age[first]} of the "
        f"{in_schedule[first]} values of {listing(over)}, so its sum leaves some people out."
    )
    return [ADDED_ROWS_INCOMPLETE.warning(origin(frame), cause, ADDED_ROWS_INCOMPLETE.mend)]
