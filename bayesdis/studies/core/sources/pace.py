"""The posterior's death rates under `changing_pace`: in each draw, one path for every year and scenario."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.lee_carter.changing_pace import ChangingPace
from bayesdis.estimation.lee_carter.wandering import INNOVATION, LASTING, PACE, PASSING, PERSISTENCE
from bayesdis.studies.core.sources.walks import Walked


@dataclass(frozen=True)
class State:
    """One year's state, by posterior draw. `change` is k less the last fitted year's; it includes the `shock`."""

    change: Array
    shock: Array
    pace: Array
    departures: Array


@dataclass(frozen=True)
class PacePaths:
    """Paths that are drawn outwards from the last fitted year, as far as they are asked for.

    `jump_off` is by band: the log rate that every draw is to have in that year, where it is finite.
    """

    walked: Walked
    jump_off: Array
    _later: dict[int, State] = field(default_factory=dict, init=False)
    _earlier: dict[int, Array] = field(default_factory=dict, init=False)

    def log_rates(self, year: int, bands: Array) -> Array:
        """Compute the log death rates of these bands, as (draw, band)."""
        _, b, k = self._surface
        a = self._level
        paths = self.walked.paths
        if year <= self._last_year:
            index = paths.at([year])[self.walked.draws.rows.posterior]
            return a[:, bands] + b[:, bands] * index + self._model.departures.by_band(self._past(year), bands)
        paths.refuse_outside([year])
        state = self._future(year)
        at_last = a[:, bands] + b[:, bands] * k[:, -1:]
        departures = self._model.departures.by_band(state.departures, bands)
        return at_last + self._response[:, bands] * state.change[:, None] + departures

    def _future(self, year: int) -> State:
        """Give the state in the last fitted year, or a later one."""
        for now in range(self._last_year, year + 1):
            if now not in self._later:
                is_last = now == self._last_year
                self._later[now] = self._at_last_year() if is_last else self._stepped(self._later[now - 1], now)
        return self._later[year]

    def _past(self, year: int) -> Array:
        """Give the departures' state in the last fitted year, or an earlier one."""
        departures = self._future(self._last_year).departures
        for now in range(self._last_year - 1, year - 1, -1):
            if now not in self._earlier:
                self._earlier[now] = self._model.departures.before(departures, now, self._by_knot(now))
            departures = self._earlier[now]
        return departures

    def _at_last_year(self) -> State:
        k = self._surface[2]
        drift, volatility, wandering = map(self._parameter, ("drift", "volatility", PACE))
        normals = self.walked.paths.normals("last pace", 2, len(k))
        pace, shock = self._model.walk.last_state(k, drift, volatility, wandering, normals)
        return State(np.zeros(len(k)), shock, pace, self._model.departures.last(self._by_knot(self._last_year)))

    def _stepped(self, state: State, year: int) -> State:
        for_pace, for_step, for_shock = self.walked.paths.normals(f"pace {year}", 3, len(state.pace))
        volatility = self._parameter("volatility")
        pace = PERSISTENCE * state.pace + INNOVATION * self._parameter(PACE) * for_pace
        step = self._parameter("drift") + pace + math.sqrt(LASTING) * volatility * for_step
        shock = math.sqrt(PASSING) * volatility * for_shock
        departures = self._model.departures.after(state.departures, self._by_knot(year))
        return State(state.change - state.shock + step + shock, shock, pace, departures)

    def _by_knot(self, year: int) -> Array:
        """Give standard normals (draw, element) for one year's departures."""
        shape = self._model.departures.size, len(self._values)
        return self.walked.paths.normals(f"departures {year}", *shape).T

    def _parameter(self, name: str) -> Array:
        return self._values[:, self.walked.fit.estimate.parameters.index(name)]

    @property
    def _model(self) -> ChangingPace:
        return self.walked.fit.model

    @property
    def _values(self) -> Array:
        return self.walked.fit.values[self.walked.draws.rows.posterior]

    @property
    def _last_year(self) -> int:
        return int(self._model.data.years[-1])

    @cached_property
    def _surface(self) -> list[Array]:
        return self._model.split(self._values)

    @cached_property
    def _level(self) -> Array:
        """a, moved to meet the jump-off."""
        a, b, k = self._surface
        departures = self._model.departures.by_band(self._past(self._last_year), np.arange(a.shape[1]))
        return np.where(np.isfinite(self.jump_off), self.jump_off - b * k[:, -1:] - departures, a)

    @cached_property
    def _response(self) -> Array:
        return self._model.future_response(self._surface[1])
