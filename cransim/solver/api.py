"""`solve`: from channels and a system to a checked `Solution`."""

from collections.abc import Callable

from cransim.kernels.layout import DOWN, UP, Problem
from cransim.model.channels import Channels
from cransim.model.draw import draw_channels
from cransim.model.errors import require_type
from cransim.model.evaluation import evaluate
from cransim.model.parameters import METHOD, TOLERANCE, WORK_LIMIT
from cransim.model.system import System
from cransim.solver.branching import branch_and_bound
from cransim.solver.drivers import Goal, Outcome, ellipsoid, newton
from cransim.solver.instance import build_problem, one_direction
from cransim.solver.request import check_request
from cransim.solver.solution import OPTIMAL_GAP, Solution

_ROUNDING = 1e-10  # added to the bound, relatively, to cover floating-point error
_DEFAULT_SYSTEM = System()


def solve(
    channels: Channels,
    system: System | None = None,
    scheme: str = "optimal",
    *,
    method: str = METHOD.default,
    tolerance: float | None = None,
    work_limit: int | None = None,
) -> Solution:
    """Choose each subcarrier's direction, user, RRHs and powers for the most weighted throughput
    within the power and fronthaul limits, and bound what any other choice could reach.

    `tolerance` is the relative gap that is good enough, and `work_limit` caps `iterations`.
    Whatever they are, the allocation is feasible and the bound holds. docs/schemes.md compares
    the schemes and methods.
    """
    require_type("channels", channels, Channels)
    system = _DEFAULT_SYSTEM if system is None else system
    rules = check_request(channels.shape, system, scheme, method)
    goal = Goal(rules.greedy, TOLERANCE.check(tolerance), WORK_LIMIT.check(work_limit))
    driver: Callable[[Problem, Goal], Outcome] = (
        branch_and_bound if rules.exhaustive else ellipsoid if method == "ellipsoid" else newton
    )
    problem, units = build_problem(channels, system, rules)
    tdd = system.duplex == "tdd"
    outcome = _better_direction(driver, problem, goal) if tdd else driver(problem, goal)

    allocation = units.allocation(outcome.plan)
    report = evaluate(channels, system, allocation)
    bound = outcome.bound * units.throughput * (1 + _ROUNDING)
    if not (report.feasible and report.throughput <= bound):
        raise RuntimeError(
            f"cransim failed its own check, which is a bug: throughput {report.throughput!r}, "
            f"bound {bound!r}, violations {report.violations}"
        )
    status = "converged" if outcome.finished else "work_limit"
    return Solution(
        throughput=report.throughput,
        throughput_mbps=report.throughput_mbps,
        upper_bound=bound,
        ul_rate=report.ul_rate,
        dl_rate=report.dl_rate,
        status="optimal" if report.throughput >= bound * (1 - OPTIMAL_GAP) else status,
        iterations=outcome.iterations,
        prices=units.prices(outcome.prices),
        allocation=allocation,
        scheme=scheme,
        method=method,
        system=system,
    )


def warm_up(method: str = METHOD.default) -> None:
    """Compile the kernels, or load them from the cache."""
    solve(draw_channels(1, 1, 1), method=method)


def _better_direction(
    driver: Callable[[Problem, Goal], Outcome], problem: Problem, goal: Goal
) -> Outcome:
    """TDD. The uplink is given up as soon as its bound falls below the downlink's throughput."""
    down = driver(one_direction(problem, DOWN), goal)
    up = driver(one_direction(problem, UP), goal._replace(cutoff=down.throughput))
    better = up if up.throughput > down.throughput else down
    looser = up if up.bound > down.bound else down
    return better._replace(
        bound=looser.bound,
        prices=looser.prices,
        iterations=down.iterations + up.iterations,
        finished=down.finished and up.finished,
    )
