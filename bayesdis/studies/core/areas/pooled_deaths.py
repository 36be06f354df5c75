"""A life table whose areas borrow strength. Its frequentist rows stay each area's own table, with Poisson error."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, listing
from bayesdis.estimation.terms.families import POISSON
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import origin, refuse, select
from bayesdis.inputs.tables.lives.bands import RAGGED, halfway, survival_from_rates
from bayesdis.inputs.tables.lives.open_band import AGEING
from bayesdis.settings import ONE_OR_MANY
from bayesdis.studies.core.areas import pooling
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.life_table import LifeTable, LifeTableSection
from bayesdis.studies.core.sources.mortality import Mortality

FIT = "mortality"
STAND_IN = "_stand_in"  # marks a row that has no death rate of its own, and holds that of all areas
DERIVED = ("lx", "Lx", "Tx", "ex")
RATES = (1e-9, 50.0)  # the range that a drawn death rate is held in


class AreaLifeTableSection(LifeTableSection):
    """A life table whose areas may be pooled."""

    pool: Annotated[list[str], ONE_OR_MANY] = Field(
        [], description="The column of `by` whose areas [borrow strength](pooling.md) from each other's deaths."
    )
    area_formula: str | None = Field(None, description=pooling.AREA_FORMULA)

    @model_validator(mode="after")
    def _can_be_pooled(self) -> Self:
        pooling.check_keys(self)
        if self.pool and self.forecast:
            raise ValueError("`pool` cannot be given with `forecast`. Remove one")
        if self.pool and self.uncertain is False:
            raise ValueError("`pool` has no effect on death rates that are taken as exact. Remove it, or `uncertain`")
        if self.pool and self.age_basis == "reached":
            raise ValueError('`pool` needs deaths by completed age, and not age_basis = "reached"')
        return self


def completed_lives(table: pd.DataFrame, column: str, by: list[str], others: list[pd.DataFrame]) -> pd.DataFrame:
    """Give every area every band. One with no death rate takes that of all areas, which no result shows."""
    if STAND_IN in table:
        return table
    if not {"deaths", "exposure", "_deaths"} <= set(table):
        raise InputError(f"{origin(table)}: `pool` needs the columns deaths and exposure. Map them with `columns`.")
    derived = [name for name in DERIVED if name in table]
    if derived or (table["_measure"] != "mx").any():
        names = derived if (table["_measure"] != "qx").all() else ["qx", *derived]
        raise InputError(
            f"{origin(table)}: `pool` builds each life table from deaths and exposure alone, so {listing(names)} would "
            f"not be used. Leave each out, as in columns = {{ {names[0]} = false }}."
        )
    exposed = table["exposure"] > 0
    refuse(table, exposed & table["deaths"].isna(), lambda _: "deaths is blank. Fill it in, or `omit` the row")
    refuse(table, ~exposed & (table["deaths"] > 0), lambda row: f"has {row['deaths']:g} deaths and no exposure")

    table = pooling.completed(table, column, by, ("deaths", "exposure"), others)
    table = table.fillna({"deaths": 0.0, "exposure": 0.0, "_deaths": 0.0, "_measure": "mx"})
    keys = [name for name in dict.fromkeys([*by, "sex", "year", "age"]) if name in table and name != column]
    sums = table.groupby(keys)[["deaths", "exposure"]].transform("sum")
    crude = (sums["deaths"] + 0.5) / sums["exposure"].where(sums["exposure"] > 0)
    rateless = table["mx"].isna() | (np.isinf(table["age_end"]) & (table["mx"] == 0))
    stand_in = rateless & (table["age"] < RAGGED)  # Older ages are closed by the life table's own rule.
    rates = table["mx"].mask(stand_in, crude.fillna(1.0))
    chances = table["qx"].mask(stand_in, -np.expm1(-rates * (table["age_end"] - table["age"] + 1)))
    return table.assign(mx=rates, qx=chances, **{STAND_IN: stand_in})


@dataclass(frozen=True)
class PooledLifeTable(LifeTable):
    """One area's life table, under the rules of Sullivan's method. `column` holds the areas."""

    column: str = ""

    def at(self, year: int | None, ages: Array) -> Mortality:
        return PooledMortality(**vars(super().at(year, ages)), table=self)

    def fitted_with(self, year: int | None) -> Stratum:
        """The stratum of the fit that serves one of the table's years."""
        labels = {name: value for name, value in self.whose.items() if name != self.column}
        return labels | {"year": year} if len(self.years) > 1 else labels

    def job(self, inputs: StudyInputs, section: AreaLifeTableSection, year: int | None) -> Job:
        """The fit of all the areas that share this table's other labels."""
        stratum = self.fitted_with(year)
        schedules = {}
        for area, rows in select(self.frame, stratum).groupby(self.column, sort=False):
            own = Dated(rows, {}).rows(None)
            schedules[area] = own.assign(counts=own["deaths"], sizes=own["exposure"])
        return Job(
            FIT, pooling.pooled_model(inputs, "life_table", section, POISSON, stratum, schedules), stratum, "life_table"
        )

    def posterior(self, draws: Draws, year: int | None) -> Array:
        """The area's death rates in one of the table's years, as (draw, band)."""
        part = pooling.area_part(draws, FIT, self.fitted_with(year), self.labels[self.column])
        assert part.posterior is not None
        return part.posterior.reshape(draws.rows.draws, -1).clip(*RATES)

    def spread(self, rates: Array, year: int | None, ages: Array) -> tuple[Array, Array]:
        """The hazard and the timing (draw, age) that keep each band's survival and its years lived, L = d/m."""
        bands = self.bands(year)
        starts = bands.starts
        is_open = np.isinf(bands.widths)
        widths = np.where(is_open, 1, bands.widths)
        given = bands.rows["ax"].to_numpy(dtype=float) if "ax" in bands.rows else np.full(len(starts), np.nan)
        survival = survival_from_rates(rates, widths, np.where(given <= widths, given, halfway(starts, widths)))
        hazard = np.where(is_open, rates, -np.log(survival.clip(min=1e-300)) / widths)

        band = np.searchsorted(starts, ages, side="right") - 1
        beyond = ages >= (starts + bands.widths)[band]
        ageing = np.where(beyond, AGEING ** (ages - (starts + (widths - 1) / 2)[band]), 1)
        return hazard[:, band] * ageing, np.where(beyond, 1.0, (hazard / rates)[:, band])

    def has_direct_estimate(self, year: int | None, first: int) -> bool:
        rows = self.bands(year).rows
        return not (rows[STAND_IN] & (rows["age_end"] >= first)).any()


@dataclass(frozen=True, kw_only=True)
class PooledMortality(Mortality):
    """Each posterior draw is a whole life table, built from that draw's death rates by the direct estimate's rules."""

    table: PooledLifeTable

    def drawn(self, draws: Draws) -> Self:
        if len(self.hazard) > 1:
            return self
        rows = draws.rows
        direct = Mortality.drawn(self, replace(draws, rows=replace(rows, draws=0)))
        hazard = np.zeros((rows.size, len(self.ages)))
        timing = np.zeros(hazard.shape)
        frequentist = slice(rows.posterior.start)
        hazard[frequentist] = direct.hazard
        timing[frequentist] = direct.timing

        shares = {year: self.table.shares(year) for year in dict.fromkeys(self.years)}
        table_years = dict.fromkeys(table_year for some in shares.values() for table_year in some)
        for table_year, source in zip(table_years, self.sources, strict=True):
            if not self.table.has_direct_estimate(table_year, int(self.ages[0])):
                timing[frequentist] = np.nan
            if rows.draws:
                rates = self.table.posterior(draws, table_year)
                draws.used[source] = rates
                weights = np.array([shares[year].get(table_year, 0.0) for year in self.years])
                own_hazard, own_timing = self.table.spread(rates, table_year, self.ages)
                hazard[rows.posterior] += weights * own_hazard
                timing[rows.posterior] += weights * own_timing
        return replace(self, hazard=hazard, timing=timing)
