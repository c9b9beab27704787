"""What a logarithmic scale cannot show is left out, and never without a word."""

import shlex
from collections.abc import Sequence

import numpy as np
import xarray as xr

from cransim.model.errors import InputError
from cransim.plots.layout import Facet, Roles, drawn_values
from cransim.plots.options import FigureOptions
from cransim.plots.panels import Series, is_continuous


def for_log_scales(
    dataset: xr.Dataset, facets: Sequence[Facet], roles: Roles, options: FigureOptions
) -> tuple[list[Facet], list[str]]:
    """The facets without the means that a logarithmic scale lacks, and sentences on those."""
    if "losses" in options.log and not facets[0].losses:
        raise InputError("log names losses, but this figure has no panel of losses.")
    if "x" in options.log and not roles.x_variable:
        _check_axis(drawn_values(dataset, facets, roles, "x"), str(roles.x_axis))
    facets, sentences = list(facets), []
    of_means = {"x", "y"} if roles.x_variable else {"y"}
    for name in sorted(of_means & options.log):
        means = np.array([[row.y for row in facet.along(name)] for facet in facets])
        if not (means > 0).any():
            raise InputError(f"a logarithmic {name} needs values above 0, but there are none.")
        if (means <= 0).any():
            sentences.append(_counted(means, facets[0].means, name))
            facets = list(map(_without, facets, means <= 0))
    return facets, sentences


def _check_axis(values: np.ndarray, axis: str) -> None:
    """Which of an axis's values to draw is the user's choice."""
    if not is_continuous(values):
        raise InputError("a logarithmic x needs an axis of two or more numbers.")
    if values.min() <= 0:
        kept = values[values > 0].tolist()
        flag = shlex.quote(f"{axis}={','.join(map(str, kept))}")
        advice = f" Choose the others with --select {flag} (select={ ({axis: kept})!r})."
        raise InputError(
            f"a logarithmic x needs values above 0, but {axis} has {values.min():g}."
            + advice * (len(kept) > 1)
        )


def _counted(means: np.ndarray, rows: Sequence[Series], name: str) -> str:
    """`means` are over the facets, the curves and the points."""
    lost, known = (np.count_nonzero(mask, axis=(0, 2)) for mask in (means <= 0, ~np.isnan(means)))
    counts = "; ".join(
        f"{row.curve.label} at {lost[row.rank]:,} of {known[row.rank]:,} points"
        for row in rows
        if lost[row.rank]
    )
    value = "0 or less" if (means < 0).any() else "0"
    return f"Left out of the logarithmic {name} axis, being {value}: {counts}."


def _without(facet: Facet, lost: np.ndarray) -> Facet:
    """`lost` is over the curves and the points. Both coordinates of a point go."""

    def kept(row: Series) -> Series:
        gone = lost[row.rank]
        return row._replace(y=np.where(gone, np.nan, row.y), partial=row.partial & ~gone)

    return facet._replace(
        means=list(map(kept, facet.means)), x_means=list(map(kept, facet.x_means))
    )
