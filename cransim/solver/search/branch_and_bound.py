"""Best-first branch and bound on the dual bound."""

import heapq
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from cransim.kernels.pool.time_shares import TimeShares, no_time_shares
from cransim.kernels.problem import Problem
from cransim.solver.engine_calls import (
    MAX_ROUNDS,
    Goal,
    ScaledSolution,
    WarmStart,
    best_of,
    run_engine,
)
from cransim.solver.prices import carried_over
from cransim.solver.search.branches import Decision, restrict
from cransim.solver.search.branching import PseudoCosts, branch

# Tuning values for solving a branch.
_TAU = 0.01
_FIRST_PRICE = 0.5  # of a new row, as a share of the gap
_TOLERANCE_PER_GAP = 0.01  # rough time shares would mislead the branching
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
    parent: Problem
    prices: np.ndarray
    places: np.ndarray  # (N, E) bool: where the parent's time shares have an option
    options: list[np.ndarray]  # what each of their arrays holds there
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
    closed = 0.0
    nodes = 0
    passes = 0
    queue = [_Open(-found.bound, 0, (), problem, found.prices, *_packed(no_time_shares(problem)))]
    costs = PseudoCosts(problem)
    while True:
        inherited = -queue[0].priority if queue else 0.0
        progress = Progress(max(found.throughput, goal.cutoff, 0.0), inherited, nodes, passes)
        if progress.gap <= gap or not may_go_on(progress):
            return found._replace(bound=max(closed, inherited)), progress

        waiting = heapq.heappop(queue)
        decisions = waiting.decisions
        node = restrict(problem, decisions)
        result, time_shares = _solve_branch(node, waiting, goal, progress)
        nodes += 1
        passes += result.iterations
        bound = min(result.bound, inherited)
        found = best_of(found, result._replace(bound=np.inf))
        if decisions and not waiting.is_leaf:
            effect = (inherited - bound) / (inherited - progress.reached)
            costs.record(decisions[-1].quantity, effect)
        if bound * (1 - gap) <= max(progress.reached, found.throughput):
            closed = max(closed, bound)
            continue

        start = node, result.prices, *_packed(time_shares)
        children = branch(node, time_shares, decisions, costs)
        for decision in children:
            heapq.heappush(queue, _Open(-bound, next(order), (*decisions, decision), *start))
        if not children and waiting.is_leaf:
            closed = max(closed, bound)
        elif not children:
            heapq.heappush(queue, _Open(-bound, next(order), decisions, *start, is_leaf=True))


def _packed(time_shares: TimeShares) -> tuple[np.ndarray, list[np.ndarray]]:
    """Most entries are empty, and many branches may wait."""
    places = time_shares.options["share"] > 0
    return places, [array[places] for array in time_shares]


def _solve_branch(
    node: Problem, waiting: _Open, goal: Goal, progress: Progress
) -> tuple[ScaledSolution, TimeShares]:
    """The branch's result, and its time shares."""
    known_gap = progress.bound - progress.reached
    time_shares = no_time_shares(node)
    for array, values in zip(time_shares, waiting.options, strict=True):
        array[waiting.places] = values
    first_price = _FIRST_PRICE * min(known_gap, progress.bound / len(waiting.places), 1.0)
    start = WarmStart(carried_over(waiting.prices, waiting.parent, node, first_price), _TAU)
    tolerance = _TOLERANCE_PER_AIM * goal.gap()
    rounds = 1
    if waiting.is_leaf:
        tolerance = _LEAF_TOLERANCE_PER_AIM * goal.gap()
        rounds = MAX_ROUNDS
    elif goal.work_limit:
        tolerance = _TOLERANCE_PER_GAP * progress.gap
    cutoff = progress.reached / (1 - goal.gap())
    goal = goal._replace(tolerance=tolerance, cutoff=cutoff, known_gap=known_gap)
    return run_engine(node, goal, start, max_rounds=rounds, time_shares=time_shares), time_shares
