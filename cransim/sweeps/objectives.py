"""What a sweep's dataset, or a selection of one, says about its objectives and bounds."""

import json
from functools import reduce

import numpy as np
import xarray as xr

from cransim.model.parameters import PARAMETERS
from cransim.model.system import THROUGHPUT
from cransim.solver.solution import OF_OBJECTIVE, OUTAGES
from cransim.sweeps.variables import (
    NO_RESULT,
    OBJECTIVE_VALUE,
    OBJECTIVE_VARIABLES,
    ZERO_FORCING_NOTE,
    objective_attrs,
)

_STORED_GAPS = ("Gap to the bound", "Gap to the upper bound", "Largest gap of a slot")  # long names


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


def gaps_of(dataset: xr.Dataset) -> xr.DataArray | None:
    """Each solve's gap, or that of its worst slot. NaN in an outage and for an own scheme.

    An old dataset lacks the stored gap, and a user may have dropped or replaced it, so it is also
    worked out from the bound. The smaller one counts, since a change of units widens the other.
    """
    status = dataset["status"]

    def find(name: str) -> xr.DataArray | None:
        if name not in dataset.data_vars or set(dataset[name].dims) != set(status.dims):
            return None
        return None if is_namesake(dataset[name]) else dataset[name].transpose(*status.dims)

    found = [
        stored.values
        for stored in map(find, ("gap", "worst_gap"))
        if stored is not None and str(stored.attrs.get("long_name")).startswith(_STORED_GAPS)
    ]
    for names in (OBJECTIVE_VARIABLES, ("throughput", "upper_bound")):
        value, bound = map(find, names)
        if value is not None and bound is not None:
            found.append(gap_between(value.values, bound.values))
            break
    if not found:
        return None
    gaps = xr.DataArray(reduce(np.fmin, found), status.coords, status.dims)
    return gaps.where(~status.isin((*NO_RESULT, *OUTAGES)))


def gap_between(value: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """As in a `Solution`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(value == bound, 0, 1 - np.minimum(value, bound) / np.maximum(value, bound))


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
