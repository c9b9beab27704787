"""Code libraries with which LLVM optimises and translates each kernel only once.

Numba optimises every function together with all that it calls, and makes machine code for the lot,
so a kernel is compiled again at each level above it. Here an inner function stays LLVM IR, and the
entry point gathers one copy of each. Kernels cannot be mutually recursive, which would need each
one's address.
"""

from typing import Any

import llvmlite.binding as llvm
from numba import version_info
from numba.core.codegen import JITCodeLibrary


class InnerLibrary(JITCodeLibrary):
    """The IR of a function that only compiled code calls.

    It still gets Numba's function passes, without which the solver runs up to 15% slower.
    """

    _codegen: Any

    def finalize(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"  # dropped once every call is inlined
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Numba asks for this only to call `set_env`."""
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """If the function calls Python, as `print` does, fill the variable that it needs for it."""
        if any(function.name.startswith("Py") for function in self._final_module.functions):
            variables = self._codegen.create_library(name)
            variables.add_linking_library(self)
            variables.finalize()
            self._codegen.set_env(name, environment)

    def _get_module_for_linking(self) -> Any:
        """The function and all that it calls, for a caller that Numba compiles in its own way."""
        module = self._final_module.clone()
        for library in _link_inner_callees(module, self):
            module.link_in(library._get_module_for_linking(), preserve=True)
        return module


class EntryLibrary(JITCodeLibrary):
    """The machine code of an entry point and of all that it calls."""

    def finalize(self) -> None:
        self._linking_libraries = _link_inner_callees(self._final_module, self)
        super().finalize()

    def _optimize_final_module(self) -> None:
        """One pipeline in place of Numba's two, with loops left as they are written.

        The kernels' loops are short and already in lanes, so unrolling only lengthens them.
        """
        if version_info.short < (0, 62):  # its function passes are so few that it takes two rounds
            super()._optimize_final_module()
            super()._optimize_final_module()
            return
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
                # LLVM may now change its arguments. The loader would give this copy to any later
                # code in the process, a user's too, that defines a function of the same name.
                function.name += ".specialised"
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_interleaving = False
        options.loop_vectorization = options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


def can_link(library: Any) -> bool:
    """Whether `library`, one of Numba's own, has all that the classes above use or replace."""
    names = (
        "_codegen", "_ensure_finalized", "_final_module", "_finalized", "_get_module_for_linking",
        "_linking_libraries", "codegen", "finalize", "get_pointer_to_function",
    )  # fmt: skip
    return all(hasattr(library, name) for name in names) and hasattr(library.codegen, "set_env")


def _link_inner_callees(module: Any, root: Any) -> list[Any]:
    """Add the inner functions below `root` to `module`. Returns the other libraries they need."""
    inner: dict[Any, None] = {}
    others: dict[Any, None] = {}

    def visit(caller: Any) -> None:
        for callee in caller._linking_libraries:
            if not isinstance(callee, InnerLibrary):
                others[callee] = None
            elif callee not in inner:
                visit(callee)
                inner[callee] = None

    visit(root)
    for callee in reversed(inner):  # callers first: the linker takes only what is called by then
        module.link_in(callee._final_module, preserve=True)
    return list(others)
