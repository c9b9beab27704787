"""The refusal of channels that hold power gains alone."""

from cransim.model.channels import Channels
from cransim.model.errors import InputError


def require_phases(channels: Channels, asked: str) -> None:
    """Refuse channels without phases. `asked` is what needs them, as the subject of a sentence."""
    if not channels._has_phases:
        raise InputError(
            f"{asked} needs the channels' phases, but these hold only power gains. Build them "
            "with cransim.Channels.from_coefficients, load a file of complex values, load a user × "
            'RRH matrix with fading="rayleigh", or serve one user on a subcarrier (U = 1, with a '
            "plain Allocation)."
        )
