"""Users' own schemes: naming them, importing them, and packing them for workers."""

import hashlib
import importlib
import importlib.util
import inspect
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import ModuleType

import cloudpickle

from cransim.model.allocation import Allocation
from cransim.model.channels import Channels
from cransim.model.errors import InputError, unknown_name
from cransim.model.system import System
from cransim.solver.schemes import SCHEMES
from cransim.sweeps.user_code.user_modules import (
    forget_imports,
    home_module,
    local_modules,
    noting_imports,
)

OwnScheme = Callable[[Channels, System], Allocation]

_NAME = re.compile(r"\w[\w .+-]{0,63}")


def named(given: Mapping[str, OwnScheme] | Iterable[OwnScheme] | None) -> dict[str, OwnScheme]:
    """Own schemes by name. In a list, each goes by its function's name."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
        pairs = [(getattr(function, "__name__", repr(function)), function) for function in listed]
    taken = set(SCHEMES)
    for name, function in pairs:
        if not callable(function):
            raise InputError(f"own scheme {function!r} must be a function of (channels, system).")
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(
                f'own scheme {name!r} needs a plain name, as in own_schemes={{"greedy": function}}.'
            )
        if name.lower() in taken:
            raise InputError(f"the scheme name {name!r} is taken; give yours another.")
        taken.add(name.lower())
    return dict(pairs)


def import_schemes(references: Iterable[str]) -> dict[str, OwnScheme]:
    """Own schemes from the command line, each `[NAME=]FILE.py:FUNCTION` or `MODULE:FUNCTION`."""
    schemes: dict[str, OwnScheme] = {}
    for reference in references:
        match = re.fullmatch(r"(?:([^=/\\]+)=)?(.+):(\w+)", reference)
        if not match:
            raise InputError(
                f"--own-scheme is {reference!r}, but must be FILE.py:FUNCTION or MODULE:FUNCTION."
            )
        name, place, attribute = match[1] or match[3], match[2], match[3]
        if name in schemes:
            raise InputError(f"two own schemes are named {name}; write NAME={reference}.")
        module = _import(place)
        if not hasattr(module, attribute):
            functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
            raise unknown_name(f"function in {place}:", attribute, functions)
        schemes[name] = getattr(module, attribute)
    return schemes


def source_files(schemes: Mapping[str, OwnScheme]) -> list[Path]:
    """The files that define the schemes."""
    modules = (sys.modules.get(home_module(function)) for function in schemes.values())
    return [Path(file) for module in modules if (file := getattr(module, "__file__", None))]


def pack(schemes: Mapping[str, OwnScheme], files: Mapping[str, Sequence[str]]) -> bytes:
    """The schemes with the code of the user's modules, which workers may be unable to import.

    Each goes with the `files` that it names. Each is pickled separately, so that a cache which
    they share cannot hide which files they read.
    """
    names = {name for function in schemes.values() for name in local_modules(function)}
    added = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return pickle.dumps(
            {name: cloudpickle.dumps((schemes[name], files[name])) for name in schemes}
        )
    except Exception as error:
        raise InputError(
            f"an own scheme cannot be sent to the workers: {error}. Create that object inside "
            "the function, or install the scheme as a package on every worker."
        ) from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> dict[str, tuple[OwnScheme, Sequence[str]]]:
    """The inverse of `pack`, on a worker."""
    forget_imports()
    with noting_imports():
        return {name: pickle.loads(data) for name, data in pickle.loads(packed).items()}


def _import(place: str) -> ModuleType:
    path = Path(place).expanduser().resolve() if place.endswith(".py") else None
    if path and not path.is_file():
        raise InputError(f"cannot read {place}: no such file.")
    folder = str(path.parent) if path else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        if path is None:
            return importlib.import_module(place)
        # Under a name of its own, since the file may be called like a library.
        name = "own_scheme_" + hashlib.sha256(os.fsencode(path)).hexdigest()[:12]
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
        return module
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {place}: {type(error).__name__}: {error}") from error
