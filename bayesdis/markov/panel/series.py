"""One piece of a block of histories, forwards and backwards.

A state vector is carried through each piece of a history by uniformisation: exp(Qh) = exp(−λ)·exp(Qh + λI), with
λ large enough that no term of the series is negative. So small probabilities keep their digits, and equal rates
are no special case. The gradient is the same series run backwards.
"""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.simd import Groups, at, every, if_below, inner, largest, put

TOLERANCE = 1e-10  # the first term left out of the series, as a share of its sum, before the extra terms


@inner
def uniformise(flow: Array, step: int, out: Groups, stay: Array, logs: Array, block: int) -> int:
    """Fill the diagonal of Qh + λI, and take λ from the logs. Gives the number of terms that the series needs."""
    shift = every(0.0)
    states = stay.shape[1]
    for state in range(states):
        leaving = every(0.0)
        for member in range(out[0][state], out[0][state + 1]):
            move = out[1][member]
            leaving += at(flow, step, move)
        put(leaving, stay, step, state)
        shift = if_below(shift, leaving, leaving, shift)
    for state in range(states):
        put(shift - at(stay, step, state), stay, step, state)
    put(at(logs, block) - shift, logs, block)
    norm = largest(shift)
    terms = 0
    term = np.exp(-norm) * norm
    while terms < norm or term > TOLERANCE:
        terms += 1
        term *= norm / (terms + 1)
    return terms + states - 1  # A state that is n moves away gets nothing from the first n terms.


@inner
def expand(
    before: Array,
    place: int,
    flow: Array,
    stay: Array,
    step: int,
    into: Groups,
    source: Array,
    stages: Array,
    first: int,
    end: int,
) -> None:
    """Sum the series by Horner's rule, keeping each stage. Stage `first` ends as before·exp(Qh + λI)."""
    for state in range(stay.shape[1]):
        put(at(before, place, state), stages, end - 1, state)
    for stage in range(end - 1, first, -1):
        factor = 1.0 / (stage - first)
        for state in range(stay.shape[1]):
            total = at(stay, step, state) * at(stages, stage, state)
            for member in range(into[0][state], into[0][state + 1]):
                move = into[1][member]
                total += at(flow, step, move) * at(stages, stage, source[move])
            put(at(before, place, state) + factor * total, stages, stage - 1, state)


@inner
def adjoint(
    stages: Array,
    first: int,
    end: int,
    flow: Array,
    stay: Array,
    step: int,
    out: Groups,
    target: Array,
    back: Array,
    slopes: Array,
    by_flow: Array,
) -> None:
    """Turn `back` from the slope in a piece's closing vector to that in its opening one, and fill each flow's.

    `slopes` takes those in what each stage multiplies by Qh + λI.
    """
    states = stay.shape[1]
    orders = end - first
    for state in range(states):
        put(at(back, state), slopes, 0, state)
    for order in range(1, orders):
        factor = 1.0 / (order + 1)
        for state in range(states):
            total = at(stay, step, state) * at(slopes, order - 1, state)
            for member in range(out[0][state], out[0][state + 1]):
                move = out[1][member]
                if target[move] >= 0:
                    total += at(flow, step, move) * at(slopes, order - 1, target[move])
            put(factor * total, slopes, order, state)
    for state in range(states):
        total = every(0.0)
        by_stay = every(0.0)
        for order in range(orders):
            total += (order + 1.0) * at(slopes, order, state)
        put(total, back, state)
        for order in range(1, orders):
            by_stay -= at(stages, first + order, state) * at(slopes, order - 1, state)
        for member in range(out[0][state], out[0][state + 1]):
            move = out[1][member]
            total = by_stay + 0.0
            for order in range(1, orders if target[move] >= 0 else 0):
                total += at(stages, first + order, state) * at(slopes, order - 1, target[move])
            put(total, by_flow, move)
