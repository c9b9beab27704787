"""The order of magnitude of a solve's time, fitted to the figures in docs/performance.md."""

import math

from cransim.model.limits import has_min_rates
from cransim.model.system import MAX_MIN, System
from cransim.solver.families.table import family_for
from cransim.solver.request import Size, ellipsoid_work
from cransim.solver.schemes import Scheme
from cransim.solver.search.api import MAX_NODES

# In seconds. Each but the first is for one unit of the product that it multiplies.
_CALL = 2e-4
_CHANNEL = 4e-8
_RRH_PAIR = 1e-8
_ELLIPSOID_SET = 1.5e-8

_RATE_LIMIT_FACTOR = 4.0
_USUAL_PASSES = 10
_USUAL_UPDATES = 3000


def rough_seconds(
    size: Size, system: System, rules: Scheme, method: str, work_limit: int | None
) -> float:
    """The channels' values decide the rest, so it can be off by a factor of ten."""
    has_rates = has_min_rates(system) or system.objective == MAX_MIN
    per_gain = _CHANNEL * size.n_antennas + family_for(system).seconds(size, system, has_rates)
    per_pair = _RRH_PAIR if system.fronthaul_mbps is None else _RRH_PAIR * _RATE_LIMIT_FACTOR
    seconds = _CALL + per_gain * math.prod(size.shape)
    seconds += per_pair * size.n_subcarriers * size.n_rrhs**2
    if rules.exhaustive:
        return seconds * (work_limit or MAX_NODES)
    if method == "ellipsoid":
        part = min((work_limit or math.inf) / _USUAL_UPDATES, 1.0)
        return seconds + _ELLIPSOID_SET * ellipsoid_work(size.shape, rules) * part
    return seconds * min((work_limit or math.inf) / _USUAL_PASSES, 1.0)
