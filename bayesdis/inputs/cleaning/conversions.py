"""The keys that turn a table's figures into the study's: `complement` and `exposure_basis`."""

import pandas as pd

from bayesdis.checks.reading import COMPLEMENT_TAKEN, EXPOSURE_MADE_CENTRAL
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.rows import origin, refuse


def complemented(frame: pd.DataFrame, request: Request, notes: list[Finding]) -> pd.DataFrame:
    """Turn each column that has `complement = true` into that of everyone else.

    A figure that is out of range stays as it is, so that the error about it shows what the file has.
    """
    names = [name for name, pick in request.source.picks.items() if pick.complement and name in frame]
    if not names:
        return frame
    if "cases" in names and "total" not in frame and "prevalence" in frame:  # The total follows from the two.
        names = ["cases", "prevalence"]

    changes = {}
    for name in names:
        whole = _everyone(frame, request) if name == "cases" else 1
        changes[name] = (whole - frame[name]).where(frame[name].between(0, whole), frame[name])
        cause = f"{name} is of those whom its column leaves out (`complement`)."
        notes.append(COMPLEMENT_TAKEN.note(origin(frame), cause))
    if "lower" in frame:
        changes |= {"lower": 1 - frame["upper"], "upper": 1 - frame["lower"]}
    return frame.assign(**changes)


def _everyone(frame: pd.DataFrame, request: Request) -> pd.Series | float:
    """The number of people in each row of a table of `cases`."""
    if request.columns.people:
        return 1
    if "total" in frame:
        return frame["total"]
    if "prevalence" in frame:
        return frame["cases"] / frame["prevalence"]
    return getattr(request.source, "total", None) or 1


def with_central_exposure(frame: pd.DataFrame, request: Request, name: str, notes: list[Finding]) -> pd.DataFrame:
    """Apply the `exposure_basis` of the section `name`."""
    basis = request.source.exposure_basis
    count = next((count for count in ("events", "deaths") if count in frame), None)
    if basis is None:
        return frame
    if count is None or "exposure" not in frame:
        raise InputError(f"{name}: `exposure_basis` has no effect without an exposure and its deaths or events.")
    if basis == "central":
        return frame
    cause = f"its exposure is initial, so the person-years are that less half of the {count}."
    notes.append(EXPOSURE_MADE_CENTRAL.note(origin(frame), cause))
    return less_half(frame, count)


def less_half(frame: pd.DataFrame, count: str) -> pd.DataFrame:
    """Turn initial exposure into person-years, taking those who are counted to leave halfway through their year."""
    central = frame["exposure"] - frame[count] / 2
    refuse(
        frame,
        (frame[count] > 0) & (central <= 0),
        lambda row: f"{count} ({row[count]:.10g}) cannot come from an initial exposure of {row['exposure']:.10g}",
    )
    return frame.assign(exposure=central)
