"""One stratum's rates, occupancy and outcomes, under every scenario."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import describe
from bayesdis.markov.chronic_disease.health_and_work import STEP, STEPS_A_YEAR
from bayesdis.studies.chronic_disease import dirichlet
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.chronic_disease.outcomes import Groups, Policy
from bayesdis.studies.chronic_disease.rates import RATE_TARGETS
from bayesdis.studies.chronic_disease.schedules import FLOORED, Schedules, own_draws
from bayesdis.studies.chronic_disease.settings import MONEY
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import OPERATIONS, Scenario

PATHS_KEPT = 4  # beside the base, for later scenarios that change the same rates


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for year in inputs.years(draws.stratum):
        yield from _in_year(inputs, draws, year)


def check_draws(inputs: Inputs, draws: Draws) -> None:
    for year in inputs.years(draws.stratum):
        list(policies(inputs, draws, year))
        own_draws(inputs, draws, year)


def policies(inputs: Inputs, draws: Draws, year: int | None) -> Iterator[tuple[str, Policy]]:
    """Each scenario's name, with its retirement age and money, checked for range."""
    assumed = inputs.study.assumptions
    targets = inputs.targets()
    row = inputs.pensions(draws.stratum, year)
    given = {name: getattr(assumed, name) for name in (*inputs.given, "discount_rate")}
    base = {name: draws.value(row[name] if value is None else value, name) for name, value in given.items()}
    starts = inputs.ages[0] + STEP * np.arange(STEPS_A_YEAR * (len(inputs.ages) - 1))
    for name, scenario in inputs.scenarios.items():
        found = {key: draws.change(scenario, key, values[:, None], starts) for key, values in base.items()}
        for key, values in found.items():
            place = f"scenarios.{name}: " * (name != "base")
            targets[key].check(values, f"{place}{key}{f' ({describe(draws.stratum)})' * bool(draws.stratum)}")
        own = scenario.forced_retirement is not None and draws.applies(scenario)
        yield (
            name,
            Policy(
                starts >= found["retirement_age"] - 1e-9,  # A multiplied age can miss a birthday by rounding.
                scenario.forced_retirement if own else assumed.forced_retirement,
                {key: found[key] * np.ones(len(starts)) for key in MONEY if key in found},
                found["discount_rate"][:, 0],
            ),
        )


def _in_year(inputs: Inputs, draws: Draws, year: int | None) -> Iterator[Quantity]:
    ages = inputs.ages[:-1]
    labels: Stratum = {} if year is None else {"year": year}
    schedules = Schedules.of(inputs, draws, year)
    yield from schedules.quantities(labels, year)

    steps = max(int(policy.may_work.sum(axis=1).max()) for _, policy in policies(inputs, draws, year))
    working_years = max(1, -(-steps // STEPS_A_YEAR))
    base = Groups.under(schedules.rates, working_years)

    @lru_cache(PATHS_KEPT)
    def changed(name: str) -> tuple[Groups, Array]:
        rates, floored = schedules.changed(draws, inputs.scenarios[name])
        return Groups.under(rates, working_years), floored

    first_with: dict[str, str] = {}
    for name, policy in policies(inputs, draws, year):
        groups = base
        scenario = inputs.scenarios[name]
        if draws.changes(scenario, *RATE_TARGETS):
            groups, floored = changed(first_with.setdefault(_rate_changes(scenario), name))
            yield Quantity("limits", FLOORED, floored, labels | {"age": ages}, name)
        for outcome, values in _at_report_ages(inputs, groups, policy).items():
            yield Quantity("outcomes", outcome, values, labels | {"age": inputs.report_ages}, name)
        if name == "base":
            for state, share in groups.occupancy(policy).items():
                yield Quantity("occupancy", state, share, labels | {"age": inputs.ages})
            yield from _dirichlet(inputs, draws, schedules, policy.first_row(), labels)


def _at_report_ages(inputs: Inputs, groups: Groups, policy: Policy) -> dict[str, Array]:
    found = [groups.outcomes(policy, age - inputs.ages[0]) for age in inputs.report_ages]
    return {name: np.column_stack([outcomes[name] for outcomes in found]) for name in found[0]}


def _rate_changes(scenario: Scenario) -> str:
    """Equal for scenarios that can share a projection."""
    effects = [(op, name, getattr(scenario, op).get(name)) for name in RATE_TARGETS for op in OPERATIONS]
    return repr((scenario.ages, effects))


def _dirichlet(
    inputs: Inputs, draws: Draws, schedules: Schedules, policy: Policy, labels: Stratum
) -> Iterator[Quantity]:
    """The simulations fill the replicates' rows, and the posterior's too, so that they can be scored like it."""
    rows = draws.rows
    for reading in inputs.study.dirichlet if rows.replicates else ():
        sizes = dirichlet.sizes(inputs.study, schedules, draws.stratum, reading)
        random = draws.random("dirichlet", reading, *draws.stratum.values(), *labels.values())
        path = dirichlet.simulate(schedules, sizes, ~policy.may_work[0], rows.replicates, random)
        for outcome, values in _at_report_ages(inputs, Groups.of(path), policy).items():
            filled = np.vstack([values, values[1 + np.arange(rows.draws) % rows.replicates]])
            yield Quantity(
                "_dirichlet", outcome, filled, labels | {"n": reading, "age": inputs.report_ages}, sources=()
            )
        # Not among the limits, which are those of the study's own results.
        few = (sizes < dirichlet.LEAST).any(axis=1).sum(keepdims=True)
        yield Quantity("_dirichlet_floor", "floored_ages", few, labels | {"n": reading}, sources=())
