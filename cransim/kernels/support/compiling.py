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

_KERNELS = next(folder for folder in Path(__file__).parents if folder.name == "kernels")
_CACHE_FILES = "*.nb[ic]"


def source_digest(folder: Path) -> str:
    """A hash of Numba's version, and of the name and bytes of each file at any depth in `folder`.

    It leaves out caches, and hidden files such as an editor's.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        ignored = any(part == "__pycache__" or part.startswith(".") for part in name.parts)
        if path.is_file() and not ignored and not path.match(_CACHE_FILES):
            digest.update(name.as_posix().encode() + b"\0")
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


# Read at import, so that it describes the code that this process runs.
_DIGEST = source_digest(_KERNELS)

# Wrap a constant argument in this, or Numba compiles the callee once more for that literal.
not_literal: Any = np.int64


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate arrays, which saves
    Numba's reference counting.
    """
    return cast(Function, numba.njit(**_LEAF)(function))


def inlined(function: Function) -> Function:
    """A small `kernel` that LLVM inlines into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_LEAF)(function))


def source_inlined(function: Function) -> Function:
    """Inline a function into its caller before either is compiled.

    Use it for a function that calls large kernels, which Numba would otherwise compile once more at
    this level.
    """
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def rate_limit_only(function: Function) -> Function:
    """A `kernel` for problems with a fronthaul rate limit; its first argument is the `Problem`.

    For other problems it is not compiled at all, and a call returns 0.
    """
    compiled = kernel(function)

    @overload(function, jit_options=_LEAF, strict=False)
    def choose(*arguments: Any) -> Any:
        problem = arguments[0]
        if len(problem[problem.fields.index("rate_limited")]):
            return lambda *arguments: compiled(*arguments)
        return lambda *arguments: 0.0

    return function


def allocating(function: Function) -> Function:
    """A `kernel` that may allocate arrays."""
    return cast(Function, numba.njit(**_INNER)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk with all that it calls.

    Numba only checks the function's own file for changes, so the cache's name carries
    `source_digest` of the whole package.
    """
    function.__qualname__ += f"_{_DIGEST}"
    dispatcher: Any = numba.njit(**_COMMON)(function)
    try:
        dispatcher._cache = _TolerantCache(function)
    except RuntimeError:  # no folder is writable
        _announce("on every run: set NUMBA_CACHE_DIR to a writable folder to keep it")
    return cast(Function, dispatcher)


def _announce(how_often: str) -> None:
    message = f"cransim: compiling the solver for this machine takes under a minute, {how_often}."
    print(message, file=sys.stderr, flush=True)


class _TolerantCache(FunctionCache):
    """A cache that compiles afresh, instead of failing, if its files are damaged or unwritable."""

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
            # Remove what other versions of the kernels left, in the install too if a file moved.
            for folder in (Path(self.cache_path), _KERNELS):
                for path in folder.rglob(_CACHE_FILES):
                    if _DIGEST not in path.name:
                        path.unlink(missing_ok=True)
