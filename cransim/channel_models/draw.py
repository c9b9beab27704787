"""Drawn channels: positions, then path loss, then fading. The defaults are the paper's model."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

import numpy as np

from cransim.channel_models.fading import DOWNLINK, UPLINK, Fading, coefficients
from cransim.channel_models.multipath import PROFILES
from cransim.channel_models.randomness import (
    Stream,
    as_uniform,
    extended,
    hashed,
    log_uniform,
    portable,
)
from cransim.channel_models.umi import check_umi, umi_gain
from cransim.model.channels import Channels, Coefficients, Pair
from cransim.model.declaration import checked
from cransim.model.errors import InputError
from cransim.model.keywords import with_keywords
from cransim.model.parameters import (
    ANTENNAS,
    PARAMETERS,
    REALIZATION,
    SEED,
    SLOT,
    ChannelModel,
    check_size,
    in_group,
)

SPEED_OF_LIGHT = 299_792_458.0

_FEW_HASHES = 2048  # so few that working out some in vain costs less than more NumPy calls
_RRH_POSITION = ("rrh_x_m", "rrh_y_m")
_SIZES = (*in_group("size"), ANTENNAS)
_MODEL = (*in_group("channel"), PARAMETERS["bandwidth_hz"])
_DEFAULTS = checked(_MODEL, {})
_USED_ONLY_WITH = {
    "path_loss_exponent": ("path_loss", ("power-law",)),
    "reference_loss_db": ("path_loss", ("power-law",)),
    "min_distance_m": ("path_loss", ("power-law",)),
    "rrh_height_m": ("path_loss", ("umi",)),
    "user_height_m": ("path_loss", ("umi",)),
    "delay_spread_s": ("multipath", tuple(PROFILES)),
}


@with_keywords((*_SIZES, SEED, REALIZATION, SLOT, *_MODEL))
def draw_channels(
    n_users: int = PARAMETERS["n_users"].default,
    n_rrhs: int = PARAMETERS["n_rrhs"].default,
    n_subcarriers: int = PARAMETERS["n_subcarriers"].default,
    *,
    n_antennas: int = ANTENNAS.default,
    seed: int = SEED.default,
    realization: int = REALIZATION.default,
    slot: int = SLOT.default,
    bandwidth_hz: float = PARAMETERS["bandwidth_hz"].default,
    **model: Unpack[ChannelModel],
) -> Channels:
    """Draw one realization of a network: positions, then path loss, then fading.

    The result is a pure function of the arguments. Raising a size adds users, RRHs, antennas or
    subcarriers and leaves the coefficients of the others as they were.

    With a TDL profile, subcarriers are `bandwidth_hz` / N apart, so pass the `System`'s bandwidth.
    Raising N then keeps the others' gains only if the bandwidth grows with it.

    Parameters
    ----------
    {keywords}

    Returns
    -------
    Channels
        Coefficients of shape (K, M, L, N), independent between antennas and between directions,
        with their gains and the positions.

    Examples
    --------
    >>> cransim.draw_channels(10, 6, 32, seed=1, path_loss="umi", multipath="tdl-a")
    Channels(K=10, M=6, N=32)
    """
    if model:
        checked(_SIZES, {key: value for key, value in model.items() if key in ("K", "M", "N", "L")})
    n_antennas = ANTENNAS.check(n_antennas)
    shape = check_size(n_users, n_rrhs, n_subcarriers, n_antennas)
    key = SEED.check(seed), REALIZATION.check(realization)
    later = (slot,) if (slot := SLOT.check(slot)) else ()
    if model:
        values = check_model(shape, {"bandwidth_hz": bandwidth_hz, **model})
    else:
        values = _DEFAULTS | {"bandwidth_hz": PARAMETERS["bandwidth_hz"].check(bandwidth_hz)}

    profile = values["multipath"]
    streams = () if profile in PROFILES else (Stream.UL_FADING, Stream.DL_FADING)
    position_hashes, link_hashes = _network_hashes(key, streams, later, shape[0], shape[1])
    user_xy, rrh_xy = _positions(position_hashes, shape[0], shape[1], values)
    mean = _mean_gain(key, distances_m(user_xy, rrh_xy), values)[..., None]
    if profile in PROFILES:
        line = profile, values["delay_spread_s"], values["bandwidth_hz"] / shape[2]
        fading = Fading(key, slot, shape, line)
        uplink, downlink = (_gain(mean, fading, direction, 0) for direction in (UPLINK, DOWNLINK))
    else:  # the same as `_gain`, for both directions at once
        line = None
        gains = log_uniform(link_hashes, shape[2])
        gains *= np.negative(mean)  # Rayleigh fading's |h|² is -log of a uniform number
        portable(gains)
        uplink, downlink = gains[0], gains[1]
    for antenna in range(1, n_antennas):
        fading = Fading(key, slot, shape, line)
        uplink += _gain(mean, fading, UPLINK, antenna)
        downlink += _gain(mean, fading, DOWNLINK, antenna)
    when_needed = partial(_coefficients, mean, n_antennas, key, slot, shape, line)
    # The parameters' ranges keep every gain finite.
    return Channels._adopt(
        uplink, downlink, user_xy, rrh_xy, Coefficients(n_antennas, when_needed, drawn=True)
    )


def _gain(mean: np.ndarray, fading: Fading, direction: int, antenna: int) -> np.ndarray:
    return portable(mean * fading.power(direction, antenna))


def _coefficients(mean: np.ndarray, n_antennas: int, *fading: Any) -> Pair:
    return coefficients(Fading(*fading), n_antennas, partial(_gain, mean))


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


def _network_hashes(
    key: tuple[int, int],
    fading: tuple[Stream, ...],
    later: tuple[int, ...],
    n_users: int,
    n_rrhs: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The hashes of the users' and the RRHs' coordinates, shape (2, max(K, M), 2), and of the
    channels in each stream of `fading`, shape (streams, K, M).

    The streams are hashed side by side, which takes the fewest NumPy calls.
    """
    start = hashed(key)
    roots = [hashed((Stream.USER_POSITION,), start), hashed((Stream.RRH_POSITION,), start)]
    for stream in fading:
        roots.append(hashed((stream, *later), start))
    nodes = extended(np.array(roots, np.uint64), max(n_users, n_rrhs))
    if nodes.size * n_rrhs > _FEW_HASHES:
        return extended(nodes[:2], 2), extended(nodes[2:, :n_users], n_rrhs)
    pairs = extended(nodes, max(n_rrhs, 2))
    return pairs[:2, :, :2].copy(), pairs[2:, :n_users, :n_rrhs]


def _positions(
    hashes: np.ndarray, n_users: int, n_rrhs: int, model: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    drawn = as_uniform(hashes) * model["area_m"]
    if model["rrh_x_m"] is None:
        return drawn[0, :n_users], drawn[1, :n_rrhs]
    given = [np.full(n_rrhs, model[name]) for name in _RRH_POSITION]
    return drawn[0, :n_users], np.stack(given, axis=1)


def _mean_gain(
    key: tuple[int, int], distance_m: np.ndarray, model: Mapping[str, Any]
) -> np.ndarray:
    """Each channel's gain before fading."""
    if model["path_loss"] == "umi":
        return umi_gain(key, distance_m, model)
    loss_db = model["reference_loss_db"]
    if loss_db is None:
        loss_db = free_space_loss_db(model["carrier_hz"])
    distance_m = np.maximum(distance_m, model["min_distance_m"])
    return 10 ** (-loss_db / 10) * distance_m ** -model["path_loss_exponent"]


def distances_m(user_xy: np.ndarray, rrh_xy: np.ndarray) -> np.ndarray:
    """The distance of every user from every RRH, shape (K, M)."""
    return np.sqrt(np.add.reduce(np.square(user_xy[:, None] - rrh_xy), -1))


def free_space_loss_db(carrier_hz: float) -> float:
    """The free-space loss at 1 m."""
    return 20 * math.log10(4 * math.pi * carrier_hz / SPEED_OF_LIGHT)
