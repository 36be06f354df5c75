"""The panel's compiled likelihood as a PyTensor Op. Importing this loads PyMC."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from numba.extending import register_jitable
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply

from bayesdis.arrays import Array, Tensor
from bayesdis.inference.density import DIFFERENTIATE
from bayesdis.inference.kernel_op import KernelOp
from bayesdis.markov.panel.forward import Layout, weighted_total
from bayesdis.markov.panel.hidden import Records, weighted_hidden
from bayesdis.markov.panel.mixture import MixtureLayout, weighted_mixture


@register_jitable
def _layout(arrays: Any) -> Layout:
    # PyMC may store whole numbers in 32 bits, for which the kernel would be compiled a second time.
    edges, opening, lengths, masks, entering, columns, owner, source, target = arrays
    moves = owner.astype(np.int64), source.astype(np.int64), target.astype(np.int64)
    return Layout(edges.astype(np.int64), opening, lengths, masks, entering, columns, moves[0], moves[1], moves[2])


def _evaluate(coefficients: Array, differentiate: Array, weights: Array, *arrays: Array) -> tuple[Array, Array]:
    value, gradient = weighted_total(coefficients.copy(), _layout(arrays), weights, differentiate.item() > 0)
    return np.array(value), gradient


def _evaluate_frail(point: Array, differentiate: Array, weights: Array, *arrays: Array) -> tuple[Array, Array]:
    lane, person, group, lead_ins, ends, mix, shifted, scales, frailty, shares = arrays[18:]
    indices = lane.astype(np.int64), person.astype(np.int64), group.astype(np.int64)
    leads = lead_ins.astype(np.int64), ends.astype(np.int64)
    people = MixtureLayout(
        indices[0], indices[1], indices[2], leads[0], leads[1], mix, shifted, scales, frailty, shares
    )
    layouts = _layout(arrays[:9]), _layout(arrays[9:18])
    value, gradient = weighted_mixture(point.copy(), layouts[0], layouts[1], people, weights, differentiate.item() > 0)
    return np.array(value), gradient


def _evaluate_hidden(point: Array, differentiate: Array, weights: Array, *arrays: Array) -> tuple[Array, Array]:
    labels, known, moved, stick, terms, owner, mixed = arrays[9:]
    records = Records(
        labels.astype(np.int64), known, moved, stick.astype(np.int64), terms, owner.astype(np.int64), mixed
    )
    value, gradient = weighted_hidden(point.copy(), _layout(arrays[:9]), records, weights, differentiate.item() > 0)
    return np.array(value), gradient


class PanelLogLikelihood(KernelOp):
    """From the coefficients, the weights and the arrays of a Layout, to the log likelihood and its gradient."""

    evaluate = _evaluate
    axes = (0, 1)

    def total(self, coefficients: Tensor, weights: Array, *tuples: Layout | MixtureLayout | Records) -> Tensor:
        """The log likelihood, with its arrays added to the PyMC model in context."""
        arrays = [pm.Data(f"{key}_{n}", a) for n, named in enumerate(tuples) for key, a in named._asdict().items()]
        return self(coefficients, pm.Data(DIFFERENTIATE, 1.0), pm.Data("weights", weights), *arrays)[0]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[position == 0] * 2 for position in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        first_order = isinstance(cotangents[1].type, DisconnectedType)
        slope = cotangents[0] * outputs[1] if first_order else grad_not_implemented(self, 0, inputs[0])
        return [slope, *(DisconnectedType()() for _ in inputs[1:])]


class FrailLogLikelihood(PanelLogLikelihood):
    """The same for people in unseen classes. The arrays of the lead-ins' Layout, and of a People, follow."""

    evaluate = _evaluate_frail


class HiddenLogLikelihood(PanelLogLikelihood):
    """The same for hidden states. The arrays of a Records follow."""

    evaluate = _evaluate_hidden
