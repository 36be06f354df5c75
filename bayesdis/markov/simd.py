"""Numbers side by side, which compiled code holds in vector registers and works on as it would on one.

A loop over lanes must go through memory at every step; an expression in these does not. Outside Numba they are
NumPy vectors, so a kernel that uses them also runs as plain Python. Given a place that names every axis, `at`,
`put` and `add` take one number, so a step that is written with them serves one draw as well as many.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.types.containers import BaseTuple
from numba.core.typing import Signature
from numba.extending import intrinsic, models, overload, register_model

from bayesdis.arrays import Array
from bayesdis.compiling import kernel

LANES = 32  # the length of the last axis of every array that `at` and `put` are given
PIECE = 32 * LANES  # draws that one thread takes at a time
VECTOR = ir.VectorType(ir.DoubleType(), LANES)

# For the steps of a kernel. Such a function counts no references, and so cannot allocate.
inner = kernel(error_model="numpy", forceinline=True, _nrt=False)

type Numbers = Any  # lanes, or one number
type Values = Sequence[ir.Value]  # the arguments of an intrinsic, in the code being generated
type Intrinsic = tuple[Signature, Callable[..., ir.Value | None]] | None  # its generator, if it takes these types
type Groups = tuple[Array, Array]  # where each key's members begin, and the members: positions that have that key


@kernel(nogil=True)
def grouped(keys: Array, count: int) -> Groups:
    """Group positions by key, so that a sum over one key, such as the moves into a state, stays in registers."""
    edges = np.zeros(count + 1, np.int64)
    members = np.empty(len(keys), np.int64)
    for key in range(count):
        edges[key + 1] = edges[key]
        for position in range(len(keys)):
            if keys[position] == key:
                members[edges[key + 1]] = position
                edges[key + 1] += 1
    return edges, members


def at(array: Array, *place: int) -> Array:
    """Load the lanes at this place. No index may be negative."""
    return array[place].copy()


def put(lanes: Array, array: Array, *place: int) -> None:
    array[place] = lanes


def add(lanes: Array, array: Array, *place: int) -> None:
    array[place] += lanes


def every(number: float) -> Array:
    """Broadcast a number to every lane."""
    return np.full(LANES, number)


def largest(lanes: Array) -> float:
    return float(np.max(lanes))


def if_below(first: Array | float, second: Array | float, then: Array | float, otherwise: Array | float) -> Array:
    """Select `then` where `first < second`, and `otherwise` elsewhere, lane by lane."""
    return np.where(first < second, then, otherwise)


@inner
def lesser(first: Numbers, second: Numbers) -> Numbers:
    return if_below(second, first, second, first)


@inner
def greater(first: Numbers, second: Numbers) -> Numbers:
    return if_below(first, second, second, first)


def prefetch(vector: Array, first: int) -> None:
    """A hint that the LANES numbers from `first` on will soon be wanted. They may lie past the end."""


@inner
def take_block(values: Array, place: int, first: int, size: int, block: Array) -> bool:
    """Fill (row, lane) from `values[place]`: `size` draws, and then zeros. False if one is negative or not finite."""
    faults = every(0.0)
    for row in range(len(block)):
        given = values[place, row, first : first + size]
        if size == LANES:
            prefetch(given, 2 * LANES)  # The processor cannot follow so many rows by itself.
            put(at(given), block, row)
        else:
            for lane in range(LANES):
                block[row, lane] = given[lane] if lane < size else 0.0
        loaded = at(block, row)
        faults = if_below(loaded, 0.0, 1.0, if_below(loaded, np.inf, faults, 1.0))
    return largest(faults) == 0


@inner
def give_block(block: Array, values: Array, place: int, first: int, size: int) -> None:
    """Store `size` draws of (row, lane) in `values[place]`: the reverse of `take_block`."""
    for row in range(len(block)):
        wanted = values[place, row, first : first + size]
        put(if_below(at(block, row), 0.0, 0.0, at(block, row)), block, row)  # Rounding can leave −1e-20.
        if size == LANES:
            prefetch(wanted, 2 * LANES)
            put(at(block, row), wanted)
        else:
            for lane in range(size):
                wanted[lane] = block[row, lane]


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Lanes) -> None:
        super().__init__(manager, kind, VECTOR)


def _shuffled(builder: ir.IRBuilder, vector: ir.Value, order: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order)))


def _vectors(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> list[ir.Value]:
    """The arguments, with any plain number spread over the lanes."""

    def spread(value: ir.Value, kind: types.Type) -> ir.Value:
        number = context.cast(builder, value, kind, types.float64)
        return _shuffled(builder, builder.insert_element(VECTOR(None), number, ir.IntType(32)(0)), [0] * LANES)

    pairs = zip(values, signature.args, strict=True)
    return [value if isinstance(kind, Lanes) else spread(value, kind) for value, kind in pairs]


def _address(
    context: BaseContext, builder: ir.IRBuilder, kinds: tuple[types.Array, BaseTuple], values: Values
) -> ir.Value:
    """Generate the pointer to the lanes at a place in an array."""
    given = zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    place = [context.cast(builder, index, kind, types.intp) for index, kind in given]
    array = context.make_array(kinds[0])(context, builder, values[0])
    offset = context.get_constant(types.intp, 0)
    for length, index in zip(cgutils.unpack_tuple(builder, array.shape), place, strict=False):
        offset = builder.add(builder.mul(offset, length), index)
    return builder.gep(builder.bitcast(array.data, VECTOR.as_pointer()), [offset])


def _is_laid_out(array: types.Array, place: BaseTuple) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64 and array.ndim == len(place) + 1)


@intrinsic
def _load(_: object, array: types.Array, place: BaseTuple) -> Intrinsic:
    def code(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        return builder.load(_address(context, builder, signature.args, values), align=8)

    return (Lanes()(array, place), code) if _is_laid_out(array, place) else None


@intrinsic
def _store(_: object, array: types.Array, place: BaseTuple, lanes: types.Type) -> Intrinsic:
    def code(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> None:
        builder.store(values[2], _address(context, builder, signature.args, values), align=8)

    return (types.none(array, place, Lanes()), code) if _is_laid_out(array, place) else None


@intrinsic
def _spread(_: object, number: types.Type) -> Intrinsic:
    return Lanes()(number), lambda *given: _vectors(*given)[0]


@intrinsic
def _largest(_: object, lanes: types.Type) -> Intrinsic:
    def code(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        vector = values[0]
        while vector.type.count > 1:
            half = vector.type.count // 2
            low = _shuffled(builder, vector, range(half))
            high = _shuffled(builder, vector, range(half, 2 * half))
            vector = builder.select(builder.fcmp_ordered("<", low, high), high, low)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(Lanes()), code


@intrinsic
def _select(_: object, first: types.Type, second: types.Type, then: types.Type, otherwise: types.Type) -> Intrinsic:
    def code(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
        vectors = _vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", *vectors[:2]), *vectors[2:])

    return Lanes()(first, second, then, otherwise), code


@intrinsic
def _prefetch(_: object, vector: types.Array, first: types.Type) -> Intrinsic:
    def code(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> None:
        start = builder.gep(context.make_array(vector)(context, builder, values[0]).data, [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [start.type, *[ir.IntType(32)] * 3])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, LANES, 8):  # A line of the cache holds eight.
            builder.call(prefetch, [builder.gep(start, [ir.IntType(32)(offset)]), *map(ir.IntType(32), (0, 3, 1))])

    return types.none(vector, types.intp), code


def _in_line(
    function: Callable[..., Any], compiled: Callable[..., Any], takes: Callable[..., bool] | None = None
) -> None:
    def choose(*kinds: types.Type) -> Callable[..., Any] | None:
        return compiled if takes is None or takes(*kinds) else None

    overload(function, strict=False, jit_options={"forceinline": True, "_nrt": False})(choose)


def _arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def operate(_: object, first: types.Type, second: types.Type) -> Intrinsic:
        def code(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values) -> ir.Value:
            return getattr(builder, instruction)(*_vectors(context, builder, signature, values), flags=["contract"])

        return Lanes()(first, second), code

    for symbol in operators:
        _in_line(symbol, lambda first, second: operate(first, second), lambda *kinds: Lanes() in kinds)


def _read(array: Array, place: tuple[int, ...]) -> Numbers:
    """`at`, with its place as one argument, whose length the compiler can choose by."""
    return array[place]


def _write(array: Array, place: tuple[int, ...], lanes: Numbers) -> None:
    array[place] = lanes


def _names_one(array: types.Array, place: BaseTuple) -> bool:
    return bool(array.ndim == len(place))


def _numbers_only(*kinds: types.Type) -> bool:
    return Lanes() not in kinds


_in_line(_read, _read, _names_one)
_in_line(_read, lambda array, place: _load(array, place), _is_laid_out)
_in_line(_write, _write, lambda array, place, _: _names_one(array, place))
_in_line(
    _write, lambda array, place, lanes: _store(array, place, lanes), lambda array, place, _: _is_laid_out(array, place)
)
_in_line(at, lambda array, *place: _read(array, place))
_in_line(put, lambda lanes, array, *place: _write(array, place, lanes))
_in_line(add, lambda lanes, array, *place: _write(array, place, _read(array, place) + lanes))
_in_line(prefetch, lambda vector, first: _prefetch(vector, first))
_in_line(every, lambda number: _spread(number))
_in_line(largest, lambda lanes: _largest(lanes), lambda kind: kind == Lanes())
_in_line(largest, lambda lanes: lanes, _numbers_only)
_in_line(if_below, lambda first, second, then, otherwise: then if first < second else otherwise, _numbers_only)
_in_line(
    if_below,
    lambda first, second, then, otherwise: _select(first, second, then, otherwise),
    lambda *kinds: Lanes() in kinds,
)
_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)
