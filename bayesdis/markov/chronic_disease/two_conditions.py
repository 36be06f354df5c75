"""The compiled kernel for people who may gain two conditions, lose neither, and leave from any of the four states.

A state is first + 2 · second. Their matrix has nine entries that are not zero. It is found once for a year of age,
by scaling and squaring, and serves each of that year's steps. Carrying exp(Qh) − I keeps slow rates beside fast ones.
"""

import math

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.simd import LANES, PIECE, add, at, every, give_block, if_below, inner, largest, put, take_block

WIDEST = 0.45  # largest norm of Q·h in the series, whose first term left out is then below 1e-14
LAST = 1 / math.factorial(12)
SERIES = np.array([*(1 / math.factorial(order) for order in range(11, 0, -1)), 0])
ENTRIES = 9  # the diagonal, and then the moves 0→1, 0→2, 1→3, 2→3 and 0→3

vectorised = kernel(error_model="numpy", fastmath={"contract"}, _nrt=False)


@kernel(nogil=True)
def follow(first: Array, second: Array, exits: Array, steps: int, groups: Array, shares: Array, start: int) -> bool:
    """Fill `shares` (step + 1, group, draw) of a cohort with neither condition, for a piece of the draws.

    The yearly rates of gaining the `first` condition and the `second`, and of leaving, are (age, state, draw), and a
    year has so many `steps`. `groups` (group, state) weighs the states. False if a rate is negative or not finite.
    """
    ages, _, draws = exits.shape
    rates = np.zeros((3, 4, LANES))
    change = np.zeros((ENTRIES, LANES))
    counted = np.zeros((len(groups), LANES))
    states = np.zeros((PIECE // LANES, 4, LANES))
    states[:, 0] = 1.0
    for group in range(len(groups)):
        shares[0, group, start : start + PIECE] = groups[group, 0]
    for age in range(ages):
        for block, draw in enumerate(range(start, min(start + PIECE, draws), LANES)):
            size = min(LANES, draws - draw)
            onsets = take_block(first, age, draw, size, rates[0]) and take_block(second, age, draw, size, rates[1])
            if not (onsets and take_block(exits, age, draw, size, rates[2])):
                return False
            _set_change(rates, 1 / steps, change)
            for step in range(age * steps, (age + 1) * steps):
                _advance(states[block], change, groups, counted)
                give_block(counted, shares, step + 1, draw, size)
    return True


@inner
def _set_change(rates: Array, length: float, change: Array) -> None:
    """Fill `change` (entry, lane) with exp(Q·length) − I."""
    fastest = every(0.0)
    for state in range(4):  # Counting both onsets in every state only overstates the norm.
        leaving = at(rates, 0, state & 2) + at(rates, 1, state & 1) + at(rates, 2, state)
        fastest = if_below(fastest, leaving, leaving, fastest)
    halvings = 0
    norm = 2 * length * largest(fastest)
    while norm > WIDEST:
        norm = norm / 2
        length = length / 2
        halvings = halvings + 1
    _by_series(rates, length, change)
    for _ in range(halvings):
        _square(change)


@vectorised
def _by_series(rates: Array, length: float, change: Array) -> None:
    """Sum the series by Horner's rule. `qij` is an entry of Q·length, and `mij` one of the sum so far."""
    for lane in range(LANES):
        q01 = length * rates[0, 0, lane]
        q23 = length * rates[0, 2, lane]
        q02 = length * rates[1, 0, lane]
        q13 = length * rates[1, 1, lane]
        q00 = -length * rates[2, 0, lane] - q01 - q02
        q11 = -length * rates[2, 1, lane] - q13
        q22 = -length * rates[2, 2, lane] - q23
        q33 = -length * rates[2, 3, lane]
        m00 = m11 = m22 = m33 = LAST
        m01 = m02 = m13 = m23 = m03 = 0.0
        for order in range(len(SERIES)):
            m03 = q00 * m03 + q01 * m13 + q02 * m23
            m01 = q00 * m01 + q01 * m11
            m02 = q00 * m02 + q02 * m22
            m13 = q11 * m13 + q13 * m33
            m23 = q22 * m23 + q23 * m33
            term = SERIES[order]
            m00 = q00 * m00 + term
            m11 = q11 * m11 + term
            m22 = q22 * m22 + term
            m33 = q33 * m33 + term
        change[0, lane] = m00
        change[1, lane] = m11
        change[2, lane] = m22
        change[3, lane] = m33
        change[4, lane] = m01
        change[5, lane] = m02
        change[6, lane] = m13
        change[7, lane] = m23
        change[8, lane] = m03


@inner
def _square(change: Array) -> None:
    """Turn exp(A) − I into exp(2A) − I, in place."""
    m00 = at(change, 0)
    m11 = at(change, 1)
    m22 = at(change, 2)
    m33 = at(change, 3)
    m01 = at(change, 4)
    m02 = at(change, 5)
    m13 = at(change, 6)
    m23 = at(change, 7)
    put(at(change, 8) * (2 + m00 + m33) + m01 * m13 + m02 * m23, change, 8)
    put(m01 * (2 + m00 + m11), change, 4)
    put(m02 * (2 + m00 + m22), change, 5)
    put(m13 * (2 + m11 + m33), change, 6)
    put(m23 * (2 + m22 + m33), change, 7)
    for state in range(4):
        put(at(change, state) * (2 + at(change, state)), change, state)


@inner
def _advance(now: Array, change: Array, groups: Array, counted: Array) -> None:
    """Take a step, and count the groups at its end."""
    gained = at(now, 0) * at(change, 8) + at(now, 1) * at(change, 6) + at(now, 2) * at(change, 7)
    add(at(now, 3) * at(change, 3) + gained, now, 3)
    add(at(now, 2) * at(change, 2) + at(now, 0) * at(change, 5), now, 2)
    add(at(now, 1) * at(change, 1) + at(now, 0) * at(change, 4), now, 1)
    add(at(now, 0) * at(change, 0), now, 0)
    for group in range(len(groups)):
        total = every(0.0)
        for state in range(4):
            total += groups[group, state] * at(now, state)
        put(total, counted, group)
