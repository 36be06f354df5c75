"""One stratum's rates, occupancy and outcomes, under every scenario."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.health_and_work import STEPS_A_YEAR
from bayesdis.studies.chronic_disease import dirichlet
from bayesdis.studies.chronic_disease.outcomes import Groups, Policy
from bayesdis.studies.chronic_disease.schedules import FLOORED, RATE_TARGETS, Schedules
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import OPERATIONS, Scenario

if TYPE_CHECKING:
    from bayesdis.studies.chronic_disease.study import ChronicDisease

PATHS_KEPT = 4  # beside the base, for later scenarios that change the same rates


def project(kind: "ChronicDisease", draws: Draws, year: int | None) -> Iterator[Quantity]:
    ages = kind.ages[:-1]
    labels: dict[str, Any] = {} if year is None else {"year": year}
    columns = partial(kind.columns, stratum=draws.stratum, year=year)
    schedules = Schedules.of(draws, columns, ages, kind.total_mortality(draws.stratum, year))
    yield from schedules.quantities(labels, year)

    steps = max(int(policy.may_work.sum(axis=1).max()) for _, policy in kind.policies(draws, year))
    working_years = max(1, -(-steps // STEPS_A_YEAR))
    base = Groups.under(schedules.rates, working_years)

    @lru_cache(PATHS_KEPT)
    def changed(name: str) -> tuple[Groups, Array]:
        rates, floored = schedules.changed(draws, kind.scenarios[name])
        return Groups.under(rates, working_years), floored

    first_with: dict[str, str] = {}
    for name, policy in kind.policies(draws, year):
        groups, scenario = base, kind.scenarios[name]
        if draws.changes(scenario, *RATE_TARGETS):
            groups, floored = changed(first_with.setdefault(_rate_changes(scenario), name))
            yield Quantity("limits", FLOORED, floored, labels | {"age": ages}, name)
        for outcome, values in _at_report_ages(kind, groups, policy).items():
            yield Quantity("outcomes", outcome, values, labels | {"age": kind.report_ages}, name)
        if name == "base":
            for state, share in groups.occupancy(policy).items():
                yield Quantity("occupancy", state, share, labels | {"age": kind.ages})
            yield from _dirichlet(kind, draws, schedules, policy.first_row(), labels)


def _at_report_ages(kind: "ChronicDisease", groups: Groups, policy: Policy) -> dict[str, Array]:
    found = [groups.outcomes(policy, age - kind.ages[0]) for age in kind.report_ages]
    return {name: np.column_stack([outcomes[name] for outcomes in found]) for name in found[0]}


def _rate_changes(scenario: Scenario) -> str:
    """Equal for scenarios that can share a projection."""
    effects = [(op, name, getattr(scenario, op).get(name)) for name in RATE_TARGETS for op in OPERATIONS]
    return repr((scenario.ages, effects))


def _dirichlet(
    kind: "ChronicDisease", draws: Draws, schedules: Schedules, policy: Policy, labels: dict[str, Any]
) -> Iterator[Quantity]:
    """The simulations fill the replicates' rows, and the posterior's too, so that they can be scored like it."""
    rows = draws.rows
    for reading in kind.study.dirichlet if rows.replicates else ():
        sizes = dirichlet.sizes(kind.study, schedules, draws.stratum, reading)
        random = draws.random("dirichlet", reading, *draws.stratum.values(), *labels.values())
        path = dirichlet.simulate(schedules, sizes, ~policy.may_work[0], rows.replicates, random)
        for outcome, values in _at_report_ages(kind, Groups.of(path), policy).items():
            filled = np.vstack([values, values[1 + np.arange(rows.draws) % rows.replicates]])
            yield Quantity("_dirichlet", outcome, filled, labels | {"n": reading, "age": kind.report_ages}, sources=())
        # Not among the limits, which are those of the study's own results.
        few = (sizes < dirichlet.LEAST).any(axis=1).sum(keepdims=True)
        yield Quantity("_dirichlet_floor", "floored_ages", few, labels | {"n": reading}, sources=())
