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

from cransim.kernels.support.cache.turns import NUMBA_SETTINGS
from cransim.kernels.support.interpreted import STAND_INS

IS_INTERPRETED = bool(NUMBA_SETTINGS.DISABLE_JIT)  # the kernels then run as plain Python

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


for _function, _instruction in {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.isub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _operation(_function, getattr(ir.IRBuilder, _instruction))


def _lane_by_lane(emit: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """The signature and code of an intrinsic that takes floats, lanes, or a mix of both."""
    kinds = [_lanes if argument == _lanes else types.float64 for argument in arguments]
    result = _lanes if _lanes in kinds else types.float64

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_broadcast(builder, v) if result == _lanes else v for v in values))

    return result(*kinds), lower


def _if_above(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), then, otherwise)


@intrinsic
def if_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` where `left > right`, and else `otherwise`, without a jump."""
    return _lane_by_lane(_if_above, (left, right, then, otherwise))


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    """The larger value; `right` if either is NaN."""
    return _lane_by_lane(lambda builder, a, b: _if_above(builder, a, b, a, b), (left, right))


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    """The smaller value; `right` if either is NaN."""
    return _lane_by_lane(lambda builder, a, b: _if_above(builder, b, a, a, b), (left, right))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        name = f"llvm.sqrt.v{LANES}f64" if x.type == _VECTOR else "llvm.sqrt.f64"
        kind = ir.FunctionType(x.type, [x.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])

    return _lane_by_lane(emit, (value,))


def _masked(builder: Any, x: Any, shift: int, keep: int, add: int) -> Any:
    """The floats whose bits are (those of `x` >> shift) & keep | add."""
    count = LANES if x.type == _VECTOR else 0
    whole = ir.VectorType(ir.IntType(64), LANES) if count else ir.IntType(64)
    shift, keep, add = (whole([value] * count or value) for value in (shift, keep, add))
    bits = builder.and_(builder.lshr(builder.bitcast(x, whole), shift), keep)
    return builder.bitcast(builder.or_(bits, add), x.type)


@intrinsic
def mantissa(_: Any, value: Any) -> Any:
    """The m of a positive, normal value = m·2^e, with 1 ≤ m < 2."""
    return _lane_by_lane(lambda builder, x: _masked(builder, x, 0, 2**52 - 1, 1023 << 52), (value,))


@intrinsic
def exponent(_: Any, value: Any) -> Any:
    """The e of the same, as a float."""

    def emit(builder: Any, x: Any) -> Any:
        offset = ir.DoubleType()(2.0**52 + 1023)
        offset = _broadcast(builder, offset) if x.type == _VECTOR else offset
        return builder.fsub(_masked(builder, x, 52, 2047, (1023 + 52) << 52), offset)

    return _lane_by_lane(emit, (value,))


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


def _reduction(combine: Callable[..., Any]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _INDEX(i)) for i in range(LANES))
        return combine(builder, combine(builder, a, c), combine(builder, b, d))

    return intrinsic(lambda _, value: (types.float64(value), lower))


sum_lanes = _reduction(ir.IRBuilder.fadd)
max_lanes = _reduction(lambda builder, a, b: _if_above(builder, a, b, a, b))
min_lanes = _reduction(lambda builder, a, b: _if_above(builder, b, a, a, b))


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, x: builder.cttz(x[0], ir.IntType(1)(0))


def _reinterpret(source: Any, target: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _, value: (target(source), lower))


to_bits = _reinterpret(types.float64, types.int64)
from_bits = _reinterpret(types.int64, types.float64)

if IS_INTERPRETED:
    globals().update(STAND_INS)
