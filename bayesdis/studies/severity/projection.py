"""From the mix of levels in each year to expectancies, people, costs and what lies ahead of a cohort."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.markov.severity.calendar import cohort_mix, death_probabilities, follow
from bayesdis.markov.severity.year import CAPPED, PACED, SCALED, SHRUNK, expectancies
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.severity.caseload import Caseload, Key, Prices
from bayesdis.studies.severity.coupling import coupled
from bayesdis.studies.severity.fits import beyond_survey
from bayesdis.studies.severity.inputs import Inputs
from bayesdis.studies.severity.origin import Origin
from bayesdis.studies.severity.scenario_rates import CLIPPED, ScenarioRates, rows_of

LIMITS = {
    SHRUNK: "Extra mortality was shrunk, because it alone would have passed the life table's deaths,",
    CAPPED: "Extra mortality was shrunk, because the worst level's death probability would have passed 1,",
    SCALED: "A level's probabilities of deterioration summed past 1, and were scaled down",
    PACED: "The mortality of the disabled left its pace, so that deaths could still match the life table,",
    CLIPPED: "A scenario took a probability out of its range, and it was held at the bound,",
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
        found = defaultdict(list)
        prices = Prices.of(scenario_rates)
        caseload = Caseload(scenario_rates)
        for elapsed, mix in scenario_rates.mixes(every_age=name == "base"):
            numbers = caseload.add_year(prices, elapsed, mix)
            if elapsed in origin.elapsed:
                for key, values in (
                    _years(scenario_rates, elapsed, mix) | _ahead(scenario_rates, prices, elapsed, mix) | numbers
                ).items():
                    found[key].append(values)
                if name == "base":
                    yield from _rates(scenario_rates, elapsed, mix)
        outcomes = {key: origin.full(_join(parts)) for key, parts in found.items()}
        _keep_for_totals(inputs, draws, name, {key: outcomes[key] for key in numbers})
        yield from _outcomes(inputs, outcomes, origin.years, name)
        hit = scenario_rates.limits | origin.stationary[1][:, :-1]
        for bit, sentence in LIMITS.items():
            yield Quantity("limits", sentence, origin.full(hit & bit > 0), {"age": inputs.ages[:-1]}, name)


def totals(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    """People and their cost in all strata together, added draw by draw."""
    everyone = {name: "total" if name == "sex" else None for name in inputs.study.by}
    paired = coupled(inputs.study, draws)
    for name in inputs.scenarios if inputs.adds_up else ():
        summed: Outcomes = {}
        for stratum in inputs.strata():
            origin = Origin.of(inputs, replace(paired, stratum=stratum, used=draws.used if name == "base" else {}))
            if name == "base":
                origin.note_sources()
            scenario_rates = ScenarioRates.of(origin, name)
            prices = Prices.of(scenario_rates)
            for key, values in (
                _kept(inputs, draws.within(stratum), name) or _caseloads(scenario_rates, prices)
            ).items():
                summed[key] = summed.get(key, 0) + values
        yield from _outcomes(inputs, summed, origin.years, name, everyone)


def _caseloads(scenario_rates: ScenarioRates, prices: Prices) -> Outcomes:
    origin = scenario_rates.origin
    caseload = Caseload(scenario_rates)
    years = ((elapsed, caseload.add_year(prices, elapsed, mix)) for elapsed, mix in scenario_rates.mixes())
    reported = [numbers for elapsed, numbers in years if elapsed in origin.elapsed]
    return {key: origin.full(_join([numbers[key] for numbers in reported])) for key in reported[0]}


def _keep_for_totals(inputs: Inputs, draws: Draws, scenario: str, caseloads: Outcomes) -> None:
    """So that `totals` need not project them again, if it runs later in the same process and there is room."""
    size = sum(values.nbytes for values in caseloads.values()) * len(inputs.strata()) * len(inputs.scenarios)
    if inputs.adds_up and size < KEPT_BYTES:
        inputs.memo["caseloads", repr((draws.stratum, scenario))] = Kept(replace(draws, used={}), caseloads)


def _kept(inputs: Inputs, draws: Draws, scenario: str) -> Outcomes | None:
    """The caseloads that were kept from a projection of these very draws."""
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


def _ahead(scenario_rates: ScenarioRates, prices: Prices, elapsed: int, mix: Array) -> dict[Key, Array]:
    """Risk, cost and premium for those of each report age this year, as they grow old in the years to come."""
    origin = scenario_rates.origin
    found = defaultdict(list)
    inputs = origin.inputs
    study = origin.inputs.study
    rows = max(map(len, (mix, prices.cost, prices.inflation, prices.discount_rate)))
    paying = np.arange(len(study.levels))[None] < study.first_paid
    paid = rows_of(_join([prices.cost * prices.growth(elapsed), paying]), rows)
    for first in np.array(inputs.report_ages) - inputs.ages[0]:
        times = np.arange(len(inputs.ages) - first)
        start = rows_of(mix[:, first], rows)
        factors = rows_of(_join([prices.growth(times) * prices.discount(times), prices.discount(times)]), rows)
        rates = scenario_rates.rates(elapsed, first, cohort=True)
        widths = rows_of(origin.widths, rows)
        by_level, limits = follow(start, rates, widths, origin.ramp, study.severe, paid, factors)
        scenario_rates.limits[:, first:] |= limits[: len(mix)]
        starts: list[tuple[str | None, int, Array]] = [(None, 0, (by_level * start[:, None]).sum(axis=2))]
        starts += [(level, n, by_level[..., n]) for n, level in enumerate(study.levels)]
        for level, position, values in starts:
            cost, annuity, risk = values.T
            found["care_present_value", level].append(cost)
            if position < study.severe:
                found["lifetime_risk", level].append(risk[: len(mix)])
            if position < study.first_paid:
                with np.errstate(all="ignore"):
                    found["premium", level].append(cost / annuity)
    return {key: _join(parts) for key, parts in found.items()}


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
