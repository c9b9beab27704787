"""The proven bound as a curve: one that holds for every scheme beside it, on their draws."""

from typing import NamedTuple

import xarray as xr

from cransim.model.errors import InputError, listed
from cransim.model.system import POWER
from cransim.plots.bounds.sum_rate import SUM_RATE, check_idle, has_weightless_links
from cransim.plots.bounds.values import ROUNDING, bounds_on, covers, restrictions
from cransim.plots.curves import LEFT_OUT, Curve
from cransim.plots.labels import BOUND, Names
from cransim.plots.look.style import bound_look
from cransim.solver.schemes import SCHEMES
from cransim.solver.solution import OUTAGES
from cransim.sweeps.analysis.outage import is_served
from cransim.sweeps.compat.added_scopes import scopes_of
from cransim.sweeps.scope_words import family_words, having, restriction_in
from cransim.sweeps.settings import above_one, built_in_schemes, objectives_of
from cransim.sweeps.variables import (
    FAILED,
    FEASIBLE,
    INFEASIBLE,
    MISSING,
)


class BoundCurve(NamedTuple):
    curve: Curve
    origin: str  # sentences for the note
    omissions: list[str]


def bound_curve(shown: xr.Dataset, sources: xr.Dataset, variable: str, names: Names) -> BoundCurve:
    """The bound on `variable`. `sources` has the points of `shown`, and all the sweep's schemes."""
    bounds = bounds_on(sources, variable)
    if variable == SUM_RATE:
        check_idle(shown)
    is_lower = objectives_of(sources) == [POWER]
    built_in = built_in_schemes(sources)
    source = _source(bounds, shown["scheme"].values.tolist(), built_in)
    bound = bounds.sel(scheme=source, drop=True)
    served = is_served(shown)
    values = shown[variable].where(served)
    smaller, larger = (bound, values) if is_lower else (values, bound)
    scopes = scopes_of(sources.sel(scheme=source))
    families = family_words(scopes)
    # An own scheme may leave a family's scope, or quantize each of several antennas.
    is_narrow = xr.zeros_like(scopes, bool)
    for words in families:
        is_narrow |= having(scopes, words.text)
    may_pass = ~shown["scheme"].isin(list(built_in)) & (is_narrow | above_one(shown, "L"))
    passing = smaller > larger * (1 + ROUNDING)
    if (passing & ~may_pass).any():
        passes = "is below" if is_lower else "exceeds"
        raise InputError(
            f"{variable} {passes} {bounds.name} in some solves, so that is no bound on it. "
            "If you rescaled one of them, rescale the other alike. If not, the schemes met "
            "different channels: does your generator draw from anything but its rng?"
        )
    drawn = served.any("scheme")
    lacking = (drawn & bound.isnull()).any("realization")
    lost = shown["status"].isin((FAILED, INFEASIBLE, *OUTAGES)).any("scheme") & ~drawn
    status = xr.where(drawn & ~lacking, FEASIBLE, MISSING)
    table = xr.Dataset({variable: bound, "status": status, LEFT_OUT: lost})
    table = table.transpose(*drawn.dims)

    title, restricted = names.scheme(source), restriction_in(scopes)
    limits = ["only under that scheme's restrictions"] if restricted else []
    limits += [words.text + words.unless for words in families]
    covered = ", and ".join(limits) or "for every allocation"
    label = "Lower bound" if is_lower else "Upper bound"
    label += f" on {title}" if restricted else ""
    label += "".join(words.title for words in families)
    if (passing & ~is_narrow).any():
        covered += ", if with U = 1 each RRH combines its antennas before it quantizes"
    if variable == SUM_RATE and has_weightless_links(shown):
        covered += ", as long as the links of weight 0 are idle"
    origin = " ".join(
        (f"The bound is from {title}, and holds {covered}.", *_passes(passing, served, names))
    )
    points = f"{int(lacking.sum()):,} of {lacking.size:,} points"
    gaps = [f"No bound at {points}, where {title} lacks draws."] if lacking.any() else []
    return BoundCurve(Curve(None, names.given(BOUND, label), bound_look(), table), origin, gaps)


def _passes(passing: xr.DataArray, served: xr.DataArray, names: Names) -> list[str]:
    """A sentence for each scheme that does better than the bound."""
    return [
        f"{names.scheme(name)} passes it in {count:,} of {int(served.sel(scheme=name).sum()):,} "
        "solves."
        for name in passing["scheme"].values.tolist()
        if (count := int(passing.sel(scheme=name).sum()))
    ]


def _source(bounds: xr.DataArray, shown: list[str], built_in: set[str]) -> str:
    """The scheme whose bound covers all that are shown: on every allocation, if there is one."""
    counts = {
        name: int(bounds.sel(scheme=name).count())
        for name in sorted(SCHEMES, key=lambda name: SCHEMES[name].greedy)
        if name in bounds["scheme"].values
        and all(covers(name, scheme, built_in) for scheme in shown)
    }
    if not any(counts.values()):
        raise InputError(
            f"the dataset has no bound that holds for {listed(shown)}. It needs results of the "
            "scheme optimal: add that to the sweep, and leave it out of the figure with select."
        )
    solved = [name for name, count in counts.items() if count]
    return max(solved, key=lambda name: (not any(restrictions(name, built_in)), counts[name]))
