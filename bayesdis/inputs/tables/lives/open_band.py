"""A life table's last row: whether it is the open band, and its death rate where it has few deaths."""

import numpy as np
import pandas as pd

from bayesdis.findings import Finding, note
from bayesdis.inputs.rows import origin

AGEING = 1.1  # yearly growth of the hazard, where a table does not give it
FEW_DEATHS = 5  # with fewer, the years lived in the open band, 1/m, have no useful bound
BORROWED = 10  # deaths that the rate carried on from the bands before counts for: it is right to about a third
LENDERS = 30  # deaths in those bands, going back from the last
HIGHEST_RATE = 1.0
JUMP = 1.2  # of a last row's death rate over what the rows before it lead to, beyond which it may be an open band's
CROWDED = 2.5  # of a last row's exposure over that of the row before, which no pair of cohorts differs by


def with_open_band(rows: pd.DataFrame, notes: list[Finding]) -> pd.DataFrame:
    """One schedule, whose last row is marked as open if its figures show that it is, whatever its label."""
    last = rows.iloc[-1]
    if np.isinf(width := last["age_end"] - last["age"] + 1):
        return rows
    q, m, alive, lived, total, a, ex = (last.get(name, np.nan) for name in ("qx", "mx", "lx", "Lx", "Tx", "ax", "ex"))
    if np.isnan(alive) and "Lx" in rows and len(rows) > 1:  # No more enter it than lived through the band before.
        most = rows["Lx"].iloc[-2] / (last["age"] - rows["age"].iloc[-2] or np.nan)
    else:
        most = alive
    signs = {
        "its Lx is more than its ages could hold": lived > 1.01 * width * most + 1,
        "its qx is 1 beside a death rate below 1": q == 1 and 0 < m < 1,
        "its qx is 1, and more years are lived in it than it spans": q == 1
        and (a > width or ex > width or total > width * alive + 1),
    }
    if "exposure" in rows and len(rows) > 1 and rows["age_end"].iloc[-2] - rows["age"].iloc[-2] + 1 == width:
        crowded = last["exposure"] > CROWDED * rows["exposure"].iloc[-2] > 0
        signs["its exposure is several times that of the row before"] = crowded and last["age"] < 100
    if not (reason := next((words for words, shown in signs.items() if shown), None)):
        return rows
    notes.append(note(origin(rows), f"the last row was read as the open band {last['age']}+, because {reason}."))
    is_last = np.arange(len(rows)) == len(rows) - 1
    changes = {"age_end": np.inf, "qx": 1.0} | (
        {} if q == 1 or not (alive > 0 and lived > 0) else {"mx": alive / lived}
    )
    return rows.assign(**{name: rows[name].mask(is_last, value) for name, value in changes.items() if name in rows})


def jump_in_rate(rows: pd.DataFrame) -> float | None:
    """The last row's death rate over that of the row before, if it breaks a steady rise at an age below 100."""
    rates, ages = rows["mx"].to_numpy()[-7:], rows["age"].to_numpy()[-7:]
    if len(ages) < 7 or np.ptp(np.diff(ages)) or ages[-1] >= 100 or not (rates > 0).all():
        return None
    *before, last = np.diff(np.log(rates))
    return float(np.exp(last)) if last - np.mean(before) > max(np.log(JUMP), 5 * np.std(before)) else None


def with_borrowed_deaths(rows: pd.DataFrame) -> pd.DataFrame:
    """One schedule with `_deaths`, whose open band has added some from the bands before it if it has too few.

    The rate that those bands lead to, rising by AGEING a year, is a Gamma prior worth BORROWED deaths.
    """
    deaths, rates = rows["_deaths"].to_numpy(dtype=float, copy=True), rows["mx"].to_numpy(dtype=float, copy=True)
    if not np.isinf(rows["age_end"].iloc[-1]) or not deaths[-1] < FEW_DEATHS:
        return rows
    with np.errstate(all="ignore"):
        exposure = np.nan_to_num(rows["exposure"].to_numpy(dtype=float) if "exposure" in rows else deaths / rates)
    before = np.nan_to_num(deaths[:-1])
    lending = (before[::-1].cumsum()[::-1] - before < LENDERS) & (exposure[:-1] > 0)
    if not before[lending].sum():
        return rows
    middles = ((rows["age"] + rows["age_end"]) / 2 - rows["age"].iloc[-1]).to_numpy()[:-1]
    hazard = before[lending].sum() / (exposure[:-1] * AGEING**middles)[lending].sum() * AGEING ** np.arange(100)
    alive = np.exp(hazard - hazard.cumsum())
    prior = min(1 / (alive * -np.expm1(-hazard) / hazard).sum(), HIGHEST_RATE)
    deaths[-1] += BORROWED
    rates[-1] = deaths[-1] / (exposure[-1] + BORROWED / prior)
    return rows.assign(_deaths=deaths, mx=rates)
