"""`plot`: a sweep, a solution or a schedule as a Matplotlib figure."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cransim.io.targets import kind_of
from cransim.model.channels import Channels
from cransim.model.errors import InputError, require_bool, require_type
from cransim.plots.distribution import USER_RATES, distribution_figure, schedule_figure
from cransim.plots.options import FigureOptions, checked_labels, checked_panels, checked_scales
from cransim.plots.output.notebook import show_once
from cransim.plots.selection import selected, without_booleans
from cransim.plots.solution import solution_figure
from cransim.plots.sweep import sweep_figure
from cransim.scheduling.result import Schedule
from cransim.solver.solution import Solution
from cransim.sweeps.analysis.statistics import warn_of_repeats
from cransim.sweeps.compat.added_variables import with_derived_variables
from cransim.sweeps.storage.efficiency_fault import warn_of_fault
from cransim.sweeps.storage.store import read_sweep


def plot(
    result: str | os.PathLike[str] | xr.Dataset | Solution | Schedule,
    *,
    x: str | None = None,
    y: str | None = None,
    curves: str | None = None,
    select: Mapping[str, Any] | None = None,
    labels: Mapping[Any, str] | None = None,
    bound: bool | None = None,
    bands: bool = True,
    losses: bool | None = None,
    note: bool = True,
    log: Literal["x", "y", "losses"] | Iterable[str] | None = None,
    channels: Channels | None = None,
    ax: Axes | Sequence[Axes] | np.ndarray | None = None,
) -> Figure:
    """Draw a sweep's means, a solution's map, or the distribution of a schedule's user rates.

    The figure follows Matplotlib's rcParams and style. A notebook shows it once. It does not
    belong to pyplot, so it needs no closing; for a window, pass `ax` from ``plt.subplots()``.

    A mean that leaves out draws which miss a minimum rate, failed, are infeasible, or that only
    other schemes have run, is drawn as a faint marker apart from its curve. With minimum rates, a
    panel below gives the outage.

    A figure states any gaps above 1 %, and shades from such a curve to the tightest bound on it,
    if that is wide enough to be seen.

    Parameters
    ----------
    result : path, xarray.Dataset, Solution or Schedule
        A sweep, finished or running, or a selection of one; a solution; or a schedule. A sweep
        over many slots is drawn as the distribution of its users' rates, unless `x` or `y` is
        given.
    x : str, optional
        The axis to draw along; by default the numeric one with the most values. A variable gives
        one mean against another. The other axes become panels.
    y : str, optional
        The variable to draw, or 'outage'. By default 'throughput'; 'objective_value' if the sweep
        has one objective, and that is another.
    curves : str, optional
        An axis whose values, up to 8, become curves in place of panels.
    select : dict, optional
        For 'scheme' or an axis, the value or the values to draw.
    labels : dict, optional
        Legend text, by scheme, by value of the `curves` axis, or for 'upper_bound'. It shows as
        typed, and is never read as a formula or as TeX.
    bound : bool, optional
        Draw the proven bound, averaged over the curves' draws. It comes from the scheme
        'optimal', or another whose bound holds for all curves, even if `select` leaves that out.
        `y` must be 'throughput', or 'sum_rate_mbps' if all links that carry anything have one
        weight; under another objective, 'objective_value'. By default it is drawn beside
        'exhaustive' and 'optimal' together. False also leaves out the shading of wide gaps.
    bands : bool, default True
        Draw the 95 % confidence intervals.
    losses : bool, optional
        Add a panel of each curve's loss on the same draws, against the first that is drawn of
        'exhaustive', 'optimal', 'heuristic', the bound and the other schemes. By default
        throughput has one, unless there are minimum rates.
    note : bool, default True
        Write the settings, the number of draws and what is left out below the figure. Without
        the note, what is left out gives a warning, and so do wide gaps that are not shaded.
    log : {'x', 'y', 'losses'} or several of them, optional
        The logarithmic axes. Means of 0 or less are left out, and the note says so. Losses and
        user rates stay linear near zero.
    channels : Channels, optional
        A solution's channels, whose positions its map then shows.
    ax : matplotlib.axes.Axes or a list of them, optional
        Draw the main curves and their legend into these, one for each panel, without losses or
        note. With minimum rates, as many again take the outage. A solution takes one for its map,
        or three.

    Returns
    -------
    matplotlib.figure.Figure
        With `ax`, the figure that holds it.

    Examples
    --------
    >>> spec = {"realizations": 3, "schemes": ["optimal", "epa"], "axes": {"C": [16, 32]}}
    >>> dataset = cransim.sweep(spec, workers=1, quiet=True)
    >>> figure = cransim.plot(dataset, bound=True, labels={"optimal": "Proposed"})
    >>> [text.get_text() for text in figure.legends[0].texts]
    ['Proposed', 'EPA', 'Upper bound']
    >>> figure.savefig("fronthaul.pdf")
    """
    switches = {"bound": bound, "losses": losses}
    require_bool(bands=bands, note=note, **{k: v for k, v in switches.items() if v is not None})
    texts, scales, panels = checked_labels(labels), checked_scales(log), checked_panels(ax)
    options = FigureOptions(x, y, curves, texts, bound, bands, losses, note, scales, panels)
    dataset = as_dataset(result)
    if isinstance(result, xr.Dataset) or not is_sweep(dataset):  # else `read_sweep` has warned
        warn_of_fault(dataset)
    if channels is not None:
        require_type("channels", channels, Channels)
        if is_sweep(dataset) or "policy" in dataset.attrs:
            raise InputError("channels is given, but applies only to a solution.")
    if is_sweep(dataset):
        shown = dataset if select is None else selected(dataset, select)
        warn_of_repeats(shown)
        is_pooled = "policy" in shown.coords and set(USER_RATES) <= set(shown) and not (x or y)
        figure = (distribution_figure if is_pooled else sweep_figure)(shown, dataset, options)
    elif select:
        raise InputError("select is given, but applies only to a sweep.")
    elif "policy" in dataset.attrs:
        figure = schedule_figure(dataset, options)
    else:
        figure = solution_figure(dataset, channels, options)
    show_once(figure, is_ours=not panels)
    return figure


def is_sweep(dataset: xr.Dataset) -> bool:
    return "scheme" in dataset.coords


def as_dataset(result: object) -> xr.Dataset:
    """The dataset of a solution, of a schedule, or of a sweep with schemes and realizations."""
    if isinstance(result, Solution | Schedule):
        return result.to_xarray()
    if isinstance(result, str | os.PathLike):
        path = Path(result).expanduser()
        if path.is_file() and kind_of(path) in ("solution", "schedule"):
            return _saved_result(path)
        return without_booleans(read_sweep(path))
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"there is no figure of a {type(result).__name__}. Give a path, a sweep's whole "
            "dataset, a Solution or a Schedule."
        )
    if "status" in result and {"cransim_version", "scheme"} <= set(result.attrs):
        return result
    if "status" not in result or not {"scheme", "realization"} <= set(result.coords):
        raise InputError(
            "a figure needs a sweep's dataset with its status, scheme and realization, "
            "before any mean is taken. Choose the variable with y."
        )
    for dim in ("realization", "scheme"):
        result = result if dim in result.dims else result.expand_dims(dim)
    if not result["status"].size:
        raise InputError("there is nothing to draw: the dataset is empty.")
    return without_booleans(with_derived_variables(result))


def _saved_result(path: Path) -> xr.Dataset:
    try:
        return xr.load_dataset(path, engine="netcdf4")
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} is damaged ({error}).") from None
