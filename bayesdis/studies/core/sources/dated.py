"""One stratum's part of a table by age that may be given for several years."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.inputs.rows import select
from bayesdis.inputs.tables.strata import one_schedule


@dataclass(frozen=True)
class Dated:
    """The rows of `frame` that `labels` pick, read in any year by interpolating between the years that it has."""

    frame: pd.DataFrame
    labels: Labels
    _kept: dict[Hashable, Any] = field(default_factory=dict, kw_only=True, init=False)

    @property
    def whose(self) -> Stratum:
        """The labels that pick its rows."""
        return {name: value for name, value in self.labels.items() if name != "year"}

    @cached_property
    def years(self) -> list[int]:
        return sorted(map(int, select(self.frame, self.whose)["year"].unique())) if "year" in self.frame else []

    def rows(self, year: int | None) -> pd.DataFrame:
        return one_schedule(self.frame, {**self.whose, "year": year})

    def nearest(self, year: int | None) -> int | None:
        if not self.years or year is None:
            return None
        return min(self.years, key=lambda other: abs(other - year))

    def shares(self, year: int | None) -> dict[int | None, float]:
        """Weigh the table's years to make `year`: linearly between them, and level outside them."""
        years = self.years
        if not years or year is None:
            return {None: 1.0}
        year = min(max(year, years[0]), years[-1])
        if year in years:
            return {year: 1.0}

        position = int(np.searchsorted(years, year))
        before = years[position - 1]
        after = years[position]
        return {before: (after - year) / (after - before), after: (year - before) / (after - before)}

    def between(self, read: Callable[[int | None, Array], Array], year: int | None, ages: Array) -> Array:
        """Interpolate what `read` gives at consecutive ages between the table's years, by `shares`."""
        parts = []
        for table_year, share in self.shares(year).items():
            key = (read.__name__, table_year, ages[0], ages[-1])
            parts.append(share * self.kept(key, partial(read, table_year, ages)))
        return np.sum(parts, axis=0)

    def kept[T](self, key: Hashable, make: Callable[[], T]) -> T:
        """Call `make` once for each key, and cache what it gives."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]
