"""Own functions as bytes, for the workers."""

import io
import pickle
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any, ForwardRef

import cloudpickle

from cransim.model.errors import InputError
from cransim.sweeps.user_code.copies import Copy
from cransim.sweeps.user_code.own_functions import OwnFunction
from cransim.sweeps.user_code.signatures import annotation_texts
from cransim.sweeps.user_code.user_modules import (
    forget_imports,
    is_users_module,
    local_modules,
    noting_imports,
)

_FUNCTION_ATTRIBUTES = (
    "__name__", "__qualname__", "__module__", "__doc__", "__dict__", "__defaults__",
    "__kwdefaults__",
)  # fmt: skip


def pack(functions: Mapping[str, OwnFunction], files: Mapping[str, Sequence[str]]) -> bytes:
    """The functions with the code of the user's modules, which workers may be unable to import.

    Each goes with the `files` that it names. Each is pickled separately, so that a cache which
    they share cannot hide which files they read.
    """
    names = {name for function in functions.values() for name in local_modules(function)}
    added = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return pickle.dumps({name: _pickled((functions[name], files[name])) for name in functions})
    except Exception as error:
        raise InputError(
            f"an own function cannot be sent to the workers: {error}. Create that object inside "
            "the function, or install it as a package on every worker."
        ) from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class _Packer(cloudpickle.Pickler):
    """From Python 3.14 on, annotations may name what only a type checker imports."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ForwardRef):  # a dataclass's, which holds its module's globals
            return ForwardRef, (value.__forward_arg__,)
        if isinstance(value, type) and _has_lazy_annotations(value):
            with suppress(Exception):  # cloudpickle keeps a class's only once they are evaluated
                _ = value.__annotations__
        try:
            return super().reducer_override(value)
        except Exception:
            if not hasattr(value, "__annotate__") or not isinstance(value, FunctionType):
                raise
            return super().reducer_override(_annotated_with_text(value))


def _has_lazy_annotations(owner: type) -> bool:
    return "__annotate_func__" in vars(owner) and is_users_module(owner.__module__)


def _pickled(value: Any) -> bytes:
    file = io.BytesIO()
    _Packer(file).dump(value)
    return file.getvalue()


def _annotated_with_text(function: FunctionType) -> FunctionType:
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    for name in _FUNCTION_ATTRIBUTES:
        setattr(copy, name, getattr(function, name))
    copy.__annotations__ = annotation_texts(function)
    return copy


def unpack(packed: bytes) -> dict[str, tuple[OwnFunction, Sequence[str]]]:
    """The inverse of `pack`, on a worker."""
    forget_imports()
    with noting_imports():
        return {name: Copy(data).load() for name, data in pickle.loads(packed).items()}


def copy_of(packed: bytes, name: str) -> OwnFunction:
    """One of the packed functions, as a worker would get it."""
    return Copy(pickle.loads(packed)[name]).load()[0]
