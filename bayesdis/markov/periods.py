"""Expectancies, risks and present values from every starting state, gathered one period at a time.

Only one period is held at once, so memory does not grow with the span of ages. Draws are the last axis.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.discounting import discount_factors
from bayesdis.markov.projector import project_rates

type Moves = Sequence[tuple[int, int]]
type Timing = Literal["trapezoid", "start", "end"]

OPENING_SHARE = {"trapezoid": 0.5, "start": 1.0, "end": 0.0}


@dataclass(frozen=True)
class Period:
    """What happens within one period, by the state at its opening.

    `years` (opening, state, draw) and `moves` (opening, move, draw) are listed undiscounted, and then discounted
    to the opening at each rate. `first_entry` gives, for a state, what `closing` would be if nobody left it. For
    amounts that move within the year, `steps` may keep the years (opening, step, state, draw) and the rates.
    """

    closing: Array  # (opening, state, draw)
    years: Sequence[Array]
    moves: Sequence[Array]
    first_entry: Mapping[int, Array]
    steps: tuple[Array, Array] | None = None

    @classmethod
    def of_rates(
        cls,
        rates: Array,
        moves: Moves,
        states: int,
        watched: Sequence[int],
        discounts: Sequence[Array],
        keep_steps: bool = False,
    ) -> "Period":
        """One year, from rates (step, move, draw). What happens within a step is discounted from its middle."""
        steps, _, draws = rates.shape
        source = np.array(moves)[:, 0]
        middles = (np.arange(steps) + 0.5) / steps
        factors = [np.ones((steps, 1)), *(discount_factors(rate, middles).T for rate in discounts)]
        closing = np.repeat(np.eye(states)[:, :, None], draws, axis=2)
        first_entry = {state: closing.copy() for state in watched}
        years = [closing * factor.mean(axis=0) for factor in factors]
        flows = [np.zeros((states, len(moves), spent.shape[2])) for spent in years]
        by_step = np.repeat(closing[:, None] / steps, steps, axis=1) if keep_steps else None
        for opening in np.unique(source):
            start = np.eye(states)[opening]
            closing[opening], spent = _one_year(rates, moves, start)
            if by_step is not None:
                by_step[opening] = spent
            moved = spent[:, source] * rates
            for position, factor in enumerate(factors):
                years[position][opening] = np.einsum("nsd,nd->sd", spent, factor)
                flows[position][opening] = np.einsum("nmd,nd->md", moved, factor)
            for state in set(watched) - {opening}:
                first_entry[state][opening] = _one_year(rates * (source != state)[:, None], moves, start, False)[0]
        return cls(closing, years, flows, first_entry, None if by_step is None else (by_step, rates))

    @classmethod
    def of_probabilities(
        cls,
        chances: Array,
        moves: Moves,
        states: int,
        watched: Sequence[int],
        discounts: Sequence[Array],
        length: float,
        timing: Timing,
    ) -> "Period":
        """One cycle, from probabilities (move, draw). `timing` says when people are counted, and moves are paid."""
        opening = np.eye(states)[:, :, None]
        closing = cycle_matrix(chances, moves, states)
        flows = opening[:, np.array(moves)[:, 0]] * chances
        early = OPENING_SHARE[timing]
        lates = [(1 - early) * discount_factors(rate, np.array([length]))[:, 0] for rate in (np.zeros(1), *discounts)]
        first_entry = {s: np.where(np.arange(states)[:, None, None] == s, opening, closing) for s in watched}
        years = [length * (early * opening + late * closing) for late in lates]
        return cls(closing, years, [(early + late) * flows for late in lates], first_entry)


def _one_year(rates: Array, moves: Moves, start: Array, with_years: bool = True) -> tuple[Array, Array]:
    """The closing shares (state, draw), and the years (step, state, draw)."""
    order: Array | slice = slice(None)
    back = order
    if rates.max() > len(rates):
        # The projector works on blocks of draws at the pace of the fastest, so fast draws are put together.
        order = np.argsort(rates.max(axis=(0, 1)))
        back = np.argsort(order)
    path = project_rates(rates[:, :, order].transpose(2, 0, 1), moves, start, 1 / len(rates), with_years)
    return path.occupancy[back, -1].T, path.years.transpose(1, 2, 0)[:, :, back]


def cycle_matrix(chances: Array, moves: Moves, states: int) -> Array:
    """(from, to, draw), with staying as the remainder."""
    matrix = np.repeat(np.eye(states)[:, :, None], chances.shape[1], axis=2)
    for (source, target), chance in zip(moves, chances, strict=True):
        matrix[source, target] += chance
        matrix[source, source] -= chance
    return np.maximum(matrix, 0)


@dataclass(frozen=True)
class Cohorts:
    """Cohorts that began at one age, each in its own state. Arrays are (cohort, state or total, draw)."""

    shares: Array
    first_entry: Mapping[int, Array]
    totals: Array

    @classmethod
    def starting(cls, starts: Array, states: int, watched: Sequence[int]) -> "Cohorts":
        shares = np.eye(states)[starts, :, None]
        return cls(shares, dict.fromkeys(watched, shares), np.zeros((1, 1, 1)))

    @classmethod
    def blend(cls, classes: Sequence["Cohorts"], chances: Array) -> "Cohorts":
        """Cohorts whose members began in these classes with `chances` (class, cohort, draw)."""
        if len(classes) == 1:
            return classes[0]

        def mean(parts: list[Array]) -> Array:
            return np.sum([part * chance[:, None] for part, chance in zip(parts, chances, strict=True)], axis=0)

        entered = {state: mean([own.first_entry[state] for own in classes]) for state in classes[0].first_entry}
        return cls(mean([own.shares for own in classes]), entered, mean([own.totals for own in classes]))

    def after(self, period: Period, gains: Array) -> "Cohorts":
        """One period later. `gains` (opening, total, draw) are what the period adds to the totals."""

        def through(shares: Array, matrix: Array) -> Array:
            return np.einsum("csd,std->ctd", shares, matrix)

        entered = {state: through(shares, period.first_entry[state]) for state, shares in self.first_entry.items()}
        return Cohorts(through(self.shares, period.closing), entered, self.totals + through(self.shares, gains))
