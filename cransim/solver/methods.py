"""The two values of `method`, each a function from a `Problem` to a `ScaledSolution`."""

import math

import numpy as np

from cransim.kernels.problem import (
    DOWN,
    LOAD_UNIT_NATS,
    RATE_LIMIT,
    Problem,
    is_rate_limited,
    padded_length,
)
from cransim.solver.engine_calls import (
    Goal,
    ScaledSolution,
    WarmStart,
    best_of,
    run_engine,
    zero_prices,
)
from cransim.solver.instance import check_snr, largest_snr, on_subcarriers

RATE_LIMIT_TOLERANCE = 3e-4  # whole subcarriers leave a wider gap on a limit in bit/s
_SPARE_POWER = 1.0  # in budgets: what the strongest links may need to reach the cap everywhere
_MAX_UPDATES = 10**7

# A sample of the subcarriers gives the first prices if it holds enough for each RRH and user.
_SAMPLE_STEP = 7
_LEAST_SUBCARRIERS = 512
_SUBCARRIERS_PER_RRH = 64
_SUBCARRIERS_PER_USER = 16
_SAMPLE_TOLERANCE = 0.004
_SAMPLE_TAU = 0.05


def newton(
    problem: Problem,
    goal: Goal,
    start: WarmStart | None = None,
    saturated: ScaledSolution | None = None,
) -> ScaledSolution:
    """The default method. Groups bring their own `saturated` trial."""
    start = start or _start_from_sample(problem, goal)
    if is_rate_limited(problem):
        goal = goal._replace(tolerance=goal.gap(RATE_LIMIT_TOLERANCE))
    if is_rate_limited(problem) and not problem.family:
        saturated = try_saturated_fronthaul(problem, goal, max_rounds=1)
    if saturated is None and problem.max_snr < math.inf and not problem.family:
        saturated = _try_saturated_cap(problem, goal)
    found = (
        run_engine(problem, goal, start)
        if saturated is None
        else _go_on(saturated, problem, goal, start)
    )
    if math.isnan(found.bound):
        check_snr(problem)
    return found


def _start_from_sample(problem: Problem, goal: Goal) -> WarmStart | None:
    """Prices from some of many subcarriers, with their share of each budget."""
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    least = max(_LEAST_SUBCARRIERS, _SUBCARRIERS_PER_RRH * n_rrhs, _SUBCARRIERS_PER_USER * n_users)
    if n_subcarriers < least or goal.work_limit:
        return None
    steps = np.arange(n_subcarriers // _SAMPLE_STEP)
    # Uneven, so that it cannot keep step with a pattern such as ASA's.
    picked = _SAMPLE_STEP * steps + steps * steps // 3 % _SAMPLE_STEP
    sample, power_share = on_subcarriers(problem, picked)
    prices = run_engine(
        sample, Goal(goal.greedy, _SAMPLE_TOLERANCE), max_rounds=0, proves=False
    ).prices
    prices[:n_rrhs] /= power_share
    prices[-n_users:] /= power_share
    return WarmStart(prices, _SAMPLE_TAU)


def _go_on(
    saturated: ScaledSolution, problem: Problem, goal: Goal, start: WarmStart | None
) -> ScaledSolution:
    """Solve as usual unless the `saturated` trial is good enough, and keep the best of both."""
    if saturated.throughput >= saturated.bound * (1 - goal.gap()):
        return saturated._replace(finished=True)
    cutoff = max(goal.cutoff, saturated.throughput * (1 + goal.gap()))
    found = run_engine(problem, goal._replace(cutoff=cutoff), start)
    if saturated.bound < found.bound:
        found = found._replace(prices=saturated.prices)
    return best_of(found, saturated)


def try_saturated_fronthaul(problem: Problem, goal: Goal, max_rounds: int) -> ScaledSolution | None:
    """One pass that assumes that only the rate limits bind. None if downlinks cannot reach them.

    Then ξ is the downlink's weight, the other prices are 0, and almost every option has the same
    value, which Newton's method resolves slowly.
    """
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    most_downlink_nats = n_subcarriers * math.log1p(largest_snr(problem, DOWN))
    if problem.rrhs["rate_limit"].sum() * LOAD_UNIT_NATS > most_downlink_nats:
        return None
    prices = zero_prices(problem)
    xi = padded_length(n_rrhs) + np.flatnonzero(problem.rows["kind"] == RATE_LIMIT)
    prices[xi] = problem.weight[:n_users].max() * LOAD_UNIT_NATS
    return run_engine(problem, goal._replace(work_limit=1), WarmStart(prices, 1e-9), max_rounds)


def _try_saturated_cap(problem: Problem, goal: Goal) -> ScaledSolution | None:
    """One pass that assumes that every subcarrier reaches the cap, with a link of the top weight.

    Then all prices are 0, and all such links tie, so each subcarrier is offered only to the
    strongest. None if the fronthaul or the power seems too scarce for that.
    """
    n_subcarriers = problem.allowed.shape[1]
    rrhs = problem.rrhs
    max_rate = math.log1p(problem.max_snr)
    most_carried = np.minimum(rrhs["capacity"], rrhs["rate_limit"] * LOAD_UNIT_NATS / max_rate)
    if most_carried.sum() < n_subcarriers:
        return None
    weight = problem.weight[:, None] * problem.allowed
    top = weight.max(axis=0)
    channel = np.concatenate((problem.dl_channel, problem.ul_channel))
    snr = np.einsum("lmn,lm->ln", channel, problem.snr_per_channel) * (weight == top)
    with np.errstate(divide="ignore"):
        if not problem.max_snr * (1 / snr.max(axis=0)[top > 0]).sum() < _SPARE_POWER:
            return None
    offered = problem.allowed & (np.arange(len(snr))[:, None] == snr.argmax(axis=0))
    found = run_engine(problem._replace(allowed=offered), goal._replace(work_limit=1), max_rounds=1)
    bound = max_rate * float(top.sum()) if not math.isnan(found.bound) else found.bound
    return found._replace(bound=bound, prices=zero_prices(problem))


def ellipsoid(problem: Problem, goal: Goal) -> ScaledSolution:
    """The paper's Algorithm 1 or 2. `newton` then recovers an allocation from its prices."""
    from cransim.kernels.families.single.ellipsoid import minimise_by_ellipsoid

    prices = zero_prices(problem)
    bound, updates, finished = minimise_by_ellipsoid(
        problem, goal.greedy, goal.gap(), goal.work_limit or _MAX_UPDATES, prices
    )
    recovered = newton(problem, Goal(goal.greedy, goal.tolerance), WarmStart(prices, 0.01))
    if goal.greedy:
        bound = recovered.bound
        prices = recovered.prices
    return recovered._replace(bound=bound, prices=prices, iterations=updates, finished=finished)
