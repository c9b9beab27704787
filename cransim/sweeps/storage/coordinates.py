"""A spec's parameters as the coordinates of its dataset."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cransim.model.declaration import Parameter
from cransim.model.limits import limits_of
from cransim.model.parameters import PARAMETERS
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.parameters import SWEEPABLE, find

_FRONTHAUL = PARAMETERS["fronthaul_limit"]


def dimension_labels(spec: Spec) -> dict[str, np.ndarray]:
    """The labels along each dimension of `status`, in order."""
    return {
        "scheme": np.array(spec.schemes),
        **{axis: _labels(values) for axis, values in spec.axes.items()},
        "realization": np.arange(spec.realizations),
    }


def coordinates(spec: Spec) -> dict[str, xr.Variable]:
    """The dimensions' labels, and the value of every other parameter that has one."""
    found = {dim: xr.Variable(dim, labels) for dim, labels in dimension_labels(spec).items()}
    for symbol, link in spec.linked.items():
        found[symbol] = xr.Variable(link.axis, np.array(spec.values_of(symbol)))
    for symbol, value in spec.fixed.items():
        if value is not None:
            found[symbol] = _fixed(find(symbol), value)
    if _FRONTHAUL.symbol not in found:
        found[_FRONTHAUL.symbol] = _fronthaul_used(spec)
    for parameter in SWEEPABLE:
        if parameter.symbol in found:
            attrs = {"units": parameter.unit or "1", "long_name": parameter.label}
            found[parameter.symbol].attrs = attrs
    for row in spec.variables:
        found |= {dim: xr.Variable(dim, np.arange(spec.node_sizes[dim])) for dim in row.dims}
    return found


def _labels(values: tuple[Any, ...]) -> np.ndarray:
    if all(isinstance(value, int | float) for value in values):
        return np.array(values)
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in values])


def _fixed(parameter: Parameter, value: Any) -> xr.Variable:
    array = np.array(value)
    dims = [f"{parameter.symbol}_axis{axis}" for axis in range(array.ndim)]
    if dims and parameter.per:
        dims[0] = parameter.per.lower()
    return xr.Variable(dims, array)


def _fronthaul_used(spec: Spec) -> xr.Variable:
    """The default C at every point, over only the axes that change it."""
    followed = {link.axis for link in spec.linked.values()}
    # The channel model has no say in the limits, so one value of its axes is enough.
    axes = {
        axis: values[:1] if find(axis).group == "channel" and axis not in followed else values
        for axis, values in spec.axes.items()
    }
    grid = replace(spec, axes=axes)
    points = map(grid.point, range(grid.n_points))
    limits = [limits_of(point.system, point.shape).fronthaul_limit[0] for point in points]
    used = xr.Variable(tuple(axes), np.reshape(limits, grid.grid_shape))
    for axis in axes:
        if (used == used.isel({axis: 0})).all():
            used = used.isel({axis: 0})
    return used
