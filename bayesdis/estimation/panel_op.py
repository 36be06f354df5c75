"""The panel's compiled likelihood as a PyTensor Op, and its sampling scale. Importing this loads PyMC."""

from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesdis.arrays import Array, Tensor
from bayesdis.markov import forward
from bayesdis.markov.forward import Layout, weighted_total


class Warp(Transform):
    """log rate = knee + log(softplus(u)) where `warped`, and no change elsewhere. See PanelPrior."""

    name = "warped"
    ndim_supp = 0

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, warped, knee = inputs
        rate = pt.exp(value - knee)
        return pt.where(warped > 0, rate + pt.log1mexp(-rate), value)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, warped, knee = inputs
        return pt.where(warped > 0, knee + pt.log(pt.softplus(value)), value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, warped, _ = inputs
        return pt.where(warped > 0, -pt.softplus(-value) - pt.log(pt.softplus(value)), 0.0)


def warped_normal(name: str, mean: Tensor, scale: Tensor, warped: Tensor, knee: Tensor) -> Tensor:
    """A normal prior that is sampled through Warp. A transform can read only its own variable's parameters."""

    def logp(value: Tensor, mean: Tensor, scale: Tensor, *_: Tensor) -> Tensor:
        return pm.logp(pm.Normal.dist(mean, scale), value)

    def random(mean: Array, scale: Array, *_: Array, rng: Any = None, size: Any = None) -> Array:
        return rng.normal(mean, scale, size)

    def centre(variable: Tensor, size: Tensor, mean: Tensor, *_: Tensor) -> Tensor:
        return mean

    parameters = mean, scale, warped, knee
    return pm.CustomDist(name, *parameters, logp=logp, random=random, support_point=centre, transform=Warp())


class PanelLogLikelihood(Op):
    """From the coefficients, the weights and the arrays of a Layout, to the log likelihood and its gradient."""

    __props__ = ()

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, [pt.as_tensor(given) for given in inputs], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: Any) -> None:
        outputs[0][0], outputs[1][0] = _evaluate(*inputs)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[position == 0] * 2 for position in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        first_order = isinstance(cotangents[1].type, DisconnectedType)
        slope = cotangents[0] * outputs[1] if first_order else grad_not_implemented(self, 0, inputs[0])
        return [slope, *(DisconnectedType()() for _ in inputs[1:])]


def _evaluate(
    coefficients: Array,
    weights: Array,
    edges: Array,
    opening: Array,
    lengths: Array,
    masks: Array,
    entering: Array,
    columns: Array,
    owner: Array,
    source: Array,
    target: Array,
) -> tuple[Array, Array]:
    # PyMC may store whole numbers in 32 bits, for which the kernel would be compiled a second time.
    moves = owner.astype(np.int64), source.astype(np.int64), target.astype(np.int64)
    layout = Layout(edges.astype(np.int64), opening, lengths, masks, entering, columns, moves[0], moves[1], moves[2])
    value, gradient = weighted_total(coefficients.copy(), layout, weights)
    return np.array(value), gradient


@register_funcify_and_cache_key(PanelLogLikelihood)
def _in_numba(op: Op, **_: Any) -> tuple[Any, str]:
    # A cached graph holds a copy of the kernel, so its key must change with the kernel's source.
    sources = b"".join(Path(file).read_bytes() for file in (forward.__file__, __file__))
    return numba_njit(_evaluate), sha256(sources).hexdigest()
