"""The sampling error of a life table that rests on counts: each rate is its estimate times Gamma(D, D)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.streams import stream
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.mortality import Ratios, Years


@dataclass(frozen=True)
class Counts:
    """The deaths in each row of one schedule. `name` is the same for the strata that share it."""

    name: str
    deaths: Array
    band: Array  # by age from 0: the row whose rate it has


@dataclass(frozen=True)
class CountedDeaths:
    """Poisson error in death rates, independent between years. `shares` weighs the schedules that make a year."""

    counts: Callable[[int | None], Counts]
    shares: Callable[[int | None], dict[int | None, float]]

    def drawn(self, draws: Draws) -> Ratios:
        """Make a function that gives each row's death rates over the table's, as (row, age)."""

        def ratios(years: Years, ages: Array) -> Array:
            factors = np.zeros((draws.rows.size, len(ages)))
            shares = {year: self.shares(year) for year in set(years)}
            for table_year in self._table_years(years):
                weights = np.array([shares[year].get(table_year, 0.0) for year in years])
                values = self._by_row(draws, table_year)
                band = self.counts(table_year).band
                if (weights == 1).all():
                    return values[:, band[ages]]
                used = weights > 0
                factors[:, used] += weights[used] * values[:, band[ages[used]]]
            return factors

        return ratios

    def note(self, draws: Draws, years: Years) -> None:
        """Record the draws behind these years in `draws.used`."""
        for table_year in self._table_years(years):
            draws.used[self.counts(table_year).name] = self._by_row(draws, table_year)[draws.rows.posterior]

    def sources(self, years: Years) -> list[str]:
        return [self.counts(table_year).name for table_year in self._table_years(years)]

    def _table_years(self, years: Years) -> list[int | None]:
        """List the table's years that these years are interpolated from."""
        return list(dict.fromkeys(table_year for year in dict.fromkeys(years) for table_year in self.shares(year)))

    def _by_row(self, draws: Draws, table_year: int | None) -> Array:
        """Draw the ratio of each band's rate to its estimate, as (row, band). Row 0 is the estimate."""
        counts = self.counts(table_year)
        deaths = np.where(counts.deaths > 0, counts.deaths, 1)
        return _gamma_ratios(draws.seed, counts.name, draws.rows.size, tuple(deaths))


@lru_cache(maxsize=4)
def _gamma_ratios(seed: int, name: str, rows: int, deaths: tuple[float, ...]) -> Array:
    """The last few are kept, since a stratum asks for its own several times."""
    shapes = np.array(deaths)
    factors = np.ones((rows, len(shapes)))
    factors[1:] = stream(seed, "projection", name).gamma(shapes, 1 / shapes, factors[1:].shape).clip(min=1e-12)
    factors.flags.writeable = False
    return factors
