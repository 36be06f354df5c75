"""The arrays that describe one life's model to the kernels. Draws are the last axis."""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array


class Structure(NamedTuple):
    """The states and moves. A state has a row for each step of duration, the last of which pools all later ones."""

    source: Array  # (move)
    target: Array  # (move)
    cuts: Array  # (band): the step of duration at which each band opens
    rows: Array  # (state + 1): the first of each


class Terms(NamedTuple):
    """What holds in each step, for some draws. Steps that are alike share an entry, which the indices give."""

    rates: Array  # (entry, band, move, draw): the hazard over a step; or in cycles, the probability
    rates_at: Array  # (step)
    amounts: Array  # (entry, band, state, draw): for a whole step in the state
    amounts_at: Array
    lumps: Array  # (entry, move, draw)
    lumps_at: Array
    factors: Array  # (step, draw): discount and escalation, on that step's amounts and lumps


def exits(rates: Array, structure: Structure) -> Array:
    """The sum of the rates (..., move, draw) out of each state, as (..., state, draw)."""
    leaves = np.arange(len(structure.rows) - 1)[:, None] == structure.source
    return leaves.astype(float) @ rates
