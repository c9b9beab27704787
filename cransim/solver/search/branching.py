"""Choosing what to branch on, from a time-sharing solution.

Equal subcarriers make it useless to branch on one of them, so counts go first: time sharing may
give an RRH or a link a fraction of a subcarrier, and an allocation cannot. Single subcarriers come
last, and settle everything that is left.
"""

import numpy as np

from cransim.kernels.pool.time_shares import TimeShares
from cransim.kernels.problem import ANY, DOWN, UP, Problem
from cransim.solver.engine_calls import link_shares, rrh_shares
from cransim.solver.families.table import family_of
from cransim.solver.search.branches import BOTH, Count, Decision, Place, split

_LEAST_SHARE = 1e-7  # of a subcarrier; less is the barrier's doing
_LEAST_FRACTION = 0.02  # the same for a count

# Tuning values. A quantity's score is its distance from a whole number, times a weight.
_RRH_WEIGHTS = 0.7, 3.0, 1.5  # of an RRH's downlinks, its uplinks, and both
_DIRECTION_WEIGHT = 0.5
_LINK_WEIGHT = 0.2  # of a link's subcarriers, in all or with one RRH
_FEW_LINKS = 4  # with more fractional links, each one decides less
_PLACE_WEIGHT = 0.03
_SIZE_EXPONENT = 0.7  # a fraction matters less in a larger count
_REMAINDER_WEIGHT = 3.0  # on the best score of that RRH
_LEAST_REMAINDER_SCORE = 0.003
_USUAL_EFFECT = 0.2  # the part of the gap that a branch takes off the bound
_MOST_EFFECT = 2.0  # in those


class PseudoCosts:
    """Each count's weight, which follows what branching on it has achieved in this search."""

    def __init__(self, problem: Problem) -> None:
        n_users, n_rrhs, _ = problem.dl_channel.shape
        self._first = np.full((3, n_users + 1, n_rrhs + 1), _LINK_WEIGHT)
        self._first[:, ANY] = np.reshape(_RRH_WEIGHTS, (3, 1))
        self._first[:, ANY, ANY] = _DIRECTION_WEIGHT
        self._effects: dict[Count, list[float]] = {}
        self.weights = self._first.copy()

    def record(self, quantity: Count | Place, effect: float) -> None:
        """Note that a branch on `quantity` took the part `effect` of the gap off the bound."""
        if isinstance(quantity, Count):
            effects = self._effects.setdefault(quantity, [1.0])
            effects.append(min(effect / _USUAL_EFFECT, _MOST_EFFECT))
            self.weights[quantity] = self._first[quantity] * (sum(effects) / len(effects)) ** 2


def branch(
    node: Problem, time_shares: TimeShares, made: tuple[Decision, ...], costs: PseudoCosts
) -> tuple[Decision, ...]:
    """Two decisions that together leave out the time shares, but no allocation.

    The likelier comes first. There are none if the time shares are an allocation already.
    """
    n_users, n_rrhs, _ = node.dl_channel.shape
    is_used = time_shares.options["share"] > _LEAST_SHARE
    options, users, rrhs = (array[is_used] for array in time_shares)
    directions = options["uplink"].astype(int)
    served = options["share"][:, None] * np.column_stack((rrhs, np.ones(len(rrhs))))

    counts = np.zeros((3, n_users + 1, n_rrhs + 1))  # as `Count` has them, with ANY last
    np.add.at(counts[:, ANY], directions, served)
    if family_of(node).assigns_links:
        np.add.at(counts, (directions, users[:, 0]), served)
    counts[BOTH, ANY] = counts[DOWN, ANY] + counts[UP, ANY]
    for quantity, at_least, limit in made:  # time shares meet these only roughly
        if isinstance(quantity, Count):
            counts[quantity] = (max if at_least else min)(counts[quantity], limit)
    fraction = np.abs(counts - np.rint(counts))
    score = np.where(fraction > _LEAST_FRACTION, fraction * costs.weights, 0.0)
    score /= (1 + counts) ** _SIZE_EXPONENT
    score[:, :ANY] /= max(np.count_nonzero(score[:, :ANY, ANY]) / _FEW_LINKS, 1)
    if node.n_rate_rows:
        _score_remainders(counts, score, made)

    direction, user, m = map(int, np.unravel_index(score.argmax(), score.shape))
    count = Count(direction, ANY if user == n_users else user, ANY if m == n_rrhs else m)
    if score[count] < 0.5 * _PLACE_WEIGHT:
        place, share = _most_fractional_place(node, time_shares, made)
        if _PLACE_WEIGHT * min(share, 1 - share) > score[count]:
            return split(place, share)
        if score[count] == 0:
            return ()
    return split(count, float(counts[count]))


def _score_remainders(counts: np.ndarray, score: np.ndarray, made: tuple[Decision, ...]) -> None:
    """Offer to branch on an RRH's uplinks although their number is whole.

    They leave a remainder of its rate, which a part of a downlink may carry at a higher rate than a
    whole one could. A branch with at least that many uplinks caps each downlink at the remainder.
    """
    uplinks = np.rint(counts[UP, ANY, :ANY])
    downlinks = counts[DOWN, ANY, :ANY]
    is_whole = (score[UP, ANY, :ANY] == 0) & (uplinks > 0) & (downlinks > _LEAST_FRACTION)
    for m in np.flatnonzero(is_whole).tolist():
        if Decision(Count(UP, ANY, m), True, int(uplinks[m])) not in made:
            counts[UP, ANY, m] = uplinks[m] - _LEAST_FRACTION
            own = _REMAINDER_WEIGHT * score[:, ANY, m].max() if downlinks[m] < 1 else 0
            score[UP, ANY, m] = max(own, _LEAST_REMAINDER_SCORE)


def _most_fractional_place(
    node: Problem, time_shares: TimeShares, made: tuple[Decision, ...]
) -> tuple[Place, float]:
    """The open place whose time share is nearest to a half, and that share; 0 if all are whole."""
    by_link = link_shares(node, time_shares)
    by_rrh = rrh_shares(time_shares)
    if family_of(node).assigns_links:  # against idling alone, giving it to a link decides nothing
        by_link = np.minimum(by_link, by_link.sum(axis=1, keepdims=True) - by_link)
    for place, _, _ in made:
        if isinstance(place, Place) and place.link == ANY:
            by_rrh[place.subcarrier, place.rrh] = 0
        elif isinstance(place, Place):
            by_link[place.subcarrier, place.link] = 0
    shares = np.hstack((by_link, by_rrh))
    doubt = np.minimum(shares, 1 - shares)
    n, column = divmod(int(doubt.argmax()), shares.shape[1])
    m = column - by_link.shape[1]
    place = Place(n, link=column, rrh=ANY) if m < 0 else Place(n, link=ANY, rrh=m)
    return place, float(shares[n, column]) if doubt[n, column] > _LEAST_SHARE else 0.0
