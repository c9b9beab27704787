"""Numba's compiler, as the kernels use it."""

import gc
from typing import Any

from numba.core.compiler import Compiler

from cransim.kernels.support.linking import EntryLibrary, InnerLibrary


class KernelCompiler(Compiler):
    """Compiles into the libraries of `linking`, with the garbage collector paused."""

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        library = InnerLibrary if state.flags.no_cpython_wrapper else EntryLibrary
        state.library = library(state.targetctx.codegen(), func.__qualname__)
        state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()
