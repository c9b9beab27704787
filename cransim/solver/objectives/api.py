"""From a system with minimum rates or another objective to a checked `Solution`."""

import math
from typing import Any

import numpy as np

from cransim.kernels.families.single.data import ScaledAllocation
from cransim.kernels.families.zero_forcing.data import ScaledBeams
from cransim.kernels.problem import DOWN, IDLE, UP, Problem
from cransim.model.channels import Channels
from cransim.model.evaluation import Report, evaluate
from cransim.model.parameters import METHOD
from cransim.model.system import MAX_MIN, POWER, THROUGHPUT, System
from cransim.solver.certificate import certify_objective, solution_of
from cransim.solver.engine_calls import Goal
from cransim.solver.groups.single_users import as_beams, without_groups
from cransim.solver.instance import link_min_rates, one_direction
from cransim.solver.objectives.counting import starved_links
from cransim.solver.objectives.estimates import model_links
from cransim.solver.objectives.optimisers import OPTIMISERS, Task, largest_share
from cransim.solver.objectives.rounds import Outcome
from cransim.solver.objectives.tiny_rates import lifted, lowered
from cransim.solver.search.api import WIDE_GAP
from cransim.solver.solution import UNATTAINABLE, UNDECIDED, Solution
from cransim.solver.units import Units

DEFAULT_TOLERANCE = 5e-4  # whole subcarriers for each link leave a wider gap than under throughput


def solve_objective(
    channels: Channels, system: System, scheme: str, problem: Problem, units: Units, goal: Goal
) -> Solution:
    """`problem` and `units` are those of the same system's throughput, without minimum rates."""
    goal = goal._replace(tolerance=goal.gap(DEFAULT_TOLERANCE))
    floor = link_min_rates(system, channels.shape)

    def score(allocation: ScaledAllocation | ScaledBeams) -> Report:
        return evaluate(channels, system, units.allocation(allocation))

    with np.errstate(over="ignore"):  # a bound may be infinite
        outcomes = [
            _solve_part(Task(part, model_links(part), floor, system, units, goal, score))
            for part in _parts(problem, system, floor)
        ]
    reports = [score(outcome.allocation or _idle(problem)) for outcome in outcomes]
    best = max(range(len(reports)), key=lambda i: _merit(reports[i], outcomes[i]))
    report = reports[best]
    outcome = max(outcomes, key=lambda each: each.bound)
    bound = -outcome.bound if system.objective == POWER else outcome.bound
    in_the_way = outcomes[best].in_the_way
    if outcome.bound == -math.inf:
        bound = math.nan
        in_the_way = np.max([each.in_the_way for each in outcomes], axis=0)
    bound, status = certify_objective(report, bound, all(each.finished for each in outcomes))
    if status == UNDECIDED:
        in_the_way = np.r_[report.dl_rate, report.ul_rate] * math.log(2) < floor
    elif system.objective == MAX_MIN and bound == 0 and not in_the_way.any():
        in_the_way = (np.r_[report.dl_rate, report.ul_rate] == 0) & (problem.weight > 0)
    is_priced = system.objective == THROUGHPUT and status != UNATTAINABLE
    return solution_of(
        report,
        scheme,
        METHOD.default,
        status=status,
        iterations=sum(each.passes for each in outcomes),
        prices=units.prices(outcome.prices if is_priced else units.price_factor * math.nan),
        upper_bound=bound if is_priced else math.nan,
        _bound=bound,
        _limiting=tuple(np.flatnonzero(in_the_way).tolist()),
    )


def _parts(problem: Problem, system: System, floor: np.ndarray) -> list[Problem]:
    """The whole problem; or in TDD each direction, unless only the other can serve."""
    if system.duplex != "tdd":
        return [problem]
    needs = floor if floor.any() or system.objective != MAX_MIN else problem.weight
    is_needed = needs.reshape(2, -1).max(axis=1) > 0
    directions = [each for each in (DOWN, UP) if is_needed[each] or not is_needed.any()]
    return [one_direction(problem, direction) for direction in directions]


def _solve_part(task: Task) -> Outcome:
    """The bound is that of `task` itself, and the allocation may be that of its lifted rates."""
    if task.problem.family:
        return _solve_groups(task)
    found = _optimise(task)
    other = lifted(task)
    if other is None or found.bound == -math.inf:
        return found
    second = found.then(_optimise(other.after(found)))
    found = found._replace(passes=second.passes)
    for allocation in (
        (second.allocation, lowered(task, second.allocation)) if second.allocation else ()
    ):
        report = task.score(allocation)
        best = task.score(found.allocation or _idle(task.problem))
        if report.feasible and _merit(report, second) > _merit(best, found):
            found = found._replace(
                allocation=allocation, in_the_way=found.in_the_way & best.feasible
            )
    return found


def _solve_groups(task: Task) -> Outcome:
    """Unless the gap is narrow, the allocation is at least as good as that for single users."""
    problem = task.problem
    found = _optimise(task)
    report = task.score(found.allocation or _idle(problem))
    reached = _merit(report, found)[1] if report.feasible else math.nan
    if found.bound == -math.inf or abs(found.bound - reached) <= WIDE_GAP * abs(reached):
        return found
    alone = without_groups(problem)

    def score(allocation: Any) -> Report:
        return task.score(as_beams(problem, allocation))

    single = _solve_part(
        task.after(found)._replace(problem=alone, links=model_links(alone), score=score)
    )
    found = found._replace(passes=found.passes + single.passes)
    if single.allocation is None or _merit(score(single.allocation), single) <= _merit(
        report, found
    ):
        return found
    in_the_way = found.in_the_way & (found.bound == 0)
    return found._replace(
        value=single.value, allocation=as_beams(problem, single.allocation), in_the_way=in_the_way
    )


def _optimise(task: Task) -> Outcome:
    """Optimise the objective. Without an allocation, ask how much of the rates can be met."""
    optimise = OPTIMISERS[task.system.objective]
    starved, served = starved_links(task.problem, task.links, task.floor > 0)
    if starved.any():
        share = largest_share(task, task.floor * served, np.zeros_like(task.floor))
        return share._replace(bound=-math.inf, in_the_way=starved)
    first = optimise(task, None)
    if first.allocation is not None or not task.floor.any():
        return first

    share = largest_share(task.after(first), task.floor, np.zeros_like(task.floor), wanted=1.0)
    share = first.then(share)
    if share.bound < 1:
        return share._replace(bound=-math.inf)
    if share.allocation is None or not task.score(share.allocation).feasible:
        is_unattainable = first.bound == -math.inf
        return share._replace(
            bound=first.bound, prices=first.prices, in_the_way=(task.floor > 0) & is_unattainable
        )
    second = share.then(optimise(task.after(share), share.allocation))
    return second._replace(
        bound=min(first.bound, second.bound), allocation=second.allocation or share.allocation
    )


def _merit(report: Report, outcome: Outcome) -> tuple[bool, float, float]:
    """Orders the directions of TDD. In an outage, `outcome.value` is the share of the rates."""
    if not report.feasible:
        return False, outcome.value, report.throughput
    sign = -1 if report.system.objective == POWER else 1
    return True, sign * report.objective_value, report.throughput


def _idle(problem: Problem) -> ScaledAllocation | ScaledBeams:
    _, *shape = problem.dl_channel.shape
    row = np.zeros(shape[1])
    idle = ScaledAllocation(
        np.full(row.size, IDLE), row > 0, np.zeros(shape, bool), row, np.zeros(shape)
    )
    return as_beams(problem, idle) if problem.family else idle
