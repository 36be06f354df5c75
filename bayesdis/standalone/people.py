"""The years lived at each age, for a model that is fitted outside any study."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.findings import Finding
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.inputs.tables.population import read_population
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.sources.band_weights import first_known, years_lived
from bayesdis.studies.core.sources.life_table import LifeTable
from bayesdis.studies.core.sources.population import Population


@dataclass(frozen=True)
class GivenPeople:
    """The `YearsLived` of a life table and a population, either of which may be missing. Sex and year pick rows."""

    life_table: pd.DataFrame | None
    population: pd.DataFrame | None
    notes: tuple[Finding, ...]

    @classmethod
    def read(cls, life_table: object, population: object) -> Self:
        """Each is None, a DataFrame, a file, or the keys of a table's section."""
        lives = None if life_table is None else read_life_table(_source(life_table, "life_table"), banded=True)
        people = None if population is None else read_population(_source(population, "population"))
        notes = tuple(note for table in (lives, people) if table for note in table.notes)
        return cls(lives.frame if lives else None, people.frame if people else None, notes)

    def __call__(self, rows: pd.DataFrame) -> Array:
        wanted = [(row.get("sex"), row.get("year")) for row in rows.to_dict("records")]
        found = {labels: self._of(*labels) for labels in set(wanted)}
        return first_known(rows, np.array([found[labels] for labels in wanted]))

    def _of(self, sex: str | None, year: int | None) -> Array:
        labels = {} if sex is None else {"sex": sex}
        table = LifeTable(pd.DataFrame() if self.life_table is None else self.life_table, labels)
        people = None if self.population is None else Population(self.population, labels, table)
        return years_lived(None if self.life_table is None else table, people, year)


def _source(given: object, name: str) -> Source:
    return validate(Source, given if isinstance(given, dict) else {"file": given}, name)
