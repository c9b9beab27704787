"""The digest of an own scheme in a dataset of cransim 0.1.0. Its value must never change.

It takes most objects by the name of their type, and so misses changes to them. In a later
Python it has a second form: the value in 3.11, as far as that can be known.
"""

import ast
import dis
import functools
import hashlib
import inspect
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from cransim.model.channels import Channels
from cransim.model.system import System
from cransim.sweeps.user_code.code_reading import nested_codes
from cransim.sweeps.user_code.fingerprint import joined_forms
from cransim.sweeps.user_code.portable_classes import portable_attributes
from cransim.sweeps.user_code.user_modules import local_modules

# fmt: off
_FIELDS = {
    Channels: ("gain_ul", "gain_dl", "user_xy", "rrh_xy"),
    System: (
        "fronthaul_limit", "fronthaul_mbps", "user_power_dbm", "rrh_power_dbm", "ul_weight",
        "dl_weight", "quantizer_bits", "bandwidth_hz", "noise_dbm_per_hz", "noise_figure_db",
        "duplex", "ul_band_subcarriers", "guard_subcarriers",
    ),
}
# fmt: on


def old_fingerprint(function: object) -> tuple[str, list[str]]:
    """The digest, and the types of the objects whose contents it leaves out."""
    local, forms = local_modules(function), []
    for as_in_311 in (True, False):
        digest, seen = hashlib.sha256(), dict[int, Any]()
        for part in _parts(function, local, seen, as_in_311):
            digest.update(part + b"\0")
        forms.append(digest.hexdigest())
    left_out = {type(value).__name__ for value in seen.values() if _is_left_out(value, local)}
    return joined_forms(*forms), sorted(left_out)


def _is_left_out(value: Any, local: set[str]) -> bool:
    if inspect.isdatadescriptor(value) or isinstance(value, tuple):
        return False
    if type(value).__module__ in local:
        return hasattr(value, "__slots__")
    is_followed = isinstance(value, (list, dict, functools.partial, ModuleType, *_FIELDS))
    return not (is_followed or hasattr(value, "__qualname__") or isinstance(value, np.ufunc))


def _parts(value: Any, local: set[str], seen: dict[int, Any], as_in_311: bool) -> Iterator[bytes]:
    """What identifies `value`, without addresses, file names, line numbers or comments."""
    if value is None or isinstance(value, str | bytes | int | float | complex | Path | range):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, set | frozenset):
        yield from sorted(b"".join(_parts(entry, local, dict(seen), as_in_311)) for entry in value)
    elif id(value) not in seen:
        is_first = not seen
        seen[id(value)] = value  # kept alive, so that its id is not used again
        for entry in _members(value, local, is_first, as_in_311):
            yield from _parts(entry, local, seen, as_in_311)


def _members(value: Any, local: set[str], is_first: bool, as_in_311: bool) -> list[Any]:
    if isinstance(value, list | tuple | dict):
        return [len(value), *(value.items() if isinstance(value, dict) else value)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, property):
        return [value.fget]
    if inspect.isfunction(value) and (is_first or value.__module__ in local):
        return _function_members(value, local, as_in_311)
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if isinstance(value, type) and value.__module__ in local:
        body = {key: entry for key, entry in vars(value).items() if not _is_bookkeeping(key, entry)}
        return [value.__bases__, portable_attributes(value, body) if as_in_311 else body]
    if type(value) in _FIELDS:
        return [type(value), {name: getattr(value, name) for name in _FIELDS[type(value)]}]
    if type(value).__module__ in local or isinstance(value, System | Channels):
        return [type(value), getattr(value, "__dict__", None)]
    if hasattr(value, "state_dict") and not isinstance(value, type):  # a neural network
        return [{key: np.asarray(entry.cpu()) for key, entry in value.state_dict().items()}]
    return [getattr(value, "__name__", type(value).__name__)]


def _is_bookkeeping(key: str, entry: Any) -> bool:
    return key.startswith("__") and not inspect.isfunction(entry)


def _function_members(function: Any, local: set[str], as_in_311: bool) -> list[Any]:
    codes = list(nested_codes(function.__code__))
    try:
        text: Any = ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function.__code__))))
    except (OSError, SyntaxError):
        text = None
    if text is None or function.__name__ == "<lambda>":
        text = [(code.co_code, code.co_names) for code in codes]
    # The constants too: the file may have been edited since the function was loaded.
    listed = [_loaded_constants(code) if as_in_311 else code.co_consts for code in codes]
    constants = [[c for c in each if isinstance(c, int | float)] for each in listed]
    names = sorted({name for code in codes for name in code.co_names})
    steps = (step for code in codes for step in dis.get_instructions(code))
    read = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
    used = [function.__globals__.get(name) for name in read if not name.startswith("__")]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # an empty cell
            used.append(cell.cell_contents)
    unopened = set(local)
    for entry in used:  # grows by what the function names in the user's modules
        if isinstance(entry, ModuleType) and entry.__name__ in unopened:
            unopened.remove(entry.__name__)
            used.extend(vars(entry).get(name) for name in names if not name.startswith("__"))
    return [text, constants, function.__defaults__, function.__kwdefaults__, *used]


def _loaded_constants(code: CodeType) -> tuple[Any, ...]:
    """Python 3.14 keeps small integers and the bounds of slices out of `co_consts`."""
    found: dict[str, Any] = {}
    for step in dis.get_instructions(code):
        if step.opcode in dis.hasconst or step.opname == "LOAD_SMALL_INT":
            found |= {repr(part): part for part in _unsliced(step.argval)}
    return tuple(found.values())


def _unsliced(value: Any) -> list[Any]:
    """The constants from which Python 3.11 builds an index such as `[0, 1:]`."""
    if isinstance(value, slice):
        return [value.start, value.stop, value.step]
    if isinstance(value, tuple) and any(isinstance(item, slice) for item in value):
        return [part for item in value for part in _unsliced(item)]
    return [value]
