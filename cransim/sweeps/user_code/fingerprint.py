"""Telling when an own scheme has changed, so that a resumed sweep never mixes two of them.

A fingerprint is a digest of the scheme's code, and of all the user's code and data that it refers
to. A library's functions and classes count by name.
"""

import argparse
import functools
import hashlib
import importlib.util
import inspect
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import PurePath
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from cransim.sweeps.user_code import code_reading
from cransim.sweeps.user_code.object_contents import contents
from cransim.sweeps.user_code.user_modules import home_module, is_library_file, is_users_module

PREFIX = "v2:"
"""Starts each digest. Those without it are `old_fingerprint`'s."""

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))
_NAMESPACES = (SimpleNamespace, argparse.Namespace)

# Compiled libraries open files of these kinds unseen by `scheme_files`, so they go by their names.
_UNSEEN_READERS = {"h5py", "netCDF4", "onnxruntime", "safetensors", "sqlite3", "pyarrow", "keras"}
# fmt: off
_UNSEEN_SUFFIXES = (
    ".h5", ".hdf5", ".nc", ".nc4", ".mat", ".keras", ".onnx", ".safetensors", ".parquet",
    ".feather", ".pt", ".pth", ".pb", ".tflite", ".db", ".sqlite", ".so",
)
# fmt: on


class Fingerprint(NamedTuple):
    digest: str
    files: tuple[str, ...]  # that the scheme names, and may open without Python's `open`
    unidentified: tuple[str, ...]  # what it uses whose changes would go unnoticed


def fingerprint(scheme: object) -> Fingerprint:
    walk = _Walk(home_module(scheme).partition(".")[0])
    digest = hashlib.sha256(walk.digest(scheme, "the scheme")).hexdigest()
    files = sorted(_existing(walk.file_names, walk.folders))
    unseen = [] if files else sorted(walk.libraries & _UNSEEN_READERS)
    unidentified = [*walk.unidentified, *(f"the files that {name} opens" for name in unseen)]
    return Fingerprint(PREFIX + digest, (*files, *sorted(walk.imported)), tuple(unidentified))


class _Walk:
    """One pass over all that a scheme refers to. `package` is the user's even if installed."""

    def __init__(self, package: str) -> None:
        self._package = None if package == "cransim" else package
        self._seen: dict[int, tuple[bytes, Any]] = {}  # holds each value, so its id stays its own
        self.unidentified: dict[str, None] = {}
        self.file_names: set[str] = set()
        self.folders: set[str] = set()
        self.libraries: set[str] = set()
        self.imported: set[str] = set()  # the user's source files that a function imports

    def digest(self, value: Any, name: str) -> bytes:
        """What identifies `value`, without addresses or line numbers. `name` is for warnings."""
        if isinstance(value, str | PurePath):
            self._note_path(os.fspath(value))
        if type(value) in _SCALARS or isinstance(value, PurePath):
            return repr(value).encode()
        if id(value) not in self._seen:
            self._seen[id(value)] = b"cycle", value
            try:
                parts = list(self._parts(value, name))
            except Exception:
                self.unidentified[f"{name} ({type(value).__name__})"] = None
                parts = [type(value).__name__.encode()]
            self._seen[id(value)] = hashlib.sha256(b"\0".join(parts)).digest(), value
        return self._seen[id(value)][0]

    def _parts(self, value: Any, name: str) -> Iterator[bytes]:
        is_array = type(value) is np.ndarray or isinstance(value, np.generic)
        if is_array and not value.dtype.hasobject:
            yield repr((value.dtype.descr, value.shape)).encode() + value.tobytes()
        elif isinstance(value, set | frozenset):
            yield from sorted(self.digest(entry, name) for entry in value)
        elif isinstance(value, FunctionType) and self._is_users(value.__globals__.get("__name__")):
            yield from self._function_parts(value)
        else:
            yield from (self.digest(member, name) for member in self._members(value))

    def _members(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return [type(value).__name__, *value]
        if type(value) is dict:
            return ["dict", *(part for item in value.items() for part in item)]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, ModuleType):
            self.libraries.add(value.__name__.partition(".")[0])
            return [_attributes(value) if self._is_users(value.__name__) else value.__name__]
        if isinstance(value, type) and self._is_users(value.__module__):
            return [value.__bases__, _attributes(value)]
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if hasattr(value, "__wrapped__") and not self._is_users(type(value).__module__):
            return [value.__wrapped__]
        if isinstance(value, type | np.ufunc) or inspect.isroutine(value):
            return self._library_code(value)
        if inspect.isdatadescriptor(value) and not self._is_users(type(value).__module__):
            return [type(value).__name__]  # a slot, or a named tuple's field
        return [type(value), *contents(value)]

    def _library_code(self, value: Any) -> list[Any]:
        """Its name, and what it is bound to."""
        library = str(getattr(value, "__module__", None)).partition(".")[0]
        self.libraries.add(library)
        if value is os.getenv:
            return [os.environ]
        bound = getattr(value, "__self__", None)
        enclosed = []
        if isinstance(value, FunctionType) and "<locals>" in value.__qualname__:
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return [library, value.__name__, None if isinstance(bound, ModuleType) else bound, enclosed]

    def _function_parts(self, function: FunctionType) -> Iterator[bytes]:
        name = function.__name__
        self.digest(code_reading.constants(function.__code__), name)  # for the paths among them
        self.folders.add(os.path.dirname(function.__code__.co_filename))
        for module in code_reading.imported_names(function):
            self._note_import(module.partition(".")[0])
        yield self.digest(code_reading.code_text(function), name)
        settings = function.__defaults__, function.__kwdefaults__, vars(function)
        yield self.digest(settings, f"a default or attribute of {name}")
        for reference, value in code_reading.references(function):
            yield self.digest(*self._followed(value, reference))

    def _followed(self, value: Any, reference: code_reading.Reference) -> tuple[Any, str]:
        """The part of a module or namespace that is used, and its name.

        The rest may change freely, such as the number of realizations among a script's arguments.
        """
        name = reference.name
        for attribute in reference.attributes:
            if value is os and attribute in ("environ", "getenv"):
                return os.environ, "os.environ"
            is_own = isinstance(value, ModuleType) and self._is_users(value.__name__)
            if not (is_own or type(value) in _NAMESPACES) or attribute not in vars(value):
                break
            value, name = vars(value)[attribute], f"{name}.{attribute}"
        return value, name

    def _is_users(self, module: object) -> bool:
        return str(module).partition(".")[0] == self._package or is_users_module(module)

    def _note_path(self, text: str) -> None:
        if text.lower().endswith(_UNSEEN_SUFFIXES):
            self.file_names.add(text)
        elif len(self.folders) < 100 and len(text) < 1000 and os.path.isdir(text):
            self.folders.add(text)

    def _note_import(self, module: str) -> None:
        self.libraries.add(module)
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(module)
            if spec and spec.origin and spec.has_location and not is_library_file(spec.origin):
                self.imported.add(spec.origin)


def _attributes(owner: ModuleType | type) -> dict[str, Any]:
    """A module's or class's attributes, without those that Python keeps for itself."""
    return {
        key: entry
        for key, entry in sorted(vars(owner).items())
        if inspect.isfunction(entry) or not key.startswith(("__", "_abc_"))
    }


def _existing(names: Iterable[str], folders: Iterable[str]) -> set[str]:
    """The files of these names: in the working folder, or else in `folders`."""
    found: set[str] = set()
    for name in names:
        inside = (os.path.join(folder, name.lstrip("/")) for folder in folders)
        found.update([name] if os.path.isfile(name) else filter(os.path.isfile, inside))
    return found
