"""The global optimum, by best-first branch and bound on the dual bound.

A branch either settles whether one link (a direction and user) gets a subcarrier, or whether one
RRH's fronthaul is reserved for it. With all of that settled the problem is convex, and has no gap.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import Problem
from cransim.solver.methods import Goal, ScaledSolution, WarmStart, newton
from cransim.solver.solution import OPTIMAL_GAP

_MAX_NODES = 20_000


class _Branch(NamedTuple):
    """One decision, on top of its parent's."""

    parent: "_Branch | None"
    subcarrier: int
    column: int  # direction·K + user, or 2K + RRH
    taken: bool


def branch_and_bound(problem: Problem, goal: Goal) -> ScaledSolution:
    """The result's prices are the root's, and its iterations are the nodes solved."""
    gap = 0.99 * goal.gap(OPTIMAL_GAP)
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    order = count()
    queue: list[tuple[float, int, _Branch | None, WarmStart | None]] = [(-np.inf, 0, None, None)]
    solved: list[ScaledSolution] = []  # the root, then each improvement
    cutoff, closed, nodes = goal.cutoff, 0.0, 0
    while queue and -queue[0][0] > cutoff and nodes < (goal.work_limit or _MAX_NODES):
        inherited, _, branch, start = heapq.heappop(queue)
        node = _restrict(problem, branch)
        time_shares = np.zeros((n_subcarriers, 2 * n_users + n_rrhs))
        result = newton(
            node, Goal(tolerance=gap, cutoff=cutoff), start, time_shares, 1 if start else 3
        )
        nodes += 1
        if not solved or result.throughput > solved[-1].throughput:
            solved.append(result)
            cutoff = max(cutoff, result.throughput / (1 - gap) if gap < 1 else np.inf)
        bound = min(result.bound, -inherited)
        choice = _most_fractional(node, time_shares) if bound > cutoff else None
        if choice is None:
            closed = max(closed, bound)
            continue
        start = WarmStart(result.prices, 0.003)
        for taken in (True, False):
            heapq.heappush(queue, (-bound, next(order), _Branch(branch, *choice, taken), start))
    unexplored = -queue[0][0] if queue else 0.0
    return solved[-1]._replace(
        bound=max(closed, unexplored),
        prices=solved[0].prices,
        iterations=nodes,
        finished=unexplored <= max(cutoff, 0.0),
    )


def _restrict(problem: Problem, branch: _Branch | None) -> Problem:
    """The problem under the decisions of `branch` and its ancestors."""
    snr, allowed, capacity_use = (
        problem.snr.copy(),
        problem.allowed.copy(),
        problem.capacity_use.copy(),
    )
    candidates = allowed.reshape(-1, allowed.shape[2])
    while branch:
        n, rrh = branch.subcarrier, branch.column - len(candidates)
        if rrh < 0:
            candidates[:, n] &= (np.arange(len(candidates)) == branch.column) == branch.taken
        elif branch.taken:
            capacity_use[n, rrh] = 0
        else:
            snr[:, :, rrh, n] = 0
        branch = branch.parent
    capacity = problem.capacity - (capacity_use == 0).sum(axis=0)
    snr[:, :, ((capacity == 0) & (capacity_use > 0)).T] = 0
    return problem._replace(snr=snr, allowed=allowed, capacity_use=capacity_use, capacity=capacity)


def _most_fractional(node: Problem, time_shares: np.ndarray) -> tuple[int, int] | None:
    """The open decision whose time share is nearest to a half."""
    candidates = node.allowed.reshape(-1, len(time_shares)).T
    open_links = candidates & (candidates.sum(axis=1, keepdims=True) > 1)
    open_rrhs = (node.capacity_use > 0) & node.snr.any(axis=(0, 1)).T
    open_rrhs &= open_rrhs.sum(axis=0) > node.capacity
    fractionality = np.where(
        np.hstack([open_links, open_rrhs]), np.minimum(time_shares, 1.001 - time_shares), 0.0
    )
    subcarrier, column = divmod(int(fractionality.argmax()), fractionality.shape[1])
    return (subcarrier, column) if fractionality[subcarrier, column] > 0 else None
