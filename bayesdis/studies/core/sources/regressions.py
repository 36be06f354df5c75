"""Table sections that hold a regression: their keys, their fits by stratum, and their data against the fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.regression.yearly import Line, Walking
from bayesdis.estimation.terms.families import Family
from bayesdis.estimation.terms.formula import variables
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.fitting import Job
from bayesdis.inference.model import Model
from bayesdis.inputs.rows import group_numbers, select
from bayesdis.inputs.tables.ages import AgedSource
from bayesdis.inputs.tables.bands import YearsLived, band_middle
from bayesdis.inputs.tables.own_draws import CurveSource
from bayesdis.inputs.tables.surveys.keys import ShareKeys
from bayesdis.inputs.tables.surveys.weights import as_one_sample
from bayesdis.settings import ONE_OR_MANY, Settings
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.settings import Age
from bayesdis.threads import in_pieces, side_by_side


class FittedSection(AgedSource):
    """The keys of any table that is fitted."""

    priors: dict[str, Distribution] = Field({}, description="Priors in place of the defaults, by parameter.")
    dispersion: str | bool = Field(
        "auto",
        description='Whether counts may vary more than sampling explains: true, false, or "auto" to let them say.',
    )
    design_effect: float = Field(1.0, gt=0, description="What every count is divided by, for a clustered sample.")


class RegressionSection(FittedSection, CurveSource):
    """The keys of a table that is fitted with a formula."""

    formula: str | None = Field(None, description="The terms, on the logit scale for a proportion and log for a rate.")
    open_band_end: Age | None = Field(None, description="The last age of an open band, in place of the end of life.")
    pool: Annotated[list[str], ONE_OR_MANY] = Field(
        [], description="Columns whose levels the posterior partially pools."
    )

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
        names = "priors", "dispersion", "design_effect", "open_band_end", "pool", "age_basis"
        return {name: getattr(self, name) for name in names}

    def regression(
        self, family: Family, table: pd.DataFrame, formula: str, lived: YearsLived | None = None
    ) -> Regression:
        """Build the model. A default formula's line in year may bend, since the user did not ask for a straight one."""
        model = Line if self.formula is None and "year" in variables(formula) else Regression
        return model.of(family, table, formula, lived=lived, **self.options)


class PrevalenceForecast(Settings):
    model: Literal["random_walk"] = Field(description="Each year adds a drift and a shock to the logit of the formula.")
    breaks: Annotated[list[int], ONE_OR_MANY] = Field(
        [], description="The first survey year of each new question. The step into it says nothing of the trend."
    )


class ProportionSection(RegressionSection, ShareKeys):
    """The keys of a table of proportions."""

    forecast: PrevalenceForecast | None = Field(
        None, description="Carries the proportion beyond the last survey, with the uncertainty of its future."
    )

    @property
    def breaks(self) -> list[int]:
        return self.forecast.breaks if self.forecast else []

    def regression(
        self, family: Family, table: pd.DataFrame, formula: str, lived: YearsLived | None = None
    ) -> Regression:
        if self.forecast:
            return Walking.forecasting(family, table, formula, breaks=self.breaks, lived=lived, **self.options)
        return super().regression(family, table, formula, lived)


def separate_jobs(
    name: str, table: pd.DataFrame, formula: str, by: Sequence[str], make: Callable[[pd.DataFrame], Model]
) -> list[Job]:
    """List one job for each value of the `by` columns that the table has and the formula does not name."""
    apart = [column for column in by if column in table and column not in variables(formula)]
    groups = table.groupby(apart, sort=False) if apart else [((), table)]
    jobs = []
    for values, rows in groups:
        plain = [value.item() if isinstance(value, np.generic) else value for value in values]
        stratum = dict(zip(apart, plain, strict=True))
        try:
            jobs.append(Job(name, make(as_one_sample(rows)), stratum))
        except InputError as error:
            place = f"{name} ({describe(stratum)})" if stratum else name
            raise InputError(f"{place}: {error}") from None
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
    shared = [column for column in strata[0] if column in table]
    distinct = table.drop_duplicates(shared or None)
    present = set(distinct[shared].itertuples(index=False, name=None))
    for stratum in strata:
        if tuple(stratum[column] for column in shared) in present:
            continue
        # `select` refuses a value that the table lacks.
        rows = select(distinct, {column: value for column, value in stratum.items() if column not in pooled})
        for column in pooled:
            select(rows, {column: stratum[column]})


@dataclass(frozen=True)
class Points:
    """A fitted table's rows, gathered into the points of a chart. A point is a run of `order`, from one of `edges`."""

    labels: pd.DataFrame
    counts: Array
    sizes: Array
    row_sizes: Array
    order: Array
    edges: Array

    @classmethod
    def of(cls, rows: pd.DataFrame, keys: Sequence[str], counts: Array, sizes: Array) -> "Points":
        """Make one point for each band of ages and value of the `keys`, so far as the rows have those columns."""
        columns = [column for column in dict.fromkeys([*keys, "age", "age_end"]) if column in rows]
        point = group_numbers(rows, columns)
        order = np.argsort(point, kind="stable")
        edges = np.flatnonzero(np.diff(point[order], prepend=-1))
        labels = rows.iloc[order[edges]][columns]
        return cls(labels, np.bincount(point, counts), np.bincount(point, sizes), sizes, order, edges)

    def mean(self, by_row: Array) -> Array:
        """Average (draw, row) to (draw, point), weighting each row by its size."""
        return np.add.reduceat((by_row * self.row_sizes)[:, self.order], self.edges, axis=1) / self.sizes


def observed_and_fitted(draws: Draws, name: str, keys: Sequence[str], interval: float) -> pd.DataFrame:
    """Tabulate observed proportions or rates by `keys` and age, beside the fit's mean over the very same rows."""
    parts = []
    for _, estimate in draws.fits:
        if estimate.name != name:
            continue
        fitted = draws.within(estimate.stratum).fit(name)
        if "age" in fitted.model.rows:
            replicated = estimate.twin.replicates is not None
            summarise = partial(draws.rows.summarise, interval=interval, replicated=replicated)
            parts.append(_beside_data(fitted.model, fitted.values, keys, summarise).assign(quantity=name))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _beside_data(
    model: Regression, values: Array, keys: Sequence[str], summarise: Callable[[Array], dict[str, Array]]
) -> pd.DataFrame:
    points = Points.of(model.rows, keys, model.counts, model.sizes)
    means = np.concatenate(side_by_side(lambda some: points.mean(model.means(some)), in_pieces(values, 250)))
    pieces = side_by_side(lambda some: summarise(some.T), in_pieces(means.T, 32))
    summary = {column: np.concatenate([piece[column] for piece in pieces]) for column in pieces[0]}
    part = points.labels.assign(**summary, observed=points.counts / points.sizes)
    return part.assign(age=band_middle(part)).drop(columns="age_end")
