"""Frequency-selective Rayleigh fading from the tapped delay lines of 3GPP TR 38.901.

docs/channel-models.md names the sources of the constants.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from cransim.channel_models.randomness import complex_normal

NOMINAL_DELAY_SPREAD_S = 100e-9

# fmt: off
PROFILES = {
    "tdl-a": (
        (0.0000, -13.4), (0.3819, 0.0), (0.4025, -2.2), (0.5868, -4.0), (0.4610, -6.0),
        (0.5375, -8.2), (0.6708, -9.9), (0.5750, -10.5), (0.7618, -7.5), (1.5375, -15.9),
        (1.8978, -6.6), (2.2242, -16.7), (2.1718, -12.4), (2.4942, -15.2), (2.5119, -10.8),
        (3.0582, -11.3), (4.0810, -12.7), (4.4579, -16.2), (4.5695, -18.3), (4.7966, -18.9),
        (5.0066, -16.6), (5.3043, -19.9), (9.6586, -29.7),
    ),
    "tdl-c": (
        (0.0000, -4.4), (0.2099, -1.2), (0.2219, -3.5), (0.2329, -5.2), (0.2176, -2.5),
        (0.6366, 0.0), (0.6448, -2.2), (0.6560, -3.9), (0.6584, -7.4), (0.7935, -7.1),
        (0.8213, -10.7), (0.9336, -11.1), (1.2285, -5.1), (1.3083, -6.8), (2.1704, -8.7),
        (2.7105, -13.2), (4.2589, -13.9), (4.6003, -13.9), (5.4902, -15.8), (5.6077, -17.1),
        (6.3065, -16.0), (6.6374, -15.7), (7.0427, -21.6), (8.6523, -22.8),
    ),
}
"""Each tap's delay, in units of the delay spread, and its power in dB."""
# fmt: on

_BLOCK = 2**18  # the complex numbers to work on at a time
_GRID = 2.0**23


Line = tuple[str, float | None, float]
"""A profile, its delay spread in s, and the subcarriers' spacing in Hz."""


def tdl_power(key: tuple[int, ...], shape: tuple[int, ...], *line: *Line) -> np.ndarray:
    """|h|² with unit mean, shape (K, M, N)."""
    power = np.empty(shape)
    for users, response in _blocks(key, shape, line):
        np.add(response.real**2, response.imag**2, out=power[users])
    return power


def tdl_response(key: tuple[int, ...], shape: tuple[int, ...], *line: *Line) -> np.ndarray:
    """The h of `tdl_power`."""
    return np.concatenate([response for _, response in _blocks(key, shape, line)])


def _blocks(
    key: tuple[int, ...], shape: tuple[int, ...], line: Line
) -> Iterator[tuple[slice, np.ndarray]]:
    """A few users at a time, with their frequency responses."""
    n_users, n_rrhs, n_subcarriers = shape
    profile, delay_spread_s, spacing_hz = line
    spread = NOMINAL_DELAY_SPREAD_S if delay_spread_s is None else delay_spread_s
    amplitudes, phasors = _tap_responses(profile, spread * spacing_hz, n_subcarriers)
    n_taps = amplitudes.size
    step = max(1, _BLOCK // (n_rrhs * max(n_subcarriers, n_taps)))
    for first in range(0, n_users, step):
        count = min(step, n_users - first)
        taps = on_grid(amplitudes * complex_normal(key, (count, n_rrhs, n_taps), first))
        response = taps.reshape(-1, n_taps) @ phasors
        yield slice(first, first + count), response.reshape(count, n_rrhs, n_subcarriers)


@lru_cache(maxsize=4)
def _tap_responses(
    profile: str, spread_times_spacing: float, n_subcarriers: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each tap's root-mean-square amplitude, and its phase factor on each subcarrier."""
    delays, powers_db = np.transpose(PROFILES[profile])
    powers = 10 ** (powers_db / 10)
    turns = np.outer(delays * spread_times_spacing, np.arange(n_subcarriers)) % 1
    return np.sqrt(powers / powers.sum()), on_grid(np.exp(-2j * np.pi * turns))


def on_grid(values: np.ndarray) -> np.ndarray:
    """`values` rounded to multiples of 2⁻²³, which makes the sum over the taps exact.

    Products are multiples of 2⁻⁴⁶ and no sum reaches 2⁵, so all fit a double's 53 bits. The result
    is then the same in whichever order a BLAS library adds them.
    """
    return np.rint(values * _GRID) / _GRID
