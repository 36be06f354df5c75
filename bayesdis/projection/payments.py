"""What is paid, when, and at what discount. A year lived and a move made are payments of 1."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.projection.changes import Change
from bayesdis.projection.discount import Discount, escalated
from bayesdis.projection.varying import Varying

type Window = tuple[float, float]  # the months of duration from which, and before which, an amount is paid


@dataclass(frozen=True, eq=False)
class Amounts:
    """A step function of age. `values` is (row, step), and `ages` are those at which the steps open.

    One row serves all rows, and one step all ages. The last step holds for good.
    """

    values: Array
    ages: Array | None = None

    @classmethod
    def level(cls, by_row: Array | float) -> Self:
        """The same at every age."""
        return cls(np.reshape(by_row, (-1, 1)).astype(float))

    @property
    def is_level(self) -> bool:
        return self.values.shape[1] == 1

    def at(self, ages: Array) -> Array:
        """The amounts at exact ages, as (row, age); or as (row, 1) if they are level."""
        if self.is_level or ages is self.ages:
            return self.values
        assert self.ages is not None
        steps = np.searchsorted(self.ages, ages + 1e-9, side="right") - 1
        return self.values[:, steps.clip(min=0)]

    def at_age(self, age: float) -> Array:
        """The amount at one exact age, by row."""
        return self.at(np.array([age]))[:, 0]

    def over(self, ages: Array, length: float = 1.0) -> Array:
        """The amounts in the steps that open at `ages`, none of which passes a birthday."""
        return self.at(ages)

    def times(self, factors: Array) -> "Amounts":
        """Multiplied by factors that broadcast to (row, step)."""
        return replace(self, values=self.values * factors)


ONE = Amounts.level(1.0)
PARTS = ("states", "transitions", "within_window")  # of `Payments`, that are paid as time passes

type Paid = Mapping[str, Amounts | Varying]


@dataclass(frozen=True, eq=False)
class Payments:
    """The amounts that add up to one present value, each by the name of its state or transition."""

    states: Paid = field(default_factory=dict)  # for each year in a state
    transitions: Paid = field(default_factory=dict)  # each time that a move is made
    initial: Paid = field(default_factory=dict)  # once, by the state at the start
    final: Paid = field(default_factory=dict)  # once, by the state at the last age
    discount: Discount = field(default_factory=Discount)
    escalation: Array = field(default_factory=lambda: np.zeros(1))  # by row; projections need it `escalated` first
    window: Window | None = None
    within_window: Paid = field(default_factory=dict)  # as `states`, for that part of each stay
    first_stay: bool = False  # whether payment stops for good at the first move
    sources: tuple[str, ...] = ()  # the names of the distributions that it rests on

    @classmethod
    def annuity(cls, states: Iterable[str], discount: Discount | None = None) -> Self:
        """1 a year in these states. With no discount, its value is the years spent there."""
        return cls(dict.fromkeys(states, ONE), discount=discount or Discount())

    def escalated(self, origin: int, ages: Array) -> "Payments":
        """With every amount at these whole ages raised by the escalation, at each anniversary of the age `origin`."""
        if not self.escalation.any():
            return self
        growth = escalated(self.escalation, ages - origin)

        def grown(amounts: Amounts | Varying) -> Amounts | Varying:
            if isinstance(amounts, Amounts):
                return Amounts(amounts.at(ages) * growth, ages)
            return Change(growth, np.zeros((1, 1))).applied(amounts, ages)

        parts: dict[str, Any] = {
            part: {name: grown(amounts) for name, amounts in getattr(self, part).items()}
            for part in (*PARTS, "initial", "final")
        }
        return replace(self, escalation=np.zeros(1), **parts)

    @property
    def needs_durations(self) -> bool:
        return self.first_stay or self.window is not None

    @cached_property
    def varying(self) -> list[tuple[str, str, Varying]]:
        """The amounts that move within a year or with duration, each with its part and its state or transition."""
        every = ((part, name, amount) for part in PARTS for name, amount in getattr(self, part).items())
        return [(part, name, amount) for part, name, amount in every if isinstance(amount, Varying)]

    @cached_property
    def yearly(self) -> "Payments":
        """Without those that are `varying`."""
        kept: dict[str, Any] = {
            part: {name: amount for name, amount in getattr(self, part).items() if isinstance(amount, Amounts)}
            for part in PARTS
        }
        return replace(self, **kept)

    def in_period(self, scheme: Scheme, age: float, years: Array, moves: Array, within: Array | None = None) -> Array:
        """What a period pays, at the amounts of the `age` at which it opens, as (cohort, row).

        `years` (cohort, state, row) and `moves` (cohort, move, row) are discounted already. `within` are those of the
        years that fall in the window.
        """
        total = np.zeros((len(years), 1))
        parts = (
            (self.states, list(scheme.states), years),
            (self.transitions, list(scheme.moves), moves),
            (self.within_window, list(scheme.states), years if within is None else within),
        )
        for amounts, names, counted in parts:
            for name, amount in amounts.items():
                total = total + amount.at_age(age) * counted[:, names.index(name)]
        return total


def distinct_discounts(payments: Iterable[Payments]) -> tuple[list[Discount], list[int]]:
    """The discounts that are not zero, once each; and each payment's place among them, from 1, or 0 for none."""
    places = {b"": 0}
    discounts = []
    found = []
    for discount in (one.discount for one in payments):
        if discount.key not in places:
            discounts.append(discount)
            places[discount.key] = len(discounts)
        found.append(places[discount.key])
    return discounts, found
