"""The paper's channel model: uniform positions, power-law path loss, Rayleigh fading."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cransim.model.channels import Channels
from cransim.model.parameters import (
    PARAMETERS,
    REALIZATION,
    SEED,
    SLOT,
    check_size,
    checked,
    in_group,
)
from cransim.model.randomness import Stream, portable, rayleigh_power, uniform

SPEED_OF_LIGHT = 299_792_458.0


def draw_channels(
    n_users: int = PARAMETERS["n_users"].default,
    n_rrhs: int = PARAMETERS["n_rrhs"].default,
    n_subcarriers: int = PARAMETERS["n_subcarriers"].default,
    *,
    seed: int = SEED.default,
    realization: int = REALIZATION.default,
    slot: int = SLOT.default,
    bandwidth_hz: float = PARAMETERS["bandwidth_hz"].default,
    **model: Any,
) -> Channels:
    """Draw one realization. `model` takes the channel model's parameters (docs/model.md).

    The result is a pure function of the arguments. Raising a size adds users, RRHs or subcarriers
    and leaves the gains of the others as they were. Another `slot` keeps the positions and the path
    loss, and redraws the fading.
    """
    wrong = {key: model[key] for key in ("K", "M", "N") if key in model}
    sizes = wrong | {"n_users": n_users, "n_rrhs": n_rrhs, "n_subcarriers": n_subcarriers}
    shape = tuple(checked(in_group("size"), sizes).values())
    check_size(*shape)
    key = SEED.check(seed), REALIZATION.check(realization)
    later = (slot,) if (slot := SLOT.check(slot)) else ()
    model = check_model(shape, {"bandwidth_hz": bandwidth_hz, **model})

    user_xy = model["area_m"] * uniform((*key, Stream.USER_POSITION), (shape[0], 2))
    rrh_xy = model["area_m"] * uniform((*key, Stream.RRH_POSITION), (shape[1], 2))
    distance = np.maximum(distances_m(user_xy, rrh_xy), model["min_distance_m"])
    loss_db = model["reference_loss_db"]
    if loss_db is None:
        loss_db = free_space_loss_db(model["carrier_hz"])
    mean = (10 ** (-loss_db / 10) * distance ** -model["path_loss_exponent"])[..., None]
    return Channels(
        portable(mean * rayleigh_power((*key, Stream.UL_FADING, *later), shape)),
        portable(mean * rayleigh_power((*key, Stream.DL_FADING, *later), shape)),
        user_xy,
        rrh_xy,
    )


def check_model(shape: tuple[int, ...], model: Mapping[str, Any]) -> dict[str, Any]:
    """The channel model's parameters and the bandwidth, checked for a network of `shape`."""
    return checked((*in_group("channel"), PARAMETERS["bandwidth_hz"]), model)


def distances_m(user_xy: np.ndarray, rrh_xy: np.ndarray) -> np.ndarray:
    """The length of every link, shape (K, M)."""
    return np.sqrt(((user_xy[:, None] - rrh_xy) ** 2).sum(axis=-1))


def free_space_loss_db(carrier_hz: float) -> float:
    """The free-space loss at 1 m."""
    return 20 * math.log10(4 * math.pi * carrier_hz / SPEED_OF_LIGHT)
