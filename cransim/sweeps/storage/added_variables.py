"""Variables that a dataset from an earlier release lacks, worked out from those that it has.

A variable that cannot be worked out is NaN for the solves of that release.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import xarray as xr

from cransim.model.limits import in_mbps
from cransim.sweeps.variables import stored_variables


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


def derived(dataset: xr.Dataset, name: str) -> np.ndarray:
    """The variable `name`, in the shape of `status`, as far as the other variables give it."""
    status = dataset["status"]
    with suppress(KeyError, ValueError):  # there is no formula, or the dataset lacks its inputs
        return _FORMULAS[name](dataset).transpose(*status.dims).values
    return np.full(status.shape, np.nan)


def with_added_variables(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with each number of a solve that was added after it was written."""
    dims = dataset["status"].dims
    added = {
        row.name: (dims, derived(dataset, row.name).astype(row.dtype), row.attrs)
        for row in stored_variables((), scheduled="slots" in dataset.coords)
        if row.name not in FIRST_VARIABLES and row.name not in dataset and not row.dims
    }
    return dataset.assign(added)
