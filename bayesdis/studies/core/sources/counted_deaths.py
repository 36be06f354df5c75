"""The sampling error of a life table that rests on counts: each rate is its estimate times Gamma(D, D)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from bayesdis.arrays import Array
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
    """The schedules of different years are independent. `shares` gives those that a year is a mean of."""

    counts: Callable[[int | None], Counts]
    shares: Callable[[int | None], dict[int | None, float]]

    def drawn(self, draws: Draws) -> Ratios:
        by_row = cache(partial(self._by_row, draws))

        def ratios(years: Years, ages: Array) -> Array:
            found = np.zeros((draws.rows.size, len(ages)))
            shares = {year: self.shares(year) for year in set(years)}
            for given in self._given(years):
                weights = np.array([shares[year].get(given, 0.0) for year in years])
                values = by_row(given)
                band = self.counts(given).band
                found[:, weights > 0] += weights[weights > 0] * values[:, band[ages[weights > 0]]]
            return found

        return ratios

    def note(self, draws: Draws, years: Years) -> None:
        for given in self._given(years):
            draws.used[self.counts(given).name] = self._by_row(draws, given)[draws.rows.posterior]

    def sources(self, years: Years) -> list[str]:
        return [self.counts(given).name for given in self._given(years)]

    def _given(self, years: Years) -> list[int | None]:
        return list(dict.fromkeys(given for year in dict.fromkeys(years) for given in self.shares(year)))

    def _by_row(self, draws: Draws, given: int | None) -> Array:
        counts = self.counts(given)
        deaths = np.where(counts.deaths > 0, counts.deaths, 1)
        found = np.ones((draws.rows.size, len(deaths)))
        found[1:] = draws.random(counts.name).gamma(deaths, 1 / deaths, found[1:].shape).clip(min=1e-12)
        return found
