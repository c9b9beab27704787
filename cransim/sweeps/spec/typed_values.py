"""Keys and values as people type them: other letter case, numbers in quotes, lone values."""

import json
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from cransim.model.declaration import Parameter
from cransim.model.errors import InputError, unknown_name
from cransim.sweeps.spec.grid import to_12_digits
from cransim.sweeps.spec.own_parameters import OwnParameter
from cransim.sweeps.spec.single_precision import as_decimals

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_RANGE = ("start", "stop", "step")


def plain_key(key: object) -> str:
    return str(key).strip().replace("-", "_")


def table_of(what: str, value: Any) -> Mapping[Any, Any]:
    """`value` as a table, which is empty if it is left out."""
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{what} is {value!r}, but must be a table of names and values.")
    return value or {}


def known_keys(what: str, value: Any, allowed: Iterable[str]) -> dict[str, Any]:
    """A table under the proper spellings of its keys, without the entries that are None."""
    table, names = {}, tuple(allowed)
    for key, entry in table_of(what, value).items():
        name = plain_key(key).lower()
        if name not in names:
            raise unknown_name(f"key in {what}:", key, names)
        if name in table:
            raise InputError(f"{what} sets {name} twice.")
        table[name] = entry
    return {name: entry for name, entry in table.items() if entry is not None}


def as_list(value: Any) -> list[Any]:
    """The entries of a list, an array or a range; a lone value counts as a list of one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def unquoted(value: Any) -> Any:
    """`value` with each number in quotes made a number. Other text is left for the checks."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return [unquoted(entry) for entry in value]
    if isinstance(value, str) and _NUMBER.fullmatch(text := value.strip().replace("−", "-")):
        return int(text) if text.lstrip("+-").isdigit() and len(text) < 100 else float(text)
    return value


def value_of(parameter: Parameter, value: Any) -> Any:
    """A valid value of `parameter`."""
    if isinstance(parameter, OwnParameter):  # only its function knows whether "1" is a number
        return parameter.check(value)
    value = unquoted(value)
    if isinstance(value, list) and len(value) == 1 and not isinstance(value[0], list):
        value = value[0]
    if isinstance(value, str) and parameter.choices:
        value = {name.lower(): name for name in parameter.choices}.get(value.strip().lower(), value)
    return parameter.check(value)


def axis_of(parameter: Parameter, value: Any, most: int) -> tuple[Any, ...]:
    """The values of an axis, from a list or a range, of which there may be `most`."""
    what, value = f"the axis {parameter.symbol}", as_decimals(value)
    if isinstance(value, Mapping):
        value = _expand(what, known_keys(what, value, _RANGE), most)
    if isinstance(value, range):
        value = value[: most + 1]
    entries = as_list(value)
    if not 0 < len(entries) <= most:
        raise InputError(f"{what} must have from 1 to {most:,} values.")
    values = distinct(what, [to_12_digits(value_of(parameter, entry)) for entry in entries])
    distinct(what, map(label_of, values))
    return values


def label_of(value: Any) -> str:
    """A value as it is labelled along an axis that is not all numbers."""
    return value if isinstance(value, str) else json.dumps(value)


def distinct(what: str, values: Iterable[Any]) -> tuple[Any, ...]:
    seen: dict[Any, None] = {}
    for value in values:
        if value in seen:
            raise InputError(f"{what} lists {value!r} twice.")
        seen[value] = None
    return tuple(seen)


def real(name: str, value: Any, low: float = -1e15, high: float = 1e15) -> float:
    """A finite number within its limits."""
    return float(value_of(Parameter(name, name, "draw", name, 0.0, low=low, high=high), value))


def _expand(what: str, table: dict[str, Any], most: int) -> list[float]:
    """start, start + step, ... up to and including stop, in decimal arithmetic or as integers."""
    if "start" not in table or "stop" not in table:
        raise InputError(f"{what} needs start and stop, as in {{start = 8, stop = 64, step = 8}}.")
    start, stop, step = (Decimal(repr(real(key, table.get(key, 1)))) for key in _RANGE)
    if step == 0 or (stop - start) * step < 0:
        raise InputError(f"{what} never gets from {start} to {stop} in steps of {step}.")
    count = min(int((stop - start) / step) + 1, most + 1)
    are_whole = all(isinstance(unquoted(table.get(key, 1)), int) for key in ("start", "step"))
    return [(int if are_whole else float)(start + index * step) for index in range(count)]
