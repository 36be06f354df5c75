"""The years lived at each age, by which a formula is averaged over an open or a wide band."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.inputs.rows import group_numbers
from bayesdis.studies.core.settings import Study
from bayesdis.studies.core.sources.life_table import LifeTable
from bayesdis.studies.core.sources.population import AGES, Population


class Given(Protocol):
    """What a source needs of a study's inputs, which are themselves built on sources."""

    @property
    def study(self) -> Study: ...

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]: ...

    def strata(self) -> list[Stratum]: ...

    def years(self, stratum: Stratum) -> list[int | None]: ...

    def life_table(self, stratum: Stratum) -> LifeTable: ...

    def population(self, stratum: Stratum) -> Population | None: ...


@dataclass(frozen=True)
class StudyYearsLived:
    """A study's `YearsLived`: its population where that covers a band, and otherwise its life table."""

    inputs: Given

    def __call__(self, rows: pd.DataFrame) -> Array:
        """Give the years lived at each age for each of a table's rows, as (row, age)."""
        keys = [name for name in dict.fromkeys([*self.inputs.study.by, "year"]) if name in rows]
        group = group_numbers(rows, keys)
        firsts = rows.iloc[np.unique(group, return_index=True)[1]]
        by_group = [self._of({name: row[name] for name in keys}) for _, row in firsts.iterrows()]
        return first_known(rows, np.array(by_group)[group])

    def _of(self, labels: Stratum) -> Array:
        """Add up the years lived, as (source, age), over every stratum that rows with these labels serve."""
        inputs = self.inputs
        whose = {name: value for name, value in labels.items() if name != "year"}
        served = [stratum for stratum in inputs.strata() if whose.items() <= stratum.items()]
        if not served or "life_table" not in inputs.tables:
            return np.full((2, len(AGES)), np.nan)

        lived = []
        for stratum in served:
            year = labels.get("year", inputs.years(stratum)[0])
            lived.append(years_lived(inputs.life_table(stratum), inputs.population(stratum), year))
        return np.sum(lived, axis=0)


def years_lived(table: LifeTable | None, population: Population | None, year: int | None) -> Array:
    """Stack the years lived by the population and by the life table, as (source, age). NaN where one is silent."""
    unknown = np.full(len(AGES), np.nan)
    return np.array([unknown if source is None else source.lived(year) for source in (population, table)])


def first_known(rows: pd.DataFrame, sources: Array) -> Array:
    """Pick for each row the first of `sources` (row, source, age) that covers its band. Gives (row, age)."""
    inside = (rows["age"].to_numpy()[:, None] <= AGES) & (rows["age_end"].to_numpy()[:, None] >= AGES)
    covers = np.where(inside[:, None], sources, 0).sum(axis=2) > 0
    return sources[np.arange(len(rows)), covers.argmax(axis=1)]
