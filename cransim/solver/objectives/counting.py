"""What follows from counting: a link needs a subcarrier, and a subcarrier needs an RRH."""

import math
from functools import partial

import numpy as np

from cransim.kernels.problem import LOAD_UNIT_NATS
from cransim.solver.families.table import family_of
from cransim.solver.objectives.estimates import Links

Shortage = tuple[np.ndarray, np.ndarray]  # as `starved_links` returns it


def quotas(links: Links, needs: np.ndarray) -> np.ndarray:
    """Groups of links, and the most subcarriers that the fronthaul can serve for each.

    They are all links; the uplinks, beside the rates that the downlinks
    need; and the same for those links that reach one RRH alone.
    """
    rrhs = links.problem.rrhs
    is_uplink = np.arange(needs.size) >= needs.size // 2
    is_alone = links.near & (links.near.sum(axis=1, keepdims=True) == 1)
    homes = np.flatnonzero(is_alone.any(axis=0))
    groups = np.vstack((np.ones(needs.size, bool), is_alone.T[homes]))

    def total(values: np.ndarray) -> np.ndarray:
        return np.concatenate(([values.sum()], values[homes]))

    served = total(rrhs["capacity"])
    spare = total(rrhs["rate_limit"]) - (groups & ~is_uplink) @ needs / LOAD_UNIT_NATS
    least_load = np.concatenate(([rrhs["ul_load"].min()], rrhs["ul_load"][homes]))
    uplinks = np.minimum(total(rrhs["max_uplinks"]), np.maximum(spare, 0) / least_load)
    table = np.empty((2 * len(groups), needs.size + 1))
    table[:, :-1] = np.concatenate((groups, groups & is_uplink))
    table[:, -1] = np.concatenate((served, uplinks))
    return table[table[:, -1] < links.reach.shape[2]]


def starved_links(links: Links, is_asked: np.ndarray) -> Shortage:
    """Of the (2K,) links that are asked for, some that cannot all be served, and as many as can be.

    The first result is that of the first count that shows a shortage, and empty if none does.
    """
    if known := links.shortages.get(is_asked.tobytes()):
        return known
    problem = links.problem
    rrhs = problem.rrhs
    family = family_of(problem)
    per_subcarrier, per_rrh = family.seats(problem)
    usable = np.asarray(links.reach.any(axis=1))
    is_uplink = np.arange(is_asked.size) >= is_asked.size // 2
    uplinks = np.minimum(rrhs["max_uplinks"], is_asked.size)
    counts = [
        partial(_match, usable, np.full(usable.shape[1], per_subcarrier), True),
        partial(_match, links.near, rrhs["capacity"] * per_rrh, True),
        partial(_match, links.near, uplinks * per_rrh, is_uplink),
    ]
    if family.shortage:
        counts.append(partial(family.shortage, problem))
    counts.append(partial(_two_directions, usable, per_subcarrier))
    starved = is_asked & ~links.near.any(axis=1)
    served = is_asked & ~starved
    for count in counts:
        short, served = count(served)
        if not starved.any():
            starved = short
    links.shortages[is_asked.tobytes()] = starved, served
    return starved, served


def _two_directions(usable: np.ndarray, seats: int, is_asked: np.ndarray) -> Shortage:
    """A subcarrier has one direction, so each takes whole ones of the `usable` (2K, N)."""
    down, up = is_asked.reshape(2, -1)
    left = np.count_nonzero(usable[is_asked].any(axis=0)) - math.ceil(down.sum() / seats)
    served = np.concatenate((down, up & (up.cumsum() <= left * seats)))
    return is_asked & (served != is_asked).any(), served


def _match(
    near: np.ndarray, room: np.ndarray, is_counted: np.ndarray | bool, is_asked: np.ndarray
) -> Shortage:
    """Give each link that is counted one of the P places `near` (2K, P) it, by a maximum flow.

    A place has `room` (P,) for so many links.
    """
    rivals = is_asked & is_counted
    choices = np.sort(near[rivals] @ room)
    if (choices > np.arange(choices.size)).all():  # in this order, each finds a place left
        return np.zeros_like(is_asked), is_asked

    from scipy.sparse import csgraph, csr_matrix

    near = near & rivals[:, None]
    n_links, n_places = near.shape
    source = n_links + n_places
    sink = n_links + n_places + 1
    asked = np.flatnonzero(near.any(axis=1))
    links, places = np.nonzero(near)
    tails = np.r_[np.full(asked.size, source), links, n_links + np.arange(n_places)]
    heads = np.r_[asked, n_links + places, np.full(n_places, sink)]
    limits = np.r_[np.ones(asked.size), np.full(links.size, 2), room].astype(np.int32)
    graph = csr_matrix((limits, (tails, heads)), shape=(sink + 1, sink + 1))
    flow = csgraph.maximum_flow(graph, source, sink).flow
    reached = csgraph.breadth_first_order(graph - flow > 0, source, return_predecessors=False)
    matched = flow[source].toarray()[0, :n_links] > 0
    return np.isin(np.arange(n_links), reached), is_asked & ~rivals | matched
