"""The years lived at each age, for a model that is fitted outside any study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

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
        """Each is None, a DataFrame, a file, or the keys of a table's section. `variables` are the formula's."""
        labels = [name for name in variables if name not in ("age", "sex", "year")]
        lives = None if life_table is None else read_life_table(_source(life_table, "life_table"), labels, banded=True)
        people = None if population is None else read_population(_source(population, "population"), labels)
        given = [name for name in labels if any(name in table.frame for table in (lives, people) if table)]
        return cls(lives, people, ["sex", *given])

    def __call__(self, rows: pd.DataFrame) -> Array:
        group, found = self._groups(rows)
        lived = [years_lived(*tables) for tables in found]
        return first_known(rows, np.array(lived)[group])

    def findings(self, rows: pd.DataFrame) -> list[Finding]:
        """The notes of both tables, and the doubts about a life table that weighs any band of these rows."""
        notes = [note for table in (self.life_table, self.population) if table for note in table.notes]
        if not self.life_table or "age_end" not in rows or (wide := rows[is_wide(rows)]).empty:
            return notes
        used = [(table, table.bands(table.nearest(year))) for table, _, year in self._groups(wide)[1] if table]
        return notes + life_table_warnings(used, int(wide["age"].min()), int(min(wide["age_end"].max(), limits.AGE)))

    def _groups(self, rows: pd.DataFrame) -> tuple[Array, list[tuple[LifeTable | None, Population | None, int | None]]]:
        """Each row's group, and each group's life table, population and year."""
        group = group_numbers(rows, [name for name in (*self.labels, "year") if name in rows])
        found = []
        for row in rows.iloc[np.unique(group, return_index=True)[1]].to_dict("records"):
            labels = {name: parse_label(row[name]) for name in self.labels if name in row}
            table = LifeTable(self.life_table.frame, labels, RULES) if self.life_table else None
            people = Population(self.population.frame, labels, table) if self.population else None
            found.append((table, people, row.get("year")))
        return group, found


def _source(given: object, name: str) -> Source:
    return validate(Source, given if isinstance(given, dict) else {"file": given}, name)
