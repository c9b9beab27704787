"""Scheduling policies: from the rates so far to one slot's weights.

A link is one user in one direction. Arrays over links have shape (2, K), as in the kernels.
"""

import math

import numpy as np

from cransim.kernels.problem import DOWN, UP
from cransim.model.channels import Channels
from cransim.model.limits import limits_of
from cransim.model.system import System
from cransim.solver.instance import fits_uplink, forwarded_antennas

_LEAST_RATE = 1e-30  # bit/symbol; a weaker link's weight would leave the others to rounding errors


def standalone_rates(channels: Channels, system: System) -> np.ndarray:
    """About what each link gets from its best RRH and subcarrier alone; 0 if it is out of reach."""
    limits = limits_of(system, channels.shape)
    bits = np.inf if limits.fronthaul_bits is None else limits.fronthaul_bits
    bits = np.where(limits.fronthaul_limit > 0, bits, 0.0)
    down = channels.gain_dl.max(axis=2, where=limits.may_downlink, initial=0.0)
    up = channels.gain_ul.max(axis=2, where=limits.may_uplink, initial=0.0)
    fits = fits_uplink(bits / np.array(forwarded_antennas(channels, system)), system)
    received = np.empty((2, *channels.shape[:2]))
    received[DOWN] = down * limits.rrh_power_w
    received[UP] = up * limits.user_power_w[:, None] * fits
    snr = received / limits.noise_w / 10 ** (system.snr_gap_db / 10)
    most = np.minimum(bits, system.max_spectral_efficiency or np.inf)
    rates = np.minimum(np.log1p(snr) / math.log(2), most).max(axis=2)
    return np.where(rates >= _LEAST_RATE, rates, 0.0)


def fair_weights(
    priority: np.ndarray, total: np.ndarray, standalone: np.ndarray, slot: int
) -> np.ndarray:
    """Priority over averaged rate: the slope of the sum of log rates.

    That slope is infinite for a link that has had nothing. It counts as having had its standalone
    rate, divided by the slots that it has waited, so its weight grows until it is served.
    """
    average = np.where(total >= _LEAST_RATE, total, standalone / (slot + 1)) / (slot + 1)
    return np.divide(priority, average, out=np.zeros_like(average), where=standalone > 0)
