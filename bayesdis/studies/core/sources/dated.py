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
        return min(self.years, key=lambda other: abs(other - year)) if self.years and year is not None else None

    def shares(self, year: int | None) -> dict[int | None, float]:
        """The given years that a year is a mean of: linear between them, and level outside them."""
        if not (given := self.years) or year is None:
            return {None: 1.0}
        if (year := min(max(year, given[0]), given[-1])) in given:
            return {year: 1.0}
        before, after = given[(position := int(np.searchsorted(given, year))) - 1], given[position]
        return {before: (after - year) / (after - before), after: (year - before) / (after - before)}

    def between(self, read: Callable[[int | None, Array], Array], year: int | None, ages: Array) -> Array:
        """What `read` gives at consecutive ages, as a mean by `shares`."""
        parts = [
            share * self.kept((read.__name__, given, ages[0], ages[-1]), partial(read, given, ages))
            for given, share in self.shares(year).items()
        ]
        return np.sum(parts, axis=0)

    def kept[T](self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, made once."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]
