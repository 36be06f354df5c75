"""Two moments of the years in a state, or of the time to its first entry, from every state at once, going backwards.

With Q the generator, both are a pair (u, v) that follows du/ds = Q·u + a and dv/ds = Q·v + b·u as time s is added:

- Years in state j: a is 1 in j, and b is 2 there. Then u and v are the years' mean and mean square.
- Entry to j: nobody leaves j, where u is 1, and b is 1 elsewhere. Then u is the chance of entry, and v/u the mean wait.

Importing this loads Numba.
"""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel

BLOCK = 64  # draws that are worked on together, at the pace of the fastest
WIDEST = 4.0  # the largest norm of Q·h in one series
TOLERANCE = 1e-9  # a bound on the first term that is left out of it


@kernel(nogil=True)
def earlier(moments: Array, rates: Array, source: Array, target: Array, whose: Array, entry: Array) -> None:
    """Take `moments` (column, 2, state, draw) back through a year of `rates` (step, move, draw).

    Each column is about the state in `whose`: its first entry where `entry` is set, and otherwise its years.
    """
    columns, _, states, draws = moments.shape
    steps = len(rates)
    rate = np.empty((len(source), BLOCK))
    leaving = np.empty((states, BLOCK))
    total = np.empty((columns, 2, states, BLOCK))
    term = np.empty((2, states, BLOCK))
    following = np.empty((2, states, BLOCK))
    for first in range(0, draws, BLOCK):
        size = min(BLOCK, draws - first)
        for column in range(columns):
            for order in range(2):
                for state in range(states):
                    for draw in range(size):
                        total[column, order, state, draw] = moments[column, order, state, first + draw]

        for step in range(steps - 1, -1, -1):
            leaving.fill(0.0)
            fastest = 0.0
            for move in range(len(source)):
                for draw in range(size):
                    rate[move, draw] = rates[step, move, first + draw]
                    leaving[source[move], draw] += rate[move, draw]
                    fastest = max(fastest, leaving[source[move], draw])
            parts = max(1, int(np.ceil(2 * fastest / steps / WIDEST)))
            length = 1 / (steps * parts)
            terms = 2
            bound = 2 * fastest * length
            while bound > TOLERANCE:
                bound *= 2 * fastest * length / terms
                terms += 1

            for column in range(columns):
                own = whose[column]
                for part in range(parts * terms):
                    power = part % terms + 1
                    last = total[column] if power == 1 else term
                    _derivative(last, rate, source, target, own, entry[column], power == 1, size, following)
                    scale = length / power
                    for order in range(2):
                        for state in range(states):
                            for draw in range(size):
                                term[order, state, draw] = scale * following[order, state, draw]
                                total[column, order, state, draw] += term[order, state, draw]

        for column in range(columns):
            for order in range(2):
                for state in range(states):
                    for draw in range(size):
                        moments[column, order, state, first + draw] = total[column, order, state, draw]


@kernel(nogil=True)
def _derivative(
    pair: Array, rate: Array, source: Array, target: Array, own: int, entry: bool, forced: bool, size: int, out: Array
) -> None:
    """Fill `out` with the derivative of `pair`. Only the first term of a series is `forced` by the constant a."""
    for state in range(pair.shape[1]):
        inside = 1.0 if state == own else 0.0
        a = inside if forced and not entry else 0.0
        b = 1 - inside if entry else 2 * inside
        for draw in range(size):
            out[0, state, draw] = a
            out[1, state, draw] = b * pair[0, state, draw]
    for move in range(len(source)):
        start = source[move]
        end = target[move]
        if entry and start == own:
            continue
        for order in range(2):
            for draw in range(size):
                out[order, start, draw] += rate[move, draw] * (pair[order, end, draw] - pair[order, start, draw])
