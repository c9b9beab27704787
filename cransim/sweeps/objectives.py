"""What a sweep's dataset, or a selection of one, says about its objectives and bounds."""

import json

import numpy as np
import xarray as xr

from cransim.model.parameters import PARAMETERS
from cransim.model.system import THROUGHPUT
from cransim.solver.solution import OF_OBJECTIVE
from cransim.sweeps.variables import (
    OBJECTIVE_VALUE,
    OBJECTIVE_VARIABLES,
    ZERO_FORCING_NOTE,
    objective_attrs,
)


def is_namesake(coordinate: xr.DataArray) -> bool:
    """Whether one with a built-in name is an own parameter. Its long name is then that name."""
    return coordinate.attrs.get("long_name") == coordinate.name


def built_in(dataset: xr.Dataset, name: str) -> xr.DataArray | None:
    """The coordinate of a built-in parameter."""
    return dataset[name] if name in dataset.coords and not is_namesake(dataset[name]) else None


def is_set(dataset: xr.Dataset, name: str) -> bool:
    """Whether a built-in parameter is off its default anywhere."""
    values = built_in(dataset, name)
    return values is not None and bool((values.values != PARAMETERS[name].default).any())


def above_one(dataset: xr.Dataset, symbol: str) -> xr.DataArray:
    """Where "U" or "L" is above 1. Wherever U is, a bound covers zero-forcing only."""
    values = built_in(dataset, symbol)
    if values is None and symbol == "L" and symbol in dataset.coords:  # a generator's keyword?
        takes = json.loads(dataset.attrs.get("spec", "{}")).get("own", {}).get("takes", {})
        if symbol in takes.get("", ()) and dataset[symbol].dtype.kind == "i":
            values = dataset[symbol]
    return xr.DataArray(False) if values is None else values > 1


def objectives_of(dataset: xr.Dataset) -> list[str]:
    objective = built_in(dataset, "objective")
    return [THROUGHPUT] if objective is None else np.unique(objective).tolist()


def main_variable(dataset: xr.Dataset) -> str:
    """What is averaged or drawn unless another is named. Several objectives share no unit."""
    objectives = objectives_of(dataset)
    return "throughput" if objectives == [THROUGHPUT] or len(objectives) > 1 else OBJECTIVE_VALUE


def with_objective_units(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with the units of its objective, once one has been selected from several."""
    if built_in(dataset, "objective") is None:  # it was dropped, or has always been the throughput
        return dataset
    objectives = objectives_of(dataset)
    for name in OBJECTIVE_VARIABLES:
        if name in dataset and dataset[name].attrs.get("units") == OF_OBJECTIVE:
            attrs = objective_attrs(name, objectives)
            if attrs and dataset[name].attrs.get("long_name", "").endswith(ZERO_FORCING_NOTE):
                attrs["long_name"] += ZERO_FORCING_NOTE
            dataset = dataset.assign({name: dataset[name].assign_attrs(attrs)})
    return dataset
