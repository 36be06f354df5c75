"""A compiled function of arrays, as a step of a PyMC model. Importing this loads PyTensor."""

import inspect
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesdis.arrays import Array, Tensor
from bayesdis.compiling import source_digest

type Evaluate = Callable[..., Array | tuple[Array, ...]]


class KernelOp(Op):
    """A subclass gives `evaluate`, which Numba must be able to compile, and its own `pullback` if it has a gradient."""

    __props__ = ()
    evaluate: ClassVar[Evaluate]
    axes: ClassVar[tuple[int, ...]]  # how many each output has

    def make_node(self, *inputs: Tensor) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * count) for count in self.axes]
        return Apply(self, [pt.as_tensor(given) for given in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: list[list[Array | None]]) -> None:
        values = type(self).evaluate(*(np.array(given, order="C") for given in inputs))
        for output, value in zip(outputs, values if isinstance(values, tuple) else [values], strict=True):
            output[0] = value


@register_funcify_and_cache_key(KernelOp)
def _in_numba(op: KernelOp, **_: object) -> tuple[Evaluate, str]:
    # PyTensor keeps compiled graphs on disk, with the kernels inside them, so the key must change when they do.
    return numba_njit(type(op).evaluate), f"{type(op).__name__}_{source_digest(inspect.getfile(type(op)))}"
