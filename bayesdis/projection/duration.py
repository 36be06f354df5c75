"""A semi-Markov model, whose rates or amounts depend on the time spent in a state. It is followed month by month."""

import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.duration.stays import DurationGrid, Stays, Tally
from bayesdis.projection.base import Snapshot, Start, Stepwise, Totals
from bayesdis.projection.intensities import IntensitySchedule
from bayesdis.projection.payments import Payments, distinct_discounts
from bayesdis.projection.varying import MIDDLES

QUICK = 12  # exits a year, for which a month's step is too long
FEW = 1e-3  # the share alive below which that does not matter
WHOLE_STAY: tuple[float, float] = (0, math.inf)


@dataclass
class _Followed:
    """The cohorts of one report age, by class, with their totals so far. Each total is (cohort, row)."""

    stays: list[Stays]
    absorbed: dict[int, list[Stays]]  # for a state that can be entered again: the cohorts, if nobody left it
    opening: Array  # (cohort, state, row)
    unmoved: list[Stays]  # the cohorts until their first move, if a payment stops there
    paid: list[Array]
    entered: dict[int, Array]


@dataclass(frozen=True)
class DurationProjection(Stepwise):
    """The same `cohorts` from each report age. `openings` has them by age and then by class.

    What happens within a month is discounted from its middle. `risk_grids` has, for each state that can be entered
    again, the fewer durations that the risk of entering it needs.
    """

    schedule: IntensitySchedule
    cohorts: Sequence[tuple[str | None, float | None]]  # each one's state and duration
    openings: Mapping[int, list[Stays]]
    risk_grids: Mapping[int, DurationGrid]
    coarse: Array = field(repr=False)  # (row, whole age), marked where a state is left too quickly for monthly steps

    @property
    def states(self) -> Sequence[str]:  # type: ignore[override]
        return self.schedule.scheme.recorded.states

    @property
    def living(self) -> list[str]:  # type: ignore[override]
        return self.schedule.scheme.recorded.living

    @property
    def transitions(self) -> list[str]:  # type: ignore[override]
        return list(self.schedule.scheme.recorded.moves)

    @cached_property
    def starts(self) -> list[Start]:  # type: ignore[override]
        return [Start(age, *cohort) for age in self.openings for cohort in self.cohorts]

    def follow(self, payments: Sequence[Payments], snapshots: bool, risks: bool) -> Generator[Snapshot, None, Totals]:
        schedule = self.schedule
        first = int(schedule.ages[0])
        by_class = (schedule.changed(number) for number in range(len(schedule.frailty)))
        years = islice(zip(*by_class, strict=True), self.first_age - first, None)
        followed: dict[int, _Followed] = {}
        for age in range(self.first_age, schedule.ages[-1] + 1):
            if age in self.openings:
                followed[age] = self._begin(age, payments, risks)
            if snapshots:
                yield Snapshot(age, self._shares(followed[self.first_age].stays))
            for number, rates in enumerate(next(years, ())):
                self.coarse[:, age - first] |= self._too_quick(rates, followed[max(followed)].stays[number])
                for cohorts in followed.values():
                    self._advance(cohorts, number, rates, payments, age)

        ends = [followed[age] for age in self.openings]
        paid = [_joined([cohorts.paid[number] for cohorts in ends]) for number in range(len(payments))]
        opening = _joined([cohorts.opening for cohorts in ends]).swapaxes(0, 1)
        closing = _joined([self._shares(cohorts.stays) for cohorts in ends]).swapaxes(0, 1)
        entered = {self.states[state]: _joined([one.entered[state] for one in ends]) for state in ends[0].entered}
        at_start, at_last_age = (dict(zip(self.states, shares, strict=True)) for shares in (opening, closing))
        return Totals(paid, at_start, at_last_age, entered)

    def _begin(self, age: int, payments: Sequence[Payments], risks: bool) -> _Followed:
        stays = self.openings[age]
        zero = np.zeros((len(self.cohorts), 1))
        followed = _Followed(
            stays=list(stays), absorbed={}, opening=self._shares(stays), unmoved=[], paid=[], entered={}
        )
        followed.paid = [zero] * len(payments)
        if any(one.first_stay for one in payments):
            followed.unmoved = [own.until_first_move() for own in stays]
        if risks:
            entered = np.flatnonzero(self.schedule.scheme.recorded.direct.any(axis=0)).tolist()
            followed.entered = dict.fromkeys(entered, zero)
            followed.absorbed = {state: [own.pooled(grid) for own in stays] for state, grid in self.risk_grids.items()}
        return followed

    def _advance(self, cohorts: _Followed, number: int, rates: Array, payments: Sequence[Payments], age: int) -> None:
        """Take one class through the year from `age`, and add to the totals."""
        recorded = self.schedule.scheme.recorded
        throughout = {n: one for n, one in enumerate(payments) if not one.first_stay}
        cohorts.stays[number], moves = self._pay(cohorts.stays[number], rates, throughout, age, cohorts.paid)
        if cohorts.unmoved:
            first_stay = {n: one for n, one in enumerate(payments) if one.first_stay}
            cohorts.unmoved[number], _ = self._pay(cohorts.unmoved[number], rates, first_stay, age, cohorts.paid)

        sources = self.schedule.scheme.whole[np.array(self.schedule.moves)[:, 0]]
        for state in cohorts.entered:
            made = moves[0]
            if state in cohorts.absorbed:
                absorbed = cohorts.absorbed[state]
                absorbed[number], _, counted = absorbed[number].after(rates * (sources != state)[:, None])
                made = _without_phases(counted, self._recorded_moves)[0]
            into = [target == state for _, target in recorded.moves.values()]
            cohorts.entered[state] = cohorts.entered[state] + made[:, into].sum(axis=1)

    def _pay(
        self, stays: Stays, rates: Array, numbered: Mapping[int, Payments], age: int, totals: list[Array]
    ) -> tuple[Stays, Array]:
        """Add the year from `age` to these payments' `totals`. Gives the cohorts a year later, and their moves."""
        scheme = self.schedule.scheme
        elapsed = age - self.first_age
        payments = list(numbered.values())
        discounts, places = distinct_discounts(payments)
        throughout: list[Tally] = [(place, *WHOLE_STAY) for place in places]
        spans = [one.window or WHOLE_STAY for one in payments]
        windows: list[Tally] = [(place, *span) for place, span in zip(places, spans, strict=True)]
        tallies = list(dict.fromkeys([*throughout, *windows]))

        pieces = list(_pieces(payments, age, elapsed, stays.duration_grid.cuts))
        first_weight = 1 + len(discounts)
        first_tally = len(tallies)
        tallies += [(first_weight + n, *piece.window) for n, piece in enumerate(pieces)]
        interest = [discount.later(elapsed).rate_over() for discount in discounts]
        stays, years, moves = stays.after(rates, interest, tallies, [piece.weights for piece in pieces])
        years = _without_phases(years[:, :, : len(scheme.states)], scheme.whole)
        moves = _without_phases(moves, self._recorded_moves)
        for n, (number, one) in enumerate(numbered.items()):
            whole = years[tallies.index(throughout[n])]
            within = years[tallies.index(windows[n])]
            paid = one.yearly.in_period(scheme.recorded, age, whole, moves[places[n]], within)
            for position, piece in enumerate(pieces):
                if piece.payments == n and piece.on_move:
                    paid = paid + moves[first_weight + position][:, self.transitions.index(piece.name)]
                elif piece.payments == n:
                    paid = paid + years[first_tally + position][:, self.states.index(piece.name)]
            totals[number] = totals[number] + paid * one.discount.factor(elapsed)
        return stays, moves

    def _too_quick(self, rates: Array, stays: Stays) -> Array:
        """By row: whether a state with durations is left too quickly for monthly steps, while anybody is alive."""
        sources = np.array(self.schedule.moves)[:, 0]
        living = ~self.schedule.scheme.absorbing
        quick = np.zeros(1, dtype=bool)
        for state in np.flatnonzero(living & (stays.duration_grid.longest > 0)):
            quick = quick | (rates[:, :, sources == state].sum(axis=2) > QUICK).any(axis=(0, 1))
        if not quick.any():
            return quick
        return quick & (stays.shares[:, living].sum(axis=1).max(axis=0) > FEW)

    def _shares(self, classes: list[Stays]) -> Array:
        """(cohort, state, row), over all classes and phases."""
        return _without_phases(sum((stays.shares for stays in classes), np.zeros(1)), self.schedule.scheme.whole)

    @cached_property
    def _recorded_moves(self) -> Array:
        """By true move: the recorded transition that it is, or −1 for passing to a later phase."""
        scheme = self.schedule.scheme
        names = [scheme.copied.get(name, name) for name in scheme.moves]
        return np.array([self.transitions.index(name) if name in self.transitions else -1 for name in names])


@dataclass(frozen=True)
class _Piece:
    """A varying amount through one year, within a `window` of durations in which it depends on the month alone."""

    payments: int  # which of them it belongs to
    name: str
    on_move: bool
    window: tuple[float, float]
    weights: Array  # (month, row): the amount, discounted to the year's opening


def _pieces(payments: Sequence[Payments], age: int, elapsed: int, cuts: Array) -> Iterator[_Piece]:
    for number, one in enumerate(payments):
        for part, name, amount in one.varying:
            on_move = part == "transitions"
            amounts = amount.in_year(age, None if on_move else cuts)
            begins, ends = (one.window if part == "within_window" else None) or WHOLE_STAY
            bands = np.flatnonzero(np.append(True, (amounts[:, 1:] != amounts[:, :-1]).any(axis=(0, 2))))
            factors = one.discount.later(elapsed).factors(MIDDLES).T
            for band, first, end in zip(bands, cuts[bands], [*cuts[bands[1:]], math.inf], strict=True):
                window = max(first, begins), min(end, ends)
                if window[0] < window[1] and amounts[:, band].any():
                    yield _Piece(number, name, on_move, window, amounts[:, band] * factors)


def _joined(by_age: list[Array]) -> Array:
    """The cohorts of every report age, along one axis."""
    return np.concatenate(np.broadcast_arrays(*by_age))


def _without_phases(values: Array, whole: Array) -> Array:
    """With each later phase, or move out of one, added to its early one. They are the last axis but one."""
    size = whole.max() + 1
    if size == len(whole):
        return values
    found = values[..., :size, :].copy()
    for part in size + np.flatnonzero(whole[size:] >= 0):
        found[..., whole[part], :] += values[..., part, :]
    return found
