"""A life table, as Python users hold it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayesdis import limits
from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError
from bayesdis.findings import Finding, sentences
from bayesdis.inference.estimates import SIDES
from bayesdis.inference.fitting import FEWEST_DRAWS
from bayesdis.inference.model import CHAINS, REPLICATES
from bayesdis.inference.summary import Rows
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.settings import ONE_OR_MANY
from bayesdis.standalone.regression import TableLike
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.lives.checks import life_table_warnings
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.sources.life_table import LifeRules, LifeTable, LifeTableSection, counted_deaths
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.toolkit.arguments import Argument, Cell, Layout

EXACT_RATES = LifeRules(trapezoid=False)  # as a multistate study reads a life table


class _Keys(LifeTableSection):
    by: Annotated[list[str], ONE_OR_MANY] = []
    seed: int = Field(0, ge=0)
    draws: int = Field(1000, ge=FEWEST_DRAWS, le=limits.DRAWS)


@dataclass(frozen=True, repr=False, eq=False)
class PeriodLifeTable:
    """Death rates by age, for `project` and `sullivan`. Made by `life_table`."""

    _frame: pd.DataFrame
    _keys: _Keys
    _on_reading: tuple[Finding, ...]

    @cached_property
    def rates(self) -> xr.Dataset:
        """The constant death rate within each year of age that gives the table's survivors, by `age`.

        Each of `sex`, `year` and the columns of `by` that has several values is a dimension too. The rates are exact,
        unless the table has counts of deaths and was read with `uncertain=True`.
        """
        layout = Layout.of([self._labels])
        if self._keys.uncertain:
            layout = self._with_draws(layout)
        tables = [self._table(layout, cell, EXACT_RATES) for cell in layout.cells()]
        first = max(table.covered(year)[0] for table, year in tables)
        last = min(table.last_known(year) for table, year in tables)
        ages = np.arange(first, int(min(last, limits.AGE)) + 1)
        by_cell = [self._mortality(layout, cell, EXACT_RATES, ages).hazard for cell in layout.cells()]
        # Where a table is closed by a certain death, no rate gives that.
        finite = np.all([np.isfinite(hazard[0]) for hazard in by_cell], axis=0)
        return layout.labelled([hazard[:, finite] for hazard in by_cell], {"age": ages[finite]})

    @cached_property
    def warnings(self) -> list[str]:
        """What to know before relying on this table."""
        layout = Layout.of([self._labels])
        tables = [self._table(layout, cell, LifeRules.sullivan(self._keys, None)) for cell in layout.cells()]
        checked = life_table_warnings([(table, table.bands(year)) for table, year in tables])
        return list(dict.fromkeys(sentences([*self._on_reading, *checked], "warning")))

    def __repr__(self) -> str:
        ages = self.rates["age"].to_numpy()
        by = "".join(f", by {dim}" for dim in self._labels.first.dims)
        return f"Life table from {origin(self._frame)}: ages {ages[0]} to {ages[-1]}{by}"

    @cached_property
    def _labels(self) -> Argument:
        """An argument with no values of interest, which has the table's dimensions."""
        names = [name for name in dict.fromkeys([*self._keys.by, "sex", "year"]) if name in self._frame]
        coords = {name: self._frame[name].unique().tolist() for name in names if self._frame[name].nunique() > 1}
        zeros = xr.DataArray(np.zeros([len(labels) for labels in coords.values()]), coords, tuple(coords))
        return Argument("`life_table`", dict.fromkeys(SIDES, zeros), {})

    def _is_uncertain(self, rules: LifeRules) -> bool:
        return bool(rules.uncertain or self._keys.uncertain) and counted_deaths(self._frame) is not None

    def _with_draws(self, layout: Layout) -> Layout:
        """With draws for the counts of deaths, as many as any other argument has."""
        sizes = {"chain": CHAINS, "draw": self._keys.draws, "replicate": REPLICATES}
        own = {dim: (size, "`life_table`") for dim, size in sizes.items()}
        return replace(layout, sizes=own | dict(layout.sizes))

    def _table(self, layout: Layout, cell: Cell, rules: LifeRules) -> tuple[LifeTable, int | None]:
        """One cell's schedule, and its year."""
        labels: Stratum = {str(dim): layout.label(str(dim), cell) for dim in self._labels.first.dims}
        year = int(labels.pop("year")) if "year" in labels else None
        sexes = self._frame["sex"].unique() if "sex" in self._frame else []
        if len(sexes) == 1:
            _refuse_other_sex(layout, sexes[0])
            labels["sex"] = sexes[0]
        rules = replace(rules, uncertain=self._is_uncertain(rules))
        return LifeTable(self._frame, labels, rules, self._keys.by), year

    def _mortality(self, layout: Layout, cell: Cell, rules: LifeRules, ages: Array) -> Mortality:
        """One cell's, with a row for each draw. Tables of other numbers have other draws, even with the same seed."""
        table, year = self._table(layout, cell, rules)
        numbers = self._frame[["age", "mx"]]
        seed = (int(pd.util.hash_pandas_object(numbers, index=False).sum()) + self._keys.seed) % 2**63
        rows = Rows(layout.rows.replicates, layout.rows.draws)
        return table.at(year, ages).drawn(Draws(rows, seed))


def life_table(table: TableLike, **keys: object) -> PeriodLifeTable:
    """Read a life table, as a study reads one.

    Parameters
    ----------
    table
        A DataFrame or a file, with `age` and one of `qx`, `mx`, `lx`, or `deaths` and `exposure`.
    **keys
        Any key of a study's `[life_table]` but `forecast`, such as `where`, `columns`, `sheet` and `uncertain`. Also
        `by`, for columns beside `sex` and `year` that tell schedules apart; and `seed` and `draws`, as in `run`, for
        the sampling error of counted deaths.

    Returns
    -------
    PeriodLifeTable
        Its `rates` are the death rates by `age`, as a Dataset. Its `warnings` are also raised.

    Examples
    --------
    >>> import bayesdis as bd
    >>> life = bd.life_table(pd.DataFrame({"age": [60, 61, 62], "mx": [0.010, 0.011, 0.012]}))
    >>> life.rates["frequentist"].sel(age=61).round(6).item()
    0.011
    """
    section = validate(_Keys, {"file": table, **keys}, "life_table")
    if section.forecast:
        raise InputError("life_table: `forecast` needs a study. Give it under [life_table] there.")
    read = read_life_table(section, section.by, banded=True)
    if absent := [name for name in section.by if name not in read.frame]:
        raise InputError(f"{origin(read.frame)}: `by` names '{absent[0]}', which is not a column.")
    if section.uncertain and counted_deaths(read.frame) is None:
        raise InputError(f"{origin(read.frame)}: `uncertain` needs the columns deaths and exposure. Remove the key.")
    found = PeriodLifeTable(read.frame.reset_index(drop=True), section, tuple(read.notes))
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found


def as_life_table(given: object) -> PeriodLifeTable:
    """From what `life_table` gives, what it takes, or the keys of a study's section."""
    if isinstance(given, PeriodLifeTable):
        return given
    if isinstance(given, Mapping) and "file" in given:
        return life_table(given["file"], **{str(key): value for key, value in given.items() if key != "file"})
    if isinstance(given, xr.Dataset | xr.DataArray):
        raise InputError("`life_table` must be what `bayesdis.life_table` gives, and not its `rates`.")
    return life_table(given)


def _refuse_other_sex(layout: Layout, sex: str) -> None:
    others = [label for label in layout.labels.get("sex", ((), ""))[0] if label != sex]
    if others and sex in ("male", "female"):
        raise InputError(f"`life_table` is for sex = {sex} alone, but {layout.labels['sex'][1]} has {others[0]}.")
