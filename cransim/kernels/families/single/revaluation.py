"""Bringing the pooled options up to date with the prices."""

import numpy as np

from cransim.kernels.families.single.state import BATCH, Single
from cransim.kernels.families.single.subproblem.optimal_power import (
    downlink_total,
    optimal_downlink,
    optimal_uplink,
)
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import Record
from cransim.kernels.settings import AT_RISK, EVERY, Update
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import (
    LANES,
    if_above,
    maximum,
    minimum,
    sqrt,
    sum_lanes,
    vload,
    vstore,
    zeros,
)

# Tuning values.
_FLOOR_ERROR = 0.3  # the most value that a floor may take, in units of τ
_SAFE_RATE = 2.5  # one pass does not move the power prices enough to switch off a rate above this
_SAFE_SNR = 12.0  # the same, as an SNR
_BELOW_CAP = 0.999  # keeps a floor apart from the caps


@kernel
def revalue(single: Single, pool: Pool, prices: np.ndarray, update: Update) -> None:
    """Recompute the values, Eqs. (16) and (17), the powers and the curvatures.

    Where an option switches off, its value has a corner that stalls Newton's method. So it keeps a
    floor under its power, and hands its time to a silent option, which the barrier smooths. The
    bound comes from the pricing pass, which has no floors.
    """
    inverse_mu = single.inverse_mu
    eta = single.problem.eta
    due = single.due
    gains = pool.gains
    uses = pool.uses
    per_nat = pool.uses_per_nat
    first_row = gains.shape[1]
    n_rate_rows = per_nat.shape[1]
    first_user = uses.shape[1]
    for m in range(0, first_row, LANES):
        vstore(inverse_mu, m, 1.0 / vload(prices, m))
    # Each step is a loop of its own, so that the processor can work on several options at once.
    for first in range(update.first, update.end, BATCH):
        downs, ups = _list_due(pool, due, first, min(first + BATCH, update.end), update.due)
        if is_interrupted_at(first // BATCH + 1, (downs + ups) * first_user):
            return
        for place in range(downs):
            _charge(pool, prices, due[0, place])
        for place in range(ups):
            _charge(pool, prices, due[1, place])
        for place in range(downs):
            slot = due[0, place]
            _solve_downlink(pool.options[slot], gains[slot], prices, inverse_mu, update.floor_tau)
        for place in range(ups):
            slot = due[1, place]
            price = prices[first_user + pool.options[slot].user]
            _solve_uplink(pool.options[slot], gains[slot], price, eta, update.floor_tau)
        for place in range(downs):
            slot = due[0, place]
            option = pool.options[slot]
            _differentiate_downlink(option)
            for m in range(0, first_row, LANES):  # Eq. (27)
                root = minimum(option.level * vload(gains, (slot, m)) * vload(inverse_mu, m), 1.0)
                vstore(uses, (slot, m), root * root)
        for direction in range(2):
            for place in range(ups if direction else downs):
                slot = due[direction, place]
                option = pool.options[slot]
                option.rate = log1p(option.signal * (1.0 if direction else option.signal))
                option.value += option.net_weight * option.rate
                for j in range(0, n_rate_rows, LANES):
                    slope = vload(per_nat, (slot, j))
                    fixed = vload(uses, (slot, first_row + j))
                    use = if_above(slope * slope, 0.0, slope * option.rate, fixed)
                    vstore(uses, (slot, first_row + j), use)


@inlined
def _list_due(pool: Pool, due: np.ndarray, first: int, last: int, kind: int) -> tuple[int, int]:
    """List the downlinks and the uplinks to update in `due`. Returns their numbers."""
    downs = ups = 0
    for n in range(first, last):
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            option = pool.options[slot]
            is_at_risk = (
                (option.floor > 0.0) | (option.rate < _SAFE_RATE) | (option.has_rate_price != 0)
            )
            is_due = (kind == EVERY) | (option.is_new != 0) | ((kind == AT_RISK) & is_at_risk)
            due[0, downs] = due[1, ups] = slot
            downs += is_due & (option.uplink == 0)
            ups += is_due & (option.uplink != 0)
    return downs, ups


@inlined
def _charge(pool: Pool, prices: np.ndarray, slot: int) -> None:
    """Set an option's net weight, and its value to minus its fees."""
    option = pool.options[slot]
    first_row = pool.gains.shape[1]
    uses = pool.uses
    per_nat = pool.uses_per_nat
    fees = rate_prices = zeros()
    for j in range(0, per_nat.shape[1], LANES):
        slope = vload(per_nat, (slot, j))
        price = vload(prices, first_row + j)
        fees += if_above(slope * slope, 0.0, 0.0, vload(uses, (slot, first_row + j)) * price)
        rate_prices += slope * price
    for j in range(first_row + per_nat.shape[1], uses.shape[1], LANES):
        fees += vload(uses, (slot, j)) * vload(prices, j)
    option.is_new = False
    option.fee = sum_lanes(fees)
    option.value = -option.fee
    option.net_weight = option.weight - (sum_lanes(rate_prices) if per_nat.shape[1] else 0.0)


@inlined
def _floor_snr(option: Record, total: float, tau: float) -> float:
    """The SNR γ with (γ − ln(1 + γ))/`total` ≈ the allowed error, if the option may switch off."""
    if not option.has_rate_price and option.weight * total > _SAFE_SNR:
        return 0.0
    error = _FLOOR_ERROR * tau * total
    return error + sqrt(2.0 * error)


@inlined
def _solve_uplink(
    option: Record, gains: np.ndarray, price: float, eta: float, floor_tau: float
) -> None:
    """Find an uplink's power, and take its cost off the value."""
    if option.silent:
        return
    if floor_tau > 0.0 and price > 0.0:
        gain = 0.0
        for m in range(gains.size):
            gain += gains[m]
        snr = minimum(_floor_snr(option, gain / price, floor_tau), _BELOW_CAP * option.ceiling)
        option.floor = minimum(snr / gain, _BELOW_CAP)
    # At a high SNR, 1/p is nearly linear in the price.
    change = option.curvature * (price - option.power_price)
    guess = option.level * option.level / (option.level + change)
    guess = guess if guess > 0.0 else option.level
    power, option.signal, sensitivity, slope = optimal_uplink(
        gains, option.net_weight, price, eta, option.floor, option.ceiling, guess
    )
    option.power = option.level = power
    option.curvature = sensitivity
    option.cap_slope = maximum(slope, 0.0)
    option.power_price = price
    option.value -= price * power
    if option.has_rate_price:
        rate_slope = price / option.net_weight if sensitivity > 0.0 else 0.0
        option.cross_curvature = sensitivity * rate_slope
        option.rate_curvature = sensitivity * rate_slope * rate_slope


@inlined
def _solve_downlink(
    option: Record, gains: np.ndarray, mu: np.ndarray, inverse_mu: np.ndarray, floor_tau: float
) -> None:
    """Find a downlink's amplitude and level, and take its powers' cost off the value."""
    if option.silent:
        return
    if floor_tau > 0.0:
        total, steepest = downlink_total(gains, inverse_mu)
        floor = sqrt(_floor_snr(option, total, floor_tau))
        option.floor = minimum(floor, _BELOW_CAP * minimum(total / steepest, option.ceiling))
    option.signal, option.level, cost, option.capped, option.total = optimal_downlink(
        gains, mu, inverse_mu, option.net_weight, option.floor, option.ceiling, option.level
    )
    option.value -= cost


@inlined
def _differentiate_downlink(option: Record) -> None:
    amplitude = option.signal
    level = option.level
    total = option.total
    snr = amplitude * amplitude
    free = level * total
    option.curvature = option.rate_curvature = 0.0
    is_held = (amplitude == option.floor) | (amplitude == option.ceiling)
    option.amplitude_slope = option.net_weight * amplitude / (1.0 + snr) if is_held else level
    if free > 0.0:
        stiffness = option.capped * (1.0 + snr) + 2.0 * snr * free
        if is_held or option.has_rate_price:
            option.curvature = -2.0 / (level * free)
        else:
            option.curvature = 2.0 * (1.0 - snr) / (level * stiffness)
        if option.has_rate_price and not is_held:
            option.rate_curvature = 2.0 * amplitude * total * snr / ((1.0 + snr) * stiffness)
            option.cross_curvature = (1.0 + snr) / (amplitude * free)
