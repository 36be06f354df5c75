"""One stratum's rates, occupancy and outcomes, under every scenario."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.errors import describe
from bayesdis.markov.chronic_disease.health_and_work import STEP, STEPS_A_YEAR, Path
from bayesdis.outcomes.people import cohort_prevalence
from bayesdis.projection.base import Projection
from bayesdis.projection.health_and_work import COUNTED, HealthAndWorkProjection
from bayesdis.studies.chronic_disease import dirichlet
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.chronic_disease.outcomes import Policy, outcomes_of
from bayesdis.studies.chronic_disease.rates import RATE_TARGETS
from bayesdis.studies.chronic_disease.schedules import FLOORED, Schedules, own_draws
from bayesdis.studies.chronic_disease.settings import MONEY
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.outcomes.people import people_rows
from bayesdis.studies.core.outcomes.values import ValuedAges, payments_of, value_rows
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import OPERATIONS, Scenario
from bayesdis.studies.core.sources.cohorts import of_cohort

PATHS_KEPT = 4  # beside the base, for later scenarios that change the same rates


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for year in inputs.years(draws.stratum):
        yield from _in_year(inputs, draws, year)
        if inputs.study.cohort:
            for age in inputs.report_ages:
                yield from of_cohort(_in_year(inputs, draws, year, age))


def projection(inputs: Inputs, draws: Draws, scenario: str, labels: Labels) -> Projection:
    draws = draws.timed(year=labels["year"])
    schedules = Schedules.of(inputs, draws, labels["year"], draws.clock.cohort_age)
    rates, _ = schedules.changed(draws, inputs.scenarios[scenario])
    policy = dict(policies(inputs, draws, labels["year"]))[scenario]
    return _cohort(inputs, Path.of(rates, len(inputs.ages) - 1, COUNTED), policy, labels["age"])


def check_draws(inputs: Inputs, draws: Draws) -> None:
    for year in inputs.years(draws.stratum):
        list(policies(inputs, draws, year))
        own_draws(inputs, draws, year)


def policies(inputs: Inputs, draws: Draws, year: int | None) -> Iterator[tuple[str, Policy]]:
    """Each scenario's name, with its retirement age and money, checked for range."""
    assumed = inputs.study.assumptions
    targets = inputs.targets()
    row = inputs.pensions(draws.stratum, year)
    given = {name: getattr(assumed, name) for name in inputs.given}
    ages = inputs.ages[0] + STEP * np.arange(STEPS_A_YEAR * (len(inputs.ages) - 1))
    draws = draws.timed(year=year)
    base = {name: draws.by_age(row[name] if value is None else value, name, ages) for name, value in given.items()}
    whose = f" ({describe(draws.stratum)})" if draws.stratum else ""

    for name, scenario in inputs.scenarios.items():
        place = "" if name == "base" else f"scenarios.{name}: "
        rules = {key: draws.change(scenario, key, values, ages) for key, values in base.items()}
        for key, values in rules.items():
            targets[key].check(values, f"{place}{key}{whose}")
        forced = assumed.forced_retirement
        if scenario.forced_retirement is not None and draws.applies(scenario):
            forced = scenario.forced_retirement
        retired = ages >= rules["retirement_age"] - 1e-9  # A multiplied age can miss a birthday by rounding.
        money = {key: rules[key] * np.ones(len(ages)) for key in MONEY if key in rules}
        yield name, Policy(ages, retired, forced, money, inputs.discount(draws, name))


def _in_year(inputs: Inputs, draws: Draws, year: int | None, cohort_age: int | None = None) -> Iterator[Quantity]:
    """The period's rates and outcomes; or the outcomes of those aged `cohort_age` in that year."""
    draws = draws.timed(year=year, cohort_age=cohort_age)
    labels: Stratum = {} if year is None else {"year": year}
    ages = inputs.report_ages if cohort_age is None else [cohort_age]
    schedules = Schedules.of(inputs, draws, year, cohort_age)
    yield from schedules.quantities(labels, year)

    steps = max(int(policy.may_work.sum(axis=1).max()) for _, policy in policies(inputs, draws, year))
    working_years = max(1, -(-steps // STEPS_A_YEAR))
    base = Path.of(schedules.rates, working_years, COUNTED)

    @lru_cache(PATHS_KEPT)
    def changed(name: str) -> tuple[Path, Array]:
        rates, floored = schedules.changed(draws, inputs.scenarios[name])
        return Path.of(rates, working_years, COUNTED), floored

    first_with: dict[str, str] = {}  # the first scenario that makes each set of changes to the rates
    for name, policy in policies(inputs, draws, year):
        path = base
        scenario = inputs.scenarios[name]
        if draws.changes(scenario, *RATE_TARGETS):
            path, floored = changed(first_with.setdefault(_rate_changes(scenario), name))
            yield FLOORED.hit(floored, labels | {"age": inputs.ages[:-1]}, name)
        for outcome, values in _at_ages(inputs, path, policy, ages).items():
            yield Quantity("outcomes", outcome, values, labels | {"age": ages}, name)
        yield from _values(inputs, draws, path, policy, labels, name, ages)
        if cohort_age is not None:
            continue
        yield from _people(inputs, draws, path, policy, labels, name)
        if name == "base":
            yield from _occupancy(_cohort(inputs, path, policy, inputs.ages[0]), labels | {"age": inputs.ages})
            yield from _dirichlet(inputs, draws, schedules, policy.first_row(), labels)


def _cohort(inputs: Inputs, path: Path, policy: Policy, age: int) -> HealthAndWorkProjection:
    return HealthAndWorkProjection.of(path, policy.may_work, int(inputs.ages[0]), int(age))


def _at_ages(inputs: Inputs, path: Path, policy: Policy, ages: list[int]) -> dict[str, Array]:
    by_age = [outcomes_of(_cohort(inputs, path, policy, age), policy) for age in ages]
    return {name: np.column_stack([outcomes[name] for outcomes in by_age]) for name in by_age[0]}


def _values(
    inputs: Inputs, draws: Draws, path: Path, policy: Policy, labels: Stratum, scenario: str, ages: list[int]
) -> Iterator[Quantity]:
    year = labels.get("year")
    if payments := payments_of(inputs, draws, scenario, year, ValuedAges.up_to_last(inputs.ages)):
        for age in ages:
            yield from value_rows(_cohort(inputs, path, policy, age), payments, labels, scenario)


def _people(
    inputs: Inputs, draws: Draws, path: Path, policy: Policy, labels: Stratum, scenario: str
) -> Iterator[Quantity]:
    if population := inputs.population(draws.stratum):
        cohort = _cohort(inputs, path, policy, inputs.ages[0])
        by_age = population.at(labels.get("year"), inputs.ages)
        labels = labels | {"age": inputs.report_ages}
        yield from people_rows(by_age, inputs.ages, cohort_prevalence(cohort), cohort.living, labels, scenario)


def _occupancy(cohort: Projection, labels: Labels) -> Iterator[Quantity]:
    by_state = np.stack([shares[0] for _, shares in cohort.snapshots()], axis=1)
    for state, shares in zip(cohort.states, by_state, strict=True):
        yield Quantity("occupancy", state, shares.T, labels)


def _rate_changes(scenario: Scenario) -> str:
    """Equal for scenarios that can share a projection."""
    effects = [(op, name, getattr(scenario, op).get(name)) for name in RATE_TARGETS for op in OPERATIONS]
    return repr((scenario.ages, effects))


def _dirichlet(
    inputs: Inputs, draws: Draws, schedules: Schedules, policy: Policy, labels: Stratum
) -> Iterator[Quantity]:
    """The simulations fill the replicates' rows, and the posterior's too, so that they can be scored like it."""
    rows = draws.rows
    if not rows.replicates:
        return
    for reading in inputs.study.dirichlet:
        sizes = dirichlet.sizes(inputs.study, schedules, draws.stratum, reading)
        random = draws.random("dirichlet", reading, *draws.stratum.values(), *labels.values())
        path = dirichlet.simulate(schedules, sizes, ~policy.may_work[0], rows.replicates, random)
        by_age = labels | {"n": reading, "age": inputs.report_ages}
        for outcome, values in _at_ages(inputs, path, policy, inputs.report_ages).items():
            filled = np.vstack([values, values[1 + np.arange(rows.draws) % rows.replicates]])
            yield Quantity("_dirichlet", outcome, filled, by_age, sources=())
        # Not among the limits, which are those of the study's own results.
        few = (sizes < dirichlet.LEAST).any(axis=1).sum(keepdims=True)
        yield Quantity("_dirichlet_floor", "floored_ages", few, labels | {"n": reading}, sources=())
