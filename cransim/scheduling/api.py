"""`schedule`: one checked solve a slot, under the weights that a policy gives."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from cransim.kernels.problem import DOWN, UP, Problem
from cransim.model.channels import Channels
from cransim.model.errors import InputError, require_type
from cransim.model.evaluation import evaluate
from cransim.model.keywords import with_keywords
from cransim.model.parameters import METHOD, TOLERANCE, WORK_LIMIT
from cransim.model.system import System
from cransim.scheduling.parameters import POLICY, PROPORTIONAL_FAIR
from cransim.scheduling.policies import fair_weights, standalone_rates
from cransim.scheduling.result import Schedule
from cransim.solver.certificate import certify
from cransim.solver.duplex import combined, solve_parts
from cransim.solver.instance import build_problem, link_weights, weighted
from cransim.solver.methods import Goal, ScaledSolution, WarmStart
from cransim.solver.request import check_request
from cransim.solver.schemes import Scheme
from cransim.solver.solution import STATUSES

WARM_START_TAU = 0.02
"""How far off the last slot's prices are taken to be, in nats. At 0, every slot starts cold."""

_COLD_RETRY_GAP = 0.005  # a warm start that leaves a wider gap is followed by a cold one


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
        The budgets, weights, noise and duplex mode. By default ``System()``.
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
    fair = POLICY.check(policy) == PROPORTIONAL_FAIR
    stream = _checked(slots)
    first = next(stream)
    rules = check_request(first.shape, system, scheme, method)
    goal = Goal(rules.greedy, TOLERANCE.check(tolerance), WORK_LIMIT.check(work_limit))

    priority = link_weights(system, first.shape)
    total, reachable = np.zeros_like(priority), np.zeros(priority.shape, bool)
    rates, gaps, statuses, iterations = [], [], set(), 0
    parts: tuple[ScaledSolution, ...] = ()
    last_unit = 0.0
    for slot, channels in enumerate(chain([first], stream)):
        problem, units = build_problem(channels, system, rules)
        standalone, weight = standalone_rates(channels, system), priority
        if fair:
            weight = fair_weights(priority, total, standalone, slot)
            problem, units = weighted(problem, units, weight)
        scale, last_unit = last_unit / units.throughput, units.throughput
        prices = [scale * part.prices for part in parts]
        parts, work = _solve(problem, rules, method, goal, system.duplex == "tdd", prices)

        result = combined(parts)
        report = evaluate(channels, system, units.allocation(result.allocation))
        rate = np.empty_like(total)
        rate[DOWN], rate[UP] = report.dl_rate, report.ul_rate
        objective = float((weight * rate).sum())
        bound, status = certify(result, units, report, objective)

        total += rate
        reachable |= (standalone > 0) & (priority > 0)
        rates.append(rate)
        gaps.append(1 - objective / bound if bound > 0 else 0.0)
        statuses.add(status)
        iterations += work
    by_slot = np.array(rates)
    return Schedule(
        slot_ul_rate=by_slot[:, UP],
        slot_dl_rate=by_slot[:, DOWN],
        slot_gap=np.array(gaps),
        ul_reachable=reachable[UP],
        dl_reachable=reachable[DOWN],
        status=max(statuses, key=list(STATUSES).index),
        iterations=iterations,
        policy=policy,
        scheme=scheme,
        method=method,
        system=system,
    )


def _checked(slots: Iterable[Channels]) -> Iterator[Channels]:
    if not isinstance(slots, Iterable) or isinstance(slots, str):
        raise InputError(
            f"slots is of type {type(slots).__name__}, but must give one cransim.Channels a slot, "
            "as in (cransim.draw_channels(slot=slot) for slot in range(200))."
        )
    shape = None
    for slot, channels in enumerate(slots):
        require_type(f"slot {slot}", channels, Channels)
        shape = shape or channels.shape
        if channels.shape != shape:
            raise InputError(
                f"slot {slot} has (K, M, N) = {channels.shape}, but must have slot 0's {shape}."
            )
        yield channels
    if shape is None:
        raise InputError("slots is empty, or is a generator that was used up, but must have one.")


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
    if not attempts or _gap(attempts[0]) > max(_COLD_RETRY_GAP, goal.gap()):
        attempts.append(solve_parts(problem, rules, method, goal, tdd))
    return min(attempts, key=_gap), sum(part.iterations for parts in attempts for part in parts)


def _gap(parts: tuple[ScaledSolution, ...]) -> float:
    result = combined(parts)
    return 1 - result.throughput / result.bound if result.bound > 0 else 0.0
