"""One stratum's deaths and exposures as two arrays by age and year, for a forecast."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError, spans
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import origin, refuse

OPEN_AGE = 100


@dataclass(frozen=True)
class Deaths:
    """`deaths` and `exposure` are (band, year), with no exposure in a cell that the table lacks."""

    starts: Array
    ends: Array  # each band's last age, infinite if it is open
    years: Array
    deaths: Array
    exposure: Array
    place: str

    @classmethod
    def of(cls, rows: pd.DataFrame, skipped: Collection[int], open_age: int | None) -> Self:
        """Arrange a life table's rows of all years, with the ages from `open_age` up added into one open band."""
        place = origin(rows)
        lacking = [name for name in ("year", "deaths", "exposure") if name not in rows]
        if lacking:
            raise InputError(
                f"{place}: `forecast` needs year, age, deaths and exposure, but there is no {' or '.join(lacking)}. "
                'Map it with `columns`, or list both files, as in file = ["Deaths_1x1.txt", "Exposures_1x1.txt"].'
            )
        unknown = set(skipped) - set(range(rows["year"].min(), rows["year"].max() + 1))
        if unknown:
            raise InputError(f"{place}: skip_years has {spans(unknown)}, but its years are {spans(rows['year'])}.")

        cells = _pooled(rows, _open_age(rows, open_age))
        cells = cells[~cells["year"].isin(skipped)]
        refuse(
            cells,
            (cells["deaths"] > 0) & ~(cells["exposure"] > 0),
            lambda row: (
                f"has {row['deaths']:g} deaths and no exposure, at age {band_label(row['age'], row['age_end'])} in "
                f"{row['year']}. Fill the exposure in, lower `open_age`, or leave the row out with `omit`"
            ),
        )
        blank = cells["deaths"].isna() & (cells["exposure"] > 0)
        refuse(cells, blank, lambda _: "deaths is blank. Fill it in, or leave the row out with `omit`")

        cells = cells[cells["exposure"] > 0]
        bands = cells.drop_duplicates(["age", "age_end"]).sort_values("age", kind="stable")
        refuse(
            bands,
            (bands["age"] != bands["age_end"].shift() + 1) & (np.arange(len(bands)) > 0),
            lambda row: (
                f"age {band_label(row['age'], row['age_end'])} does not follow on from the band before. A forecast "
                "needs the same bands in every year, with none missing. Choose them with `where` or `open_age`"
            ),
        )

        starts = bands["age"].to_numpy(dtype=int)
        years = np.unique(cells["year"]).astype(int)
        arrays = np.zeros((2, len(starts), len(years)))
        band = np.searchsorted(starts, cells["age"])
        year = np.searchsorted(years, cells["year"])
        arrays[:, band, year] = cells[["deaths", "exposure"]].to_numpy(dtype=float).T
        return cls(starts, bands["age_end"].to_numpy(dtype=float), years, arrays[0], arrays[1], place)

    def in_years(self, kept: slice) -> Self:
        return replace(self, years=self.years[kept], deaths=self.deaths[:, kept], exposure=self.exposure[:, kept])

    @property
    def single_ages(self) -> Array:
        """Every age up to the last, or to the first of the open band."""
        return np.arange(self.starts[0], int(self.starts[-1] if np.isinf(self.ends[-1]) else self.ends[-1]) + 1)

    def band_of(self, ages: Array) -> Array:
        """The position of each age's band. An age beyond the table has the nearest."""
        return (np.searchsorted(self.starts, ages, side="right") - 1).clip(min=0)


def _open_age(rows: pd.DataFrame, requested: int | None) -> float:
    """Return the first age of the open band: the one requested, or else a band's start at OPEN_AGE or before."""
    table_open_age = rows["age"][np.isinf(rows["age_end"])].min()  # NaN if it has no open band
    age = np.fmin(OPEN_AGE, table_open_age) if requested is None else requested
    cut = rows[(rows["age"] < age) & (age <= rows["age_end"])]
    if requested is None:
        return float(cut["age"].min() if len(cut) else age)
    if len(cut) or not rows["age"].min() < requested <= rows["age"].max():
        raise InputError(
            f"{origin(rows)}: open_age ({requested}) must be the first age of one of its bands, after the first and no "
            f"later than {np.fmin(table_open_age, rows['age'].max()):g}."
        )
    return requested


def _pooled(rows: pd.DataFrame, open_age: float) -> pd.DataFrame:
    """Add up each year's deaths and exposure from `open_age` on, into one open band."""
    rows = rows[["year", "age", "age_end", "deaths", "exposure", "_file", "_row"]]
    old = rows["age"] >= open_age
    if not old.any():
        return rows
    sums = {"deaths": "sum", "exposure": "sum", "_file": "first", "_row": "first"}
    pooled = rows[old].groupby("year").agg(sums).reset_index().assign(age=int(open_age), age_end=np.inf)
    return pd.concat([rows[~old], pooled], ignore_index=True)
