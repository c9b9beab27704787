"""The note below a sweep's figure: its settings, and what the means leave out."""

import warnings

import numpy as np
import xarray as xr

from cransim.plots.labels import BUILT_IN, Names, number_text, own_parameters
from cransim.plots.look.text import plain
from cransim.plots.selection import is_numeric
from cransim.solver.solution import OUTAGES, UNATTAINABLE
from cransim.sweeps.analysis.outage import has_result, in_mean
from cransim.sweeps.analysis.statistics import lacks_value
from cransim.sweeps.compat.added_scopes import scopes_of
from cransim.sweeps.scope_words import family_words, having, scope_sentences
from cransim.sweeps.settings import built_in_schemes
from cransim.sweeps.variables import BOUND_VARIABLES, FAILED, INFEASIBLE, MISSING

_ALWAYS_SHOWN = ("K", "M", "N", "C", "policy", "slots")
_NO_SETTINGS = ("scheme", "realization", "user", "rrh", "subcarrier")
_MOST_LISTED = 6


def settings(dataset: xr.Dataset, by: str | None, names: Names) -> str:
    """The sizes, and each parameter that is the user's, off its default, or follows an axis.

    With the axis `by` as curves, also a lone scheme, which the legend then leaves unsaid.
    """
    shown = []
    if by and dataset.sizes["scheme"] == 1:
        shown.append(f"scheme = {names.scheme(dataset['scheme'].item())}")
    own = own_parameters(dataset)
    for name in [*(symbol for symbol in BUILT_IN if symbol not in own), *own]:
        if name not in dataset.coords or name in (*dataset.dims, *_NO_SETTINGS):
            continue
        coordinate = dataset[name]
        parameter = None if name in own else BUILT_IN[name]
        if coordinate.ndim == 0:
            if not parameter or name in _ALWAYS_SHOWN or coordinate.item() != parameter.default:
                shown.append(names.setting(name, coordinate.item()))
        elif coordinate.ndim == 1:
            shown.append(_following(coordinate, dataset[coordinate.dims[0]], names))
    return ", ".join(shown)


def _following(coordinate: xr.DataArray, axis: xr.DataArray, names: Names) -> str:
    follower, leader = str(coordinate.name), str(axis.name)
    if leader in ("user", "rrh"):
        return f"{names.short(follower)} per {leader}"
    if np.unique(coordinate).size == 1:
        return names.setting(follower, coordinate[0])
    if is_numeric(coordinate) and is_numeric(axis):
        offset = (coordinate - axis).values
        if np.allclose(offset, offset[0], rtol=0, atol=1e-9):
            step = f" {'+' if offset[0] > 0 else '−'} {names.value(follower, abs(offset[0]))}"
            return f"{names.short(follower)} = {names.short(leader)}{step * bool(offset[0])}"
        if coordinate.dtype.kind == "f" and (scale := _scale(coordinate.values, axis.values)):
            return f"{names.short(follower)} = {number_text(scale)} · {names.short(leader)}"
        if coordinate.size > 2 and np.unique(coordinate[1:]).size == 1:
            first = f"{names.amount(follower, coordinate[0])} at {names.setting(leader, axis[0])}"
            return f"{names.setting(follower, coordinate[1])} ({first})"
    return f"{names.short(follower)} follows {names.short(leader)}"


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


def family_scopes(dataset: xr.Dataset, variables: list[str], caveat: str) -> list[str]:
    """Sentences for what the families leave out, beyond what the `caveat` of wide gaps says."""
    scopes = scopes_of(dataset)
    lines = []
    if not caveat:
        if set(BOUND_VARIABLES) & set(variables):
            lines += scope_sentences(scopes)
        elif dataset["scheme"].isin(list(built_in_schemes(dataset))).any():
            lines += scope_sentences(scopes, "the built-in schemes solve")
    for words in family_words(scopes):
        applies = scopes.copy(data=having(scopes, words.text))
        if (applies & (dataset["status"] == UNATTAINABLE)).any():
            lines.append(words.sentence("outage is proven"))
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
