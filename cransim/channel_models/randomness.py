"""Random numbers addressed by their indices.

Each number is a hash of (seed, realization, stream, indices), built from the SplitMix64 mixer in
integer arithmetic. It depends on no generator's state or NumPy version, and a larger array only
adds entries to a smaller one.
"""

from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache

import numpy as np

_GOLDEN = 0x9E3779B97F4A7C15
_MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
_MASK = 2**64 - 1
_BLOCK = 2**15  # the numbers to work on at a time, so that they stay in the processor's cache

# On small arrays a NumPy call costs more than its arithmetic, and least with an array of no axes.
_FIRST, _SECOND = (np.array(factor, np.uint64) for factor in _MULTIPLIERS)
_12, _27, _30, _31 = (np.array(shift, np.uint64) for shift in (12, 27, 30, 31))
_BITS_OF_ONE = np.array(1.0).view(np.uint64)
_BELOW_ONE = np.array(1 - 2.0**-53)
_LEADING_BITS = np.array(_MASK << 29 & _MASK, np.uint64)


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
    FURTHER_ANTENNA = 8
    PHASE = 9


def hashed(key: Iterable[int], state: int = 0) -> int:
    """The hash of `key`, or of its whole address if `state` is the hash of what comes before."""
    first, second = _MULTIPLIERS
    for part in key:
        state = (state + (part + 1) * _GOLDEN) & _MASK
        state = ((state ^ state >> 30) * first) & _MASK
        state = ((state ^ state >> 27) * second) & _MASK
        state ^= state >> 31
    return state


def extended(hashes: np.ndarray, length: int) -> np.ndarray:
    """The hashes of these addresses with one more index, along a new last axis of `length`."""
    return _mixed(hashes[..., None] + _steps(length))


def as_uniform(hashes: np.ndarray) -> np.ndarray:
    """Turn hashes, in place, into (their leading 52 bits + 1/2) / 2⁵², which lies in (0, 1)."""
    hashes >>= _12
    hashes |= _BITS_OF_ONE
    numbers = hashes.view(np.float64)  # from 1 to 2
    numbers -= _BELOW_ONE  # which is exact
    return numbers


def uniform(key: tuple[int, ...], shape: tuple[int, ...], first: int = 0) -> np.ndarray:
    """Numbers in the open interval (0, 1). `key` starts with (seed, realization, stream).

    The first axis counts from `first`, so that a large array can be drawn in blocks.
    """
    return as_uniform(_hashes(key, shape, first))


def log_uniform(hashes: np.ndarray, length: int) -> np.ndarray:
    """The logarithms of the uniform numbers at `extended(hashes, length)`."""
    states = np.add(hashes[..., None], _steps(length), order="C")
    flat = states.ravel()
    for first in range(0, flat.size, _BLOCK):
        numbers = as_uniform(_mixed(flat[first : first + _BLOCK]))
        np.log(numbers, numbers)
    return states.view(np.float64)


def rayleigh_power(key: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    """|h|² of independent Rayleigh fading with unit mean."""
    logarithms = log_uniform(_hashes(key, shape[:-1]), shape[-1])
    return np.negative(logarithms, logarithms)


def complex_normal(key: tuple[int, ...], shape: tuple[int, ...], first: int = 0) -> np.ndarray:
    """Independent circular Gaussian numbers with unit mean power."""
    pairs = uniform(key, (*shape, 2), first)
    return np.sqrt(-np.log(pairs[..., 0])) * np.exp(2j * np.pi * pairs[..., 1])


def portable(values: np.ndarray) -> np.ndarray:
    """Cut `values`, in place, to 24 significant bits: maths libraries differ in the last digits."""
    bits = values.view(np.uint64)
    bits &= _LEADING_BITS
    return values


def _hashes(key: tuple[int, ...], shape: tuple[int, ...], first: int = 0) -> np.ndarray:
    hashes = np.array((hashed(key) + first * _GOLDEN) & _MASK, np.uint64)
    for length in shape:
        hashes = extended(hashes, length)
    return hashes


@lru_cache(maxsize=32)
def _steps(length: int) -> np.ndarray:
    """What each index adds to the state before it is mixed."""
    return np.arange(1, length + 1, dtype=np.uint64) * np.uint64(_GOLDEN)


def _mixed(states: np.ndarray) -> np.ndarray:
    """SplitMix64's mixer, in place."""
    states ^= states >> _30
    states *= _FIRST
    states ^= states >> _27
    states *= _SECOND
    states ^= states >> _31
    return states
