"""Telling the user's own files and modules from those of libraries."""

import functools
import importlib
import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from cransim._code_digest import PACKAGE

_INSTALLED = {"site-packages", "dist-packages"}
_NEVER_LOCAL = {"cransim", *sys.stdlib_module_names}
_LIBRARY_FOLDERS = (
    PACKAGE.resolve(),
    *(Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib")),
)

_imported: set[str] = set()


@functools.lru_cache(maxsize=4096)
def is_library_file(name: str) -> bool:
    """Whether the file belongs to Python, to cransim or to an installed package."""
    path = Path(name).resolve()
    is_installed = bool(_INSTALLED.intersection(path.parts))
    return is_installed or any(path.is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


def is_users_module(name: object) -> bool:
    """Whether the module of this name is not a library's. A notebook's counts as the user's."""
    module = sys.modules.get(str(name))
    if name == "__main__" or module is None:
        return True
    places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
    return any(isinstance(place, str) and not is_library_file(place) for place in places)


@contextmanager
def noting_imports() -> Iterator[None]:
    """Remember the user's modules that the block imports, for `forget_imports`."""
    before = sys.modules.copy()
    try:
        yield
    finally:
        for name, module in sys.modules.copy().items():
            file = None if before.get(name) is module else getattr(module, "__file__", None)
            if isinstance(file, str) and file.endswith(".py") and not is_library_file(file):
                _imported.add(name)


def forget_imports() -> None:
    """Have a worker that outlives a sweep import those modules again, as they are now."""
    while _imported:
        sys.modules.pop(_imported.pop(), None)
    importlib.invalidate_caches()


@contextmanager
def as_on_a_worker() -> Iterator[None]:
    """For own functions that run in the user's process: they import the user's modules afresh.

    The modules and the working folder are put back afterwards. A package with compiled parts
    stays, since it cannot be imported twice.
    """
    hidden, folder = _reloadable_modules(), os.getcwd()
    for name in hidden:
        del sys.modules[name]
    importlib.invalidate_caches()
    try:
        yield
    finally:
        os.chdir(folder)
        for name in _reloadable_modules():
            del sys.modules[name]
        sys.modules.update(hidden)
        _imported.clear()


def _reloadable_modules() -> dict[str, ModuleType]:
    files = {
        name: file
        for name, module in sys.modules.copy().items()
        if isinstance(module, ModuleType)
        and isinstance(file := vars(module).get("__file__"), str)
        and not name.startswith("__")
        and not is_library_file(file)
    }
    compiled = {name.partition(".")[0] for name, file in files.items() if not file.endswith(".py")}
    return {name: sys.modules[name] for name in files if name.partition(".")[0] not in compiled}


def home_module(function: Any) -> str:
    """The name of the module that defines a scheme."""
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__module__", None))


def local_modules(function: Any) -> set[str]:
    """The function's module and the loaded modules in its folder, unless they are installed."""
    home = home_module(function)
    file = getattr(sys.modules.get(home), "__file__", None)
    folder = Path(os.path.abspath(file)).parent if file else Path.cwd()
    if _INSTALLED.intersection(folder.parts):
        return set()
    for _ in range(home.count(".")):
        folder = folder.parent
    names = set()
    prefix = os.path.normcase(os.path.join(folder, ""))
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if name == "__main__" or (
            isinstance(file, str)
            and module.__name__ == name
            and name.partition(".")[0] not in _NEVER_LOCAL
            and (path := os.path.abspath(file)).endswith(".py")
            and os.path.normcase(path).startswith(prefix)
            and not _INSTALLED.intersection(path.split(os.sep))
        ):
            names.add(name)
    return names
