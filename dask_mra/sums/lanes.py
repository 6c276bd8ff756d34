"""A vector of `LANES` float32 values for numba, which finds neither shuffles nor in-place butterflies itself.

These are LLVM's generic vectors, which it splits to suit any processor. No index is checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16  # a cache line
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_intrinsic: Any = intrinsic  # whose stubs forget that numba supplies the first argument


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def empty(*shape: int) -> np.ndarray:
    """A float32 array that begins on a cache line, so that no whole vector of it straddles two."""
    spare = np.empty(math.prod(shape) + LANES, np.float32)
    return spare[-spare.ctypes.data // 4 % LANES :][: len(spare) - LANES].reshape(shape)


def zeros(*shape: int) -> np.ndarray:
    array = empty(*shape)
    array.fill(0)
    return array


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _shuffle(builder: Any, u: Any, v: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(u, v, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))


@_intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The values of a contiguous float32 array from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return _LANES(array, types.intp), generate


@_intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.intp, _LANES), generate


@_intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One value in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), args[0], ir.IntType(32)(0))
        return _shuffle(builder, first, first, [0] * LANES)

    return _LANES(types.float32), generate


@_intrinsic
def maximum(typing: Any, u: Any, v: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _LANES(_LANES, _LANES), generate


@_intrinsic
def transpose_tile(typing: Any, source: Any, index: Any, stride: Any, target: Any, place: Any) -> Any:
    """Write the columns of a square tile, whose rows begin `stride` apart, one after another at `place`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def at(kind: Any, array: Any, first: Any, step: Any, count: int) -> Any:
            return _address(
                context, builder, kind, array, builder.add(first, builder.mul(step, step.type(count)))
            )

        half = LANES // 2
        rows = [builder.load(at(source, args[0], args[1], args[2], i), align=4) for i in range(LANES)]
        zips = [[first + i // 2 + i % 2 * LANES for i in range(LANES)] for first in (0, half)]
        for _ in range(half.bit_length()):  # log2(LANES) perfect shuffles are a transposition
            rows = [_shuffle(builder, rows[i], rows[i + half], order) for i in range(half) for order in zips]
        for i, row in enumerate(rows):
            builder.store(row, at(target, args[3], args[4], args[4].type(LANES), i), align=4)

    return types.void(source, types.intp, types.intp, target, types.intp), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @_intrinsic
    def apply(typing: Any, u: Any, v: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _LANES(_LANES, _LANES), generate

    overload(operation)(lambda u, v: (lambda u, v: apply(u, v)) if u == v == _LANES else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
