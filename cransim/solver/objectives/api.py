"""From a system with minimum rates or another objective to a checked `Solution`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cransim.kernels.problem import DOWN, UP, Problem
from cransim.model.channels import Channels
from cransim.model.evaluation import Report, evaluate
from cransim.model.parameters import METHOD
from cransim.model.system import MAX_MIN, POWER, THROUGHPUT, System
from cransim.solver.certificate import certify_objective, solution_of
from cransim.solver.engine_calls import GAP_TO_NARROW, Goal
from cransim.solver.families.table import family_of
from cransim.solver.instance import link_min_rates, one_direction
from cransim.solver.objectives.counting import starved_links
from cransim.solver.objectives.estimates import Links
from cransim.solver.objectives.optimisers import OPTIMISERS, Task, largest_share
from cransim.solver.objectives.rounds import Outcome
from cransim.solver.objectives.tiny_rates import lifted, lowered
from cransim.solver.solution import UNATTAINABLE, UNDECIDED, Solution
from cransim.solver.units import Units

DEFAULT_TOLERANCE = 5e-4  # whole subcarriers for each link leave a wider gap than under throughput


def solve_objective(
    channels: Channels, system: System, scheme: str, problem: Problem, units: Units, goal: Goal
) -> Solution:
    """`problem` and `units` are those of the same system's throughput, without minimum rates."""
    goal = goal._replace(tolerance=goal.gap(DEFAULT_TOLERANCE))
    floor = link_min_rates(system, channels.shape)

    def score(allocation: Any) -> Report:
        return evaluate(channels, system, units.allocation(allocation))

    with np.errstate(over="ignore"):  # a bound may be infinite
        parts = _parts(problem, system, floor)
        tasks = [Task(part, Links(part), floor, system, units, goal, score) for part in parts]
        outcomes = [_solve_part(task) for task in tasks]
    best = outcomes[0]
    if len(outcomes) > 1:
        best = max(outcomes, key=partial(_merit, tasks[0]))
    report = tasks[0].report(best)
    outcome = max(outcomes, key=lambda each: each.bound)
    bound = -outcome.bound if system.objective == POWER else outcome.bound
    in_the_way = best.in_the_way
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
    """The bound is that of `task` itself.

    The allocation may be that of its lifted rates; or, if the gap is wide, that of the fall-back.
    """
    found = _optimise(task)
    family = family_of(task.problem)
    if found.bound == -math.inf:
        return found
    if family.assigns_links and (raised := lifted(task)):
        other = _optimise(raised.after(found))
        found = _better(task, found, other, lambda same: same, partial(lowered, task))
    if family.fall_back:
        is_feasible, reached, _ = _merit(task, found)
        if is_feasible and abs(found.bound - reached) <= GAP_TO_NARROW * abs(reached):
            return found
        simpler, convert = family.fall_back(task.problem)
        second = task.after(found)._replace(
            problem=simpler, links=Links(simpler), score=lambda each: task.score(convert(each))
        )
        found = _better(task, found, _solve_part(second), convert)
    return found


def _better(task: Task, found: Outcome, other: Outcome, *conversions: Callable) -> Outcome:
    """`found` with the work of both, and with a conversion of the `other` allocation if better."""
    found = other.then(found)
    if other.allocation is None:
        return found
    rivals = [
        found._replace(value=other.value, allocation=convert(other.allocation))
        for convert in conversions
    ]
    return max(found, *rivals, key=partial(_merit, task))


def _optimise(task: Task) -> Outcome:
    """Optimise the objective. Without an allocation, ask how much of the rates can be met."""
    optimise = OPTIMISERS[task.system.objective]
    starved, served = starved_links(task.links, task.floor > 0)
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


def _merit(task: Task, outcome: Outcome) -> tuple[bool, float, float]:
    """Orders outcomes. In an outage, `outcome.value` is the share of the rates."""
    report = task.report(outcome)
    if not report.feasible:
        return False, outcome.value, report.throughput
    sign = -1 if report.system.objective == POWER else 1
    return True, sign * report.objective_value, report.throughput
