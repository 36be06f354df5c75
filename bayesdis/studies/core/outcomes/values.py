"""Each `[values.NAME]` as payments under a scenario, and any projection's outcomes as rows of outcomes.csv."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.errors import InputError, describe, listing, spans
from bayesdis.findings import Finding, convention
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import REACHED, band_at, refuse_overlap
from bayesdis.inputs.tables.strata import one_schedule
from bayesdis.outcomes.values import present_values
from bayesdis.projection.base import Projection, Start
from bayesdis.projection.changes import Change
from bayesdis.projection.discount import Discount
from bayesdis.projection.payments import Amounts, Paid, Payments
from bayesdis.projection.varying import Varying
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import Value
from bayesdis.studies.core.value_parts import (
    DISCOUNT,
    Once,
    once_by_state,
    once_target,
    parts_of,
    table_name,
    this_stay,
)


@dataclass(frozen=True)
class ValuedAges:
    """The whole `ages` of a projection, and those of them for which a table of amounts is `needed`."""

    ages: Array
    needed: Array
    lifelong: bool = False  # they run to the end of life, so that a table which reaches old age is carried on

    @classmethod
    def up_to_last(cls, ages: Array) -> "ValuedAges":
        """For a projection that stops on its last birthday."""
        return cls(ages, ages[:-1])

    @classmethod
    def of(cls, projection: Projection) -> "ValuedAges":
        needed, lifelong = projection.paid_ages
        needed = needed if len(needed) else np.array([projection.last_age - 1])
        return cls(np.arange(needed[0], projection.last_age + 1), needed, lifelong)


def payments_of(
    inputs: StudyInputs, draws: Draws, scenario: str, year: int | None, ages: ValuedAges, escalated: bool = True
) -> dict[str, Payments]:
    """Every value of the study, by name, and each NAME_this_stay. They are `escalated` from the report age."""
    found = {}
    for name in inputs.study.values:
        traced = replace(draws, used={}).timed(year=year, lifelong=ages.lifelong)
        value = _Value(inputs, traced, name, scenario, year, ages)
        own = {name: value.payments()}
        own |= {
            stay: value.payments(first_stay=True) for stay, whole in this_stay(inputs.study).items() if whole == name
        }
        draws.used.update(traced.used)
        origin = draws.clock.report_age
        for outcome, payments in own.items():
            payments = replace(payments, sources=tuple(traced.used))
            found[outcome] = payments.escalated(origin, ages.ages) if escalated and origin is not None else payments
    return found


def value_rows(
    projection: Projection,
    payments: dict[str, Payments],
    labels: Labels,
    scenario: str,
    sources: Sequence[str] | None = None,
) -> Iterator[Quantity]:
    """The study's values for each cohort. `sources` are what the projection rests on, where that is known."""
    for name, values in present_values(projection, payments).items() if payments else ():
        rests_on = None if sources is None else [*sources, *payments[name].sources]
        for quantity in outcome_rows(name, values, projection.starts, labels, scenario):
            yield replace(quantity, sources=rests_on, is_value=True)


def outcome_rows(
    name: str, values: Array, starts: Sequence[Start], labels: Labels, scenario: str, kept: Array | None = None
) -> Iterator[Quantity]:
    """One outcome (cohort, row), for the cohorts that are `kept`. Durations are told apart if `labels` names them."""
    chosen = [n for n in range(len(starts)) if kept is None or kept[n]]
    if all(start.state is None for start in starts):
        ages = [starts[n].age for n in chosen]
        yield Quantity("outcomes", name, values[chosen].T, {**labels, "age": ages}, scenario)
        return

    groups: dict[tuple[int, float | None], list[int]] = {}
    for n in chosen:
        duration = starts[n].duration if "duration" in labels else None
        groups.setdefault((starts[n].age, duration), []).append(n)
    for (age, duration), cohorts in groups.items():
        columns = {name: label for name, label in labels.items() if name != "duration"}
        columns |= {"start": [starts[n].state for n in cohorts], "age": age}
        if "duration" in labels:
            columns["duration"] = duration
        yield Quantity("outcomes", name, values[cohorts].T, columns, scenario)


def conventions(inputs: StudyInputs) -> Iterator[Finding]:
    """How each value is discounted, and where its amounts come from."""
    study = inputs.study
    if inputs.spot_rates is not None:
        terms, rates = inputs.spot_rates
        yield convention(
            f"Spot rates run from {rates[0]:g} for a term of {terms[0]} to {rates[-1]:g} for one of {terms[-1]} years, "
            "counted from each report age. Forward rates are constant between terms, and the last holds beyond them."
        )
    if study.values and study.VALUATION_RULE:
        yield convention(study.VALUATION_RULE)
    for name, value in study.values.items():
        rate = value.discount_rate
        if rate is None:
            rate = study.assumptions.discount_rate
        shown = describe(rate) if isinstance(rate, dict) else rate
        if value.discount_rate is None and inputs.spot_rates is not None:
            yield convention(f"{name} is discounted by the spot rates.")
        else:
            yield convention(f"{name} is discounted at a yearly rate of {shown}.")
        if value.escalation != 0:
            yield convention(f"The amounts of {name} rise by {value.escalation} at each anniversary of the report age.")
        if value.final != 0:
            yield convention(f"The final amount of {name} is paid at the last age.")
        if value.file:
            table = inputs.tables[table_name(name)]
            yield convention(
                f"{name} takes {listing(part for part in parts_of(study) if part in table)} by age from "
                f"{origin(table)}, as exact. An amount at age x holds from x to x + 1, or through a cycle that opens "
                "at that age."
            )
        if value.initial != 0:
            yield convention(f"The initial amount of {name} is paid once, at each report age, and is not discounted.")


@dataclass(frozen=True)
class _Value:
    """One value under one scenario. An amount is a function, or (row, age), where one row or age serves all."""

    inputs: StudyInputs
    draws: Draws
    name: str
    scenario: str
    year: int | None
    span: ValuedAges

    def payments(self, first_stay: bool = False) -> Payments:
        """For the `first_stay`, only the amounts in `states`."""
        value = self.inputs.study.values[self.name]
        space = self.inputs.study.state_space

        # The name NAME_alive goes to a state that is called alive, if there is one.
        alive = self._part(value.alive, "while alive" if "alive" in space.paid else "alive")
        in_state = {state: self._part(value.states.get(state, 0.0), state) for state in space.paid}
        yearly = {} if first_stay else dict.fromkeys(space.living, alive)
        if not value.window:
            yearly |= {state: self._sum(yearly.get(state), amounts) for state, amounts in in_state.items()}

        on_move = {move: self._part(value.transitions.get(move, 0.0), f"on_{move}") for move in space.moves}
        payments = Payments(
            states=self._amounts(yearly),
            transitions=self._amounts(on_move),
            initial=self._amounts(self._once("initial")),
            final=self._amounts(self._once("final"), at_last_age=True),
            discount=self._discount(),
            escalation=self._escalation(),
            window=value.window,
            within_window=self._amounts(in_state) if value.window else {},
        )
        return replace(payments, transitions={}, initial={}, final={}, first_stay=True) if first_stay else payments

    def _part(self, given: Value, part: str) -> Array | Varying:
        target = f"{self.name}_{part}"
        tabled = self._tabled()
        return self._changed(target, tabled[part] if part in tabled else self._assumed(given, target))

    def _assumed(self, given: Value, name: str) -> Array | Varying:
        amounts = self.draws.varying(given, name)
        return amounts if isinstance(amounts, Varying) else amounts[:, None]

    def _as_function(self, amounts: Array | Varying) -> Varying:
        return amounts if isinstance(amounts, Varying) else Varying.of_steps(amounts, self.span.ages)

    def _sum(self, first: Array | Varying | None, second: Array | Varying) -> Array | Varying:
        if first is None:
            return second
        if isinstance(first, Varying) or isinstance(second, Varying):
            return self._as_function(first) + self._as_function(second)
        return first + second

    def _once(self, when: Once) -> dict[str, Array | Varying]:
        study = self.inputs.study
        target = once_target(study, self.name, when)
        by_state = once_by_state(study, self.name, when)
        found = {}
        for state in study.state_space.living:
            if by_state is None:
                paid = self._assumed(getattr(study.values[self.name], when), target)
            else:
                paid = self._assumed(by_state.get(state, 0.0), f"{target} ({state})")
            found[state] = self._changed(target, paid)
        return found

    def _discount(self) -> Discount:
        given = self.inputs.study.values[self.name].discount_rate
        if given is None:
            return self.inputs.discount(self.draws, self.scenario)
        place = f"values.{self.name}.discount_rate"
        return Discount(DISCOUNT.check(self.draws.value(given, place), place))

    def _escalation(self) -> Array:
        place = f"values.{self.name}.escalation"
        rate = self.draws.value(self.inputs.study.values[self.name].escalation, place)
        if self.inputs.targets().get(f"{self.name}_escalation") is DISCOUNT:
            rate = self.draws.change(self.inputs.scenarios[self.scenario], f"{self.name}_escalation", rate)
        return DISCOUNT.check(rate, place)

    def _amounts(self, parts: dict[str, Array | Varying], at_last_age: bool = False) -> Paid:
        """With any change to the value as a whole, and without the parts that pay nothing."""
        span = self.span
        paid: dict[str, Amounts | Varying] = {}
        for part, given in parts.items():
            if not isinstance(given, Varying) and not given.any():
                continue
            amounts = self._changed(self.name, given)
            if isinstance(amounts, Varying):
                amounts = amounts.between(span.needed[0], span.ages[-1] + 1 if at_last_age else span.needed[-1] + 1)
                if amounts.by_month or amounts.by_duration:
                    paid[part] = amounts
                    continue
                amounts = amounts.at(span.ages)
            paid[part] = Amounts(amounts, span.ages)
        return paid

    def _changed(self, target: str, amounts: Array | Varying) -> Array | Varying:
        ages = self.span.ages
        change = self.draws.varying_change_of(self.inputs.scenarios[self.scenario], [target], ages)
        if change is None:
            return amounts
        if not isinstance(change, Change):
            return change.applied(self._as_function(amounts))
        return change.applied(amounts, ages) if isinstance(amounts, Varying) else change.apply(amounts)

    def _tabled(self) -> dict[str, Array]:
        if not self.inputs.study.values[self.name].file:
            return {}
        labels = self.inputs.labels(self.draws.stratum, self.year)
        span = self.span
        return _by_age(self.inputs, self.name, labels, span.ages.tolist(), span.needed.tolist(), span.lifelong)


@remembered
def _by_age(
    inputs: StudyInputs, name: str, labels: Stratum, ages: list[int], needed: list[int], lifelong: bool
) -> dict[str, Array]:
    """The amounts in a value's table, each as (1, age). An age that it lacks, and may lack, takes its last row."""
    rows = one_schedule(inputs.tables[table_name(name)], labels)
    refuse_overlap(rows)
    wanted = np.array(needed)
    last = rows["age_end"].max()
    if lifelong and last >= REACHED:
        wanted = wanted[wanted <= last]
    missing = wanted[band_at(rows, wanted) < 0]
    if len(missing):
        raise InputError(
            f"{origin(rows)}: has no amounts of {name} for ages {spans(missing)}. Extend it, or narrow `ages`."
        )
    position = band_at(rows, np.array(ages))
    return {part: rows[part].to_numpy()[None, position] for part in parts_of(inputs.study) if part in rows}
