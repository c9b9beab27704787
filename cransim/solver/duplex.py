"""A problem's parts: the whole problem, or in TDD the downlink and the uplink on their own."""

from collections.abc import Callable, Sequence

from cransim.kernels.problem import DOWN, UP, Problem
from cransim.solver.engine_calls import Goal, ScaledSolution, WarmStart
from cransim.solver.groups.method import newton_for_groups
from cransim.solver.instance import one_direction
from cransim.solver.methods import ellipsoid, newton
from cransim.solver.schemes import Scheme
from cransim.solver.search.api import exhaustive_search, short_search

Parts = tuple[ScaledSolution, ...]


def solve_parts(
    problem: Problem,
    rules: Scheme,
    method: str,
    goal: Goal,
    tdd: bool,
    starts: Sequence[WarmStart] = (),
) -> Parts:
    """Solve each part. With `tdd` that is Problem (47), once for each direction.

    The uplink is given up as soon as its bound falls below the downlink's throughput. Only `newton`
    makes use of `starts`, and it then leaves a wide gap to the caller. `exhaustive` goes on from
    the default's result, so it is never worse.
    """
    problems = (one_direction(problem, DOWN), one_direction(problem, UP)) if tdd else (problem,)
    first_goal = Goal() if rules.exhaustive else goal
    parts: list[ScaledSolution] = []
    default = newton_for_groups if problem.family else newton
    for index, part in enumerate(problems):
        if method == "ellipsoid":
            parts.append(ellipsoid(part, goal))
        else:
            part_goal = first_goal._replace(cutoff=parts[0].throughput) if parts else first_goal
            parts.append(default(part, part_goal, starts[index] if starts else None))
    if method == "newton" and not (rules.greedy or starts):
        _improve(short_search, problems, parts, first_goal)
    if rules.exhaustive:
        _improve(exhaustive_search, problems, parts, goal)
    return tuple(parts)


def _improve(
    search: Callable[[Problem, ScaledSolution, Goal], ScaledSolution],
    problems: Sequence[Problem],
    parts: list[ScaledSolution],
    goal: Goal,
) -> None:
    """Search each part. One direction need only be searched as far as it could beat the other."""
    if len(parts) == 1:
        parts[0] = search(problems[0], parts[0], goal)
        return
    for index in (DOWN, UP) if parts[DOWN].bound >= parts[UP].bound else (UP, DOWN):
        rival = parts[1 - index].throughput
        parts[index] = search(problems[index], parts[index], goal._replace(cutoff=rival))


def combined(parts: Parts) -> ScaledSolution:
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
