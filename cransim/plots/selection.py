"""Finding a sweep's axes, variables and values by the names that a user gives, and cutting it."""

import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from cransim.model.errors import InputError, listed, unknown_name
from cransim.model.parameters import PARAMETERS
from cransim.sweeps.spec.single_precision import decimal_of_single


def axes_of(dataset: xr.Dataset) -> list[str]:
    return [str(dim) for dim in dataset["status"].dims if dim not in ("scheme", "realization")]


def variables_of(dataset: xr.Dataset) -> list[str]:
    """The numbers of which there is one a solve."""
    dims = set(dataset["status"].dims)
    return [
        str(name)
        for name, array in dataset.items()
        if array.dtype.kind in "iuf" and set(array.dims) == dims
    ]


def is_numeric(axis: xr.DataArray | np.ndarray) -> bool:
    return axis.dtype.kind in "iuf"


def without_booleans(dataset: xr.Dataset) -> xr.Dataset:
    """Parameters that are True or False as text, since `sel` takes booleans for a mask."""
    flags = {name: flag.variable for name, flag in dataset.coords.items() if flag.dtype.kind == "b"}
    return dataset.assign_coords(
        {name: (flag.dims, flag.values.astype(str), flag.attrs) for name, flag in flags.items()}
    )


def matching(what: str, name: object, allowed: Sequence[str]) -> str:
    """The entry of `allowed` that `name` spells in any case, or whose Python name it is."""
    if isinstance(name, str):
        symbol = PARAMETERS[name].symbol if name in PARAMETERS else name
        if name in allowed:
            return name
        for spelling in (name, symbol):
            for known in allowed:
                if known.lower() == spelling.lower():
                    return known
    raise unknown_name(what, name, allowed)


def selectable(dataset: xr.Dataset, name: object) -> str:
    return matching("axis", name, ["scheme", *axes_of(dataset)])


def find_value(axis: xr.DataArray, wanted: Any) -> Any:
    """The value of `axis` that `wanted` is or spells; None if there is none."""
    present = axis.values.tolist()
    if is_numeric(axis):
        try:
            number = float(wanted)
        except (TypeError, ValueError):
            return None
        spelt = {decimal_of_single(value): value for value in present}
        return (spelt | {value: value for value in present}).get(number)
    text = str(wanted)
    loose = {str(value).lower(): value for value in present}
    return text if text in present else loose.get(text.strip().lower())


def selected(dataset: xr.Dataset, selection: object) -> xr.Dataset:
    """The sweep cut down to some values of its axes or schemes. A name's values add up."""
    if not isinstance(selection, Mapping):
        raise InputError(f"select is {selection!r}, but must be a dict, as in {{'K': [4, 8]}}.")
    wanted: dict[str, list[Any]] = {}
    for name, given in selection.items():
        dim = selectable(dataset, name)
        given = given.tolist() if hasattr(given, "tolist") else given
        given = given.values.tolist() if isinstance(given, xr.DataArray) else given
        many = isinstance(given, Iterable) and not isinstance(given, str)
        values = wanted.setdefault(dim, [])
        for value in given if many else [given]:
            values.append(find_value(dataset[dim], value))
            if values[-1] is None:
                only = listed(dataset[dim].values.tolist(), 40)
                shown = value if is_numeric(dataset[dim]) else repr(value)
                raise InputError(f"{dim} has no value {shown}, only {only}.")
        if not values:
            raise InputError(f"select names no value of {dim}.")
    return dataset.sel({dim: list(dict.fromkeys(values)) for dim, values in wanted.items()})


def without_lone_axes(dataset: xr.Dataset, *kept: str | None) -> xr.Dataset:
    """The sweep with its numeric axes in order. An axis with one value becomes a setting."""
    axes = axes_of(dataset)
    dataset = dataset.sortby([axis for axis in axes if is_numeric(dataset[axis])])
    return dataset.squeeze([axis for axis in axes if dataset.sizes[axis] == 1 and axis not in kept])


def advice_to_select(axis: xr.DataArray, how_many: str = "some") -> str:
    name, value = str(axis.name), axis.values.tolist()[0]
    flag = shlex.quote(f"{name}={value}")
    return f"Choose {how_many}, as in --select {flag} (select={ ({name: value})!r})."


def facets_of(
    dataset: xr.Dataset, dims: Sequence[str], most: int, room: str = "a figure may have"
) -> list[dict[str, Any]]:
    """Every combination of the values of `dims`."""
    count = math.prod(dataset.sizes[dim] for dim in dims)
    if count > most:
        raise InputError(
            f"the values of {', '.join(dims)} make {count} panels, but {room} {most}. "
            + advice_to_select(dataset[dims[0]])
        )
    values = product(*(dataset[dim].values.tolist() for dim in dims))
    return [dict(zip(dims, entry, strict=True)) for entry in values]
