"""What a sweep's dataset, or a selection of one, says about its objectives and bounds."""

from functools import reduce

import numpy as np
import xarray as xr

from cransim.model.system import THROUGHPUT
from cransim.solver.solution import OF_OBJECTIVE, OUTAGES
from cransim.sweeps.settings import built_in, is_namesake, objectives_of
from cransim.sweeps.variables import (
    DECLARED_VARIABLES,
    NO_RESULT,
    OBJECTIVE_VALUE,
    OBJECTIVE_VARIABLES,
    objective_attrs,
)

_STORED_GAPS = ("Gap to the bound", "Gap to the upper bound", "Largest gap of a slot")  # long names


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
            declared = next(row.long_name for row in DECLARED_VARIABLES if row.name == name)
            long_name = dataset[name].attrs.get("long_name", "")
            if attrs and long_name.startswith(f"{declared}, "):  # it ends with the scopes
                attrs["long_name"] += long_name.removeprefix(declared)
            dataset = dataset.assign({name: dataset[name].assign_attrs(attrs)})
    return dataset
