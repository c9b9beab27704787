"""Copies of own functions, made from packed bytes, and references to them across processes."""

import io
import pickle
import uuid
import weakref
from typing import Any

_COPIES: "weakref.WeakValueDictionary[str, Copy]" = weakref.WeakValueDictionary()
_ORIGINS: "weakref.WeakKeyDictionary[Any, tuple[Copy, int]]" = weakref.WeakKeyDictionary()
# In a spawned process: the copies that it may need, and those that it has loaded.
_WAITING: dict[str, bytes] = {}
_KEPT: list[Any] = []


class Copy:
    """One loading of packed bytes. Each makes the same functions and classes, in the same order."""

    def __init__(self, data: bytes, key: str | None = None) -> None:
        self.data, self.key = data, key or uuid.uuid4().hex
        self.parts: list[weakref.ref[Any]] = []
        _COPIES[self.key] = self

    def load(self) -> Any:
        loader = _Loader(io.BytesIO(self.data))
        loader.made = []
        result = loader.load()
        self.parts = list(map(weakref.ref, loader.made))
        _ORIGINS.update((part, (self, index)) for index, part in enumerate(loader.made))
        return result


class _Loader(pickle.Unpickler):
    """Notes the functions and classes that cloudpickle makes, and has it make the classes anew.

    In the process that packed a class, it would take the original and replace its methods with
    copies, which no longer see the user's later edits.
    """

    made: list[Any]

    def find_class(self, module: str, name: str) -> Any:
        found, made = super().find_class(module, name), self.made
        is_class = name.startswith("_make_skeleton_")
        if not (module.startswith("cloudpickle") and (is_class or name == "_make_function")):
            return found

        def make(*parts: Any) -> Any:
            untracked = (*parts[:-2], None, parts[-1]) if is_class else parts
            made.append(found(*untracked))
            return made[-1]

        return make


def reference_to(part: Any, with_code: bool) -> Any:
    """How to pickle a function or class of a copy for a related process; else NotImplemented.

    That process has the copy too, with one set of globals, as if it had imported the user's module.
    """
    if part not in _ORIGINS:
        return NotImplemented
    copy, index = _ORIGINS[part]
    return _part_of, (copy.key, index, copy.data if with_code else None)


def all_copies() -> dict[str, bytes]:
    """What `adopt` needs in a spawned process."""
    return _WAITING | {key: copy.data for key, copy in _COPIES.items()}


def adopt(copies: dict[str, bytes]) -> None:
    """Be able to follow references to these copies. Each is loaded when it is first needed."""
    _WAITING.update(copies)


def _part_of(key: str, index: int, data: bytes | None) -> Any:
    if (copy := _COPIES.get(key)) is None:
        copy = Copy(data or _WAITING[key], key)
        _KEPT.append(copy.load())
    return copy.parts[index]()
