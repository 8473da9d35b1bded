"""Sixteen floats as one value in a kernel, which LLVM maps onto the vector registers of any processor.

Numba's own vectorizer keeps no sums in registers across a loop, and that is where a convolution's speed comes from.
Lanes are added to, taken from and multiplied by other lanes; a number multiplies them from the left.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from contourvec.arrays import Array

LANES = 16
VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)
_numba: Any = extending  # it is untyped


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")


@_numba.register_model(_LanesType)
class _LanesModel(_numba.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, kind: Any) -> None:
        super().__init__(models, kind, VECTOR)


def aligned_zeros(*shape: int) -> Array:
    """Floats that start on a cache line, so that no lanes straddle two."""
    size = int(np.prod(shape))
    room = np.zeros(size + LANES, np.float32)
    return room[-room.ctypes.data // room.itemsize % LANES :][:size].reshape(shape)


def intrinsic(define: Callable[..., Any]) -> Any:
    return _numba.intrinsic(define)


@intrinsic
def address(_: Any, array: Any) -> Any:
    """Of an array's first float. Nothing checks the indices that are used with it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(types.float32)(array), emit


@intrinsic
def load(_: Any, floats: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(lanes_at(builder, *values), align=4)

    return _lanes(floats, types.intp), emit


@intrinsic
def store(_: Any, floats: Any, at: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], lanes_at(builder, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(floats, types.intp, _lanes), emit


@intrinsic
def prefetch(_: Any, floats: Any, at: Any) -> Any:
    """Start to bring these lanes into the cache. They may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit_prefetch(builder, *values)
        return context.get_dummy_value()

    return types.none(floats, types.intp), emit


@intrinsic
def clip(_: Any, lanes: Any, low: Any, high: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        clipped = values[0]
        for within, bound in ((">", spread(builder, values[1])), ("<", spread(builder, values[2]))):
            clipped = builder.select(builder.fcmp_ordered(within, clipped, bound), clipped, bound)
        return clipped

    return _lanes(_lanes, types.float32, types.float32), emit


def emit_prefetch(builder: Any, floats: Any, at: Any) -> None:
    place = builder.bitcast(builder.gep(floats, [at]), ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [place.type, _INDEX, _INDEX, _INDEX])
    to_read, to_keep, is_data = _INDEX(0), _INDEX(3), _INDEX(1)
    function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
    builder.call(function, [place, to_read, to_keep, is_data])


def lanes_at(builder: Any, floats: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(floats, [at]), VECTOR.as_pointer())


def spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(VECTOR(None), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _define(operation: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _lanes if right == _lanes else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = values
        if signature.args[0] != _lanes:
            left = spread(builder, context.cast(builder, left, signature.args[0], types.float32))
        return getattr(builder, instruction)(left, right, flags=["contract"])  # into fused multiply-adds

    _numba.type_callable(operation)(lambda _: result_type)
    _numba.lower_builtin(operation, types.Any, _LanesType)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
