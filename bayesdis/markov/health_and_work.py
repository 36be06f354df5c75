"""The nine-state chain of disease, disability and work, in which nothing is reversed.

Health states are numbered sick + 2 · disabled. No rate depends on work, so the chain splits exactly in two: everyone
moves through the four health states, and workers move through them too while also leaving work.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.projector import project_probabilities, project_rates

STEPS_A_YEAR = 2
STEP = 1 / STEPS_A_YEAR
ONSETS = ((0, 1), (2, 3), (0, 2), (1, 3))  # of disease, then of disability
MOVES = (*ONSETS, *((state, 4) for state in range(4)))
# States 0 to 3 work, 4 to 7 do not, and 8 is death.
NINE_STATE_MOVES = (
    *ONSETS,
    *((source + 4, target + 4) for source, target in ONSETS),
    *((state, state + 4) for state in range(4)),
    *((state, 8) for state in range(8)),
)
SPENT = 36.0  # a cumulative hazard that leaves less than rounding error


@dataclass(frozen=True)
class Rates:
    """Yearly rates as (age, health state, draw). Each holds through its year of age."""

    disease_incidence: Array
    disability_incidence: Array
    job_exit: Array
    mortality: Array

    def rows(self, some: slice) -> "Rates":
        """The same rates, for some of the draws."""
        return Rates(*(values[:, :, some] for values in vars(self).values()))

    @property
    def onsets(self) -> list[Array]:
        """The rates of ONSETS."""
        return [self.disease_incidence[:, ::2], self.disability_incidence[:, :2]]


@dataclass(frozen=True)
class Path:
    """Shares of the cohort as (step + 1, health state, draw): everyone alive, and those who have not left work.

    `working` takes no account of forced retirement, so one path serves every retirement age.
    """

    alive: Array
    working: Array

    @classmethod
    def of(cls, rates: Rates, working_years: int) -> Self:
        """A cohort that starts well, able and working. Work is followed for `working_years`, and is zero after."""
        alive = _follow(np.concatenate([*rates.onsets, rates.mortality], axis=1))
        moves = np.concatenate([r[:working_years] for r in (*rates.onsets, rates.mortality)], axis=1)
        moves[:, 4:] += rates.job_exit[:working_years]
        # Extrapolated exits can be enormous, and slow to integrate, long after the last worker has gone.
        gone = np.cumsum(moves[:-1, 4:].min(axis=1), axis=0) > SPENT
        moves[1:] *= ~gone[:, None]
        working = np.zeros(alive.shape)
        working[: STEPS_A_YEAR * len(moves) + 1] = _follow(moves)
        return cls(alive, working)

    @classmethod
    def of_matrices(cls, matrices: Array, retired: Array) -> Self:
        """The same cohort under (draw, step, 8, 9) matrices. Workers stop at the start of each step in `retired`."""
        matrices = matrices[..., :8].copy(order="K")
        matrices[:, retired, :4] = matrices[:, retired, 4:]
        occupancy = project_probabilities(matrices, np.eye(8)[0]).transpose(1, 2, 0)
        return cls(occupancy[:, :4] + occupancy[:, 4:], occupancy[:, :4])


def nine_state_rates(rates: Rates) -> Array:
    """The rates of NINE_STATE_MOVES, as (age, move, draw)."""
    return np.concatenate([*rates.onsets, *rates.onsets, rates.job_exit, rates.mortality, rates.mortality], axis=1)


def step_matrices(moves: Array) -> Array:
    """Half-year probabilities (age, from, to) out of the eight living states, for rates (age, NINE_STATE_MOVES)."""
    starts = np.tile(np.eye(9)[:8], (len(moves), 1))
    moved = project_rates(np.repeat(moves, 8, axis=0)[:, None], NINE_STATE_MOVES, starts, STEP)
    return moved.occupancy[:, 1].reshape(-1, 8, 9)


def _follow(moves: Array) -> Array:
    by_step = np.repeat(moves, STEPS_A_YEAR, axis=0).transpose(2, 0, 1)
    return project_rates(by_step, MOVES, np.eye(5)[0], STEP, with_years=False).occupancy.transpose(1, 2, 0)[:, :4]
