"""When the bound on the weighted throughput is one on the sum rate, and why.

The bound covers T, the sum of each link's rate times its weight. Let every weight at a point be
either 0 or one number w above 0. An allocation that sends nothing on the links of weight 0 then has
T = w × its sum rate. So the bound ÷ w holds for the sum rate of each such allocation, and is
exactly as tight as the bound itself.

It says nothing of an allocation that does send on such a link, since T does not count that rate. A
minimum rate there forces every allocation to, and an own scheme may do so unasked.
"""

import json

import numpy as np
import xarray as xr

from cransim.model.errors import InputError
from cransim.model.limits import in_mbps
from cransim.model.parameters import MIN_RATES
from cransim.sweeps.analysis.outage import is_served
from cransim.sweeps.settings import built_in

SUM_RATE = "sum_rate_mbps"

_WEIGHTS = ("w_k", "w_dl")
_LINKS = ("link direction", "user")  # the first is no identifier, so no user's parameter
_ROUNDING = 1e-9
_REFUSAL = (
    "the bound is on the weighted throughput, and is drawn beside sum_rate_mbps only if {}. "
    "Draw throughput instead."
)


def on_sum_rate(bounds: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """`bounds` on the throughput as bounds on the sum rate, for solves that pass `check_idle`."""
    weights, min_rates = _weights_and_min_rates(dataset)
    weight = weights.max(_LINKS)
    if not ((weight > 0) & ((weights == 0) | (weights == weight))).all():
        raise InputError(_REFUSAL.format("the weights that are not 0 are all the same"))
    if ((weights == 0) & (min_rates > 0)).any():
        raise InputError(_REFUSAL.format("no link of weight 0 has a minimum rate"))
    return (_as_mbps(bounds, dataset, "upper_bound") / weight).rename(bounds.name)


def check_idle(dataset: xr.Dataset) -> None:
    """Refuse solves whose sum rate holds more than their throughput counts."""
    weights = _weights_and_min_rates(dataset)[0]
    if not (weights == 0).any():
        return
    if "throughput" not in dataset:
        raise InputError("the bound on sum_rate_mbps needs the dataset's throughput.")
    counted = _as_mbps(dataset["throughput"], dataset, "throughput") / weights.max(_LINKS)
    sends = is_served(dataset) & (dataset[SUM_RATE] > counted * (1 + _ROUNDING))
    for scheme in dataset["scheme"].values.tolist():
        if sends.sel(scheme=scheme).any():
            condition = f"the links of weight 0 are idle, but {scheme} sends on one"
            raise InputError(_REFUSAL.format(condition))


def has_weightless_links(dataset: xr.Dataset) -> bool:
    return bool((_weights_and_min_rates(dataset)[0] == 0).any())


def _as_mbps(rates: xr.DataArray, dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """`rates` have the units of `variable`."""
    if dataset[variable].attrs.get("units") == "Mbit/s":
        return rates
    if not {"B", "N"} <= set(dataset.coords):
        raise InputError(_REFUSAL.format("the dataset keeps its coordinates B and N"))
    return in_mbps(rates, dataset["B"], dataset["N"])


def _weights_and_min_rates(dataset: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Each over `_LINKS`, and over the axes that change any of them."""
    for name in _WEIGHTS:
        if name not in dataset.coords:
            raise InputError(_REFUSAL.format(f"the dataset keeps its coordinate {name}"))
    found = [_per_user(built_in(dataset, name)) for name in (*_WEIGHTS, *MIN_RATES)]
    users = np.arange(max(values.sizes["user"] for values in found))
    sides = xr.broadcast(*(values.isel(user=users % values.sizes["user"]) for values in found))
    return xr.concat(sides[:2], _LINKS[0]), xr.concat(sides[2:], _LINKS[0])


def _per_user(values: xr.DataArray | None) -> xr.DataArray:
    """A parameter over `user`. Along an axis, lists are JSON text. Short ones are repeated."""
    if values is None:
        return xr.DataArray([0.0], dims="user")
    if "user" in values.dims:
        return xr.DataArray(values.variable)
    try:
        lists = [np.ravel(json.loads(str(value))) for value in np.ravel(values).tolist()]
    except ValueError:
        raise InputError(_REFUSAL.format(f"{values.name} keeps its numbers")) from None
    table = [np.resize(row, max(map(len, lists))) for row in lists]
    return xr.DataArray(np.reshape(table, (*values.shape, -1)), dims=(*values.dims, "user"))
