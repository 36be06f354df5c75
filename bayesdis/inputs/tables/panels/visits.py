"""A panel: a row for each visit of each person, sorted and checked against the transitions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.checks.panels import PANEL_AGES_WHOLE, VISITS_OUT_OF_ORDER, VISITS_PARTLY_INFORMATIVE, VISITS_TIDIED
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, as_text, open_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.panels.checks import AS_GAPS, check_panel, disorder, other_age
from bayesdis.inputs.tables.panels.hidden import HiddenScheme, check_hidden_states
from bayesdis.inputs.tables.panels.scheme import Scheme, Sightings
from bayesdis.inputs.tables.surveys.design import unnamed_design

NAME_CLUSTERS = 'Write columns = { cluster = "..." } or a `design_effect`; or cluster = false in `columns`, to confirm.'
SAME_AGE = 1e-8  # years; ages closer than this differ by rounding alone


class _PanelColumns(Columns):
    """Rows are never pooled, so a `sex` or a `year` that the study does not use need not be understood."""

    @property
    def names(self) -> list[str]:
        return [name for name in super().names if name not in ("sex", "year") or name in self.may_be_blank]


def read_panel(source: Source, scheme: Scheme, labels: Sequence[str] = (), covariates: Sequence[str] = ()) -> Table:
    """Read `id`, `age`, `state` and the covariates, with `weight`, `cluster` and `people` where there are any."""
    carried = [name for name in dict.fromkeys([*labels, *covariates, "weight", "cluster", "people"]) if name != "age"]
    columns = _PanelColumns(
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
    recorded = scheme.recorded
    _check_cells(frame, recorded)

    notes = list(table.notes)
    unordered = disorder(frame)
    try:
        frame = _without_the_dead(_sorted(frame, notes), recorded, notes)
        seen = Sightings.of(frame, recorded)
        _check_histories(frame, scheme, Sightings.of(frame, scheme))
    except InputError as error:
        raise InputError(f"{error} {unordered} {AS_GAPS}" if unordered else str(error)) from None

    frame = _carried_forward(frame, [name for name in carried if name in frame], notes)
    if seen.first.all():
        raise InputError(f"{origin(frame)}: nobody is seen twice. A panel has a row for each visit of each `id`.")
    notes += _first_visit_notes(frame, scheme, seen, covariates)
    if "cluster" in frame:
        refuse_change(frame, "cluster", "A person belongs to one cluster")
    if "people" in frame:
        frame = _one_id_each(frame, notes)
        seen = Sightings.of(frame, recorded)

    if unordered:
        notes.append(VISITS_OUT_OF_ORDER.warning(origin(frame), f"{unordered} They were sorted.", AS_GAPS))
    notes += check_panel(frame, recorded, seen, covariates)
    if "age" in covariates:
        notes += other_age(opened, table.frame)
    if isinstance(scheme, HiddenScheme):
        notes += check_hidden_states(frame, scheme)
    if "cluster" not in (*frame, *source.columns) and getattr(source, "design_effect", 1) == 1:
        notes += unnamed_design(opened, NAME_CLUSTERS)
    return Table(frame, tuple(notes))


def _first_visit_notes(
    frame: pd.DataFrame, scheme: Scheme, seen: Sightings, covariates: Sequence[str]
) -> list[Finding]:
    """Note people who are seen only once, censored first labels, and ages that are all whole."""
    notes = []
    mix_is_fitted = isinstance(scheme, HiddenScheme) and not scheme.first_known
    seen_once = int((seen.first & seen.last).sum())
    if seen_once:
        says = "speak only of the mix at the first visit" if mix_is_fitted else "say nothing about transitions"
        notes.append(VISITS_PARTLY_INFORMATIVE.note(origin(frame), f"People seen only once ({seen_once:,}) {says}."))

    censored = int((seen.first & ~seen.last & (seen.state < 0)).sum())
    if censored and not mix_is_fitted:
        cause = f"Where a person's first label is censored ({censored:,}), its states count as equally likely."
        notes.append(VISITS_PARTLY_INFORMATIVE.note(origin(frame), cause))

    if "age" in covariates and not (frame["age"] % 1).any() and frame["age"][seen.first].nunique() > 1:
        cause = "Every age is whole, and was taken as exact. If it is the age at the last birthday, add a half."
        notes.append(PANEL_AGES_WHOLE.note(origin(frame), cause))
    return notes


def refuse_change(frame: pd.DataFrame, name: str, mend: str) -> None:
    """Refuse a sorted panel in which a column changes within a person."""
    changed = (frame["id"] == frame["id"].shift()) & (frame[name] != frame[name].shift())
    refuse(frame, changed, lambda row: f"id {row['id']} changes {name} to {row[name]}. {mend}")


def _one_id_each(frame: pd.DataFrame, notes: list[Finding]) -> pd.DataFrame:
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
    order = np.lexsort((copy, rows["id"].factorize()[0]))
    rows = rows.assign(id=rows["id"] + " #" + (copy + 1).astype(str)).iloc[order]
    cause = f"By the column people, {frame['id'].nunique():,} histories stand for {rows['id'].nunique():,} people."
    notes.append(VISITS_TIDIED.note(origin(frame), cause))
    return rows.reset_index(drop=True)


def _check_cells(frame: pd.DataFrame, scheme: Scheme) -> None:
    """Refuse an unknown state, an impossible age or a negative weight."""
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


def _sorted(frame: pd.DataFrame, notes: list[Finding]) -> pd.DataFrame:
    """Sort by person in order of appearance, then by age, and keep one row for each age."""
    person = pd.factorize(frame["id"])[0]
    age = frame["age"].to_numpy()
    order = np.lexsort((age, person))
    same = np.diff(person[order], prepend=-1) == 0
    moved = len(np.unique(person[order][same & (np.diff(order, prepend=0) < 0)]))
    if moved:
        cause = f"Visits were out of order, and were sorted by age, for {moved:,} of {person.max() + 1:,} people."
        notes.append(VISITS_TIDIED.note(origin(frame), cause))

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
        cause = f"Rows that repeat a visit ({tied.sum():,}) are counted once."
        notes.append(VISITS_TIDIED.note(origin(frame), cause))
    return frame[~tied].reset_index(drop=True)


def _without_the_dead(frame: pd.DataFrame, scheme: Scheme, notes: list[Finding]) -> pd.DataFrame:
    """Drop rows that only repeat a death, since a balanced panel gives the dead a row at every later wave."""
    seen = Sightings.of(frame, scheme)
    final = scheme.is_final[seen.label]
    opens = seen.first | ~final | ~np.roll(final, 1)
    entered = seen.label[np.maximum.accumulate(np.where(opens, np.arange(len(frame)), 0))]
    repeats = ~opens & ~(scheme.members[entered] & ~scheme.members[seen.label]).any(axis=1)
    if repeats.any():
        labels = listing(frame["state"][repeats].unique())
        cause = f"Rows that repeat {labels} after a person's first such row ({repeats.sum():,}) are passed over."
        notes.append(VISITS_TIDIED.note(origin(frame), cause))
    return frame[~repeats].reset_index(drop=True)


def _carried_forward(frame: pd.DataFrame, names: list[str], notes: list[Finding]) -> pd.DataFrame:
    """Fill blank cells of these columns from the person's visit before."""
    first = frame["id"] != frame["id"].shift()
    for name in names:
        blank = frame[name].isna()
        if not blank.any():
            continue
        refuse(
            frame,
            first & blank,
            lambda row, name=name: f"{name} is blank at the first visit of id {row['id']}",  # type: ignore[misc]
        )
        cause = f"Blank cells of {name} ({blank.sum():,}) take the value of the person's visit before."
        notes.append(VISITS_TIDIED.note(origin(frame), cause))
        frame = frame.assign(**{name: frame[name].ffill()})
    return frame.astype({"year": int}) if "year" in frame else frame


def _check_histories(frame: pd.DataFrame, scheme: Scheme, seen: Sightings) -> None:
    """Refuse a visit after a final state, or one that no chain of transitions leads to."""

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
        allowed = scheme.members[seen.label[rows]] & np.where(
            seen.entry[rows, None], arriving @ scheme.direct, arriving
        )
        impossible[rows] = ~allowed.any(axis=1)
        onward = (seen.state[rows] < 0) & ~seen.last[rows] & ~impossible[rows]
        possible[rows[onward]] = allowed[onward]
        rows = rows[onward] + 1

    errors = " or errors" if isinstance(scheme, HiddenScheme) and scheme.errors else ""
    timed = "Every entry to a state in `exact` needs a row. " if (scheme.is_exact & ~scheme.absorbing).any() else ""

    def cause(row: pd.Series) -> str:
        history = ", given the visits before" if seen.state[row.name - 1] < 0 else ""
        return (
            f"id {row['id']} is {row['state']} at age {row['age']:.10g} after {earlier(row)}, and no chain of "
            f"transitions{errors} allows that{history}. {timed}Add a transition, correct the row, or "
            "list the error in `misclassified`"
        )

    refuse(frame, impossible, cause)
