"""Scales the deaths of any multistate model, so that a cohort with its own mix of states dies as a life table does.

Each function takes the cohort's `shares` (state, draw), which sum to 1, and the life table's `hazard` by draw over
the period. It gives factors (move, draw) for the rates or probabilities, and the draws in which it fell short.
"""

from collections.abc import Callable

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.calibration import calibrate
from bayesdis.markov.periods import Moves

TOLERANCE = 1e-8  # relative error in the hazard
ITERATIONS = 40
FASTEST = 1e4  # deaths a year


def calibrate_year(
    rates: Array, moves: Moves, fatal: Array, shares: Array, hazard: Array, follow: Callable[[Array], Array]
) -> tuple[Array, Array, Array]:
    """Find one factor for all `fatal` rates within a year. Also return the closing shares.

    `follow` gives those for any factors. The year's mean `rates` (move, draw) only guide the search.
    """
    source, target = np.array(moves).T
    living = np.unique(source)
    dead = np.unique(target[fatal])
    dying = rates[fatal] + 1e-100

    # The opening mix gives a first guess. The mix moves within the year, and secants then allow for that.
    at_risk = shares[source[fatal]] + 1e-9
    guess = calibrate(dying, at_risk, hazard / at_risk.sum(axis=0), axis=0)[0] / dying[0]
    highest = FASTEST / dying.max(axis=0)
    slope = np.ones(1)
    last_scale = None
    last_error = np.zeros(1)
    scale = np.minimum(guess, highest)
    for _ in range(ITERATIONS):
        factors = np.where(fatal[:, None], scale, 1.0)
        closing = follow(factors)
        if not hazard.any():
            return factors, np.zeros(1, dtype=bool), closing

        # Other ways out compete with death, which has its share of the cumulative hazard of leaving.
        left = np.delete(closing, living, axis=0).sum(axis=0) + 1e-300
        stayed = closing[living].sum(axis=0) + 1e-300
        error = np.log(np.log1p(left / stayed) * closing[dead].sum(axis=0) / left / hazard + 1e-300)
        short = np.abs(error) > TOLERANCE
        if not (short & ((scale < highest) | (error > 0))).any():
            break
        if last_scale is not None:
            step = np.log(scale / last_scale)
            slope = np.clip((error - last_error) / np.where(step == 0, 1, step), 0.1, 2)
        last_scale = scale
        last_error = error
        scale = np.minimum(scale * np.exp(-np.clip(error / slope, -5, 5) * short), highest)
    return factors, short, closing


def calibrate_cycle(chances: Array, moves: Moves, fatal: Array, shares: Array, hazard: Array) -> tuple[Array, Array]:
    """Find factors for the probabilities (move, draw) of a cycle. Survivors' other moves keep their proportions."""
    source = np.array(moves)[:, 0]
    dying = ((np.arange(len(shares))[:, None] == source) & fatal) @ chances
    wanted = -np.expm1(-hazard)
    mortal = dying > 0
    before = np.where(mortal, dying, 1e-100)
    after = np.minimum(calibrate(before, shares, wanted, axis=0), 1) * mortal
    survivors = (1 - after) / np.maximum(1 - dying, 1e-100)
    factors = np.where(fatal[:, None], (after / before)[source], survivors[source])
    return factors, (shares * after).sum(axis=0) < wanted * (1 - TOLERANCE)
