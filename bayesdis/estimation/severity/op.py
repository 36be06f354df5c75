"""The cohort recursion as a PyTensor Op, whose gradient is the kernel's own adjoint."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesdis.arrays import Array, Tensor
from bayesdis.compiling import source_digest
from bayesdis.markov.severity.cohort import band_gradient, band_shares

VERSION = source_digest(__file__)  # PyTensor keeps compiled graphs on disk, with the kernels inside them.


def _shares(theta: Array, table: Array, ramp: Array, weights: Array) -> Array:
    return band_shares(theta.copy().reshape(1, -1), table, ramp, weights)[0]


def _gradient(theta: Array, table: Array, ramp: Array, weights: Array, cotangent: Array) -> Array:
    return band_gradient(theta.copy(), table, ramp, weights, cotangent.copy())


class BandShares(Op):
    """(theta, table, ramp, weights) to shares by band and level; see `markov.severity_cohort`.

    With `adjoint`, a cotangent follows those inputs, and the output is the gradient in theta.
    """

    __props__ = ("adjoint",)

    def __init__(self, adjoint: bool = False) -> None:
        self.adjoint = adjoint

    @property
    def kernel(self) -> Any:
        return _gradient if self.adjoint else _shares

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, list(map(pt.as_tensor, inputs)), [pt.dvector() if self.adjoint else pt.dmatrix()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.kernel(*(np.array(value, order="C") for value in inputs))

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
        unknown = [grad_not_implemented(self, position, value) for position, value in enumerate(inputs)]
        return unknown if self.adjoint else [BandShares(adjoint=True)(*inputs, *cotangents), *unknown[1:]]


@register_funcify_and_cache_key(BandShares)
def _for_numba(op: BandShares, node: Apply, **_: object) -> tuple[Any, str]:
    return numba_njit(op.kernel), f"severity_{op.adjoint}_{VERSION}"
