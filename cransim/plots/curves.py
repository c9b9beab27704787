"""From a sweep to the curves of a figure: which axis runs along, and which lines there are."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import xarray as xr

from cransim.model.errors import InputError, unknown_name
from cransim.model.limits import in_mbps
from cransim.model.outputs import BIT_PER_SYMBOL
from cransim.model.parameters import PARAMETERS
from cransim.plots.labels import curve_name
from cransim.plots.style import BOUND, MOST_VALUES, duplex_look, plain, scheme_looks, value_looks
from cransim.sweeps.spec.single_precision import decimal_of_single
from cransim.sweeps.statistics import lacks_value, summarize
from cransim.sweeps.variables import FAILED, INFEASIBLE, MISSING, NO_RESULT, UNITS

_BASELINES = ("exhaustive", "optimal", "heuristic")

Selection = Mapping[str, Sequence[Any]] | Iterable[tuple[str, Sequence[Any]]]


class Curves(NamedTuple):
    """`summary` is `summarize`'s result, with an entry of `scheme` for each of `looks`.

    Its `partial` is true where a mean leaves out draws.
    """

    summary: xr.Dataset
    looks: dict[str, dict[str, Any]]
    baseline: str | None


def axes_of(dataset: xr.Dataset) -> list[str]:
    return [str(dim) for dim in dataset["status"].dims if dim not in ("scheme", "realization")]


def variables_of(dataset: xr.Dataset) -> list[str]:
    """The numbers of which there is one a solve."""
    dims = set(dataset["status"].dims)
    return [
        str(name)
        for name, array in dataset.items()
        if array.dtype.kind in "iuf" and set(array.dims) == dims
    ]


def matching(what: str, name: str, allowed: Sequence[str]) -> str:
    """The entry of `allowed` that `name` spells in any case, or whose Python name it is."""
    symbol = PARAMETERS[name].symbol if name in PARAMETERS else name
    for known in allowed:
        if known.lower() == symbol.lower():
            return known
    raise unknown_name(what, name, allowed)


def selected(dataset: xr.Dataset, selection: Selection) -> xr.Dataset:
    """The sweep cut down to some values of its axes or schemes. A name's values add up."""
    wanted: dict[str, list[Any]] = {}
    for name, given in selection.items() if isinstance(selection, Mapping) else selection:
        wanted.setdefault(matching("axis", name, ["scheme", *axes_of(dataset)]), []).extend(given)
    for dim, values in wanted.items():
        present = dataset[dim].values.tolist()
        decimals = {decimal_of_single(value): value for value in present}
        values = [value if value in present else decimals.get(value, value) for value in values]
        for value in values:
            if value not in present:
                raise InputError(
                    f"{dim} has no value {value!r}, only {', '.join(map(str, present))}."
                )
        dataset = dataset.sel({dim: list(dict.fromkeys(values))})
    return dataset


def without_lone_axes(dataset: xr.Dataset, *kept: str | None) -> xr.Dataset:
    """The sweep with its numeric axes in order. An axis with one value becomes a setting."""
    axes = axes_of(dataset)
    dataset = dataset.sortby([axis for axis in axes if dataset[axis].dtype.kind in "iuf"])
    return dataset.squeeze([axis for axis in axes if dataset.sizes[axis] == 1 and axis not in kept])


def with_comparable_rates(dataset: xr.Dataset) -> xr.Dataset:
    """The sweep with its rates in Mbit/s if B or N varies, and with it the length of a symbol."""
    if not ("B" in dataset.coords and "N" in dataset.coords):
        return dataset
    if not dataset["B"].ndim and not dataset["N"].ndim:
        return dataset
    rates = {
        name: array.copy(data=in_mbps(array, dataset["B"], dataset["N"]).values).assign_attrs(
            units="Mbit/s"
        )
        for name, array in dataset.items()
        if array.attrs.get("units") == UNITS.get(str(name)) == BIT_PER_SYMBOL
    }
    return dataset.assign(rates)


def left_out(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The solves whose absence keeps a mean from being compared with the other schemes'."""
    status = dataset["status"]
    others_have_it = (~status.isin(NO_RESULT)).any("scheme")
    not_run = (status == MISSING) & others_have_it
    return status.isin((FAILED, INFEASIBLE)) | not_run | lacks_value(dataset, variable)


def curve_axis(dataset: xr.Dataset, name: str | None, x: str | None = None) -> str | None:
    """The axis whose values are curves: the one named, or else `policy` if there is one."""
    if name is None:
        return "policy" if "policy" in axes_of(dataset) and x != "policy" else None
    axis = matching("axis", name, axes_of(dataset))
    if axis == x:
        raise InputError(f"{axis} cannot be both --x and --curves.")
    if dataset.sizes[axis] > MOST_VALUES:
        raise InputError(
            f"{axis} has {dataset.sizes[axis]} values, but --curves can tell {MOST_VALUES} apart. "
            f"Choose some, as in --select {axis}={dataset[axis].values[0]}."
        )
    return axis


def facets_of(dataset: xr.Dataset, dims: Sequence[str], most: int) -> list[dict[str, Any]]:
    """Every combination of the values of `dims`."""
    count = math.prod(dataset.sizes[dim] for dim in dims)
    if count > most:
        raise InputError(
            f"{', '.join(dims)} make {count} panels, but a figure may have {most}. Choose "
            f"some, as in --select {dims[0]}={dataset[dims[0]].values[0]}."
        )
    values = product(*(dataset[dim].values.tolist() for dim in dims))
    return [dict(zip(dims, entry, strict=True)) for entry in values]


def lines_of(
    schemes: Mapping[str, xr.Dataset], x_axis: str | None, by: str | None
) -> tuple[dict[str, xr.Dataset], dict[str, dict[str, Any]]]:
    """The data and the look of a line for each scheme, duplex mode and value of the axis `by`.

    The value sets the colour, and with a lone scheme the marker too.
    """
    first = next(iter(schemes.values()))
    values = first[by].values.tolist() if by else []
    variants = list(zip(values, value_looks(values), strict=True))
    modes = _modes(first, x_axis, by) or [""]
    lines, looks = {}, {}
    for scheme, look in scheme_looks(list(schemes)).items():
        for mode, (value, own) in product(modes, variants or [(None, {})]):
            label, change = duplex_look(mode) if mode else ("", {})
            parts, place = [plain(scheme), label], {"duplex": mode} if mode else {}
            if by:
                place[by] = value
                parts = [*parts[len(schemes) == 1 :], curve_name(first[by], value)]
                own = own if len(schemes) == 1 else {"color": own["color"]}
            key = ", ".join(filter(None, parts))
            lines[key], looks[key] = schemes[scheme].sel(place, drop=True), look | own | change
    return lines, looks


def _modes(dataset: xr.Dataset, x_axis: str | None, by: str | None) -> list[str]:
    is_free = "duplex" in dataset.dims and "duplex" not in (x_axis, by)
    return dataset["duplex"].values.tolist() if is_free else []


def curves(dataset: xr.Dataset, variable: str, x_axis: str | None, by: str | None) -> Curves:
    """The means of `lines_of`. Beside `exhaustive`, the dual bound is one more scheme."""
    schemes = dataset["scheme"].values.tolist()
    table = xr.Dataset({variable: dataset[variable], "status": dataset["status"]})
    table["partial"] = left_out(dataset, variable).any("realization")
    rows = {scheme: table.sel(scheme=scheme, drop=True) for scheme in schemes}
    compared = variable == "throughput"
    if compared and {"exhaustive", "optimal"} <= set(schemes) and "upper_bound" in dataset:
        bound = dataset["upper_bound"].sel(scheme="optimal", drop=True)
        rows[BOUND] = rows["optimal"].assign(throughput=bound)
    lines, looks = lines_of(rows, x_axis, by)
    baseline = None
    if compared and len(lines) > 1 and not by:
        modes = _modes(dataset, x_axis, by)
        best = next((scheme for scheme in _BASELINES if scheme in schemes), schemes[0])
        mode = "flexible" if "flexible" in modes else modes[0] if modes else None
        baseline = f"{plain(best)}, {duplex_look(mode)[0]}" if mode else plain(best)
    stacked = xr.concat(
        [line.reset_coords(drop=True) for line in lines.values()], "scheme", join="exact"
    ).assign_coords(scheme=list(lines))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the means leave out")  # the figure's notes say so
        summary = summarize(stacked, variable, baseline=baseline)
    summary["partial"] = stacked["partial"] & summary["mean"].notnull()
    return Curves(summary, looks, baseline)
