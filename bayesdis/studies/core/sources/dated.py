"""One stratum's part of a table by age that may be given for several years."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.inputs.rows import select
from bayesdis.inputs.tables.strata import one_schedule


@dataclass(frozen=True)
class Dated:
    frame: pd.DataFrame
    labels: Labels
    _kept: dict[tuple[int | None, ...], Array] = field(default_factory=dict, kw_only=True)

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
        return min(self.years, key=lambda other: abs(other - year)) if self.years and year is not None else None

    def between(self, read: Callable[[int | None, Array], Array], year: int | None, ages: Array) -> Array:
        """What `read` gives at consecutive ages: linear between the years given, and level outside them."""

        def at(year: int | None) -> Array:
            if (key := (year, ages[0], ages[-1])) not in self._kept:
                self._kept[key] = read(year, ages)
            return self._kept[key]

        if not (given := self.years) or year is None:
            return at(None)
        if (year := min(max(year, given[0]), given[-1])) in given:
            return at(year)
        before, after = given[(position := int(np.searchsorted(given, year))) - 1], given[position]
        return at(before) + (at(after) - at(before)) * (year - before) / (after - before)
