"""Amounts on states and transitions, under a scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesdis.arrays import Array
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.multistate.inputs import DISCOUNT, Inputs


@dataclass(frozen=True)
class Prices:
    """One value's amounts, each as (row, whole age) or broadcasting to that, and its discount rate by row."""

    yearly: list[Array]  # by state
    each_time: list[Array]  # by transition
    discount_rate: Array

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, name: str, scenario: str) -> "Prices":
        value, scheme = inputs.study.values[name], inputs.study.scheme

        def changed(target: str, amounts: Array) -> Array:
            return draws.change(inputs.scenarios[scenario], target, amounts, inputs.ages[:-1])

        def amount(given: Any, part: str) -> Array:
            return changed(f"{name}_{part}", draws.value(given, f"{name}_{part}")[:, None])

        # The name NAME_alive goes to a state that is called alive, if there is one.
        alive = amount(value.alive, "while alive" if "alive" in scheme.states else "alive")
        yearly = [amount(value.states.get(s, 0.0), s) + (alive if s in scheme.living else 0) for s in scheme.states]
        each_time = [amount(value.transitions.get(move, 0.0), f"on_{move}") for move in scheme.moves]
        if value.discount_rate is None:
            rate = inputs.assumption("discount_rate", draws, scenario)
        else:
            place = f"values.{name}.discount_rate"
            rate = DISCOUNT.check(draws.value(value.discount_rate, place), place)
        return cls([changed(name, a) for a in yearly], [changed(name, a) for a in each_time], rate)

    def worth(self, years: Array, moves: Array, age: int) -> Array:
        """(opening state, row) for a period's discounted years and moves. `age` counts from the first."""
        total = np.zeros((len(years), 1))
        for amounts, counted in (self.yearly, years), (self.each_time, moves):
            for position, amount in enumerate(amounts):
                if (now := at_age(amount, age)).any():
                    total = total + now * counted[:, position]
        return total


def at_age(values: Array, position: int) -> Array:
    """One age of (row, age) values, which may have a single column for all ages."""
    return values[:, position if values.shape[1] > 1 else 0]
