"""Code libraries with which LLVM optimises and translates each kernel only once.

Numba optimises every function together with all that it calls, and makes machine code for the lot,
so a kernel is compiled again at each level above it. Here an inner function stays LLVM IR, and the
entry point gathers one copy of each.
"""

from collections.abc import Iterator
from typing import Any

from numba.core.codegen import JITCodeLibrary


class InnerLibrary(JITCodeLibrary):
    """The IR of a function that only compiled code calls. It gets no machine code of its own."""

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """Numba calls this on `codegen`, to write to the machine code."""

    def _get_module_for_linking(self) -> Any:
        """The function and all that it calls, for a caller that Numba compiles in its own way."""
        if self._shared_module is None:
            self._shared_module = module = self._final_module.clone()
            _link_callees(module, self)
            for function in _definitions(module):
                function.linkage = "linkonce_odr"
        return self._shared_module


class EntryLibrary(JITCodeLibrary):
    """The machine code of an entry point and of all that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        module = self._final_module
        exported = {function.name for function in _definitions(module)}
        _link_callees(module, self)
        for function in _definitions(module):
            if function.name not in exported:
                function.linkage = "linkonce_odr"
        self._linking_libraries = []
        super().finalize()


def _definitions(module: Any) -> Iterator[Any]:
    return (f for f in module.functions if f.linkage.name == "external" and not f.is_declaration)


def _link_callees(module: Any, library: Any) -> None:
    inner: dict[Any, None] = {}
    others: dict[Any, None] = {}

    def visit(caller: Any) -> None:
        for callee in caller._linking_libraries:
            if not isinstance(callee, InnerLibrary):
                others[callee] = None
            elif callee not in inner:
                inner[callee] = None
                visit(callee)

    visit(library)
    for callee in inner:
        module.link_in(callee._final_module, preserve=True)
    # Last, since the linker takes only those of their functions that are called by then.
    for callee in others:
        module.link_in(callee._get_module_for_linking(), preserve=True)
