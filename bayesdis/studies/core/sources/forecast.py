"""A life table whose every year comes from a fit to deaths. A kind reads it as it would a file of death rates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import get_ident
from typing import Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.checks.time import BACKTESTED_FROM, HELD_OUT
from bayesdis.errors import InputError
from bayesdis.estimation.lee_carter.changing_pace import ChangingPace
from bayesdis.estimation.lee_carter.model import LeeCarter
from bayesdis.estimation.terms.walk import FEWEST_YEARS
from bayesdis.inputs.tables.lives.deaths import Deaths
from bayesdis.inputs.tables.strata import in_all_years
from bayesdis.presentation import FORECAST
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.life_table import LifeTable, MortalityForecast
from bayesdis.studies.core.sources.mortality import Mortality, Noise, Ratios, Years
from bayesdis.studies.core.sources.pace import PacePaths
from bayesdis.studies.core.sources.walks import Paths, Walked, note_use

FIT = "life_table"
BACKTEST = "life_table backtest"
WIDEST = 20.0  # no draw's log rate lies further from the central path's, so that none overflows
AGE_GROUPS = 6  # that stand for the forecast in drivers.csv
EVERY = 5  # years between the knots of a cohort's path there
PACE_GROUPS = 3  # of ages, whose rates stand there for each year of a changing pace
MODELS = {"changing_pace": ChangingPace, "lee_carter": LeeCarter}


@dataclass(frozen=True)
class Projected:
    """Death rates in any year. `a` and `b` are (row, band). With `pace`, the posterior's rows are that one's."""

    a: Array
    b: Array
    paths: Paths
    pace: PacePaths | None = None

    def log_rates(self, years: Array | int, bands: Array | slice = slice(None)) -> Array:
        """Compute the log death rates as (row, band): in one year, or each band in a year of its own."""
        distinct, position = np.unique(np.atleast_1d(years), return_inverse=True)
        log_rates = self.a[:, bands] + self.b[:, bands] * self.paths.at(distinct)[:, position]
        if self.pace is not None:
            posterior = log_rates[self.pace.walked.draws.rows.posterior]
            bands, years = np.broadcast_arrays(np.arange(self.a.shape[1])[bands], years)
            for year in distinct.tolist():
                posterior[:, years == year] = self.pace.log_rates(year, bands[years == year])
        return log_rates


@dataclass(frozen=True)
class Forecast:
    """The fit `name` of one `stratum` of the table, and the death rates that follow from it."""

    name: str
    stratum: Stratum
    model: LeeCarter
    keys: MortalityForecast

    @cached_property
    def central(self) -> Projected:
        """The frequentist estimate's death rates, with the index going on by its drift alone."""
        values = self.model.surface.reported[None]
        walk = self.model.walk
        k = self.model.split(values)[2]
        drift = np.array(walk.estimates(k[0])[:1])
        return self._projected(values, Paths(self.model.data.place, walk.years, k, drift, np.zeros(1)))

    def projected(self, draws: Draws) -> Projected:
        """Give every row's death rates. Those of a changing pace are kept until this thread asks for another's."""
        key = draws.rows, self.name, *self.stratum.values()
        kept = draws.paths.get(get_ident(), {})
        if key in kept:
            return kept[key]

        walked = Walked.of(replace(draws, stratum=self.stratum, paths={}), self.name)
        projected = self._projected(walked.fit.values, walked.paths)
        if isinstance(self.model, ChangingPace) and draws.rows.draws:
            projected = replace(projected, pace=PacePaths(walked, self._jump_off))
            draws.paths[get_ident()] = {key: projected}
        return projected

    def backtest(self) -> Self | None:
        """Build the same forecast without the years that are held out, or give None if none are."""
        data = self.model.data
        held = self.keys.backtest
        if held is None and len(data.years) >= BACKTESTED_FROM:
            held = HELD_OUT
        if not held:
            return None
        if len(data.years) - held < FEWEST_YEARS:
            raise InputError(
                f"{data.place}: backtest = {held} leaves fewer than {FEWEST_YEARS} of its {len(data.years)} fitted "
                "years to forecast from. Hold fewer out."
            )
        model = self.model.of(data.in_years(slice(-held)), self.model.chosen, self.keys.priors)
        return replace(self, name=BACKTEST, model=replace(model, is_backtest=True))

    def drawn(self, draws: Draws) -> Ratios:
        """Make a function that gives each row's death rates over the central path's, as (row, age)."""
        projected = self.projected(draws)
        data = self.model.data

        def ratios(years: Years, ages: Array) -> Array:
            wanted = np.array([self._dated(years), data.band_of(ages)])
            (distinct_years, bands), cell = np.unique(wanted, axis=1, return_inverse=True)
            gaps = projected.log_rates(distinct_years, bands) - self.central.log_rates(distinct_years, bands)
            return np.exp(gaps.clip(-WIDEST, WIDEST))[:, cell.ravel()]

        return ratios

    def note(self, draws: Draws, years: Years) -> None:
        """Record a few summaries of the forecast in these years, which stand for it in drivers.csv."""
        projected = self.projected(draws)
        distinct = np.unique(self._dated(years))
        consecutive = np.diff(distinct, prepend=0) == 1
        knots = distinct[~consecutive | (distinct % EVERY == 0) | (len(distinct) < 2 * EVERY)]
        if projected.pace is not None:
            for year in knots.tolist():
                note_use(draws, FORECAST, _group_means(projected.log_rates(year), PACE_GROUPS))
            return

        for values in projected.a + projected.b * projected.paths.known[:, -1:], projected.b:
            note_use(draws, FORECAST, _group_means(values, AGE_GROUPS))
        note_use(draws, FORECAST, projected.paths.at(knots))

    def _dated(self, years: Years) -> list[int]:
        return [int(self.model.data.years[-1]) if year is None else year for year in years]

    def sources(self, years: Years) -> list[str]:
        return [FORECAST]

    def _projected(self, values: Array, paths: Paths) -> Projected:
        a, b, k = self.model.split(values)
        if self.keys.jump_off == "observed":
            a = np.where(np.isfinite(self._jump_off), self._jump_off - b * k[:, -1:], a)
        return Projected(a, b, paths)

    @property
    def _jump_off(self) -> Array:
        """The log rates to set out from, by band. They are not finite where the fitted ones serve."""
        data = self.model.data
        if self.keys.jump_off == "fitted":
            return np.full(len(data.starts), np.nan)
        with np.errstate(all="ignore"):
            return np.log(data.deaths[:, -1] / data.exposure[:, -1])


def _group_means(values: Array, groups: int) -> Array:
    """Average (row, band) over at most so many runs of bands."""
    parts = np.array_split(values, min(groups, values.shape[1]), axis=1)
    return np.column_stack([part.mean(axis=1) for part in parts])


@dataclass(frozen=True)
class ForecastTable(LifeTable):
    """A life table whose rows, in any year, are the central path's death rates at single ages."""

    forecast: Forecast = field(kw_only=True)

    @classmethod
    def of(cls, table: LifeTable, keys: MortalityForecast) -> Self:
        stratum = {name: table.labels[name] for name in table.by if name in table.whose}
        data = Deaths.of(in_all_years(table.frame, table.whose), keys.skip_years, keys.open_age)
        forecast = Forecast(FIT, stratum, MODELS[keys.model].of(data, keys.dispersion, keys.priors), keys)
        return cls(table.frame, table.labels, table.rules, table.by, forecast=forecast)

    def rows(self, year: int | None) -> pd.DataFrame:
        data = self.forecast.model.data
        ages = data.single_ages
        year = int(data.years[-1]) if year is None else year
        rates = self._rates(year, ages)
        ends = np.append(ages[:-1], data.ends[-1])
        columns = {"year": year, "age": ages, "age_end": ends, "mx": rates, "qx": -np.expm1(-rates)}
        return pd.DataFrame({**self.whose, **columns, "_measure": "mx", "_file": data.place, "_row": 0})

    def nearest(self, year: int | None) -> int | None:
        return None if year is None else max(year, int(self.forecast.model.data.years[0]))

    def shares(self, year: int | None) -> dict[int | None, float]:
        return {year: 1.0}

    def covered(self, year: int | None) -> tuple[int, float]:
        return int(self.forecast.model.data.starts[0]), self.last_known(year)

    def last_known(self, year: int | None) -> float:
        return float(self.forecast.model.data.ends[-1])

    def noise(self, ages: Array) -> Noise:
        return self.forecast

    def _given(self, year: int | None, ages: Array) -> Array:
        first, last = self.covered(year)
        if not len(ages) or ages[0] < first or ages[-1] > last:
            return super()._given(year, ages)  # It says which ages are lacking.
        rates = self._rates(year, ages)
        return -np.expm1(-rates) if self.rules.measure == "qx" else rates

    def _rates(self, year: int | None, ages: Array) -> Array:
        data = self.forecast.model.data
        year = int(data.years[-1]) if year is None else year
        return np.exp(self.forecast.central.log_rates(year, data.band_of(ages))[0])

    def _keeping_years(self, year: int | None, first: int) -> tuple[Mortality, Array]:
        lives, band = super()._keeping_years(year, first)
        rates = self.bands(year).rows["mx"].to_numpy()[band]
        return replace(lives, rates=np.where(lives.ages < lives.open_from, rates, np.nan)), band
