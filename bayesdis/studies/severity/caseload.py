"""The people in each level, year by year, and what their care costs."""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.valuation import discount_factors
from bayesdis.studies.core.sources.population import Population
from bayesdis.studies.severity.scenario_rates import ScenarioRates

type Key = tuple[str, str | None]  # an outcome, and the level at the start


@dataclass(frozen=True)
class Prices:
    """`cost` is (row, level) in the money of the first year; the two rates are by row."""

    cost: Array
    inflation: Array
    discount_rate: Array

    @classmethod
    def of(cls, scenario_rates: ScenarioRates) -> "Prices":
        origin = scenario_rates.origin
        names = ("cost", "inflation", "discount_rate")
        return cls(*(origin.thin(origin.inputs.assumption(name, origin.draws, scenario_rates.name)) for name in names))

    def growth(self, times: Array | int) -> Array:
        return discount_factors(self.inflation, -times)

    def discount(self, times: Array | int) -> Array:
        return discount_factors(self.discount_rate, times)


@dataclass
class Caseload:
    """Counts people year by year, and keeps the running total of their discounted cost."""

    scenario_rates: ScenarioRates
    spent: Array | float = 0.0
    carried: Array | None = None

    def add_year(self, prices: Prices, elapsed: int, mix: Array) -> dict[Key, Array]:
        """Each as (row, report age), for those of that age or older. Empty if there is no population."""
        origin = self.scenario_rates.origin
        inputs = origin.inputs
        study = origin.inputs.study
        if (table := inputs.population(origin.draws.stratum)) is None:
            return {}
        first = min(inputs.report_ages) - inputs.ages[0]
        old_enough = inputs.ages[first:] >= np.array(inputs.report_ages)[:, None]
        counted = self._people(table, elapsed)[:, None, first:] * old_enough
        people = counted @ mix[:, first:]
        found = {
            "population": counted.sum(axis=2),
            "disabled_people": people[..., 1:].sum(axis=2),
            "severe_people": people[..., study.severe :].sum(axis=2),
            **{f"people_{level}": people[..., n] for n, level in enumerate(study.levels)},
        }
        if study.assumptions.cost is not None:
            found["cost"] = (people * prices.cost[:, None]).sum(axis=2) * prices.growth(elapsed)
            found["discounted_cost"] = found["cost"] * prices.discount(elapsed)
            found["cumulative_cost"] = self.spent = self.spent + found["discounted_cost"]
        return {(name, None): values for name, values in found.items()}

    def _people(self, table: Population, elapsed: int) -> Array:
        """(row, age). It must be asked for each year in turn.

        `projected` carries the people themselves on by each row's chance of surviving. `adjusted` carries on their
        ratio to the table's, by that chance over the central path's.
        """
        origin = self.scenario_rates.origin
        method = origin.inputs.population_method(origin.draws.stratum)
        given = table.at(origin.year(elapsed), origin.inputs.ages)[None]
        if method == "given":
            return given
        entering = given if method == "projected" else np.ones(given.shape)
        if self.carried is None:
            self.carried = entering
        else:
            surviving = 1 - self.scenario_rates.q(elapsed - 1)
            if method == "adjusted":
                central = np.exp(-origin.central_hazard[elapsed - 1])
                surviving /= np.maximum(central, 1e-300)
                surviving[:, central == 0] = 1
            older = self.carried[:, :-1] * surviving
            self.carried = np.hstack([np.full((len(older), 1), entering[0, 0]), older])
        return self.carried if method == "projected" else given * self.carried
