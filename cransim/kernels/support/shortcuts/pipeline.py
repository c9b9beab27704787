"""Numba's compiler without the work that the kernels do not need.

Only functions that name `KernelCompiler` are affected. Each shortcut is left out if this version of
Numba lacks what it relies on.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

from numba.core.compiler import Compiler

from cransim.kernels.support.shortcuts.linking import EntryLibrary, InnerLibrary, can_link
from cransim.kernels.support.shortcuts.resolving import RememberingTypes, can_remember

# They fuse array expressions and mark where to free arrays.
_ALLOCATION_PASSES = frozenset({"NopythonRewrites", "IRLegalization"})


class KernelCompiler(Compiler):
    """The `pipeline_class` of the kernels."""

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        codegen = state.targetctx.codegen()
        if can_link(codegen.create_library(func.__qualname__)):
            library = InnerLibrary if state.flags.no_cpython_wrapper else EntryLibrary
            state.library = library(codegen, func.__qualname__)
            state.library.enable_object_caching()
        if can_remember(state.typingctx):
            # `targetctx` is this compilation's own copy.
            state.typingctx = state.targetctx.typing_context = RememberingTypes(state.typingctx)
        with _collecting_afterwards():
            return _call_with_room(super().compile_extra, func)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        if not self.state.flags.nrt:
            skipped = set(_ALLOCATION_PASSES)
            if not any(isinstance(item, CodeType) for item in self.state.func_id.code.co_consts):
                skipped.add("InlineClosureLikes")
            for pipeline in pipelines:
                steps = getattr(pipeline, "passes", [])
                steps[:] = [step for step in steps if step[0].__name__ not in skipped]
        return pipelines


@contextmanager
def _collecting_afterwards() -> Iterator[None]:
    """Collect garbage once for each function, in place of searching its growing IR many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.collect(0)
        if was_enabled:
            gc.enable()


def _call_with_room(function: Callable[[Any], Any], argument: Any) -> Any:
    """Call `function` with half a megabyte free for its frames.

    CPython keeps frames in blocks of 16 kB, and maps and unmaps one whenever a call crosses the end
    of a block, which Numba's deep stacks do some 300,000 times. This frame is declared just too
    large for half a megabyte, so it gets a block of twice that.
    """
    return function(argument)


_call_with_room.__code__ = _call_with_room.__code__.replace(co_stacksize=2**16)
