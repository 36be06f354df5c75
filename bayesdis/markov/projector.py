"""Moves a cohort through any number of states, for many draws at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesdis.arrays import Array
from bayesdis.threads import side_by_side


@dataclass(frozen=True)
class Trajectory:
    """`occupancy` is (draw, step + 1, state). `years`, the time spent in each step, is (draw, step, state)."""

    occupancy: Array
    years: Array


def project_probabilities(matrices: Array, start: Array) -> Array:
    """Occupancy (draw, step + 1, state) under transition matrices (draw, step, from, to).

    `start` is (state,) or (draw, state). A row may sum to less than 1, the rest being death.

    >>> project_probabilities(np.array([[[[0.9, 0.1], [0.0, 1.0]]] * 2]), np.array([1.0, 0.0]))[0, -1]
    array([0.81, 0.19])
    """
    draws = max(len(matrices), len(np.atleast_2d(start)))
    steps, states = matrices.shape[1:3]
    occupancy = np.empty((steps + 1, draws, states))
    occupancy[0] = start
    for step in range(steps):
        occupancy[step + 1] = np.einsum("...i,...ij->...j", occupancy[step], matrices[:, step])
    return occupancy.swapaxes(0, 1)


def project_rates(
    rates: Array, transitions: Sequence[tuple[int, int]], start: Array, step: float | Array, with_years: bool = True
) -> Trajectory:
    """Occupancy and exact time in each state, under rates that are constant within each step.

    Parameters
    ----------
    rates
        (draw, step, transition), per year. Quickest when the draw axis is the contiguous one, as in
        `np.empty((steps, transitions, draws)).transpose(2, 0, 1)`.
    transitions
        The (from, to) states of each rate.
    start
        (state,) or (draw, state).
    step
        Years in each step: one number, or one for each step.
    with_years
        If False, `years` is left with no steps, and memory is saved.
    """
    from bayesdis.markov.exponential import propagate  # Numba is slow to import.
    from bayesdis.markov.simd import PIECE

    start = np.atleast_2d(start)
    draws = max(len(rates), len(start))
    steps = rates.shape[1]
    states = start.shape[1]
    source, target = np.array(transitions, dtype=np.int64).reshape(-1, 2).T.copy()
    if len(source) != rates.shape[2] or not all(0 <= state < states for pair in transitions for state in pair):
        raise ValueError("the transitions do not match the rates and the states")
    if len(rates) != draws:
        rates = np.repeat(rates, draws, axis=0)
    occupancy = np.empty((steps + 1, states, draws))
    years = np.empty((steps * with_years, states, draws))
    occupancy[0] = start.T
    lengths = np.full(steps, step, dtype=float)
    by_step = np.ascontiguousarray(rates.transpose(1, 2, 0), dtype=float)
    work = partial(propagate, by_step, source, target, lengths, occupancy, years)
    if not all(side_by_side(work, range(0, draws, PIECE))):
        raise ValueError("a transition rate is negative or not finite")
    return Trajectory(occupancy.transpose(2, 0, 1), years.transpose(2, 0, 1))
