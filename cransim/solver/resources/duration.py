"""The order of magnitude of a solve's time, fitted to the figures in docs/performance.md."""

import math

from cransim.model.limits import has_min_rates
from cransim.model.system import MAX_MIN, System
from cransim.solver.request import Size, ellipsoid_work
from cransim.solver.schemes import Scheme
from cransim.solver.search.api import MAX_NODES

# In seconds. Each but the first is for one unit of the product that it multiplies.
_CALL = 2e-4
_LINK = 4e-8
_RRH_PAIR = 1.2e-8
_GUARANTEED_LINK = 1e-5
_GROUP_LINK = 2e-6
_GROUP = 5e-8
_ELLIPSOID_SET = 1.5e-8

_RATE_LIMIT_FACTOR = 4.0
_GUARANTEED_GROUP_FACTOR = 5.0
_GROUP_RRHS = 16  # beyond these, the node limit keeps the search for sets from growing
_USUAL_PASSES = 10
_USUAL_UPDATES = 3000


def rough_seconds(
    size: Size, system: System, rules: Scheme, method: str, work_limit: int | None
) -> float:
    """The channels' values decide the rest, so it can be off by a factor of ten."""
    n_users, n_rrhs, n_subcarriers, n_antennas = size
    seconds = _CALL + _LINK * size.n_links * n_antennas
    factor = 1.0 if system.fronthaul_mbps is None else _RATE_LIMIT_FACTOR
    seconds += _RRH_PAIR * factor * n_subcarriers * n_rrhs**2
    is_guaranteed = has_min_rates(system) or system.objective == MAX_MIN
    if system.users_per_subcarrier > 1:
        members = min(system.users_per_subcarrier, n_users, n_rrhs * n_antennas)
        each = _GROUP_LINK + _GROUP * members**2 * min(n_rrhs, _GROUP_RRHS)
        each *= _GUARANTEED_GROUP_FACTOR if is_guaranteed else 1.0
        seconds += each * size.n_links * n_antennas
    elif is_guaranteed:
        seconds += _GUARANTEED_LINK * size.n_links
    if rules.exhaustive:
        return seconds * (work_limit or MAX_NODES)
    if method == "ellipsoid":
        part = min((work_limit or math.inf) / _USUAL_UPDATES, 1.0)
        return seconds + _ELLIPSOID_SET * ellipsoid_work(size.shape, rules) * part
    return seconds * min((work_limit or math.inf) / _USUAL_PASSES, 1.0)
