"""The years lived at each age, for a model that is fitted outside any study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.findings import Finding
from bayesdis.inputs.cells.values import parse_label
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import group_numbers
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.bands import is_wide
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.inputs.tables.population import read_population
from bayesdis.studies.core.lives.checks import life_table_warnings
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.sources.band_weights import first_known, years_lived
from bayesdis.studies.core.sources.life_table import LifeRules, LifeTable
from bayesdis.studies.core.sources.population import Population

RULES = LifeRules("years_lived")


class _Group(NamedTuple):
    """The tables that weigh the ages of some rows, and the year to read them in."""

    life_table: LifeTable | None
    population: Population | None
    year: int | None


@dataclass(frozen=True)
class GivenPeople:
    """The `YearsLived` of a life table and a population, either of which may be missing.

    A row of the fitted table takes the people of its year, and of its values of `labels`.
    """

    life_table: Table | None
    population: Table | None
    labels: Sequence[str]

    @classmethod
    def read(cls, life_table: object, population: object, variables: Sequence[str]) -> Self:
        """Read each that is not None: a DataFrame, a file or its section's keys. `variables` are the formula's."""
        labels = [name for name in variables if name not in ("age", "sex", "year")]
        lives = None if life_table is None else read_life_table(_source(life_table, "life_table"), labels, banded=True)
        people = None if population is None else read_population(_source(population, "population"), labels)

        frames = [table.frame for table in (lives, people) if table]
        shared = [name for name in labels if any(name in frame for frame in frames)]
        return cls(lives, people, ["sex", *shared])

    def __call__(self, rows: pd.DataFrame) -> Array:
        """Give the years lived, as (row, age)."""
        numbers, groups = self._groups(rows)
        lived = [years_lived(group.life_table, group.population, group.year) for group in groups]
        return first_known(rows, np.array(lived)[numbers])

    def findings(self, rows: pd.DataFrame) -> list[Finding]:
        """Give the notes of both tables, and the warnings of a life table that weighs any band of these rows."""
        notes = [note for table in (self.life_table, self.population) if table for note in table.notes]
        if not self.life_table or "age_end" not in rows:
            return notes
        wide = rows[is_wide(rows)]
        if wide.empty:
            return notes

        _, groups = self._groups(wide)
        used = [(table, table.bands(table.nearest(year))) for table, _, year in groups if table]
        first_age = int(wide["age"].min())
        last_age = int(min(wide["age_end"].max(), limits.AGE))
        return notes + life_table_warnings(used, first_age, last_age)

    def _groups(self, rows: pd.DataFrame) -> tuple[Array, list[_Group]]:
        """Group the rows by their labels and year. Gives each row's number, and the groups."""
        numbers = group_numbers(rows, [name for name in (*self.labels, "year") if name in rows])
        _, firsts = np.unique(numbers, return_index=True)
        groups = []
        for row in rows.iloc[firsts].to_dict("records"):
            labels = {name: parse_label(row[name]) for name in self.labels if name in row}
            table = LifeTable(self.life_table.frame, labels, RULES) if self.life_table else None
            people = Population(self.population.frame, labels, table) if self.population else None
            groups.append(_Group(table, people, row.get("year")))
        return numbers, groups


def _source(given: object, name: str) -> Source:
    return validate(Source, given if isinstance(given, dict) else {"file": given}, name)
