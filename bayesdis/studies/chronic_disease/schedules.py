"""One stratum's rates by age and health state: fitted, calibrated, and changed by scenarios."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.formula import Design, variables
from bayesdis.inputs.health_states import CONDITIONS, HEALTH_STATES
from bayesdis.inputs.person_waves import TABLES
from bayesdis.markov.calibration import calibrate
from bayesdis.markov.health_and_work import Rates
from bayesdis.studies.chronic_disease.tables import POSSIBLE, USUAL
from bayesdis.studies.core.draws import Draws, Fitted
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.regressions import outside
from bayesdis.studies.core.settings import Scenario

RATES = TABLES[:4]
STATES = pd.DataFrame({"sick": [0, 1, 0, 1], "disabled": [0, 0, 1, 1]})
FLOORED = "A scenario took a rate below zero, and it was held at zero,"


@cache
def variants(rate: str, conditions: tuple[str, ...]) -> dict[str, Array]:
    """A rate's name in each combination of the conditions, such as `mortality_sick_able`, and its health states."""
    found = {}
    for values in product((0, 1), repeat=len(conditions)):
        name = "_".join([rate, *(CONDITIONS[c][value] for c, value in zip(conditions, values, strict=True))])
        found[name] = np.flatnonzero((STATES[list(conditions)] == list(values)).all(axis=1))
    return found


# What a scenario may name, the general before the particular: each one's rate, and its health states.
RATE_TARGETS = {
    name: (rate, states)
    for conditions in ((), ("sick",), ("disabled",), ("sick", "disabled"))
    for rate in RATES
    if set(conditions) <= set(POSSIBLE[rate])
    for name, states in variants(rate, conditions).items()
}


@dataclass(frozen=True)
class Schedules:
    """`rates` has calibrated mortality. `shares` is (age, health state, row), and `total` is the life table's rate."""

    ages: Array
    fits: dict[str, Fitted]
    rates: Rates
    shares: Array
    total: Array

    @classmethod
    def of(cls, draws: Draws, columns: Callable[[Fitted], Array], ages: Array, total: Array) -> Self:
        """`columns` gives a fit's formula for this stratum, as (age, health state, column)."""
        fits = {name: draws.fit(name) for name in TABLES}
        fitted = {name: _by_state(fits[name], columns(fits[name])) for name in RATES}
        counted = fits["state_counts"]
        shares = np.ascontiguousarray(counted.model.shares(counted.values, columns(counted)[:, 0]).T)
        calibrated = calibrate(fitted["mortality"], shares, total[:, None], axis=1)
        return cls(ages, fits, Rates(**fitted | {"mortality": calibrated}), shares, total)

    def changed(self, draws: Draws, scenario: Scenario) -> tuple[Rates, Array]:
        """The rates under a scenario, and where, by row and age, one was floored. Calibration is not redone."""
        changed: dict[str, Array] = {}
        for name, (rate, states) in RATE_TARGETS.items():
            if draws.changes(scenario, name):
                if rate not in changed:
                    changed[rate] = getattr(self.rates, rate).copy()
                for state in states:
                    changed[rate][:, state] = draws.change(scenario, name, changed[rate][:, state].T, self.ages).T
        floored = np.any([(values < 0).any(axis=1) for values in changed.values()], axis=0)
        return replace(self.rates, **{name: np.maximum(values, 0) for name, values in changed.items()}), floored.T

    def quantities(self, labels: Mapping[str, Any], year: int | None) -> Iterator[Quantity]:
        """The rows of rates.csv."""
        beyond = {name: outside(fit.model, self.ages, year) for name, fit in self.fits.items()}

        def quantity(name: str, values: Array, *tables: str) -> Quantity:
            return Quantity(
                "rates",
                name,
                values.T,
                {**labels, "age": self.ages},
                extrapolated=np.any([beyond[table] for table in tables], axis=0) if tables else False,
                sources=[self.fits[table].estimate.label for table in tables],
            )

        for rate in RATES:
            used = (*USUAL[rate][0], *variables(self.fits[rate].model.design.formula))
            tables = ("mortality", "state_counts") if rate == "mortality" else (rate,)
            for name, states in variants(rate, tuple(c for c in POSSIBLE[rate] if c in used)).items():
                yield quantity(name, getattr(self.rates, rate)[:, states[0]], *tables)
        yield quantity("life_table_mortality", self.total[:, None])
        for state, name in enumerate(HEALTH_STATES):
            yield quantity(f"share_{name}", self.shares[:, state], "state_counts")


def formula_columns(design: Design, labels: Sequence[Mapping[str, Any]], ages: Array) -> list[Array]:
    """A formula as (age, health state, column) for each set of labels. One evaluation serves them all."""
    rows = pd.DataFrame(list(labels), index=range(len(labels))).merge(pd.DataFrame({"age": ages}), how="cross")
    return list(design.matrix(rows.merge(STATES, how="cross")).reshape(len(labels), len(ages), len(STATES), -1))


def _by_state(fit: Fitted, columns: Array) -> Array:
    """A fitted rate as (age, health state, row). States that its formula does not tell apart are predicted once."""
    rates = np.empty((len(columns), len(STATES), len(fit.values)))
    for state in range(len(STATES)):
        same = [other for other in range(state) if np.array_equal(columns[:, other], columns[:, state])]
        rates[:, state] = rates[:, same[0]] if same else np.exp(fit.model.linear(fit.values, columns[:, state])).T
    return rates
