"""Every outcome of one stratum, in each year and under each scenario."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import batched, groupby, product

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.checks.projection import MONTHS_TOO_COARSE, SCENARIO_CLIPPED
from bayesdis.errors import InputError
from bayesdis.outcomes.lifetimes import AGE_AT, SD_YEARS, age_at_entry, sd_of_years
from bayesdis.outcomes.people import cohort_prevalence
from bayesdis.outcomes.values import at_start, from_first_age, risk_of_entering, years_in_states
from bayesdis.projection.base import Projection, Stepwise, Totals
from bayesdis.projection.chain import Basis, Chain
from bayesdis.projection.chain_building import chain_of, steps_a_year
from bayesdis.projection.duration import QUICK
from bayesdis.projection.intensities import IntensitySchedule
from bayesdis.projection.lifetimes import can_be_followed, lifetimes
from bayesdis.projection.markov import MarkovProjection
from bayesdis.projection.payments import Payments
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.outcomes.people import people_rows
from bayesdis.studies.core.outcomes.values import ValuedAges, outcome_rows, payments_of
from bayesdis.studies.core.quantity import Limit, Quantity
from bayesdis.studies.core.sources.cohorts import of_cohort
from bayesdis.studies.multistate.cohorts.curves import check_known
from bayesdis.studies.multistate.cohorts.duration_grid import paid_states
from bayesdis.studies.multistate.cohorts.listed import rates
from bayesdis.studies.multistate.cohorts.matrix import cycle_of
from bayesdis.studies.multistate.cohorts.model import CohortModel, check_scenarios
from bayesdis.studies.multistate.cohorts.start import is_fitted, starting_mix
from bayesdis.studies.multistate.indirect.curves import evidence_curves
from bayesdis.studies.multistate.inputs import Inputs

TOGETHER = 32  # scenarios that change values alone, and share one projection
MOST_WITH_LIFETIMES = 10  # scenarios. With more, the outcomes that need a pass of their own are the base's alone
HELD = 2e7  # numbers in the cohorts by duration that are followed together
CLIPPED = Limit(
    SCENARIO_CLIPPED, "A scenario took a rate or a probability out of its range, and it was held at the bound,"
)
COARSE = Limit(
    MONTHS_TOO_COARSE,
    f"Monthly steps are coarse for results by duration, as a state with a clock is left over {QUICK} times a year,",
)

type Key = tuple[str | None, str]  # a scenario and a value, or None and a state whose years are wanted


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for year in inputs.years(draws.stratum):
        yield from in_year(inputs, draws, year)


def in_year(inputs: Inputs, draws: Draws, year: int | None) -> Iterator[Quantity]:
    model = CohortModel.of(inputs, draws, year)
    yield from _under_every_scenario(model)
    yield from evidence_curves(inputs, draws, year)
    if inputs.study.cohort:
        for age in model.report_ages:
            yield from of_cohort(_under_every_scenario(CohortModel.of(inputs, draws, year, age)))


def projection(inputs: Inputs, draws: Draws, scenario: str, labels: Labels) -> Projection:
    if inputs.averaged_over:
        raise InputError("The study averages over observed `covariates`, so it has no one cohort. Put them in `by`.")
    model = CohortModel.of(inputs, draws, labels["year"])
    return model.projection(model.under(scenario), [labels["age"]])


def projector(inputs: Inputs, draws: Draws, year: int | None) -> Callable[[str, int], Projection]:
    """As `projection`, for many scenarios and ages, with one calibration."""
    model = CohortModel.of(inputs, draws, year, draws.clock.cohort_age)
    return lambda scenario, age: model.projection(model.under(scenario), [age])


def basis(inputs: Inputs, draws: Draws, scenario: str, year: int | None) -> Basis:
    """For a portfolio. With `years`, its lives meet the rates of each later age in its own year."""
    span = ValuedAges(inputs.ages, inputs.opening_ages)
    first = int(inputs.ages[0])

    def chain(entry: int | None, born: int | None) -> Chain:
        timed = draws.timed(report_age=entry, cohort_age=born)
        schedule = CohortModel.of(inputs, timed, year, born).under(scenario)
        payments = payments_of(inputs, timed, scenario, year, span, escalated=False)
        return chain_of(schedule, {name: payments[name] for name in inputs.study.values})

    study = inputs.study
    per_year = steps_a_year(cycle_of(study))
    by_entry = "time" in inputs.clocks
    return Basis(study.states, first, int(inputs.ages[-1]), per_year, chain, by_entry, by_birth=bool(study.years))


def check_draws(inputs: Inputs, draws: Draws) -> None:
    """Whatever needs no fit is worked out once, so that a gap or a value out of range shows now."""
    study = inputs.study
    if (
        starting_mix(inputs, draws.timed(year=inputs.years(draws.stratum)[0])) is None
        and not is_fitted(study)
        and study.population
    ):
        raise InputError("[population] needs the mix of states at the first age. Set `start`.")
    for name, value in study.values.items():
        if value.window and not paid_states(inputs, name):
            raise InputError(
                f"values.{name}: `deferred` and `maximum_term` act on the amounts in `states`, and there are none."
            )
    for year in inputs.years(draws.stratum):
        check_known(inputs, draws.timed(year=year), year)
        check_scenarios(inputs, draws.timed(year=year))
        payments_of(inputs, draws, "base", year, ValuedAges(inputs.ages, inputs.opening_ages))


def _under_every_scenario(model: CohortModel) -> Iterator[Quantity]:
    moved = [name for name in model.inputs.scenarios if model.changes(name)]
    unmoved = [name for name in model.inputs.scenarios if name not in moved]
    alike = [unmoved, *(list(names) for _, names in groupby(moved, partial(_changes_to_rates, model.inputs)))]
    for names in alike:
        for scenarios in batched(names, TOGETHER):
            yield from _under(model, scenarios)
    yield from rates(model)


def _changes_to_rates(inputs: Inputs, name: str) -> list[object]:
    """Equal for scenarios that have the same rates, as the steps of a sweep over a price do."""
    scenario = inputs.scenarios[name]
    rate_targets = inputs.own_targets()
    changes = [(operation, target, given) for operation, target, given in scenario.effects() if target in rate_targets]
    return [scenario.ages, scenario.where, changes]


def _under(model: CohortModel, scenarios: Sequence[str]) -> Iterator[Quantity]:
    """The outcomes of scenarios that all have the same rates."""
    inputs = model.inputs
    span = ValuedAges(inputs.ages, inputs.opening_ages)
    values: dict[Key, Payments] = {}
    for scenario in scenarios:
        for name, payments in payments_of(inputs, model.draws, scenario, model.year, span).items():
            values[scenario, name] = payments

    schedule = model.under(scenarios[0])
    coarse = schedule.mask()
    for ages in _together(model):
        cohorts = model.projection(schedule, ages, coarse)
        wanted = {(None, state): years for state, years in years_in_states(cohorts).items()} | values
        wanted = from_first_age(cohorts, wanted)
        shown = scenarios[0] == "base" and min(inputs.report_ages) in ages
        totals = yield from _follow(cohorts, list(wanted.values()), model.year, shown)
        found = at_start(cohorts, wanted, totals)
        for scenario in scenarios:
            yield from _outcomes(model, cohorts, totals, found, scenario)
        yield from _of_lifetimes(model, cohorts, totals, scenarios)

    yield from _people(model, schedule, scenarios)
    every_age = {"year": model.year, "age": inputs.ages[:-1]}
    for scenario in scenarios:
        yield CLIPPED.hit(schedule.clipped, every_age, scenario)
        if schedule.duration_grid:
            yield COARSE.hit(coarse, every_age, scenario)


def _together(model: CohortModel) -> list[Sequence[int]]:
    """The report ages, in groups that are followed in one pass. Durations take much memory."""
    ages = model.report_ages
    grid = model.schedule.duration_grid
    if grid is None:
        return [ages]
    size = len(model.schedule.frailty) * len(model.initial.cohorts) * grid.rows[-1] * model.draws.rows.size
    return list(batched(sorted(ages), max(int(HELD / size), 1)))


def _follow(
    cohorts: Stepwise, payments: list[Payments], year: int | None, shown: bool
) -> Generator[Quantity, None, Totals]:
    """Give the totals, and on the way yield the rows of occupancy.csv if they are to be `shown`."""
    states = [start.state for start in cohorts.starts if start.age == cohorts.first_age]
    starts = list(dict.fromkeys(states))
    firsts = [states.index(state) for state in starts]  # of a state's durations, the shortest
    following = cohorts.follow(payments, snapshots=shown, risks=True)
    while True:
        try:
            age, shares = next(following)
        except StopIteration as end:
            return end.value
        for position, state in enumerate(cohorts.states):
            labels = {"year": year, "start": starts, "age": age}
            yield Quantity("occupancy", state, shares[firsts, position].T, labels)


def _outcomes(
    model: CohortModel, cohorts: Projection, totals: Totals, found: dict[Key, Array], scenario: str
) -> Iterator[Quantity]:
    """Years, values and risks, for one report age after another."""
    values = [name for owner, name in found if owner == scenario]
    outcomes = {f"years_{state}": found[None, state] for state in cohorts.living}
    outcomes["life_expectancy"] = sum(outcomes.values(), np.zeros(1))
    outcomes |= {name: found[scenario, name] for name in values}
    at_risk = {}
    for state in totals.entered:
        outcomes[f"risk_{state}"], at_risk[f"risk_{state}"] = risk_of_entering(totals, state)

    ages = np.array([start.age for start in cohorts.starts])
    for age in dict.fromkeys(ages):
        for name, by_cohort in outcomes.items():
            kept = (ages == age) & at_risk.get(name, True)
            for quantity in outcome_rows(name, by_cohort, cohorts.starts, _labels(model), scenario, kept):
                yield replace(quantity, is_value=name in values)


def _of_lifetimes(
    model: CohortModel, cohorts: Projection, totals: Totals, scenarios: Sequence[str]
) -> Iterator[Quantity]:
    """The spread of the years in each state, and the age at entry to it, where the model is Markov."""
    if len(model.inputs.scenarios) > 1 + MOST_WITH_LIFETIMES:
        scenarios = [name for name in scenarios if name == "base"]
    if not model.inputs.study.lifetimes or not scenarios or not isinstance(cohorts, MarkovProjection):
        return
    if scenarios[0] != "base" and not can_be_followed(model.schedule):  # There is no base to contrast it with.
        return
    lives = lifetimes(cohorts)
    if lives is None:
        return
    ages = np.array([start.age for start in cohorts.starts])
    outcomes = {SD_YEARS + state: sd_of_years(lives, state) for state in lives.years}
    entering = {}
    for state in lives.entries:
        outcomes[AGE_AT + state] = age_at_entry(lives, state, ages)
        entering[AGE_AT + state] = (
            lives.can_enter[state] & (ages < cohorts.last_age) & risk_of_entering(totals, state)[1]
        )

    for scenario, age, name in product(scenarios, dict.fromkeys(ages), outcomes):
        if name not in model.inputs.study.values:
            kept = (ages == age) & entering.get(name, True)
            yield from outcome_rows(name, outcomes[name], cohorts.starts, _labels(model), scenario, kept)


def _people(model: CohortModel, schedule: IntensitySchedule, scenarios: Sequence[str]) -> Iterator[Quantity]:
    """The population, shared out as the survivors of a cohort are that has had these rates from the first age."""
    inputs = model.inputs
    population = inputs.population(model.draws.stratum)
    if population is None or model.cohort_age is not None:
        return
    cohort = model.projection(schedule, [int(inputs.ages[0])])
    prevalence = cohort_prevalence(cohort)
    by_age = population.at(model.year, inputs.ages)
    labels = _labels(model) | {"start": None, "age": inputs.report_ages}
    for scenario in scenarios:
        yield from people_rows(by_age, inputs.ages, prevalence, cohort.living, labels, scenario)


def _labels(model: CohortModel) -> Stratum:
    return {"year": model.year, **model.inputs.outcome_labels}
