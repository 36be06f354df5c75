"""The compiled likelihood of histories whose true states are hidden. It sets the masks and openings of `forward`."""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.panel.forward import Layout, forward, totals

_compiled = kernel(nogil=True, error_model="numpy")


class Records(NamedTuple):
    """How true states come to be recorded. A point is the kernel's coefficients, the mix's, and the errors' logits.

    Errors break a stick: each takes its share of what the true state's earlier errors have left to the right record.
    """

    labels: Array  # (row, lane): of the visit that ends a piece, or −1. A block's last row has a mixed opening's
    known: Array  # (label, state): the chance of the label, before any error is fitted
    moved: Array  # (error, label, state): what an error of chance 1 would add to that
    stick: Array  # (error): the same number for the errors of one true state, which lie together
    terms: Array  # (block, coefficient of the mix, lane)
    owner: Array  # (coefficient of the mix): the state whose logit it enters
    mixed: Array  # (state): 1 if a person can be in it at the first visit


@_compiled
def hidden(point: Array, layout: Layout, records: Records, differentiate: bool) -> tuple[Array, Array, Array]:
    """As `forward`, with gradients in the whole point. Without them, a block's last shares are the opening's."""
    edges, plain, lengths, masks, entering, columns, owner, source, target = layout
    labels = records.labels
    blocks, states, lanes = plain.shape
    rates = len(owner)
    errors = len(owner) + len(records.owner)
    table, slopes = _chances(point[errors:], records)
    mix = _mix(point[rates:errors], records)
    opening = plain.copy()
    masks = masks.copy() if len(records.stick) else masks
    for block in range(blocks):
        last = edges[block + 1] - 1
        for row in range(edges[block], last if len(records.stick) else 0):
            for lane in range(lanes):
                for state in range(states if labels[row, lane] >= 0 else 0):
                    masks[row, state, lane] = table[labels[row, lane], state]
        for lane in range(lanes):
            for state in range(states if labels[last, lane] >= 0 else 0):
                opening[block, state, lane] = mix[block, state, lane] * table[labels[last, lane], state]

    recorded = Layout(edges, opening, lengths, masks, entering, columns, owner, source, target)
    logs, by_rate, shares = forward(point[:rates].copy(), recorded, differentiate)
    scores = np.zeros((len(by_rate), len(point), lanes))
    for block in range(blocks):
        last = edges[block + 1] - 1
        if differentiate:
            _add_slopes(block, edges, records, by_rate[block], slopes, mix[block], shares, scores[block])
            continue
        for lane in range(lanes):
            total = 1e-300
            for state in range(states):
                total += opening[block, state, lane]
            for state in range(states):
                shares[last, state, lane] = opening[block, state, lane] / total
    return logs, scores, shares


@_compiled
def weighted_hidden(
    point: Array, layout: Layout, records: Records, weights: Array, differentiate: bool
) -> tuple[float, Array]:
    """Sum the log likelihood and its gradient (zeros unless `differentiate`), with `weights` as (block, lane)."""
    logs, scores, _ = hidden(point, layout, records, differentiate)
    return totals(logs, scores, weights, len(point))


@_compiled
def _chances(logits: Array, records: Records) -> tuple[Array, Array]:
    """The chance (label, state) of each label, and the slopes (label, state, error) of its log."""
    moved = records.moved
    stick = records.stick
    labels, states = records.known.shape
    table = records.known.copy()
    slopes = np.zeros((labels, states, len(logits)))
    left = 1.0
    shares = 1 / (1 + np.exp(-logits))
    for error in range(len(logits)):
        left = left if error and stick[error] == stick[error - 1] else 1.0
        chance = left * shares[error]
        left -= chance
        for label in range(labels):
            for state in range(states):
                change = chance * moved[error, label, state]
                table[label, state] += change
                slopes[label, state, error] += change
                for earlier in range(error + 1):
                    slopes[label, state, earlier] -= change * shares[earlier] * (stick[earlier] == stick[error])
    for label in range(labels):
        for state in range(states):
            table[label, state] = max(table[label, state], 0.0)
            for error in range(len(logits)):
                slopes[label, state, error] /= max(table[label, state], 1e-200)
    return table, slopes


@_compiled
def _mix(coefficients: Array, records: Records) -> Array:
    """Compute the initial distribution (block, state, lane) at each first visit, by multinomial logit."""
    blocks, _, lanes = records.terms.shape
    states = len(records.mixed)
    mix = np.zeros((blocks, states, lanes))
    for block in range(blocks if len(coefficients) else 0):
        for position, state in enumerate(records.owner):
            for lane in range(lanes):
                mix[block, state, lane] += coefficients[position] * records.terms[block, position, lane]
    for block in range(blocks):
        for lane in range(lanes):
            total = 1e-300
            for state in range(states):
                logit = mix[block, state, lane]
                mix[block, state, lane] = records.mixed[state] * (np.exp(min(logit, 300.0)) if logit else 1.0)
                total += mix[block, state, lane]
            for state in range(states):
                mix[block, state, lane] /= total
    return mix


@_compiled
def _add_slopes(
    block: int, edges: Array, records: Records, by_rate: Array, slopes: Array, mix: Array, shares: Array, scores: Array
) -> None:
    """Each slope is the mean, over the true states given all visits, of what it would be if they were known."""
    rates = len(by_rate)
    lanes = scores.shape[1]
    last = edges[block + 1] - 1
    errors = rates + len(records.owner)
    for position in range(rates):
        for lane in range(lanes):
            scores[position, lane] = by_rate[position, lane]
    for position, state in enumerate(records.owner):
        for lane in range(lanes):
            surprise = (shares[last, state, lane] - mix[state, lane]) * (records.labels[last, lane] >= 0)
            scores[rates + position, lane] = surprise * records.terms[block, position, lane]
    for row in range(edges[block], last + 1 if len(records.stick) else 0):
        for lane in range(lanes):
            label = records.labels[row, lane]
            for state in range(len(mix) if label >= 0 else 0):
                for error in range(len(records.stick)):
                    scores[errors + error, lane] += shares[row, state, lane] * slopes[label, state, error]
