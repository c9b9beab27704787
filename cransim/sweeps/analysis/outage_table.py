"""A sweep's outage as a table of text: a row for each scheme at each point."""

from collections.abc import Iterator

import numpy as np

from cransim.model.errors import listed
from cransim.model.evaluation import OBJECTIVE_UNITS
from cransim.model.outputs import per_cent
from cransim.model.parameters import MIN_RATES
from cransim.solver.schemes import RESTRICTED
from cransim.solver.solution import OUTAGES, UNATTAINABLE, UNDECIDED
from cransim.sweeps.analysis.outage import binomial_interval
from cransim.sweeps.analysis.statistics import mean_and_half_width
from cransim.sweeps.scope_words import having
from cransim.sweeps.spec.typed_values import label_of
from cransim.sweeps.storage.results import Results
from cransim.sweeps.variables import NO_RESULT, OBJECTIVE_VALUE

_MOST_ROWS = 60
_HEADER = ("draws", "outage", "95 % interval", "undecided", "objective on the served draws")


def outage_lines(results: Results) -> Iterator[str]:
    """Nothing unless there are minimum rates. A table that is too long keeps the worst rows."""
    spec = results.spec
    rates = map(spec.values_of, MIN_RATES) if spec.has_objectives else ()
    draws = (~results.has(*NO_RESULT)).sum(axis=2)
    if not (draws.any() and any(np.any(rate) for values in rates for rate in values)):
        return
    undecided = results.has(UNDECIDED).sum(axis=2)
    share, low, high = binomial_interval(results.has(*OUTAGES).sum(axis=2), draws, 0.95)
    known = np.flatnonzero(draws)
    shown = np.sort(known[np.argsort(-share.flat[known], kind="stable")[:_MOST_ROWS]])
    rows = [("scheme", *spec.axes, *_HEADER)]
    for scheme, point in zip(*np.unravel_index(shown, draws.shape), strict=True):
        cell = scheme, point
        rows.append(
            (
                spec.schemes[scheme],
                *map(label_of, spec.axis_values(int(point)).values()),
                f"{draws[cell]:,}",
                f"{_per_cent(share[cell])} %",
                f"{_per_cent(low[cell])} to {_per_cent(high[cell])} %",
                f"{_per_cent(undecided[cell] / draws[cell])} %",
                _mean(results, int(scheme), int(point)),
            )
        )
    yield "Outage: the share of the draws that miss a minimum rate, with the undecided ones."
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "  ".join(("", name.ljust(first), *map(str.rjust, cells, others)))
    if more := known.size - shown.size:
        yield f"  ... and {more:,} more with no higher outage; cransim export writes them all"
    proven = results.has(UNATTAINABLE).any(axis=2) & having(results.scopes, RESTRICTED)
    if restricted := [spec.schemes[scheme] for scheme in np.flatnonzero(proven.any(axis=1))]:
        yield f"For {listed(restricted)}, unattainable holds {RESTRICTED} only."


def _per_cent(share: float) -> str:
    return per_cent(share, digits=3)


def _mean(results: Results, scheme: int, point: int) -> str:
    mean, half_width = mean_and_half_width(results.arrays[OBJECTIVE_VALUE][scheme, point], 0.95)
    if np.isnan(mean):
        return "none served"
    spread = "" if np.isnan(half_width) else f" ± {float(f'{half_width:.2g}'):g}"
    return f"{mean:.5g}{spread} {OBJECTIVE_UNITS[results.spec.point(point).system.objective]}"
