"""Lays a model's rates and payments out as a `Chain`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.markov.discounting import MONTHS
from bayesdis.markov.duration.stays import share_beyond
from bayesdis.markov.periods import OPENING_SHARE
from bayesdis.markov.thiele.structure import Structure, exits
from bayesdis.projection.chain import Benefits, Chain, Stepped
from bayesdis.projection.intensities import Cycle, IntensitySchedule
from bayesdis.projection.payments import Amounts, Paid, Payments, Window
from bayesdis.projection.varying import Varying


@dataclass(frozen=True)
class Moves:
    """A model's states and moves. Each move is paid as all of the transitions that `paid_as` names for it."""

    states: Sequence[str]
    structure: Structure
    paid_as: Sequence[Sequence[str]]

    @classmethod
    def of(
        cls,
        states: Sequence[str],
        ends: Sequence[tuple[int, int]],
        paid_as: Sequence[Sequence[str]],
        cuts: Array | None = None,
        longest: Array | None = None,
    ) -> "Moves":
        """`cuts` and `longest` are those of a `DurationGrid`, if there is one."""
        rows = np.append(0, np.cumsum(np.ones(len(states)) if longest is None else longest + 1))
        parts = (*np.array(ends).T, [0] if cuts is None else cuts, rows)
        return cls(states, Structure(*(np.array(part, dtype=np.int64) for part in parts)), paid_as)


def steps_a_year(cycle: Cycle | None) -> int:
    """Months; or cycles, if a whole number of them makes a year."""
    if cycle is None:
        return MONTHS
    count = round(1 / cycle.length)
    if abs(count * cycle.length - 1) > 1e-6:
        raise InputError(
            f"A portfolio is followed year by year, so a cycle ({cycle.length:.4g} years) must divide a year."
        )
    return count


def chain_of(schedule: IntensitySchedule, payments: Mapping[str, Payments]) -> Chain:
    """For a multistate model, from its first age. The payments' escalation must not have been applied."""
    scheme = schedule.scheme
    if len(schedule.frailty) > 1 or len(scheme.states) > len(scheme.recorded.states):
        raise InputError(
            "A portfolio cannot be valued on a panel with `frailty` or `phases`, since a policy does not say which "
            "class or phase it is in. Fit the rates by duration, from [spells] or from events and exposure."
        )
    grid = schedule.duration_grid
    by_duration = (grid.cuts, grid.longest) if grid else ()
    moves = Moves.of(scheme.states, schedule.moves, [[name] for name in scheme.moves], *by_duration)
    per_year = steps_a_year(schedule.cycle)
    periods = list(schedule.changed(0))
    if schedule.cycle is None:
        return laid_out(moves, schedule.ages[:-1], [rates / MONTHS for rates in periods], MONTHS, payments)
    years = [np.concatenate(np.broadcast_arrays(*periods[n : n + per_year])) for n in range(0, len(periods), per_year)]
    return laid_out(moves, schedule.ages[:-1], years, per_year, payments, OPENING_SHARE[schedule.cycle.timing])


def laid_out(
    moves: Moves,
    ages: Array,
    rates: Sequence[Array],
    per_year: int,
    payments: Mapping[str, Payments],
    opening_share: float | None = None,
    averaged: bool = False,
) -> Chain:
    """From the `rates` (step, band, move, row) in each year of age: hazards over a month, or chances in a cycle.

    A cycle's amounts are those at its opening, unless they are to be `averaged` over it.
    """
    years = _Years(moves, ages, rates, per_year, opening_share is not None, averaged)
    benefits = {name: years.benefits(one) for name, one in payments.items()}
    return Chain(moves.structure, per_year, Stepped.of_years(rates, per_year), benefits, opening_share)


@dataclass(frozen=True)
class _Years:
    moves: Moves
    ages: Array
    rates: Sequence[Array]
    per_year: int
    in_cycles: bool
    averaged: bool

    def benefits(self, payments: Payments) -> Benefits:
        in_state = []
        on_move = []
        for age, rates in zip(self.ages, self.rates, strict=True):
            amounts = self._by_state(payments.states, age)
            if payments.window:
                amounts = amounts + self._by_state(payments.within_window, age) * self._within(payments.window, rates)
            in_state.append(amounts)
            lumps = [self._sum(payments.transitions, names, age) for names in self.moves.paid_as]
            on_move.append(np.stack(np.broadcast_arrays(*lumps), axis=2)[:, 0])
        initial = [self._once(payments.initial, age) for age in self.ages]
        final = [self._at_each_close(payments.final, age) for age in (*self.ages, self.ages[-1] + 1)]
        return Benefits(
            in_state=Stepped.of_years(in_state, self.per_year),
            on_move=Stepped.of_years(on_move, self.per_year),
            initial=Stepped.of_years(initial, self.per_year),
            final=Stepped.of_years(final, self.per_year),
            discount=payments.discount,
            escalation=payments.escalation,
        )

    def _by_state(self, amounts: Paid, age: int) -> Array:
        """(step, band, state, row)."""
        return np.stack(np.broadcast_arrays(*(self._sum(amounts, [state], age) for state in self.moves.states)), axis=2)

    def _sum(self, amounts: Paid, names: Sequence[str], age: int) -> Array:
        """(step, band, row)."""
        return sum((self._in_year(amounts[name], age) for name in names if name in amounts), np.zeros((1, 1, 1)))

    def _in_year(self, amounts: Amounts | Varying, age: int) -> Array:
        if isinstance(amounts, Amounts):
            return amounts.at_age(age)[None, None]
        if self.in_cycles:
            openings = age + np.arange(self.per_year) / self.per_year
            by_cycle = amounts.over(openings, 1 / self.per_year) if self.averaged else amounts.at(openings)
            return by_cycle.T[:, None]
        return amounts.in_year(age, self.moves.structure.cuts)

    def _at_each_close(self, amounts: Paid, age: int) -> Array:
        """(step, state, row), where one step may serve the year."""
        closes = age + np.arange(1, self.per_year + 1) / self.per_year
        by_step = np.concatenate(np.broadcast_arrays(*(self._once(amounts, close) for close in closes)))
        return by_step[:1] if (by_step == by_step[0]).all() else by_step

    def _once(self, amounts: Paid, age: float) -> Array:
        """(1, state, row)."""
        by_state = [amounts[state].at_age(age) if state in amounts else np.zeros(1) for state in self.moves.states]
        return np.array([np.broadcast_arrays(*by_state)])

    def _within(self, window: Window, rates: Array) -> Array:
        """The share of the time in each band that lies in the window, as (band, state, row)."""
        cuts = self.moves.structure.cuts
        leaving = exits(rates.mean(axis=0), self.moves.structure)

        def beyond(months: float) -> Array:
            shares = (cuts >= months)[:, None, None].astype(float)
            whole, part = divmod(months, 1) if np.isfinite(months) else (0, 0)
            return shares + (cuts == whole)[:, None, None] * share_beyond(leaving, part) if part else shares

        return beyond(window[0]) - beyond(window[1])
