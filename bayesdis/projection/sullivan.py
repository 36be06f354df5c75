"""Sullivan's method as a projection: the years that a life table expects at each age, shared out by prevalence."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.sullivan import onwards
from bayesdis.projection.base import Projection, Snapshot, Start, Totals
from bayesdis.projection.payments import Amounts, Payments

FREE = "free"
DISABLED = "disabled"
STATES = (FREE, DISABLED)
NOTHING = Amounts.level(0.0)


@dataclass(frozen=True)
class SullivanProjection(Projection):
    """The population from each of `report_ages`. The years of each age are discounted from its middle.

    `alive` (the life table's l), `lived` (its L, zero where years do not count) and `prevalence` are (row, age).
    """

    ages: Array
    alive: Array
    lived: Array
    prevalence: Array
    report_ages: Array

    states = STATES
    living = STATES

    @cached_property
    def starts(self) -> list[Start]:  # type: ignore[override]
        return [Start(int(age)) for age in self.report_ages]

    @property
    def paid_ages(self) -> tuple[Array, bool]:
        return self.ages[(self.lived[0] > 0) & (self.ages >= self.first_age)], True

    def totals(self, payments: Sequence[Payments]) -> Totals:
        disabled = self.prevalence[:, self._positions].T
        closing = self._closing() if any(one.final for one in payments) else {}
        return Totals([self._paid(one) for one in payments], {FREE: 1 - disabled, DISABLED: disabled}, closing)

    def snapshots(self) -> Generator[Snapshot]:
        first = self.first_age - self.ages[0]
        for position in range(first, np.flatnonzero(self.lived[0])[-1] + 1):
            alive = self.alive[:, position] / self.alive[:, first]
            disabled = alive * self.prevalence[:, position]
            yield Snapshot(int(self.ages[position]), np.array([[alive - disabled, disabled]]))

    @property
    def _positions(self) -> Array:
        return self.report_ages - self.ages[0]

    def _closing(self) -> dict[str, Array]:
        """Those who outlive the last age that counts, shared out by its prevalence."""
        end = min(self.last_age - self.ages[0], len(self.ages) - 1)
        alive = (self.alive[:, end, None] / self.alive[:, self._positions]).T
        disabled = alive * self.prevalence[:, end - 1]
        return {FREE: alive - disabled, DISABLED: disabled}

    def _paid(self, payments: Payments) -> Array:
        if_free = payments.states.get(FREE, NOTHING).over(self.ages)
        extra = payments.states.get(DISABLED, NOTHING).over(self.ages) - if_free
        yearly = if_free + extra * self.prevalence if extra.any() else if_free
        if not payments.discount.is_zero:
            yearly = yearly * payments.discount.factors(self.ages + 0.5 - self.first_age)
        total = onwards(self.lived * yearly)[:, self._positions]
        return (total / self.alive[:, self._positions]).T
