"""Variables that a dataset from an earlier release lacks, worked out from those that it has.

A variable that cannot be worked out is NaN for the solves of that release.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from cransim.model.declaration import V0_1, V0_2
from cransim.model.limits import in_mbps
from cransim.model.outputs import BIT_PER_SYMBOL
from cransim.model.system import THROUGHPUT
from cransim.sweeps.settings import built_in, is_set, objectives_of
from cransim.sweeps.spec.names import OBJECTIVE_PARAMETERS
from cransim.sweeps.variables import (
    BOUND_VARIABLES,
    DECLARED_VARIABLES,
    StoredVariable,
    stored_variables,
)


def _gap(dataset: xr.Dataset) -> xr.DataArray:
    bound = dataset["upper_bound"]
    return (1 - dataset["throughput"] / bound).where(bound != 0, 0.0)


def _sum_rate_mbps(dataset: xr.Dataset) -> xr.DataArray:
    units = {dataset[name].attrs.get("units", BIT_PER_SYMBOL) for name in ("ul_rate", "dl_rate")}
    if units != {BIT_PER_SYMBOL}:
        raise ValueError("the rates were converted")
    return in_mbps(dataset["ul_rate"] + dataset["dl_rate"], dataset["B"], dataset["N"])


def _power_w(dataset: xr.Dataset) -> xr.DataArray:
    for dim, size in (("subcarrier", "N"), ("rrh", "M")):
        if not np.isin(np.arange(int(dataset[size].max())), dataset[dim]).all():
            raise ValueError(f"a selection has left out a {dim}")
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

FIRST_VARIABLES = frozenset(row.name for row in DECLARED_VARIABLES if row.since == V0_1)
"""Every dataset of format 1 has these, where its spec asks for them."""
_EARLIER_ATTRS = {"gap": {"units": "1", "long_name": "Gap to the upper bound"}}


def holds(dataset: xr.Dataset, row: StoredVariable) -> bool:
    """Whether `dataset` has this variable, and not a user's own under its name."""
    is_needed = row.since.needed_by and built_in(dataset, "objective") is not None
    if row.name in FIRST_VARIABLES or is_needed or row.name not in dataset:
        return row.name in dataset
    attrs = dict(dataset[row.name].attrs)
    if row.name in BOUND_VARIABLES:  # without the scopes
        attrs["long_name"] = str(attrs.get("long_name")).partition(", ")[0]
    return attrs in (row.attrs, _EARLIER_ATTRS.get(row.name))


def derived(dataset: xr.Dataset, row: StoredVariable) -> np.ndarray:
    """A variable as far as the others give it. What has no formula is NaN, without axes."""
    if row.since.version != V0_2.version or _predates_objectives(dataset):
        with suppress(KeyError, ValueError):  # there is no formula, or the dataset lacks its inputs
            values = _FORMULAS[row.name](dataset).transpose(*_dims(dataset, row))
            return values.values.astype(row.dtype)
    return np.array(np.nan, row.dtype)


def _predates_objectives(dataset: xr.Dataset) -> bool:
    """The formulas for the variables of 0.2.0 fail in a later sweep, which may have lost some."""
    return not any(is_set(dataset, name) for name in OBJECTIVE_PARAMETERS)


def _dims(dataset: xr.Dataset, row: StoredVariable) -> tuple[Hashable, ...]:
    """A selection may have taken some away."""
    return (*dataset["status"].dims, *(dim for dim in row.dims if dim in dataset.dims))


def _lacking(dataset: xr.Dataset, objectives: Sequence[str]) -> Iterator[StoredVariable]:
    """The variables that were added after `dataset` was written, and whose names are free."""
    store = ("user_rates",) if "user_ul_rate" in dataset else ()
    for row in stored_variables(store, "slots" in dataset.coords, objectives):
        if row.name not in FIRST_VARIABLES and row.name not in dataset:
            yield row


def with_added_variables(dataset: xr.Dataset) -> xr.Dataset:
    """A file's dataset with each variable that it lacks."""
    added = {}
    for row in _lacking(dataset, objectives_of(dataset)):
        dims = _dims(dataset, row)
        values = np.full([dataset.sizes[dim] for dim in dims], derived(dataset, row))
        added[row.name] = (dims, values, row.attrs)
    return dataset.assign(added)


def with_derived_variables(dataset: xr.Dataset) -> xr.Dataset:
    """A user's dataset, or a selection of one, with those of them that can be worked out.

    No variable is added as NaN, since the user may have dropped it. A parameter of the objectives
    marks a sweep of 0.2.0 or later, whose objective a selection may have dropped.
    """
    has_objectives = any(built_in(dataset, name) is not None for name in OBJECTIVE_PARAMETERS)
    added = {}
    for row in _lacking(dataset, (THROUGHPUT,)):
        if has_objectives and row.since.version == V0_2.version:
            continue
        values = derived(dataset, row)
        if not np.isnan(values).all():
            added[row.name] = (_dims(dataset, row), values, row.attrs)
    return dataset.assign(added)
