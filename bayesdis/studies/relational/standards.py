"""The standard: reading it, graduating it, and matching a schedule's bands to its own."""

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError, spans
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.shares import check_shares
from bayesdis.inputs.cleaning.table import Table, as_text, open_table
from bayesdis.inputs.rows import origin, refuse
from bayesdis.inputs.tables.ages import in_bands
from bayesdis.inputs.tables.bands import BY_YEARS_LIVED, WEIGHTING, Bands, YearsLived, last_ages, overlaps
from bayesdis.inputs.tables.counts import read_proportions
from bayesdis.markov.graduation import graduate
from bayesdis.studies.relational.settings import StandardSection

OLDEST_SHARE = 0.1  # of an open band's people, who share its last age when it is graduated


def matched(pairs: list[tuple[pd.DataFrame, pd.DataFrame]], lived: YearsLived) -> Bands:
    """Express each row of each year's schedule as a mean of that year's standard, weighted by its people.

    `pairs` holds a schedule and its standard for each year. A standard of bare rates has no people, so an open or a
    wide row is weighted by the years lived, if they are known.
    """
    inside = [overlaps(rows, standard) > 0 for rows, standard in pairs]
    spanned = [standard.iloc[np.nonzero(mask)[1]] for (_, standard), mask in zip(pairs, inside, strict=True)]
    cells = pd.concat(spanned, ignore_index=True)
    widths = np.concatenate([mask.sum(axis=1) for mask in inside])
    owner = np.repeat(np.arange(len(widths)), widths)
    people = cells["total"].to_numpy(dtype=float, copy=True)

    rows = pd.concat([rows for rows, _ in pairs], ignore_index=True)
    if "_rates_only" in cells and BY_YEARS_LIVED in rows:
        cells[WEIGHTING] = "even"
        for row in np.flatnonzero(rows[BY_YEARS_LIVED].eq(True) & (widths > 1)):
            in_row = owner == row
            by_age = lived(rows.iloc[[row]])[0]
            ages = np.arange(len(by_age))
            bounds = cells.loc[in_row, ["age", "age_end"]].to_numpy()
            years = np.array([by_age[(ages >= first) & (ages <= last)].sum() for first, last in bounds])
            if years.sum() > 0:
                people[in_row] = years
                cells.loc[in_row, WEIGHTING] = "lived"
            elif np.isinf(rows["age_end"].iloc[row]):
                cells.loc[in_row, WEIGHTING] = "guessed"
    return Bands(cells, owner, people.clip(min=1e-12))


def read_standard(section: StandardSection, by: list[str]) -> Table:
    """Read the standard as `cases` and `total`. Bare rates get one person at each age, and the mark `_rates_only`."""
    opened = open_table(section, "standard", Columns(["age"], ["cases", "total", "prevalence"], by))
    if not opened.has("prevalence") or opened.has("cases") or opened.has("total"):
        return read_proportions(section, "standard", by)
    table = opened.read()
    table = in_bands(Table(as_text(table.frame), table.notes), section, by)
    frame = table.frame
    check_shares(frame)
    total = last_ages(frame) - frame["age"] + 1
    frame = frame.assign(cases=frame["prevalence"] * total, total=total, _rates_only=True)
    return Table(frame.drop(columns="prevalence"), table.notes)


def within(rows: pd.DataFrame, ages: tuple[int, int] | None) -> pd.DataFrame:
    """Keep the bands whose first age lies in the study's `ages`."""
    kept = rows if ages is None else rows[rows["age"].between(*ages)]
    if kept.empty:
        raise InputError(f"{origin(rows)}, row {rows['_row'].iloc[0]}: this stratum has no band that begins in `ages`.")
    return kept


def with_prevalence(rows: pd.DataFrame, mend: str) -> pd.DataFrame:
    """Add the column `prevalence`, and refuse a value that has no logit."""
    rows = rows.assign(prevalence=rows["cases"] / rows["total"])

    def cause(row: pd.Series) -> str:
        value = "has nobody" if row["total"] == 0 else f"is {row['prevalence']:g}"
        band = band_label(row["age"], row["age_end"])
        return f"the standard {value} at age {band}, but must lie strictly between 0 and 1 to have a logit. {mend}"

    refuse(rows, ~rows["prevalence"].between(0, 1, inclusive="neither"), cause)
    return rows


def refuse_uncovered(rows: pd.DataFrame, standard: pd.DataFrame) -> None:
    """Refuse rows with ages that the standard lacks. An open band needs only its first age."""
    bands = rows[["age", "age_end"]].drop_duplicates()
    starts = standard["age"].to_numpy()
    ends = standard["age_end"].to_numpy()
    lacking = {}
    for first, last in zip(bands["age"], bands["age_end"], strict=True):
        oldest = max(first, starts.max()) if np.isinf(last) else last
        ages = np.arange(first, oldest + 1)[:, None]
        missing = ~((starts <= ages) & (ages <= ends)).any(axis=1)
        if missing.any():
            lacking[first, last] = spans(ages[missing, 0])
    if lacking:
        refuse(
            rows,
            [band in lacking for band in zip(rows["age"], rows["age_end"], strict=True)],
            lambda row: (
                f"the standard ({origin(standard)}) does not cover age {lacking[row['age'], row['age_end']]}. "
                "Extend it, or narrow `ages`"
            ),
        )


def prepared(
    standard: pd.DataFrame,
    schedule: pd.DataFrame,
    section: StandardSection,
    ages: tuple[int, int] | None,
    lived: YearsLived,
) -> pd.DataFrame:
    """Give the standard that serves a schedule, graduated to single ages if the schedule cuts any of its bands."""
    refuse_uncovered(schedule, standard)
    if ages:
        lacking = [age for age in ages if not standard["age"].min() <= age <= standard["age_end"].max()]
        if lacking:
            raise InputError(
                f"{origin(standard)}, rows {standard['_row'].iloc[0]} to {standard['_row'].iloc[-1]}: the standard "
                f"does not cover age {spans(lacking)}. Extend it, or narrow `ages`."
            )
        needed = (standard["age_end"] >= ages[0]) & (standard["age"] <= max(ages[1], schedule["age_end"].max()))
        standard = standard[needed]
    standard = with_prevalence(standard, "Use wider bands, or leave these ages out with `ages`")

    edges = np.concatenate([schedule["age"], schedule["age_end"] + 1])[:, None]
    cut = (standard["age"].to_numpy() < edges) & (edges <= standard["age_end"].to_numpy()) & np.isfinite(edges)
    if not (section.graduate or cut.any()):
        return standard

    named = np.concatenate([schedule["age"], schedule["age_end"]])
    oldest = int(named[np.isfinite(named)].max())
    return graduated(standard, *open_band(standard, lived, section.open_band_end, oldest))


def open_band(
    rows: pd.DataFrame, lived: YearsLived, end: int | None = None, at_least: int = 0
) -> tuple[int, Array | None]:
    """Give the age to which the last band is graduated and, if it is open, any years lived at each of its ages."""
    last = rows.tail(1)
    if np.isfinite(last["age_end"].item()):
        return int(last["age_end"].item()), None

    band = Bands.fitted(last, end, lived)
    if band.cells["age"].iloc[-1] < at_least:
        band = Bands.fitted(last, at_least, lived)
    ages = band.cells["age"].to_numpy()
    years = band.people
    if band.cells[WEIGHTING].iloc[0] != "lived":
        return int(ages[-1]), None

    # The last few share one open age. A curve drawn on through them is guesswork, which a bend would seize on.
    many = years[::-1].cumsum()[::-1] >= OLDEST_SHARE * years.sum()
    kept = len(ages) if end is not None else int((many | (ages <= at_least)).sum())
    return int(ages[kept - 1]), np.append(years[: kept - 1], years[kept - 1 :].sum())


def graduated(rows: pd.DataFrame, open_band_end: int, years_lived: Array | None) -> pd.DataFrame:
    """Graduate one schedule to single ages.

    The last age stays open if its band was. `_graduated_from` is the first age of each row's band.
    """
    gaps = rows["age"] > rows["age_end"].shift() + 1
    refuse(rows, gaps, lambda row: f"ages are missing before {row['age']}, so the standard cannot be graduated")
    widths = last_ages(rows, open_band_end) - rows["age"].to_numpy() + 1
    prevalence, total = graduate(
        widths, rows["prevalence"].to_numpy(), rows["total"].to_numpy(dtype=float), years_lived
    )
    ages = rows["age"].iloc[0] + np.arange(len(total))
    return rows.iloc[np.repeat(np.arange(len(rows)), widths)].assign(
        age=ages,
        age_end=np.append(ages[:-1], rows["age_end"].iloc[-1]),
        prevalence=prevalence,
        total=total,
        cases=prevalence * total,
        _graduated_from=np.repeat(rows["age"].to_numpy(), widths),
        _open_band_lived=years_lived is not None,
    )
