"""From the mix of levels in each year to expectancies, people, costs and what lies ahead of a cohort."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.checks.projection import EXTRA_MORTALITY_SHRUNK, PACE_ABANDONED, PROBABILITY_CAPPED, SCENARIO_CLIPPED
from bayesdis.markov.severity.calendar import cohort_mix, death_probabilities
from bayesdis.markov.severity.year import CAPPED, PACED, SCALED, SHRUNK, expectancies
from bayesdis.outcomes.values import at_start, from_first_age, net_premium
from bayesdis.projection.base import Projection
from bayesdis.projection.payments import Payments
from bayesdis.projection.severity import SEVERE, SeverityProjection, rows_of
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.outcomes.values import ValuedAges, payments_of, value_rows
from bayesdis.studies.core.quantity import Limit, Quantity
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.severity.caseload import CareCosts, Caseload, Key
from bayesdis.studies.severity.coupling import coupled
from bayesdis.studies.severity.fits import beyond_survey
from bayesdis.studies.severity.inputs import Inputs
from bayesdis.studies.severity.origin import Origin
from bayesdis.studies.severity.scenario_rates import CLIPPED, ScenarioRates

LIMITS = {
    SHRUNK: Limit(
        EXTRA_MORTALITY_SHRUNK,
        "Extra mortality was shrunk, because it alone would have passed the life table's deaths,",
    ),
    CAPPED: Limit(
        EXTRA_MORTALITY_SHRUNK,
        "Extra mortality was shrunk, because the worst level's death probability would have passed 1,",
    ),
    SCALED: Limit(PROBABILITY_CAPPED, "A level's probabilities of deterioration summed past 1, and were scaled down"),
    PACED: Limit(
        PACE_ABANDONED, "The mortality of the disabled left its pace, so that deaths could still match the life table,"
    ),
    CLIPPED: Limit(SCENARIO_CLIPPED, "A scenario took a probability out of its range, and it was held at the bound,"),
}
# Yielded first, since only so many results have their variance shared out.
HEADLINE = ("life_expectancy", "disabled_years", "severe_years", "lifetime_risk", "severe_people", "cost")
MONEY = ("care_present_value", "premium")
KEPT_BYTES = 2e8  # of caseloads, that may wait to be added up

type Outcomes = dict[Key, Array]  # each (row, year, report age)


@dataclass(frozen=True)
class Kept:
    """One stratum's caseloads under a scenario, and the draws that they were projected from."""

    draws: Draws
    caseloads: Outcomes


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    origin = Origin.of(inputs, coupled(inputs.study, draws))
    origin.note_sources()
    for name in inputs.scenarios:
        scenario_rates = ScenarioRates.of(origin, name)
        costs = CareCosts.of(scenario_rates)
        caseload = Caseload(scenario_rates, costs)
        by_year = defaultdict(list)
        values: list[Quantity] = []
        for elapsed, mix in scenario_rates.mixes(every_age=name == "base"):
            numbers = caseload.add_year(elapsed, mix)
            if elapsed not in origin.elapsed:
                continue
            this_year = {key: origin.full(part) for key, part in _years(scenario_rates, elapsed, mix).items()}
            by_age = []
            for age in inputs.report_ages:
                cohort = scenario_rates.cohort(elapsed, mix, age)
                by_age.append(_ahead(inputs, cohort, costs, elapsed))
                values += _values(inputs, origin.draws, cohort, origin.year(elapsed), name)
            this_year |= {key: _join([ahead[key] for ahead in by_age]) for key in by_age[0]}
            this_year |= {key: origin.full(part) for key, part in numbers.items()}
            for key, part in this_year.items():
                by_year[key].append(part)
            if name == "base":
                yield from _rates(scenario_rates, elapsed, mix)

        outcomes = {key: _join(by_year.pop(key)) for key in list(by_year)}
        _keep_for_totals(inputs, draws, name, {key: outcomes[key] for key in numbers})
        yield from _outcomes(inputs, outcomes, origin.years, name)
        yield from values
        hit = scenario_rates.limits | origin.stationary[1][:, :-1]
        for bit, limit in LIMITS.items():
            yield limit.hit(origin.full(hit & bit > 0), {"age": inputs.ages[:-1]}, name)


def projection(inputs: Inputs, draws: Draws, scenario: str, labels: Labels) -> Projection:
    origin = Origin.of(inputs, coupled(inputs.study, draws))
    scenario_rates = ScenarioRates.of(origin, scenario)
    mixes = scenario_rates.mixes(every_age=True)
    elapsed, mix = next(found for found in mixes if origin.year(found[0]) == labels["year"])
    return scenario_rates.cohort(elapsed, mix, labels["age"])


def totals(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    """People and their cost in all strata together, added draw by draw."""
    if not inputs.adds_up:
        return
    everyone = {name: "total" if name == "sex" else None for name in inputs.study.by}
    paired = coupled(inputs.study, draws)
    for name in inputs.scenarios:
        summed: Outcomes = {}
        for stratum in inputs.strata():
            origin = Origin.of(inputs, replace(paired, stratum=stratum, used=draws.used if name == "base" else {}))
            if name == "base":
                origin.note_sources()
            scenario_rates = ScenarioRates.of(origin, name)
            caseload = Caseload(scenario_rates, CareCosts.of(scenario_rates))
            caseloads = _kept(inputs, draws.within(stratum), name) or _in_every_year(caseload)
            for key, values in caseloads.items():
                summed[key] = summed.get(key, 0) + values
        yield from _outcomes(inputs, summed, origin.years, name, everyone)


def _in_every_year(caseload: Caseload) -> Outcomes:
    origin = caseload.scenario_rates.origin
    years = ((elapsed, caseload.add_year(elapsed, mix)) for elapsed, mix in caseload.scenario_rates.mixes())
    reported = [numbers for elapsed, numbers in years if elapsed in origin.elapsed]
    return {key: origin.full(_join([numbers[key] for numbers in reported])) for key in reported[0]}


def _keep_for_totals(inputs: Inputs, draws: Draws, scenario: str, caseloads: Outcomes) -> None:
    """So that `totals` need not project them again, if it runs later in the same process and there is room."""
    size = sum(values.nbytes for values in caseloads.values()) * len(inputs.strata()) * len(inputs.scenarios)
    if inputs.adds_up and size < KEPT_BYTES and not draws.moved.values:
        inputs.memo["caseloads", repr((draws.stratum, scenario))] = Kept(replace(draws, used={}), caseloads)


def _kept(inputs: Inputs, draws: Draws, scenario: str) -> Outcomes | None:
    """The caseloads that were kept from a projection of these very draws."""
    if draws.moved.values:
        return None
    kept = cast(Kept | None, inputs.memo.pop(("caseloads", repr((draws.stratum, scenario))), None))
    if kept and kept.draws.fits is draws.fits and (kept.draws.rows, kept.draws.seed) == (draws.rows, draws.seed):
        return kept.caseloads
    return None


def _join(parts: list[Array]) -> Array:
    """Stack on a new second axis."""
    return np.stack(np.broadcast_arrays(*parts), axis=1)


def _years(scenario_rates: ScenarioRates, elapsed: int, mix: Array) -> dict[Key, Array]:
    """The expectancies of one year's prevalence and period life table; and of its cohorts, if they are wanted."""
    origin = scenario_rates.origin
    q = scenario_rates.q(elapsed)
    inputs = origin.inputs
    firsts = np.array(origin.inputs.report_ages) - origin.inputs.ages[0]
    found = _expectancies(inputs, ((mix[:, first:], q[:, first:]) for first in firsts))
    if inputs.study.cohort:
        widths = rows_of(origin.widths, len(mix))
        met = (
            (rows_of(mix[:, first], len(mix)), scenario_rates.rates(elapsed, first, cohort=True)) for first in firsts
        )
        lives = ((cohort_mix(start, rates, widths, origin.ramp), rates.q) for start, rates in met)
        found |= {COHORT + name: values for name, values in _expectancies(inputs, lives).items()}
    return {(name, None): values for name, values in found.items()}


def _expectancies(inputs: Inputs, lives: Iterable[tuple[Array, Array]]) -> dict[str, Array]:
    """From the mix and the death probabilities that lie ahead of each report age."""
    parts = [(expectancies(mix, q), 0.5 + np.cumprod(1 - q, axis=1).sum(axis=1)) for mix, q in lives]
    (years, life) = (_join(list(part)) for part in zip(*parts, strict=True))
    severe = inputs.study.severe
    found = {
        "life_expectancy": life,
        "disability_free_years": years[..., 0],
        "disabled_years": years[..., 1:].sum(axis=2),
        "severe_free_years": years[..., :severe].sum(axis=2),
        "severe_years": years[..., severe:].sum(axis=2),
    }
    found |= {f"{name}_share": found[f"{name}_years"] / life for name in ("disability_free", "severe_free")}
    return found | {f"years_{level}": years[..., n] for n, level in enumerate(inputs.study.levels)}


def _ahead(inputs: Inputs, cohort: SeverityProjection, costs: CareCosts, elapsed: int) -> dict[Key, Array]:
    """The value of care, the lifetime risk and the premium, by row, for the population and for each level."""
    study = inputs.study
    payments = {
        "care": costs.payments(elapsed),
        "annuity": Payments.annuity(study.levels[: study.first_paid], costs.discount),
    }
    payments = from_first_age(cohort, payments)
    totals = cohort.totals(list(payments.values()))
    care, annuity = at_start(cohort, payments, totals).values()
    found: dict[Key, Array] = {}
    for position, start in enumerate(cohort.starts):
        level = 0 if start.state is None else study.levels.index(start.state)
        found["care_present_value", start.state] = care[position]
        if level < study.severe:
            found["lifetime_risk", start.state] = totals.entered[SEVERE][position]
        if level < study.first_paid:
            found["premium", start.state] = net_premium(care[position], annuity[position])
    return found


def _values(inputs: Inputs, draws: Draws, cohort: Projection, year: int | None, scenario: str) -> Iterator[Quantity]:
    span = ValuedAges(inputs.ages, inputs.ages[inputs.ages >= min(inputs.report_ages)], lifelong=True)
    draws = draws.timed(report_age=cohort.first_age, cohort_age=cohort.first_age)
    return value_rows(cohort, payments_of(inputs, draws, scenario, year, span), {"year": year}, scenario)


def _outcomes(
    inputs: Inputs, found: Outcomes, years: Sequence[int | None], scenario: str, labels: Stratum | None = None
) -> Iterator[Quantity]:
    def quantity(key: Key, ages: slice) -> Quantity:
        columns = {**(labels or {}), "year": years, "start": key[1], "age": inputs.report_ages[ages]}
        return Quantity("outcomes", key[0], found[key][..., ages], columns, scenario)

    leading = [(name, None) for name in (*HEADLINE, *MONEY) if (name, None) in found]
    yield from (quantity(key, slice(1)) for key in leading)
    yield from (quantity(key, slice(1, None)) for key in leading if len(inputs.report_ages) > 1)
    yield from (quantity(key, slice(None)) for key in found if key not in leading)


def _rates(scenario_rates: ScenarioRates, elapsed: int, mix: Array) -> Iterator[Quantity]:
    """Prevalence in each year; and for the first, every level's prevalence and the rates behind it."""
    origin = scenario_rates.origin
    inputs = origin.inputs
    study = origin.inputs.study
    levels = study.levels
    year = origin.year(elapsed)
    found = {"prevalence": 1 - mix[..., 0], "severe_prevalence": mix[..., study.severe :].sum(axis=2)}
    if not elapsed:
        rates = scenario_rates.rates(0)
        shares: Array = origin.widths[:, None] * rates.ratio[..., None] ** np.arange(len(levels) - 1)
        shares = shares / shares.sum(axis=2, keepdims=True)
        deaths = death_probabilities(mix[:, :-1], rates.q, rates.extra, origin.ramp)
        found |= {"onset": rates.onset, "severe_share_of_onset": shares[..., study.severe - 1 :].sum(axis=2)}
        found |= {f"prevalence_{level}": mix[..., n] for n, level in enumerate(levels)}
        found |= {f"share_of_onset_{level}": shares[..., n] for n, level in enumerate(levels[1:])}
        found |= {"mortality": rates.q, **{f"mortality_{level}": deaths[..., n] for n, level in enumerate(levels)}}
    outside = beyond_survey(inputs, origin.draws.stratum)
    for name, values in found.items():
        count = values.shape[1]
        beyond = None if outside is None else outside[:count] | (elapsed > 0)
        labels = {"year": year, "age": inputs.ages[:count]}
        yield Quantity("rates", name, np.array(origin.full(values)), labels, extrapolated=beyond)
