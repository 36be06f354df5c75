"""Life tables: given as qx, mx, lx, or deaths and exposure; full or abridged; starting at any age."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.checks.tables import (
    AGES_REACHED_MOVED,
    LIFE_TABLE_COLUMN_INTERPRETED,
    LIFE_TABLE_CONSTANT_HAZARD,
    LIFE_TABLE_INCONSISTENT,
    PROBABILITY_OVER_WHOLE_BAND,
)
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import Columns, bare
from bayesdis.inputs.cells.vocabulary import spaced
from bayesdis.inputs.cleaning.conversions import less_half
from bayesdis.inputs.cleaning.table import Opened, Table, as_text, open_table
from bayesdis.inputs.cleaning.unused_columns import is_ratio
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import to_completed_ages
from bayesdis.inputs.tables.lives.open_band import in_life_bands, with_borrowed_deaths

NUMBERS = ("qx", "mx", "lx", "Lx", "Tx", "ex", "ax", "deaths", "exposure")
OPTIONAL = ("Tx", "ex")  # a table can do without them, so cells that cannot be read there are no error
EXPOSURE_NAMES = (
    "population",
    "person_years",
    "pyears",
    "pop",
    "Nx",
    "Ex",
    "Px",
    "at_risk",
)  # other names for the exposure
BY_AGE_REACHED = ("lx", "Lx", "Tx", "ex", "ax")  # columns that cannot be moved to completed ages
NEEDS = "A life table needs a column qx, mx or lx, or deaths and exposure."
COHORT_TABLE = "_cohort"  # a column that marks a table whose title says that it follows those born in one year
OLDEST_OLD = 80  # from this age, observed death rates above 1 do occur
LEAST_AT_80 = 0.014  # a death rate at 80 to 84, which is half of the lowest that any country has
WIDE = 4  # years in a band whose ax, if it is in years, must pass 1


def read_life_table(source: Source, labels: Sequence[str] = (), *, banded: bool = False) -> Table:
    """Read a life table, and fill in `qx` and `mx` for each row's whole band.

    Its other columns among NUMBERS are kept, with `ax` in years. A value that is missing stays NaN, and is an error
    only if a study needs it. `_measure` says which of qx, mx and lx the rest came from, `_own_mx` is there if mx came
    from none of the others, and `_deaths` are the counts behind each rate. With `banded`, the study works in the
    table's own bands and states its own rules for them.
    """
    table = _read(source, labels)
    notes = list(table.notes)
    frame = _without_misnamed(as_text(table.frame), source, notes)
    place = origin(frame)
    refuse_negative(frame, *NUMBERS)
    keys = [name for name in dict.fromkeys(["sex", "year", *labels]) if name in frame]

    if evidence := _why_survivors(frame, keys):
        notes.append(LIFE_TABLE_COLUMN_INTERPRETED.note(place, f"Lx {evidence}, so it was read as the survivors, lx."))
        frame = frame.rename(columns={"Lx": "lx"})
    frame = _each_fact_once(frame, source, keys, notes)
    if "mx" not in frame and "deaths" in frame and "exposure" in frame:
        frame = frame.assign(mx=frame["deaths"] / frame["exposure"].where(frame["exposure"] > 0))
    if getattr(source, "forecast", None) and "deaths" not in frame and "mx" in frame and "exposure" in frame:
        frame = frame.assign(deaths=frame["mx"] * frame["exposure"])
        notes.append(LIFE_TABLE_COLUMN_INTERPRETED.note(place, "its deaths were taken as mx times the exposure."))
        _refuse_other_units(frame.drop(columns="deaths"))
    if not {"qx", "mx", "lx"} & set(frame):
        raise InputError(f"{place}: has no column 'qx'. {NEEDS}")
    _refuse_other_units(frame)

    measure = next(name for name in ("qx", "mx", "lx") if name in frame)
    if "mx" in frame:
        frame = frame.assign(_own_mx=True)
    schedules = [_complete(rows) for rows in in_life_bands(list(_schedules(frame, keys)), notes)]

    if getattr(source, "age_basis", None) == "reached":
        schedules = [_at_completed_ages(rows) for rows in schedules]
        measure = "mx" if measure == "mx" else "qx"
        frame = frame.drop(columns=list(BY_AGE_REACHED), errors="ignore")
        cause = "its ages are those reached in the year, so rates were moved by half a year."
        notes.append(AGES_REACHED_MOVED.note(place, cause))

    if "deaths" in frame and not getattr(source, "forecast", None):
        stated_as_counts = "exposure" in frame and getattr(source, "uncertain", None)
        if _has_own_deaths(schedules[0]) and not stated_as_counts:
            cause = "its deaths are those of its own survivors, dx, and not counts."
            notes.append(LIFE_TABLE_COLUMN_INTERPRETED.note(place, cause))
            schedules = [rows.drop(columns="exposure", errors="ignore") for rows in schedules]
        elif "exposure" in frame or frame["deaths"].notna().all():
            schedules = [with_borrowed_deaths(rows.assign(_deaths=rows["deaths"])) for rows in schedules]

    completed = _with_ax_in_years(pd.concat(schedules), notes)
    notes += _check_yearly_probabilities(completed, measure)
    if not banded:
        notes += _constant_hazard_notes(frame, completed, measure)
    return Table(completed.assign(_measure=measure).reset_index(drop=True), tuple(dict.fromkeys(notes)))


def _each_fact_once(frame: pd.DataFrame, source: Source, keys: list[str], notes: list[Finding]) -> pd.DataFrame:
    """Reconcile a qx with the mx, or the deaths over exposure, that is the very same figure.

    Taken as two facts, they would say that all who die live the whole year.
    """
    place = origin(frame)
    has_counts = "deaths" in frame and "exposure" in frame
    if "qx" not in frame:
        single_ages = (next(_schedules(frame, keys))["age"].diff().dropna() == 1).all()
        if source.exposure_basis == "initial" and single_ages and not {"mx", "lx"} & set(frame):
            initial = frame["exposure"] + frame["deaths"] / 2
            return frame.assign(qx=(frame["deaths"] / initial).clip(upper=1).mask(np.isinf(frame["age_end"]), 1))
        return frame

    q = frame["qx"].to_numpy()
    if has_counts and is_ratio(q, frame["deaths"].to_numpy(), frame["exposure"].to_numpy()):
        if source.exposure_basis == "central":
            cause = "qx is deaths / exposure, which beside person-years is mx, so it was not used."
            notes.append(LIFE_TABLE_COLUMN_INTERPRETED.note(place, cause))
            return frame.drop(columns="qx")
        cause = (
            "qx is deaths / exposure, so the exposure is initial, and the person-years are that less half the deaths."
        )
        mend = 'If it is person-years already, write exposure_basis = "central".'
        notes.append(LIFE_TABLE_COLUMN_INTERPRETED.note(place, cause, mend))
        frame = less_half(frame, "deaths")
    if "mx" in frame and is_ratio(q, frame["mx"].to_numpy() * 1e9, np.full(len(q), 1e9)):
        cause = "qx and mx are the same figures, which a probability and a rate cannot be, so mx was not used."
        mend = "Set the one that is wrong to false in `columns`."
        notes.append(LIFE_TABLE_INCONSISTENT.warning(place, cause, mend))
        return frame.drop(columns="mx")
    return frame


def _check_yearly_probabilities(frame: pd.DataFrame, measure: str) -> list[Finding]:
    """Warn where the qx of the oldest bands are too low to be over whole bands, and so may be those of one year."""
    widths = frame["age_end"] - frame["age"] + 1
    old = frame[widths.between(WIDE, 10) & frame["age"].between(OLDEST_OLD, 95) & (frame["qx"] > 0)]
    if measure != "qx" or old.empty or {"lx", "Lx", "ex", "_own_mx"} & set(frame):
        return []
    if (old["mx"] < LEAST_AT_80 * np.exp(0.13 * (old["age"] - OLDEST_OLD))).mean() <= 0.5:
        return []
    row = old.iloc[0]
    cause = (
        f"qx is {row['qx']:.3g} at {band_label(row['age'], row['age_end'])}, and was read as the probability over the "
        "whole band. That is fewer deaths than any people have, so it may be the probability for one year."
    )
    return [PROBABILITY_OVER_WHOLE_BAND.warning(origin(frame), cause, "If so, give −log(1 − qx) as mx.")]


def _constant_hazard_notes(frame: pd.DataFrame, completed: pd.DataFrame, measure: str) -> list[Finding]:
    """Note where a constant hazard is assumed, because `frame` has no column that says when deaths fall."""
    causes = []
    if measure == "mx" and "ax" not in frame:
        causes.append("death probabilities are 1 − exp(−mx), a constant hazard within each age.")

    gives_years_lived = {"Lx", "Tx", "ex", "ax"} & set(frame) or {"qx", "mx"} <= set(frame)
    abridged = completed["age_end"].sub(completed["age"]).between(1, limits.AGE).any()
    if abridged and not gives_years_lived:
        causes.append("is abridged. Where single ages are needed, a band's hazard holds through it.")
    return [LIFE_TABLE_CONSTANT_HAZARD.note(origin(frame), cause) for cause in causes]


def _read(source: Source, labels: Sequence[str]) -> Table:
    """Read the table's columns as they stand, looking for the exposure under other names."""
    columns = Columns(["age"], NUMBERS, labels, may_be_blank=NUMBERS, lookup=True)
    opened = open_table(source, "life_table", columns)
    if title := _exposure_title(opened):
        table = _read(source.model_copy(update={"columns": source.columns | {"exposure": title}}), labels)
        cause = f"'{title}' was read as the exposure behind its deaths."
        return replace(table, notes=(*table.notes, LIFE_TABLE_COLUMN_INTERPRETED.note(origin(table.frame), cause)))

    if title := _expectancy_title(opened):
        return _read(source.model_copy(update={"columns": source.columns | {"ex": title}}), labels)

    has_counts = opened.has("deaths") and opened.has("exposure")
    if not any(map(opened.has, ("qx", "mx", "lx", "Lx"))) and not has_counts:
        raise opened.lacks("exposure" if opened.has("deaths") else "qx", NEEDS)

    try:
        table = opened.read()
    except InputError:
        optional = [name for name in OPTIONAL if opened.has(name) and name not in source.columns]
        if not optional:
            raise
        needed = [name for name in NUMBERS if name not in optional]
        table = open_table(source, "life_table", replace(columns, numbers=needed)).read()
    return replace(table, frame=table.frame.assign(**{COHORT_TABLE: True})) if opened.cohort else table


def _exposure_title(opened: Opened) -> str | None:
    """Return the column that holds the exposure under another name, where deaths or a forecast need one."""
    source = opened.request.source
    gives_deaths = opened.has("deaths") or (opened.has("mx") and getattr(source, "forecast", None))
    if not gives_deaths or opened.has("exposure") or "exposure" in source.columns:
        return None
    titles = {bare(heading.title): heading.title for sheet in opened.sheets for heading in sheet.headings}
    # Beside survivors, Ex is the life expectancy and Nx a commutation column.
    names = EXPOSURE_NAMES[:4] if opened.has("lx") or opened.has("Lx") else EXPOSURE_NAMES
    for name in names:
        title = titles.get(bare(name))
        if title and title != "ex":
            return title
    return None


def _expectancy_title(opened: Opened) -> str | None:
    """Return the column of ex that is headed like the qx or mx which `columns` names, as `ex men` is like `qx men`."""
    source = opened.request.source
    named = [source.picks[name].names[0] for name in ("qx", "mx", "lx") if name in source.picks]
    if opened.has("ex") or "ex" in source.columns or not named or len(opened.sheets) > 1:
        return None

    def words(title: str) -> set[str]:
        return set(re.findall(r"\w+", spaced(re.sub(r"\((?!x\)).*\)|\((?=x\))", "", title))))

    whom = words(named[0]) - {"qx", "mx", "lx", "nqx", "nmx"}
    titles = [heading.title for heading in opened.sheets[0].headings if words(heading.title) == whom | {"ex"}]
    return titles[0] if len(titles) == 1 else None


def _schedules(frame: pd.DataFrame, keys: list[str]) -> Iterator[pd.DataFrame]:
    """Yield the rows of each sex, year and label, in order of age."""
    for _, rows in frame.groupby(keys, sort=False) if keys else [((), frame)]:
        yield rows.sort_values("age", kind="stable")


def _why_survivors(frame: pd.DataFrame, keys: list[str]) -> str:
    """Return the evidence that a column Lx is lx with a capital letter, as in many headers, or an empty string."""
    if "Lx" not in frame or "lx" in frame:
        return ""
    if frame["Lx"].max() in 10.0 ** np.arange(8):  # Person-years never start at a round radix.
        return f"starts at {frame['Lx'].max():,.0f}"
    if "qx" not in frame:
        return ""

    values, q = next(_schedules(frame, keys))[["Lx", "qx"]].to_numpy().T
    next_if_survivors = values[:-1] * (1 - q[:-1])
    next_if_years = next_if_survivors * ((2 - q[1:]) / (2 - q[:-1]))
    error_if_survivors = np.nansum(np.abs(next_if_survivors - values[1:]))
    error_if_years = np.nansum(np.abs(next_if_years - values[1:]))
    return "falls by qx from each age to the next" if error_if_survivors < 0.2 * error_if_years else ""


def _without_misnamed(frame: pd.DataFrame, source: Source, notes: list[Finding]) -> pd.DataFrame:
    """Drop columns that have a life table's name and cannot hold what it means, such as commutation columns."""
    young = frame["age_end"] < OLDEST_OLD
    impossible = {"ex": (frame.get("ex", 0) > limits.AGE) | (frame.get("ex", 0) < 0), "Tx": frame.get("Tx", 0) < 0}
    if "Tx" in frame:  # It can only fall with age.
        next_age = frame["age"].diff() > 0
        impossible["Tx"] |= (frame["Tx"].diff()[next_age] > 0).mean() > 0.2
    if "lx" in frame and "Lx" in frame:
        impossible["mx"] = young & (frame.get("mx", 0) > 1)
    if "ax" in frame:  # An annuity is worth more than 1 at nearly every age, where one such cell is a slip.
        impossible["ax"] = (frame["ax"][young & (frame["age"] + 1).isin(frame["age"])] > 1).mean() > 0.5

    names = [name for name, rows in impossible.items() if np.any(rows) and name not in source.columns]
    for name in names:
        cause = f"its column {name} cannot be a life table's {name}, and was not used."
        notes.append(LIFE_TABLE_COLUMN_INTERPRETED.note(origin(frame), cause))
    return frame.drop(columns=names)


def _refuse_other_units(frame: pd.DataFrame) -> None:
    """Refuse a qx or an mx that is too high, as one per thousand would be."""
    mend = 'If it is per thousand, write columns = {{ {} = {{ column = "...", scale = 0.001 }} }}'
    if "qx" in frame:
        cause = "qx ({:.10g}) exceeds 1; it must be a probability."
        refuse(frame, frame["qx"] > 1, lambda row: f"{cause.format(row['qx'])} {mend.format('qx')}")
    if "mx" in frame and not ("deaths" in frame and "exposure" in frame):
        cause = "mx ({:.10g}) is more than one death for each year lived."
        other = ", or mx = false if it is no death rate" if "qx" in frame or "lx" in frame else ""
        too_high = (frame["mx"] > 1) & (frame["age_end"] < OLDEST_OLD)
        refuse(frame, too_high, lambda row: f"{cause.format(row['mx'])} {mend.format('mx')}{other}")


def _has_own_deaths(rows: pd.DataFrame) -> bool:
    """Whether `deaths` are the table's own dx, out of its radix. Beside an exposure, they must match lx."""
    if "exposure" in rows and "lx" not in rows:
        return False
    with np.errstate(all="ignore"):
        entering = (rows["deaths"] / rows["qx"]).to_numpy()
        alive = rows["lx"].to_numpy() if "lx" in rows else np.cumprod([1, *(1 - rows["qx"][:-1])])
        busiest = np.argsort(-rows["deaths"].fillna(0).to_numpy())[:5]
        radix = (entering / alive)[busiest]
        expected = 1 if "lx" in rows else 10 ** np.round(np.log10(radix[0]))
        gaps = np.abs(radix / expected - 1)
    tolerance = 0.002 if "exposure" in rows else 0.01
    return bool((gaps < tolerance).mean() > 0.7)


def _with_ax_in_years(frame: pd.DataFrame, notes: list[Finding]) -> pd.DataFrame:
    """Convert ax to years, if it is given as a fraction of each band."""
    if "ax" not in frame:
        return frame
    widths = frame["age_end"] - frame["age"] + 1
    # The open band has no width to take a fraction of, and such tables fill its cell with a half.
    placeholder = np.isinf(widths) & (frame["ax"] <= 1) & (frame["age"] < 100)
    if not frame["ax"][widths.between(WIDE, limits.AGE)].max() <= 1:
        return frame.assign(ax=frame["ax"].mask(placeholder))
    notes.append(
        LIFE_TABLE_COLUMN_INTERPRETED.note(
            origin(frame), "ax never passes 1, so it was read as the fraction of each band that is lived."
        )
    )
    return frame.assign(ax=(frame["ax"] * widths.mask(np.isinf(widths), 1)).mask(placeholder))


def _at_completed_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """Move one schedule's rates and deaths on by half a year, from ages reached to completed ages."""
    widths = (rows["age_end"] - rows["age"] + 1).to_numpy()
    rates = rows["mx"].to_numpy()
    with np.errstate(all="ignore"):
        hazard = np.where(np.isinf(widths), rates, -np.log1p(-rows["qx"].to_numpy()) / widths)
        moved = to_completed_ages(rows, hazard)
        factor = np.where(np.isfinite(moved / hazard), moved / hazard, 1)

    changes = {"qx": rows["qx"].where(np.isinf(widths) | np.isinf(hazard), -np.expm1(-moved * widths))}
    changes["mx"] = rows["mx"].mask(hazard == 0, moved) * factor
    if "deaths" in rows:
        changes["deaths"] = rows["deaths"] * factor
    return rows.assign(**changes).drop(columns=list(BY_AGE_REACHED), errors="ignore")


def _complete(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill in one schedule's qx and mx, from whichever of qx, mx and lx it has."""
    width = rows["age_end"] - rows["age"] + 1
    if "qx" in rows:
        qx = rows["qx"]
    elif "mx" in rows:
        qx = -np.expm1(-rows["mx"] * width)
    else:
        refuse(rows, rows["lx"].diff() > 0, lambda row: f"lx ({row['lx']:.10g}) is higher than at the age before")
        following = rows["lx"].shift(-1).where(rows["age"].shift(-1) == rows["age_end"] + 1)
        qx = (1 - following / rows["lx"]).mask(np.isinf(width), 1.0)
    if "mx" in rows:
        return rows.assign(qx=qx)
    mx = -np.log1p(-qx.where(qx < 1)) / width
    if "lx" in rows and "Lx" in rows:
        mx = mx.mask(np.isinf(width), rows["lx"] / rows["Lx"])
    return rows.assign(qx=qx, mx=mx)
