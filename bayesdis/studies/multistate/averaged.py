"""`covariates = { NAME = "observed" }`: each of the panel's groups is projected on its own, and they are averaged.

A cohort weighs the groups by their people in its starting state at its starting age, so frailer groups thin out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing
from bayesdis.outcomes.lifetimes import AGE_AT, SD_YEARS
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.multistate import projection
from bayesdis.studies.multistate.cohorts.duration_grid import duration_grid_of
from bayesdis.studies.multistate.cohorts.model import CohortModel
from bayesdis.studies.multistate.cohorts.start import JEFFREYS, drawn_shares, observed_groups
from bayesdis.studies.multistate.inputs import Inputs

RISK = "risk_"
TRACE = 1e-12  # of the living, in every state, so that a start in one that nobody has reached has weights too
NOT_AVERAGED = ("life_table", "population", "premium", "portfolio", "cohort", "evidence")
MEND = "Put it in `by`, or choose one value."

type _Cell = tuple[int, str | None]  # an age, and a starting state or None for the population


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    """The kind's own quantities, or their averages over the observed groups."""
    if not inputs.averaged_over:
        yield from projection.project(inputs, draws)
        return
    groups, counts = observed_groups(inputs, draws.stratum)
    labels = [value for name, value in draws.stratum.items() if name in inputs.tables["panel"]]
    shares = drawn_shares(counts, JEFFREYS, draws, "mix of covariates", *labels)
    members = [inputs.with_covariates(group) for group in groups]
    for year in inputs.years(draws.stratum):
        people = [share * _people(member, draws, year) for share, member in zip(shares, members, strict=True)]
        average = _Average(inputs, np.array(people), {})
        for alike in zip(*(projection.in_year(member, draws, year) for member in members), strict=True):
            yield average.of(alike)


def check_draws(inputs: Inputs, draws: Draws) -> None:
    """Refuse what the average of the groups' own results would not give."""
    study = inputs.study
    if inputs.averaged_over:
        what = f"covariates: results cannot be averaged over {listing(inputs.averaged_over)}"
        if keys := [key for key in NOT_AVERAGED if getattr(study, key)]:
            raise InputError(f"{what} in a study with `{keys[0]}`. {MEND}")
        if duration_grid_of(inputs) or "time" in inputs.clocks:
            raise InputError(f"{what} where anything depends on duration or on `time`. {MEND}")
        if study.start is None:
            raise InputError(f'{what} without a population. Set start = "observed".')
        observed_groups(inputs, draws.stratum)
    projection.check_draws(inputs, draws)


def _people(inputs: Inputs, draws: Draws, year: int | None) -> Array:
    """One group's base population, as (age, living state, row)."""
    model = CohortModel.of(inputs, draws, year)
    cohorts = model.projection(model.schedule, [int(inputs.ages[0])])
    living = [cohorts.states.index(state) for state in cohorts.living]
    by_age = {age: shares[0, living] for age, shares in cohorts.snapshots()}
    at_cycles = [by_age[max(age for age in by_age if age <= whole)] for whole in inputs.ages]
    people = np.array([np.broadcast_to(shares, (len(living), draws.rows.size)) for shares in at_cycles])
    return people + TRACE * people.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class _Average:
    """`people` is (group, age, living state, row). `earlier` keeps the outcomes that later ones are weighed by."""

    inputs: Inputs
    people: Array
    earlier: dict[tuple[str, str, _Cell], Array]  # by scenario, outcome and cohort, as (group, row)

    def of(self, alike: Sequence[Quantity]) -> Quantity:
        first = alike[0]
        if first.table == "limits":
            return replace(first, values=reduce(np.logical_or, (one.values for one in alike)))
        rows = self.people.shape[-1]
        values = np.array([np.broadcast_to(one.cells, (rows, first.cells.shape[1])) for one in alike])
        means = [self._mean(first, cell, values[..., n]) for n, cell in enumerate(self._cells(first))]
        averaged = np.column_stack(means).reshape(rows, *first.values.shape[1:])
        return replace(first, values=averaged, frequentist_se=None, sources=None)

    def _cells(self, quantity: Quantity) -> list[_Cell]:
        """Whom each cell is about. A rate is about those in the state that it leaves."""
        columns = quantity.columns()
        scheme = self.inputs.study.scheme
        ages = min(self.inputs.report_ages) if quantity.table == "occupancy" else columns["age"]
        starts = scheme.states[scheme.moves[quantity.name][0]] if quantity.table == "rates" else columns["start"]
        count = quantity.cells.shape[1]
        return list(zip(np.broadcast_to(ages, count), np.broadcast_to(np.array(starts, object), count), strict=True))

    def _mean(self, quantity: Quantity, cell: _Cell, values: Array) -> Array:
        """Of one cell's values (group, row)."""
        name = quantity.name
        weights = self._weights(*cell)
        if quantity.table != "outcomes" or quantity.is_value:
            return _weighted(values, weights)
        self.earlier[quantity.scenario, name, cell] = values
        if name.startswith(SD_YEARS):
            years = self.earlier[quantity.scenario, f"years_{name.removeprefix(SD_YEARS)}", cell]
            return np.sqrt(_weighted(values**2 + (years - _weighted(years, weights)) ** 2, weights))
        if name.startswith(RISK):
            weights = self._weights(*cell, outside=name.removeprefix(RISK))
        if name.startswith(AGE_AT):
            state = name.removeprefix(AGE_AT)
            weights = self._weights(*cell, outside=state) * self.earlier[quantity.scenario, RISK + state, cell]
        return _weighted(values, weights)

    def _weights(self, age: int, start: str | None, outside: str | None = None) -> Array:
        """(group, row)."""
        counted = [state != outside and start in (None, state) for state in self.inputs.study.scheme.living]
        return self.people[:, int(age - self.inputs.ages[0]), counted].sum(axis=1)


def _weighted(values: Array, weights: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where(weights > 0, values * weights, 0).sum(axis=0) / weights.sum(axis=0)
