"""`solve`: from channels and a system to a checked `Solution`."""

from cransim.model.channels import Channels
from cransim.model.draw import draw_channels
from cransim.model.errors import require_type
from cransim.model.evaluation import evaluate
from cransim.model.parameters import METHOD, TOLERANCE, WORK_LIMIT
from cransim.model.system import System
from cransim.solver.certificate import certify, combined, solve_parts
from cransim.solver.drivers import Goal
from cransim.solver.instance import build_problem
from cransim.solver.request import check_request
from cransim.solver.solution import Solution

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
    problem, units = build_problem(channels, system, rules)
    outcome = combined(solve_parts(problem, rules, method, goal, system.duplex == "tdd"))

    allocation = units.allocation(outcome.plan)
    report = evaluate(channels, system, allocation)
    bound, status = certify(outcome, units, report, report.throughput)
    return Solution(
        throughput=report.throughput,
        throughput_mbps=report.throughput_mbps,
        upper_bound=bound,
        ul_rate=report.ul_rate,
        dl_rate=report.dl_rate,
        status=status,
        iterations=outcome.iterations,
        prices=units.prices(outcome.prices),
        allocation=allocation,
        scheme=scheme,
        method=method,
        system=system,
    )


def warm_up(method: str, metered: bool) -> None:
    """Compile the kernels, or load them from the cache. `fronthaul_mbps` has its own."""
    solve(draw_channels(1, 1, 1), System(fronthaul_mbps=1 if metered else None), method=method)
