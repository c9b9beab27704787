"""A problem's parts: the whole problem, or in TDD the downlink and the uplink on their own."""

from collections.abc import Sequence

from cransim.kernels.problem import DOWN, UP, Problem
from cransim.solver.branch_and_bound import branch_and_bound
from cransim.solver.instance import one_direction
from cransim.solver.methods import Goal, ScaledSolution, WarmStart, ellipsoid, newton
from cransim.solver.schemes import Scheme


def solve_parts(
    problem: Problem,
    rules: Scheme,
    method: str,
    goal: Goal,
    tdd: bool,
    starts: Sequence[WarmStart | None] = (None, None),
) -> tuple[ScaledSolution, ...]:
    """Solve each part. With `tdd` that is Problem (47), once for each direction.

    The uplink is given up as soon as its bound falls below the downlink's throughput. Only `newton`
    makes use of `starts`.
    """

    def run(part: Problem, goal: Goal, start: WarmStart | None) -> ScaledSolution:
        if rules.exhaustive:
            return branch_and_bound(part, goal)
        return ellipsoid(part, goal) if method == "ellipsoid" else newton(part, goal, start)

    if not tdd:
        return (run(problem, goal, starts[0]),)
    down = run(one_direction(problem, DOWN), goal, starts[0])
    return down, run(one_direction(problem, UP), goal._replace(cutoff=down.throughput), starts[1])


def combined(parts: tuple[ScaledSolution, ...]) -> ScaledSolution:
    """The allocation of the part with more throughput, and the higher of the parts' bounds."""
    if len(parts) == 1:
        return parts[0]
    down, up = parts
    better = up if up.throughput > down.throughput else down
    looser = up if up.bound > down.bound else down
    return better._replace(
        bound=looser.bound,
        prices=looser.prices,
        iterations=down.iterations + up.iterations,
        finished=down.finished and up.finished,
    )
