"""A cohort in Rickayzen and Walsh's levels of severity, valued backwards from the end of life."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.severity.calendar import SeverityRates, follow
from bayesdis.projection.base import Projection, Snapshot, Start, Totals
from bayesdis.projection.payments import Amounts, Payments
from bayesdis.projection.varying import Varying

DEAD = "dead"
SEVERE = "severe"  # the key of `Totals.entered` for being in any severe level on some birthday, the first included


@dataclass(frozen=True, kw_only=True)
class SeverityProjection(Projection):
    """The population at `age`, then those in each level. Amounts are summed over birthdays by the trapezoid rule.

    The kernel works on distinct rows alone: `thin` picks those from all rows, and `full` repeats them back.
    """

    living: Sequence[str]
    age: int
    mix: Array  # (distinct row, level), at the start
    rates: SeverityRates  # that the cohort meets at each later age
    widths: Array
    ramp: Array
    severe: int  # the first severe level
    limits: Array  # (distinct row, step), to which the limits that are hit are added
    thin: Callable[[Array], Array]
    full: Callable[[Array], Array]

    @cached_property
    def starts(self) -> list[Start]:  # type: ignore[override]
        return [Start(self.age, level) for level in (None, *self.living)]

    @property
    def states(self) -> list[str]:  # type: ignore[override]
        return [*self.living, DEAD]

    @property
    def paid_ages(self) -> tuple[Array, bool]:
        return self.age + self._times, True

    def totals(self, payments: Sequence[Payments]) -> Totals:
        terms = [(number, *term) for number, one in enumerate(payments) for term in self._terms(one)]
        *sums, risk = self._sums([paid for _, paid, _ in terms], [factors for *_, factors in terms])
        paid = [np.zeros((len(self.starts), 1))] * len(payments)
        for (number, *_), values in zip(terms, sums, strict=True):
            paid[number] = paid[number] + values
        opening = {}
        if any(one.initial for one in payments):
            opening = dict(zip(self.living, self._by_start(np.eye(len(self.living))[None]), strict=True))
        closing = self._shares_at(self._times[-1]) if any(one.final for one in payments) else {}
        return Totals(paid, opening, closing, {SEVERE: risk})

    def snapshots(self) -> Generator[Snapshot]:
        for time in self._times.tolist():
            living = np.stack(list(self._shares_at(time).values()), axis=1)
            dead = np.maximum(1 - living.sum(axis=1, keepdims=True), 0)
            yield Snapshot(self.age + time, np.concatenate([living, dead], axis=1))

    @property
    def last_age(self) -> int:
        return self.age + int(self._times[-1])

    def _shares_at(self, time: int) -> dict[str, Array]:
        """Each level's share (cohort, row) on one birthday."""
        each_level = list(np.eye(len(self.living))[:, None])
        on_that_birthday = (self._times == time)[None] * (1.0 if time else 2.0)  # The rule halves the first.
        return dict(zip(self.living, self._sums(each_level, [on_that_birthday] * len(each_level))[:-1], strict=True))

    @property
    def _times(self) -> Array:
        return np.arange(self.rates.q.shape[1] + 1)

    def _terms(self, payments: Payments) -> Iterator[tuple[Array, Array]]:
        """The payments as a sum of products, of amounts (row, level) and factors (row, birthday)."""
        factors = payments.discount.factors(self._times)
        level_amounts = np.zeros((1, len(self.living)))
        for level, amounts in payments.states.items():
            in_level = np.eye(len(self.living))[None, self.living.index(level)]
            if isinstance(amounts, Amounts) and amounts.is_level:
                level_amounts = level_amounts + amounts.values * in_level
            else:
                yield in_level, factors * self._around_birthdays(amounts)
        yield level_amounts, factors

    def _around_birthdays(self, amounts: Amounts | Varying) -> Array:
        """(row, birthday): the mean over the half years on each side, for which the trapezoid rule lets it stand."""
        ages = self.age + self._times
        if isinstance(amounts, Amounts):
            after = before_next = amounts.at(ages)
        else:
            after, before_next = (amounts.over(ages, 0.5, begins) * np.ones(len(ages)) for begins in (0.0, 0.5))
        return np.hstack([after[:, :1], (before_next[:, :-1] + after[:, 1:]) / 2])

    def _sums(self, paid: list[Array], factors: list[Array]) -> list[Array]:
        """Each product's sum over birthdays, and then the risk of severe disability. Each is (cohort, row)."""
        paid = [self.thin(part) for part in paid]
        factors = [self.thin(part) for part in factors]
        rows = max(map(len, [self.mix, *paid, *factors]))
        stacked = (rows_of(np.stack(np.broadcast_arrays(*parts), axis=1), rows) for parts in (paid, factors))
        start = rows_of(self.mix, rows)
        by_level, limits = follow(start, self.rates, rows_of(self.widths, rows), self.ramp, self.severe, *stacked)
        self.limits[:] |= limits[: len(self.limits)]
        return [*self._by_start(by_level[:, :-1]), *self._by_start(by_level[: len(self.mix), -1:])]

    def _by_start(self, by_level: Array) -> Array:
        """From (distinct row, sum, level) to (sum, cohort, row)."""
        population = (by_level * self.mix[:, None]).sum(axis=2, keepdims=True)
        by_level = np.broadcast_to(by_level, (len(population), *by_level.shape[1:]))
        return self.full(np.concatenate([population, by_level], axis=2)).transpose(1, 2, 0)


def rows_of(values: Array, rows: int) -> Array:
    """A copy with this many rows, for a kernel."""
    return np.array(np.broadcast_to(values, (rows, *values.shape[1:])), order="C")
