"""SIMD arithmetic: four doubles, the lanes, as one value. Kernels use it on rows of RRHs.

LLVM turns these operations into the processor's vector instructions. The width is fixed, so sums
are taken in the same order on every machine, and short rows need no alias checks or remainder
loops.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 4
Lanes = Any
intrinsic: Any = extending.intrinsic  # its declared type keeps the typing context as an argument

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("cransim_lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _operation(function: Any, emit: Callable[..., Any]) -> Any:
    """Define `function` on lanes for Numba. A float argument is broadcast to all four."""

    def result(*arguments: Any) -> Any:
        known = all(argument in (_lanes, types.float64) for argument in arguments)
        return _lanes if known and _lanes in arguments else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_broadcast(builder, argument) for argument in arguments))

    type_callable(function)(lambda context: lambda left, right: result(left, right))
    for pair in ((_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)):
        lower_builtin(function, *pair)(lower)
    return function


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """The larger value in each lane."""
    raise TypeError("maximum is for compiled code")


for _function, _instruction in {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _operation(_function, getattr(ir.IRBuilder, _instruction))
_operation(maximum, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    if isinstance(index_type, types.Tuple | types.UniTuple):
        parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type.types, strict=True)
    else:
        parts = zip([arguments[1]], [index_type], strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    if context.enable_boundscheck:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(LANES - 1))]
        cgutils.get_item_pointer(context, builder, array_type, array, last, boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


@intrinsic
def vload(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` and the next three along the last axis of a C-ordered array."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _lanes(array, index), lower


@intrinsic
def vstore(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `vload`. A float fills all four places."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        builder.store(_broadcast(builder, arguments[2]), pointer, align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), lower


@intrinsic
def zeros(_: Any) -> Any:
    return _lanes(), lambda *_: _VECTOR([0.0] * LANES)


@intrinsic
def sum_lanes(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _INDEX(i)) for i in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(value), lower


def _reinterpret(source: Any, target: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _, value: (target(source), lower))


to_bits = _reinterpret(types.float64, types.int64)
from_bits = _reinterpret(types.int64, types.float64)
