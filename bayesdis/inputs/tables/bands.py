"""Which ages a row covers, and what each weighs. A row has `age` and `age_end`; an open band ends at infinity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.tables import OLD_OPEN_BAND, OPEN_BAND_PLAIN_MEAN
from bayesdis.errors import spans
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import origin, refuse

REACHED = 79  # a table is carried on to the end of life only if it covers this age
OPEN_BAND_YEARS = 10  # an open band's span, with nothing to weigh its ages by; a closed band is wide if it is longer
# Marks the rows whose ages are weighted by the years lived. A saved table without it was fitted to plain means.
BY_YEARS_LIVED = "_by_years_lived"
WEIGHTING = "_weighting"  # of a fitted cell: "lived", "even", or "guessed" in an open band with nothing to weigh it by
OLD = OLD_OPEN_BAND
NEGLIGIBLE = 1e-4  # life ends, for an open band, at the age beyond which this share of its years is lived

type YearsLived = Callable[[pd.DataFrame], Array]  # for some rows, (row, age from 0); NaN where it is not known


@dataclass(frozen=True)
class Bands:
    """Each row of a table as a weighted mean of some `cells`: its single ages, or the rows of a finer table."""

    cells: pd.DataFrame
    owner: Array  # each cell's row, in order
    people: Array  # what each cell weighs within its row

    @classmethod
    def of(
        cls, rows: pd.DataFrame, open_end: int | None = None, weigh: Callable[[Array], Array] = np.ones_like
    ) -> "Bands":
        """Split each row into single ages. `open_end` is as in `last_ages`, and `weigh` gives the people by age."""
        widths = last_ages(rows, open_end) - rows["age"].to_numpy(dtype=int) + 1
        owner = np.repeat(np.arange(len(rows)), widths)
        ages = rows["age"].to_numpy()[owner] + np.arange(len(owner)) - (widths.cumsum() - widths)[owner]
        cells = rows.iloc[owner].assign(age=ages, age_end=ages).reset_index(drop=True)
        return cls(cells, owner, 1.0 * weigh(ages))

    @classmethod
    def fitted(
        cls, rows: pd.DataFrame, open_end: int | None = None, lived: YearsLived | None = None, reached: bool = False
    ) -> "Bands":
        """Split rows into the ages at which a formula is fitted. Open and wide bands are weighted by years lived.

        An open band runs to the end of life, unless `open_end` ends it. The cells' WEIGHTING says what was done.
        If ages are those `reached` during the year, each is half of two completed ages.
        """
        wide = rows[BY_YEARS_LIVED].eq(True).to_numpy() if BY_YEARS_LIVED in rows else np.zeros(len(rows), bool)
        starts = rows["age"].to_numpy(dtype=int)
        is_open = np.isinf(rows["age_end"].to_numpy())
        ends = last_ages(rows, open_end)

        weights = {}
        if lived and wide.any():
            for row, years_by_age in zip(np.flatnonzero(wide), lived(rows[wide]), strict=False):
                to_the_end = is_open[row] and open_end is None
                stop = None if to_the_end else ends[row] + 1
                years = years_by_age[starts[row] : stop]
                if not (np.isfinite(years).all() and years.sum() > 0):
                    continue
                if to_the_end:  # The few years beyond count at the last age, as they do in a projection.
                    kept = int((years[::-1].cumsum() > NEGLIGIBLE * years.sum()).sum())
                    years = np.append(years[: kept - 1], years[kept - 1 :].sum())
                    ends[row] = starts[row] + kept - 1
                weights[row] = np.maximum(years / years.sum(), 1e-12)
        weighting = np.where(wide & is_open & (open_end is None), "guessed", "even")
        weighting[list(weights)] = "lived"
        bands = cls.of(rows.assign(age_end=ends, **{WEIGHTING: weighting}))
        for row, shares in weights.items():
            first = np.searchsorted(bands.owner, row)
            bands.people[first : first + len(shares)] = shares
        return bands._half_a_year_younger() if reached else bands

    def _half_a_year_younger(self) -> "Bands":
        """Split each age reached, x, equally between the completed ages x − 1 and x."""
        cell = np.repeat(np.arange(len(self.owner)), 2)
        ages = np.maximum(self.cells["age"].to_numpy()[cell] - np.tile([1, 0], len(self.owner)), 0)
        cells = self.cells.iloc[cell].assign(age=ages, age_end=ages).reset_index(drop=True)
        return Bands(cells, self.owner[cell], self.people[cell])

    @classmethod
    def whole(cls, rows: pd.DataFrame) -> "Bands":
        """Take each row as one cell, for a model in which age plays no part."""
        return cls(rows, np.arange(len(rows)), np.ones(len(rows)))

    def keeping(self, rows: Array) -> "Bands":
        """Keep the rows that a mask marks, with their cells."""
        kept = rows[self.owner]
        return Bands(self.cells[kept], np.unique(self.owner[kept], return_inverse=True)[1], self.people[kept])

    @cached_property
    def shares(self) -> Array:
        """Each cell's share of its row."""
        return self.people / np.bincount(self.owner, self.people)[self.owner]

    @cached_property
    def padded(self) -> tuple[Array, Array]:
        """The positions of each row's cells, and their shares, both as (row, cell) and padded with no share."""
        widths = np.bincount(self.owner)
        inside = np.arange(widths.max()) < widths[:, None]
        positions = (widths.cumsum() - widths)[:, None] + np.arange(widths.max()) * inside
        return positions, inside * self.shares[positions]

    @property
    def single(self) -> bool:
        return len(self.owner) == self.owner[-1] + 1

    def mean(self, values: Array) -> Array:
        """Average values (..., cell) within each row, giving (..., row)."""
        positions, shares = self.padded
        return (values[..., positions] * shares).sum(axis=-1)

    def at(self, ages: Array) -> Array:
        """Return the shares as (row, age). `ages` must include every cell's age."""
        shares = np.zeros((self.owner[-1] + 1, len(ages)))
        np.add.at(shares, (self.owner, np.searchsorted(ages, self.cells["age"])), self.shares)
        return shares


def unweighed_warnings(bands: Bands) -> list[Finding]:
    """Warn of an open band that starts young, and had no life table by which to weight its ages."""
    if WEIGHTING not in bands.cells:
        return []
    guessed = bands.cells[WEIGHTING].to_numpy() == "guessed"
    starts = bands.cells["age"][guessed].groupby(bands.owner[guessed]).min()
    if not (starts < OLD).any():
        return []

    cause = (
        f"its open band, from age {spans(starts[starts < OLD])}, is fitted as the plain mean of its first "
        f"{OPEN_BAND_YEARS} years, since no table says how many are alive at each later age. If many are older, the "
        "curve is wrong there."
    )
    return [
        OPEN_BAND_PLAIN_MEAN.warning(
            origin(bands.cells), cause, "Give a `life_table` to the end of life, or set `open_band_end`."
        )
    ]


def last_ages(rows: pd.DataFrame, open_end: int | None = None) -> Array:
    """Each band's last age. An open band ends at `open_end`, or else spans OPEN_BAND_YEARS."""
    starts = rows["age"].to_numpy()
    ends = rows["age_end"].to_numpy()
    closing = starts + OPEN_BAND_YEARS - 1 if open_end is None else np.maximum(starts, open_end)
    return np.where(np.isinf(ends), closing, ends).astype(int)


def is_wide(rows: pd.DataFrame) -> Array:
    """Whether each band is open, or so wide that its ages cannot weigh the same."""
    return (rows["age_end"] - rows["age"]).to_numpy() >= OPEN_BAND_YEARS


def band_middle(rows: pd.DataFrame) -> pd.Series:
    """Return each band's middle age, at which it is drawn."""
    return (rows["age"] + last_ages(rows)) / 2


def row_labels(rows: pd.DataFrame, columns: Sequence[str] = ()) -> list[str]:
    """Label each row uniquely by its ages and those of `columns` that vary, as in `65-69, male, 2019`."""
    parts = [[band_label(*band) for band in rows[["age", "age_end"]].to_numpy()]] if "age_end" in rows else []
    for name in dict.fromkeys([*columns, "sex", "year"]):
        if name != "age" and name in rows and rows[name].nunique() > 1:
            parts.append(rows[name].astype(str).tolist())
    labels = pd.Series([", ".join(words) for words in zip(*parts, strict=True)] or ["row"] * len(rows))
    repeat = labels.groupby(labels).cumcount() + 1
    return labels.where(~labels.duplicated(keep=False), labels + " (" + repeat.astype(str) + ")").tolist()


def band_at(rows: pd.DataFrame, ages: Array) -> Array:
    """The position of the row that holds each age, or −1. The rows are in order of age."""
    position = np.searchsorted(rows["age"], ages, side="right") - 1
    return np.where(ages < rows["age_end"].to_numpy()[position] + 1, position, -1)


def overlaps(rows: pd.DataFrame, cells: pd.DataFrame) -> Array:
    """The share of each cell's ages that lies in each row, as (row, cell). Both may end with an open band."""
    first = cells["age"].to_numpy()
    last = last_ages(cells)
    starts = rows["age"].to_numpy()[:, None]
    ends = rows["age_end"].to_numpy()[:, None]
    starts = np.where(np.isinf(cells["age_end"].to_numpy()), np.minimum(starts, last), starts)
    return (np.minimum(ends, last) - np.maximum(starts, first) + 1).clip(min=0) / (last - first + 1)


def refuse_overlap(rows: pd.DataFrame) -> None:
    """Refuse a schedule, sorted by age, in which an age appears twice."""
    before = rows["_row"].shift()
    refuse(
        rows,
        rows["age"] <= rows["age_end"].shift(),
        lambda row: (
            f"age {band_label(row['age'], row['age_end'])} overlaps row {before[row.name]:.0f}. "
            "If another column tells them apart, name it in `by` or filter it with `where`"
        ),
    )


def widen(rows: pd.DataFrame) -> pd.DataFrame:
    """Read ages 0, 1, 5, 10, ... as the bands of an abridged table. Any other gap stays a gap."""
    ages = rows["age"].to_numpy()
    regular = ages[ages != 1]
    starts_only = (rows["age_end"] == rows["age"]).iloc[:-1].all()
    if len(ages) < 3 or not starts_only or set(np.diff(regular)) not in ({5}, {10}):
        return rows
    return rows.assign(age_end=[*(ages[1:] - 1.0), np.inf])
