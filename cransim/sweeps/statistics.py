"""Means, confidence intervals and paired differences over a sweep's realizations."""

import warnings
from numbers import Real

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from cransim.model.errors import InputError, unknown_name
from cransim.model.outputs import BIT_PER_SYMBOL
from cransim.sweeps.spec.parameters import SWEEPABLE
from cransim.sweeps.variables import FAILED, INFEASIBLE, NO_RESULT, UNITS

_OVER = "realization"
_OWN_NAMES = frozenset({*UNITS, *(parameter.symbol for parameter in SWEEPABLE)})


def summarize(
    dataset: xr.Dataset,
    variable: str = "throughput",
    *,
    baseline: str | None = None,
    confidence: float = 0.95,
) -> xr.Dataset:
    """Average a sweep's variable over the realizations, and count what is left out.

    It warns if a mean leaves out solves that failed, are infeasible or lack the variable, and if
    realizations are repeated, as after concatenating runs with one seed.

    Parameters
    ----------
    dataset : xarray.Dataset
        A sweep, or a selection of one, with its `status`.
    variable : str, default 'throughput'
        Any numeric variable, also one that you assigned.
    baseline : str, optional
        A scheme, or a policy, to compare the others with on the same realizations.
    confidence : float, default 0.95
        The level of the Student-t intervals.

    Returns
    -------
    xarray.Dataset
        Over the other dimensions: `mean`, and `ci`, its interval's half-width, in the variable's
        units; the counts `n_solved`, `n_work_limit`, `n_failed`, `n_infeasible`, `n_missing` and
        `n_skipped`. With a baseline, also `difference` and `loss` (1 - mean / the baseline's mean),
        their half-widths `difference_ci` and `loss_ci`, and `n_pairs`.

    Examples
    --------
    >>> spec = {"realizations": 5, "schemes": ["optimal", "nrs"]}
    >>> summary = cransim.summarize(cransim.sweep(spec, workers=1, quiet=True), baseline="optimal")
    >>> bool(summary.loss.sel(scheme="nrs") > 0), summary.n_solved.values.tolist()
    (True, [5, 5])
    """
    _check(dataset, variable, baseline, confidence)
    status = dataset["status"].load()
    counts = {name: (status == name).sum(_OVER) for name in (*NO_RESULT, "work_limit")}
    solved = ~status.isin(NO_RESULT)
    values = dataset[variable].astype(float).where(solved)
    mean, half_width = _interval(values, confidence)
    label, units = name_and_units(dataset, variable)
    interval = f"Half-width of the {100 * confidence:g} % confidence interval"
    table = {
        "mean": (mean, units, label),
        "ci": (half_width, units, interval),
        "n_solved": (solved.sum(_OVER), "1", "Solved"),
        **{f"n_{name}": (count, "1", f"Status {name}") for name, count in counts.items()},
    }
    if baseline is not None:
        reference = values.sel({_baselines(dataset)[baseline]: baseline}, drop=True)
        change = values - reference
        reference = reference.where(change.notnull())
        difference, difference_ci = _interval(change, confidence)
        scale = _interval(reference, confidence)[0]
        scale = scale.where(scale != 0)
        loss = 0.0 - difference / scale
        loss_ci = _interval(change + loss * reference, confidence)[1] / abs(scale)
        table |= {
            "difference": (difference, units, f"Difference from {baseline}"),
            "difference_ci": (difference_ci, units, interval),
            "loss": (loss, "1", f"Loss against {baseline}"),
            "loss_ci": (loss_ci, "1", interval),
            "n_pairs": (change.count(_OVER), "1", "Draws compared"),
        }
    failed, infeasible = int(counts[FAILED].sum()), int(counts[INFEASIBLE].sum())
    if failed or infeasible:
        warnings.warn(
            f"the means leave out {failed:,} failed and {infeasible:,} infeasible solves.",
            stacklevel=2,
        )
    if lacking := int(lacks_value(dataset, variable).sum()):
        warnings.warn(
            f"the means leave out {lacking:,} solves that have no {variable}.", stacklevel=2
        )
    warn_of_repeats(dataset)
    return xr.Dataset(
        {
            name: (array.dims, array.values, {"units": unit, "long_name": long_name})
            for name, (array, unit, long_name) in table.items()
        },
        coords=mean.coords,
        attrs={"variable": variable, "confidence": confidence},
    )


def lacks_value(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The solves with a result but no `variable`, where other draws have one."""
    solved, values = ~dataset["status"].isin(NO_RESULT), dataset[variable]
    known = solved & values.notnull()
    return solved & ~known & known.any(_OVER)


def warn_of_repeats(dataset: xr.Dataset) -> None:
    """Warn the caller's caller if the sweep holds a realization more than once."""
    if _OVER in dataset["status"].dims and (repeats := _repeats(dataset)):
        warnings.warn(
            f"{repeats:,} solves repeat another realization's results exactly, so the intervals "
            "are too narrow. If you concatenated runs with one seed, join them with merge_sweeps, "
            "which counts each once.",
            stacklevel=3,
        )


def _repeats(dataset: xr.Dataset) -> int:
    """How many solves have every number in common with an earlier one at their point.

    Labels alone cannot tell: runs with different seeds share them, and copies may be numbered
    anew. They must agree too if variables were dropped, since a saturated rate can tie.
    """
    solved = ~dataset["status"].isin(NO_RESULT)
    if "throughput" not in dataset or set(dataset["throughput"].dims) != set(solved.dims):
        return 0
    counted = (solved & (dataset["throughput"] > 0)).transpose(..., _OVER)
    key = np.zeros(counted.shape, np.uint64)
    if "solve_time" not in dataset:
        key += np.unique(counted[_OVER].values, return_inverse=True)[1].astype(np.uint64)
    for name in sorted(UNITS.keys() & set(map(str, dataset)) - {"solve_time"}):
        if set(dataset[name].dims) == set(counted.dims):
            values = np.nan_to_num(dataset[name].transpose(*counted.dims).values.astype(float))
            key = (key ^ key >> np.uint64(29)) * np.uint64(0x9E3779B97F4A7C15) + values.view("u8")
    key = np.sort(np.where(counted.values, key, 0), axis=-1)
    return int(np.count_nonzero((key[..., 1:] == key[..., :-1]) & (key[..., 1:] != 0)))


def name_and_units(dataset: xr.Dataset, variable: str) -> tuple[str, str]:
    """A variable's long name and units, without those that it merely inherited.

    xarray passes attributes on through arithmetic, so a user's `throughput * B / N` has those of N.
    """
    attrs = dataset[variable].attrs
    label, units = attrs.get("long_name"), attrs.get("units", "")
    is_namesake = variable in UNITS and units == BIT_PER_SYMBOL != UNITS[variable]
    if variable in _OWN_NAMES and not is_namesake:
        return label or variable, units
    sources = [array.attrs for name, array in dataset.variables.items() if name in _OWN_NAMES]
    inherited = {source.get("long_name"): source.get("units") for source in sources}
    inherited[None] = BIT_PER_SYMBOL  # all that is left after combining two rates
    if label in inherited:
        return variable, "" if units == inherited[label] else units
    return str(label), units


def mean_and_half_width(values: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis, skipping NaN: the mean, and half its Student-t interval."""
    count = np.count_nonzero(~np.isnan(values), axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=-1) / count
        variance = np.nansum((values - mean[..., None]) ** 2, axis=-1) / (count - 1)
        return mean, stdtrit(count - 1, (1 + confidence) / 2) * np.sqrt(variance / count)


def _interval(values: xr.DataArray, confidence: float) -> tuple[xr.DataArray, xr.DataArray]:
    return xr.apply_ufunc(
        mean_and_half_width,
        values.load(),
        kwargs={"confidence": confidence},
        input_core_dims=[[_OVER]],
        output_core_dims=[[], []],
        keep_attrs=True,
    )


def _check(dataset: xr.Dataset, variable: str, baseline: str | None, confidence: float) -> None:
    if not isinstance(dataset, xr.Dataset) or "status" not in dataset:
        raise InputError("summarize takes a sweep's whole dataset, with its `status` variable.")
    if _OVER not in dataset["status"].dims:
        raise InputError("the dataset has no realization dimension to average over.")
    numeric = [str(name) for name, array in dataset.items() if array.dtype.kind in "biuf"]
    if variable not in numeric:
        raise unknown_name("variable", variable, numeric)
    if isinstance(confidence, bool) or not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence!r}, but must lie between 0 and 1.")
    if baseline is not None and baseline not in (names := list(_baselines(dataset))):
        raise unknown_name("baseline", baseline, names)


def _baselines(dataset: xr.Dataset) -> dict[str, str]:
    """The dimension of each name that can be a baseline."""
    dims = (dim for dim in ("scheme", "policy") if dim in dataset.dims)
    return {name: dim for dim in dims for name in dataset[dim].values.tolist()}
