"""Random numbers addressed by their indices.

Each number is a hash of (seed, realization, stream, indices), built from the SplitMix64 mixer in
integer arithmetic. It depends on no generator's state or NumPy version, and a larger array only
adds entries to a smaller one.
"""

from enum import IntEnum

import numpy as np

_GOLDEN = 0x9E3779B97F4A7C15
_MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
_MASK = 2**64 - 1


class Stream(IntEnum):
    """What a number is for. Stored results depend on these values: add, never renumber."""

    USER_POSITION = 0
    RRH_POSITION = 1
    UL_FADING = 2
    DL_FADING = 3
    LINE_OF_SIGHT = 4
    SHADOWING = 5
    UL_TAPS = 6
    DL_TAPS = 7


def uniform(key: tuple[int, ...], shape: tuple[int, ...], first: int = 0) -> np.ndarray:
    """Numbers in the open interval (0, 1). `key` starts with (seed, realization, stream).

    The first axis counts from `first`, so that a large array can be drawn in blocks.
    """
    root = 0
    for part in key:
        root = (root + (part + 1) * _GOLDEN) & _MASK
        root = ((root ^ root >> 30) * _MULTIPLIERS[0]) & _MASK
        root = ((root ^ root >> 27) * _MULTIPLIERS[1]) & _MASK
        root ^= root >> 31
    state = np.array((root + first * _GOLDEN) & _MASK, np.uint64)
    for length in shape:
        state = state[..., None] + np.arange(1, length + 1, dtype=np.uint64) * np.uint64(_GOLDEN)
        for shift, multiplier in zip((30, 27), _MULTIPLIERS, strict=True):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(multiplier)
        state ^= state >> np.uint64(31)
    return ((state >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52


def rayleigh_power(key: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """|h|² of independent Rayleigh fading with unit mean."""
    return -np.log(uniform(key, shape))


def complex_normal(key: tuple[int, ...], shape: tuple[int, ...], first: int = 0) -> np.ndarray:
    """Independent circular Gaussian numbers with unit mean power."""
    pairs = uniform(key, (*shape, 2), first)
    return np.sqrt(-np.log(pairs[..., 0])) * np.exp(2j * np.pi * pairs[..., 1])


def portable(values: np.ndarray) -> np.ndarray:
    """`values` cut to 24 significant bits, hiding the last digits, where maths libraries differ."""
    return (values.view(np.uint64) & np.uint64(_MASK << 29 & _MASK)).view(np.float64)
