"""A PyMC model as a compiled function of one vector. Models with the same graph share one compilation."""

import math
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc import Model
from pymc.pytensorf import compile as compile_graph
from pytensor.compile import Function, SharedVariable
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import graph_inputs

from bayesdis.arrays import Array, Tensor
from bayesdis.compiling import sealing_caches
from bayesdis.inference import graph_cache
from bayesdis.inference.penalised import ROUGHNESS

type Compiled = Callable[..., tuple[Array, Array, Array, Array]]


class Entry(NamedTuple):
    """A graph with its compiled function. The first `free` inputs are the free variables."""

    inputs: list[Tensor]
    outputs: list[Tensor]
    free: int
    function: Function


# Graphs are compared node by node, constants included, so a model can never be given another's likelihood.
_COMPILED: list[Entry] = []
DIFFERENTIATE = "differentiate"  # Data of this name are 0 when the gradient will not be read, and may be skipped.
_LOCK = threading.Lock()  # PyTensor's compiler is not safe in threads.


@dataclass(frozen=True)
class Density:
    """The log posterior over the model's free variables, unconstrained and joined in their order."""

    function: Compiled
    pieces: list[tuple[slice, tuple[int, ...]]]
    data: tuple[Array, ...]
    for_values: tuple[Array, ...]
    dispersion: int | None  # the position of the dispersion, if the model has one
    smooths: list[tuple[slice, slice]]  # the positions of each smooth term's sds, and of its bends

    @classmethod
    def of(cls, model: Model) -> "Density":
        """Compile a PyMC model, with its data as arguments."""
        with _LOCK:
            free = model.value_vars
            outputs = [model.logp(), *model.replace_rvs_by_values([model["parameters"], _log_jacobian(model)])]
            if learnt := [variable for variable in model.free_RVs if getattr(variable.tag, "learnt", False)]:
                outputs[-1] += model.logp(learnt, jacobian=False)
            shared = [variable for variable in graph_inputs(outputs) if isinstance(variable, SharedVariable)]
            data = [variable.type() for variable in shared]
            outputs = clone_replace(outputs, dict(zip(shared, data, strict=True)))
            function = _compiled([*free, *data], outputs, len(free))
            shapes = [_shape(model, variable) for variable in model.free_RVs]

        edges = np.cumsum([0, *map(math.prod, shapes)]).tolist()
        pieces = [(slice(start, end), shape) for start, end, shape in zip(edges, edges[1:], shapes, strict=False)]
        # Copies, so that arrays always have the same Numba type: writable and in C order.
        arrays = tuple(np.array(variable.get_value(), order="C") for variable in shared)
        for_values = [np.zeros_like(a) if v.name == DIFFERENTIATE else a for v, a in zip(shared, arrays, strict=True)]

        named = zip(model.free_RVs, pieces, strict=True)
        dispersions = [place.start for variable, (place, shape) in named if "dispersion" in variable.name and not shape]
        rough = [n for n, variable in enumerate(model.free_RVs) if re.search(rf"{ROUGHNESS}_\d+$", variable.name)]
        smooths = [(pieces[n][0], pieces[n + 1][0]) for n in rough]
        return cls(function, pieces, arrays, tuple(for_values), dispersions[0] if dispersions else None, smooths)

    @property
    def size(self) -> int:
        return self.pieces[-1][0].stop

    def __call__(self, point: Array) -> tuple[float, Array]:
        value, gradient, _, _ = self._outputs(point, self.data)
        return float(value), gradient

    def report(self, point: Array) -> tuple[float, float, Array]:
        """Return the log density, the same without Jacobians and learnt priors, and the reported parameters."""
        value, _, parameters, jacobian = self._outputs(point, self.for_values)
        return float(value), float(value - jacobian), parameters

    def evaluate(self, point: Array) -> tuple[Array, Array, Array]:
        """Return the log density, its gradient, and the reported parameters."""
        return self._outputs(point, self.data)[:3]

    def _outputs(self, point: Array, data: tuple[Array, ...]) -> tuple[Array, Array, Array, Array]:
        return self.function(*[point[place].reshape(shape) for place, shape in self.pieces], *data)


def _log_jacobian(model: Model) -> Tensor:
    """Sum the log Jacobians of the transforms to unconstrained coordinates. Checks of the prior leave it out."""
    total = pt.zeros(())
    for variable in model.free_RVs:
        if transform := model.rvs_to_transforms.get(variable):
            total += transform.log_jac_det(model.rvs_to_values[variable], *variable.owner.inputs).sum()
    return total


def _shape(model: Model, variable: Tensor) -> tuple[int, ...]:
    transform = model.rvs_to_transforms.get(variable)
    value = variable if transform is None else transform.forward(variable, *variable.owner.inputs)
    if None not in value.type.shape:
        return tuple(value.type.shape)
    return tuple(pytensor.function([], value.shape, mode="FAST_COMPILE")().tolist())


def _compiled(inputs: list[Tensor], outputs: list[Tensor], free: int) -> Compiled:
    """Find the graph's compiled function in memory or on disk, or else compile it."""

    def serves(entry: Entry | None) -> bool:
        if entry is None or [variable.type for variable in inputs] != [variable.type for variable in entry.inputs]:
            return False
        return entry.free == free and equal_computations(outputs, entry.outputs, inputs, entry.inputs)

    entry = next(filter(serves, _COMPILED), None)
    if entry is None:
        # With fast mathematics, a graph rounds one way when just compiled and another when read from the disk, and
        # the same seed would give other draws on a machine's first run.
        with pytensor.config.change_flags(numba__fastmath=False), sealing_caches():
            path = graph_cache.place_of(inputs, outputs, __file__)
            entry = graph_cache.load(path)
            if not serves(entry):
                entry = Entry(inputs, outputs, free, _with_gradient(inputs, outputs, free))
                graph_cache.save(path, entry)
        _COMPILED.append(entry)

    # The Numba function itself, which PyTensor keeps on disk between runs. Its wrapper is not safe in
    # threads, and costs more than a small likelihood does.
    function = entry.function.vm.jit_fn
    function.targetoptions["nogil"] = True
    return function


def _with_gradient(inputs: list[Tensor], outputs: list[Tensor], free: int) -> Function:
    logp = rewrite_graph(clone_replace(outputs[0]), include=["canonicalize", "stabilize"])
    gradient = pt.concatenate([part.ravel() for part in pt.grad(logp, inputs[:free])])
    return compile_graph(inputs, [logp, gradient, *outputs[1:]], mode="NUMBA", on_unused_input="ignore")
