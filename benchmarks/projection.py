"""The projector against SciPy's batched matrix exponential."""

from itertools import product
from pathlib import Path

import numpy as np
from joblib import cpu_count
from scipy.linalg import expm

from bayesdis.arrays import Array
from bayesdis.markov.projector import project_rates
from bayesdis.threads import lending
from benchmarks.timing import Ratio, timed

DRAWS, STEPS, STEP, DEAD = 4000, 100, 0.5, 8
# Three things that can each happen once, and death: the chronic disease model's 20 transitions.
MOVES = [(state, state | bit) for state, bit in product(range(8), (1, 2, 4)) if not state & bit]
MOVES += [(state, DEAD) for state in range(8)]


def with_scipy(rates: Array, start: Array) -> Array:
    occupancy = np.empty((len(rates), STEPS + 1, 9))
    occupancy[:, 0] = start
    for step in range(STEPS):
        generator = np.zeros((len(rates), 9, 9))
        for move, (source, target) in enumerate(MOVES):
            generator[:, source, target] = rates[:, step, move]
            generator[:, source, source] -= rates[:, step, move]
        occupancy[:, step + 1] = np.einsum("di,dij->dj", occupancy[:, step], expm(generator * STEP))
    return occupancy


def measure(data: Path | None) -> list[Ratio]:
    # Rates rise from 0.01 a year at 50 to 0.5 at 100.
    level = np.geomspace(0.01, 0.5, STEPS)[:, None, None]
    rates = (level * np.random.default_rng(0).lognormal(0, 0.15, (STEPS, len(MOVES), DRAWS))).transpose(2, 0, 1)
    start = np.eye(9)[0]
    with lending(cpu_count()):
        ours, found = timed(lambda: project_rates(rates, MOVES, start, STEP, with_years=False).occupancy, 5)
    theirs, expected = timed(lambda: with_scipy(rates, start), 5)
    if (gap := np.abs(found - expected).max()) > 1e-10:
        raise AssertionError(f"the projector differs from SciPy by {gap}")
    work, ratio = "Projection: 9 states, 100 steps, 4,000 draws", theirs / ours
    return [Ratio(work, f"{ours:.3f} s", f"{theirs:.1f} s", f"{ratio:.0f}×", "80×", ratio >= 80, f"to {gap:.0e}")]
