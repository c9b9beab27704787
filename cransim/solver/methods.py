"""The two values of `method`, each a function from a `Problem` to a `ScaledSolution`."""

import math

import numpy as np

from cransim.kernels.problem import (
    DOWN,
    LOAD_UNIT_NATS,
    RATE_LIMIT,
    SUBCARRIER_LIMIT,
    Problem,
    is_rate_limited,
)
from cransim.model.errors import InputError
from cransim.solver.engine_calls import (
    GAP_TO_NARROW,
    Goal,
    ScaledSolution,
    WarmStart,
    best_of,
    run_engine,
    zero_prices,
)
from cransim.solver.families.table import family_of
from cransim.solver.instance import largest_snr, on_subcarriers, summed_snr
from cransim.solver.prices import joined

RATE_LIMIT_TOLERANCE = 3e-4  # whole subcarriers leave a wider gap on a limit in bit/s
_MAX_UPDATES = 10**7

# A sample of the subcarriers gives the first prices if it holds enough for each RRH and user.
_SAMPLE_STEP = 7
_LEAST_SUBCARRIERS = 512
_SUBCARRIERS_PER_RRH = 64
_SUBCARRIERS_PER_USER = 16
_SAMPLE_TOLERANCE = 0.004
_SAMPLE_TAU = 0.05


def newton(problem: Problem, goal: Goal, start: WarmStart | None = None) -> ScaledSolution:
    """The default method. It resolves ties slowly, so trials for a saturated limit go first.

    If a wide gap is left, the allocation is at least as good as that of the family's fall-back.
    """
    start = start or _start_from_sample(problem, goal)
    trial = None
    if is_rate_limited(problem):
        goal = goal._replace(tolerance=goal.gap(RATE_LIMIT_TOLERANCE))
        trial = _try_saturated_fronthaul(problem, goal)
    if trial is None and problem.max_snr < math.inf:
        trial = _try_saturated_cap(problem, goal)

    if trial is None:
        found = run_engine(problem, goal, start)
    elif trial.throughput >= trial.bound * (1 - goal.gap()):
        return trial._replace(finished=True)
    else:
        cutoff = max(goal.cutoff, trial.throughput * (1 + goal.gap()))
        found = run_engine(problem, goal._replace(cutoff=cutoff), start)
        if trial.bound < found.bound:
            found = found._replace(prices=trial.prices)
        found = best_of(found, trial)
    return _or_fall_back(problem, found, goal)


def _or_fall_back(problem: Problem, found: ScaledSolution, goal: Goal) -> ScaledSolution:
    """`found`; or if its gap is wide, with the allocation of a simpler family if that is better."""
    fall_back = family_of(problem).fall_back
    if not (fall_back and goal.is_missed(found, GAP_TO_NARROW)):
        return found
    simpler, convert = fall_back(problem)
    other = newton(simpler, goal._replace(cutoff=found.throughput))
    return best_of(found, other._replace(bound=math.inf, allocation=convert(other.allocation)))


def _start_from_sample(problem: Problem, goal: Goal) -> WarmStart | None:
    """Prices from some of many subcarriers, with their share of each budget."""
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    least = max(_LEAST_SUBCARRIERS, _SUBCARRIERS_PER_RRH * n_rrhs, _SUBCARRIERS_PER_USER * n_users)
    if n_subcarriers < least or goal.work_limit:
        return None
    steps = np.arange(n_subcarriers // _SAMPLE_STEP)
    # Uneven, so that it cannot keep step with a pattern such as ASA's.
    picked = _SAMPLE_STEP * steps + steps * steps // 3 % _SAMPLE_STEP
    sample, share = on_subcarriers(problem, picked)
    rough = Goal(greedy=goal.greedy, tolerance=_SAMPLE_TOLERANCE)
    try:
        prices = run_engine(sample, rough, max_rounds=0, proves=False).prices
    except InputError:  # the whole problem is refused too, with its own SNR in the message
        return None
    return WarmStart(prices * joined(problem, rrhs=1 / share, rows=1, users=1 / share), _SAMPLE_TAU)


def _try_saturated_fronthaul(problem: Problem, goal: Goal) -> ScaledSolution | None:
    """One pass that assumes that only the rate limits bind. None if downlinks cannot reach them.

    Then ξ is the downlink's weight, the other prices are 0, and almost every option has the same
    value. Groups gain nothing there, so a family with a fall-back leaves the allocation to that.
    """
    n_users, _, n_subcarriers = problem.dl_channel.shape
    most_downlink_nats = n_subcarriers * math.log1p(largest_snr(problem, DOWN))
    if problem.rrhs["rate_limit"].sum() * LOAD_UNIT_NATS > most_downlink_nats:
        return None
    xi = problem.weight[:n_users].max() * LOAD_UNIT_NATS
    start = WarmStart(joined(problem, rows=xi * (problem.rows["kind"] == RATE_LIMIT)), tau=1e-9)
    rounds = 0 if family_of(problem).fall_back else 1
    found = run_engine(problem, goal._replace(work_limit=1), start, max_rounds=rounds)
    return _or_fall_back(problem, found, goal)


def _try_saturated_cap(problem: Problem, goal: Goal) -> ScaledSolution | None:
    """One pass that assumes that every seat reaches the cap. None if the power seems too scarce.

    Its bound is the dual function with free power: the cap's rate times the lower of two sums of
    weights. One takes the top weights for each subcarrier's seats, at no fee. The other takes them
    for an RRH's seats, times ΣC, at a fee for each use of an RRH that leaves no option a value.
    """
    family = family_of(problem)
    snr = np.where(problem.allowed, summed_snr(problem, problem.snr_per_channel), 0)
    trial = family.at_cap(problem, snr)
    if trial is None:
        return None
    offered, greedy = trial
    per_subcarrier, per_rrh = family.seats(problem)
    weight = problem.weight[:, None] * problem.allowed
    ranked = -np.sort(-weight.reshape(2, -1, weight.shape[1]), axis=1)
    by_subcarrier = float(ranked[:, :per_subcarrier].sum(axis=1).max(axis=0).sum())
    per_use = float(ranked[:, :per_rrh].sum(axis=1).max())
    seated = min(by_subcarrier, per_use * float(problem.rrhs["capacity"].sum()))
    best = np.where(offered.allowed, snr, 0).max(axis=0)
    with np.errstate(over="ignore"):
        needed = problem.max_snr * (1 / best[best > 0]).sum()
    if not 0 < needed * seated < family.spare_power * by_subcarrier:
        return None
    one_pass = goal._replace(greedy=greedy or goal.greedy, work_limit=1)
    found = run_engine(offered, one_pass, max_rounds=1, proves=False)
    max_rate = math.log1p(problem.max_snr)
    fee = max_rate * per_use if seated < by_subcarrier else 0.0
    prices = joined(problem, rows=fee * (problem.rows["kind"] == SUBCARRIER_LIMIT))
    return found._replace(bound=max_rate * seated, prices=prices, looseness=0.0)


def ellipsoid(problem: Problem, goal: Goal) -> ScaledSolution:
    """The paper's Algorithm 1 or 2. `newton` then recovers an allocation from its prices."""
    from cransim.kernels.families.single.ellipsoid import minimise_by_ellipsoid

    prices = zero_prices(problem)
    bound, updates, finished = minimise_by_ellipsoid(
        problem, goal.greedy, goal.gap(), goal.work_limit or _MAX_UPDATES, prices
    )
    found = newton(problem, Goal(goal.greedy, goal.tolerance), WarmStart(prices, tau=0.01))
    if not goal.greedy:
        found = found._replace(bound=bound, prices=prices)
    return found._replace(iterations=updates, finished=finished)
