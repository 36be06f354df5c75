"""The chronic disease report's cohort, which moves through health states, leaves work and retires."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.chronic_disease.health_and_work import STEP, STEPS_A_YEAR, Path
from bayesdis.projection.base import Start, Totals
from bayesdis.projection.payments import Paid, Payments
from bayesdis.projection.trapezoid import TrapezoidProjection

HEALTH = ("well_able", "sick_able", "disabled")
# The health states that a `Path` is to add up: the living into HEALTH, and workers into all and the disabled.
COUNTED = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]]), np.array([[1.0, 1, 1, 1], [0, 0, 1, 1]])
# Those who have not left work of their own accord. They are at work in the steps in which they may be.
WORKERS = ("workers", "disabled_workers")
# Each state, and each further group, as a sum of the path's arrays.
STATES = {
    "working_able": {"workers": 1, "disabled_workers": -1},
    "working_disabled": {"disabled_workers": 1},
    "not_working_able": {"well_able": 1, "sick_able": 1, "workers": -1, "disabled_workers": 1},
    "not_working_disabled": {"disabled": 1, "disabled_workers": -1},
}
GROUPS = {**{group: {group: 1} for group in HEALTH}, "working": {"workers": 1}}


@dataclass(frozen=True, kw_only=True)
class HealthAndWorkProjection(TrapezoidProjection):
    """Those who are alive at one age. One path serves every retirement age, which only `may_work` (row, step) tells."""

    may_work: Array

    groups = tuple(GROUPS)

    @classmethod
    def of(cls, path: Path, may_work: Array, first_age: int, age: int) -> "HealthAndWorkProjection":
        """From `age` on, for a path from `first_age` whose groups are COUNTED."""
        first = STEPS_A_YEAR * (age - first_age)
        arrays = [*path.alive[first:].transpose(1, 2, 0), *path.working[first:].transpose(1, 2, 0)]
        shares = {name: values[None] for name, values in zip((*HEALTH, *WORKERS), arrays, strict=True)}
        return cls(starts=[Start(age)], shares=shares, step=STEP, may_work=may_work[:, first:])

    @property
    def living(self) -> list[str]:  # type: ignore[override]
        return list(STATES)

    def totals(self, payments: Sequence[Payments]) -> Totals:
        totals = super().totals(payments)
        survivors = self._survivors
        with np.errstate(invalid="ignore", divide="ignore"):
            return Totals([paid / survivors for paid in totals.paid], totals.opening, totals.closing)

    @property
    def _survivors(self) -> Array:
        return sum((self.shares[group][:, :, 0] for group in HEALTH), np.zeros(1))

    def _shares_at(self, position: int) -> dict[str, Array]:
        """Once that day's retirements have happened."""
        may_work = self.may_work[:, min(position, self.may_work.shape[1] - 1)]
        arrays = super()._shares_at(position)
        arrays |= {name: arrays[name] * may_work for name in WORKERS}
        survivors = self._survivors
        found = {}
        for state, terms in STATES.items():
            share = sum(sign * arrays[name] for name, sign in terms.items())
            found[state] = np.maximum(share, 0) / survivors
        return found

    def _yearly(self, amounts: Paid) -> dict[str, Array]:
        by_array: dict[str, Array] = defaultdict(lambda: np.zeros((1, 1)))
        for state, yearly in super()._yearly(amounts).items():
            for name, sign in (STATES | GROUPS)[state].items():
                by_array[name] = by_array[name] + sign * yearly
        return {name: yearly * self.may_work if name in WORKERS else yearly for name, yearly in by_array.items()}
