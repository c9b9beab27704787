"""The two searches: a short one where the gap is wide, and the scheme `exhaustive`.

Their limits are of work and not of time, so that results can be reproduced.
"""

import math

import numpy as np

from cransim.kernels.families.zero_forcing.data import FEW_GROUP_RRHS
from cransim.kernels.problem import Problem
from cransim.solver.engine_calls import Goal, ScaledSolution
from cransim.solver.instance import seats
from cransim.solver.search.branch_and_bound import Progress, branch_and_bound
from cransim.solver.search.link_bound import link_bound
from cransim.solver.solution import OPTIMAL_GAP

WIDE_GAP = 0.005  # a wider gap starts the short search; after a warm start, a cold solve
MAX_NODES = 20_000

# Tuning values of the short search. A pass's work is about its time in units of 10 ns.
_NODE_PASSES = 13
_LEAST_NODES = 3  # the root and both its branches; fewer cannot lower the bound
_WORK, _PASSES = 2e6, 70  # at a gap of 1 %, it may use whichever is more
_MOST_WORK = 1.5e7
_FEW_RRHS, _RATE_WORK_EXPONENT = 6, 1.5  # rate prices make the search for large sets slower
_MANY_USERS = 6  # with uplinks; branching copes with fewer
_MOST_LINK_BOUND_WORK = 1.2e6  # of one pass
_GROUP_WORK = 3.0
_GROUP_NODE_PASSES = 25
_TINY = 512  # subcarriers times RRH sets times groups


def short_search(problem: Problem, found: ScaledSolution, goal: Goal) -> ScaledSolution:
    """Narrow a wide gap, with work in proportion to the square of what is left of it."""
    if problem.family:
        return _short_group_search(problem, found, goal)
    wide = max(WIDE_GAP, goal.gap())
    if max(found.throughput, goal.cutoff) >= found.bound * (1 - wide) or not found.finished:
        return found
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    pass_work = 3000.0 + n_subcarriers * (2 * n_users + 8) * (n_rrhs + 4)
    is_cheap = pass_work <= _MOST_LINK_BOUND_WORK
    if problem.n_rate_rows:
        pass_work *= max(n_rrhs / _FEW_RRHS, 1) ** _RATE_WORK_EXPONENT
    passes_left = goal.work_limit - found.iterations if goal.work_limit else np.inf
    ceiling = found.bound
    if passes_left > _LEAST_NODES * _NODE_PASSES and is_cheap:
        user = found.allocation.user
        uplink = found.allocation.uplink
        if found.throughput > 0 and np.unique(user[uplink]).size >= _MANY_USERS:
            enough = found.throughput * (1 + wide)
            ceiling = min(link_bound(problem, found.prices, enough), ceiling)

    def may_go_on(progress: Progress) -> bool:
        gap = max(1 - progress.reached / min(progress.bound, ceiling), 0)
        work = min(max(_WORK, _PASSES * pass_work) * (gap / 0.01) ** 2, _MOST_WORK)
        needed = _NODE_PASSES * max(_LEAST_NODES - progress.nodes, 1)
        return progress.passes + needed <= min(work / pass_work, passes_left)

    aim = Goal(False, max(WIDE_GAP / 2, goal.gap()), _NODE_PASSES, goal.cutoff)
    result, progress = branch_and_bound(problem, found, aim, may_go_on)
    return result._replace(
        bound=min(result.bound, ceiling), iterations=found.iterations + progress.passes
    )


def _short_group_search(problem: Problem, found: ScaledSolution, goal: Goal) -> ScaledSolution:
    """The same for groups. A tiny problem is searched down to the tolerance.

    The noise that the uplink's bound leaves out is no reason to branch.
    """
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    if n_rrhs > FEW_GROUP_RRHS or not found.finished:
        return found
    most = seats(problem)[0]
    n_sets = n_subcarriers * 2**n_rrhs
    n_groups = sum(math.comb(n_users, size) for size in range(1, most + 1))
    pass_work = 3000.0 + _GROUP_WORK * n_sets * n_users * most
    is_tiny = n_sets * n_groups <= _TINY
    wide = goal.gap() if is_tiny else max(WIDE_GAP, goal.gap())
    floor = found.looseness / found.bound if found.bound > 0 and not is_tiny else 0.0
    if max(found.throughput, goal.cutoff) >= found.bound * (1 - max(wide + floor, 2 * floor)):
        return found
    passes_left = goal.work_limit - found.iterations if goal.work_limit else np.inf

    def may_go_on(progress: Progress) -> bool:
        work = (
            _MOST_WORK if is_tiny else min(_WORK * ((progress.gap - floor) / 0.01) ** 2, _MOST_WORK)
        )
        needed = _GROUP_NODE_PASSES * max(_LEAST_NODES - progress.nodes, 1)
        return progress.passes + needed <= min(work / pass_work, passes_left)

    aim = Goal(False, max(wide / 2, goal.gap()) + floor, _GROUP_NODE_PASSES, goal.cutoff)
    result, progress = branch_and_bound(problem, found, aim, may_go_on)
    return result._replace(iterations=found.iterations + progress.passes)


def exhaustive_search(problem: Problem, found: ScaledSolution, goal: Goal) -> ScaledSolution:
    """The global optimum. Its iterations are the nodes solved, of which `found` is the first."""
    aim = Goal(False, 0.99 * goal.gap(OPTIMAL_GAP), None, goal.cutoff)
    most_nodes = (goal.work_limit or MAX_NODES) - 1
    result, progress = branch_and_bound(problem, found, aim, lambda now: now.nodes < most_nodes)
    return result._replace(iterations=1 + progress.nodes, finished=progress.gap <= aim.gap())
