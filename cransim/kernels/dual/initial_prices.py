"""The budgets, and a first guess of their prices.

The guess is a heuristic. It affects the number of passes, but any prices give a valid bound.
"""

import numpy as np

from cransim.kernels.dual.newton import set_multiplier
from cransim.kernels.gains import USERS, gain_address
from cransim.kernels.one_rrh import best_single_rrh_link, quantized_snr
from cransim.kernels.prices import DualState, price_offsets
from cransim.kernels.problem import (
    ANY,
    BRANCH,
    DOWN,
    LOAD_UNIT_NATS,
    PADDING,
    RATE_LIMIT,
    UP,
    UPLINK_LIMIT,
    Problem,
    rate_limited,
)
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import maximum, minimum, sqrt

_FREE_POWER = 1e-30  # a frozen μ, relative to any rate; not 0, as gains are divided by it
_WARM_START_FLOOR = 1e-3  # lifts a given price of 0, since the barrier needs positive prices
_DEAR = 30.0  # in `Problem.scale`: a budget whose whole use costs more than this cannot bind

# Tuning values.
_SAMPLES = 8  # subcarriers that a guess looks at
_DOWNLINK_SHARE = 2.5  # the sum of all μ, for each subcarrier
_FEE_EXPONENT = 0.75  # of an RRH's pull; a greedy scheme ends at better prices for it
_SECONDARY_VALUE = 0.15  # what one more RRH adds to a set, times the set's size
_SECONDARY_RATE_VALUE = 0.75
_OTHER_ROW_PRICE = 0.1  # from near 0, a price would take many passes to rise
_LEAST_MULTIPLIER = 0.01  # of a guessed price that its cost exceeds
_UPLINK_FEE_SHARE = 0.05  # beside a rate limit's price, which does most of the work


@kernel
def set_budgets(problem: Problem, dual: DualState, strongest: np.ndarray) -> None:
    """Set the budgets, and freeze the prices of the constraints that cannot bind.

    `strongest` comes from `load_gains`.
    """
    first_row, first_user = price_offsets(problem)
    n_rrhs = problem.rrhs.size
    for j in range(dual.prices.size):
        term = dual.terms[j]
        price = 0.0
        if j < first_row:
            reach = strongest[DOWN, j] if j < n_rrhs else 0.0
            is_free = reach > 0.0 and not problem.equal_power
            budget = 1.0
            price = maximum(_FREE_POWER * minimum(reach, 1.0), 1e-300) if reach > 0.0 else 1.0
        elif j >= first_user:
            k = j - first_user
            is_user = k < problem.weight.size // 2
            is_free = is_user and strongest[USERS, k] > 0.0 and not problem.equal_power
            budget = 1.0
        else:
            row = problem.rows[j - first_row]
            is_free = row.kind != PADDING
            budget = row.budget
            if row.rrh != ANY and budget >= 0.0:
                down = strongest[DOWN, row.rrh] > 0.0
                up = strongest[UP, row.rrh] > 0.0
                if row.kind == RATE_LIMIT:  # uplinks alone are held by their own limit
                    is_free = down
                else:
                    is_free = (down and row.dl_use != 0.0) or (up and row.ul_use != 0.0)
        is_free &= term.cost * budget <= _DEAR * problem.scale
        size = abs(budget) + term.demand
        term.budget = budget if is_free else 0.0
        term.scale = (size if size != 0.0 else 1.0) if is_free else 0.0
        dual.prices[j] = maximum(price, term.cost)
        dual.gradient[j] = 0.0


@kernel
def guess_prices(problem: Problem, dual: DualState, strongest: np.ndarray) -> None:
    """Guess the prices that are not frozen."""
    first_row, first_user = price_offsets(problem)
    prices = dual.prices
    terms = dual.terms
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    total_capacity = 0.0
    for m in range(n_rrhs):
        if strongest[DOWN, m] > 0.0 or strongest[UP, m] > 0.0:
            total_capacity += _capacity(problem, strongest, m)
    # A node with stronger channels serves more subcarriers, in proportion to its pull.
    rrh_pull = user_pull = 0.0
    for m in range(n_rrhs):
        rrh_pull += sqrt(strongest[DOWN, m]) / n_rrhs
    for k in range(n_users):
        user_pull += sqrt(strongest[USERS, k]) / n_users
    # A power's price is about the number of subcarriers that it serves, unless the SNR is so low
    # that the best link's gain caps it.
    for j in range(prices.size):
        if terms[j].scale > 0.0 and not first_row <= j < first_user:
            if j < first_row:
                reach = strongest[DOWN, j]
                served = _DOWNLINK_SHARE * n_subcarriers / n_rrhs
                served *= sqrt(reach) / rrh_pull
                if total_capacity < n_subcarriers:
                    served = minimum(served, _capacity(problem, strongest, j))
            else:
                reach = strongest[USERS, j - first_user]
                served = minimum(n_subcarriers, total_capacity) / n_users
                served *= sqrt(reach) / user_pull
            _set_guess(dual, j, 1.0 / (1.0 / served + 2.0 / reach))
    rate_price = _rate_price(problem) if rate_limited(problem) else 0.0
    for j in range(first_row, first_user):
        row = problem.rows[j - first_row]
        if terms[j].scale == 0.0:
            continue
        if row.kind == RATE_LIMIT:
            price = rate_price
        elif row.kind == BRANCH or row.rrh == ANY:
            price = _OTHER_ROW_PRICE * minimum((rrh_pull + user_pull) ** 2 / n_subcarriers, 1.0)
        else:
            reach = maximum(strongest[DOWN, row.rrh], strongest[UP, row.rrh])
            set_size = maximum(row.budget * n_rrhs / n_subcarriers, 0.25)
            price = _SECONDARY_VALUE / set_size * minimum(reach / n_subcarriers, 1.0)
            if strongest[DOWN, row.rrh] > 0.0:
                price *= (sqrt(strongest[DOWN, row.rrh]) / rrh_pull) ** _FEE_EXPONENT
            if row.kind == UPLINK_LIMIT and strongest[DOWN, row.rrh] > 0.0:
                price *= _UPLINK_FEE_SHARE
            elif total_capacity < n_subcarriers:
                price = maximum(_scarce_fee(problem, prices, row.rrh, total_capacity), price)
        _set_guess(dual, j, price)


@inlined
def warm_start(dual: DualState, given: np.ndarray, tau: float) -> None:
    """Take the `given` prices that are not NaN, unless `tau` is 0, and make twins agree."""
    if tau > 0.0:
        for j in range(given.size):
            if dual.terms[j].scale > 0.0 and not np.isnan(given[j]):
                least = _WARM_START_FLOOR * tau * min(dual.prices[j], 1.0)
                set_multiplier(dual, j, max(given[j] - dual.terms[j].cost, least))
    for j in range(dual.prices.size):
        dual.prices[j] = dual.prices[dual.terms[j].leader]


@inlined
def _set_guess(dual: DualState, j: int, price: float) -> None:
    set_multiplier(dual, j, maximum(price - dual.terms[j].cost, _LEAST_MULTIPLIER * price))


@inlined
def _capacity(problem: Problem, strongest: np.ndarray, m: int) -> float:
    rrh = problem.rrhs[m]
    return rrh.capacity if strongest[DOWN, m] > 0.0 else minimum(rrh.capacity, rrh.max_uplinks)


@inlined
def _scarce_fee(problem: Problem, prices: np.ndarray, m: int, total_capacity: float) -> float:
    """If subcarriers stay idle, ν is the whole value of a link with one RRH."""
    n_subcarriers = problem.allowed.shape[1]
    samples = min(_SAMPLES, n_subcarriers)
    total = 0.0
    usable = 0.0
    for sample in range(samples):
        value = best_single_rrh_link(problem, prices, sample * n_subcarriers // samples, m)[0]
        total += value
        usable += value > 0.0
    return total / usable if usable * n_subcarriers > total_capacity * samples else 0.0


@inlined
def _rate_price(problem: Problem) -> float:
    """A guess of ξ, from the best link on each subcarrier."""
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    samples = min(_SAMPLES, n_subcarriers)
    mean_load = mean_rate = best_efficiency = 0.0  # the last is the most throughput for a load of 1
    for sample in range(samples):
        load = 0.0
        value = 0.0
        for link in range(2 * n_users):
            first, step = gain_address(problem, link, sample * n_subcarriers // samples)
            gain = 0.0
            strongest = 0
            for m in range(n_rrhs):
                if problem.gains[first + m * step] > gain:
                    gain = problem.gains[first + m * step]
                    strongest = m
            if link < n_users:
                rate = log1p(gain * gain * n_rrhs / n_subcarriers)
                own_load = rate / LOAD_UNIT_NATS
            else:
                rate = log1p(quantized_snr(gain * n_users / n_subcarriers, problem.eta))
                own_load = problem.rrhs[strongest].ul_load
            rate *= problem.guessed_weight[link]
            if rate > 0.0:
                best_efficiency = maximum(rate / own_load, best_efficiency)
            if rate > value:
                value = rate
                load = own_load
        mean_load += load / samples
        mean_rate += value / samples
    if mean_load == 0.0:
        return 0.0
    set_size = 0.0  # how many RRHs a subcarrier can have within the limits
    for m in range(n_rrhs):
        set_size += minimum(problem.rrhs[m].rate_limit / (mean_load * n_subcarriers), 1.0)
    as_secondary = _SECONDARY_RATE_VALUE / maximum(set_size, 1.0) * minimum(mean_rate, 1.0)
    scarcity = minimum(maximum((1.0 - set_size) / 0.2, 0.0), 0.998)
    as_only_rrh = best_efficiency - set_size * (best_efficiency - mean_rate / mean_load)
    return maximum(as_secondary / mean_load, scarcity * as_only_rrh)


@inlined
def clear_frozen(prices: np.ndarray, dual: DualState) -> None:
    """Set the frozen prices to their costs. A frozen μ is never 0 during the search."""
    for j in range(prices.size):
        prices[j] = prices[j] if dual.terms[j].scale > 0.0 else dual.terms[j].cost
