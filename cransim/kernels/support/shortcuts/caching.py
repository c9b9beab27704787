"""Keeping compiled code for the next process, in place of Numba's own cache.

That one is tied to the install's path, overlooks edits in other files than the function's own, and
has an index that two processes can leave pointing at each other's code.
"""

import pickle
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from cransim.kernels.support.cache.files import Entry
from cransim.kernels.support.cache.turns import Turn, say_not_kept, source_digest


class SharedCache(NullCache):
    """The cache of one dispatcher, whose code all comes from `source`, a folder with `digest`.

    Whatever is wrong with the disk, the worst outcome is that the function is compiled again.
    """

    def __init__(self, dispatcher: Any, source: Path, digest: str) -> None:
        self._function = dispatcher.py_func
        self._source, self._digest = source, digest
        self._turn: Turn | None = None
        self._compile = dispatcher.compile
        dispatcher._cache = self
        dispatcher.compile = self._compile_and_release

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba calls this first. If it returns None, Numba compiles and calls `save_overload`."""
        _prepare_runtime(target_context)
        function = self._function
        code = self._digest, function.__module__, function.__qualname__, str(sig)
        machine = target_context.codegen().magic_tuple()  # the system, processor and instructions
        self._turn = Turn(function.__name__, code, machine)
        compiled = self._turn.load(lambda entry: _rebuilt(entry, target_context))
        if compiled is None:
            self._turn.say_compiling("under a minute")
        return compiled

    def save_overload(self, sig: Any, cres: Any) -> None:
        entry = self._turn.entry if self._turn else None
        if entry is None or cres.library.has_dynamic_globals:  # addresses in this process
            return
        try:
            # After an edit, this may be newer code than other installs know by that digest.
            if source_digest(self._source) == self._digest:
                entry.write(dumps(cres._reduce()))
        except OSError as error:
            say_not_kept(entry, error)

    def _compile_and_release(self, sig: Any) -> Any:
        with global_compiler_lock:
            try:
                return self._compile(sig)
            finally:
                if self._turn:
                    self._turn.release()


def _prepare_runtime(target_context: Any) -> None:
    """Define the functions that compiled code calls to allocate arrays."""
    try:
        from numba.core.runtime import rtsys

        initialize = rtsys.initialize
    except (ImportError, AttributeError):
        target_context.refresh()  # also imports all that Numba can compile, which is slow
    else:
        initialize(target_context)


def _rebuilt(entry: Entry, target_context: Any) -> Any:
    data = entry.read()
    return None if data is None else CompileResult._rebuild(target_context, *pickle.loads(data))
