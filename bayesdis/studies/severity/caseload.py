"""The people in each level, year by year, and what their care costs."""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.outcomes.people import from_each_age, head_count
from bayesdis.projection.discount import Discount
from bayesdis.projection.payments import Amounts, Payments
from bayesdis.studies.core.outcomes.people import POPULATION, people_in
from bayesdis.studies.core.sources.population import Population
from bayesdis.studies.severity.scenario_rates import ScenarioRates

type Key = tuple[str, str | None]  # an outcome, and the level at the start


@dataclass(frozen=True)
class CareCosts:
    """`cost` is (row, level) in the money of the first year, and grows by `inflation`, which is by row."""

    levels: list[str]
    cost: Array
    inflation: Array
    discount: Discount

    @classmethod
    def of(cls, scenario_rates: ScenarioRates) -> "CareCosts":
        origin = scenario_rates.origin
        inputs = origin.inputs
        cost, inflation = (inputs.assumption(name, origin.draws, scenario_rates.name) for name in ("cost", "inflation"))
        return cls(inputs.study.levels, cost, inflation, inputs.discount(origin.draws, scenario_rates.name))

    def in_year(self, elapsed: int) -> Array:
        """(row, level), in the money of so many years after the first."""
        return self.cost * Discount(self.inflation).factors(-elapsed)

    def payments(self, elapsed: int) -> Payments:
        """The care of those who are alive in that year, from then on."""
        by_level = zip(self.levels, self.in_year(elapsed).T, strict=True)
        amounts = {level: Amounts.level(cost) for level, cost in by_level}
        return Payments(amounts, discount=self.discount.net_of(self.inflation))


@dataclass
class Caseload:
    """Counts people year by year, and keeps the running total of their discounted cost."""

    scenario_rates: ScenarioRates
    costs: CareCosts
    spent: Array | float = 0.0
    carried: Array | None = None

    def add_year(self, elapsed: int, mix: Array) -> dict[Key, Array]:
        """Each as (distinct row, report age), for those of that age or older. Empty if there is no population."""
        origin = self.scenario_rates.origin
        inputs = origin.inputs
        study = inputs.study
        table = inputs.population(origin.draws.stratum)
        if table is None:
            return {}
        first = min(inputs.report_ages) - inputs.ages[0]
        counted = from_each_age(
            self._people(table, elapsed)[:, first:], inputs.ages[first:], np.array(inputs.report_ages)
        )
        people = head_count(counted, mix[:, first:])
        found = {
            POPULATION: counted.sum(axis=2),
            "disabled_people": people[..., 1:].sum(axis=2),
            "severe_people": people[..., study.severe :].sum(axis=2),
            **{f"people_{level}": people[..., n] for n, level in enumerate(study.levels)},
        }
        if study.assumptions.cost is not None:
            found["cost"] = (people * origin.thin(self.costs.in_year(elapsed))[:, None]).sum(axis=2)
            found["discounted_cost"] = found["cost"] * origin.thin(self.costs.discount.factors(elapsed))
            self.spent = self.spent + found["discounted_cost"]
            found["cumulative_cost"] = self.spent
        for n, level in enumerate(study.levels):  # under the names that every kind has, where they are free
            found.setdefault(people_in(level), people[..., n])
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
