"""Amounts on states and transitions, under a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, spans
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import band_at, refuse_overlap
from bayesdis.inputs.tables.strata import one_schedule
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import remembered
from bayesdis.studies.core.settings import Value
from bayesdis.studies.multistate.amounts import initial_by_state, initial_target, parts_of, table_name
from bayesdis.studies.multistate.inputs import DISCOUNT, Inputs


@dataclass(frozen=True)
class Prices:
    """One value's amounts, each as (row, whole age) or broadcasting to that, and its discount rate by row."""

    yearly: list[Array]  # by state
    each_time: list[Array]  # by transition
    discount_rate: Array
    initial: list[Array]  # by living state. Its ages take in the last, which may be a report age.
    window: tuple[int, float] | None = None  # the months of duration from and before which `in_stay` is paid
    in_stay: Sequence[Array] = ()  # by state. With no window, these amounts are part of `yearly`

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, name: str, scenario: str, year: int | None = None) -> "Prices":
        value = inputs.study.values[name]
        scheme = inputs.study.scheme
        tabled = _by_age(inputs, name, inputs.labels(draws.stratum, year)) if value.file else {}

        def changed(target: str, amounts: Array, ages: Array = inputs.ages[:-1]) -> Array:
            return draws.change(inputs.scenarios[scenario], target, amounts, ages)

        def amount(given: Value, part: str) -> Array:
            target = f"{name}_{part}"
            return changed(target, tabled[part] if part in tabled else draws.value(given, target)[:, None])

        # The name NAME_alive goes to a state that is called alive, if there is one.
        alive = amount(value.alive, "while alive" if "alive" in scheme.states else "alive")
        yearly = [alive * (state in scheme.living) for state in scheme.states]
        in_stay = []
        for position, state in enumerate(scheme.states):
            if value.window:
                in_stay.append(changed(name, amount(value.states.get(state, 0.0), state)))
            else:
                yearly[position] = yearly[position] + amount(value.states.get(state, 0.0), state)
        each_time = [amount(value.transitions.get(move, 0.0), f"on_{move}") for move in scheme.moves]
        target = initial_target(inputs.study, name)
        by_state = initial_by_state(inputs.study, name)
        if by_state is None:
            initial = [draws.value(value.initial, target)] * len(scheme.living)
        else:
            initial = [draws.value(by_state.get(state, 0.0), f"{target} ({state})") for state in scheme.living]
        initial = [changed(name, changed(target, paid[:, None], inputs.ages), inputs.ages) for paid in initial]
        if value.discount_rate is None:
            rate = inputs.assumption("discount_rate", draws, scenario)
        else:
            place = f"values.{name}.discount_rate"
            rate = DISCOUNT.check(draws.value(value.discount_rate, place), place)
        yearly = [changed(name, a) for a in yearly]
        each_time = [changed(name, a) for a in each_time]
        return cls(yearly, each_time, rate, initial, value.window, in_stay)

    def at_start(self, age: int) -> Array:
        """(living state, row): what is paid once by those who start there. `age` counts from the first."""
        return np.array(np.broadcast_arrays(*(at_age(amounts, age) for amounts in self.initial)))

    def worth(self, years: Array, moves: Array, age: int, within: Array | None = None) -> Array:
        """(cohort, row) for a period's discounted years, its moves, and its years `within` the window.

        `age` counts from the first.
        """
        total = np.zeros((len(years), 1))
        for amounts, counted in (
            (self.yearly, years),
            (self.each_time, moves),
            (self.in_stay, years if within is None else within),
        ):
            for position, amount in enumerate(amounts):
                if (now := at_age(amount, age)).any():
                    total = total + now * counted[:, position]
        return total


def at_age(values: Array, position: int) -> Array:
    """One age of (row, age) values, which may have a single column for all ages."""
    return values[:, position if values.shape[1] > 1 else 0]


@remembered
def _by_age(inputs: Inputs, name: str, labels: Stratum) -> dict[str, Array]:
    """The amounts in a value's table, each as (1, whole age)."""
    rows = one_schedule(inputs.tables[table_name(name)], labels)
    refuse_overlap(rows)
    if (missing := band_at(rows, inputs.opening_ages) < 0).any():
        ages = spans(inputs.opening_ages[missing])
        raise InputError(f"{origin(rows)}: has no amounts of {name} for ages {ages}. Extend it, or narrow `ages`.")
    position = band_at(rows, inputs.ages[:-1])  # Where no period opens, nothing is read.
    return {part: rows[part].to_numpy()[None, position] for part in parts_of(inputs.study) if part in rows}
