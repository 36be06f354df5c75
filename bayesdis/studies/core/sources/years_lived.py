"""A life table's bands as single ages, keeping the years that are lived in each band."""

import numpy as np
import pandas as pd
from scipy import special

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, spans
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import REACHED
from bayesdis.inputs.tables.lives.bands import INFANT, RAGGED, LifeBands
from bayesdis.inputs.tables.lives.open_band import AGEING
from bayesdis.markov.spreading import within_band, within_open_band
from bayesdis.studies.core.sources.mortality import Mortality


def keeping_years(bands: LifeBands, first: int, last: int) -> tuple[Mortality, Array]:
    """Spread the bands over single ages from `first` on, and give each age's band. Years count through age `last`."""
    bands.refuse_faults(first)
    skipped = int((bands.starts + bands.widths <= first).sum())
    starts = bands.starts[skipped:]
    widths = bands.widths[skipped:]
    survival = bands.survival[skipped:]
    years = bands.years[skipped:]
    if not len(starts) or starts[0] > first:
        raise InputError(f"{origin(bands.rows)}: the life table does not cover age {first}. Extend it, or set `ages`.")
    kept = _usable_bands(bands, skipped, last)

    is_open = survival[kept - 1] == 0
    end = limits.AGE + 1 if is_open else starts[kept - 1] + widths[kept - 1]
    with np.errstate(all="ignore"):
        hazard = np.where(survival == 0, 1 / years, -np.log(survival) / widths)[:kept]
        timing = np.where(survival == 0, 1, years / (widths * special.exprel(np.log(survival))))[:kept]

    ages = np.arange(first, limits.AGE + 1)
    band = np.searchsorted(starts[:kept], ages, side="right") - 1
    beyond = ages >= end
    last_with_deaths = np.flatnonzero(hazard > 0)[-1:]
    if end <= last and not len(last_with_deaths):
        raise InputError(f"{origin(bands.rows)}: nobody dies in the life table, so it cannot be closed. Set `ages`.")
    band[beyond] = last_with_deaths[0] if len(last_with_deaths) else 0
    continued = np.maximum(hazard[band], 1e-9) * _ageing(starts[band], widths[band], ages)
    yearly = np.where(beyond, continued, hazard[band])

    counted = (ages <= last) | (is_open and starts[kept - 1] <= last and not bands.inferred)
    closed = int(end) if end <= last else None
    open_from = int(starts[kept - 1] if is_open else end)
    lives = Mortality(ages, yearly[None], np.where(beyond, 1.0, timing[band]), counted, closed, open_from)
    return lives, band + skipped


def carried_on(bands: LifeBands, ages: Array) -> Array:
    """The hazard at later ages, by the closing rule: that of the last closed band with deaths, rising by AGEING."""
    dying = np.flatnonzero((bands.survival > 0) & (bands.survival < 1))
    if not len(dying):
        return np.full(len(ages), np.nan)
    start = bands.starts[dying[-1]]
    width = bands.widths[dying[-1]]
    survival = bands.survival[dying[-1]]
    return -np.log(survival) / width * _ageing(start, width, ages)


def spread_hazards(bands: LifeBands, trapezoid: bool) -> Array:
    """Give hazards by single age from 0 that keep each band's stated years lived. NaN in every other band."""
    hazards = np.full(limits.AGE + 1, np.nan)
    for band in np.flatnonzero(bands.stated & (bands.widths > 1) & (bands.starts <= limits.AGE)):
        start = bands.starts[band]
        survival = bands.survival[band]
        years = bands.years[band]
        if np.isinf(bands.widths[band]):
            hazards[start:] = within_open_band(len(hazards[start:]), years, AGEING, trapezoid)
        elif survival > 0:
            hazard = within_band(int(bands.widths[band]), survival, years, bands.slack[band], AGEING, trapezoid)
            hazards[start : start + len(hazard)] = hazard[: len(hazards) - start]
    return hazards


def life_conventions(frame: pd.DataFrame, last: int, schedules: list[Mortality]) -> list[str]:
    """How years are counted, for a study with these life tables."""
    lifelong = all(lives.counted.all() for lives in schedules)
    end = "the end of life" if lifelong else f"the end of age {last}"
    words = [
        f"Years are counted from each report age to {end}, on one period's death rates and prevalence.",
        f"Where the life table does not state the years lived in a band, those who die do so halfway through it, or "
        f"{INFANT} years in at age 0. An open band has L = l/m.",
        "Where an age cuts a band of the life table, its years are shared out by a constant hazard.",
    ]
    if (frame["_measure"] == "mx").any() or schedules[0].rates is not None:
        words.append("Death rates become probabilities by q = n·m/(1 + (n − a)·m), or by 1 − exp(−n·m) if n·m > 1.")
    if closed := [lives.closed_from for lives in schedules if lives.closed_from is not None]:
        words.append(
            f"The life table has no death rate from age {spans(closed)} on. It is closed by letting its last hazard "
            f"grow by {AGEING - 1:.0%} a year."
        )
    return words


def _ageing(start: Array, width: Array, ages: Array) -> Array:
    """How far the hazard grows from the middle of a band to these ages."""
    return AGEING ** (ages - start - (np.minimum(width, limits.AGE) - 1) / 2)


def _usable_bands(bands: LifeBands, skipped: int, last: int) -> int:
    """Count the complete, consecutive bands after those `skipped`, up to one that nobody survives."""
    ages = bands.starts[skipped:]
    survival = bands.survival[skipped:]
    years = bands.years[skipped:]
    ends = ages + bands.widths[skipped:]
    rows = bands.rows
    known = np.isfinite(survival) & np.isfinite(years) & (years > 0)
    good = known & np.append(True, (ages[1:] == ends[:-1]) & (survival[:-1] > 0))
    kept = int(np.append(good, False).argmin())
    end = ends[kept - 1] if kept else ages[0]
    finished = kept and survival[kept - 1] == 0
    has_gap = end < RAGGED and known[kept:].any()
    can_be_closed = kept and end > REACHED and not has_gap
    if not finished and end <= last and not can_be_closed:
        raise InputError(
            f"{origin(rows)}, row {rows['_row'].iloc[min(skipped + kept, len(rows) - 1)]}: the life table has no "
            f"death rate at age {end:g}. Extend it, or set `ages` for an expectancy between two ages."
        )
    return kept
