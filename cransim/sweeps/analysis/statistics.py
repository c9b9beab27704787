"""Means, outage, confidence intervals and paired differences over a sweep's realizations."""

import warnings
from collections.abc import Callable, Iterator
from numbers import Real

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from cransim.model.errors import InputError, unknown_name
from cransim.model.outputs import BIT_PER_SYMBOL, per_cent
from cransim.solver.display.gaps import (
    NOT_PROVEN,
    WIDE_GAP,
    sweep_caveat,
    wide_gaps,
)
from cransim.solver.solution import OUTAGES, UNDECIDED
from cransim.sweeps.analysis.objectives import gaps_of, main_variable, with_objective_units
from cransim.sweeps.analysis.outage import (
    OUTAGE,
    binomial_interval,
    binomial_margin,
    has_result,
    in_mean,
    in_outage,
    is_outage,
    is_served,
    with_outage,
)
from cransim.sweeps.compat.added_scopes import scopes_of, with_scopes
from cransim.sweeps.compat.added_variables import with_derived_variables
from cransim.sweeps.scope_words import restriction_in, scope_note, scope_sentences
from cransim.sweeps.settings import is_set
from cransim.sweeps.spec.names import OBJECTIVE_NAMES, RESERVED_SYMBOLS
from cransim.sweeps.spec.parameters import SWEEPABLE
from cransim.sweeps.storage.efficiency_fault import warn_of_fault
from cransim.sweeps.variables import (
    DATASET_NAMES,
    FAILED,
    INFEASIBLE,
    NO_RESULT,
    UNITS,
    may_be_a_rate,
)

_OVER = "realization"
_CONFIDENCE = 0.95
_OWN_NAMES = frozenset({*UNITS, *(parameter.symbol for parameter in SWEEPABLE)})
# A user's program may assign a variable of such a name, in any sweep.
_FREE_NAMES = _OWN_NAMES - DATASET_NAMES - RESERVED_SYMBOLS - OBJECTIVE_NAMES

_Table = dict[str, tuple[xr.DataArray, str, str]]  # each array with its units and long name


def summarize(
    dataset: xr.Dataset,
    variable: str | None = None,
    *,
    baseline: str | None = None,
    confidence: float = _CONFIDENCE,
) -> xr.Dataset:
    """Average a sweep's variable over the realizations, and count what is left out.

    A mean is over the served draws: those on which the scheme meets the minimum rates. The others
    are its outage, which stands beside the mean. Only the means of 'outage', 'solve_time',
    'ul_limiting' and 'dl_limiting' include them.

    It warns if a mean leaves out solves that are in outage, failed, are infeasible or lack the
    variable, and if realizations are repeated, as after concatenating runs with one seed. It
    also warns of gaps above 1 %, with each scheme's worst.

    Parameters
    ----------
    dataset : xarray.Dataset
        A sweep, or a selection of one, with its `status`. One of an earlier release gets the
        variables that follow from those it has.
    variable : str, optional
        Any numeric variable, also one that you assigned, or 'outage'. By default 'throughput';
        'objective_value' if the dataset has one objective, and that is another.
    baseline : str, optional
        A scheme, or a policy, to compare the others with on the realizations that both serve.
    confidence : float, default 0.95
        The level of the intervals: Student's t for a mean, Clopper-Pearson for the outage.

    Returns
    -------
    xarray.Dataset
        Over the other dimensions: `mean`, and `ci`, its interval's half-width, in the variable's
        units; the probability `outage`, its interval from `outage_low` to `outage_high`, and its
        part `outage_undecided`; the counts `n_solved` (served), `n_work_limit`, `n_unattainable`,
        `n_undecided`, `n_failed`, `n_infeasible`, `n_missing` and `n_skipped`. With a baseline,
        also `difference` and `loss` (1 - mean / the baseline's mean; not of 'outage'), their
        half-widths `difference_ci` and `loss_ci`, and `n_pairs`. If the dataset has bounds or
        gaps, `worst_gap` and the count `n_gap_above_1_percent`; the attribute `wide_gaps` holds
        the warning about them, if there is one.

    Examples
    --------
    >>> spec = {"realizations": 5, "schemes": ["optimal", "nrs"]}
    >>> summary = cransim.summarize(cransim.sweep(spec, workers=1, quiet=True), baseline="optimal")
    >>> bool(summary.loss.sel(scheme="nrs") > 0), summary.n_solved.values.tolist()
    (True, [5, 5])
    """
    dataset, variable = _checked(dataset, variable, baseline, confidence)
    dataset = with_scopes(dataset)
    warn_of_fault(dataset)
    gaps = gaps_of(dataset)
    summary = _summary(dataset, variable, baseline, confidence, gap_columns(gaps))
    if caveat := gap_caveat(gaps):
        summary.attrs["wide_gaps"] = caveat
        warnings.warn(caveat, stacklevel=2)
    for text in _left_out(dataset, variable):
        warnings.warn(f"the means leave out {text}.", stacklevel=2)
    warn_of_repeats(dataset)
    return summary


def bare_summary(dataset: xr.Dataset, variable: str, baseline: str | None) -> xr.Dataset:
    """`summarize` without its gaps and warnings, for a caller who gives those once for many."""
    dataset, variable = _checked(dataset, variable, baseline, _CONFIDENCE)
    return _summary(dataset, variable, baseline, _CONFIDENCE, {})


def _summary(
    dataset: xr.Dataset, variable: str, baseline: str | None, confidence: float, gaps: _Table
) -> xr.Dataset:
    status = dataset["status"].load()
    counts = {name: (status == name).sum(_OVER) for name in (*NO_RESULT, "work_limit")}
    values = dataset[variable].astype(float).where(in_mean(dataset, variable))
    is_binomial = is_outage(dataset, variable)
    mean, half_width = _interval(values, confidence, is_binomial)
    label, units = name_and_units(dataset, variable)
    interval = f"Half-width of the {100 * confidence:g} % confidence interval"
    table: _Table = {
        "mean": (mean, units, label),
        "ci": (half_width, units, interval),
        "n_solved": (is_served(dataset).sum(_OVER), "1", "Solved"),
        **{f"n_{name}": (count, "1", f"Status {name}") for name, count in counts.items()},
    }
    # An own parameter has one of these names only in a sweep without minimum rates.
    table |= {k: v for k, v in _outage(dataset, confidence).items() if k not in mean.coords}
    if baseline is not None:
        reference = values.sel({_baselines(dataset)[baseline]: baseline}, drop=True)
        change = values - reference
        difference, difference_ci = _interval(change, confidence)
        if is_binomial:  # the draws lost and those won each take half of the risk
            shares = ((change == sign).where(change.notnull()) for sign in (1, -1))
            lost, won = (_interval(share, (1 + confidence) / 2, True)[1] for share in shares)
            difference_ci = lost + won
        table |= {
            "difference": (difference, units, f"Difference from {baseline}"),
            "difference_ci": (difference_ci, units, interval),
        }
        if not is_binomial:
            loss, loss_ci = _loss(change, reference, confidence)
            table["loss"] = (loss, "1", f"Loss against {baseline}")
            table["loss_ci"] = (loss_ci, "1", interval)
        table["n_pairs"] = (change.count(_OVER), "1", "Draws compared")
    table |= {k: v for k, v in gaps.items() if k not in mean.coords}
    return xr.Dataset(
        {
            name: (array.dims, array.values, {"units": unit, "long_name": long_name})
            for name, (array, unit, long_name) in table.items()
        },
        coords=mean.coords,
        attrs={"variable": variable, "confidence": confidence},
    )


def _outage(dataset: xr.Dataset, confidence: float) -> _Table:
    counts = {name: (dataset["status"] == name).sum(_OVER) for name in OUTAGES}
    outages, draws = in_outage(dataset).sum(_OVER), has_result(dataset).sum(_OVER)
    share, low, high = (
        draws.copy(data=part)
        for part in binomial_interval(outages.values, draws.values, confidence)
    )
    end = f"end of the outage's {100 * confidence:g} % confidence interval"
    return {
        OUTAGE: (share, "1", "Outage probability"),
        "outage_low": (low, "1", f"Lower {end}"),
        "outage_high": (high, "1", f"Upper {end}"),
        "outage_undecided": (counts[UNDECIDED] / draws.where(draws > 0), "1", "Undecided part"),
        **{f"n_{name}": (count, "1", f"Status {name}") for name, count in counts.items()},
    }


def gap_columns(gaps: xr.DataArray | None) -> _Table:
    """The worst gap at each point, and how many are wide. `gaps` are from `gaps_of`."""
    if gaps is None:
        return {}
    note = scope_note(scopes_of(gaps))
    worst = gaps.reduce(np.fmax.reduce, _OVER, initial=np.nan)
    count = (gaps > WIDE_GAP).sum(_OVER)
    return {
        "worst_gap": (worst, "1", f"Worst gap to the scheme's own bound{note}"),
        f"n_gap_above_{per_cent(WIDE_GAP)}_percent": (count, "1", f"Solves {NOT_PROVEN}{note}"),
    }


def gap_caveat(gaps: xr.DataArray | None, title: Callable[[str], str] = str) -> str:
    """The wide gaps in words, if there are any. `title` gives a scheme's name as it is shown."""
    if gaps is None:
        return ""
    if "scheme" not in gaps.dims:
        gaps = gaps.expand_dims("scheme" if "scheme" in gaps.coords else {"scheme": [""]})
    scopes = scopes_of(gaps).broadcast_like(gaps["scheme"])
    by_scheme = (array.transpose("scheme", ...).values for array in (gaps, scopes))
    rows = zip(map(str, gaps["scheme"].values), *by_scheme, strict=True)
    caveat = sweep_caveat(
        found.of_scheme(restriction_in(scope), title(name), "slots" in gaps.coords)
        for name, own, scope in rows
        if (found := wide_gaps(own))
    )
    return " ".join((caveat, *scope_sentences(scopes))) if caveat else ""


def _loss(
    change: xr.DataArray, reference: xr.DataArray, confidence: float
) -> tuple[xr.DataArray, xr.DataArray]:
    """The share of `reference` that is lost, and its half-width by the delta method."""
    reference = reference.where(change.notnull())
    scale = _interval(reference, confidence)[0]
    scale = scale.where(scale != 0)
    loss = 0.0 - _interval(change, confidence)[0] / scale
    return loss, _interval(change + loss * reference, confidence)[1] / abs(scale)


def _left_out(dataset: xr.Dataset, variable: str) -> Iterator[str]:
    failed, infeasible = (int((dataset["status"] == name).sum()) for name in (FAILED, INFEASIBLE))
    if failed or infeasible:
        yield f"{failed:,} failed and {infeasible:,} infeasible solves"
    if outages := int((in_outage(dataset) & ~in_mean(dataset, variable)).sum()):
        yield f"{outages:,} solves in outage. Give the summary's `outage` beside them"
    if lacking := int(lacks_value(dataset, variable).sum()):
        yield f"{lacking:,} solves that have no {variable}"


def lacks_value(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The solves that belong in the mean but have no `variable`, where other draws have one."""
    counted, values = in_mean(dataset, variable), dataset[variable]
    known = counted & values.notnull()
    return counted & ~known & known.any(_OVER)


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
    anew. They must agree too if variables were dropped, or under the cap on spectral efficiency,
    since a saturated rate can tie.
    """
    solved = has_result(dataset)
    if "throughput" not in dataset or set(dataset["throughput"].dims) != set(solved.dims):
        return 0
    counted = (solved & (dataset["throughput"] > 0)).transpose(..., _OVER)
    key = np.zeros(counted.shape, np.uint64)
    if "solve_time" not in dataset or is_set(dataset, "max_spectral_efficiency"):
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
    is_namesake = units == BIT_PER_SYMBOL and variable in UNITS and not may_be_a_rate(variable)
    if variable in _OWN_NAMES - _FREE_NAMES and not is_namesake:
        return label or variable, units
    sources = [
        array.attrs
        for name, array in dataset.variables.items()
        if name in _OWN_NAMES - {variable} and array.attrs.get("long_name") != name
    ]
    inherited = {source.get("long_name"): source.get("units") for source in sources}
    inherited[None] = BIT_PER_SYMBOL  # all that is left after combining two rates
    if label in inherited:
        return variable, "" if units == inherited[label] else units
    return str(label), units


def mean_and_half_width(values: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis, skipping NaN: the mean, and half its Student-t interval."""
    parts = np.array_split(values, 1 + values.shape[-1] // 2**20, axis=-1)  # keeps copies small
    count = sum(np.count_nonzero(~np.isnan(part), axis=-1) for part in parts)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.sum([np.nansum(part, axis=-1) for part in parts], axis=0) / count
        squares = [np.nansum((part - mean[..., None]) ** 2, axis=-1) for part in parts]
        variance = np.sum(squares, axis=0) / (count - 1)
        return mean, stdtrit(count - 1, (1 + confidence) / 2) * np.sqrt(variance / count)


def _share_and_margin(values: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """The same for values of 0 and 1, with the longer side of their binomial interval."""
    count, draws = np.nansum(values, axis=-1), np.count_nonzero(~np.isnan(values), axis=-1)
    return binomial_interval(count, draws, confidence)[0], binomial_margin(count, draws, confidence)


def _interval(
    values: xr.DataArray, confidence: float, is_binomial: bool = False
) -> tuple[xr.DataArray, xr.DataArray]:
    return xr.apply_ufunc(
        _share_and_margin if is_binomial else mean_and_half_width,
        values.load(),
        kwargs={"confidence": confidence},
        input_core_dims=[[_OVER]],
        output_core_dims=[[], []],
        keep_attrs=True,
    )


def _checked(
    dataset: xr.Dataset, variable: str | None, baseline: str | None, confidence: float
) -> tuple[xr.Dataset, str]:
    """The dataset with its outage and its objective's units, and the variable to average."""
    if not isinstance(dataset, xr.Dataset) or "status" not in dataset:
        raise InputError("summarize takes a sweep's whole dataset, with its `status` variable.")
    if _OVER not in dataset["status"].dims:
        raise InputError("the dataset has no realization dimension to average over.")
    dataset = with_outage(with_objective_units(dataset))
    variable = main_variable(dataset) if variable is None else variable
    if variable not in list(dataset):
        dataset = with_derived_variables(dataset)
    numeric = [str(name) for name, array in dataset.items() if array.dtype.kind in "biuf"]
    if variable not in numeric:
        raise unknown_name("variable", variable, numeric)
    if isinstance(confidence, bool) or not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence!r}, but must lie between 0 and 1.")
    if baseline is not None and baseline not in (names := list(_baselines(dataset))):
        raise unknown_name("baseline", baseline, names)
    return dataset, variable


def _baselines(dataset: xr.Dataset) -> dict[str, str]:
    """The dimension of each name that can be a baseline."""
    dims = (dim for dim in ("scheme", "policy") if dim in dataset.dims)
    return {name: dim for dim in dims for name in dataset[dim].values.tolist()}
