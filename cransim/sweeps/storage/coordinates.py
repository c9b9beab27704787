"""A spec's parameters as the coordinates of its dataset."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cransim.model.declaration import Parameter
from cransim.model.limits import limits_of
from cransim.model.parameters import PARAMETERS
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.typed_values import label_of

_FRONTHAUL = PARAMETERS["fronthaul_limit"]


def dimension_labels(spec: Spec) -> dict[str, Any]:
    """The labels along each dimension of `status`, in order. The realizations' take no memory."""
    return {
        "scheme": np.array(spec.schemes),
        **{axis: _labels(values) for axis, values in spec.axes.items()},
        "realization": pd.RangeIndex(spec.realizations),
    }


def coordinates(spec: Spec) -> dict[str, xr.Variable]:
    """The dimensions' labels, and the value of every other parameter that has one."""
    found = {dim: xr.Variable(dim, labels) for dim, labels in dimension_labels(spec).items()}
    for symbol, link in spec.linked.items():
        found[symbol] = xr.Variable(link.axis, np.array(spec.values_of(symbol)))
    for symbol, value in spec.fixed.items():
        if value is not None:
            found[symbol] = _fixed(spec.parameter(symbol), value)
    if _FRONTHAUL.symbol not in found:
        found[_FRONTHAUL.symbol] = _fronthaul_used(spec)
    for parameter in map(spec.parameter, found.keys() & {*spec.stated, _FRONTHAUL.symbol}):
        attrs = {"units": parameter.unit or "1", "long_name": parameter.label}
        found[parameter.symbol].attrs = attrs
    for row in spec.variables:
        found |= {dim: xr.Variable(dim, np.arange(spec.node_sizes[dim])) for dim in row.dims}
    return found


def _labels(values: tuple[Any, ...]) -> np.ndarray:
    kinds = set(map(type, values))
    is_plain = kinds <= {int, float} or kinds == {bool}
    return np.array(values if is_plain else list(map(label_of, values)))


def _fixed(parameter: Parameter, value: Any) -> xr.Variable:
    if isinstance(value, tuple) and parameter.per:
        return xr.Variable(parameter.per.lower(), np.array(value))
    return xr.Variable((), _labels((value,))[0])


def _fronthaul_used(spec: Spec) -> xr.Variable:
    """The default C at every point, over only the axes that change it."""
    grid = spec.cut_to("size", "system")
    points = map(grid.point, range(grid.n_points))
    limits = [limits_of(point.system, point.shape).fronthaul_limit[0] for point in points]
    used = xr.Variable(tuple(grid.axes), np.reshape(limits, grid.grid_shape))
    for axis in grid.axes:
        if (used == used.isel({axis: 0})).all():
            used = used.isel({axis: 0})
    return used
