"""The urban-microcell street canyon of 3GPP TR 38.901, for outdoor users.

The formulas are those of its Tables 7.4.1-1 and 7.4.2-1. docs/channel-models.md names the sources.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cransim.channel_models.randomness import Stream, complex_normal, uniform
from cransim.model.errors import InputError

_RRH_HEIGHT_M, _USER_HEIGHT_M = 10.0, 1.5
_ENVIRONMENT_HEIGHT_M = 1.0
_SPEED_OF_LIGHT = 3e8  # rounded, as in ns-3
_LEAST_DISTANCE_M, _GREATEST_DISTANCE_M = 10.0, 5000.0
_LEAST_CARRIER_HZ, _GREATEST_CARRIER_HZ = 0.5e9, 100e9
_LOS_SHADOWING_DB, _NLOS_SHADOWING_DB = 4.0, 7.82


def umi_gain(key: tuple[int, ...], ground_m: np.ndarray, model: Mapping[str, Any]) -> np.ndarray:
    """Each channel's gain before fading, with its line of sight and its shadowing drawn."""
    ground_m = np.maximum(ground_m, _LEAST_DISTANCE_M)
    heights = model["rrh_height_m"] or _RRH_HEIGHT_M, model["user_height_m"] or _USER_HEIGHT_M
    los_db, nlos_db = path_loss_db(ground_m, model["carrier_hz"], *heights)
    in_sight = uniform((*key, Stream.LINE_OF_SIGHT), ground_m.shape) < los_probability(ground_m)
    normal = math.sqrt(2) * complex_normal((*key, Stream.SHADOWING), ground_m.shape).real
    loss_db = np.where(
        in_sight, los_db + _LOS_SHADOWING_DB * normal, nlos_db + _NLOS_SHADOWING_DB * normal
    )
    return 10 ** (-loss_db / 10)


def path_loss_db(
    ground_m: np.ndarray, carrier_hz: float, rrh_height_m: float, user_height_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """The loss with line of sight and without, at these distances along the ground."""
    rise = rrh_height_m - user_height_m
    log_distance, log_carrier = np.log10(np.hypot(ground_m, rise)), math.log10(carrier_hz / 1e9)
    clearances = (rrh_height_m - _ENVIRONMENT_HEIGHT_M) * (user_height_m - _ENVIRONMENT_HEIGHT_M)
    breakpoint_m = 4 * clearances * carrier_hz / _SPEED_OF_LIGHT
    near, far = 21 * log_distance, 40 * log_distance - 9.5 * math.log10(breakpoint_m**2 + rise**2)
    los = 32.4 + 20 * log_carrier + np.where(ground_m <= breakpoint_m, near, far)
    nlos = 22.4 + 35.3 * log_distance + 21.3 * log_carrier - 0.3 * (user_height_m - 1.5)
    return los, np.maximum(los, nlos)


def los_probability(ground_m: np.ndarray) -> np.ndarray:
    """The chance of a line of sight, which is 1 up to 18 m."""
    share = np.minimum(18 / ground_m, 1)
    return share + (1 - share) * np.exp(-ground_m / 36)


def check_umi(model: Mapping[str, Any]) -> None:
    """Refuse a carrier or an area for which the formulas do not hold."""
    if not _LEAST_CARRIER_HZ <= model["carrier_hz"] <= _GREATEST_CARRIER_HZ:
        raise InputError(
            f"carrier_hz is {model['carrier_hz']:g}, but with path_loss umi must be from "
            f"{_LEAST_CARRIER_HZ:g} to {_GREATEST_CARRIER_HZ:g} Hz."
        )
    if model["area_m"] > (side := math.floor(_GREATEST_DISTANCE_M / math.sqrt(2))):
        raise InputError(
            f"area_m is {model['area_m']:g}, but with path_loss umi must be at most {side} m, "
            f"so that no distance is more than {_GREATEST_DISTANCE_M:g} m."
        )
