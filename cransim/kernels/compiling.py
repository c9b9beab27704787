"""How the kernels are compiled and cached."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math: sums keep their order, so a result does not depend on the vector width.
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = {**_COMMON, "no_cpython_wrapper": True}
_LEAF: Any = {**_INNER, "_nrt": False}

# Read at import, so that it describes the code that this process runs.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    + numba.__version__.encode()
).hexdigest()[:16]

# Wraps a constant argument, for which Numba would compile the callee once more.
not_literal: Any = np.int64


def kernel(function: Function) -> Function:
    """For compiled callers only. It cannot allocate, and so counts no references."""
    return cast(Function, numba.njit(**_LEAF)(function))


def inlined(function: Function) -> Function:
    """A small `kernel` that is merged into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_LEAF)(function))


def merged(function: Function) -> Function:
    """Pasted into its caller before compiling. It suits a function that calls big kernels, which
    Numba would otherwise compile once more at this level."""
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def metered_only(function: Function) -> Function:
    """A `kernel` whose first argument is the `Problem`. Without meters it is not compiled at all,
    and a call gives 0."""
    compiled = kernel(function)

    @overload(function, jit_options=_LEAF, strict=False)
    def choose(*arguments: Any) -> Any:
        problem = arguments[0]
        if len(problem[problem.fields.index("metered")]):
            return lambda *arguments: compiled(*arguments)
        return lambda *arguments: 0.0

    return function


def allocating(function: Function) -> Function:
    """A `kernel` that makes arrays."""
    return cast(Function, numba.njit(**_INNER)(function))


def entry_point(function: Function) -> Function:
    """Callable from Python, and cached on disk with all that it calls.

    Numba only watches the function's own file, so the cache's name carries a hash of every kernel
    source.
    """
    function.__qualname__ += f"_{_SOURCES}"
    dispatcher: Any = numba.njit(**_COMMON)(function)
    try:
        dispatcher._cache = _ForgivingCache(function)
    except RuntimeError:  # no folder is writable
        _announce("on every run: set NUMBA_CACHE_DIR to a writable folder to keep it")
    return cast(Function, dispatcher)


def _announce(how_often: str) -> None:
    message = f"cransim: compiling the solver for this machine takes under a minute, {how_often}."
    print(message, file=sys.stderr, flush=True)


class _ForgivingCache(FunctionCache):
    """A cache whose damaged or unwritable files cost a compilation, never the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = None
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
        if compiled is None:
            _announce("once")
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
            function = self._impl.filename_base.split(_SOURCES)[0]
            for path in Path(self.cache_path).glob(f"{function}*.nb[ic]"):
                if _SOURCES not in path.name:
                    path.unlink()
