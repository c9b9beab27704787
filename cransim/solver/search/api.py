"""The two searches: a short one where the gap is wide, and the scheme `exhaustive`.

Their limits are of work and not of time, so that results can be reproduced.
"""

import numpy as np

from cransim.kernels.problem import Problem
from cransim.solver.display.solution import OPTIMAL_GAP
from cransim.solver.engine_calls import GAP_TO_NARROW, Goal, ScaledSolution
from cransim.solver.families.table import family_of
from cransim.solver.search.branch_and_bound import Progress, branch_and_bound
from cransim.solver.search.link_bound import link_bound

MAX_NODES = 20_000

# Tuning values of the short search. Work is about time in units of 10 ns.
_LEAST_NODES = 3  # the root and both its branches; fewer cannot lower the bound
_CALL_WORK = 3000
_WORK = 2e6  # at a gap of 1 %
_MOST_WORK = 1.5e7
_MANY_USERS = 6  # with uplinks; branching copes with fewer
_MOST_LINK_BOUND_GAINS = 6e5  # K·M·N


def short_search(problem: Problem, found: ScaledSolution, goal: Goal) -> ScaledSolution:
    """Narrow a wide gap, with work in proportion to the square of what is left of it.

    The bound's looseness is no reason to branch, unless the problem is tiny.
    """
    family = family_of(problem)
    if not (found.finished and family.search_effort) or problem.rrhs.size > family.most_exact_rrhs:
        return found
    is_tiny = family.is_tiny(problem)
    wide = goal.gap()
    floor = 0.0
    if not is_tiny and found.bound > 0:
        wide = max(GAP_TO_NARROW, wide)
        floor = found.looseness / found.bound
    if not goal.is_missed(found, max(wide, floor) + floor):
        return found

    effort = family.search_effort(problem)
    pass_work = _CALL_WORK + effort.pass_work
    passes_left = (goal.work_limit or np.inf) - found.iterations
    ceiling = found.bound
    if passes_left > _LEAST_NODES * effort.node_passes and _suits_link_bound(problem, found):
        ceiling = min(link_bound(problem, found.prices), ceiling)

    def may_go_on(progress: Progress) -> bool:
        work = _MOST_WORK
        if not is_tiny:
            gap = max(1 - progress.reached / min(progress.bound, ceiling) - floor, 0)
            work = min(max(_WORK, effort.passes * pass_work) * (gap / 0.01) ** 2, work)
        needed = effort.node_passes * max(_LEAST_NODES - progress.nodes, 1)
        return progress.passes + needed <= min(work / pass_work, passes_left)

    aim = goal._replace(tolerance=max(wide / 2, goal.gap()) + floor, work_limit=effort.node_passes)
    result, progress = branch_and_bound(problem, found, aim, may_go_on)
    return result._replace(
        bound=min(result.bound, ceiling), iterations=found.iterations + progress.passes
    )


def _suits_link_bound(problem: Problem, found: ScaledSolution) -> bool:
    if not family_of(problem).assigns_links or problem.dl_channel.size > _MOST_LINK_BOUND_GAINS:
        return False
    senders = found.allocation.user[found.allocation.uplink]
    return found.throughput > 0 and np.unique(senders).size >= _MANY_USERS


def exhaustive_search(problem: Problem, found: ScaledSolution, goal: Goal) -> ScaledSolution:
    """The global optimum. Its iterations are the nodes solved, of which `found` is the first."""
    aim = Goal(tolerance=0.99 * goal.gap(OPTIMAL_GAP), cutoff=goal.cutoff)
    most_nodes = (goal.work_limit or MAX_NODES) - 1
    result, progress = branch_and_bound(problem, found, aim, lambda now: now.nodes < most_nodes)
    return result._replace(iterations=1 + progress.nodes, finished=progress.gap <= aim.gap())
