"""Each antenna's fading, and the complex coefficients that have a given power.

The antennas fade independently. The first has the addresses of an RRH with one antenna.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cransim.channel_models.multipath import Line, on_grid, tdl_power, tdl_response
from cransim.channel_models.randomness import Stream, rayleigh_power, uniform
from cransim.model.channels import Pair

UPLINK, DOWNLINK = 0, 1

_INDEPENDENT = (Stream.UL_FADING, Stream.DL_FADING)
_TAPS = (Stream.UL_TAPS, Stream.DL_TAPS)


class Fading(NamedTuple):
    """One slot's Rayleigh fading. Its methods give one antenna's arrays, of `shape` (K, M, N)."""

    key: tuple[int, int]  # the seed and the realization
    slot: int
    shape: tuple[int, int, int]
    line: Line | None = None  # without one, the subcarriers are independent

    def power(self, direction: int, antenna: int) -> np.ndarray:
        """|h|² with unit mean."""
        address = self._address(direction, antenna)
        if self.line:
            return tdl_power(address, self.shape, *self.line)
        return rayleigh_power(address, self.shape)

    def phase(self, direction: int, antenna: int) -> np.ndarray:
        """Complex numbers with the phase of h, rounded so that maths libraries agree on them."""
        if self.line:
            return tdl_response(self._address(direction, antenna), self.shape, *self.line)
        turns = uniform((*self.key, Stream.PHASE, direction, antenna, self.slot), self.shape)
        return on_grid(np.exp(2j * np.pi * turns))

    def _address(self, direction: int, antenna: int) -> tuple[int, ...]:
        stream = (_TAPS if self.line else _INDEPENDENT)[direction]
        if antenna:
            return *self.key, Stream.FURTHER_ANTENNA, stream, antenna, self.slot
        return (*self.key, stream, self.slot) if self.slot else (*self.key, stream)


def coefficients(
    fading: Fading, n_antennas: int, gain: Callable[[Fading, int, int], np.ndarray]
) -> Pair:
    """Both directions' h, with the fading's phases and |h|² = gain(fading, direction, antenna)."""
    n_users, n_rrhs, n_subcarriers = fading.shape
    both = np.empty((2, n_users, n_rrhs, n_antennas, n_subcarriers), complex)
    for direction, antenna in np.ndindex(2, n_antennas):
        phase = fading.phase(direction, antenna)
        phase[phase == 0] = 1
        scale = np.sqrt(gain(fading, direction, antenna)) / np.sqrt(phase.real**2 + phase.imag**2)
        np.multiply(phase, scale, out=both[direction, :, :, antenna])
    both.setflags(write=False)
    return both[UPLINK], both[DOWNLINK]
