"""Each objective, as terms for the searches. Bounds are in the user's units, negated for power."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.problem import Problem
from cransim.model.evaluation import Report
from cransim.model.limits import in_mbps
from cransim.model.system import ENERGY_EFFICIENCY, MAX_MIN, POWER, THROUGHPUT, System
from cransim.solver.engine_calls import Goal
from cransim.solver.families.table import family_of
from cransim.solver.instance import summed_snr
from cransim.solver.objectives.counting import starved_links
from cransim.solver.objectives.estimates import Links, estimate_efficiency
from cransim.solver.objectives.rounds import Outcome, nothing
from cransim.solver.objectives.search import best_share, best_value
from cransim.solver.objectives.terms import Terms
from cransim.solver.units import Units

Start = Any  # an allocation that meets the minimum rates, or None if none is known

_DINKELBACH_STEPS = 12
_BEYOND = 1.3  # in duality gaps: how far above the best efficiency a proof is sought


class Task(NamedTuple):
    """One problem, or in TDD one direction of it."""

    problem: Problem  # of the throughput, without minimum rates
    links: Links
    floor: np.ndarray  # the minimum rates by link, in nats
    system: System
    units: Units
    goal: Goal
    score: Callable[[Any], Report]  # of an allocation

    def after(self, spent: Outcome) -> "Task":
        """The same, with what `spent` leaves of the work limit."""
        limit = self.goal.work_limit
        left = None if limit is None else max(limit - spent.passes, 0)
        return self._replace(goal=self.goal._replace(work_limit=left))

    def report(self, outcome: Outcome) -> Report:
        """The score of its allocation, or else of sending nothing."""
        return self.score(outcome.allocation or family_of(self.problem).idle(self.problem))

    def priced(self, weight: np.ndarray, watt: float) -> Terms:
        """Terms in which each watt consumed costs `watt`, but for the circuit power."""
        budgets = np.concatenate((self.units.rrh_power_w[:, 0], self.units.user_power_w))
        power_cost = watt * budgets / self.system.amplifier_efficiency
        use_cost = watt * self.system.link_power_w
        return Terms(weight, self.floor, np.zeros_like(weight), power_cost, use_cost)

    def in_mbps(self, bits: float) -> float:
        return in_mbps(bits, self.system.bandwidth_hz, self.problem.allowed.shape[1])


def most_throughput(task: Task, start: Start) -> Outcome:
    terms = Terms(task.problem.weight, task.floor, demand=0 * task.floor)
    found = best_value(task.links, terms, task.goal, start)
    return found._replace(bound=found.bound * task.units.throughput)


def least_power(task: Task, start: Start) -> Outcome:
    found = best_value(task.links, task.priced(0 * task.floor, watt=1.0), task.goal, start)
    return found._replace(bound=min(found.bound, 0.0) - task.system.circuit_power_w)


def largest_share(
    task: Task, demand: np.ndarray, floor: np.ndarray, start: Start = None, wanted: float = math.inf
) -> Outcome:
    if not demand.any():
        return nothing(task.problem)
    terms = Terms(weight=0 * demand, floor=floor, demand=demand)
    return best_share(task.links, terms, task.goal, start, wanted)


def max_min(task: Task, start: Start) -> Outcome:
    """Where starved links hold it at 0, the others still get the best that they can."""
    weight = task.problem.weight
    starved = starved_links(task.links, weight + task.floor > 0)[0]
    if not starved.any():
        found = largest_share(task, weight, task.floor, start)
        top_weight = task.units.throughput * math.log(2)
        return found._replace(bound=task.in_mbps(found.bound / math.log(2)) / top_weight)
    in_the_way = starved
    while (starved & (weight > 0)).any():
        weight = weight * ~starved
        starved = starved_links(task.links, weight + task.floor > 0)[0]
    if weight.any():
        rest = largest_share(task, weight, task.floor, start)
    else:
        rest = most_throughput(task, start)
    return rest._replace(bound=0.0, in_the_way=in_the_way)


def most_efficiency(task: Task, start: Start) -> Outcome:
    """Dinkelbach's method: put a price q on power, and let it follow the best efficiency so far.

    If the throughput less q times the power is at most D, no efficiency is above q + D/P for a D
    above 0, where P is the circuit power, or else above q. So q is set a little too high.
    """
    problem = task.problem
    circuit = task.system.circuit_power_w
    tolerance = task.goal.gap()
    price = estimate_efficiency(task.links, task.priced(problem.weight, 1.0), circuit)
    best = nothing(problem)
    reached = 0.0
    bound = _efficiency_at_no_power(task)
    if price == 0:  # no link with a weight has a channel
        found = least_power(task, start) if task.floor.any() else best
        return found._replace(bound=0.0 if found.bound > -math.inf else found.bound)
    for _ in range(_DINKELBACH_STEPS):
        terms = task.priced(problem.weight, price)
        found = best.then(best_value(task.links, terms, task.after(best).goal, start))
        if found.bound == -math.inf:
            return found
        excess = found.bound - price * circuit
        if excess <= 0:
            bound = min(bound, price)
        elif circuit:
            bound = min(bound, price + excess / circuit)
        if found.allocation is None:
            best = found._replace(allocation=best.allocation)
            break
        report = task.score(found.allocation)
        own = report.throughput / task.units.throughput / (report.power_w or math.inf)
        best = found if own >= reached else found._replace(allocation=best.allocation)
        reached = max(own, reached)
        start = best.allocation if task.floor.any() else None
        duality_gap = (found.bound - found.value) / (report.power_w or math.inf)
        is_close = bound - reached <= 2 * _BEYOND * duality_gap + 0.2 * tolerance * reached
        if (is_close and reached > 0) or not best.finished:
            break
        price = reached + _BEYOND * duality_gap + 0.02 * tolerance * reached if own else price / 8
    return best._replace(bound=task.in_mbps(bound * task.units.throughput))


def _efficiency_at_no_power(task: Task) -> float:
    """A bound on the weighted rate for each watt: ln(1 + x) ≤ x, and the RRHs' gains add up."""
    problem = task.problem
    units = task.units
    n_users = units.user_power_w.size
    scale = problem.snr_per_channel.copy()
    scale[:n_users] /= units.rrh_power_w[:, 0]
    scale[n_users:] /= units.user_power_w[:, None]
    best = (summed_snr(problem, scale) * problem.allowed).max(axis=1)
    return float((problem.weight * best).max()) * task.system.amplifier_efficiency


OPTIMISERS = {
    THROUGHPUT: most_throughput,
    MAX_MIN: max_min,
    POWER: least_power,
    ENERGY_EFFICIENCY: most_efficiency,
}
