"""`markov.among_living` as PyTensor Ops. Importing this loads PyMC."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply

from bayesdis.arrays import Array, Tensor
from bayesdis.estimation.indirect.data import IndirectCohorts
from bayesdis.inference.kernel_op import KernelOp
from bayesdis.markov.among_living import shares_and_flows, slopes


def follow(cohorts: IndirectCohorts, rates: Tensor) -> Tensor:
    """`IndirectCohorts.seen` for one draw, in the PyMC model in context."""
    arrays = {"start": cohorts.start, "source": cohorts.source, "target": cohorts.target}
    return SharesAndFlows()(rates, *(pm.Data(f"cohort_{name}", array) for name, array in arrays.items()))


def _seen(rates: Array, start: Array, source: Array, target: Array) -> Array:
    # Copies, and 64 bits where PyMC may store 32, so that the kernel is compiled for one set of types.
    return shares_and_flows(rates.copy(), start.copy(), source.astype(np.int64), target.astype(np.int64))


def _slopes(rates: Array, start: Array, source: Array, target: Array, weights: Array) -> Array:
    return slopes(rates.copy(), start.copy(), source.astype(np.int64), target.astype(np.int64), weights.copy())


class Slopes(KernelOp):
    evaluate = _slopes
    axes = (3,)


class SharesAndFlows(KernelOp):
    evaluate = _seen
    axes = (3,)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[position == 0] for position in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        return [Slopes()(*inputs, cotangents[0]), *(DisconnectedType()() for _ in inputs[1:])]
