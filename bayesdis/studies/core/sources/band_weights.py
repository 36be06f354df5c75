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
class People:
    """A study's `YearsLived`: its population where that covers a band, and otherwise its life table."""

    inputs: Given

    def __call__(self, rows: pd.DataFrame) -> Array:
        keys = [name for name in dict.fromkeys([*self.inputs.study.by, "year"]) if name in rows]
        group = group_numbers(rows, keys)
        firsts = rows.iloc[np.unique(group, return_index=True)[1]]
        found = [self._of({name: row[name] for name in keys}) for _, row in firsts.iterrows()]
        return first_known(rows, np.array(found)[group])

    def _of(self, labels: Stratum) -> Array:
        """(source, age) for rows with these labels. Rows that serve several strata have the people of them all."""
        inputs = self.inputs
        found = []
        whose = {name: value for name, value in labels.items() if name != "year"}
        for stratum in inputs.strata() if "life_table" in inputs.tables else ():
            if whose.items() <= stratum.items():
                year = labels.get("year", inputs.years(stratum)[0])
                found.append(years_lived(inputs.life_table(stratum), inputs.population(stratum), year))
        return np.sum(found, axis=0) if found else np.full((2, len(AGES)), np.nan)


def years_lived(table: LifeTable | None, population: Population | None, year: int | None) -> Array:
    """(source, age): by the population, and by the life table. NaN where one does not say, or is not given."""
    unknown = np.full(len(AGES), np.nan)
    return np.array([unknown if source is None else source.lived(year) for source in (population, table)])


def first_known(rows: pd.DataFrame, sources: Array) -> Array:
    """(row, age), from the first of the sources (row, source, age) that covers each row's band."""
    inside = (rows["age"].to_numpy()[:, None] <= AGES) & (rows["age_end"].to_numpy()[:, None] >= AGES)
    covers = np.where(inside[:, None], sources, 0).sum(axis=2) > 0
    return sources[np.arange(len(rows)), covers.argmax(axis=1)]
