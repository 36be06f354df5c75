"""Read a table of stays, and check each against the states and against the others of its `id`.

The frame has `state`, `to` (blank if censored), and `start` and `end` as ages in days. Dated records also have
`birth`, as a day's ordinal. `entry` and `exit` are `start` and `end` within the window of observation.
"""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.checks.spells import SPELL_IN_PIECES, SPELLS_DO_NOT_JOIN, SPELLS_NOT_COUNTED
from bayesdis.errors import InputError, counted, listing, suggestion
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cells.dates import parse_date
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.cleaning.table import Table, open_table
from bayesdis.inputs.rows import distinct, origin, refuse
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.inputs.tables.spells.keys import Moment, Spells

YEAR = 365.25  # days
INSTANT = 0.5  # days of exposure for a stay of no length that ends in an event
SAME_DAY = 1e-6  # days; times closer than this differ by rounding alone
CENSORED = -1  # in `to`
OWN = ("id", "state", "to", "birth", "start", "end", "entry", "exit")  # columns that cannot be covariates


class _SpellColumns(Columns):
    """Age and year follow from the dates, and a `sex` that the study does not use need not be understood."""

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.labels, *self.covariates, *self.numbers]))


def read_spells(
    source: Spells, scheme: Scheme, labels: Sequence[str] = (), covariates: Sequence[str] = (), timed: bool = False
) -> Table:
    """Read the stays that lie in the window, with their states as positions. `timed` says that durations matter."""
    if taken := [name for name in (*labels, *covariates) if name in OWN]:
        raise InputError(f"spells: `by` and the formulas cannot use '{taken[0]}'. Rename that column with `columns`.")
    columns = _SpellColumns(
        required=["start", "end", "to", *covariates],
        labels=["id", "state", "to", "birth", "start", "end", *labels],
        covariates=covariates,
        may_be_blank=["end", "to"],
        individual=True,
    )
    opened = open_table(source, "spells", columns)
    if source.state is None and not opened.has("state"):
        raise opened.lacks("state", 'If every stay is in one state, name it under [spells], as state = "...".')

    if opened.has("birth"):
        table = opened.read()
        frame = _from_dates(table.frame, source)
    else:
        others = [name for name in columns.labels if name not in ("start", "end")]
        try:
            table = opened.read(replace(columns, labels=others, numbers=["start", "end"]))
        except InputError as error:
            raise InputError(f"{error} With no column `birth`, start and end are exact ages, and not dates.") from None
        frame = _from_ages(table.frame)

    frame = _with_states(frame, source, scheme)
    refuse(frame, frame["end"] < frame["start"], _ends_first)
    refuse(
        frame,
        frame["end"].isna() & (frame["to"] != CENSORED),
        lambda row: f"ends in {scheme.states[row['to']]}, but its end is blank. Give the end, or leave `to` blank",
    )
    notes = list(table.notes)
    if "id" in frame:
        notes += _check_histories(frame, scheme, timed)
    return Table(_observed(frame, source, notes), tuple(notes))


def _from_dates(frame: pd.DataFrame, source: Spells) -> pd.DataFrame:
    def ordinal(cell: object) -> float:
        return parse_date(cell, source.day_first).toordinal()

    days = {name: _parsed(frame, name, ordinal, np.nan) for name in ("birth", "start", "end")}
    frame = frame.assign(birth=days["birth"], start=days["start"] - days["birth"], end=days["end"] - days["birth"])
    refuse(
        frame,
        frame["start"] < 0,
        lambda row: f"its start ({_shown(row, 'start')}) is before its birth ({_date(row['birth'])})",
    )
    return frame


def _from_ages(frame: pd.DataFrame) -> pd.DataFrame:
    refuse(
        frame,
        ~frame["start"].between(0, limits.AGE),
        lambda row: (
            f"start ({row['start']:.10g}) is not an age from 0 to {limits.AGE}. If it is a date, name the dates of "
            'birth, as in columns = { birth = "..." }'
        ),
    )
    return frame.assign(start=frame["start"] * YEAR, end=frame["end"] * YEAR)


def _parsed(frame: pd.DataFrame, name: str, parse: Callable[[object], float], blank: float) -> Array:
    """Parse each distinct cell of a column once, and refuse the rows of the first that fails."""
    codes, cells = distinct(frame[name])
    values = []
    for code, cell in enumerate(cells):
        try:
            values.append(blank if pd.isna(cell) else parse(cell))
        except ValueError as error:
            cause = f"{name} '{cell}' {error}".rstrip(".")
            refuse(frame, codes == code, lambda _: cause)  # noqa: B023
    return np.array(values)[codes]


def _with_states(frame: pd.DataFrame, source: Spells, scheme: Scheme) -> pd.DataFrame:
    """Replace `state` and `to` by their positions among the states, and refuse a move that is no transition."""
    states = list(scheme.states)
    positions = {fold(state): position for position, state in enumerate(states)}

    def position_of(cell: object) -> int:
        if cell in states:
            return states.index(cell)
        if fold(cell) not in positions:
            raise ValueError(
                f"is not one of the study's states. {suggestion(str(cell), states)} Give its state with `recode`; "
                'in `to`, "" is a censored stay'
            )
        return positions[fold(cell)]

    state = _parsed(frame, "state", position_of, CENSORED) if "state" in frame else position_of(source.state)
    frame = frame.assign(state=state, to=_parsed(frame, "to", position_of, CENSORED))
    if source.state is not None:
        refuse(
            frame,
            frame["state"] != states.index(source.state),
            lambda row: f"state is {states[row['state']]}, but the key `state` says {source.state}. Remove the key",
        )
    refuse(
        frame,
        scheme.absorbing[frame["state"]],
        lambda row: f"is a stay in {states[row['state']]}, which no transition leaves. Leave it out with `omit`",
    )

    possible = np.zeros((len(states), len(states) + 1), dtype=bool)
    possible[:, CENSORED] = True
    for move in scheme.moves.values():
        possible[move] = True
    refuse(
        frame,
        ~possible[frame["state"], frame["to"]],
        lambda row: (
            f"moves from {states[row['state']]} to {states[row['to']]}, and the study has no such transition. Add "
            f'one; or, if the stay is censored, write recode = {{ to = {{ "{states[row["to"]]}" = "" }} }}'
        ),
    )
    return frame


def _ends_first(row: pd.Series) -> str:
    return f"its end ({_shown(row, 'end')}) is before its start ({_shown(row, 'start')}). Correct one of them"


def _check_histories(frame: pd.DataFrame, scheme: Scheme, timed: bool) -> Iterator[Finding]:
    """Refuse stays of one `id` that overlap, and warn of those that do not follow from the one before."""
    person = pd.factorize(frame["id"])[0]
    if person.max() + 1 == len(frame):
        return
    ends = frame["end"].fillna(np.inf)
    order = np.lexsort((ends, frame["start"], person))
    follows = np.flatnonzero(np.diff(person[order]) == 0)
    before = frame.assign(end=ends).iloc[order[follows]]
    after = frame.iloc[order[follows + 1]].assign(_before=before["_row"].to_numpy())

    if "birth" in frame:
        refuse(
            after,
            after["birth"].to_numpy() != before["birth"].to_numpy(),
            lambda row: f"id {row['id']} has another birth than in row {row['_before']}. An id is one person",
        )
    gap = after["start"].to_numpy() - before["end"].to_numpy()
    repeated = (after[["start", "end", "state", "to"]].to_numpy() == before[["start", "end", "state", "to"]]).all(
        axis=1
    )
    refuse(
        after,
        (gap < -SAME_DAY) | repeated.to_numpy(),
        lambda row: (
            f"this stay of id {row['id']}, from {_shown(row, 'start')}, overlaps that in row {row['_before']}, so the "
            "time would count twice. Correct the dates, or keep one row for each life"
        ),
    )

    def first_of(marked: Array) -> str:
        row = after[marked].iloc[0]
        return (
            f"{counted(int(marked.sum()), 'stay')}, such as id {row['id']} in rows {row['_before']} and {row['_row']}"
        )

    went_to = before["to"].to_numpy()
    censored = went_to == CENSORED
    expected = np.where(censored, before["state"], went_to)
    at_once = gap <= SAME_DAY
    instant = (before["start"] == before["end"]).to_numpy() & (after["start"] == after["end"]).to_numpy()
    unjoined = (at_once & ~instant & (after["state"].to_numpy() != expected)) | scheme.absorbing[expected]
    if unjoined.any():
        cause = f"the state does not follow from the `to` of the stay before, in {first_of(unjoined)}."
        yield SPELLS_DO_NOT_JOIN.warning(origin(frame), cause, "Correct `to`, which alone says what is counted.")
    pieces = at_once & censored & ~unjoined
    if timed and pieces.any():
        cause = f"a censored stay goes on in the next row, where duration begins again at 0, in {first_of(pieces)}."
        yield SPELL_IN_PIECES.warning(origin(frame), cause, "Give each stay one row.")


def _observed(frame: pd.DataFrame, source: Spells, notes: list[Finding]) -> pd.DataFrame:
    """Cut the stays to the window, and keep those that have exposure in it."""
    opens = _in_days(frame, source.observed_from, "observed_from", -np.inf)
    closes = _in_days(frame, source.observed_until, "observed_until", np.inf)
    if source.observed_until is None:
        refuse(frame, frame["end"].isna(), lambda _: "end is blank. Set `observed_until`, to which such stays run")
    end = frame["end"].fillna(np.inf).to_numpy()
    entry = np.maximum(frame["start"].to_numpy(), opens)
    leaving = np.minimum(end, closes)
    refuse(
        frame,
        leaving > (limits.AGE + 1) * YEAR,
        lambda _: f"the stay runs past age {limits.AGE}. Correct its birth or its end, or set `observed_until`",
    )

    moved = frame["to"].to_numpy() != CENSORED
    event = moved & (opens <= end) & (end <= closes)
    outside = leaving < entry
    instant = ~outside & (leaving - entry <= SAME_DAY)
    tallies = {
        "stays outside the window, left out": outside,
        "events after the window, taken as censored": moved & ~event & ~outside,
        "stays of no length and no event, left out": instant & ~event,
        "stays of no length that end in an event, given half a day": instant & event,
    }
    for what, marked in tallies.items():
        if marked.any():
            cause = f"{what}: {marked.sum():,} (from row {frame['_row'].iloc[marked.argmax()]})."
            notes.append(SPELLS_NOT_COUNTED.note(origin(frame), cause))

    kept = ~outside & (event | ~instant)
    if not kept.any():
        keys = [f"`{key}`" for key in ("observed_from", "observed_until") if getattr(source, key) is not None]
        raise InputError(f"{origin(frame)}: no stay has any exposure. Check {listing(['start and end', *keys])}.")
    frame = frame.assign(
        entry=entry, exit=np.where(instant, entry + INSTANT, leaving), to=np.where(event, frame["to"], CENSORED)
    )
    return frame if kept.all() else frame[kept]


def _in_days(frame: pd.DataFrame, moment: Moment | None, key: str, otherwise: float) -> Array | float:
    """Each stay's age in days at an edge of the window."""
    if moment is None:
        return otherwise
    if isinstance(moment, datetime.date) != ("birth" in frame):
        has = "dates, so it must be a date" if "birth" in frame else "no column `birth`, so it must be an exact age"
        raise InputError(f"spells: `{key}` is {moment}, but {origin(frame)} has {has}.")
    return moment.toordinal() - frame["birth"].to_numpy() if isinstance(moment, datetime.date) else moment * YEAR


def _shown(row: pd.Series, name: str) -> str:
    """A start or an end, as a date or as an age."""
    return _date(row["birth"] + row[name]) if "birth" in row else f"{row[name] / YEAR:.10g}"


def _date(ordinal: float) -> str:
    return datetime.date.fromordinal(int(ordinal)).isoformat()
