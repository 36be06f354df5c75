"""Cohorts whose shares are known on a grid of times, and are integrated by the trapezoid rule, as the papers do."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array
from bayesdis.projection.base import Projection, Snapshot, Start, Totals
from bayesdis.projection.discount import Discount
from bayesdis.projection.payments import Paid, Payments

DEAD = "dead"


@dataclass(frozen=True, kw_only=True)
class TrapezoidProjection(Projection):
    """Cohorts of one age. A step's amounts fall half on its opening and half on its close.

    `shares` gives each living state's as (cohort, row, step + 1). `chances` gives, for each transition, the chance of
    making it within a step as (row, step), by the state at the step's opening.
    """

    starts: Sequence[Start]
    shares: Mapping[str, Array]
    step: float = 1.0
    chances: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)

    @property
    def living(self) -> list[str]:  # type: ignore[override]
        return list(self.shares)

    @property
    def states(self) -> list[str]:  # type: ignore[override]
        return [*self.living, DEAD]

    @property
    def transitions(self) -> list[str]:  # type: ignore[override]
        return list(self.chances)

    @property
    def last_age(self) -> int:
        return self.first_age + round(self.times[-1])

    @property
    def paid_ages(self) -> tuple[Array, bool]:
        return np.unique(self.opening_ages.astype(int)), False

    def totals(self, payments: Sequence[Payments]) -> Totals:
        opening = self._shares_at(0) if any(one.initial for one in payments) else {}
        closing = self._shares_at(len(self.times) - 1) if any(one.final for one in payments) else {}
        return Totals([self._paid(one) for one in payments], opening, closing)

    def snapshots(self) -> Generator[Snapshot]:
        for years, position in enumerate(range(0, len(self.times), round(1 / self.step))):
            living = np.stack(np.broadcast_arrays(*self._shares_at(position).values()), axis=1)
            dead = np.maximum(1 - living.sum(axis=1, keepdims=True), 0)
            yield Snapshot(self.first_age + years, np.concatenate([living, dead], axis=1))

    @cached_property
    def times(self) -> Array:
        """The years since the start at which steps open and close."""
        return self.step * np.arange(next(iter(self.shares.values())).shape[2])

    @cached_property
    def opening_ages(self) -> Array:
        return self.first_age + self.times[:-1]

    def _shares_at(self, position: int) -> dict[str, Array]:
        """Each living state's shares at one time, as (cohort, row)."""
        return {state: shares[:, :, position] for state, shares in self.shares.items()}

    def _paid(self, payments: Payments) -> Array:
        total = np.zeros((len(self.starts), 1))
        for state, yearly in self._yearly(payments.states).items():
            total = total + self._integral(self.shares[state], yearly, payments.discount)
        for move, amounts in payments.transitions.items():
            factors = payments.discount.factors(self.times)
            paid = amounts.over(self.opening_ages, self.step) * (factors[:, :-1] + factors[:, 1:]) / 2
            for state, chance in self.chances[move].items():
                total = total + (self.shares[state][:, :, :-1] * chance * paid).sum(axis=2)
        return total

    def _yearly(self, amounts: Paid) -> dict[str, Array]:
        """The amounts (row, step) on each array of `shares`."""
        return {state: amount.over(self.opening_ages, self.step) for state, amount in amounts.items()}

    def _integral(self, shares: Array, yearly: Array, discount: Discount) -> Array:
        half = yearly * np.full(len(self.times) - 1, self.step / 2)
        weights = np.zeros((len(half), len(self.times)))
        weights[:, :-1] += half
        weights[:, 1:] += half
        if not discount.is_zero:
            weights = weights * discount.factors(self.times)
        return np.einsum("...t,...t->...", shares, weights)
