"""Closed forms for one user and one RRH, which every family has among its options."""

import numpy as np

from cransim.kernels.gains import gain_at
from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import IDLE, Problem
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import Lanes, maximum, minimum, sqrt


@inlined
def quantized_snr(snr: Lanes, eta: float) -> Lanes:
    """One RRH's uplink SNR after quantization: a term of the sum in Eq. (7)."""
    return snr / (1.0 + eta * snr)


@inlined
def single_rrh_uplink(
    gain: float, weight: float, price: float, eta: float, ceiling: float
) -> tuple[float, float]:
    """An uplink's value and power with one RRH, up to an SNR `ceiling`.

    The power is that of Eqs. (19) and (20), capped at the budget. The formula is rationalised, so
    that it does not subtract nearly equal numbers when η is small.
    """
    power = 1.0 if weight > 0.0 else 0.0
    if price > 0.0:
        level = weight * gain / price
        root = sqrt(1.0 + 4.0 * eta * (1.0 + eta) * level)
        power = minimum(maximum(2.0 * (level - 1.0) / (gain * (1.0 + 2.0 * eta + root)), 0.0), 1.0)
    snr = quantized_snr(gain * power, eta)
    if snr > ceiling:
        snr = ceiling
        power = ceiling / (gain * (1.0 - eta * ceiling))
    return weight * log1p(snr) - price * power, power


@inlined
def single_rrh_downlink(gain: float, weight: float, price: float, ceiling: float) -> float:
    """A downlink's value with one RRH, whose power costs `price`, up to an amplitude `ceiling`."""
    snr = maximum(minimum(weight * gain * gain / price - 1.0, minimum(gain, ceiling) ** 2), 0.0)
    return weight * log1p(snr) - price * snr / (gain * gain) if snr > 0.0 else 0.0


@kernel
def best_single_rrh_link(problem: Problem, prices: np.ndarray, n: int, m: int) -> tuple[float, int]:
    """The value and the link that RRH `m` would serve best.

    Only powers are charged.
    """
    best = 0.0
    best_link = IDLE
    n_users = problem.weight.size // 2
    if problem.must_serve.size and problem.must_serve[n]:
        best = -np.inf
    for link in range(2 * n_users):
        gain = gain_at(problem, link, n, m)
        weight = problem.guessed_weight[link]
        if gain == 0.0:
            continue
        if link < n_users:
            value = single_rrh_downlink(gain, weight, prices[m], problem.rrhs[m].max_amplitude)
        else:
            price = prices[price_offsets(problem)[1] + link - n_users]
            value = single_rrh_uplink(gain, weight, price, problem.eta, problem.max_snr)[0]
        if value > best:
            best = value
            best_link = link
    return best, best_link
