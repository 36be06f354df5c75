"""The compiled kernel that applies exp(Q·h) to state vectors, without forming the matrix."""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.simd import (
    LANES,
    PIECE,
    Groups,
    add,
    at,
    every,
    give_block,
    grouped,
    if_below,
    inner,
    largest,
    put,
    take_block,
)

TOLERANCE = 1e-14  # bound on the first term left out of the series
WIDEST = 4.0  # largest norm of Q·h in one series: beyond it, alternating terms cost digits
STIFF = 24.0  # norm beyond which squaring a dense matrix is cheaper than sub-steps


@kernel(nogil=True)
def propagate(
    rates: Array, source: Array, target: Array, lengths: Array, occupancy: Array, years: Array, start: int
) -> bool:
    """Fill occupancy[1:] and any years, both (step, state, draw), for a piece of the draws from `start` on.

    False if a rate is negative or not finite.
    """
    steps, count, draws = rates.shape
    states = occupancy.shape[1]
    rate = np.zeros((count, LANES))
    leaving = np.zeros((states, LANES))
    norms = np.zeros((1, LANES))
    now = np.zeros((states, LANES))
    spent = np.zeros((states, LANES))
    stages = np.zeros((2, states, LANES))
    out = grouped(source, states)
    into = grouped(target, states)
    for step in range(steps):  # Outermost, so that rates are read in the order in which they lie.
        length = lengths[step]
        for first in range(start, min(start + PIECE, draws), LANES):
            size = min(LANES, draws - first)
            if not take_block(rates, step, first, size, rate):
                return False
            take_block(occupancy, step, first, size, now)
            for state in range(states):
                put(every(0.0), spent, state)
            norm, stiff = _set_leaving(rate, out, length, leaving, norms)
            parts = max(1, int(np.ceil(norm / WIDEST)))
            terms = _terms(norm / parts)
            for _ in range(parts):
                _by_series(rate, leaving, source, out, into, length / parts, terms, now, spent, stages)
            if stiff:
                for draw in range(size):
                    if norms[0, draw] > STIFF:
                        halvings = int(np.ceil(np.log2(2.0 * norms[0, draw])))
                        _by_squaring(rates[step, :, first + draw], source, target, length, halvings, draw, now, spent)
            give_block(now, occupancy, step + 1, first, size)
            if len(years):
                give_block(spent, years, step, first, size)
    return True


@inner
def _set_leaving(rate: Array, out: Groups, length: float, leaving: Array, norms: Array) -> tuple[float, bool]:
    """Fill each state's rate of leaving, and each lane's norm of Q·h. Gives the series' norm, and if a lane is stiff.

    A stiff lane stands still through the series, which it would lengthen for the whole block.
    """
    fastest = every(0.0)
    for state in range(len(leaving)):
        total = every(0.0)
        for member in range(out[0][state], out[0][state + 1]):
            total += at(rate, out[1][member])
        put(total, leaving, state)
        fastest = if_below(fastest, total, total, fastest)
    norm = 2.0 * length * fastest
    put(norm, norms, 0)
    if largest(norm) <= STIFF:
        return largest(norm), False
    for move in range(len(rate)):
        put(if_below(STIFF, norm, 0.0, at(rate, move)), rate, move)
    for state in range(len(leaving)):
        put(if_below(STIFF, norm, 0.0, at(leaving, state)), leaving, state)
    return largest(if_below(STIFF, norm, 0.0, norm)), True


@inner
def _terms(norm: float) -> int:
    """The highest power that the series for the exponential needs."""
    terms = 1
    power = norm * norm
    allowed = 2 * TOLERANCE
    while power > allowed:
        terms += 1
        power *= norm
        allowed *= terms + 1
    return terms


@inner
def _by_series(
    rate: Array,
    leaving: Array,
    source: Array,
    out: Groups,
    into: Groups,
    length: float,
    terms: int,
    now: Array,
    spent: Array,
    stages: Array,
) -> None:
    """Horner's rule gives the mean occupancy m = Σ now·(Qh)^k/(k+1)!, and then now + m·Qh is the end.

    The rounds take turns at the two `stages`. A state that nobody leaves is needed by the last two alone.
    """
    for state in range(len(now)):
        put(at(now, state), stages, terms & 1, state)
    for order in range(terms + 1, 0, -1):
        factor = length / order
        written = order & 1
        read = 1 - (order & 1)
        for state in range(len(now)):
            if order <= 2 or out[0][state] < out[0][state + 1]:
                lost = at(leaving, state) * at(stages, read, state)
                for member in range(into[0][state], into[0][state + 1]):
                    move = into[1][member]
                    lost -= at(rate, move) * at(stages, read, source[move])
                put(at(now, state) - factor * lost, stages, written, state)
    for state in range(len(now)):
        put(at(stages, 1, state), now, state)
        add(length * at(stages, 0, state), spent, state)


@kernel()
def _by_squaring(
    rate: Array,
    source: Array,
    target: Array,
    length: float,
    halvings: int,
    draw: int,
    now: Array,
    spent: Array,
) -> None:
    """Scaling and squaring for one draw. It carries exp(Qh) − I, so slow rates survive beside fast ones."""
    states = len(now)
    short = length * 0.5**halvings
    generator = np.zeros((states, states))
    for move in range(len(source)):
        generator[source[move], target[move]] += rate[move] * short
        generator[source[move], source[move]] -= rate[move] * short
    mean = np.eye(states)
    for order in range(16, 1, -1):
        mean = np.eye(states) + generator @ mean / order
    change = generator @ mean
    for _ in range(halvings):
        mean = mean + change @ mean / 2
        change = 2 * change + change @ change
    opening = now[:, draw].copy()
    spent[:, draw] = 0.0
    for state in range(states):
        for other in range(states):
            now[state, draw] += opening[other] * change[other, state]
            spent[state, draw] += length * opening[other] * mean[other, state]
