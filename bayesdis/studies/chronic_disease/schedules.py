"""One stratum's rates by age and health state: fitted, calibrated, and changed by scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.checks.projection import SCENARIO_CLIPPED
from bayesdis.errors import InputError
from bayesdis.estimation.terms.formula import variables
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.health_states import HEALTH_STATES
from bayesdis.inputs.tables.panels.person_waves import TABLES
from bayesdis.markov.calibration import calibrate
from bayesdis.markov.chronic_disease.health_and_work import ChronicDiseaseRates
from bayesdis.projection.changes import held_in_range
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.chronic_disease.rates import POSSIBLE, RATE_TARGETS, RATES, STATES, USUAL, variants
from bayesdis.studies.core.draws import Draws, Fitted
from bayesdis.studies.core.quantity import Limit, Quantity
from bayesdis.studies.core.settings import Scenario
from bayesdis.studies.core.sources.cohorts import along, mortality_met, years_met
from bayesdis.studies.core.sources.drawn import OWN
from bayesdis.studies.core.sources.rates import Drawn, outside

FLOORED = Limit(SCENARIO_CLIPPED, "A scenario took a rate below zero, and it was held at zero,")


@dataclass(frozen=True)
class Schedules:
    """`rates` has calibrated mortality. `shares` is (age, health state, row), and `total` is the life table's rate."""

    ages: Array
    fits: dict[str, Fitted]  # of the tables that the user's own draws do not stand for
    conditions: dict[str, tuple[str, ...]]  # those that each rate depends on
    rates: ChronicDiseaseRates
    shares: Array
    total: Array  # (age, row)

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, year: int | None, cohort_age: int | None = None) -> Self:
        """In one year; or, with `cohort_age`, at age `cohort_age` + j in `year` + j."""
        ages = inputs.ages[:-1]
        columns = partial(formula_columns, inputs, stratum=draws.stratum, year=year, cohort_age=cohort_age)
        total = mortality_met(inputs.life_table(draws.stratum), year, cohort_age, ages).drawn(draws).hazard.T
        found = own_draws(inputs, draws, year, cohort_age)
        conditions = {}
        fits = {name: draws.fit(name) for name in TABLES if name not in found}
        for name in RATES:
            used = variables(fits[name].model.design.formula) if name in fits else inputs.tables[name]
            conditions[name] = tuple(c for c in POSSIBLE[name] if c in USUAL[name][0] or c in used)
            if name in fits:
                found[name] = _by_state(fits[name], columns(fits[name]))
        if counted := fits.get("state_counts"):
            found["state_counts"] = counted.model.shares(counted.values, columns(counted)[:, 0]).T
        shares = np.ascontiguousarray(found.pop("state_counts"))
        calibrated = calibrate(found["mortality"], shares, total, axis=1)
        return cls(ages, fits, conditions, ChronicDiseaseRates(**found | {"mortality": calibrated}), shares, total)

    def changed(self, draws: Draws, scenario: Scenario) -> tuple[ChronicDiseaseRates, Array]:
        """The rates under a scenario, and where, by row and age, one was floored. Calibration is not redone."""
        changed: dict[str, Array] = {}
        for name, (rate, states) in RATE_TARGETS.items():
            if change := draws.change_of(scenario, [name], self.ages):
                if rate not in changed:
                    changed[rate] = getattr(self.rates, rate).copy()
                for state in states:
                    changed[rate][:, state] = change.apply(changed[rate][:, state].T).T
        floored = np.zeros((len(self.ages), 1), dtype=bool)
        for rate, values in changed.items():
            changed[rate], negative = held_in_range(values)
            floored = floored | negative.any(axis=1)
        return replace(self.rates, **changed), floored.T

    def quantities(self, labels: Labels, year: int | None) -> Iterator[Quantity]:
        """The rows of rates.csv."""
        beyond = dict.fromkeys(TABLES, np.zeros(len(self.ages), bool))
        beyond |= {name: outside(fit.model.rows, self.ages, year) for name, fit in self.fits.items()}

        def quantity(name: str, values: Array, *tables: str) -> Quantity:
            return Quantity(
                "rates",
                name,
                values.T,
                {**labels, "age": self.ages},
                extrapolated=np.any([beyond[table] for table in tables], axis=0) if tables else False,
                sources=[self.fits[table].estimate.label if table in self.fits else OWN for table in tables],
            )

        for rate in RATES:
            tables = ("mortality", "state_counts") if rate == "mortality" else (rate,)
            for name, states in variants(rate, self.conditions[rate]).items():
                yield quantity(name, getattr(self.rates, rate)[:, states[0]], *tables)
        yield quantity("life_table_mortality", self.total)
        for state, name in enumerate(HEALTH_STATES):
            yield quantity(f"share_{name}", self.shares[:, state], "state_counts")


def own_draws(inputs: Inputs, draws: Draws, year: int | None, cohort_age: int | None = None) -> dict[str, Array]:
    """Each table that is the user's own draws, as (age, health state, row)."""
    found = {}
    labels = inputs.labels(draws.stratum, year)
    for name in TABLES:
        if getattr(inputs.study, name).draws is not None:
            source = along(Drawn(name, inputs.tables[name]), cohort_age)
            states = STATES.to_dict("records")
            found[name] = np.stack([source.at(draws, labels | one, inputs.ages[:-1]).values.T for one in states], 1)
    if "state_counts" in found and not np.allclose(found["state_counts"].sum(axis=1), 1, atol=1e-4):
        raise InputError(
            f"{origin(inputs.tables['state_counts'])}: must hold the shares of the four health states, along the "
            "dimensions sick and disabled, and they must add up to 1 at each age."
        )
    return found


def formula_columns(
    inputs: Inputs, fit: Fitted, stratum: Stratum, year: int | None, cohort_age: int | None = None
) -> Array:
    """A fit's formula as (age, health state, column). Formulas are slow to evaluate, so strata share the work."""
    design = fit.model.design
    own = fit.estimate.stratum
    ages = inputs.ages[:-1]
    used = [name for name in (*inputs.study.by, "year") if name in variables(design.formula)]

    if "year" not in used:
        cohort_age = None

    def key(labels: Stratum) -> tuple[str, str]:
        return fit.estimate.label, repr([cohort_age, *(labels.get(name, year) for name in used)])

    if key(stratum) not in inputs.memo:
        served = {key(s): {"year": year} | s for s in inputs.strata() if own.items() <= s.items()}
        rows = pd.DataFrame(list(served.values())).merge(pd.DataFrame({"age": ages}), how="cross")
        if year is not None and cohort_age is not None:
            rows["year"] = years_met(year, cohort_age, rows["age"].to_numpy())
        found = design.matrix(rows.merge(STATES, how="cross")).reshape(len(served), len(ages), len(STATES), -1)
        inputs.memo.update(zip(served, found, strict=True))
    return np.asarray(inputs.memo[key(stratum)])


def _by_state(fit: Fitted, columns: Array) -> Array:
    """A fitted rate as (age, health state, row). States that its formula does not tell apart are predicted once."""
    rates = np.empty((len(columns), len(STATES), len(fit.values)))
    for state in range(len(STATES)):
        same = [other for other in range(state) if np.array_equal(columns[:, other], columns[:, state])]
        rates[:, state] = rates[:, same[0]] if same else np.exp(fit.model.linear(fit.values, columns[:, state])).T
    return rates
