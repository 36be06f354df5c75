"""The compiled likelihood of histories seen at visits, and its exact gradient.

A state vector is carried through each piece of a history by `series` or `pair`, and then weighted by what the visit
shows. Histories lie side by side in blocks of LANES, and each step is taken for a whole block at once.
"""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.panel.pair import KEPT, closing, cross, cross_back
from bayesdis.markov.panel.series import adjoint, expand, uniformise
from bayesdis.markov.simd import LANES, Groups, add, at, every, grouped, if_below, inner, largest, put

MOST_MOVES = 500.0  # expected within one piece, shared out among a state's exits; exp(λ) must not overflow
EXP_SERIES = 1 / np.cumprod([1.0, *range(1, 15)])[::-1].copy()  # highest power first

_compiled = kernel(nogil=True, fastmath={"contract"}, error_model="numpy")


class Layout(NamedTuple):
    """Histories as arrays whose last axis is the lane. A block has a row for each piece, and then one for the end.

    A history shorter than its block is padded with pieces of no length. At the end, each state's probability is
    weighted by its mask plus the rates of the moves that are `entering`.
    """

    edges: Array  # (block + 1): the rows of each block
    opening: Array  # (block, state, lane)
    lengths: Array  # (row, lane), in years
    masks: Array  # (row, state, lane): the chance of a visit's record, in each state
    entering: Array  # (block, move, lane): 1/length for a move that may be the exact entry that ends the history
    columns: Array  # (row, coefficient, lane): the terms of the log rates
    owner: Array  # (coefficient): the move whose log rate it enters
    source: Array  # (move)
    target: Array  # (move): −1 if whoever makes this move between visits cannot be in the history


@_compiled
def forward(coefficients: Array, layout: Layout, differentiate: bool) -> tuple[Array, Array, Array]:
    """Compute log likelihoods (block, lane), gradients (block, coefficient, lane), and shares (row, state, lane).

    The shares are those of each state at the end of each piece, given the visits so far. With `differentiate` they
    are given all visits, and so are the slopes in the logs of the masks. A block's last row then has the opening's.
    """
    edges, opening, lengths, masks, entering, columns, owner, source, target = layout
    blocks, states, lanes = opening.shape
    moves = len(source)
    longest = edges[1]  # The longest histories come first.
    if lanes != LANES:
        raise ValueError("the layout does not have the kernel's number of lanes")

    terms = grouped(owner, moves)
    out = grouped(source, states)
    into = grouped(target, states)
    ceiling = MOST_MOVES / _most(out[0])
    logs = np.zeros((blocks, LANES))
    path = np.empty(masks.shape)
    scores = np.zeros((blocks if differentiate else 0, len(owner), LANES))
    flow = np.empty((longest, moves, LANES))
    stay = np.empty((longest, states, LANES))
    scales = np.empty((longest, LANES))
    product = np.empty((1, LANES))
    back = np.empty((states, LANES))
    series = np.empty((16 * longest, states, LANES))
    starts = np.zeros(longest + 1, np.int64)
    slopes = np.empty(series.shape)
    by_flow = np.empty((moves, LANES))
    kept = np.empty((longest, KEPT, LANES))

    for block in range(blocks):
        first = edges[block]
        last = edges[block + 1] - 1
        put(every(1.0), product, 0)
        for row in range(first, last + 1):
            step = row - first
            before, place = (path, row - 1) if step else (opening, block)
            _flows(coefficients, columns, terms, lengths, row, ceiling, flow, step)
            if row < last and states == 2 and cross(before, place, flow, step, source, target, kept, logs, block):
                starts[step + 1] = starts[step]  # With no stages, the way back knows it for a pair's.
                closing(kept, step, masks, path, row)
            elif row < last:
                starts[step + 1] = starts[step] + 1 + uniformise(flow, step, out, stay, logs, block)
                if starts[step + 1] > len(series):
                    series = _grown(series, 2 * starts[step + 1])
                    slopes = np.empty((2 * starts[step + 1], states, LANES))
                expand(before, place, flow, stay, step, into, source, series, starts[step], starts[step + 1])
                for state in range(states):
                    put(at(series, starts[step], state) * at(masks, row, state), path, row, state)
            else:
                _ending(masks, row, flow, step, entering, block, out, back)
                for state in range(states):
                    put(at(before, place, state) * at(back, state), path, row, state)
            _normalise(path, row, scales, step, product, row == last, logs, block)
        if not differentiate:
            continue

        for row in range(last, first - 1, -1):
            step = row - first
            scale = at(scales, step)
            if row < last:
                for state in range(states):
                    put(at(path, row, state) * at(back, state), path, row, state)
                    put(at(back, state) * at(masks, row, state) * scale, back, state)
                low = starts[step]
                high = starts[step + 1]
                if low == high:
                    cross_back(kept, step, source, target, back, by_flow)
                else:
                    adjoint(series, low, high, flow, stay, step, out, target, back, slopes, by_flow)
            else:
                before, place = (path, row - 1) if step else (opening, block)
                for state in range(states):
                    put(at(back, state) * scale, back, state)
                for move in range(moves):
                    put(at(entering, block, move) * at(before, place, source[move]) * scale, by_flow, move)
            _add_scores(by_flow, flow, step, ceiling, columns, row, terms, scores, block)
        for state in range(states):
            put(at(opening, block, state) * at(back, state), path, last, state)
    return logs, scores, path


@_compiled
def weighted_total(coefficients: Array, layout: Layout, weights: Array, differentiate: bool) -> tuple[float, Array]:
    """Sum the log likelihood and its gradient (zeros unless `differentiate`), with `weights` as (block, lane)."""
    logs, scores, _ = forward(coefficients, layout, differentiate)
    return totals(logs, scores, weights, len(coefficients))


@_compiled
def totals(logs: Array, scores: Array, weights: Array, size: int) -> tuple[float, Array]:
    total = 0.0
    gradient = np.zeros(size)
    for block in range(len(weights)):
        for lane in range(weights.shape[1]):
            total += weights[block, lane] * logs[block, lane]
            for position in range(size if len(scores) else 0):
                gradient[position] += weights[block, lane] * scores[block, position, lane]
    return total, gradient


@inner
def _flows(
    coefficients: Array, columns: Array, terms: Groups, lengths: Array, row: int, ceiling: float, flow: Array, step: int
) -> None:
    """Fill rate times length. exp(x) is exp(x/64)^64 by its series, which vectorises as the library's does not."""
    for move in range(flow.shape[1]):
        small = every(0.0)
        for member in range(terms[0][move], terms[0][move + 1]):
            position = terms[1][member]
            small += coefficients[position] / 64 * at(columns, row, position)
        small = if_below(small, -40 / 64, -40 / 64, small)
        small = if_below(24 / 64, small, 24 / 64, small)
        rate = every(EXP_SERIES[0])
        for order in range(1, len(EXP_SERIES)):
            rate = rate * small + EXP_SERIES[order]
        for _ in range(6):
            rate *= rate
        rate *= at(lengths, row)
        put(if_below(ceiling, rate, ceiling, rate), flow, step, move)


@inner
def _ending(
    masks: Array, row: int, flow: Array, step: int, entering: Array, block: int, out: Groups, weights: Array
) -> None:
    """Fill each state's weight at the end of a history: its mask, plus the flows of an exact entry."""
    for state in range(len(weights)):
        total = at(masks, row, state)
        for member in range(out[0][state], out[0][state + 1]):
            move = out[1][member]
            total += at(entering, block, move) * at(flow, step, move)
        put(total, weights, state)


@inner
def _normalise(
    path: Array, row: int, scales: Array, step: int, product: Array, finish: bool, logs: Array, block: int
) -> None:
    """Scale a row to sum to 1. Logarithms are slow, so sums are multiplied until they near the range of a float."""
    total = every(1e-250)  # A floor, so that absurd rates give a very low likelihood and not a NaN.
    for state in range(path.shape[1]):
        total += at(path, row, state)
    put(1 / total, scales, step)
    for state in range(path.shape[1]):
        put(at(path, row, state) * at(scales, step), path, row, state)
    total *= at(product, 0)
    put(total, product, 0)
    if finish or largest(if_below(total, 1e-50, 1e100, total)) > 1e50:
        for lane in range(LANES):
            logs[block, lane] += np.log(product[0, lane])
        put(every(1.0), product, 0)


@inner
def _add_scores(
    by_flow: Array,
    flow: Array,
    step: int,
    ceiling: float,
    columns: Array,
    row: int,
    terms: Groups,
    scores: Array,
    block: int,
) -> None:
    for move in range(len(by_flow)):
        rate = at(flow, step, move)
        slope = if_below(rate, ceiling, rate, 0.0) * at(by_flow, move)
        for member in range(terms[0][move], terms[0][move + 1]):
            position = terms[1][member]
            add(slope * at(columns, row, position), scores, block, position)


@inner
def _most(edges: Array) -> int:
    """Count the members of the largest group, or return 1 if all are empty."""
    most = 1
    for key in range(len(edges) - 1):
        most = max(most, edges[key + 1] - edges[key])
    return most


@_compiled
def _grown(series: Array, length: int) -> Array:
    longer = np.empty((length, *series.shape[1:]))
    for index, value in np.ndenumerate(series):
        longer[index] = value
    return longer
