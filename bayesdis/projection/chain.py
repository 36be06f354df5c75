"""One life's model laid out step by step, so that policies of any age, duration and term can be looked up in it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.thiele.structure import Structure, Terms
from bayesdis.projection.discount import Discount, escalated


@dataclass(frozen=True)
class Stepped:
    """Values by step. Steps that are alike share one of the `entries` (entry, ..., row), which `at` (step) gives."""

    entries: Array
    at: Array

    @classmethod
    def of_years(cls, years: Sequence[Array], per_year: int) -> "Stepped":
        """From each year's values (step, ..., row), where one step may serve the whole year.

        The last year is given twice, so that a term that is moved to a
        later age may overrun it.
        """
        entries: list[Array] = []
        at = []
        for number, values in enumerate(years):
            if not number or not np.array_equal(values, years[number - 1]):
                places = len(entries) + np.arange(per_year) * len(values) // per_year
                entries.extend(values)
            at.append(places)
        return cls(np.array(np.broadcast_arrays(*entries)), np.concatenate([*at, places]))

    def overrun_by(self, other: "Stepped", per_year: int) -> "Stepped":
        """With another's last year in place of the one that is given twice."""
        wanted, places = np.unique(other.at[-per_year:], return_inverse=True)
        entries = np.array(np.broadcast_arrays(*self.entries, *other.entries[wanted]))
        return Stepped(entries, np.append(self.at[:-per_year], len(self.entries) + places))


@dataclass(frozen=True)
class Benefits:
    """One value's amounts. `in_state` is yearly, by (band, state, row); `on_move` and `initial` are by (name, row).

    `final` (state, row) is paid when a policy ends, as its step closes.
    """

    in_state: Stepped
    on_move: Stepped
    initial: Stepped
    final: Stepped
    discount: Discount
    escalation: Array  # by row

    @property
    def is_level(self) -> bool:
        """Whether a value is the same whenever time 0 falls, but for the discount to then."""
        return self.discount.forwards is None and not self.escalation.any()

    def growth(self, times: Array) -> Array:
        return escalated(self.escalation, times)

    def factors(self, times: Array) -> Array:
        """The value at time 0 of an amount of 1 that is due at each time, as (row, time)."""
        return self.discount.factors(times) * self.growth(times)


@dataclass(frozen=True)
class Chain:
    """`rates` are by (band, move, row): the hazard over a step, or the probability in a cycle.

    In cycles, `opening_share` of each one's amounts go by the state at its opening, and the rest by that at its close.
    It is None in continuous time.
    """

    structure: Structure
    per_year: int
    rates: Stepped
    benefits: Mapping[str, Benefits]
    opening_share: float | None = None

    @property
    def in_cycles(self) -> bool:
        return self.opening_share is not None

    @property
    def rows(self) -> int:
        """One, if everything in it is exact."""
        parts = [self.rates.entries]
        for one in self.benefits.values():
            parts += [one.in_state.entries, one.on_move.entries, one.initial.entries, one.final.entries, one.escalation]
        return max(*(part.shape[-1] for part in parts), *(one.discount.rows for one in self.benefits.values()))

    @property
    def nbytes(self) -> int:
        return self.rates.entries.nbytes + sum(one.in_state.entries.nbytes for one in self.benefits.values())

    def overrun_by(self, other: "Chain") -> "Chain":
        """Past the last age, with the rates and the running amounts of another's last year."""
        benefits = {
            name: replace(
                one,
                in_state=one.in_state.overrun_by(other.benefits[name].in_state, self.per_year),
                on_move=one.on_move.overrun_by(other.benefits[name].on_move, self.per_year),
            )
            for name, one in self.benefits.items()
        }
        return replace(self, rates=self.rates.overrun_by(other.rates, self.per_year), benefits=benefits)

    def part(self, rows: slice) -> "Chain":
        """Some of the rows, with every array filled out to them, as the kernels need."""
        count = rows.stop - rows.start
        bands = len(self.structure.cuts)

        def cut(values: Stepped, banded: bool = False) -> Stepped:
            entries = values.entries[..., rows] if values.entries.shape[-1] > 1 else values.entries
            shape = [*entries.shape[:-1], count]
            if banded:
                shape[1] = bands
            return Stepped(np.array(np.broadcast_to(entries, shape), dtype=float, order="C"), values.at)

        def benefits_of(one: Benefits) -> Benefits:
            amounts = cut(one.in_state, banded=True), cut(one.on_move), cut(one.initial), cut(one.final)
            return Benefits(*amounts, one.discount.of(rows), one.escalation[rows if len(one.escalation) > 1 else ...])

        benefits = {name: benefits_of(one) for name, one in self.benefits.items()}
        return replace(self, rates=cut(self.rates, banded=True), benefits=benefits)

    def terms(self, name: str, origin: int, discounted: bool = True) -> Terms:
        """One value's terms, for a `part`, where time 0 is at the step `origin`."""
        one = self.benefits[name]
        count = self.rates.entries.shape[-1]
        times = (np.arange(len(self.rates.at)) - origin) / self.per_year
        amounts = one.in_state.entries / self.per_year
        lumps = one.on_move.entries
        amounts_at = one.in_state.at
        lumps_at = one.on_move.at
        discount = one.discount.factors if discounted else lambda times: np.ones((1, len(times)))
        if self.opening_share is None:
            factors = discount(times + 0.5 / self.per_year)
        else:
            # A cycle is paid as if nobody moved in it, and each move then pays the difference that it makes.
            factors = discount(times)
            late = (1 - self.opening_share) * (discount(times + 1 / self.per_year) / factors).T[:, None]
            amounts = amounts[amounts_at]
            change = amounts[:, 0, self.structure.target] - amounts[:, 0, self.structure.source]
            lumps = (self.opening_share + late) * lumps[lumps_at] + late * change
            amounts = (self.opening_share + late[:, None]) * amounts
            amounts_at = lumps_at = np.arange(len(times))
        if discounted:
            factors = factors * one.growth(times)
        by_step = np.array(np.broadcast_to(factors.T, (len(times), count)), order="C")
        amounts, lumps = (np.ascontiguousarray(part) for part in (amounts, lumps))
        return Terms(self.rates.entries, self.rates.at, amounts, amounts_at, lumps, lumps_at, by_step)

    def final(self, name: str, origin: int, end: int, rises: int) -> Array:
        """(state, row): what is paid at the step `end`, after so many `rises`, discounted to the step `origin`."""
        one = self.benefits[name]
        factor = one.discount.factor((end - origin) / self.per_year) * one.growth(np.array([rises]))[:, 0]
        return one.final.entries[one.final.at[max(end - 1, 0)]] * factor


@dataclass(frozen=True)
class Basis:
    """A study's model for a book. Steps count from `first_age`.

    `chain` gives the Chain of those who enter at a whole age, and who are of another at time 0. It is given the first
    only if the model goes `by_entry`, as one does whose rates depend on the time since then. It is given the second
    only if the model goes `by_birth`, as one does that follows cohorts through the calendar.
    """

    states: Sequence[str]
    first_age: int
    last_age: int
    per_year: int
    chain: Callable[[int | None, int | None], Chain]
    by_entry: bool = False
    by_birth: bool = False
