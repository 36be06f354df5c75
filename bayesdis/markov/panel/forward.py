"""The compiled likelihood of histories seen at visits, and its exact gradient.

A state vector is carried through each piece of a history by uniformisation: exp(Qh) = exp(−λ)·exp(Qh + λI), with
λ large enough that no term of the series is negative. So small probabilities keep their digits, and equal rates
are no special case. The gradient is the same series run backwards. Histories lie side by side in blocks of LANES,
and are the innermost loop.
"""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel

LANES = 64  # The kernel reads this from its arrays: given a constant, LLVM unrolls the loops and does not vectorise.
TOLERANCE = 1e-10  # the first term left out of the series, as a share of its sum, before the extra terms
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
    """Log likelihoods (block, lane), their gradients (block, coefficient, lane), and shares (row, state, lane).

    The shares are those of each state at the end of each piece, given the visits so far. With `differentiate` they
    are given all visits, and so are the slopes in the logs of the masks. A block's last row then has the opening's.
    """
    edges, opening, lengths, masks, entering, columns, owner, source, target = layout
    (blocks, states, lanes), moves = opening.shape, len(source)
    longest, ceiling = edges[1], MOST_MOVES  # The longest histories come first.
    exits = np.zeros(states)
    for state in source:
        exits[state] += 1
        ceiling = min(ceiling, MOST_MOVES / exits[state])
    logs, path = np.zeros((blocks, lanes)), np.empty(masks.shape)
    scores = np.zeros((blocks * differentiate, len(owner), lanes))
    flow, stay = np.empty((longest, moves, lanes)), np.empty((longest, states, lanes))
    sums, shift, product = np.empty((longest, lanes)), np.empty(lanes), np.empty(lanes)
    back, by_flow, work = np.empty((states, lanes)), np.empty((moves, lanes)), np.empty((3, states, lanes))
    series, starts = np.empty((16 * longest, states, lanes)), np.zeros(longest, np.int64)
    for block in range(blocks):
        first, last = edges[block], edges[block + 1] - 1
        product.fill(1.0)
        for row in range(first, last + 1):
            step = row - first
            before = path[row - 1] if step else opening[block]
            _flows(coefficients, columns[row], owner, lengths[row], ceiling, flow[step])
            if row < last:
                starts[step + 1] = starts[step] + 1 + _uniformise(flow[step], source, shift, stay[step])
                if starts[step + 1] > len(series):
                    series = _grown(series, 2 * starts[step + 1])
                _series(before, flow[step], stay[step], source, target, series[starts[step] : starts[step + 1]])
                _weigh(series[starts[step]], masks[row], path[row], sums[step])
            else:
                shift.fill(0.0)
                _ending(masks[row], flow[step], entering[block], source, back)
                _weigh(before, back, path[row], sums[step])
            _add_logs(sums[step], shift, product, row == last, logs[block])
        for row in range(last, first - 1 if differentiate else last, -1):
            step = row - first
            if row < last:
                stages = series[starts[step] : starts[step + 1]]
                _scale(back, masks[row], sums[step], path[row])
                _adjoint(stages, flow[step], stay[step], source, target, back, by_flow, work)
            else:
                before = path[row - 1] if step else opening[block]
                _ending_adjoint(before, entering[block], source, sums[step], back, by_flow)
            _add_scores(by_flow, flow[step], ceiling, columns[row], owner, scores[block])
        if differentiate:
            _weigh(opening[block], back, path[last], shift)
    return logs, scores, path


@_compiled
def weighted_total(coefficients: Array, layout: Layout, weights: Array, differentiate: bool) -> tuple[float, Array]:
    """The log likelihood and its gradient, or else zeros, with `weights` as (block, lane)."""
    logs, scores, _ = forward(coefficients, layout, differentiate)
    return totals(logs, scores, weights, len(coefficients))


@_compiled
def totals(logs: Array, scores: Array, weights: Array, size: int) -> tuple[float, Array]:
    total, gradient = 0.0, np.zeros(size)
    for block in range(len(weights)):
        for lane in range(weights.shape[1]):
            total += weights[block, lane] * logs[block, lane]
            for position in range(size if len(scores) else 0):
                gradient[position] += weights[block, lane] * scores[block, position, lane]
    return total, gradient


@_compiled
def _flows(coefficients: Array, columns: Array, owner: Array, lengths: Array, ceiling: float, flow: Array) -> None:
    """Rate times length. The exponential is exp(x/64)^64 by its series, which vectorises as the library's does not."""
    _clear(flow)
    for position in range(len(owner)):
        move, coefficient = owner[position], coefficients[position]
        for lane in range(len(lengths)):
            flow[move, lane] += coefficient * columns[position, lane]
    for move in range(len(flow)):
        for lane in range(len(lengths)):
            small, rate = min(max(flow[move, lane], -40.0), 24.0) / 64, 0.0
            for order in range(len(EXP_SERIES)):
                rate = rate * small + EXP_SERIES[order]
            for _ in range(6):
                rate *= rate
            flow[move, lane] = min(rate * lengths[lane], ceiling)


@_compiled
def _uniformise(flow: Array, source: Array, shift: Array, stay: Array) -> int:
    """Fill λ and the diagonal of Qh + λI. Gives the number of terms that the series needs."""
    lanes = len(shift)
    _clear(stay)
    for move in range(len(source)):
        state = source[move]
        for lane in range(lanes):
            stay[state, lane] -= flow[move, lane]
    for state in range(len(stay)):
        for lane in range(lanes):
            shift[lane] = max(shift[lane] if state else 0.0, -stay[state, lane])
    for state in range(len(stay)):
        for lane in range(lanes):
            stay[state, lane] += shift[lane]
    norm = 0.0
    for lane in range(lanes):
        if shift[lane] > norm:
            norm = shift[lane]
    terms, term = 0, np.exp(-norm) * norm
    while terms < norm or term > TOLERANCE:
        terms += 1
        term *= norm / (terms + 1)
    return terms + len(stay) - 1  # A state that is n moves away gets nothing from the first n terms.


@_compiled
def _series(before: Array, flow: Array, stay: Array, source: Array, target: Array, stages: Array) -> None:
    """Horner's rule, keeping each stage. The first ends as before·exp(Qh + λI)."""
    states, lanes = stay.shape
    for state in range(states):
        for lane in range(lanes):
            stages[-1, state, lane] = before[state, lane]
    for order in range(len(stages) - 1, 0, -1):
        factor = 1.0 / order
        for state in range(states):
            for lane in range(lanes):
                kept = factor * stay[state, lane] * stages[order, state, lane]
                stages[order - 1, state, lane] = before[state, lane] + kept
        for move in range(len(source)):
            old, new = source[move], target[move]
            for lane in range(lanes if new >= 0 else 0):
                stages[order - 1, new, lane] += factor * flow[move, lane] * stages[order, old, lane]


@_compiled
def _adjoint(
    stages: Array, flow: Array, stay: Array, source: Array, target: Array, back: Array, by_flow: Array, work: Array
) -> None:
    """Turn `back` from the slope in a piece's closing vector to that in its opening one, and fill each flow's."""
    states, lanes = stay.shape
    now, following, by_stay = work[0], work[1], work[2]
    _clear(by_flow)
    _clear(by_stay)
    for state in range(states):
        for lane in range(lanes):
            now[state, lane] = back[state, lane]
    for order in range(1, len(stages)):
        factor = 1.0 / order
        for state in range(states):
            for lane in range(lanes):
                by_stay[state, lane] += factor * stages[order, state, lane] * now[state, lane]
            for lane in range(lanes):
                following[state, lane] = factor * stay[state, lane] * now[state, lane]
        for move in range(len(source)):
            old, new = source[move], target[move]
            if new >= 0:
                for lane in range(lanes):
                    by_flow[move, lane] += factor * stages[order, old, lane] * now[new, lane]
                for lane in range(lanes):
                    following[old, lane] += factor * flow[move, lane] * now[new, lane]
        for state in range(states):
            for lane in range(lanes):
                back[state, lane] += following[state, lane]
        now, following = following, now
    for move in range(len(source)):
        state = source[move]
        for lane in range(lanes):
            by_flow[move, lane] -= by_stay[state, lane]


@_compiled
def _ending(mask: Array, flow: Array, entering: Array, source: Array, weights: Array) -> None:
    for state in range(len(mask)):
        for lane in range(mask.shape[1]):
            weights[state, lane] = mask[state, lane]
    for move in range(len(source)):
        state = source[move]
        for lane in range(mask.shape[1]):
            weights[state, lane] += entering[move, lane] * flow[move, lane]


@_compiled
def _ending_adjoint(before: Array, entering: Array, source: Array, sums: Array, back: Array, by_flow: Array) -> None:
    for state in range(len(back)):
        for lane in range(len(sums)):
            back[state, lane] /= sums[lane]
    for move in range(len(source)):
        state = source[move]
        for lane in range(len(sums)):
            by_flow[move, lane] = entering[move, lane] * before[state, lane] / sums[lane]


@_compiled
def _weigh(vector: Array, weights: Array, shares: Array, sums: Array) -> None:
    for lane in range(len(sums)):
        sums[lane] = 1e-250  # A floor, so that absurd rates give a very low likelihood and not a NaN.
    for state in range(len(vector)):
        for lane in range(len(sums)):
            shares[state, lane] = vector[state, lane] * weights[state, lane]
        for lane in range(len(sums)):
            sums[lane] += shares[state, lane]
    for state in range(len(vector)):
        for lane in range(len(sums)):
            shares[state, lane] /= sums[lane]


@_compiled
def _scale(back: Array, mask: Array, sums: Array, shares: Array) -> None:
    for state in range(len(back)):
        for lane in range(len(sums)):
            shares[state, lane] *= back[state, lane]
        for lane in range(len(sums)):
            back[state, lane] *= mask[state, lane] / sums[lane]


@_compiled
def _add_logs(sums: Array, shift: Array, product: Array, finish: bool, logs: Array) -> None:
    """Logarithms are slow, so sums are multiplied together until they near the range of a float."""
    extreme = int(finish)
    for lane in range(len(sums)):
        logs[lane] -= shift[lane]
    for lane in range(len(sums)):
        product[lane] *= sums[lane]
        extreme += (product[lane] < 1e-50) | (product[lane] > 1e50)
    for lane in range(len(sums) if extreme else 0):
        logs[lane] += np.log(product[lane])
        product[lane] = 1.0


@_compiled
def _add_scores(by_flow: Array, flow: Array, ceiling: float, columns: Array, owner: Array, scores: Array) -> None:
    for move in range(len(flow)):
        for lane in range(flow.shape[1]):
            by_flow[move, lane] *= flow[move, lane] * (flow[move, lane] < ceiling)
    for position in range(len(owner)):
        move = owner[position]
        for lane in range(flow.shape[1]):
            scores[position, lane] += by_flow[move, lane] * columns[position, lane]


@_compiled
def _clear(values: Array) -> None:
    for row in range(len(values)):
        for lane in range(values.shape[1]):
            values[row, lane] = 0.0


@_compiled
def _grown(series: Array, length: int) -> Array:
    longer = np.empty((length, *series.shape[1:]))
    for index, value in np.ndenumerate(series):
        longer[index] = value
    return longer
