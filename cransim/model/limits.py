"""A `System` at one network size: its limits for each user and RRH, in linear units."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cransim.model.errors import InputError
from cransim.model.parameters import ENERGY_EFFICIENCY, MAX_MIN, PARAMETERS, POWER, SystemFields


class Limits(NamedTuple):
    """The limits, weights and noise. The arrays are read-only."""

    fronthaul_limit: np.ndarray  # (M,) subcarriers
    fronthaul_bits: np.ndarray | None  # (M,) bit/symbol
    user_power_w: np.ndarray  # (K,)
    rrh_power_w: np.ndarray  # (M,)
    ul_weight: np.ndarray  # (K,)
    dl_weight: np.ndarray  # (K,)
    noise_w: float  # on one subcarrier
    may_uplink: np.ndarray  # (N,) bool
    may_downlink: np.ndarray  # (N,) bool
    min_ul_bits: np.ndarray  # (K,) bit/symbol
    min_dl_bits: np.ndarray  # (K,)
    has_min_rates: bool


@lru_cache(maxsize=256)
def limits_of(system: SystemFields, shape: tuple[int, int, int]) -> Limits:
    """The limits of `system` on a network of `shape` (K, M, N); an error if it does not fit."""
    n_users, n_rrhs, n_subcarriers = shape
    values = dict(vars(system))
    has_rate_limit = system.fronthaul_mbps is not None
    if system.fronthaul_limit is None:
        free = n_rrhs == 1 or has_rate_limit
        values["fronthaul_limit"] = n_subcarriers if free else (n_subcarriers + 1) // 2

    def per_node(name: str) -> np.ndarray:
        parameter, value = PARAMETERS[name], values[name]
        count = n_users if parameter.per == "user" else n_rrhs
        if isinstance(value, tuple) and len(value) != count:
            raise InputError(
                f"{parameter.title} has {len(value)} values, but must have one, "
                f"or one per {parameter.per} ({count})."
            )
        return np.full(count, value, dtype=parameter.kind)

    def in_bits(name: str) -> np.ndarray:
        return per_node(name) * 1e6 * n_subcarriers / system.bandwidth_hz

    limits = Limits(
        per_node("fronthaul_limit"),
        in_bits("fronthaul_mbps") if has_rate_limit else None,
        _watts(per_node("user_power_dbm")),
        _watts(per_node("rrh_power_dbm")),
        per_node("ul_weight"),
        per_node("dl_weight"),
        noise_power_w(system, n_subcarriers),
        *_bands(system, n_subcarriers),
        in_bits("min_ul_mbps"),
        in_bits("min_dl_mbps"),
        has_min_rates(system),
    )
    check_objective(system)
    for field in limits:
        if isinstance(field, np.ndarray):
            field.flags.writeable = False
    return limits


def has_min_rates(system: SystemFields) -> bool:
    return _any(system.min_ul_mbps, system.min_dl_mbps)


def _any(up: Any, down: Any) -> bool:
    """Whether a number or a tuple has any value but 0. NumPy would take 2 % of a small solve."""
    if isinstance(up, float) and isinstance(down, float):
        return bool(up or down)
    return any(any(each) if isinstance(each, tuple) else each for each in (up, down))


def check_objective(system: SystemFields) -> None:
    """Refuse an objective that has no meaningful optimum."""
    name = system.objective
    if name == POWER and not has_min_rates(system):
        raise InputError(
            "objective 'power' needs a minimum rate, or else sending nothing is best. "
            "Set min_ul_mbps or min_dl_mbps above 0."
        )
    if name == ENERGY_EFFICIENCY and not (has_min_rates(system) or system.circuit_power_w):
        raise InputError(
            "objective 'energy-efficiency' needs a circuit power or a minimum rate, or else it is "
            "best to carry next to nothing. Set circuit_power_w, min_ul_mbps or min_dl_mbps "
            "above 0."
        )
    if name in (MAX_MIN, ENERGY_EFFICIENCY) and not _any(system.ul_weight, system.dl_weight):
        raise InputError(
            f"objective {name!r} counts only links whose weight is above 0, but ul_weight (w_k) "
            "and dl_weight (w_dl) are all 0."
        )


NOISE_SYMBOLS = ("N0", "noise_figure_db", "B", "N")
"""All that `noise_power_w` depends on."""


def noise_power_w(system: SystemFields, n_subcarriers: int) -> float:
    """The noise on one subcarrier, N0·B/N, raised by the noise figure."""
    density_dbm = system.noise_dbm_per_hz + system.noise_figure_db
    return 10 ** (density_dbm / 10 - 3) * system.bandwidth_hz / n_subcarriers


def weighted_note(system: SystemFields, note: str = ", weighted") -> str:
    """What to print after a throughput, if the weights make it differ from the sum rate."""
    return "" if np.all(np.r_[system.ul_weight, system.dl_weight] == 1) else note


def in_mbps(rate: Any, bandwidth_hz: Any, n_subcarriers: Any) -> Any:
    """A rate in bit/symbol as Mbit/s. Each argument is a number or an array."""
    return rate * bandwidth_hz / n_subcarriers / 1e6


def _watts(dbm: np.ndarray) -> np.ndarray:
    # Python's power, because NumPy's last digit depends on the processor's vector unit.
    return np.array([10 ** (value / 10 - 3) for value in dbm.tolist()])


def _bands(system: SystemFields, n_subcarriers: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each direction is allowed. Fixed FDD is the uplink band, the guard, the downlink."""
    if system.duplex != "fdd":
        return np.ones(n_subcarriers, bool), np.ones(n_subcarriers, bool)
    guard, ul_band = system.guard_subcarriers, system.ul_band_subcarriers
    if ul_band is None:
        ul_band = max(n_subcarriers - guard, 0) // 2
    if ul_band + guard > n_subcarriers:
        raise InputError(
            f"ul_band_subcarriers (N_ul) + guard_subcarriers (N_guard) is {ul_band} + {guard}, "
            f"but must be at most N = {n_subcarriers}."
        )
    index = np.arange(n_subcarriers)
    return index < ul_band, index >= ul_band + guard
