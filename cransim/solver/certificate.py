"""Running a scheme on a problem, and checking what comes back."""

from collections.abc import Sequence

from cransim.kernels.layout import DOWN, UP, Problem
from cransim.model.evaluation import Report
from cransim.solver.branching import branch_and_bound
from cransim.solver.drivers import Goal, Outcome, Start, ellipsoid, newton
from cransim.solver.instance import Units, one_direction
from cransim.solver.schemes import Scheme
from cransim.solver.solution import OPTIMAL_GAP

_ROUNDING = 1e-10  # added to the bound, relatively, to cover floating-point error


def solve_parts(
    problem: Problem,
    rules: Scheme,
    method: str,
    goal: Goal,
    tdd: bool,
    starts: Sequence[Start | None] = (None, None),
) -> tuple[Outcome, ...]:
    """The problem's outcome, or in TDD each direction's. Only `newton` makes use of `starts`.

    The uplink is given up as soon as its bound falls below the downlink's throughput.
    """

    def run(part: Problem, goal: Goal, start: Start | None) -> Outcome:
        if rules.exhaustive:
            return branch_and_bound(part, goal)
        return ellipsoid(part, goal) if method == "ellipsoid" else newton(part, goal, start)

    if not tdd:
        return (run(problem, goal, starts[0]),)
    down = run(one_direction(problem, DOWN), goal, starts[0])
    return down, run(one_direction(problem, UP), goal._replace(cutoff=down.throughput), starts[1])


def combined(parts: tuple[Outcome, ...]) -> Outcome:
    """The better part's plan, under the looser part's bound."""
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


def certify(outcome: Outcome, units: Units, report: Report, objective: float) -> tuple[float, str]:
    """The bound and the status, once the referee's report and objective agree with the outcome."""
    bound = outcome.bound * units.throughput * (1 + _ROUNDING)
    if not (report.feasible and objective <= bound):
        raise RuntimeError(
            f"cransim failed its own check, which is a bug: objective {objective!r}, "
            f"bound {bound!r}, violations {report.violations}"
        )
    if objective >= bound * (1 - OPTIMAL_GAP):
        return bound, "optimal"
    return bound, "converged" if outcome.finished else "work_limit"
