"""The words on a sweep's figure: legend, axis labels, settings, and what the means leave out."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import EngFormatter

from cransim.model.errors import unknown_name
from cransim.model.parameters import PARAMETERS
from cransim.plots.look.text import plain
from cransim.plots.selection import axes_of, is_numeric
from cransim.solver.display.gaps import SCOPE_OF_GROUPS
from cransim.solver.schemes import SCHEMES, ZERO_FORCING
from cransim.solver.solution import OUTAGES, UNATTAINABLE
from cransim.sweeps.objectives import above_one, is_namesake
from cransim.sweeps.outage import has_result, in_mean
from cransim.sweeps.spec.parameters import SWEEPABLE
from cransim.sweeps.statistics import lacks_value, name_and_units
from cransim.sweeps.variables import BOUND_VARIABLES, FAILED, INFEASIBLE, MISSING, ZERO_FORCING_NOTE

BOUND = "upper_bound"

_BUILT_IN = {parameter.symbol: parameter for parameter in SWEEPABLE}
_ALWAYS_SHOWN = ("K", "M", "N", "C", "policy", "slots")
_NO_SETTINGS = ("scheme", "realization", "user", "rrh", "subcarrier")
_PREFIXED = ("Hz", "s")  # as in 10 MHz and 100 ns
_MOST_LISTED = 6
_TITLES = {
    "scheme": {
        "optimal": "Optimal",
        "heuristic": "Heuristic",
        "exhaustive": "Exhaustive",
        "epa": "EPA",
        "asa": "ASA",
        "nrs": "NRS",
        "epa-heuristic": "EPA (heuristic)",
        "asa-heuristic": "ASA (heuristic)",
    },
    "policy": {"proportional-fair": "Proportional fair", "sum-rate": "Sum rate"},
    "duplex": {"flexible": "flexible FDD", "tdd": "TDD", "fdd": "fixed FDD"},
}


class Names:
    """What a figure calls the schemes, the bound and the axes' values: `labels`, or our titles."""

    def __init__(self, labels: Mapping[Any, str], values: Mapping[str, list[Any]]) -> None:
        self._labels, self._schemes = labels, values["scheme"]
        known = [BOUND, *(value for entries in values.values() for value in entries)]
        for name in labels:
            if name not in known and not any(name in titles for titles in _TITLES.values()):
                error = unknown_name("name", name, map(str, known))
                warnings.warn(f"a label is not used: {error}", stacklevel=4)

    def given(self, name: Any, default: str) -> str:
        return plain(self._labels[name]) if name in self._labels else default

    def scheme(self, name: str) -> str:
        title = _TITLES["scheme"].get(name, name)
        return self.given(name, plain(name if title in self._schemes else title))

    def value(self, axis: str, value: Any) -> str:
        """A value of an axis, with its unit if that takes a prefix."""
        value = np.asarray(value).item()
        if isinstance(value, str):
            return self.given(value, plain(_TITLES.get(axis, {}).get(value, value)))
        return number_text(value, prefixed_unit(axis))

    def setting(self, axis: str, value: Any) -> str:
        return f"{symbol(axis)} = {self.value(axis, value)}"

    def title(self, facet: Mapping[str, Any]) -> str:
        return ", ".join(self.setting(*entry) for entry in facet.items())

    def curve(self, axis: xr.DataArray, value: Any) -> str:
        """A value of the axis that is drawn as curves: short, since it stands in a legend."""
        name, units = str(axis.name), axis.attrs.get("units", "1")
        if is_own_parameter(axis) or (is_numeric(axis) and (_has_symbol(name) or units == "1")):
            return self.given(value, self.setting(name, value))
        units = plain(units) if is_numeric(axis) and not prefixed_unit(name) else ""
        return self.given(value, f"{self.value(name, value)} {units}".rstrip())


def nameable_values(dataset: xr.Dataset) -> dict[str, list[Any]]:
    """The schemes and the values of each axis."""
    return {dim: dataset[dim].values.tolist() for dim in ("scheme", *axes_of(dataset))}


def is_own_parameter(coordinate: xr.DataArray) -> bool:
    return coordinate.name not in _BUILT_IN or is_namesake(coordinate)


def prefixed_unit(name: str) -> str:
    unit = _BUILT_IN[name].unit if name in _BUILT_IN else ""
    return unit if unit in _PREFIXED else ""


def number_text(value: Any, unit: str = "") -> str:
    """To six digits, and without an exponent unless it is tiny or huge."""
    if not isinstance(value, float) and not unit:
        return plain(value).replace("-", "−")
    if unit:
        return EngFormatter(unit, usetex=False, useMathText=False).format_data(value)
    return f"{float(f'{value:g}'):.12g}".replace("-", "−")


def _has_symbol(name: str) -> bool:
    return any(p.symbol == name != p.name for p in PARAMETERS.values())


def symbol(name: str) -> str:
    """A parameter's symbol as the paper prints it; other names as they are."""
    if not _has_symbol(name):
        return plain(name)
    letter, index = re.split(r"_|(?=\d)|$", name, maxsplit=1)
    letter = "\\" + letter if len(letter) > 1 else letter
    index = f"\\mathrm{{{index}}}" if len(index) > 1 else index
    return f"${letter}_{{{index}}}$" if index else f"${letter}$"


def axis_label(dataset: xr.Dataset, name: str) -> str:
    """Such as "User power P_u (dBm)"."""
    label, units = name_and_units(dataset, name)
    label = (
        f"{plain(label)} {symbol(name)}" if label != name and _has_symbol(name) else plain(label)
    )
    label = label.replace(ZERO_FORCING_NOTE, ZERO_FORCING_NOTE.replace(" ", "\n", 1))
    return label if units in ("", "1", prefixed_unit(name)) else f"{label} ({plain(units)})"


def settings(dataset: xr.Dataset, by: str | None, names: Names) -> str:
    """The sizes, and each parameter that is the user's, off its default, or follows an axis.

    With the axis `by` as curves, also what the legend then leaves unsaid.
    """
    shown = []
    if by and is_numeric(dataset[by]) and not is_own_parameter(dataset[by]):
        shown.append(f"{plain(dataset[by].attrs.get('long_name', by))} as in the legend")
    if by and dataset.sizes["scheme"] == 1:
        shown.append(f"scheme = {names.scheme(dataset['scheme'].item())}")
    for name in dict.fromkeys([*_BUILT_IN, *map(str, dataset.coords)]):
        if name not in dataset.coords or name in (*dataset.dims, *_NO_SETTINGS):
            continue
        coordinate = dataset[name]
        parameter = None if is_own_parameter(coordinate) else _BUILT_IN[name]
        if coordinate.ndim == 0:
            if not parameter or name in _ALWAYS_SHOWN or coordinate.item() != parameter.default:
                unit = parameter.unit if parameter and parameter.unit in ("dBm", "dB") else ""
                shown.append(f"{names.setting(name, coordinate.item())} {unit}".rstrip())
        elif coordinate.ndim == 1:
            shown.append(_following(coordinate, dataset[coordinate.dims[0]], names))
    return ", ".join(shown)


def _following(coordinate: xr.DataArray, axis: xr.DataArray, names: Names) -> str:
    follower, leader = str(coordinate.name), str(axis.name)
    if leader in ("user", "rrh"):
        return f"{symbol(follower)} per {leader}"
    if np.unique(coordinate).size == 1:
        return names.setting(follower, coordinate[0])
    if is_numeric(coordinate) and is_numeric(axis):
        offset = (coordinate - axis).values
        if np.allclose(offset, offset[0], rtol=0, atol=1e-9):
            step = f" {'+' if offset[0] > 0 else '−'} {names.value(follower, abs(offset[0]))}"
            return f"{symbol(follower)} = {symbol(leader)}{step * bool(offset[0])}"
        if coordinate.dtype.kind == "f" and (scale := _scale(coordinate.values, axis.values)):
            return f"{symbol(follower)} = {number_text(scale)} · {symbol(leader)}"
        if coordinate.size > 2 and np.unique(coordinate[1:]).size == 1:
            first = f"{names.value(follower, coordinate[0])} at {names.setting(leader, axis[0])}"
            return f"{names.setting(follower, coordinate[1])} ({first})"
    return f"{symbol(follower)} follows {symbol(leader)}"


def _scale(values: np.ndarray, along: np.ndarray) -> float:
    """The factor from `along` to `values`, or 0 if there is none."""
    largest = np.argmax(abs(along))
    scale = float(values[largest] / along[largest])
    return scale if np.allclose(values, scale * along, rtol=1e-9, atol=0) else 0.0


def draw_count(dataset: xr.Dataset, variable: str) -> str:
    """How many draws a mean has."""
    known = in_mean(dataset, variable) & ~lacks_value(dataset, variable)
    counts = known.sum("realization")
    most = int(counts.max())
    least = int(counts.where(counts > 0, most).min())  # a point without a result has no mean
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def omissions(dataset: xr.Dataset, variables: list[str], names: Names) -> list[str]:
    """A sentence for each kind of solve that the figure leaves out."""
    status, lines = dataset["status"], []
    if missing := int((status == MISSING).sum()):
        lines.append(f"Unfinished: {missing:,} of {status.size:,} solves have not run.")
    for variable in variables:
        if count := int((in_mean(dataset, variable) & dataset[variable].isnull()).sum()):
            lines.append(f"{count:,} solves have no {plain(variable)}, left out.")
        if count := int(np.isinf(dataset[variable]).sum()):
            lines.append(f"{count:,} solves have an infinite {plain(variable)}, and so no mean.")
    for scheme in dataset["scheme"].values.tolist():
        own = status.sel(scheme=scheme)
        for name in (FAILED, INFEASIBLE):
            if count := int((own == name).sum()):
                lines.append(f"{names.scheme(scheme)}: {count:,} {name} of {own.size:,}, left out.")
    return lines


def outages(dataset: xr.Dataset, names: Names) -> list[str]:
    """A sentence for each scheme that misses minimum rates."""
    lines = []
    for scheme in dataset["scheme"].values.tolist():
        own = dataset.sel(scheme=scheme)
        proven, undecided = (int((own["status"] == name).sum()) for name in OUTAGES)
        if proven or undecided:
            share = f"{proven + undecided:,} of {int(has_result(own).sum()):,} solves in outage"
            lines.append(f"{names.scheme(scheme)}: {share}, {undecided:,} of them undecided.")
    return lines


def zero_forcing(dataset: xr.Dataset, variables: list[str], caveat: str) -> list[str]:
    """Sentences for what leaves out other beams, beyond what the `caveat` of wide gaps says."""
    is_shared, lines = above_one(dataset, "U"), []
    if is_shared.any() and not caveat:
        if set(BOUND_VARIABLES) & set(variables):
            lines.append(SCOPE_OF_GROUPS)
        elif dataset["scheme"].isin(list(SCHEMES)).any():
            lines.append(f"With U > 1, the built-in schemes solve {ZERO_FORCING}.")
    if (is_shared & (dataset["status"] == UNATTAINABLE)).any():
        lines.append(f"With U > 1, outage is proven {ZERO_FORCING}.")
    return lines


def work_limits(dataset: xr.Dataset, names: Names) -> list[str]:
    """A sentence for each scheme that was cut short."""
    stopped = dataset["status"] == "work_limit"
    return [
        f"{names.scheme(row['scheme'].item())} stopped at its work limit in {_where(row, names)}."
        for row in stopped.transpose("scheme", ...)
        if row.any()
    ]


def _where(stopped: xr.DataArray, names: Names) -> str:
    counts = stopped.sum("realization")
    if counts.ndim != 1 or np.count_nonzero(counts) > _MOST_LISTED:
        return f"{int(counts.sum()):,} of {stopped.size:,} solves"
    axis, draws = str(counts.dims[0]), stopped.sizes["realization"]
    return ", ".join(
        f"{int(count):,} of {draws:,} draws at {names.setting(axis, count[axis])}"
        for count in counts
        if count
    )


def warn_of_omissions(lines: list[str]) -> None:
    """For a figure without its note."""
    if text := " ".join(filter(None, lines)):
        warnings.warn(text.replace(r"\$", "$"), stacklevel=4)
