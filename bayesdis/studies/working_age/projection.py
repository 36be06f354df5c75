"""From fitted curves to transition probabilities, years, costs and caseloads, for one stratum and year."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.checks.projection import ONSET_FLOORED, PROBABILITY_CAPPED, SCENARIO_CLIPPED
from bayesdis.checks.time import JUDGED_AT
from bayesdis.errors import InputError
from bayesdis.markov.decomposition import Transitions, decompose
from bayesdis.markov.projector import project_probabilities
from bayesdis.outcomes.people import from_each_age, head_count
from bayesdis.outcomes.values import net_premium, present_values, years_in_states
from bayesdis.projection.base import Projection, Start
from bayesdis.projection.chain import Basis, Chain
from bayesdis.projection.chain_building import Moves, laid_out
from bayesdis.projection.changes import held_in_range
from bayesdis.projection.payments import Amounts, Payments
from bayesdis.projection.trapezoid import DEAD, TrapezoidProjection
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.outcomes.people import people_rows
from bayesdis.studies.core.outcomes.values import ValuedAges, payments_of, value_rows
from bayesdis.studies.core.quantity import Limit, Quantity
from bayesdis.studies.core.sources.rates import Rate, RateSource
from bayesdis.studies.working_age.findings import TREND_SHIFTS
from bayesdis.studies.working_age.fits import next_year, sources
from bayesdis.studies.working_age.inputs import Inputs
from bayesdis.studies.working_age.settings import RATES, STATES

SCENARIO_RATES = "scenario_rates"
STRUCTURE = ("prevalence", "k1", "k2", "k3")  # changed before the decomposition
# Each one-year probability of a move, with its two states and the transitions that it is paid as.
CHAIN = {
    "p_ai": ((0, 1), ["onset"]),
    "q_aa": ((0, 2), ["death"]),
    "q_ai": ((0, 2), ["onset", "death"]),
    "p_ia": ((1, 0), ["recovery"]),
    "q_ii": ((1, 2), ["death"]),
    "q_ia": ((1, 2), ["recovery", "death"]),
}
FLOORED = Limit(
    ONSET_FLOORED, "Onset was set to zero, because prevalence falls faster than recovery and death can explain,"
)
CAPPED = Limit(PROBABILITY_CAPPED, "A probability was capped, because the exits from a state would have passed 1,")
CLIPPED = Limit(SCENARIO_CLIPPED, "A scenario took a probability out of its range, and it was held at the bound,")


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for year in inputs.years(draws.stratum):
        yield from CrossSection.of(inputs, draws, year).quantities()


def projection(inputs: Inputs, draws: Draws, scenario: str, labels: Labels) -> Projection:
    population = CrossSection.of(inputs, draws, labels["year"])
    probabilities = population.under(scenario, population.decomposed("base"))
    return population.cohorts(probabilities, [labels["age"]])[0]


def basis(inputs: Inputs, draws: Draws, scenario: str, year: int | None) -> Basis:
    """For a portfolio, on one year's probabilities. A death after onset or recovery is paid as both."""
    states = (*STATES, DEAD)
    moves = Moves.of(states, [ends for ends, _ in CHAIN.values()], [names for _, names in CHAIN.values()])

    def chain(entry: int | None, born: int | None) -> Chain:
        population = CrossSection.of(inputs, draws.timed(report_age=entry), year)
        p = population.under(scenario, population.decomposed("base")).moves.probabilities()
        by_age = np.array(np.broadcast_arrays(*(p[name] for name in CHAIN))).transpose(2, 0, 1)[:, None, None]
        span = ValuedAges.up_to_last(inputs.ages)
        payments = payments_of(inputs, population.draws, scenario, year, span, escalated=False)
        return laid_out(moves, inputs.ages[:-1], list(by_age), 1, payments, opening_share=0.5, averaged=True)

    return Basis(states, int(inputs.ages[0]), int(inputs.ages[-1]), 1, chain, by_entry="time" in inputs.clocks)


@dataclass(frozen=True)
class Probabilities:
    """Prevalence by age, the moves between ages, and a mask for each limit that was applied."""

    prevalence: Array
    moves: Transitions
    limits: dict[Limit, Array]

    def derived(self) -> dict[str, Array]:
        """Every one-year probability, and the share of deaths that are of people who began the year inactive."""
        found = self.moves.probabilities()
        v = self.prevalence[:, :-1]
        with np.errstate(invalid="ignore", divide="ignore"):
            share = v * found["q_i"] / (v * found["q_i"] + (1 - v) * found["q_a"])
        return found | {"inactive_share_of_deaths": share}

    def long_run(self) -> Array:
        """Prevalence by age in a cohort followed from the first age."""
        v = self.prevalence[:, 0]
        path = project_probabilities(self.moves.matrices(), np.column_stack([1 - v, v]))
        return path[:, :, 1] / np.maximum(path.sum(axis=2), 1e-300)


@dataclass(frozen=True)
class CrossSection:
    """One stratum's prevalence, recovery and death probabilities `q` by age, in one year.

    `reached` is the prevalence that a year's moves lead to: the same year's if it is stationary, or else the next's.
    """

    inputs: Inputs
    draws: Draws
    year: int | None
    q: Array
    prevalence: Rate
    recovery: Rate
    reached: Rate

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, year: int | None) -> "CrossSection":
        labels = {**draws.stratum, "year": year}
        prevalence, recovery = (source.at(draws, labels, inputs.ages) for source in sources(inputs).values())
        mortality = inputs.life_table(draws.stratum).at(year, inputs.ages[:-1]).drawn(draws)
        trend = None if inputs.study.assumptions.stationary else next_year(inputs)
        reached = trend.at(draws, labels, inputs.ages) if trend else prevalence
        return cls(inputs, draws.timed(year=year), year, mortality.q, prevalence, recovery, reached)

    def quantities(self) -> Iterator[Quantity]:
        inputs = self.inputs
        base = self.decomposed("base")
        yield from self._rates(base)
        base_cohorts = self.cohorts(base, inputs.report_ages)
        for name in inputs.scenarios:
            probabilities = self.under(name, base)
            for limit, hit in probabilities.limits.items():
                yield limit.hit(hit, self._labels(age=inputs.ages[:-1]), name)
            if len(inputs.scenarios) > 1 and (name == "base" or probabilities is not base):
                yield from self._scenario_rates(probabilities, name)
            cohorts = base_cohorts if probabilities is base else self.cohorts(probabilities, inputs.report_ages)
            yield from self._outcomes(cohorts, name)
            yield from self._caseload(base, probabilities, name)
            yield from self._values(cohorts, name)
        yield from self._occupancy(min(base_cohorts, key=lambda cohort: cohort.first_age))
        if inputs.study.assumptions.stationary and (trend := next_year(inputs)):
            yield from self._trend_shifts(trend, base_cohorts)

    def decomposed(self, scenario: str) -> Probabilities:
        """The paper's decomposition, of the scenario's prevalence and with its k1, k2 and k3."""
        ages = self.inputs.ages
        v, clipped = self._changed(self.prevalence, scenario)
        reached, also_clipped = (
            (v, clipped) if self.reached is self.prevalence else self._changed(self.reached, scenario)
        )
        k1, k2, k3 = (self.inputs.assumption(k, self.draws, scenario, ages[:-1]) for k in ("k1", "k2", "k3"))
        moves, floored, capped = decompose(self.q, v[:, :-1], reached[:, 1:], self.recovery.values[:, :-1], k1, k2, k3)
        limits = {FLOORED: floored, CAPPED: capped, CLIPPED: clipped[:, :-1] | also_clipped[:, 1:]}
        return Probabilities(v, moves, limits)

    def under(self, name: str, base: Probabilities) -> Probabilities:
        """A scenario's probabilities. Changes to a rate follow the decomposition, or onset would move to undo them."""
        scenario = self.inputs.scenarios[name]
        if not self.draws.changes(scenario, *STRUCTURE, *RATES):
            return base
        before = self.decomposed(name) if self.draws.changes(scenario, *STRUCTURE) else base
        hits = [before.limits[CLIPPED]]

        def changed(values: Array, ceiling: Array | float, *names: str) -> Array:
            change = self.draws.change_of(scenario, names, self.inputs.ages[:-1])
            held, hit = held_in_range(change.apply(values) if change else values, 0, ceiling)
            hits.append(hit)
            return held

        q_aa = changed(before.moves.q_aa, 1, "mortality", "q_aa")
        q_ii = changed(before.moves.q_ii, 1, "mortality", "q_ii")
        onset = changed(before.moves.onset, 1 - q_aa, "onset")
        recovery = changed(before.moves.recovery, 1 - q_ii, "recovery")
        moves = replace(before.moves, onset=onset, recovery=recovery, q_aa=q_aa, q_ii=q_ii)
        return Probabilities(before.prevalence, moves, before.limits | {CLIPPED: np.any(np.broadcast_arrays(*hits), 0)})

    def cohorts(self, probabilities: Probabilities, ages: list[int]) -> list[TrapezoidProjection]:
        """From each of these ages: the population, which is a mix of the two states, and then each state."""
        matrices = probabilities.moves.matrices()
        p = probabilities.moves.probabilities()
        chances = {
            "onset": {"active": p["onset"]},
            "recovery": {"inactive": probabilities.moves.recovery},
            "death": {"active": p["q_a"], "inactive": p["q_i"]},
        }
        found = []
        for age in ages:
            first = age - self.inputs.ages[0]
            active, inactive = (project_probabilities(matrices[:, first:], start) for start in np.eye(2))
            v = probabilities.prevalence[:, first, None, None]
            paths = np.stack(np.broadcast_arrays((1 - v) * active + v * inactive, active, inactive))
            later = {move: {state: by_age[:, first:] for state, by_age in own.items()} for move, own in chances.items()}
            starts = [Start(age, state) for state in (None, *STATES)]
            shares = {state: paths[..., position] for position, state in enumerate(STATES)}
            found.append(TrapezoidProjection(starts=starts, shares=shares, chances=later))
        return found

    def _changed(self, prevalence: Rate, scenario: str) -> tuple[Array, Array]:
        """Apply a scenario to prevalence, and mark where it had to be held in range."""
        wanted = self.draws.change(self.inputs.scenarios[scenario], "prevalence", prevalence.values, self.inputs.ages)
        return held_in_range(wanted, 0, 1)

    def _trend_shifts(self, trend: RateSource, stationary: list[TrapezoidProjection]) -> Iterator[Quantity]:
        """Yield the inactive years that following the trend would surely move beyond their interval.

        Each row's value is the nearer end of the move's interval, in half-widths of that interval.
        """
        draws = replace(self.draws, used={})  # No result rests on this.
        side = draws.rows.posterior if draws.rows.draws else draws.rows.frequentist
        if draws.rows.size == 1:
            return
        try:
            reached = trend.at(draws, {**draws.stratum, "year": self.year}, self.inputs.ages)
        except InputError:  # The formula does not reach the next year, which a stationary study never asked of it.
            return
        following = replace(self, draws=draws, reached=reached)
        moved = following.cohorts(following.decomposed("base"), self.inputs.report_ages)
        tails = [(1 - JUDGED_AT) / 2, (1 + JUDGED_AT) / 2]
        for pair in zip(stationary, moved, strict=True):
            before, after = (present_values(cohorts, years_in_states(cohorts))["inactive"] for cohorts in pair)
            for start, old, new in zip(pair[0].starts, before, after, strict=True):
                least, most = np.quantile(old[side], tails)
                sure_move = np.clip(0, *np.quantile((new - old)[side], tails))
                if abs(sure_move) > (most - least) / 2 > 0:
                    shown = side if draws.rows.draws else slice(1)
                    figures = {"stationary": old[shown].mean(), "following": new[shown].mean()}
                    labels = self._labels(start=start.state, age=start.age, least=least, most=most, **figures)
                    size = np.array([2 * sure_move / (most - least)])
                    yield Quantity(TREND_SHIFTS, "shift", size, labels, sources=[])

    def _rates(self, base: Probabilities) -> Iterator[Quantity]:
        recovery = np.hstack([base.moves.recovery, self.recovery.values[:, -1:]])
        fitted = {"prevalence": (base.prevalence, self.prevalence), "recovery": (recovery, self.recovery)}
        for name, (values, rate) in fitted.items():
            yield replace(self._by_age("rates", name, values), extrapolated=rate.beyond, sources=rate.sources)

        for name, values in base.derived().items():
            yield replace(self._by_age("rates", name, values), extrapolated=self._beyond)

    def _scenario_rates(self, probabilities: Probabilities, scenario: str) -> Iterator[Quantity]:
        for name, values in ({"recovery": probabilities.moves.recovery} | probabilities.derived()).items():
            yield replace(self._by_age(SCENARIO_RATES, name, values, scenario), extrapolated=self._beyond)

    @property
    def _beyond(self) -> Array:
        """The ages whose moves rest on a curve outside its data."""
        return self.prevalence.beyond[:-1] | self.prevalence.beyond[1:] | self.recovery.beyond[:-1]

    def _outcomes(self, projections: list[TrapezoidProjection], scenario: str) -> Iterator[Quantity]:
        ages = self.inputs.ages[:-1]
        benefit = Amounts(self.inputs.assumption("benefit", self.draws, scenario, ages), ages)
        discount = self.inputs.discount(self.draws, scenario)
        money = {
            "benefits": Payments({"inactive": benefit}, discount=discount),
            "annuity": Payments.annuity(["active"], discount),
        }
        for cohorts in projections:
            values = present_values(cohorts, years_in_states(cohorts) | money)
            outcomes = {
                "active_years": values["active"],
                "inactive_years": values["inactive"],
                "life_years": values["active"] + values["inactive"],
                "benefit_cost": values["benefits"],
                "premium": net_premium(values["benefits"], values["annuity"]),
            }
            for position, start in enumerate(cohorts.starts):
                labels = self._labels(start=start.state, age=start.age)
                for name, by_cohort in outcomes.items():
                    yield Quantity("outcomes", name, by_cohort[position], labels, scenario)

    def _values(self, projections: list[TrapezoidProjection], scenario: str) -> Iterator[Quantity]:
        payments = payments_of(self.inputs, self.draws, scenario, self.year, ValuedAges.up_to_last(self.inputs.ages))
        for cohorts in projections:
            yield from value_rows(cohorts, payments, self._labels(), scenario)

    def _caseload(self, base: Probabilities, changed: Probabilities, scenario: str) -> Iterator[Quantity]:
        population = self.inputs.population(self.draws.stratum)
        if population is None:
            return
        share = base.prevalence
        if changed is not base:
            # A floor on onset makes a cohort drift from the fitted curve. Moving the odds keeps that drift out.
            before = base.long_run()
            after = changed.long_run()
            gain = after * (1 - before)
            loss = before * (1 - after)
            share = np.where(gain == loss, share, share * gain / np.maximum(share * gain + (1 - share) * loss, 1e-300))

        ages = self.inputs.ages
        report_ages = self.inputs.report_ages
        by_age = population.at(self.year, ages)
        paid = share * self.inputs.assumption("benefit", self.draws, scenario, ages)
        counted = from_each_age(by_age[None], ages, np.array(report_ages))
        totals = head_count(counted, np.stack(np.broadcast_arrays(share, paid), axis=2))
        for position, age in enumerate(report_ages):
            labels = self._labels(start=None, age=age)
            yield Quantity("outcomes", "caseload", totals[:, position, 0], labels, scenario)
            yield Quantity("outcomes", "spending", totals[:, position, 1], labels, scenario)
        shares = np.stack([1 - share, share], axis=2)
        yield from people_rows(by_age, ages, shares, STATES, self._labels(start=None, age=report_ages), scenario)

    def _occupancy(self, cohorts: Projection) -> Iterator[Quantity]:
        ages, shares = zip(*cohorts.snapshots(), strict=True)
        population = np.stack([by_cohort[0] for by_cohort in shares], axis=2)
        for state, by_age in zip(cohorts.states, population, strict=True):
            yield Quantity("occupancy", state, by_age, self._labels(age=list(ages)))

    def _labels(self, **labels: object) -> Stratum:
        return {"year": self.year, **labels}

    def _by_age(self, table: str, name: str, values: Array, scenario: str = "base") -> Quantity:
        return Quantity(table, name, values, self._labels(age=self.inputs.ages[: values.shape[1]]), scenario)
