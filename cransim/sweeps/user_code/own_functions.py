"""Users' own schemes and channel generators: naming and importing them."""

import hashlib
import importlib
import importlib.util
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from cransim.model.errors import InputError, unknown_name
from cransim.solver.schemes import RESERVED_SCHEMES
from cransim.sweeps.user_code.user_modules import (
    home_module,
)

OwnFunction = Callable[..., Any]
OwnSchemes = Mapping[str, OwnFunction] | Iterable[OwnFunction] | None

GENERATOR = ""
"""The channel generator's key among the own functions. No scheme can have this name."""

_LONGEST_NAME = 200


def describe(name: str) -> str:
    """An own function, for a message."""
    return "the channel generator" if name == GENERATOR else f"the own scheme {name}"


def name_key(name: object) -> str:
    """What all spellings of a scheme's name have in common."""
    return str(name).strip().lower()


def named(given: OwnSchemes) -> dict[str, OwnFunction]:
    """Own schemes by name. In a list, each goes by its function's name."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
        pairs = [(getattr(function, "__name__", "<lambda>"), function) for function in listed]
    taken = set(RESERVED_SCHEMES)
    for name, function in pairs:
        if not callable(function):
            raise InputError(f"own scheme {function!r} must be a function of (channels, system).")
        if name == "<lambda>" and not isinstance(given, Mapping):
            raise InputError(
                f"own scheme {function!r} needs a plain name, as in "
                'own_schemes={"greedy": function}.'
            )
        is_text = isinstance(name, str) and name.isprintable()
        if not (is_text and name.strip() and len(name) <= _LONGEST_NAME):
            raise InputError(
                f"the scheme name {name!r} must be printable text of 1 to {_LONGEST_NAME} "
                "characters."
            )
        if name_key(name) in taken:
            raise InputError(f"the scheme name {name!r} is taken; give yours another.")
        taken.add(name_key(name))
    return {str(name): function for name, function in pairs}


def import_schemes(references: Iterable[str]) -> dict[str, OwnFunction]:
    """Own schemes from the command line, each `[NAME=]FILE.py:FUNCTION` or `MODULE:FUNCTION`."""
    schemes: dict[str, OwnFunction] = {}
    for reference in references:
        name, source = _name_and_source(reference)
        function = import_function("--own-scheme", source)
        name = name or source.rpartition(":")[2]
        if name in schemes:
            raise InputError(f"two own schemes are named {name}; put NAME= before one of them.")
        schemes[name] = function
    return schemes


def import_function(flag: str, source: str) -> OwnFunction:
    """The function `FILE.py:FUNCTION` or `MODULE:FUNCTION`."""
    match = re.fullmatch(r"(.+):(\w+)", source)
    if not match:
        raise InputError(f"{flag} is {source!r}, but must be FILE.py:FUNCTION or MODULE:FUNCTION.")
    place, attribute = match.groups()
    module = _import(place)
    if not hasattr(module, attribute):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise unknown_name(f"function in {place}:", attribute, functions)
    return getattr(module, attribute)


def _name_and_source(reference: str) -> tuple[str, str]:
    """Both a name and a path may hold an equals sign, so the split must leave a file if it can."""
    cuts = [match.start() for match in re.finditer("=", reference) if match.start()]
    splits = [(reference[:cut], reference[cut + 1 :]) for cut in cuts]
    is_path_first = not splits or re.search(r"[/\\]", splits[0][0])
    for name, source in [("", reference), *splits] if is_path_first else splits:
        if os.path.isfile(os.path.expanduser(source.rpartition(":")[0])):
            return name, source
    return splits[-1] if splits else ("", reference)


def source_files(functions: Mapping[str, OwnFunction]) -> list[Path]:
    """The files that define the functions."""
    modules = (sys.modules.get(home_module(function)) for function in functions.values())
    return [Path(file) for module in modules if (file := getattr(module, "__file__", None))]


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
