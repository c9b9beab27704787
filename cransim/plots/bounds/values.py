"""Each solve's bound in the units of a variable, and the schemes that it covers."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from cransim.model.errors import InputError
from cransim.model.system import POWER, THROUGHPUT
from cransim.plots.bounds.sum_rate import SUM_RATE, on_sum_rate
from cransim.plots.labels import BOUND
from cransim.plots.selection import advice_to_select
from cransim.solver.schemes import SCHEMES
from cransim.sweeps.analysis.outage import has_result
from cransim.sweeps.settings import is_namesake, objectives_of
from cransim.sweeps.variables import OBJECTIVE_BOUND, OBJECTIVE_VALUE

ROUNDING = 1e-4  # an own scheme may miss a budget by `evaluate`'s tolerance


def bounds_on(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """Each solve's bound, in the units of `variable`."""
    if BOUND not in dataset:
        raise InputError(
            f"the bound is asked for, but the dataset has no {BOUND}. "
            "A sweep over many slots has none."
        )
    objectives = objectives_of(dataset)
    if len(objectives) > 1:
        raise InputError(
            "each objective has a bound of its own. "
            + advice_to_select(dataset["objective"], "one")
        )
    if objectives != [THROUGHPUT]:
        if variable != OBJECTIVE_VALUE and (variable, *objectives) != ("power_w", POWER):
            raise InputError(
                f"under the objective {objectives[0]} the bound is on {OBJECTIVE_VALUE}, and says "
                f"nothing of {variable}."
            )
        return dataset[OBJECTIVE_BOUND].where(has_result(dataset))
    bounds = dataset[BOUND].where(has_result(dataset))
    if variable == "throughput" or _is_the_throughput(dataset, variable):
        return bounds
    if variable != SUM_RATE or is_namesake(dataset[variable]):
        raise InputError(f"the bound is on throughput, and says nothing of {variable}.")
    return on_sum_rate(bounds, dataset)


def _is_the_throughput(dataset: xr.Dataset, variable: str) -> bool:
    """An own scheme's metric of that name has other units."""
    units = dataset[variable].attrs.get("units")
    return variable == OBJECTIVE_VALUE and units == dataset[BOUND].attrs.get("units")


def restrictions(name: str, built_in: Collection[str]) -> np.ndarray:
    """Those of a scheme, in a dataset with these `built_in_schemes`."""
    if name not in built_in:  # an own scheme may return any allocation
        return np.zeros(3, bool)
    scheme = SCHEMES[name]
    return np.array([scheme.equal_power, scheme.equal_shares, scheme.nearest_rrh])


def covers(source: str, scheme: str, built_in: Collection[str]) -> bool:
    """Whether the bound of `source` holds for every allocation that `scheme` may choose."""
    further = restrictions(source, built_in) & ~restrictions(scheme, built_in)
    return source in built_in and not further.any()


def tightest(
    bounds: xr.DataArray, values: xr.DataArray, is_lower: bool, built_in: Collection[str]
) -> xr.DataArray:
    """For each of the `values` that has a bound, the best on its draw of all that cover it.

    `bounds` may have further schemes. One that the value passes was not for the same channels, and
    does not count.
    """
    sign = -1 if is_lower else 1
    bounds, values = sign * bounds, sign * values
    rows = []
    for scheme in values["scheme"].values.tolist():
        own, value = bounds.sel(scheme=scheme), values.sel(scheme=scheme, drop=True)
        covering = [covers(name, scheme, built_in) for name in bounds["scheme"].values]
        others = bounds.isel(scheme=covering)
        others = others.where(others >= value - ROUNDING * abs(value))
        best = others.reduce(np.fmin.reduce, "scheme", initial=np.inf)
        rows.append(own.where(~(best < own), np.maximum(best, value)).where(value.notnull()))
    return sign * xr.concat(rows, "scheme", coords="minimal", compat="override")
