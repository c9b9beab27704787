"""`solve`: from channels and a system to a checked `Solution`."""

from functools import lru_cache

from cransim.channel_models.draw import draw_channels
from cransim.model.channels import Channels
from cransim.model.errors import require_type
from cransim.model.evaluation import evaluate
from cransim.model.keywords import with_keywords
from cransim.model.parameters import METHOD, TOLERANCE, WORK_LIMIT
from cransim.model.system import MAX_MIN, System
from cransim.solver.certificate import checked_solution
from cransim.solver.duplex import combined, solve_parts
from cransim.solver.engine_calls import Goal
from cransim.solver.families.table import family_for
from cransim.solver.instance import build_problem
from cransim.solver.request import check_request, has_guarantees
from cransim.solver.resources.memory import check_memory, out_of_memory
from cransim.solver.solution import Solution

_DEFAULT_SYSTEM = System()
_check_once = lru_cache(maxsize=256)(check_request)  # it takes 2 % of a small solve


@with_keywords((METHOD, TOLERANCE, WORK_LIMIT))
def solve(
    channels: Channels,
    system: System | None = None,
    scheme: str = "optimal",
    *,
    method: str = METHOD.default,
    tolerance: float | None = None,
    work_limit: int | None = None,
) -> Solution:
    """Find the best allocation for the system's objective, and bound what any other could reach.

    For each subcarrier it chooses the direction, the user, the RRHs and the powers, within the
    power and fronthaul limits and at the minimum rates. The default objective is the most weighted
    throughput. The first solve on a machine compiles for under a minute.

    With `users_per_subcarrier` above 1 it chooses a group of users and their zero-forcing beams,
    and the bound covers zero-forcing only. That needs channels with phases.

    Parameters
    ----------
    channels : Channels
    system : System, optional
        The budgets, weights, noise, duplex mode, minimum rates and objective. By default
        ``System()``.
    scheme : str, default 'optimal'
        - 'optimal': the best RRH set at every price (the paper's Algorithm 1).
        - 'heuristic': greedy RRH selection (Algorithm 2).
        - 'exhaustive': the global optimum by branch and bound, for small networks.
        - 'epa': equal powers. 'asa': ⌊N/K⌋ fixed subcarriers for each user. 'nrs': each user's
          nearest RRH alone. Their bounds cover only allocations under the same restriction.
        - 'epa-heuristic', 'asa-heuristic': those two with greedy selection.

        Minimum rates and the other objectives need 'optimal', 'asa' or 'nrs'. Groups need
        'optimal', 'heuristic' (greedy groups too) or 'exhaustive'.
    {keywords}

    Returns
    -------
    Solution
        Its allocation is feasible and its bound holds, whatever the tolerance and the work limit;
        but with the `status` 'unattainable' or 'undecided' it misses minimum rates.

    Raises
    ------
    InputError
        For bad input, and for a size that cannot fit into this process's memory. The latter is
        also a MemoryError, and names a size that would fit.

    Examples
    --------
    >>> channels = cransim.draw_channels(n_users=8, n_rrhs=4, n_subcarriers=64)
    >>> solution = cransim.solve(channels, cransim.System(fronthaul_limit=32))
    >>> round(solution.sum_rate_mbps), solution.gap < 0.001
    (189, True)

    The least power that gives every user 2 Mbit/s each way:

    >>> system = cransim.System(objective="power", min_ul_mbps=2, min_dl_mbps=2)
    >>> solution = cransim.solve(channels, system)
    >>> solution.status, solution.objective_bound <= solution.power_w < 0.01
    ('converged', True)

    Two antennas on each RRH, and up to four users on a subcarrier:

    >>> channels = cransim.draw_channels(n_antennas=2)
    >>> solution = cransim.solve(channels, cransim.System(users_per_subcarrier=4))
    >>> solution.allocation.beams.shape, solution.gap < 0.01
    ((4, 4, 2, 64), True)
    """
    require_type("channels", channels, Channels)
    if system is None:
        system = _DEFAULT_SYSTEM
    sizes = (*channels.shape, channels.n_antennas)
    is_hashable = isinstance(system, System) and isinstance(scheme, str) and isinstance(method, str)
    check = _check_once if is_hashable else check_request
    rules = check(sizes[:3], system, scheme, method, channels.n_antennas)
    goal = Goal(rules.greedy, TOLERANCE.check(tolerance), WORK_LIMIT.check(work_limit))
    check_memory(sizes, system, scheme)
    try:
        problem, units = build_problem(channels, system, rules)
        if has_guarantees(system):
            from cransim.solver.objectives.api import solve_objective

            return solve_objective(channels, system, scheme, problem, units, goal)
        result = combined(solve_parts(problem, rules, method, goal, tdd=system.duplex == "tdd"))
        report = evaluate(channels, system, units.allocation(result.allocation))
        return checked_solution(result, units, report, scheme, method)
    except MemoryError as error:
        raise out_of_memory(sizes, system, scheme) from error


def warm_up(method: str, system: System | None = None) -> None:
    """Compile the kernels that `method` and `system` need, or load them from the cache."""
    solve(draw_channels(1, 1, 1), method=method)
    if system is not None:
        solve(draw_channels(1, 1, 1), family_for(system).example)
        if has_guarantees(system):
            solve(draw_channels(2, 1, 5), System(objective=MAX_MIN))
