"""Table sections that hold a regression: their keys, their fits by stratum, and their data against the fit."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayesdis.arrays import Array
from bayesdis.errors import InputError, describe, listing
from bayesdis.estimation.distributions import Distribution
from bayesdis.estimation.families import Family
from bayesdis.estimation.fitting import Job
from bayesdis.estimation.formula import variables
from bayesdis.estimation.model import Model, Stratum
from bayesdis.estimation.regression import OPEN_BAND_YEARS, Regression
from bayesdis.inputs.source import Source
from bayesdis.inputs.table import select
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.settings import Age


class FittedSection(Source):
    """The keys of any table that is fitted."""

    priors: dict[str, Distribution] = {}
    dispersion: str | bool = "auto"
    design_effect: Annotated[float, Field(gt=0)] = 1.0


class RegressionSection(FittedSection):
    """The keys of a table that is fitted with a formula."""

    formula: str | None = None
    open_band_end: Age | None = None
    pool: list[str] = []  # columns whose levels are partially pooled

    @field_validator("pool", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("formula")
    @classmethod
    def _is_safe(cls, formula: str | None) -> str | None:
        if formula is not None:
            variables(formula)
        return formula

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns that the user's own formula needs."""
        return () if self.formula is None else variables(self.formula)

    @property
    def options(self) -> dict[str, Any]:
        """The keys that a model takes as they are."""
        return {
            name: getattr(self, name) for name in ("priors", "dispersion", "design_effect", "open_band_end", "pool")
        }

    def regression(self, family: Family, table: pd.DataFrame, formula: str) -> Regression:
        return Regression.of(family, table, formula, **self.options)

    def conventions(self, name: str, table: pd.DataFrame, formula: str) -> list[str]:
        """What the fit of this section assumes."""
        found = [f"The formula for {name} is {formula}."]
        if self.pool:
            found.append(f"In {name} the posterior partially pools {listing(self.pool)}; the frequentist fit does not.")
        if self.design_effect != 1:
            found.append(f"Counts in {name} are divided by a design effect of {self.design_effect:g}, on both sides.")
        if "age" in variables(formula) and "age_end" in table:
            if (table["age_end"] > table["age"]).any():
                found.append(f"A band in {name} is fitted as the plain mean over its single ages.")
            if np.isinf(table["age_end"]).any():
                end = f"span {OPEN_BAND_YEARS} years" if self.open_band_end is None else f"end at {self.open_band_end}"
                found.append(f"The open band in {name} is taken to {end} (key `open_band_end`).")
        return found


def separate_jobs(
    name: str, table: pd.DataFrame, formula: str, by: Sequence[str], make: Callable[[pd.DataFrame], Model]
) -> list[Job]:
    """One job for each value of the `by` columns that the table has and the formula does not name."""
    apart = [column for column in by if column in table and column not in variables(formula)]
    groups = table.groupby(apart, sort=False) if apart else [((), table)]
    jobs = []
    for values, rows in groups:
        stratum = {c: v.item() if isinstance(v, np.generic) else v for c, v in zip(apart, values, strict=True)}
        try:
            jobs.append(Job(name, make(rows), stratum))
        except InputError as error:
            raise InputError(f"{name}{f' ({describe(stratum)})' if stratum else ''}: {error}") from None
    return jobs


def check_predictable(
    name: str, table: pd.DataFrame, formula: str, strata: Sequence[Stratum], supplied: Sequence[str]
) -> None:
    """Refuse a formula that needs what a projection cannot give it, or a stratum that the table lacks.

    `supplied` are the columns that the kind fills in itself, beside those of `by`.
    """
    for column in variables(formula):
        if column not in supplied and column not in strata[0]:
            raise InputError(
                f"{name}: the formula uses {column}, so results depend on it. Add it to `by`, or take it out "
                "of the formula."
            )
    pooled = [column for column in variables(formula) if column in strata[0]]
    distinct = table.drop_duplicates([column for column in strata[0] if column in table] or None)
    for stratum in strata:
        rows = select(distinct, {column: value for column, value in stratum.items() if column not in pooled})
        for column in pooled:
            select(rows, {column: stratum[column]})


def grid(labels: Mapping[str, Any], ages: Array) -> pd.DataFrame:
    """Rows to predict: one for each age, with constant labels."""
    return pd.DataFrame({**{name: value for name, value in labels.items() if value is not None}, "age": ages})


def outside(model: Any, ages: Array, year: int | None = None) -> Array:
    """Which ages lie beyond the rows that a model was fitted to. All do, if its year does."""
    rows, beyond = model.rows, np.zeros(len(ages), dtype=bool)
    if "age" in rows:
        beyond = (ages < rows["age"].min()) | (ages >= rows["age_end"].max() + 1)
    if year is not None and "year" in rows:
        beyond |= not rows["year"].min() <= year <= rows["year"].max()
    return beyond


def observed_and_fitted(draws: Draws, name: str, keys: Sequence[str], interval: float) -> pd.DataFrame:
    """Observed proportions or rates by `keys` and age, beside the fit's mean over the very same rows."""
    parts = []
    for _, estimate in draws.fits:
        if estimate.name == name:
            fitted = draws.within(estimate.stratum).fit(name)
            model, rows = fitted.model, fitted.model.rows
            columns = [column for column in dict.fromkeys([*keys, "age", "age_end"]) if column in rows]
            if "age" not in columns:
                continue
            cell = rows.groupby(columns, sort=False).ngroup().to_numpy()
            order = np.argsort(cell, kind="stable")
            edges = np.flatnonzero(np.diff(cell[order], prepend=-1))
            sizes = np.bincount(cell, model.sizes)
            means = np.concatenate(
                [
                    np.add.reduceat((model.means(chunk) * model.sizes)[:, order], edges, axis=1)
                    for chunk in np.array_split(fitted.values, len(fitted.values) // 500 + 1)
                ]
            )
            summary = draws.rows.summarise(means / sizes, interval, estimate.twin.replicates is not None)
            part = rows.iloc[order[edges]][columns].assign(**summary, observed=np.bincount(cell, model.counts) / sizes)
            parts.append(part.assign(quantity=name, age=band_middle(part)).drop(columns="age_end"))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def band_middle(rows: pd.DataFrame) -> pd.Series:
    """Where to draw each band on an axis of age."""
    return (rows["age"] + rows["age_end"].where(np.isfinite(rows["age_end"]), rows["age"] + OPEN_BAND_YEARS - 1)) / 2
