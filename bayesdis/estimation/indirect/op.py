"""`markov.among_living` as PyTensor Ops. Importing this loads PyMC."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesdis.arrays import Array, Tensor
from bayesdis.compiling import source_digest
from bayesdis.estimation.indirect.data import Cohorts
from bayesdis.markov.among_living import shares_and_flows, slopes

VERSION = source_digest(__file__)  # PyTensor keeps compiled graphs on disk, with the kernels inside them.


def follow(cohorts: Cohorts, rates: Tensor) -> Tensor:
    """`Cohorts.seen` for one draw, in the PyMC model in context."""
    given = {"start": cohorts.start, "source": cohorts.source, "target": cohorts.target}
    return SharesAndFlows()(rates, *(pm.Data(f"cohort_{name}", array) for name, array in given.items()))


def _seen(rates: Array, start: Array, source: Array, target: Array) -> Array:
    # Copies, and 64 bits where PyMC may store 32, so that the kernel is compiled for one set of types.
    return shares_and_flows(rates.copy(), start.copy(), source.astype(np.int64), target.astype(np.int64))


def _slopes(rates: Array, start: Array, source: Array, target: Array, weights: Array) -> Array:
    return slopes(rates.copy(), start.copy(), source.astype(np.int64), target.astype(np.int64), weights.copy())


class _Kernel(Op):
    __props__ = ()
    evaluate: Any

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, [pt.as_tensor(given) for given in inputs], [pt.dtensor3()])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: Any) -> None:
        outputs[0][0] = self.evaluate(*inputs)


class Slopes(_Kernel):
    evaluate = staticmethod(_slopes)


class SharesAndFlows(_Kernel):
    evaluate = staticmethod(_seen)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[position == 0] for position in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        return [Slopes()(*inputs, cotangents[0]), *(DisconnectedType()() for _ in inputs[1:])]


@register_funcify_and_cache_key(_Kernel)
def _in_numba(op: _Kernel, **_: object) -> tuple[Any, str]:
    return numba_njit(op.evaluate), f"among_living{op.evaluate.__name__}_{VERSION}"
