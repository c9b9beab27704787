"""How the kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from cransim.kernels.support.caching import SharedCache, source_digest
from cransim.kernels.support.interrupts import Interruptible

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value", int, bool)

# No fast-math: sums keep their order, so a result does not depend on the vector width.
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
with suppress(ImportError):  # of Numba's internals; its own compiler is only slower
    from cransim.kernels.support.pipeline import KernelCompiler

    _COMMON["pipeline_class"] = KernelCompiler
# Numba passes `forceinline` on to callees that do not set it themselves.
_INNER = {**_COMMON, "no_cpython_wrapper": True, "forceinline": False}
_LEAF: Any = {**_INNER, "_nrt": False}

_KERNELS = next(folder for folder in Path(__file__).parents if folder.name == "kernels")
# Read at import, so that it describes the code that this process runs.
_DIGEST = source_digest(_KERNELS)

# By NUMBA_DISABLE_JIT. No kernel can run then, since `simd` exists only in compiled code.
IS_JIT_DISABLED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate arrays, which saves
    Numba's reference counting.
    """
    return cast(Function, numba.njit(**_LEAF)(function))


def inlined(function: Function) -> Function:
    """A small `kernel` that LLVM inlines into its callers."""
    return cast(Function, numba.njit(**_LEAF | {"forceinline": True})(function))


def allocating(function: Function) -> Function:
    """A `kernel` that may allocate arrays."""
    return cast(Function, numba.njit(**_INNER)(function))


def variable(value: Value) -> Value:
    """A constant to pass to kernels. For a plain one, Numba would compile them once more."""
    return cast(Value, np.array(value)[()])


def either(single: Callable[..., Any], grouped: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose first argument chooses, when it is compiled, what is compiled and called:
    `single` with the other arguments if it is None, and else `grouped` with all.
    """

    def choice(groups: Any, *arguments: Any) -> Any:
        raise NotImplementedError("only compiled code calls this")

    @overload(choice, jit_options=_LEAF | {"forceinline": True})
    def _(groups, *arguments):  # type: ignore[no-untyped-def]  # Numba compares the signatures
        if groups == numba.types.none:
            return lambda groups, *arguments: single(*arguments)
        return lambda groups, *arguments: grouped(groups, *arguments)

    return choice


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk with all that it calls."""
    dispatcher: Any = numba.njit(**_COMMON)(function)
    if not IS_JIT_DISABLED:
        SharedCache(dispatcher, _KERNELS, _DIGEST)
    return cast(Function, Interruptible(dispatcher))
