"""How the kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from cransim.kernels.support.cache.plain import PlainCache
from cransim.kernels.support.cache.turns import source_digest
from cransim.kernels.support.compiler_thread import compile_aside
from cransim.kernels.support.fallback import CompilerChoice
from cransim.kernels.support.interpreted import Record
from cransim.kernels.support.interrupts import Interruptible
from cransim.kernels.support.simd import IS_INTERPRETED
from cransim.kernels.support.twins import calling_twins, with_twin

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value", int, bool)

_KERNELS = next(folder for folder in Path(__file__).parents if folder.name == "kernels")
# Read at import, so that it describes the code that this process runs.
_DIGEST = source_digest(_KERNELS)

# No fast-math: sums keep their order, so a result does not depend on the vector width.
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_DOCUMENTED = ("nogil", "error_model", "forceinline")

CHOICE = CompilerChoice(_DIGEST)
if not CHOICE.is_plain:
    with CHOICE.guard():
        from cransim.kernels.support.shortcuts.caching import SharedCache
        from cransim.kernels.support.shortcuts.pipeline import KernelCompiler

        _COMMON["pipeline_class"] = KernelCompiler

# Numba passes `forceinline` on to callees that do not set it themselves.
INNER = {**_COMMON, "no_cpython_wrapper": True, "forceinline": False}
_LEAF = {**INNER, "_nrt": False}
INLINED = {**_LEAF, "forceinline": True}


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate arrays, which saves
    Numba's reference counting.
    """
    return _compiled(function, _LEAF)


def inlined(function: Function) -> Function:
    """A small `kernel` that LLVM inlines into its callers."""
    return _compiled(function, INLINED)


def allocating(function: Function) -> Function:
    """A `kernel` that may allocate arrays."""
    return _compiled(function, INNER)


def variable(value: Value) -> Value:
    """A constant to pass to kernels. For a plain one, Numba would compile them once more."""
    return cast(Value, np.array(value)[()])


def records(**fields: str) -> np.dtype:
    """The type of an array whose elements have these fields as attributes."""
    return np.dtype((Record if IS_INTERPRETED else np.void, list(fields.items())))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk with all that it calls."""
    if IS_INTERPRETED:
        return np.errstate(all="ignore")(function)
    return cast(Function, with_twin(_EntryPoint(function), partial(_plain_njit, _COMMON), function))


class _EntryPoint(Interruptible):
    """It changes to the plain compiler if the shortcuts fail."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        dispatcher: Any = numba.njit(**_COMMON)(function)
        super().__init__(dispatcher)
        if not CHOICE.is_plain:
            with CHOICE.guard():
                SharedCache(dispatcher, _KERNELS, _DIGEST)
        self._with_shortcuts = dispatcher.compile
        dispatcher.compile = partial(compile_aside, self._compile)
        self._twin: Any = None

    def _compile(self, signature: Any) -> Any:
        failure = None
        if not CHOICE.is_plain:
            try:
                return self._with_shortcuts(signature)
            except MemoryError:
                raise
            except Exception as error:
                failure = error
        twin = self._twin = self._twin or _plain_entry_point(self._function)
        compiled = twin.compile(signature)  # an error in the kernel's own code is raised again here
        if failure:
            CHOICE.give_up(failure)
        self.__wrapped__ = twin
        return compiled


def _plain_entry_point(function: Callable[..., Any]) -> Any:
    dispatcher = _plain_njit(_COMMON, calling_twins(function))
    PlainCache(dispatcher, _KERNELS, _DIGEST)
    dispatcher.compile = partial(compile_aside, dispatcher.compile)
    return dispatcher


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    dispatcher = numba.njit(**options)(function)
    return cast(Function, with_twin(dispatcher, partial(_plain_njit, options), function))


def _plain_njit(options: dict[str, Any], function: Callable[..., Any]) -> Any:
    return numba.njit(**plain_options(options))(function)


def plain_options(options: dict[str, Any]) -> dict[str, Any]:
    """Without our pipeline, and without any undocumented option that Numba no longer knows."""
    known = set(_DOCUMENTED)
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        known.update(dir(CPUTargetOptions))
    return {name: value for name, value in options.items() if name in known}
