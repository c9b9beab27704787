"""A cheap upper bound on each link's value on each subcarrier, which spares most a search.

The value grows by at most w for each unit of ln(SNR). So paying a fee loses at least as much as
scaling all of a set's SNRs by exp(−fee/w), its discount. Every set pays the lowest fee. Discount
each RRH for the rest of its own, and let either the best RRH serve, or all of them with a joint
discount for a second lowest fee. No set does better.
"""

import math

import numpy as np

from cransim.kernels.families.single.subproblem.search import (
    COMMON_FEE,
    COMMON_RATE_PRICE,
    DISCOUNT,
    INVERSE_MU,
    Search,
)
from cransim.kernels.gains import CHUNK, gain_address
from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import Problem, rate_limited
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p, log_above
from cransim.kernels.support.simd import LANES, if_above, maximum, minimum, vload, vstore, zeros

_SCARCE_FEE = 1.0  # of the weight: see `has_small_sets`
_ROUNDING = 1e-12  # added to each logarithm, to cover floating-point error


@kernel
def prepare_screening(problem: Problem, search: Search) -> None:
    """Work out the discounts and the least fees, after `set_fees`."""
    links = search.links
    table = search.table
    n_users = search.links.size // 2
    state = search.state[0]
    least_rate_price = np.inf
    max_amplitude = 0.0
    for m in range(problem.rrhs.size):
        if problem.rrhs[m].rate_limit > 0.0:
            least_rate_price = minimum(table[COMMON_RATE_PRICE, m], least_rate_price)
            max_amplitude = maximum(problem.rrhs[m].max_amplitude, max_amplitude)
    state.least_rate_price = least_rate_price
    state.max_amplitude = max_amplitude
    state.has_small_sets = rate_limited(problem)
    for direction in range(2):
        least = np.inf
        negative = 0.0
        weight = 1e-300
        for m in range(problem.rrhs.size):
            fee = table[COMMON_FEE + direction, m]
            least = minimum(fee, least)
            negative += minimum(fee, 0.0)
        least = maximum(least, 0.0)
        for link in range(direction * n_users, (direction + 1) * n_users):
            links[link].least_fee += links[link].fee + least + negative
            weight = maximum(links[link].weight, weight)
        scale = 1.0 / weight if direction else 0.5 / weight  # a downlink's gain is a root
        if direction:
            state.ul_joint_discount = math.exp(-scale * least)
        else:
            is_possible = weight > 2.0 * least_rate_price
            state.dl_joint_discount = math.exp(-scale * least) if is_possible else 0.0
        for m in range(problem.rrhs.size):
            state.has_small_sets |= table[COMMON_FEE + direction, m] > _SCARCE_FEE * weight
            rest = maximum(table[COMMON_FEE + direction, m] - least, 0.0)
            table[DISCOUNT + direction, m] = math.exp(-scale * rest)


@inlined
def screen(problem: Problem, prices: np.ndarray, search: Search, first: int) -> None:
    """Fill `search.value_bound` for the chunk of subcarriers that starts at `first`."""
    gains = problem.gains
    links = search.links
    table = search.table
    n_users = search.links.size // 2
    state = search.state[0]
    max_rate = log1p(problem.max_snr) if problem.max_snr < np.inf else np.inf
    last = min(first + CHUNK, problem.allowed.shape[1])
    bounds = search.value_bound
    for k in range(n_users):
        # Problem (26), with the SNR at most that of all the RRHs' whole budgets.
        weight = maximum(links[k].weight - state.least_rate_price, 0.0)
        for n in range(first, last, LANES):
            index, step = gain_address(problem, k, n)
            total = peak = best_total = best_peak = zeros()
            for m in range(problem.rrhs.size):
                gain = vload(gains, index + m * step) * table[DISCOUNT, m]
                part = gain * gain * table[INVERSE_MU, m]
                total += part
                best_total = maximum(part, best_total)
                peak += gain
                best_peak = maximum(gain, best_peak)
            joint = state.dl_joint_discount
            level = weight * maximum(joint * joint * total, best_total)
            peak = minimum(maximum(joint * peak, best_peak), state.max_amplitude)
            snr = minimum(level - 1.0, peak * peak)
            value = weight * (minimum(log_above(1.0 + snr), max_rate) - snr / level + _ROUNDING)
            vstore(bounds, (k, n - first), if_above(level, 1.0, value, 0.0) - links[k].least_fee)
    for k in range(n_users):
        # Replace the concave γ(p) by its tangent at the largest useful power, then water-fill.
        link = n_users + k
        weight = maximum(links[link].weight, 0.0)
        price = prices[price_offsets(problem)[1] + k]
        water = minimum(weight / price, 1e200) if price > 0.0 else 1e200
        tangent_power = minimum(water, 1.0)
        for n in range(first, last, LANES):
            index, step = gain_address(problem, link, n)
            slope = offset = best_gain = zeros()
            for m in range(problem.rrhs.size):
                gain = vload(gains, index + m * step)
                saturation = problem.eta * tangent_power * gain
                part = table[DISCOUNT + 1, m] * gain / ((1.0 + saturation) * (1.0 + saturation))
                slope += part
                offset += part * saturation
                best_gain = maximum(table[DISCOUNT + 1, m] * gain, best_gain)
            saturation = problem.eta * tangent_power * best_gain
            part = best_gain / ((1.0 + saturation) * (1.0 + saturation))
            slope = maximum(state.ul_joint_discount * slope, part)
            offset = maximum(state.ul_joint_discount * offset, part * saturation)
            headroom = minimum(water * slope - 1.0, problem.max_snr) - tangent_power * offset
            power = minimum(maximum(headroom / slope, 0.0), 1.0)
            snr = tangent_power * offset + slope * power
            value = weight * (minimum(log_above(1.0 + snr), max_rate) + _ROUNDING) - price * power
            vstore(
                bounds, (link, n - first), if_above(snr, 0.0, value, 0.0) - links[link].least_fee
            )
