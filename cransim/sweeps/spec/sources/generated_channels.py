"""A sweep's channels from the user's own generator."""

from collections.abc import Callable
from typing import Any

from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.sweeps.spec.grid import Point, Spec
from cransim.sweeps.user_code.own_functions import GENERATOR, describe
from cransim.sweeps.user_code.signatures import CHANNEL_STREAM, seeded_rng


def generate(generator: Callable[..., Any], spec: Spec, point: Point, realization: int) -> Channels:
    """One realization's checked channels."""
    rng = seeded_rng(spec.seed, realization, CHANNEL_STREAM)
    channels = generator(rng, *point.shape, **spec.own_values(GENERATOR, point))
    if not isinstance(channels, Channels):
        raise InputError(
            f"{describe(GENERATOR)} returned a {type(channels).__name__}, but must return "
            "cransim.Channels(gain_ul, gain_dl)."
        )
    if channels.shape != point.shape:
        raise InputError(
            f"{describe(GENERATOR)} returned gains of shape {channels.shape}, but was asked for "
            f"(K, M, N) = {point.shape}. Use its size arguments, or set K, M and N in the spec."
        )
    if point.n_antennas not in (None, channels.n_antennas):
        raise InputError(
            f"{describe(GENERATOR)} returned channels with L = {channels.n_antennas}, but the spec "
            f"has L = {point.n_antennas}. Give it the keyword-only argument L, set that in the "
            "spec, and return cransim.Channels.from_coefficients(h_ul, h_dl)."
        )
    if point.system.users_per_subcarrier > 1 and not channels._has_phases:
        raise InputError(
            f"{describe(GENERATOR)} returned gains without phases, but U is "
            f"{point.system.users_per_subcarrier}. Return "
            "cransim.Channels.from_coefficients(h_ul, h_dl), or leave U at 1."
        )
    return channels
