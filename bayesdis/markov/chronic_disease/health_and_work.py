"""The nine-state chain of disease, disability and work, in which nothing is reversed.

Health states are numbered sick + 2 · disabled. No rate depends on work, so the chain splits exactly in two: everyone
moves through the four health states, and workers move through them too while also leaving work.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.projector import project_probabilities, project_rates
from bayesdis.threads import side_by_side

STEPS_A_YEAR = 2
STEP = 1 / STEPS_A_YEAR
ONSETS = ((0, 1), (2, 3), (0, 2), (1, 3))  # of disease, then of disability
# States 0 to 3 work, 4 to 7 do not, and 8 is death.
NINE_STATE_MOVES = (
    *ONSETS,
    *((source + 4, target + 4) for source, target in ONSETS),
    *((state, state + 4) for state in range(4)),
    *((state, 8) for state in range(8)),
)
APART = np.eye(4), np.eye(4)  # each health state a group


@dataclass(frozen=True)
class ChronicDiseaseRates:
    """Yearly rates as (age, health state, draw). Each holds through its year of age."""

    disease_incidence: Array
    disability_incidence: Array
    job_exit: Array
    mortality: Array

    def rows(self, some: slice) -> "ChronicDiseaseRates":
        """The same rates, for some of the draws."""
        return ChronicDiseaseRates(*(values[:, :, some] for values in vars(self).values()))

    @property
    def onsets(self) -> list[Array]:
        """The rates of ONSETS."""
        return [self.disease_incidence[:, ::2], self.disability_incidence[:, :2]]


@dataclass(frozen=True)
class Path:
    """Shares of the cohort as (step + 1, group, draw): of everyone alive, and of those who have not left work.

    `working` takes no account of forced retirement, so one path serves every retirement age.
    """

    alive: Array
    working: Array

    @classmethod
    def of(cls, rates: ChronicDiseaseRates, working_years: int, groups: tuple[Array, Array] = APART) -> Self:
        """Project a cohort that starts well, able and working. Work is zero after `working_years`.

        `groups` says which health states each group holds, as (group, health state): for the living, and for workers.
        """
        exits = rates.mortality[:working_years] + rates.job_exit[:working_years]
        return cls(_follow(rates, rates.mortality, groups[0]), _follow(rates, exits, groups[1]))

    @classmethod
    def of_matrices(cls, matrices: Array, retired: Array, groups: tuple[Array, Array] = APART) -> Self:
        """Project that cohort under (draw, step, 8, 9) matrices. Workers stop as each step in `retired` opens."""
        matrices = matrices[..., :8].copy(order="K")
        matrices[:, retired, :4] = matrices[:, retired, 4:]
        occupancy = project_probabilities(matrices, np.eye(8)[0]).transpose(1, 2, 0)
        return cls(groups[0] @ (occupancy[:, :4] + occupancy[:, 4:]), groups[1] @ occupancy[:, :4])


def nine_state_rates(rates: ChronicDiseaseRates) -> Array:
    """The rates of NINE_STATE_MOVES, as (age, move, draw)."""
    return np.concatenate([*rates.onsets, *rates.onsets, rates.job_exit, rates.mortality, rates.mortality], axis=1)


def step_matrices(moves: Array) -> Array:
    """Half-year probabilities (age, from, to) out of the eight living states, for rates (age, NINE_STATE_MOVES)."""
    starts = np.tile(np.eye(9)[:8], (len(moves), 1))
    moved = project_rates(np.repeat(moves, 8, axis=0)[:, None], NINE_STATE_MOVES, starts, STEP)
    return moved.occupancy[:, 1].reshape(-1, 8, 9)


def _follow(rates: ChronicDiseaseRates, exits: Array, groups: Array) -> Array:
    """Project shares (step + 1, group, draw), which are zero beyond the ages of `exits`."""
    from bayesdis.markov.chronic_disease.two_conditions import follow  # Numba is slow to import.
    from bayesdis.markov.simd import PIECE

    ages, _, draws = rates.mortality.shape
    allocate = np.zeros if len(exits) < ages else np.empty
    shares = allocate((STEPS_A_YEAR * ages + 1, len(groups), draws))
    arrays = [
        np.ascontiguousarray(rate, float) for rate in (rates.disease_incidence, rates.disability_incidence, exits)
    ]
    valid = side_by_side(partial(follow, *arrays, STEPS_A_YEAR, groups, shares), range(0, draws, PIECE))
    if not all(valid):
        raise ValueError("a transition rate is negative or not finite")
    return shares
