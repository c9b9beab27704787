"""Gains with ties, in which many allocations are equally good."""

from collections.abc import Callable

import numpy as np

import cransim

Shape = tuple[int, int, int]
Gains = tuple[np.ndarray, np.ndarray]

_NOISE_W = 10 ** (-174 / 10 - 3) * 10e6  # of the default system, over all subcarriers


def tied(family: str, shape: Shape, snr_db: float) -> Gains:
    """Both directions' gains. The median channel has `snr_db` with 1 W on one subcarrier."""
    uplink, downlink = FAMILIES[family](shape)
    scale = 10 ** (snr_db / 10) * _NOISE_W / shape[2] / np.median(uplink)
    return np.broadcast_to(uplink * scale, shape), np.broadcast_to(downlink * scale, shape)


def _equal_gains(shape: Shape) -> Gains:
    return np.ones(shape), np.ones(shape)


def _phase_only(shape: Shape) -> Gains:
    """Flat channels of modulus 1, whose gains differ in the last digit."""
    turns = np.random.default_rng(shape).random((*shape[:2], 1))
    gain = np.abs(np.exp(2j * np.pi * turns)) ** 2
    return gain, gain


def _equal_users(shape: Shape) -> Gains:
    return _drawn(1, shape[1], shape[2], shape)


def _equal_rrhs(shape: Shape) -> Gains:
    return _drawn(shape[0], 1, shape[2], shape)


def _flat_fading(shape: Shape) -> Gains:
    """One gain a channel, for all subcarriers and both directions."""
    gain, _ = _drawn(shape[0], shape[1], 1, shape)
    return gain, gain


def _drawn(n_users: int, n_rrhs: int, n_subcarriers: int, shape: Shape) -> Gains:
    """A draw whose seed differs from one `shape` to the next."""
    seed = int(np.random.default_rng(shape).integers(2**32))
    channels = cransim.draw_channels(n_users, n_rrhs, n_subcarriers, seed=seed)
    return channels.gain_ul, channels.gain_dl


FAMILIES: dict[str, Callable[[Shape], Gains]] = {
    "equal gains": _equal_gains,
    "phase only": _phase_only,
    "equal users": _equal_users,
    "equal RRHs": _equal_rrhs,
    "flat fading": _flat_fading,
}
