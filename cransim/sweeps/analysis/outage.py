"""Outage: the draws on which a scheme misses a minimum rate, and how likely they are."""

import numpy as np
import xarray as xr
from scipy.special import betaincinv

from cransim.model.parameters import MIN_RATES
from cransim.solver.solution import OUTAGES
from cransim.sweeps.settings import is_set
from cransim.sweeps.variables import NO_RESULT

OUTAGE = "outage"
OF_EVERY_RESULT = (OUTAGE, "solve_time", "ul_limiting", "dl_limiting")
"""The variables whose means include the draws in outage. All others are over the served draws."""

_INDICATOR = {"units": "1", "long_name": "Outage probability"}


def has_result(dataset: xr.Dataset) -> xr.DataArray:
    return ~dataset["status"].isin(NO_RESULT)


def in_outage(dataset: xr.Dataset) -> xr.DataArray:
    return dataset["status"].isin(OUTAGES)


def is_served(dataset: xr.Dataset) -> xr.DataArray:
    return ~dataset["status"].isin((*NO_RESULT, *OUTAGES))


def counts_outage(dataset: xr.Dataset) -> bool:
    """Whether it has minimum rates, and so an outage to report, even one of 0."""
    return any(is_set(dataset, name) for name in MIN_RATES) or bool(in_outage(dataset).any())


def in_mean(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The solves that the mean of `variable` is over, if they have a value for it."""
    return has_result(dataset) if variable in OF_EVERY_RESULT else is_served(dataset)


def with_outage(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with the variable `outage`, 1 or 0, unless the user has given that name away."""
    if OUTAGE in dataset.variables:
        return dataset
    indicator = in_outage(dataset).where(has_result(dataset))
    return dataset.assign({OUTAGE: (indicator.dims, indicator.values, _INDICATOR)})


def is_outage(dataset: xr.Dataset, variable: str) -> bool:
    """Whether `variable` is the one from `with_outage`."""
    return variable == OUTAGE and dataset[variable].attrs == _INDICATOR


def binomial_interval(
    count: np.ndarray, draws: np.ndarray, confidence: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`count` ÷ `draws`, and the ends of its Clopper-Pearson interval. NaN without draws."""
    tail, rest = (1 - confidence) / 2, draws - count
    share = count / np.where(draws > 0, draws, np.nan)
    low = np.where(count > 0, betaincinv(count, rest + 1, tail), share)
    high = np.where(rest > 0, betaincinv(count + 1, rest, 1 - tail), share)
    return share, low, high


def binomial_margin(count: np.ndarray, draws: np.ndarray, confidence: float) -> np.ndarray:
    """How far `binomial_interval` reaches on its longer side."""
    share, low, high = binomial_interval(count, draws, confidence)
    return np.maximum(share - low, high - share)
