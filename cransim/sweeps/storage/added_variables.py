"""Variables that a dataset from an earlier release lacks, worked out from those that it has.

A variable that cannot be worked out is NaN for the solves of that release.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import xarray as xr

from cransim.model.limits import in_mbps
from cransim.sweeps.later_names import LATER_PARAMETERS
from cransim.sweeps.objectives import built_in, is_set, objectives_of
from cransim.sweeps.variables import StoredVariable, stored_variables


def _gap(dataset: xr.Dataset) -> xr.DataArray:
    bound = dataset["upper_bound"]
    return (1 - dataset["throughput"] / bound).where(bound != 0, 0.0)


def _sum_rate_mbps(dataset: xr.Dataset) -> xr.DataArray:
    return in_mbps(dataset["ul_rate"] + dataset["dl_rate"], dataset["B"], dataset["N"])


def _power_w(dataset: xr.Dataset) -> xr.DataArray:
    uplink = dataset["ul_power_w"].sum("subcarrier", min_count=1)
    return uplink + dataset["dl_power_w"].sum(["rrh", "subcarrier"])


_FORMULAS: dict[str, Callable[[xr.Dataset], xr.DataArray]] = {
    "gap": _gap,
    "sum_rate_mbps": _sum_rate_mbps,
    "power_w": _power_w,
    "objective_value": lambda dataset: dataset["throughput"],
    "objective_bound": lambda dataset: dataset["upper_bound"],
    "ul_limiting": lambda dataset: 0 * dataset["user_ul_rate"],
    "dl_limiting": lambda dataset: 0 * dataset["user_dl_rate"],
}

# Every dataset of format 1 has these, where its spec asks for them. Never add to this set.
# fmt: off
FIRST_VARIABLES = frozenset({
    "throughput", "upper_bound", "ul_rate", "dl_rate", "ul_subcarriers", "solve_time",
    "user_ul_rate", "user_dl_rate", "assigned_user", "uplink", "rrhs", "ul_power_w", "dl_power_w",
    "gain_ul", "gain_dl", "geometric_mean_rate", "ul_p5", "dl_p5", "ul_jain", "dl_jain", "starved",
    "mean_gap", "worst_gap",
})
# fmt: on
_EARLIER_ATTRS = {"gap": {"units": "1", "long_name": "Gap to the upper bound"}}


def holds(dataset: xr.Dataset, row: StoredVariable) -> bool:
    """Whether `dataset` has this variable, and not a user's own under its name."""
    is_reserved = row.name in FIRST_VARIABLES or built_in(dataset, "objective") is not None
    if is_reserved or row.name not in dataset:
        return row.name in dataset
    return dataset[row.name].attrs in (row.attrs, _EARLIER_ATTRS.get(row.name))


def derived(dataset: xr.Dataset, row: StoredVariable) -> np.ndarray:
    """A variable as far as the others give it. What has no formula is NaN, without axes."""
    if _predates_objectives(dataset):
        with suppress(KeyError, ValueError):  # there is no formula, or the dataset lacks its inputs
            values = _FORMULAS[row.name](dataset).transpose(*dataset["status"].dims, *row.dims)
            return values.values.astype(row.dtype)
    return np.array(np.nan, row.dtype)


def _predates_objectives(dataset: xr.Dataset) -> bool:
    """The formulas do not hold for a copy of a later sweep, from which variables were dropped."""
    return not any(is_set(dataset, name) for name in LATER_PARAMETERS)


def with_added_variables(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with each variable that was added after it was written, if the name is free."""
    store = ("user_rates",) if "user_ul_rate" in dataset else ()
    added = {}
    for row in stored_variables(store, "slots" in dataset.coords, objectives_of(dataset)):
        if row.name not in FIRST_VARIABLES and row.name not in dataset:
            dims = (*dataset["status"].dims, *row.dims)
            values = np.full([dataset.sizes[dim] for dim in dims], derived(dataset, row))
            added[row.name] = (dims, values, row.attrs)
    return dataset.assign(added)
