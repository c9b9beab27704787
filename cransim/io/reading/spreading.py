"""From one realization of a file's values to channels on N subcarriers."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cransim.channel_models.fading import DOWNLINK, UPLINK, Fading, coefficients
from cransim.channel_models.randomness import portable
from cransim.model.channels import Coefficients, Pair


class Stored(NamedTuple):
    """One direction, as user × rrh × antenna × subcarrier. The last two may have length 1."""

    gains: np.ndarray
    h: np.ndarray | None  # with |h|² = gains


def as_stored(
    directions: Sequence[Stored], shape: tuple[int, int, int]
) -> tuple[Pair, Coefficients | None]:
    """The gains and coefficients, with flat fading if there is one subcarrier.

    `directions` are the uplink and the downlink, or one for both.
    """
    gains = [np.broadcast_to(sum(np.moveaxis(one.gains, 2, 0)), shape) for one in directions]
    known = [one.h for one in directions if one.h is not None]
    if len(known) < len(directions):
        return (gains[0], gains[-1]), None
    flat = partial(_flat, known, shape[2])
    return (gains[0], gains[-1]), Coefficients(known[0].shape[2], flat)


def with_rayleigh(
    directions: Sequence[Stored], fading: Fading, n_antennas: int
) -> tuple[Pair, Coefficients]:
    """The gains and coefficients of drawn fading, whose mean power is the stored gain."""
    gain = partial(_faded, (directions[0].gains, directions[-1].gains))
    uplink, downlink = (
        np.asarray(sum(gain(fading, direction, antenna) for antenna in range(n_antennas)))
        for direction in (UPLINK, DOWNLINK)
    )
    drawing = partial(coefficients, fading, n_antennas, gain)
    return (uplink, downlink), Coefficients(n_antennas, drawing, drawn=True)


def _flat(known: Sequence[np.ndarray], n_subcarriers: int) -> Pair:
    spread = [
        np.ascontiguousarray(np.broadcast_to(h, (*h.shape[:3], n_subcarriers))) for h in known
    ]
    return spread[0], spread[-1]


def _faded(means: Pair, fading: Fading, direction: int, antenna: int) -> np.ndarray:
    mean = means[direction]
    gain: np.ndarray = mean[:, :, antenna % mean.shape[2]] * portable(
        fading.power(direction, antenna)
    )
    return gain
