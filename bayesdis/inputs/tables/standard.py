"""A standard table of known rates, looked up at the ages, years and durations of any rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels
from bayesdis.errors import InputError, describe, spans
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.bands import band_at, refuse_overlap
from bayesdis.inputs.tables.durations import DURATION, NEAR, by_duration
from bayesdis.inputs.tables.rates import read_rates
from bayesdis.inputs.tables.strata import one_schedule

NOT_LABELS = ("age", "age_end", "rate", DURATION)


def read_standard(source: Source, name: str, labels: Sequence[str], keeps_time: bool) -> Table:
    """Read known rates by age, and by any of sex, year, `labels` and duration."""
    if not keeps_time:
        return read_rates(source, name, labels)
    return by_duration(source, partial(read_rates, name=name, labels=[*labels, DURATION]), labels, known=True)


@dataclass(frozen=True, eq=False)
class Standard:
    """Each rate holds through its band of ages, and from its duration to the next."""

    table: pd.DataFrame

    @property
    def labels(self) -> list[str]:
        """The columns that pick one schedule. A table of one year serves every year."""
        names = [name for name in self.table if name[0] != "_" and name not in NOT_LABELS]
        return [name for name in names if name != "year" or self.table["year"].nunique() > 1]

    @property
    def durations(self) -> Array:
        """The years at which its bands open, in any schedule; empty if it has none."""
        return np.unique(self.table[DURATION]) if DURATION in self.table else np.zeros(0)

    def at(self, labels: Labels, ages: Array) -> Array:
        """The rates of one schedule, at whole ages."""
        rows = one_schedule(self.table, {name: label for name, label in labels.items() if name != DURATION})
        if DURATION in rows:
            opened = rows[DURATION][rows[DURATION] <= labels[DURATION] + NEAR]
            rows = rows[rows[DURATION] == opened.max()]
        refuse_overlap(rows)
        position = band_at(rows, ages)
        if (position < 0).any():
            whose = describe(
                {name: labels[name] for name in (*self.labels, DURATION) if name in rows and name in labels}
            )
            raise InputError(
                f"{origin(rows)}: the standard has no rate for ages {spans(ages[position < 0])}"
                f"{f' ({whose})' if whose else ''}. It must cover the ages of the data, and those in `ages`. Extend it."
            )
        return rows["rate"].to_numpy()[position]

    def of(self, cells: pd.DataFrame, fixed: Labels) -> Array:
        """The rate of each row of single ages. `fixed` has the labels for which they have no column."""
        keys = [name for name in (*self.labels, DURATION) if name in cells and name in self.table]
        cells = cells.reset_index(drop=True)
        rates = np.empty(len(cells))
        for values, rows in cells.groupby(keys, sort=False) if keys else [((), cells)]:
            labels = {**fixed, **dict(zip(keys, values, strict=True))}
            rates[rows.index] = self.at(labels, rows["age"].to_numpy(dtype=int))
        return rates
