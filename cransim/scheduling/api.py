"""`schedule`: one checked solve a slot, under the weights that a policy gives."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cransim.kernels.problem import Problem
from cransim.model.channels import Channels
from cransim.model.errors import require_type
from cransim.model.evaluation import evaluate
from cransim.model.keywords import with_keywords
from cransim.model.parameters import METHOD, TOLERANCE, WORK_LIMIT
from cransim.model.system import System
from cransim.scheduling.parameters import POLICY
from cransim.scheduling.request import check_schedulable
from cransim.scheduling.result import Schedule
from cransim.scheduling.slots import ServedSlot, link_rates, serve_slots
from cransim.solver.certificate import certify
from cransim.solver.duplex import combined, solve_parts
from cransim.solver.engine_calls import GAP_TO_NARROW, Goal, ScaledSolution, WarmStart
from cransim.solver.instance import build_problem, link_weights, weighted
from cransim.solver.request import Size, check_options, check_request
from cransim.solver.resources.memory import check_memory, out_of_memory
from cransim.solver.schemes import Scheme

WARM_START_TAU = 0.02
"""How far off the last slot's prices are taken to be, in nats. At 0, every slot starts cold."""


@with_keywords((POLICY, METHOD, TOLERANCE, WORK_LIMIT))
def schedule(
    slots: Iterable[Channels],
    system: System | None = None,
    scheme: str = "optimal",
    *,
    policy: str = POLICY.default,
    method: str = METHOD.default,
    tolerance: float | None = None,
    work_limit: int | None = None,
) -> Schedule:
    """Serve one network over many slots, with one certified solve in each.

    Parameters
    ----------
    slots : iterable of Channels
        Each slot's channels, in order and all of one shape.
    system : System, optional
        The budgets, weights, noise and duplex mode. By default ``System()``. Minimum rates, and
        objectives other than 'throughput', are refused.
    scheme : str, default 'optimal'
        As in `solve`.
    {keywords}

    Returns
    -------
    Schedule

    Examples
    --------
    >>> slots = [cransim.draw_channels(slot=slot) for slot in range(20)]
    >>> fair, greedy = cransim.schedule(slots), cransim.schedule(slots, policy="sum-rate")
    >>> fair.dl_jain > greedy.dl_jain, fair.throughput < greedy.throughput
    (True, True)
    """
    system = System() if system is None else system
    require_type("system", system, System)
    check_schedulable(system)
    check_options(system, scheme, method)  # before a slot is drawn
    server = _CertifiedServer(system, scheme, method, tolerance, work_limit)
    return serve_slots(slots, system, server, policy, scheme, method)


class _CertifiedServer:
    """Solves slot after slot, each from the prices of the one before."""

    def __init__(
        self, system: System, scheme: str, method: str, tolerance: Any, work_limit: Any
    ) -> None:
        self._system, self._scheme, self._method = system, scheme, method
        self._limits = TOLERANCE.check(tolerance), WORK_LIMIT.check(work_limit)
        self._rules: Scheme | None = None
        self._parts: tuple[ScaledSolution, ...] = ()
        self._unit = 0.0

    def __call__(self, channels: Channels, weight: np.ndarray | None) -> ServedSlot:
        system, scheme = self._system, self._scheme
        size = Size(*channels.shape, channels.n_antennas)
        if self._rules is None:
            self._rules = check_request(size.shape, system, scheme, self._method, size.n_antennas)
            check_memory(size, system, scheme)
        try:
            return self._serve(channels, weight, self._rules)
        except MemoryError as error:
            raise out_of_memory(size, system, scheme) from error

    def _serve(self, channels: Channels, weight: np.ndarray | None, rules: Scheme) -> ServedSlot:
        system, method = self._system, self._method
        problem, units = build_problem(channels, system, rules)
        if weight is None:
            weight = link_weights(system, channels.shape)
        else:
            problem, units = weighted(problem, units, weight)
        scale, self._unit = self._unit / units.throughput, units.throughput
        prices = [scale * part.prices for part in self._parts]
        goal = Goal(rules.greedy, *self._limits)
        self._parts, work = _solve(problem, rules, method, goal, system.duplex == "tdd", prices)

        result = combined(self._parts)
        report = evaluate(channels, system, units.allocation(result.allocation))
        rate = link_rates(report)
        objective = float((weight * rate).sum())
        bound, status = certify(result, units, report, objective)
        return ServedSlot(rate, 1 - objective / bound if bound > 0 else 0.0, status, work)


def _solve(
    problem: Problem, rules: Scheme, method: str, goal: Goal, tdd: bool, prices: list[np.ndarray]
) -> tuple[tuple[ScaledSolution, ...], int]:
    """Solve from the last slot's `prices`, and again from a cold start if that leaves a wide gap.

    At very low SNR the prices move so far between slots that they mislead the method. Returns
    the parts with the smaller gap, and the iterations of both attempts.
    """
    attempts = []
    if prices and WARM_START_TAU and method == "newton" and not rules.exhaustive:
        starts = [WarmStart(part, WARM_START_TAU) for part in prices]
        attempts.append(solve_parts(problem, rules, method, goal, tdd, starts))
    if not attempts or _gap(attempts[0]) > max(GAP_TO_NARROW, goal.gap()):
        attempts.append(solve_parts(problem, rules, method, goal, tdd))
    return min(attempts, key=_gap), sum(part.iterations for parts in attempts for part in parts)


def _gap(parts: tuple[ScaledSolution, ...]) -> float:
    result = combined(parts)
    return 1 - result.throughput / result.bound if result.bound > 0 else 0.0
