"""The drawn channels of `solve` and `schedule`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import cransim

if TYPE_CHECKING:
    from cransim import Channels, System


def drawn_channels(system: "System", model: Mapping[str, Any], slot: int = 0) -> "Channels":
    """One slot's channels. The first comes with a warning for each likely mistake of units."""
    from cransim.model.plausibility import warn_about_units

    channels = cransim.draw_channels(slot=slot, bandwidth_hz=system.bandwidth_hz, **model)
    if slot == 0:
        warn_about_units(channels, system)
    return channels
