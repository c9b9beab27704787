"""Drawn channels: positions, then path loss, then fading. The defaults are the paper's model."""

import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from cransim.channel_models.multipath import PROFILES, tdl_power
from cransim.channel_models.randomness import Stream, portable, rayleigh_power, uniform
from cransim.channel_models.umi import check_umi, umi_gain
from cransim.model.channels import Channels
from cransim.model.declaration import checked
from cransim.model.errors import InputError
from cransim.model.keywords import with_keywords
from cransim.model.parameters import (
    PARAMETERS,
    REALIZATION,
    SEED,
    SLOT,
    ChannelModel,
    check_size,
    in_group,
)

SPEED_OF_LIGHT = 299_792_458.0

_RRH_POSITION = ("rrh_x_m", "rrh_y_m")
_MODEL = (*in_group("channel"), PARAMETERS["bandwidth_hz"])
_USED_ONLY_WITH = {
    "path_loss_exponent": ("path_loss", ("power-law",)),
    "reference_loss_db": ("path_loss", ("power-law",)),
    "min_distance_m": ("path_loss", ("power-law",)),
    "rrh_height_m": ("path_loss", ("umi",)),
    "user_height_m": ("path_loss", ("umi",)),
    "delay_spread_s": ("multipath", tuple(PROFILES)),
}


@with_keywords((*in_group("size"), SEED, REALIZATION, SLOT, *_MODEL))
def draw_channels(
    n_users: int = PARAMETERS["n_users"].default,
    n_rrhs: int = PARAMETERS["n_rrhs"].default,
    n_subcarriers: int = PARAMETERS["n_subcarriers"].default,
    *,
    seed: int = SEED.default,
    realization: int = REALIZATION.default,
    slot: int = SLOT.default,
    bandwidth_hz: float = PARAMETERS["bandwidth_hz"].default,
    **model: Unpack[ChannelModel],
) -> Channels:
    """Draw one realization of a network: positions, then path loss, then fading.

    The result is a pure function of the arguments. Raising a size adds users, RRHs or subcarriers
    and leaves the gains of the others as they were.

    With a TDL profile, subcarriers are `bandwidth_hz` / N apart, so pass the `System`'s bandwidth.
    Raising N then keeps the others' gains only if the bandwidth grows with it.

    Parameters
    ----------
    {keywords}

    Returns
    -------
    Channels
        Gains of shape (K, M, N), independent between the directions, with the positions.

    Examples
    --------
    >>> cransim.draw_channels(10, 6, 32, seed=1, path_loss="umi", multipath="tdl-a")
    Channels(K=10, M=6, N=32)
    """
    wrong = {key: value for key, value in model.items() if key in ("K", "M", "N")}
    sizes = wrong | {"n_users": n_users, "n_rrhs": n_rrhs, "n_subcarriers": n_subcarriers}
    shape = tuple(checked(in_group("size"), sizes).values())
    check_size(*shape)
    key = SEED.check(seed), REALIZATION.check(realization)
    later = (slot,) if (slot := SLOT.check(slot)) else ()
    values = check_model(shape, {"bandwidth_hz": bandwidth_hz, **model})

    user_xy = values["area_m"] * uniform((*key, Stream.USER_POSITION), (shape[0], 2))
    rrh_xy = _rrh_positions(key, shape[1], values)
    distance = distances_m(user_xy, rrh_xy)
    is_umi = values["path_loss"] == "umi"
    mean = (umi_gain(key, distance, values) if is_umi else _power_law(distance, values))[..., None]
    if (profile := values["multipath"]) in PROFILES:
        streams = Stream.UL_TAPS, Stream.DL_TAPS
        line = profile, values["delay_spread_s"], values["bandwidth_hz"] / shape[2]
    else:
        streams, line = (Stream.UL_FADING, Stream.DL_FADING), None

    def gains(stream: Stream) -> np.ndarray:
        address = (*key, stream, *later)
        return portable(
            mean * (tdl_power(address, shape, *line) if line else rayleigh_power(address, shape))
        )

    return Channels(gains(streams[0]), gains(streams[1]), user_xy, rrh_xy)


def check_model(shape: tuple[int, ...], model: Mapping[str, Any]) -> dict[str, Any]:
    """The channel model's parameters and the bandwidth, checked for a network of `shape`."""
    values = checked(_MODEL, model)
    for name, (switch, choices) in _USED_ONLY_WITH.items():
        if values[switch] not in choices and values[name] != PARAMETERS[name].default:
            raise InputError(
                f"{name} is {values[name]:g}, but has no effect with {switch} {values[switch]}. "
                f"Leave it out, or set {switch} to {' or '.join(choices)}."
            )
    if values["path_loss"] == "umi":
        check_umi(values)
    if values["rrh_x_m"] is not None or values["rrh_y_m"] is not None:
        for name in _RRH_POSITION:
            _check_coordinate(name, values[name], shape[1], values["area_m"])
    return values


def _check_coordinate(name: str, value: Any, n_rrhs: int, area_m: float) -> None:
    if value is None:
        raise InputError(f"{name} is missing: give both rrh_x_m and rrh_y_m, or neither.")
    if np.size(value) not in (1, n_rrhs):
        raise InputError(
            f"{name} has {len(value)} values, but must have one, or one per RRH (M = {n_rrhs})."
        )
    if np.max(value) > area_m:
        raise InputError(
            f"{name} puts an RRH at {np.max(value):g} m, but the area reaches from 0 to "
            f"area_m = {area_m:g} m."
        )


def _rrh_positions(key: tuple[int, ...], n_rrhs: int, model: Mapping[str, Any]) -> np.ndarray:
    if model["rrh_x_m"] is None:
        return model["area_m"] * uniform((*key, Stream.RRH_POSITION), (n_rrhs, 2))
    return np.stack([np.full(n_rrhs, model[name]) for name in _RRH_POSITION], axis=1)


def _power_law(distance_m: np.ndarray, model: Mapping[str, Any]) -> np.ndarray:
    loss_db = model["reference_loss_db"]
    if loss_db is None:
        loss_db = free_space_loss_db(model["carrier_hz"])
    distance_m = np.maximum(distance_m, model["min_distance_m"])
    return 10 ** (-loss_db / 10) * distance_m ** -model["path_loss_exponent"]


def distances_m(user_xy: np.ndarray, rrh_xy: np.ndarray) -> np.ndarray:
    """The length of every link, shape (K, M)."""
    return np.sqrt(((user_xy[:, None] - rrh_xy) ** 2).sum(axis=-1))


def free_space_loss_db(carrier_hz: float) -> float:
    """The free-space loss at 1 m."""
    return 20 * math.log10(4 * math.pi * carrier_hz / SPEED_OF_LIGHT)
