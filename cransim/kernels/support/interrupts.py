"""Letting Ctrl-C, and any other signal that Python handles, reach the kernels.

Python runs a signal's handler only between its own instructions. So the long loops ask
`is_interrupted`, which runs the pending handlers ten times a second, on the main thread only. If
one raises, the exception is kept and the answer stays yes. The loops then end early, so that Numba
frees their arrays, which an exception would leak. `Interruptible` raises it in place of the result.

A loop that ends early may leave wrong numbers, but no index that is out of range.
"""

import ctypes
import sys
import threading
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils

from cransim.kernels.support.simd import IS_INTERPRETED, intrinsic

_PERIOD_NS = 100_000_000  # handlers need the GIL, for which a busy thread makes us wait 5 ms
_WORK_PER_LOOK = 4096  # a power of two; a look at the clock costs about 25 units

_HAS_PUBLIC_CLOCK = sys.version_info >= (3, 13)
_FUNCTIONS = {
    "get_thread": "PyThread_get_thread_ident",
    "get_time": "PyTime_MonotonicRaw" if _HAS_PUBLIC_CLOCK else "_PyTime_GetMonotonicClock",
    "take_gil": "PyGILState_Ensure",
    "run_handlers": "PyErr_CheckSignals",
    "keep_error": "PyErr_Fetch",
    "release_gil": "PyGILState_Release",
}
# `thread` is the main one while it is in a kernel, and `due` the time to run the handlers next.
# The three that follow are the kept exception.
_FIELDS = ("thread", "due", "error_type", "error", "traceback", *_FUNCTIONS)
_SYMBOL = "cransim_signal_state"

_WORD, _INT, _BOOL, _VOID = ir.IntType(64), ir.IntType(32), ir.IntType(1), ir.VoidType()
_THREAD_ID = ir.IntType(8 * ctypes.sizeof(ctypes.c_ulong))


class _SignalState(ctypes.Structure):
    """Kernels find it by a name, so that cached code holds no address."""

    _fields_ = tuple((name, ctypes.c_uint64) for name in _FIELDS)


def _address_of(name: str) -> int | None:
    return ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value


_STATE = _SignalState(**{field: _address_of(name) for field, name in _FUNCTIONS.items()})
llvm.add_symbol(_SYMBOL, ctypes.addressof(_STATE))
_raise_error = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3)(("PyErr_Restore", ctypes.pythonapi))


class Interruptible:
    """An entry point that raises what a signal's handler raised while it ran.

    Its attributes are those of Numba's dispatcher.
    """

    def __init__(self, dispatcher: Any) -> None:
        self.__wrapped__ = dispatcher

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)

    def __call__(self, *arguments: Any) -> Any:
        thread = threading.get_ident()
        if thread != threading.main_thread().ident:
            return self.__wrapped__(*arguments)
        before = _STATE.thread  # a handler may itself solve
        try:
            _STATE.thread = thread
            return self.__wrapped__(*arguments)
        finally:  # no call comes before the reset, so a second Ctrl-C cannot skip it
            _STATE.thread = before
            error_type, _STATE.error_type = _STATE.error_type, 0
            if error_type:
                _raise_error(error_type, _STATE.error, _STATE.traceback)


@intrinsic
def is_interrupted(_: Any) -> Any:
    """Whether to give up. It looks at the clock, so it is for loops whose turns are not tiny."""
    return types.boolean(), lambda _, builder, *__: builder.call(_look(builder.module), [])


@intrinsic
def is_interrupted_at(_: Any, turn: Any, work: Any) -> Any:
    """The same, in a loop whose every `turn` has `work` units of about a nanosecond or more.

    It looks at the clock in turn 0, and then whenever enough work has added up. So as a
    lone turn 1, it looks only if that turn is large.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        done = builder.and_(builder.mul(*arguments), _WORD(_WORK_PER_LOOK - 1))
        looks = builder.or_(builder.icmp_signed("<", done, arguments[1]), _has_error(builder))
        start = builder.block
        with cgutils.if_unlikely(builder, looks):
            looked, seen = builder.block, builder.call(_look(builder.module), [])
        answer = builder.phi(_BOOL)
        answer.add_incoming(_BOOL(False), start)
        answer.add_incoming(seen, looked)
        return answer

    return types.boolean(types.int64, types.int64), lower


if IS_INTERPRETED:  # Python runs the handlers itself
    is_interrupted = is_interrupted_at = lambda *_: False


def _look(module: Any) -> Any:
    """The function behind `is_interrupted`, which is defined once in each module."""
    function = cgutils.get_or_insert_function(module, ir.FunctionType(_BOOL, []), "cransim_look")
    if not function.is_declaration:
        return function
    function.linkage = "linkonce_odr"
    function.attributes.add("noinline")
    builder = ir.IRBuilder(function.append_basic_block())
    thread = builder.zext(_call(builder, "get_thread", _THREAD_ID), _WORD)
    with builder.if_then(builder.icmp_unsigned("!=", thread, _load(builder, "thread"))):
        builder.ret(_BOOL(False))
    with builder.if_then(_has_error(builder)):
        builder.ret(_BOOL(True))
    with builder.if_then(builder.icmp_signed("<", _now(builder), _load(builder, "due"))):
        builder.ret(_BOOL(False))
    gil = _call(builder, "take_gil", _INT)
    has_raised = builder.icmp_signed("!=", _call(builder, "run_handlers", _INT), _INT(0))
    with builder.if_then(has_raised):
        places = [_field(builder, name) for name in ("error_type", "error", "traceback")]
        _call(builder, "keep_error", _VOID, *places)
    _call(builder, "release_gil", _VOID, gil)
    builder.store(builder.add(_now(builder), _WORD(_PERIOD_NS)), _field(builder, "due"))
    builder.ret(has_raised)
    return function


def _now(builder: Any) -> Any:
    """Python's monotonic clock, in nanoseconds. It needs no GIL."""
    if not _HAS_PUBLIC_CLOCK:
        return _call(builder, "get_time", _WORD)
    place = cgutils.alloca_once(builder, _WORD)
    _call(builder, "get_time", _INT, place)
    return builder.load(place)


def _has_error(builder: Any) -> Any:
    return builder.icmp_unsigned("!=", _load(builder, "error_type"), _WORD(0))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(_load(builder, name), kind.as_pointer()), arguments)


def _load(builder: Any, name: str) -> Any:
    return builder.load(_field(builder, name))


def _field(builder: Any, name: str) -> Any:
    state = builder.module.globals.get(_SYMBOL)
    if state is None:
        state = ir.GlobalVariable(builder.module, ir.ArrayType(_WORD, len(_FIELDS)), _SYMBOL)
    return cgutils.gep_inbounds(builder, state, 0, _FIELDS.index(name))
