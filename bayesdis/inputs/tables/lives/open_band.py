"""Which ages a life table's rows cover, whether the last is the open band, and its rate where it has few deaths."""

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.tables import LAST_ROW_READ_AS_OPEN
from bayesdis.findings import Finding
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.ages import OPEN_FROM
from bayesdis.inputs.tables.lives.bands import RAGGED, rounding_of_people

AGEING = 1.1  # yearly growth of the hazard, where a table does not give it
FEW_DEATHS = 5  # with fewer, the years lived in the open band, 1/m, have no useful bound
BORROWED = 10  # deaths that the rate carried on from the bands before counts for: it is right to about a third
NEARBY_DEATHS = 30  # deaths in those bands, going back from the last
HIGHEST_RATE = 1.0
JUMP = 1.2  # of a last row's death rate over what the rows before it lead to, beyond which it may be an open band's
CROWDED = 2.5  # of a last row's exposure over that of the row before, which no pair of cohorts differs by
TAKEN_AS_OPEN = "_taken_as_open"  # marks an abridged table's last row, if neither label nor figures say that it is open
LEAST_JUMP = 1.15  # an open band that starts at age JUMPS_TO or before shows at least this jump
JUMPS_TO = 80


def in_life_bands(schedules: list[pd.DataFrame], notes: list[Finding]) -> list[pd.DataFrame]:
    """Read an abridged schedule's bare ages as bands, and open its last row if the figures show that it is open.

    A file's schedules share a layout, so where half of those that end at one age show it, all of them are open.
    """
    schedules = [_abridged(rows) for rows in schedules]
    reasons = [_why_open(rows) for rows in schedules]
    ages = [rows["age"].iloc[-1] for rows in schedules]
    shown = pd.Series(map(bool, reasons)).groupby(ages).transform("mean")
    completed = []
    for rows, age, reason, share in zip(schedules, ages, reasons, shown, strict=True):
        if reason:
            cause = f"the last row was read as the open band {age}+, because {reason}."
            notes.append(LAST_ROW_READ_AS_OPEN.note(origin(rows), cause))
        completed.append(_opened(rows) if reason or share >= 0.5 else rows)
    return completed


def _abridged(rows: pd.DataFrame) -> pd.DataFrame:
    """Read ages 0, 1, 5, 10, ... as bands of five or ten years, however they begin. Any other gap stays a gap."""
    ages = rows["age"].to_numpy()
    later = ages[ages >= 5]
    steps = set(np.diff(later if len(later) > 1 and later[0] == 5 else ages[ages != 1]))
    if len(ages) < 3 or (rows["age_end"] > rows["age"]).iloc[:-1].any() or steps not in ({5}, {10}):
        return rows

    last = rows.iloc[-1]
    ends = ages[1:] - 1.0
    if last["age_end"] > last["age"]:
        return rows.assign(age_end=[*ends, last["age_end"]])
    if _is_cut_short(last):
        return rows.assign(age_end=[*ends, ages[-1] + max(steps) - 1.0])
    return rows.assign(age_end=[*ends, np.inf], **{TAKEN_AS_OPEN: ages == ages[-1]})


def _is_cut_short(last: pd.Series) -> bool:
    """Whether a last row's figures show that people live on beyond it. In an open band T = L = l/m, and e = 1/m."""
    q, m, alive, lived, total, ex = (last.get(name, np.nan) for name in ("qx", "mx", "lx", "Lx", "Tx", "ex"))
    if q == 1 or last["age"] >= RAGGED:
        return False
    if last["age"] < OPEN_FROM and not m * (RAGGED - last["age"]) >= 1:  # Were it open, they would live to over 100.
        return True
    rateless = q < 1 and np.isnan(m) and np.isnan(total) and lived > 0
    return bool(total > 1.01 * lived or lived * m < 0.9 * alive or ex * m < 0.9 or rateless)


def _why_open(rows: pd.DataFrame) -> str:
    """Return the evidence that a last row which is labelled as closed is open, or an empty string."""
    last = rows.iloc[-1]
    width = last["age_end"] - last["age"] + 1
    if np.isinf(width):
        return ""
    q, m, alive, lived, total, a, ex = (last.get(name, np.nan) for name in ("qx", "mx", "lx", "Lx", "Tx", "ax", "ex"))
    if np.isnan(alive) and "Lx" in rows and len(rows) > 1:  # No more enter it than lived through the band before.
        most = rows["Lx"].iloc[-2] / (last["age"] - rows["age"].iloc[-2] or np.nan)
    else:
        most = alive

    rounding = rounding_of_people(rows)
    outlives_width = a > width or ex > width or total > width * alive + rounding
    evidence = {
        "its Lx is more than its ages could hold": lived > 1.01 * width * most + rounding,
        "its qx is 1 beside a death rate below 1": q == 1 and 0 < m < 1,
        "its qx is 1, and more years are lived in it than it spans": q == 1 and outlives_width,
    }
    if "exposure" in rows and len(rows) > 1 and rows["age_end"].iloc[-2] - rows["age"].iloc[-2] + 1 == width:
        crowded = last["exposure"] > CROWDED * rows["exposure"].iloc[-2] > 0
        evidence["its exposure is several times that of the row before"] = crowded and last["age"] < RAGGED
    return next((words for words, shown in evidence.items() if shown), "")


def _opened(rows: pd.DataFrame) -> pd.DataFrame:
    """Make a schedule's last row an open band."""
    q, alive, lived = (rows.iloc[-1].get(name, np.nan) for name in ("qx", "lx", "Lx"))
    changes = {"age_end": np.inf, "qx": 1.0}
    if q != 1 and alive > 0 and lived > 0:  # Its rates are those of its first year alone.
        changes["mx"] = alive / lived
    is_last = np.arange(len(rows)) == len(rows) - 1
    return rows.assign(**{name: rows[name].mask(is_last, value) for name, value in changes.items() if name in rows})


def jump_in_rate(rows: pd.DataFrame) -> float | None:
    """Return the ratio of the last two death rates if it breaks a steady rise at an age below 100, or else None."""
    rises = _last_rises(rows, 6)
    if len(rises) < 6 or rows["age"].iloc[-1] >= RAGGED:
        return None
    *before, last = rises
    return float(np.exp(last)) if last - np.mean(before) > max(np.log(JUMP), 5 * np.std(before)) else None


def looks_closed(rows: pd.DataFrame) -> bool:
    """Whether a last row that was taken as open has a qx below 1, or is young and only carries on a steady rise."""
    last = rows.iloc[-1]
    marked = last.get(TAKEN_AS_OPEN)
    if pd.isna(marked) or not marked or not last["mx"] > 0 or last["age"] >= RAGGED:
        return False
    if last["qx"] < 1:
        return True

    rises = _last_rises(rows, 3)
    if last["age"] > JUMPS_TO or len(rises) < 3:
        return False
    *before, last_rise = rises
    return bool(min(before) > 0 and last_rise - np.mean(before) + np.ptp(before) < np.log(LEAST_JUMP))


def _last_rises(rows: pd.DataFrame, count: int) -> Array:
    """Return the last `count` changes in the log death rate, or none if ages step unevenly or a rate is missing."""
    rates = rows["mx"].to_numpy()[-count - 1 :]
    ages = rows["age"].to_numpy()[-count - 1 :]
    return np.diff(np.log(rates)) if len(set(np.diff(ages))) == 1 and (rates > 0).all() else np.zeros(0)


def with_borrowed_deaths(rows: pd.DataFrame) -> pd.DataFrame:
    """Steady the open band's `mx` and `_deaths` with the bands before it, if it has too few deaths.

    The rate that those bands lead to, rising by AGEING a year, is a Gamma prior worth BORROWED deaths.
    """
    deaths = rows["_deaths"].to_numpy(dtype=float, copy=True)
    rates = rows["mx"].to_numpy(dtype=float, copy=True)
    if not np.isinf(rows["age_end"].iloc[-1]) or not deaths[-1] < FEW_DEATHS:
        return rows
    with np.errstate(all="ignore"):
        exposure = np.nan_to_num(rows["exposure"].to_numpy(dtype=float) if "exposure" in rows else deaths / rates)
    if not exposure[-2:].any():  # The table has run out of people, and is closed from the last age that had any.
        return rows

    before = np.nan_to_num(deaths[:-1])
    nearby = (before[::-1].cumsum()[::-1] - before < NEARBY_DEATHS) & (exposure[:-1] > 0)
    if not before[nearby].sum():
        return rows

    middles = ((rows["age"] + rows["age_end"]) / 2 - rows["age"].iloc[-1]).to_numpy()[:-1]
    first_hazard = before[nearby].sum() / (exposure[:-1] * AGEING**middles)[nearby].sum()
    hazard = first_hazard * AGEING ** np.arange(100)
    alive = np.exp(hazard - hazard.cumsum())
    prior = min(1 / (alive * -np.expm1(-hazard) / hazard).sum(), HIGHEST_RATE)

    deaths[-1] += BORROWED
    rates[-1] = deaths[-1] / (exposure[-1] + BORROWED / prior)
    return rows.assign(_deaths=deaths, mx=rates)
