"""A life table's bands as single ages to the end of life, keeping the years that are lived in each band."""

import numpy as np
import pandas as pd
from scipy import special

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, spans
from bayesdis.inputs.rows import origin, refuse
from bayesdis.studies.core.sources.mortality import Mortality

INFANT = 0.2  # years lived by those who die at age 0
AGEING = 1.1  # yearly growth of the hazard beyond a table's end
REACHED = 79  # a table is carried on to the end of life only if it covers this age
RAGGED = 100  # from this age, a table may simply run out of people


def keeping_years(whole: pd.DataFrame, first: int, last: int, uncertain: bool) -> Mortality:
    """From age `first`, for one schedule. The years up to the end of age `last` count."""
    rows = whole[whole["age_end"] >= first]
    if rows.empty or rows["age"].iloc[0] > first:
        raise InputError(f"{origin(whole)}: the life table does not cover age {first}. Extend it, or set `ages`.")
    starts, widths = rows["age"].to_numpy(), (rows["age_end"] - rows["age"] + 1).to_numpy()
    survival, years = _bands(rows, widths)
    kept = _usable(rows, survival, years, last)

    is_open = survival[kept - 1] == 0
    end = limits.AGE + 1 if is_open else starts[kept - 1] + widths[kept - 1]
    with np.errstate(all="ignore"):
        hazard = np.where(survival == 0, 1 / years, -np.log(survival) / widths)[:kept]
        timing = np.where(survival == 0, 1, years / (widths * special.exprel(np.log(survival))))[:kept]
    ages = np.arange(first, limits.AGE + 1)
    band = np.searchsorted(starts[:kept], ages, side="right") - 1
    beyond, source = ages >= end, np.flatnonzero(hazard > 0)[-1:]
    if end <= last and not len(source):
        raise InputError(f"{origin(rows)}: nobody dies in the life table, so it cannot be closed. Set `ages`.")
    band[beyond] = source[0] if len(source) else 0
    since = ages - (starts + (np.minimum(widths, limits.AGE) - 1) / 2)[band]
    yearly = np.where(beyond, np.maximum(hazard[band], 1e-9) * AGEING**since, hazard[band])
    counted, closed = (ages <= last) | (is_open and starts[kept - 1] <= last), int(end) if end <= last else None
    deaths = _deaths(rows.iloc[:kept], last) if uncertain else None
    return Mortality(ages, yearly[None], np.where(beyond, 1.0, timing[band]), counted, closed, band, deaths)


def life_conventions(frame: pd.DataFrame, last: int, found: list[Mortality]) -> list[str]:
    """How years are counted, for a study with these life tables."""
    lifelong = all(lives.counted.all() for lives in found)
    end = "the end of life" if lifelong else f"the end of age {last}"
    within = "ax years into it" if "ax" in frame else f"halfway through it, or {INFANT} years in at age 0"
    words = [
        f"Years are counted from each report age to {end}, on one period's death rates and prevalence.",
        "Years lived are the life table's own Lx."
        if "Lx" in frame
        else f"Those who die in a band of the life table do so {within}. An open band has L = l/m.",
        "Where an age cuts a band of the life table, its years are shared out by a constant hazard.",
        "Death rates are uncertain, as Poisson counts of deaths make them (key `uncertain`)."
        if found[0].sources
        else "The life table is taken as exact.",
    ]
    if (frame["_measure"] == "mx").any():
        words.append("Death rates become probabilities by q = n·m/(1 + (n − a)·m), or by 1 − exp(−n·m) if n·m > 1.")
    if closed := [lives.closed_from for lives in found if lives.closed_from is not None]:
        words.append(
            f"The life table has no death rate from age {spans(closed)} on. It is closed by letting its last hazard "
            f"grow by {AGEING - 1:.0%} a year."
        )
    return words


def _bands(rows: pd.DataFrame, widths: Array) -> tuple[Array, Array]:
    """The chance of surviving each band, and the years lived in it for each who enters. NaN where unknown."""
    q, m, alive, lived, a = (
        rows[name].to_numpy(dtype=float) if name in rows else np.full(len(rows), np.nan)
        for name in ("qx", "mx", "lx", "Lx", "ax")
    )
    is_open, by_rate = np.isinf(widths), (rows["_measure"] == "mx").to_numpy()
    with np.errstate(all="ignore"):
        given_a = a
        a = np.where(np.isnan(a), np.where((rows["age"] == 0) & (widths == 1), INFANT, widths / 2), a)
        q = np.where(by_rate & (widths * m <= 1), widths * m / (1 + (widths - a) * m), q)
        from_lx = np.append(alive[1:] / alive[:-1], np.nan)
        survival = np.where(is_open, 0.0, np.where(np.isnan(from_lx) | np.isnan(lived), 1 - q, from_lx))
        years = np.where(by_rate & (m > 0), (1 - survival) / m, widths * survival + a * (1 - survival))
        years = np.where(is_open, np.where(m > 0, 1 / m, given_a), years)
        if "Lx" in rows and "lx" not in rows:
            alive = 10 ** np.round(np.log10(lived[0] / years[0])) * np.cumprod([1, *survival[:-1]])
            if not 0.95 < lived[0] / alive[0] / years[0] < 1.05:
                raise InputError(f"{origin(rows)}: has Lx and no lx, and its radix is not a power of ten. Add lx.")
        years = np.where((alive > 0) & (lived > 0), lived / alive, years)
        impossible = (lived > 1.01 * widths * alive + 1) | (lived < 0.99 * widths * alive * survival - 1)
    if years[-1] > widths[-1] and not survival[-1] > 0:  # A last row that is open, though not written so.
        survival[-1] = 0
    refuse(
        rows,
        (survival > 0) & impossible,
        lambda row: f"Lx ({row['Lx']:.10g}) is more or less than those alive could live in this band",
    )
    refuse(rows, given_a > widths, lambda row: f"ax ({row['ax']:.10g}) is longer than its band")
    return survival, years


def _usable(rows: pd.DataFrame, survival: Array, years: Array, last: int) -> int:
    """How many rows follow on from the first with nothing missing, up to the one that nobody survives."""
    ages, ends = rows["age"].to_numpy(), rows["age_end"].to_numpy()
    known = np.isfinite(survival) & np.isfinite(years) & (years > 0)
    good = known & np.append(True, (ages[1:] == ends[:-1] + 1) & (survival[:-1] > 0))
    kept = int(np.append(good, False).argmin())
    end = ends[kept - 1] + 1 if kept else ages[0]
    finished = kept and survival[kept - 1] == 0
    if not finished and end <= last and (not kept or end <= REACHED or (end < RAGGED and known[kept:].any())):
        raise InputError(
            f"{origin(rows)}, row {rows['_row'].iloc[min(kept, len(rows) - 1)]}: the life table has no death rate at "
            f"age {end:g}. Extend it, or set `ages` for an expectancy between two ages."
        )
    return kept


def _deaths(rows: pd.DataFrame, last: int) -> Array:
    missing = rows["deaths"].isna() & (rows["age"] <= last)
    refuse(rows, missing, lambda _: "deaths is blank. Fill it in, or set uncertain = false")
    return rows["deaths"].fillna(0).to_numpy()
