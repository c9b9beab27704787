"""Telling when an own scheme has changed, so that a resumed sweep never mixes two of them.

A fingerprint is a digest of the scheme's code, and of all the user's code and data that it refers
to. A library's functions and classes count by name.

A digest has two forms, written once if they are equal. The first is that of release 0.2.0, and must
never change. The portable one is the same in all versions of Python.
"""

import argparse
import functools
import hashlib
import inspect
import os
from collections.abc import Iterable, Iterator
from pathlib import PurePath
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from cransim.model.channels import Channels
from cransim.sweeps.user_code import code_reading
from cransim.sweeps.user_code.named_files import NamedFiles
from cransim.sweeps.user_code.object_contents import UnidentifiedError, contents, phase_digest
from cransim.sweeps.user_code.portable_classes import portable_attributes, typing_members
from cransim.sweeps.user_code.user_modules import home_module, is_users_module

PREFIX = "v2:"
"""Starts each digest. Those without it are `old_fingerprint`'s."""

_FORMS = "|"
_PHASES = "+"  # comes before the digest of the phases of any `Channels` that a function holds
_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))
_NAMESPACES = (SimpleNamespace, argparse.Namespace)
_WHOLE_ACCESS = {"vars", "getattr", "__dict__", "_get_kwargs"}
_SURROUNDINGS = {"environ": "os.environ", "getenv": "os.environ", "argv": "sys.argv"}


class Fingerprint(NamedTuple):
    digest: str
    files: tuple[str, ...]  # that the scheme names, and may open without Python's `open`
    unidentified: tuple[str, ...]  # what it uses whose changes would go unnoticed
    unnamed: dict[str, str]  # a digest of each namespace entry that its code never names
    generators: tuple[str, ...]  # the names of the seeded NumPy generators that it holds


def fingerprint(scheme: object) -> Fingerprint:
    released, portable = (_one_form(scheme, is_portable) for is_portable in (False, True))
    digest = joined_forms(released.digest, portable.digest)
    return portable._replace(digest=digest, unnamed=released.unnamed)


def joined_forms(*forms: str) -> str:
    return _FORMS.join(dict.fromkeys(forms))


def _one_form(scheme: object, is_portable: bool) -> Fingerprint:
    walk = _Walk(home_module(scheme).partition(".")[0], is_portable)
    parts = [walk.digest(scheme, "the scheme"), *walk.named_entries()]
    phases = b"".join(walk.phases).hex()
    replaced = (getattr(scheme, "__kwdefaults__", None) or {}).get("rng")
    generators = tuple(name for name, value in walk.generators if value is not replaced)
    files, readers = walk.files.resolve(walk.names)
    unidentified = (
        *walk.unidentified,
        *sorted({what for name, what in _SURROUNDINGS.items() if name in walk.names}),
        *(f"the files that {name} opens" for name in readers),
    )
    unnamed: dict[str, str] = {}
    for key, value in walk.entries:  # it grows by the entries of nested namespaces
        unnamed[key] = _hex(unnamed.get(key, "").encode() + walk.digest(value, key))[:12]
    digest = PREFIX + _hex(b"\0".join(parts)) + (phases and _PHASES + _hex(phases.encode()))
    return Fingerprint(digest, tuple(files), unidentified, unnamed, generators)


def is_same_digest(first: str, second: str) -> bool:
    """Whether two digests are of one function. One from before there were phases lacks theirs."""
    ones, others = first.split(_FORMS), second.split(_FORMS)
    if len(ones) == len(others):  # in later Pythons, the released form misses some changes
        ones, others = ones[-1:], others[-1:]
    return any(
        all(a == b for a, b in zip(one.split(_PHASES), other.split(_PHASES), strict=False))
        for one in ones
        for other in others
    )


def _hex(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class _Walk:
    """One pass over all that a scheme refers to. `package` is the user's even if installed."""

    def __init__(self, package: str, is_portable: bool) -> None:
        self._is_portable = is_portable
        self._package = None if package == "cransim" else package
        self._seen: dict[int, tuple[bytes, Any]] = {}  # holds each value, so its id stays its own
        self.unidentified: dict[str, None] = {}
        self.generators: list[tuple[str, np.random.Generator]] = []
        self.phases: list[bytes] = []
        self.files = NamedFiles()
        self.names: set[str] = set()  # of the attributes, functions and libraries in the code
        self.entries: list[tuple[str, Any]] = []  # of namespaces that are passed on whole

    def named_entries(self) -> Iterator[bytes]:
        """Take out the `entries` that the code names, and give their digests.

        The rest, such as the number of realizations among a script's arguments, seem unused.
        """
        while True:
            takes_all = bool(self.names & _WHOLE_ACCESS)
            used = [takes_all or key in self.names for key, _ in self.entries]
            if not any(used):
                return
            key, value = self.entries.pop(used.index(True))
            yield key.encode() + self.digest(value, key)

    def digest(self, value: Any, name: str) -> bytes:
        """What identifies `value`, without addresses or line numbers. `name` is for warnings."""
        if isinstance(value, str | PurePath):
            self.files.note_text(os.fspath(value))
        if type(value) in _SCALARS or isinstance(value, PurePath):
            return repr(value).encode()
        if id(value) not in self._seen:
            self._seen[id(value)] = b"cycle", value
            try:
                parts = list(self._parts(value, name))
                if isinstance(value, np.random.Generator):
                    self.generators.append((name, value))
                if isinstance(value, Channels):
                    self.phases.append(phase_digest(value))
            except Exception:
                self.unidentified[f"{name} ({type(value).__name__})"] = None
                parts = [type(value).__name__.encode()]
            self._seen[id(value)] = hashlib.sha256(b"\0".join(parts)).digest(), value
        return self._seen[id(value)][0]

    def _parts(self, value: Any, name: str) -> Iterator[bytes]:
        is_array = type(value) is np.ndarray or isinstance(value, np.generic)
        if is_array and not value.dtype.hasobject:
            is_padded = value.dtype.char in "gG"  # a long double has bytes without meaning
            data = repr(value.tolist()).encode() if is_padded else value.tobytes()
            yield repr((value.dtype.descr, value.shape)).encode() + data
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
        if type(value) in _NAMESPACES:
            self.entries += sorted(vars(value).items())
            return [type(value).__name__]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, ModuleType):
            self.names.add(value.__name__.partition(".")[0])
            return [_attributes(value) if self._is_users(value.__name__) else value.__name__]
        if type(value).__name__ == "JitClassType":  # Numba's, whose name holds an address
            return [value.class_type.jit_methods, value.class_type.jit_props]
        if isinstance(value, type) and self._is_users(value.__module__):
            fields = getattr(value, "model_fields", {})  # pydantic's
            defaults = {
                key: (field.default, field.default_factory) for key, field in fields.items()
            }
            attributes = _attributes(value)
            if self._is_portable:
                attributes = portable_attributes(value, attributes)
            return [value.__bases__, attributes, defaults]
        if self._is_portable and (members := typing_members(value)):
            return members
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if hasattr(value, "__wrapped__") and not self._is_users(type(value).__module__):
            return [value.__wrapped__, getattr(value, "registry", None)]  # as of singledispatch
        if isinstance(value, type | np.ufunc) or inspect.isroutine(value):
            return self._library_code(value)
        if inspect.isdatadescriptor(value) and not self._is_users(type(value).__module__):
            return [type(value).__name__]  # a slot, or a named tuple's field
        return [type(value), *contents(value)]

    def _library_code(self, value: Any) -> list[Any]:
        """Its name, and what it is bound to."""
        library = str(getattr(value, "__module__", None)).partition(".")[0]
        self.names |= {library, value.__name__}
        if value.__name__.endswith("(vectorized)"):  # by `frompyfunc`, which hides the function
            raise UnidentifiedError
        bound = getattr(value, "__self__", None)
        enclosed = []
        if isinstance(value, FunctionType) and "<locals>" in value.__qualname__:
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return [library, value.__name__, None if isinstance(bound, ModuleType) else bound, enclosed]

    def _function_parts(self, function: FunctionType) -> Iterator[bytes]:
        name = function.__name__
        self.digest(code_reading.constants(function.__code__), name)  # for the paths among them
        self.files.folders.add(os.path.dirname(function.__code__.co_filename))
        for module in code_reading.imported_names(function):
            self.files.note_import(module.partition(".")[0])
        for code in code_reading.nested_codes(function.__code__):
            self.names.update(part for used in code.co_names for part in used.split("."))
        yield self.digest(code_reading.code_text(function, self._is_portable), name)
        settings = function.__defaults__, function.__kwdefaults__, vars(function)
        yield self.digest(settings, f"a default or attribute of {name}")
        for reference, value in code_reading.references(function, self._is_portable):
            yield self.digest(*self._followed(value, reference))

    def _followed(self, value: Any, reference: code_reading.Reference) -> tuple[Any, str]:
        """The part of a module or namespace that is used, and its name."""
        name = reference.name
        for attribute in reference.attributes:
            is_own = isinstance(value, ModuleType) and self._is_users(value.__name__)
            if not (is_own or type(value) in _NAMESPACES) or attribute not in vars(value):
                break
            value, name = vars(value)[attribute], f"{name}.{attribute}"
        return value, name

    def _is_users(self, module: object) -> bool:
        return str(module).partition(".")[0] == self._package or is_users_module(module)


def _attributes(owner: ModuleType | type) -> dict[str, Any]:
    """A module's or class's attributes, without those that Python keeps for itself."""
    return {
        key: entry
        for key, entry in sorted(vars(owner).items())
        if inspect.isfunction(entry) or not key.startswith(("__", "_abc_"))
    }
