"""Links that cannot all have even one subcarrier and one RRH each, by Hall's theorem."""

import numpy as np


def starved_links(
    reach: np.ndarray, capacity: np.ndarray, is_asked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the links that are asked for, some that cannot all be served, and as many as can be.

    `reach` (2K, M, N) says which RRH may serve a link on a subcarrier, and `capacity` how many
    subcarriers each RRH may serve. The first is empty if counting shows no shortage.
    """
    starved = is_asked & ~reach.any(axis=(1, 2))
    served = is_asked & ~starved
    for near, room in ((reach.any(axis=1), np.ones(reach.shape[2])), (reach.any(axis=2), capacity)):
        if served.any() and (near[served] @ room).min() < np.count_nonzero(served):
            short, served = _match(near & served[:, None], room.astype(np.int32))
            starved = starved if starved.any() else short
    return starved, served


def _match(near: np.ndarray, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each link one place that is `near` it, by a maximum flow.

    Returns the links that together have too few places, and those that got one.
    """
    from scipy.sparse import csgraph, csr_matrix

    n_links, n_places = near.shape
    source, sink = n_links + n_places, n_links + n_places + 1
    asked, (links, places) = np.flatnonzero(near.any(axis=1)), np.nonzero(near)
    tails = np.r_[np.full(asked.size, source), links, n_links + np.arange(n_places)]
    heads = np.r_[asked, n_links + places, np.full(n_places, sink)]
    limits = np.r_[np.ones(asked.size), np.full(links.size, 2), room].astype(np.int32)
    graph = csr_matrix((limits, (tails, heads)), shape=(sink + 1, sink + 1))
    flow = csgraph.maximum_flow(graph, source, sink).flow
    reached = csgraph.breadth_first_order(graph - flow > 0, source, return_predecessors=False)
    return np.isin(np.arange(n_links), reached), flow[source].toarray()[0, :n_links] > 0
