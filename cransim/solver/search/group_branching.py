"""Choosing what to branch on when users share subcarriers: an RRH's count, or else a place."""

import numpy as np

from cransim.kernels.problem import ANY, UP, Problem
from cransim.solver.search.branches import BOTH, Count, Decision, Place, split

_LEAST_SHARE = 1e-7  # of a subcarrier; less is the barrier's doing
_LEAST_FRACTION = 0.1  # of a count that goes before the places


def branch_groups(
    node: Problem, time_shares: np.ndarray, made: tuple[Decision, ...]
) -> tuple[Decision, ...]:
    """As `branch`, for the time shares that `run_groups` writes."""
    n_users, n_rrhs, n_subcarriers = node.dl_channel.shape
    by_link = time_shares[:, :, :n_users].reshape(n_subcarriers, -1)
    served = time_shares[:, :, n_users:]
    by_rrh = served.sum(axis=1)
    decided = {decision.quantity for decision in made}
    for direction, counts in ((UP, served[:, UP].sum(axis=0)), (BOTH, by_rrh.sum(axis=0))):
        fraction = np.abs(counts - np.rint(counts))
        m = int(fraction.argmax())
        if fraction[m] > _LEAST_FRACTION and Count(direction, ANY, m) not in decided:
            return split(Count(direction, ANY, m), float(counts[m]))

    shares = np.hstack((by_link, by_rrh))
    doubt = np.minimum(shares, 1 - shares)
    for place in decided:
        if isinstance(place, Place):
            doubt[place.subcarrier, place.link if place.rrh == ANY else place.rrh - n_rrhs] = 0
    n, column = divmod(int(doubt.argmax()), doubt.shape[1])
    if doubt[n, column] < _LEAST_SHARE:
        return ()
    m = column - 2 * n_users
    return split(Place(n, column, ANY) if m < 0 else Place(n, ANY, m), float(shares[n, column]))
