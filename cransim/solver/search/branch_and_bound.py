"""Best-first branch and bound on the dual bound."""

import heapq
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import Problem
from cransim.solver.engine_calls import (
    MAX_ROUNDS,
    Goal,
    ScaledSolution,
    WarmStart,
    no_time_shares,
    run_engine,
)
from cransim.solver.search.branches import Decision, Node, inherited_prices, restrict
from cransim.solver.search.branching import PseudoCosts, branch
from cransim.solver.search.group_branching import branch_groups

_ROUNDING = 1e-12  # an allocation must be better by more than this

# Tuning values for solving a branch.
_TAU = 0.013
_FIRST_PRICE = 0.55  # of a new row, as a share of the gap
_TOLERANCE_PER_GAP = 0.012  # rough time shares would mislead the branching
_TOLERANCE_PER_AIM = 0.3  # where the gap is to be closed
_LEAF_TOLERANCE_PER_AIM = 0.01


class Progress(NamedTuple):
    """How far a search has come."""

    reached: float  # the best throughput, or the cutoff if that is higher
    bound: float  # of the branches that are still open
    nodes: int
    passes: int

    @property
    def gap(self) -> float:
        return 1 - self.reached / self.bound if self.bound > 0 else 0.0


class _Open(NamedTuple):
    """A branch that waits to be solved, with what it starts from."""

    priority: float  # minus its parent's bound
    order: int
    decisions: tuple[Decision, ...]
    parent: Node
    prices: np.ndarray
    options: tuple[np.ndarray, np.ndarray]  # the places and values of its nonzero time shares
    is_leaf: bool = False  # its time shares are whole but a gap was left, so it is solved again


def branch_and_bound(
    problem: Problem, found: ScaledSolution, goal: Goal, may_go_on: Callable[[Progress], bool]
) -> tuple[ScaledSolution, Progress]:
    """Improve on `found` until no open branch can beat it, or the cutoff, by the tolerance.

    The goal's work limit is that of each branch; without one, each is solved to the tolerance. The
    result keeps the prices, the iterations and the end of `found`.
    """
    gap = goal.gap()
    order = count(1)
    best = found
    closed = 0.0
    nodes = 0
    passes = 0
    nothing = np.empty(0, int), np.empty(0)
    queue = [_Open(-found.bound, 0, (), Node(problem, ()), found.prices, nothing)]
    costs = PseudoCosts(problem)
    while True:
        inherited = -queue[0].priority if queue else 0.0
        progress = Progress(max(best.throughput, goal.cutoff, 0.0), inherited, nodes, passes)
        if progress.gap <= gap or not may_go_on(progress):
            found = found._replace(throughput=best.throughput, allocation=best.allocation)
            return found._replace(bound=max(closed, inherited)), progress

        waiting = heapq.heappop(queue)
        decisions = waiting.decisions
        node = restrict(problem, waiting.decisions)
        result, time_shares = _solve_branch(problem, node, waiting, goal, progress)
        nodes = nodes + 1
        passes = passes + result.iterations
        bound = min(result.bound, inherited)
        if result.throughput > best.throughput * (1 + _ROUNDING):
            best = result
        if decisions and not waiting.is_leaf:
            effect = (inherited - bound) / (inherited - progress.reached)
            costs.record(decisions[-1].quantity, effect)
        if bound * (1 - gap) <= max(progress.reached, best.throughput):
            closed = max(closed, bound)
            continue

        places = np.flatnonzero(time_shares)
        start = node, result.prices, (places, time_shares.take(places))
        children = (
            branch_groups(node.problem, time_shares, decisions)
            if problem.family
            else branch(node.problem, time_shares, decisions, costs)
        )
        for decision in children:
            heapq.heappush(queue, _Open(-bound, next(order), (*decisions, decision), *start))
        if not children and waiting.is_leaf:
            closed = max(closed, bound)
        elif not children:
            heapq.heappush(queue, _Open(-bound, next(order), decisions, *start, is_leaf=True))


def _solve_branch(
    root: Problem, node: Node, waiting: _Open, goal: Goal, progress: Progress
) -> tuple[ScaledSolution, np.ndarray]:
    """The branch's result, and its time shares."""
    known_gap = progress.bound - progress.reached
    time_shares = no_time_shares(root)
    time_shares.put(*waiting.options)
    first_price = _FIRST_PRICE * min(known_gap, progress.bound / len(time_shares), 1.0)
    prices = inherited_prices(root, node, waiting.parent, waiting.prices, first_price)
    tolerance = _TOLERANCE_PER_AIM * goal.gap()
    rounds = 1
    if waiting.is_leaf:
        tolerance = _LEAF_TOLERANCE_PER_AIM * goal.gap()
        rounds = MAX_ROUNDS
    elif goal.work_limit:
        tolerance = _TOLERANCE_PER_GAP * progress.gap
    cutoff = progress.reached / (1 - goal.gap())
    own_goal = Goal(False, tolerance, goal.work_limit, cutoff, known_gap)
    result = run_engine(node.problem, own_goal, WarmStart(prices, _TAU), rounds, time_shares)
    return result, time_shares
