"""Seeded problems across what users really set. A seed's case never changes."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

_SERIES = 20261219

Value = TypeVar("Value")


class OrdinaryCase(NamedTuple):
    gain_ul: np.ndarray
    gain_dl: np.ndarray
    system: dict[str, Any]  # the keywords of `System`
    network: dict[str, Any]  # what the gains were drawn with


def ordinary(
    seed: int, rrhs: tuple[int, ...] = (1, 2, 3, 4, 4, 5, 6), metered: bool | None = None
) -> OrdinaryCase:
    """The case of `seed`, with M one of `rrhs`.

    `metered` chooses a fronthaul rate in place of C. By default a quarter of the cases have one.
    """
    rng = np.random.default_rng([_SERIES, seed])

    def pick(*values: Value) -> Value:
        return values[rng.integers(len(values))]

    n_users, n_rrhs, n_subcarriers = (
        pick(1, 2, 4, 8, 8, 12, 20),
        pick(*rrhs),
        pick(8, 16, 32, 64, 64),
    )
    model: dict[str, Any] = {
        "area": pick(100, 500, 500, 1000, 3000),
        "shadow": pick(0, 8),
        "blocked": pick(0, 0, 0.3),
        "taps": pick(0, 0, 1, 4),
    }
    gain_ul, gain_dl = _gains(rng, (n_users, n_rrhs, n_subcarriers), **model)
    power = pick(0, 10, 23, 23, 30)
    system: dict[str, Any] = {
        "user_power_dbm": power,
        "rrh_power_dbm": power + pick(0, 7, 7, 20),
        "quantizer_bits": pick(2, 4, 6, 10, 10),
        "duplex": pick("flexible", "flexible", "flexible", "fdd", "tdd"),
        "ul_weight": pick(1, 1, 1.2, 1.5, 3),
    }
    if rng.random() < 0.25:
        for name in ("ul_weight", "dl_weight"):
            system[name] = tuple(rng.lognormal(0, 0.7, n_users))
    if metered is None:
        metered = rng.random() < 0.25
    if metered:
        system["fronthaul_mbps"] = pick(10, 20, 50, 100, 200)
    else:
        share = pick(0.06, 0.125, 0.25, 0.5, 0.5, 1)
        system["fronthaul_limit"] = max(1, int(n_subcarriers * share))
    network = {"K": n_users, "M": n_rrhs, "N": n_subcarriers, **model}
    return OrdinaryCase(gain_ul, gain_dl, system, network)


def with_objective(seed: int) -> OrdinaryCase:
    """The same case with an objective, and at times minimum rates, a power model, gap or cap.

    The minimum rates add up to between 2 % and 70 % of about what the network can carry.
    """
    case, rng = ordinary(seed), np.random.default_rng([_SERIES, seed, 1])

    def pick(*values: Value) -> Value:
        return values[rng.integers(len(values))]

    system, (n_users, n_rrhs, n_subcarriers) = dict(case.system), case.gain_ul.shape
    objective = system["objective"] = pick("throughput", "max-min", "power", "energy-efficiency")
    system["snr_gap_db"], system["max_spectral_efficiency"] = pick(0, 0, 3), pick(None, None, 7.4)
    if objective in ("power", "energy-efficiency"):
        system["amplifier_efficiency"], system["link_power_w"] = pick(1, 0.35), pick(0, 0, 1e-3)
        system["circuit_power_w"] = pick(0.1, 1, 10) if objective != "power" else pick(0, 0, 1)
    if objective in ("throughput", "power") or rng.random() < 0.3:
        snr = case.gain_ul.mean(axis=2).max(axis=1) * 10 ** (system["user_power_dbm"] / 10 + 10.4)
        bits = np.log2(1 + np.minimum(n_users * snr, 4 ** system["quantizer_bits"] / 3))
        served = min(n_rrhs * system.get("fronthaul_limit", n_subcarriers) / n_subcarriers, 1)
        mbps = np.minimum(10 * served * bits, n_rrhs * system.get("fronthaul_mbps", np.inf) / 2)
        names = pick(("ul",), ("dl",), *[("ul", "dl")] * 2 * (system["duplex"] != "tdd"))
        mbps *= pick(0.02, 0.1, 0.3, 0.7) / n_users / len(names)
        for name in names:
            system[f"min_{name}_mbps"] = tuple(mbps) if mbps.any() else 1.0
    return case._replace(system=system)


def with_antennas(case: OrdinaryCase, seed: int) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """A case's mean gains with new fading on L antennas, and its system with U above 1.

    Returns the uplink's and the downlink's coefficients, and the keywords of `System`.
    """
    rng = np.random.default_rng([_SERIES, seed, 2])
    n_antennas, group_size = rng.choice((1, 1, 2, 2, 4)), int(rng.choice((2, 2, 3, 4, 4, 8)))
    n_users, n_rrhs, n_subcarriers = case.gain_ul.shape
    shape = n_users, n_rrhs, n_antennas, n_subcarriers
    h_ul, h_dl = (
        np.sqrt(gain.mean(axis=2))[..., None, None] * _response(rng, shape, case.network["taps"])
        for gain in (case.gain_ul, case.gain_dl)
    )
    return h_ul, h_dl, case.system | {"users_per_subcarrier": group_size}


def _gains(
    rng: np.random.Generator,
    shape: tuple[int, int, int],
    area: float,
    shadow: float,
    blocked: float,
    taps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Both directions' gains in a square of side `area` m, with `shadow` dB of shadowing and the
    share `blocked` of the channels cut.
    """
    channels = n_users, n_rrhs = shape[:2]
    offset = rng.uniform(0, area, (n_users, 1, 2)) - rng.uniform(0, area, (1, n_rrhs, 2))
    distance = np.linalg.norm(offset, axis=2).clip(1)
    loss_db = 38.47 + 30 * np.log10(distance) + shadow * rng.normal(size=channels)
    mean = (10 ** (-loss_db / 10) * (rng.random(channels) >= blocked))[..., None]
    return mean * _fading(rng, shape, taps), mean * _fading(rng, shape, taps)


def _fading(rng: np.random.Generator, shape: tuple[int, int, int], taps: int) -> np.ndarray:
    """The power of `_response`."""
    return np.abs(_response(rng, shape, taps)) ** 2 if taps else rng.exponential(size=shape)


def _response(rng: np.random.Generator, shape: tuple[int, ...], taps: int) -> np.ndarray:
    """Rayleigh fading from equal taps; with none, independent on each subcarrier."""
    if not taps:
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
    size, n_subcarriers = (*shape[:-1], taps), shape[-1]
    amplitudes = (rng.normal(size=size) + 1j * rng.normal(size=size)) / np.sqrt(2 * taps)
    steps = np.outer(np.arange(taps), np.arange(n_subcarriers))
    return amplitudes @ np.exp(-2j * np.pi * steps / max(n_subcarriers, taps))
