"""The built-in settings of a sweep's dataset, or of a selection of one, apart from a user's own."""

import json
from collections.abc import Container, Hashable

import numpy as np
import xarray as xr

from cransim.model.parameters import PARAMETERS
from cransim.model.system import THROUGHPUT
from cransim.solver.schemes import RESERVED_SCHEMES, SCHEMES
from cransim.solver.solution import STATUSES, UNDECIDED

_SCOPE = "bound_scope"


def is_namesake(coordinate: xr.DataArray) -> bool:
    """Whether one with a built-in name is an own parameter. Its long name is then that name."""
    return coordinate.attrs.get("long_name") == coordinate.name


def built_in(dataset: xr.Dataset, name: str) -> xr.DataArray | None:
    """The coordinate of a built-in parameter."""
    return dataset[name] if name in dataset.coords and not is_namesake(dataset[name]) else None


def built_in_schemes(dataset: xr.Dataset) -> set[str]:
    """The names that mean built-in schemes here. A later one's may be that of an own scheme.

    The attributes tell them apart. Where those are lost, so does a status that no own scheme gets.
    """
    swept = json.loads(dataset.attrs.get("spec", "{}")).get("schemes", ())
    own = json.loads(dataset.attrs.get("fingerprints", "{}")).get("schemes", swept)
    names = set(RESERVED_SCHEMES) | (SCHEMES.keys() & swept).difference(own)
    for name in (SCHEMES.keys() - names).intersection(np.ravel(dataset["scheme"])):
        is_solved = dataset["status"].isin(list(STATUSES.keys() - {UNDECIDED}))
        if (is_solved & (dataset["scheme"] == name)).any():
            names.add(name)
    return names


def is_set(dataset: xr.Dataset, name: str) -> bool:
    """Whether a built-in parameter is off its default anywhere."""
    values = built_in(dataset, name)
    return values is not None and bool((values.values != PARAMETERS[name].default).any())


def above_one(dataset: xr.Dataset, symbol: str) -> xr.DataArray:
    """Where "U" or "L" is above 1."""
    values = built_in(dataset, symbol)
    if values is None and symbol == "L" and symbol in dataset.coords:  # a generator's keyword?
        takes = json.loads(dataset.attrs.get("spec", "{}")).get("own", {}).get("takes", {})
        if symbol in takes.get("", ()) and dataset[symbol].dtype.kind == "i":
            values = dataset[symbol]
    return xr.DataArray(False) if values is None else values > 1


def scope_name(dataset: xr.Dataset) -> str | None:
    """That of the coordinate which holds the bounds' scopes, if there is one."""
    for name, coordinate in dataset.coords.items():
        is_text = coordinate.dtype.kind in "OU"
        if str(name).rstrip("_") == _SCOPE and is_text and not is_namesake(coordinate):
            return str(name)
    return None


def scope_coordinate(scopes: xr.Variable, taken: Container[Hashable]) -> dict[str, xr.Variable]:
    """That coordinate, from `scopes` over the schemes and some axes.

    It keeps the dimensions that change it. If none does it keeps `scheme`, so that xarray can merge
    sweeps of different schemes. Its name gives way to those that are `taken`.
    """
    for dim in sorted(scopes.dims, key=lambda dim: dim == "scheme"):
        if scopes.dims != ("scheme",) and scopes.size and (scopes == scopes.isel({dim: 0})).all():
            scopes = scopes.isel({dim: 0})
    name = _SCOPE
    while name in taken:
        name += "_"
    attrs = {"units": "1", "long_name": "Scope of the bound"}
    return {name: xr.Variable(scopes.dims, scopes.values.astype(str), attrs)}


def objectives_of(dataset: xr.Dataset) -> list[str]:
    objective = built_in(dataset, "objective")
    return [THROUGHPUT] if objective is None else np.unique(objective).tolist()
