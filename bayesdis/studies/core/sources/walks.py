"""The path of a random walk in each row: one for every year and scenario, and moving with the other strata's."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.checks.fits import AMPLE_SURVEYS
from bayesdis.errors import InputError
from bayesdis.estimation.regression.yearly import SHOCK, SPREAD, Yearly
from bayesdis.estimation.terms.walk import NAMES
from bayesdis.inference.model import Estimate
from bayesdis.presentation import TREND
from bayesdis.studies.core.draws import Draws, Fitted

AMPLE_FREEDOM = AMPLE_SURVEYS - 2  # of the steps, from which their correlation is taken as it stands


@dataclass(frozen=True)
class Paths:
    """A walk that is `known` (row, year) in `years`. Row 0 is the central path, which has no shocks.

    Walks of one `name` share standard normal shocks, each year's from a stream of its own, and `loadings` weigh them.
    """

    name: str
    years: Array
    known: Array
    drift: Array
    volatility: Array
    draws: Draws | None = None
    loadings: Array = field(default_factory=lambda: np.ones(1))
    breaks: Sequence[int] = ()  # the years of a new question, to which the years before are not tied
    _simulated: dict[int, Array] = field(default_factory=dict, init=False)

    @property
    def without_shocks(self) -> "Paths":
        """Each row's central path: straight across gaps, and on by its drift."""
        return replace(self, draws=None)

    def at(self, years: Sequence[int] | Array) -> Array:
        """The index, as (row, year)."""
        self.refuse_outside(years)
        return np.column_stack([self._in(int(year)) for year in years])

    def refuse_outside(self, years: Sequence[int] | Array) -> None:
        """Refuse a year before the first, or too far beyond the last."""
        refuse_earlier(self.name, min(years), self.years[0])
        limits.at_most(max(years) - self.years[-1], limits.YEARS + limits.AGE, f"{self.name}: years to forecast")

    def _in(self, year: int) -> Array:
        """Give the index by row in one year, walking on from the last known year before it."""
        position = int(np.searchsorted(self.years, year, side="right")) - 1
        k = self.known[:, position]
        for now in range(self.years[position] + 1, year + 1):
            if now not in self._simulated:
                step = self.drift
                spread = self.volatility
                in_gap = position + 1 < len(self.years)
                if in_gap and self.years[position + 1] not in self.breaks:  # The walk is tied to both ends.
                    years_left = self.years[position + 1] - now + 1
                    step = (self.known[:, position + 1] - k) / years_left
                    spread = spread * np.sqrt(1 - 1 / years_left)
                self._simulated[now] = k + step + spread * self.shocks(now)
            k = self._simulated[now]
        return k

    def shocks(self, purpose: object) -> Array:
        """Standard normals by row, correlated with the other strata's for the same purpose."""
        if self.draws is None:
            return np.zeros(1)
        return np.append(0, self.normals(purpose, self.draws.rows.size - 1))

    def normals(self, purpose: object, *shape: int) -> Array:
        """Standard normals of any shape, correlated in the same way."""
        assert self.draws is not None
        random = self.draws.random("walk", self.name, purpose)
        return random.standard_normal((*shape, len(self.loadings))) @ self.loadings


@dataclass(frozen=True)
class Walked:
    """A fit whose model has a `Walk`. Take its parameters from `fit` here, whose rows match the paths."""

    fit: Fitted
    draws: Draws
    loadings: Array

    @classmethod
    def of(cls, draws: Draws, name: str) -> "Walked":
        """Find the fit of this name that serves the stratum. This enters nothing in `draws.used`."""
        fit = replace(draws, used={}).fit(name)
        siblings = [estimate for _, estimate in draws.fits if estimate.name == name]
        position = [estimate.label for estimate in siblings].index(fit.estimate.label)
        walked = cls(fit, draws, _loadings(siblings)[position])
        if len(siblings) == 1:
            return walked

        # Separate fits' drifts are made to rank as correlated normal scores do.
        order = np.arange(draws.rows.size)
        scores = walked.paths.shocks("drift")
        drift = walked.paths.drift
        for side in draws.rows.frequentist, draws.rows.posterior:
            by_drift = np.argsort(drift[side], kind="stable")
            ranks = np.argsort(np.argsort(scores[side]))
            order[side] = order[side][by_drift[ranks]]
        return replace(walked, fit=replace(fit, values=fit.values[order]))

    @cached_property
    def paths(self) -> Paths:
        estimate = self.fit.estimate
        values = self.fit.values
        walk = estimate.twin.details["walk"]
        columns = dict(zip(estimate.parameters, values.T, strict=True))
        known = [columns.get(f"{walk['index']}[{year}]", np.zeros(len(values))) for year in walk["years"]]
        drift, volatility = (columns[name] for name in NAMES)
        years = np.array(walk["years"])
        paths = Paths(estimate.name, years, np.column_stack(known), drift, volatility, self.draws, self.loadings)
        return replace(paths, breaks=walk.get("breaks", ()))

    def index(self, years: Sequence[int] | Array, ahead: int = 0) -> tuple[Array, list[str]]:
        """The index (row, year), and the keys of `Draws.used` that it rests on: the survey, and the trend after it.

        With `ahead`, so many years' drift is added.
        """
        paths = self.paths
        estimate = self.fit.estimate
        posterior = self.draws.rows.posterior
        k = paths.at(years)
        later = np.asarray(years) > paths.years[-1]
        self.draws.used[estimate.label] = self.fit.values[posterior][:, ~np.isin(estimate.parameters, NAMES)]
        if not later.any() and not ahead:
            return k, [estimate.label]
        note_use(self.draws, TREND, k[:, later] - paths.known[:, -1:])
        if ahead:
            note_use(self.draws, TREND, paths.drift[:, None])
            k = k + ahead * paths.drift[:, None]
        return k, [estimate.label, TREND]


def departures(model: Yearly, fit: Fitted, years: Array, draws: Draws) -> tuple[Array, list[str]]:
    """How far each year lies from a default formula's line, as (row, year), and what that rests on.

    A year with no survey walks on from its neighbour, loses that neighbour's shock, and gains one of its own.
    """
    values = dict(zip(fit.estimate.parameters, np.nan_to_num(fit.values).T, strict=True))
    spread = values.get(SPREAD, np.zeros(1))
    shock = values.get(SHOCK, np.zeros(1))
    paths = Paths(fit.estimate.label, model.years, model.levels(fit.values), np.zeros(1), spread, draws)
    reached = np.maximum(years, model.years[0])
    unsurveyed = ~np.isin(years, model.years)
    k = paths.at(reached)
    if not (unsurveyed.any() and spread.any()):
        return k, [fit.estimate.label]
    for column in np.flatnonzero(unsurveyed):
        k[:, column] += np.sqrt(2) * shock * paths.shocks(f"shock {years[column]}")
    note_use(draws, TREND, (k - paths.without_shocks.at(reached))[:, unsurveyed])
    return k, [fit.estimate.label, TREND]


def refuse_earlier(place: str, year: int, first: int) -> None:
    """Refuse a year before a walk's `first`, since a walk is not followed backwards."""
    if year < first:
        raise InputError(
            f"{place}: {year} is needed, but the forecast begins with its first fitted year, {first}. Begin `years` "
            "there, or give earlier data."
        )


def note_use(draws: Draws, source: str, columns: Array) -> None:
    """Add (row, column) values to what stands for a source in drivers.csv. Strata that move together are one source."""
    new = columns[draws.rows.posterior]
    if len(new):
        old = draws.used.get(source, new[:, :0])
        unseen = ~np.isin(new[0], old[0])
        new = np.hstack([old, new[:, unseen]])
    draws.used[source] = new


def _loadings(estimates: Sequence[Estimate]) -> Array:
    """Factor the correlations of the fits' estimated steps. Gives a row of loadings for each fit."""
    steps = np.array([estimate.twin.details["walk"]["steps"] for estimate in estimates])
    lengths = np.linalg.norm(steps, axis=1, keepdims=True)
    straight = lengths[:, 0] < 1e-12  # A line says nothing of its company, and moves alone.
    directions = steps / np.maximum(lengths, 1e-12) * ~straight[:, None]
    units = np.hstack([directions, np.eye(len(steps))[:, straight]])
    # Three surveys always give a correlation of 1 or −1, so that of a few is drawn towards a half.
    doubt = 1 - (steps.shape[1] - 1) / AMPLE_FREEDOM
    if doubt > 0:
        half = np.hstack([np.ones((len(steps), 1)), np.eye(len(steps))]) / np.sqrt(2)
        units = np.hstack([np.sqrt(1 - doubt) * units, np.sqrt(doubt) * half])
    triangle = np.linalg.qr(units.T, mode="r")
    return triangle.T * np.where(triangle.diagonal() < 0, -1, 1)
