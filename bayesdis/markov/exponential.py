"""The compiled kernel that applies exp(Q·h) to state vectors, without forming the matrix."""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel

BLOCK = 64  # draws worked on together, so that the series stays in the first-level cache
PIECE = 16 * BLOCK  # draws that one thread takes through every step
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
    rate = np.zeros((count, BLOCK))
    leaving, now, spent = np.zeros((states, BLOCK)), np.zeros((states, BLOCK)), np.zeros((states, BLOCK))
    term, following = np.zeros((states, BLOCK)), np.zeros((states, BLOCK))
    fastest = np.zeros(BLOCK)
    onward = np.array([(source == state).any() for state in target])
    for step in range(steps):  # Outermost, so that rates are read in the order in which they lie.
        for first in range(start, min(start + PIECE, draws), BLOCK):
            size = min(BLOCK, draws - first)
            for state in range(states):
                _copy(occupancy[step, state, first:], now[state], size)
            leaving[:] = 0.0
            fastest[:] = 0.0
            faults = 0
            for move in range(count):
                given, held, total = rates[step, move, first:], rate[move], leaving[source[move]]
                for draw in range(size):
                    held[draw] = given[draw]
                    total[draw] += given[draw]
                    faults += (given[draw] < 0.0) | (not given[draw] < np.inf)
            if faults:
                return False
            for state in range(states):
                for draw in range(size):
                    fastest[draw] = max(fastest[draw], leaving[state, draw])
            spent[:] = 0.0
            norm, stiff = 0.0, 0
            for draw in range(size):
                own = 2.0 * fastest[draw] * lengths[step]
                if own > STIFF:  # It stands still through the series, which it would lengthen for the whole block.
                    rate[:, draw], leaving[:, draw] = 0.0, 0.0
                    stiff += 1
                else:
                    norm = max(norm, own)
            parts = max(1, int(np.ceil(norm / WIDEST)))
            for _ in range(parts):
                length, terms = lengths[step] / parts, _terms(norm / parts)
                _by_series(rate, leaving, source, target, onward, length, terms, now, spent, term, following)
            for draw in range(size if stiff else 0):
                own = 2.0 * fastest[draw] * lengths[step]
                if own > STIFF:
                    halvings = int(np.ceil(np.log2(2.0 * own)))
                    _by_squaring(
                        rates[step, :, first + draw], source, target, lengths[step], halvings, draw, now, spent
                    )
            for state in range(states):
                _copy(now[state], occupancy[step + 1, state, first:], size)
                if len(years):
                    _copy(spent[state], years[step, state, first:], size)
    return True


@kernel(inline="always")
def _copy(values: Array, into: Array, size: int) -> None:
    for draw in range(size):
        into[draw] = max(values[draw], 0.0)  # Rounding can leave an empty state at −1e-20.


@kernel()
def _terms(norm: float) -> int:
    terms, bound = 1, norm * norm / 2
    while bound > TOLERANCE:
        terms += 1
        bound *= norm / (terms + 1)
    return terms


@kernel(fastmath={"contract"})
def _by_series(
    rate: Array,
    leaving: Array,
    source: Array,
    target: Array,
    onward: Array,
    length: float,
    terms: int,
    now: Array,
    spent: Array,
    term: Array,
    following: Array,
) -> None:
    """Horner's rule gives the mean occupancy m = Σ now·(Qh)^k/(k+1)!, and then now + m·Qh is the end.

    The loops take a whole block, so that their length is known on compiling. Lanes past the last draw are never read.
    A move that is not `onward` leads to a state that nobody leaves, which only the last two rounds need.
    """
    states = len(now)
    for state in range(states):
        _copy(now[state], term[state], BLOCK)
    for order in range(terms + 1, 0, -1):
        factor = length / order
        for state in range(states):
            for draw in range(BLOCK):
                following[state, draw] = now[state, draw] - factor * leaving[state, draw] * term[state, draw]
        for move in range(len(source)):
            if onward[move] or order <= 2:
                moving, arriving, speed = term[source[move]], following[target[move]], rate[move]
                for draw in range(BLOCK):
                    arriving[draw] += factor * speed[draw] * moving[draw]
        term, following = following, term
    for state in range(states):
        for draw in range(BLOCK):
            now[state, draw] = term[state, draw]
            spent[state, draw] += length * following[state, draw]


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
