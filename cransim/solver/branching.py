"""The global optimum, by best-first branch and bound on the dual bound.

A branch either settles whether one direction and user gets a subcarrier, or whether one RRH's
fronthaul is reserved for it. With all of that settled the problem is convex, and has no gap.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from cransim.kernels.layout import Problem
from cransim.solver.drivers import Goal, Outcome, Start, newton
from cransim.solver.solution import OPTIMAL_GAP

_NODES = 20_000


class _Branch(NamedTuple):
    """One decision, on top of its parent's."""

    parent: "_Branch | None"
    subcarrier: int
    column: int  # direction·K + user, or 2K + RRH
    taken: bool


def branch_and_bound(problem: Problem, goal: Goal) -> Outcome:
    """The outcome's prices are the root's, and its iterations are the nodes solved."""
    gap = 0.99 * goal.gap(OPTIMAL_GAP)
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    order = count()
    queue: list[tuple[float, int, _Branch | None, Start | None]] = [(-np.inf, 0, None, None)]
    solved: list[Outcome] = []  # the root, then each improvement
    cutoff, closed, nodes = goal.cutoff, 0.0, 0
    while queue and -queue[0][0] > cutoff and nodes < (goal.work_limit or _NODES):
        inherited, _, branch, start = heapq.heappop(queue)
        node = _restrict(problem, branch)
        splits = np.zeros((n_subcarriers, 2 * n_users + n_rrhs))
        outcome = newton(node, Goal(tolerance=gap, cutoff=cutoff), start, splits, 1 if start else 3)
        nodes += 1
        if not solved or outcome.throughput > solved[-1].throughput:
            solved.append(outcome)
            cutoff = max(cutoff, outcome.throughput / (1 - gap) if gap < 1 else np.inf)
        bound = min(outcome.bound, -inherited)
        choice = _most_split(node, splits) if bound > cutoff else None
        if choice is None:
            closed = max(closed, bound)
            continue
        start = Start(outcome.prices, 0.003)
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
    snr, allowed, load = problem.snr.copy(), problem.allowed.copy(), problem.load.copy()
    candidates = allowed.reshape(-1, allowed.shape[2])
    while branch:
        n, rrh = branch.subcarrier, branch.column - len(candidates)
        if rrh < 0:
            candidates[:, n] &= (np.arange(len(candidates)) == branch.column) == branch.taken
        elif branch.taken:
            load[n, rrh] = 0
        else:
            snr[:, :, rrh, n] = 0
        branch = branch.parent
    capacity = problem.capacity - (load == 0).sum(axis=0)
    snr[:, :, ((capacity == 0) & (load > 0)).T] = 0
    return problem._replace(snr=snr, allowed=allowed, load=load, capacity=capacity)


def _most_split(node: Problem, splits: np.ndarray) -> tuple[int, int] | None:
    """The open decision whose time share is nearest to a half."""
    candidates = node.allowed.reshape(-1, len(splits)).T
    users = candidates & (candidates.sum(axis=1, keepdims=True) > 1)
    links = (node.load > 0) & node.snr.any(axis=(0, 1)).T
    links &= links.sum(axis=0) > node.capacity
    doubt = np.where(np.hstack([users, links]), np.minimum(splits, 1.001 - splits), 0.0)
    subcarrier, column = divmod(int(doubt.argmax()), doubt.shape[1])
    return (subcarrier, column) if doubt[subcarrier, column] > 0 else None
