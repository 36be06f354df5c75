"""One piece of a block of histories when two states are followed, as in illness and death: a closed form.

With l the flows out of each state, f and g those from 0 to 1 and back, h = (l₁ − l₀)/2 and d = h² + f·g,

    exp(Q·length) = exp(−(l₀ + l₁)/2) · (C·I + S·[[h, f], [g, −h]]),    C = cosh √d,    S = sinh √d / √d

C and S are short series in d, so equal rates are no special case.
"""

import math

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.simd import add, at, every, inner, largest, put

WIDEST = 4.0  # of d. Beyond it C − S·h would lose digits, and `series` takes over.
SINH = np.array([1 / math.factorial(2 * order + 1) for order in range(14)])
TOLERANCE = 1e-13  # the first term left out of the slope of S
F, G, H, C, S, SLOPE, OPENING = range(7)  # rows of what is kept for the gradient. The last has two.
KEPT = OPENING + 2


@inner
def cross(
    before: Array,
    place: int,
    flow: Array,
    step: int,
    source: Array,
    target: Array,
    kept: Array,
    logs: Array,
    block: int,
) -> bool:
    """Fill `kept[step]`, and add the common factor to the logs. False, with no such addition, if rates are too fast."""
    out = every(0.0)
    half_gap = every(0.0)
    f = every(0.0)
    g = every(0.0)
    for move in range(len(source)):
        moving = at(flow, step, move)
        stays_in = 1.0 if target[move] >= 0 else 0.0
        out += moving
        half_gap += (source[move] - 0.5) * moving
        f += stays_in * (1 - source[move]) * moving
        g += stays_in * source[move] * moving
    d = half_gap * half_gap + f * g
    norm = largest(d)
    if not norm <= WIDEST:
        return False
    terms = 1
    power = norm
    while (terms + 1) * power * SINH[terms + 1] > TOLERANCE:
        terms = terms + 1
        power = power * norm
    s = every(SINH[terms])
    slope = every(0.0)
    for order in range(terms - 1, -1, -1):
        slope = slope * d + s
        s = s * d + SINH[order]
    put(f, kept, step, F)
    put(g, kept, step, G)
    put(half_gap, kept, step, H)
    put(s + 2.0 * d * slope, kept, step, C)
    put(s, kept, step, S)
    put(slope, kept, step, SLOPE)
    for state in range(2):
        put(at(before, place, state), kept, step, OPENING + state)
    add(-0.5 * out, logs, block)
    return True


@inner
def closing(kept: Array, step: int, masks: Array, path: Array, row: int) -> None:
    """Fill `path[row]` with the vector at the piece's end, weighted by what the visit shows."""
    first = at(kept, step, OPENING)
    second = at(kept, step, OPENING + 1)
    h = at(kept, step, H)
    c = at(kept, step, C)
    s = at(kept, step, S)
    put((c * first + s * (h * first + at(kept, step, G) * second)) * at(masks, row, 0), path, row, 0)
    put((c * second + s * (at(kept, step, F) * first - h * second)) * at(masks, row, 1), path, row, 1)


@inner
def cross_back(kept: Array, step: int, source: Array, target: Array, back: Array, by_flow: Array) -> None:
    """Turn `back` from the slope in a piece's closing vector to that in its opening one, and fill each flow's."""
    f = at(kept, step, F)
    g = at(kept, step, G)
    h = at(kept, step, H)
    c = at(kept, step, C)
    s = at(kept, step, S)
    first = at(kept, step, OPENING)
    second = at(kept, step, OPENING + 1)
    by_first = at(back, 0)
    by_second = at(back, 1)
    by_c = first * by_first + second * by_second
    apart = first * by_first - second * by_second
    by_s = h * apart + f * first * by_second + g * second * by_first
    by_d = 0.5 * s * by_c + at(kept, step, SLOPE) * by_s
    by_out = -0.5 * (c * by_c + s * by_s)
    by_h = 2.0 * h * by_d + s * apart
    for move in range(len(source)):
        slope = by_out + (source[move] - 0.5) * by_h
        if target[move] >= 0:
            if source[move]:
                slope += f * by_d + s * second * by_first
            else:
                slope += g * by_d + s * first * by_second
        put(slope, by_flow, move)
    put(c * by_first + s * (h * by_first + f * by_second), back, 0)
    put(c * by_second + s * (g * by_first - h * by_second), back, 1)
