"""What each link needs, what a choice of options gives it, and the objective's value for that."""

import numpy as np

from cransim.kernels.family import State, member_of, n_members
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import LOAD_UNIT_NATS, MIN_RATE, Problem, row_link
from cransim.kernels.support.compiling import allocating, kernel, records
from cransim.kernels.support.logarithm import log
from cransim.kernels.support.simd import maximum, minimum

LEAST_RATE = 1e-150  # an option with no more carries nothing
_ROUNDING = 1e-11  # of a minimum rate, which may be missed by this

# A link's entry. Rates are in nats.
_LEDGER = records(
    floor="f8",  # its minimum rate
    demand="f8",  # its rate at a common share of 1
    missed="f8",  # the sum of what it lacked of its minimum rate in each trial
    rate="f8",
    count="f8",  # of its subcarriers
)


@allocating
def new_ledger(problem: Problem) -> np.ndarray:
    ledger = np.empty(problem.weight.size, _LEDGER)
    for link in range(ledger.size):
        ledger[link].floor = ledger[link].demand = ledger[link].missed = 0.0
    for j in range(problem.n_rate_rows):
        row = problem.rows[j]
        if row.kind == MIN_RATE:
            entry = ledger[row_link(problem, row)]
            entry.floor -= LOAD_UNIT_NATS * row.budget
            entry.demand += LOAD_UNIT_NATS * row.demand
    return ledger


@kernel
def sum_link_rates(state: State, chosen: Pool, ledger: np.ndarray) -> None:
    """Set every link's `rate` and `count`."""
    for link in range(ledger.size):
        ledger[link].rate = ledger[link].count = 0.0
    for n in range(chosen.count.size):
        for j in range(n_members(state, chosen, n)):
            user, rate = member_of(state, chosen, n, j)
            entry = ledger[user + chosen.options[n].uplink * (ledger.size // 2)]
            entry.rate += rate
            entry.count += 1.0


@kernel
def objective_value(
    problem: Problem, state: State, chosen: Pool, ledger: np.ndarray
) -> tuple[float, float]:
    """The value of a scaled choice, and the largest part of a minimum rate that it misses.

    The value is Σ weight·rate − Σ cost·use + A·ln t, for the least t = rate ÷ demand. It is −∞ if a
    minimum rate is missed.
    """
    sum_link_rates(state, chosen, ledger)
    value = missed = 0.0
    share = np.inf
    for link in range(ledger.size):
        entry = ledger[link]
        value += problem.weight[link] * entry.rate
        if entry.demand > 0.0:
            share = minimum(entry.rate / entry.demand, share)
        if entry.floor > entry.rate:
            missed = maximum(1.0 - entry.rate / entry.floor, missed)
            entry.missed += entry.floor - entry.rate
    if problem.costs.size:
        for n in range(chosen.count.size):
            value -= _cost(problem, state, chosen, n)
    if missed > _ROUNDING or (problem.share_weight > 0.0 and not share > LEAST_RATE):
        return -np.inf, missed
    if problem.share_weight > 0.0:
        value += problem.share_weight * log(share)
    return value, missed


@kernel
def _cost(problem: Problem, state: State, chosen: Pool, n: int) -> float:
    """An option that carries nothing leaves its subcarrier idle, and costs nothing."""
    rate = 0.0
    for j in range(n_members(state, chosen, n)):
        rate += member_of(state, chosen, n, j)[1]
    if not rate > LEAST_RATE:
        return 0.0
    option = chosen.options[n]
    total = problem.costs[chosen.first_user + option.user] * option.power
    for j in range(min(chosen.uses.shape[1], problem.costs.size)):
        total += problem.costs[j] * chosen.uses[n, j]
    return total
