"""The default method for groups: `newton`, with trials for problems in which nearly all ties."""

import math

import numpy as np

from cransim.kernels.problem import SUBCARRIER_LIMIT, Problem, is_rate_limited, padded_length
from cransim.solver.engine_calls import Goal, ScaledSolution, WarmStart, run_engine, zero_prices
from cransim.solver.groups.single_users import as_beams, without_groups
from cransim.solver.instance import seats
from cransim.solver.methods import newton, try_saturated_fronthaul
from cransim.solver.search.api import WIDE_GAP

_SPARE_POWER = 4.0  # as in `methods.py`; groups have more transmitters to draw on


def newton_for_groups(
    problem: Problem, goal: Goal, start: WarmStart | None = None
) -> ScaledSolution:
    """If a wide gap is left, the allocation is at least as good as that for single users."""
    trial = None
    if is_rate_limited(problem):
        trial = try_saturated_fronthaul(problem, goal, max_rounds=0)
        trial = trial and _or_single_users(problem, trial, goal)
    if trial is None and problem.max_snr < math.inf:
        trial = _try_saturated_cap(problem, goal)
    found = newton(problem, goal, start, trial)
    if max(found.throughput, goal.cutoff) < found.bound * (1 - max(WIDE_GAP, goal.gap())):
        return _or_single_users(problem, found, goal)
    return found


def _or_single_users(problem: Problem, found: ScaledSolution, goal: Goal) -> ScaledSolution:
    single = newton(without_groups(problem), goal._replace(cutoff=found.throughput))
    if not single.throughput > found.throughput:
        return found
    allocation = as_beams(problem, single.allocation)
    return found._replace(throughput=single.throughput, allocation=allocation)


def _try_saturated_cap(problem: Problem, goal: Goal) -> ScaledSolution | None:
    """One greedy pass that assumes that every stream that the antennas allow reaches the cap.

    Its bound is the dual function with free power, at no fee or at one that leaves no value. None
    if the power seems too scarce.
    """
    per_subcarrier, per_rrh = seats(problem)
    max_rate = math.log1p(problem.max_snr)
    weight = problem.weight[:, None] * problem.allowed
    ranked = -np.sort(-weight.reshape(2, -1, weight.shape[1]), axis=1)
    by_subcarrier = float(ranked[:, :per_subcarrier].sum(axis=1).max(axis=0).sum())
    by_rrh = float(ranked[:, :per_rrh].sum(axis=1).max() * problem.rrhs["capacity"].sum())
    channel = np.concatenate((problem.dl_channel, problem.ul_channel))
    snr = np.einsum("lmn,lm->ln", channel, problem.snr_per_channel) * (weight > 0)
    best = snr.max(axis=0)
    with np.errstate(over="ignore"):
        needed = problem.max_snr * (1 / best[best > 0]).sum()
    if not 0 < needed * min(by_rrh, by_subcarrier) < _SPARE_POWER * by_subcarrier:
        return None
    greedy = problem._replace(family=problem.family._replace(is_greedy=True))
    found = run_engine(greedy, Goal(True, goal.tolerance, 1), max_rounds=1, proves=False)
    prices = zero_prices(problem)
    if by_rrh < by_subcarrier:
        is_count = problem.rows["kind"] == SUBCARRIER_LIMIT
        prices[padded_length(problem.rrhs.size) :][: is_count.size] = (
            is_count * max_rate * by_rrh / problem.rrhs["capacity"].sum()
        )
    bound = max_rate * min(by_subcarrier, by_rrh) if not math.isnan(found.bound) else found.bound
    return found._replace(bound=bound, prices=prices, looseness=0.0)
