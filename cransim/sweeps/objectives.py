"""What a sweep's dataset, or a selection of one, says about its objectives."""

import numpy as np
import xarray as xr

from cransim.model.parameters import PARAMETERS
from cransim.model.system import THROUGHPUT
from cransim.solver.solution import OF_OBJECTIVE
from cransim.sweeps.later_names import LATER_PARAMETERS
from cransim.sweeps.variables import OBJECTIVE_VALUE, OBJECTIVE_VARIABLES, objective_attrs


def is_namesake(coordinate: xr.DataArray) -> bool:
    """Whether it is an own parameter with a later name. Its long name is then just that name."""
    name = coordinate.name
    return name in LATER_PARAMETERS and coordinate.attrs.get("long_name") == name


def built_in(dataset: xr.Dataset, name: str) -> xr.DataArray | None:
    """The coordinate of a built-in parameter."""
    return dataset[name] if name in dataset.coords and not is_namesake(dataset[name]) else None


def is_set(dataset: xr.Dataset, name: str) -> bool:
    """Whether a built-in parameter is off its default anywhere."""
    values = built_in(dataset, name)
    return values is not None and bool((values.values != PARAMETERS[name].default).any())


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
    return dataset.assign(
        {
            name: dataset[name].assign_attrs(objective_attrs(name, objectives))
            for name in OBJECTIVE_VARIABLES
            if name in dataset and dataset[name].attrs.get("units") == OF_OBJECTIVE
        }
    )
