"""What follows from counting: a link needs a subcarrier, and a subcarrier needs an RRH."""

import math

import numpy as np

from cransim.kernels.problem import LOAD_UNIT_NATS, Problem
from cransim.solver.objectives.dependence import dependent_links
from cransim.solver.objectives.estimates import Links


def quotas(problem: Problem, links: Links, needs: np.ndarray, reserve: float) -> np.ndarray:
    """Groups of links, and the most subcarriers that the fronthaul can serve for each.

    They are all links, less `reserve` places; the uplinks, beside the rates that the downlinks
    need; and the same for those links that reach one RRH alone.
    """
    rrhs = problem.rrhs
    is_uplink = np.arange(needs.size) >= needs.size // 2
    is_alone = links.near & (links.near.sum(axis=1, keepdims=True) == 1)
    homes = np.flatnonzero(is_alone.any(axis=0))
    groups = np.vstack((np.ones(needs.size, bool), is_alone.T[homes]))

    def total(values: np.ndarray) -> np.ndarray:
        return np.concatenate(([values.sum()], values[homes]))

    served = total(rrhs["capacity"])
    served[0] -= reserve
    spare = total(rrhs["rate_limit"]) - (groups & ~is_uplink) @ needs / LOAD_UNIT_NATS
    least_load = np.concatenate(([rrhs["ul_load"].min()], rrhs["ul_load"][homes]))
    uplinks = np.minimum(total(rrhs["max_uplinks"]), np.maximum(spare, 0) / least_load)
    table = np.column_stack((np.vstack((groups, groups & is_uplink)), np.r_[served, uplinks]))
    return table[table[:, -1] < problem.allowed.shape[1]]


def starved_links(
    problem: Problem, links: Links, is_asked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the links that are asked for, some that cannot all be served, and as many as can be.

    The first result is empty if counting shows no shortage. Zero-forcing needs an antenna for each
    link of a group, and independent channels.
    """
    rrhs = problem.rrhs
    reach = links.reach
    by_rrh = links.near
    per_subcarrier, per_rrh = links.seats
    starved = is_asked & ~by_rrh.any(axis=1)
    served = is_asked & ~starved
    is_uplink = np.arange(served.size) >= served.size // 2
    for near, room, counts in (
        (np.asarray(reach.any(axis=1)), np.full(reach.shape[2], per_subcarrier), True),
        (by_rrh, rrhs["capacity"] * per_rrh, True),
        (by_rrh, np.minimum(rrhs["max_uplinks"], served.size) * per_rrh, is_uplink),
    ):
        rivals = served & counts
        if rivals.any() and (near[rivals] @ room).min() < np.count_nonzero(rivals):
            short, matched = _match(near & rivals[:, None], room)
            starved = starved if starved.any() else short
            served = served & ~rivals | matched
    if problem.family:
        short, served = dependent_links(problem, served)
        starved = starved if starved.any() else short
        short, served = _links_of_two_directions(links, served)
        starved = starved if starved.any() else short
    return starved, served


def _links_of_two_directions(links: Links, is_asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `starved_links`: a group has one direction, so each takes whole subcarriers."""
    down, up = is_asked.reshape(2, -1)
    n_subcarriers = np.count_nonzero(links.reach[is_asked].any(axis=(0, 1)))
    left = n_subcarriers - math.ceil(np.count_nonzero(down) / links.seats[0])
    served = np.concatenate((down, up & (up.cumsum() <= left * links.seats[0])))
    return is_asked & (served != is_asked).any(), served


def peak_rates(problem: Problem) -> np.ndarray:
    """(2K, N) nats that no link passes on a subcarrier: those alone, with all RRHs and power."""
    n_users, n_rrhs, _ = problem.dl_channel.shape
    n_samples = n_rrhs * (problem.family.dl.shape[2] if problem.family else 1)
    down, up = problem.snr_per_channel.reshape(2, n_users, n_rrhs)
    amplitude = np.einsum("kmn,km->kn", np.sqrt(problem.dl_channel), np.sqrt(down))
    received = np.einsum("kmn,km->kn", problem.ul_channel, up)
    snr = np.concatenate((amplitude**2, np.minimum(received, n_samples / problem.eta)))
    return np.log1p(np.minimum(snr, problem.max_snr)) * problem.allowed


def _match(near: np.ndarray, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each link one place that is `near` it, by a maximum flow.

    Returns the links that together have too few places, and those that got one.
    """
    from scipy.sparse import csgraph, csr_matrix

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
    return np.isin(np.arange(n_links), reached), flow[source].toarray()[0, :n_links] > 0
