"""From a sweep to the curves of a figure: which axis runs along, and which lines there are."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from cransim.campaign.statistics import summarize
from cransim.model.errors import InputError, unknown_name
from cransim.model.parameters import PARAMETERS
from cransim.plots.style import BOUND, duplex_look, plain, scheme_looks

_BASELINES = ("exhaustive", "optimal", "heuristic")


class Curves(NamedTuple):
    """`summary` is `summarize`'s result, with an entry of `scheme` for each of `looks`."""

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


def selected(dataset: xr.Dataset, selection: Mapping[str, Sequence[Any]]) -> xr.Dataset:
    """The sweep cut down to some values of its axes or schemes."""
    for name, values in selection.items():
        dim = matching("axis", name, ["scheme", *axes_of(dataset)])
        present = dataset[dim].values.tolist()
        for value in values:
            if value not in present:
                raise InputError(
                    f"{dim} has no value {value!r}, only {', '.join(map(str, present))}."
                )
        dataset = dataset.sel({dim: list(dict.fromkeys(values))})
    return dataset


def curves(dataset: xr.Dataset, variable: str, along: str | None) -> Curves:
    """One curve a scheme and duplex mode. Beside `exhaustive`, the dual bound is one more."""
    schemes = dataset["scheme"].values.tolist()
    table = xr.Dataset({variable: dataset[variable], "status": dataset["status"]})
    rows = {scheme: table.sel(scheme=scheme, drop=True) for scheme in schemes}
    compared = variable == "throughput"
    if compared and {"exhaustive", "optimal"} <= set(schemes):
        bound = dataset["upper_bound"].sel(scheme="optimal", drop=True)
        rows[BOUND] = rows["optimal"].assign(throughput=bound)
    modes = (
        dataset["duplex"].values.tolist() if "duplex" in dataset.dims and along != "duplex" else []
    )

    lines, looks = {}, {}
    for scheme, look in scheme_looks(list(rows)).items():
        for mode in modes or [None]:
            label, change = duplex_look(mode) if mode else ("", {})
            key = ", ".join(filter(None, (plain(scheme), label)))
            lines[key] = rows[scheme].sel(duplex=mode, drop=True) if mode else rows[scheme]
            looks[key] = look | change
    baseline = None
    if compared and len(lines) > 1:
        best = next((scheme for scheme in _BASELINES if scheme in schemes), schemes[0])
        mode = "flexible" if "flexible" in modes else modes[0] if modes else None
        baseline = f"{plain(best)}, {duplex_look(mode)[0]}" if mode else plain(best)
    stacked = xr.concat(
        [line.reset_coords(drop=True) for line in lines.values()], "scheme", join="exact"
    ).assign_coords(scheme=list(lines))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the means leave out")  # the figure's notes say so
        return Curves(summarize(stacked, variable, baseline=baseline), looks, baseline)
