"""A panel: a row for each visit of each person, sorted and checked against the transitions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.findings import note, warning
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, as_text, open_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.panels.checks import AS_GAPS, disorder, other_age, signs
from bayesdis.inputs.tables.panels.hidden import HiddenScheme, hidden_signs
from bayesdis.inputs.tables.panels.scheme import Scheme, Sightings
from bayesdis.inputs.tables.surveys.design import unnamed_design

NAME_CLUSTERS = 'Write columns = { cluster = "..." } or a `design_effect`; or cluster = false in `columns`, to confirm.'
SAME_AGE = 1e-8  # years; ages closer than this differ by rounding alone


class _Wanted(Columns):
    """Rows are never pooled, so a `sex` or a `year` that the study does not use need not be understood."""

    @property
    def names(self) -> list[str]:
        return [name for name in super().names if name not in ("sex", "year") or name in self.may_be_blank]


def read_panel(source: Source, scheme: Scheme, labels: Sequence[str] = (), covariates: Sequence[str] = ()) -> Table:
    """Read `id`, `age`, `state` and the covariates, with `weight`, `cluster` and `people` where there are any."""
    carried = [name for name in dict.fromkeys([*labels, *covariates, "weight", "cluster", "people"]) if name != "age"]
    columns = _Wanted(
        required=["id", "age", "state", *covariates],
        numbers=["weight", "people"],
        labels=["id", "state", "cluster", *labels],
        covariates=covariates,
        may_be_blank=carried,
        individual=True,
    )
    opened = open_table(source, "panel", columns)
    table = opened.read()
    frame = as_text(table.frame)
    hidden = scheme
    scheme = scheme.recorded
    _check_cells(frame, scheme)
    notes: list[str] = []
    unordered = disorder(frame)
    try:
        frame = _without_the_dead(_sorted(frame, notes), scheme, notes)
        seen = Sightings.of(frame, scheme)
        _check_histories(frame, hidden, Sightings.of(frame, hidden))
    except InputError as error:
        raise InputError(f"{error} {unordered} {AS_GAPS}" if unordered else str(error)) from None
    frame = _carried_forward(frame, [name for name in carried if name in frame], notes)
    if seen.first.all():
        raise InputError(f"{origin(frame)}: nobody is seen twice. A panel has a row for each visit of each `id`.")
    mixed = isinstance(hidden, HiddenScheme) and not hidden.first_known
    if alone := int((seen.first & seen.last).sum()):
        says = "speak only of the mix at the first visit" if mixed else "say nothing about transitions"
        notes.append(f"People seen only once ({alone:,}) {says}.")
    if not mixed and (vague := int((seen.first & ~seen.last & (seen.state < 0)).sum())):
        notes.append(f"Where a person's first label is censored ({vague:,}), its states count as equally likely.")
    if "age" in covariates and not (frame["age"] % 1).any() and frame["age"][seen.first].nunique() > 1:
        notes.append("Every age is whole, and was taken as exact. If it is the age at the last birthday, add a half.")
    if "cluster" in frame:
        refuse_change(frame, "cluster", "A person belongs to one cluster")
    if "people" in frame:
        frame = _one_id_each(frame, notes)
        seen = Sightings.of(frame, scheme)
    found = [warning(origin(frame), f"{unordered} They were sorted.", AS_GAPS)] if unordered else []
    found += signs(frame, scheme, seen, covariates)
    found += other_age(opened, table.frame) if "age" in covariates else []
    if isinstance(hidden, HiddenScheme):
        found += [warning(origin(frame), *words) for words in hidden_signs(frame, hidden)]
    if "cluster" not in (*frame, *source.columns) and getattr(source, "design_effect", 1) == 1:
        found += unnamed_design(opened, NAME_CLUSTERS)
    return Table(frame, (*table.notes, *(note(origin(frame), words) for words in notes), *found))


def refuse_change(frame: pd.DataFrame, name: str, mend: str) -> None:
    """Refuse a sorted panel in which a column changes within a person."""
    changed = (frame["id"] == frame["id"].shift()) & (frame[name] != frame[name].shift())
    refuse(frame, changed, lambda row: f"id {row['id']} changes {name} to {row[name]}. {mend}")


def _one_id_each(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Repeat each history for the number of `people` who share it."""
    refuse(
        frame,
        (frame["people"] < 1) | (frame["people"] % 1 > 0),
        lambda row: f"people ({row['people']:.10g}) must be a whole number, at least 1. Survey weights are `weight`",
    )
    refuse_change(frame, "people", "It counts those who share one whole history")
    limits.at_most(int(frame["people"].sum()), limits.ROWS, f"{origin(frame)}, visits of all its people")
    rows = frame.loc[frame.index.repeat(frame["people"])].drop(columns="people")
    copy = rows.groupby(level=0).cumcount().to_numpy()
    rows = rows.assign(id=rows["id"] + " #" + (copy + 1).astype(str)).iloc[
        np.lexsort((copy, rows["id"].factorize()[0]))
    ]
    notes.append(
        f"By the column people, {frame['id'].nunique():,} histories stand for {rows['id'].nunique():,} people."
    )
    return rows.reset_index(drop=True)


def _check_cells(frame: pd.DataFrame, scheme: Scheme) -> None:
    refuse(
        frame,
        ~frame["state"].isin(scheme.labels),
        lambda row: (
            f"id {row['id']} has the state '{row['state']}', which is in neither `states` nor `censored`. "
            f"{suggestion(row['state'], scheme.labels)} A label that stands for several states goes in `censored`"
        ),
    )
    refuse(
        frame,
        ~frame["age"].between(0, limits.AGE),
        lambda row: f"id {row['id']} has age {row['age']:.10g}. Ages are in years, from 0 to {limits.AGE}",
    )
    refuse_negative(frame, "weight")


def _sorted(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """By person in order of appearance, then by age, with one row for each age."""
    person = pd.factorize(frame["id"])[0]
    age = frame["age"].to_numpy()
    order = np.lexsort((age, person))
    same = np.diff(person[order], prepend=-1) == 0
    if moved := len(np.unique(person[order][same & (np.diff(order, prepend=0) < 0)])):
        notes.append(f"Visits were out of order, and were sorted by age, for {moved:,} of {person.max() + 1:,} people.")
    frame = frame.iloc[order].reset_index(drop=True)
    tied = same & (np.diff(age[order], prepend=0) < SAME_AGE)
    before = frame.shift()
    refuse(
        frame,
        tied & (frame["state"] != before["state"]),
        lambda row: (
            f"id {row['id']} has two states at age {row['age']:.10g}: {row['state']} here, and "
            f"{before['state'][row.name]} in row {before['_row'][row.name]:.0f}. Remove one, or correct its age"
        ),
    )
    for name in frame.columns.difference(["_file", "_row", "id", "age", "state"]):
        refuse(
            frame,
            tied & (frame[name] != before[name]) & (frame[name].notna() | before[name].notna()),
            lambda row, name=name: (  # type: ignore[misc]
                f"id {row['id']} has two values of {name} at age {row['age']:.10g}, here and in row "
                f"{before['_row'][row.name]:.0f}. Remove one, or correct its age"
            ),
        )
    if tied.any():
        notes.append(f"Rows that repeat a visit ({tied.sum():,}) are counted once.")
    return frame[~tied].reset_index(drop=True)


def _without_the_dead(frame: pd.DataFrame, scheme: Scheme, notes: list[str]) -> pd.DataFrame:
    """A balanced panel gives the dead a row at every later wave. Those that say nothing new are passed over."""
    seen = Sightings.of(frame, scheme)
    final = scheme.is_final[seen.label]
    opens = seen.first | ~final | ~np.roll(final, 1)
    entered = seen.label[np.maximum.accumulate(np.where(opens, np.arange(len(frame)), 0))]
    repeats = ~opens & ~(scheme.members[entered] & ~scheme.members[seen.label]).any(axis=1)
    if repeats.any():
        labels = listing(frame["state"][repeats].unique())
        notes.append(f"Rows that repeat {labels} after a person's first such row ({repeats.sum():,}) are passed over.")
    return frame[~repeats].reset_index(drop=True)


def _carried_forward(frame: pd.DataFrame, names: list[str], notes: list[str]) -> pd.DataFrame:
    first = frame["id"] != frame["id"].shift()
    for name in names:
        if (blank := frame[name].isna()).any():
            refuse(
                frame,
                first & blank,
                lambda row, name=name: f"{name} is blank at the first visit of id {row['id']}",  # type: ignore[misc]
            )
            notes.append(f"Blank cells of {name} ({blank.sum():,}) take the value of the person's visit before.")
            frame = frame.assign(**{name: frame[name].ffill()})
    return frame.astype({"year": int}) if "year" in frame else frame


def _check_histories(frame: pd.DataFrame, scheme: Scheme, seen: Sightings) -> None:
    def earlier(row: pd.Series) -> str:
        before = frame.loc[row.name - 1]
        return f"{before['state']} at age {before['age']:.10g} (row {before['_row']})"

    refuse(
        frame,
        ~seen.first & np.roll(scheme.is_final[seen.label], 1),
        lambda row: (
            f"id {row['id']} has a visit at age {row['age']:.10g}, after {earlier(row)}, which has no way out. "
            "Remove the later rows"
        ),
    )
    # The states that each row leaves possible. After a censored label, they depend on the rows before it.
    possible = seen.allowed(scheme)
    reach = scheme.reachable(scheme.unrecorded)
    impossible = np.zeros(len(frame), dtype=bool)
    rows = np.flatnonzero(~seen.last & (seen.first | (seen.state >= 0))) + 1
    while len(rows):
        arriving = possible[rows - 1] @ reach
        found = scheme.members[seen.label[rows]] & np.where(seen.entry[rows, None], arriving @ scheme.direct, arriving)
        impossible[rows] = ~found.any(axis=1)
        onward = (seen.state[rows] < 0) & ~seen.last[rows] & ~impossible[rows]
        possible[rows[onward]] = found[onward]
        rows = rows[onward] + 1
    timed = (scheme.is_exact & ~scheme.absorbing).any()
    errors = " or errors" * (isinstance(scheme, HiddenScheme) and bool(scheme.errors))
    refuse(
        frame,
        impossible,
        lambda row: (
            f"id {row['id']} is {row['state']} at age {row['age']:.10g} after {earlier(row)}, and no chain of "
            f"transitions{errors} allows that{', given the visits before' * bool(seen.state[row.name - 1] < 0)}. "
            f"{'Every entry to a state in `exact` needs a row. ' * bool(timed)}Add a transition, correct the row, or "
            "list the error in `misclassified`"
        ),
    )
