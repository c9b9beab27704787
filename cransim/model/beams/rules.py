"""What a `BeamAllocation` may do on one subcarrier."""

import numpy as np

from cransim.model.beams.allocation import BeamAllocation
from cransim.model.beams.phases import require_phases
from cransim.model.channels import Channels
from cransim.model.errors import InputError

_any, _count = np.logical_or.reduce, np.count_nonzero


def check_fit(channels: Channels, allocation: BeamAllocation) -> None:
    """Refuse an allocation that cannot be scored on these channels."""
    require_phases(channels, "a BeamAllocation")
    size = channels.n_rrhs, channels.n_antennas, channels.n_subcarriers
    if allocation.beams.shape[1:] != size:
        raise InputError(
            f"the allocation is for (M, L, N) = {allocation.beams.shape[1:]}, "
            f"but the channels have {size}."
        )


def broken_rules(
    allocation: BeamAllocation, served: np.ndarray, most_users: int
) -> dict[str, np.ndarray]:
    """Each broken rule, with where it is broken: an array whose last axis is the subcarrier.

    `served` marks the places that hold a user's index.
    """
    users, rrhs, power = allocation.users, allocation.rrhs, allocation.ul_power_w
    ordered = np.sort(np.where(served, users, -1), axis=0)
    parts = allocation.beams.view(np.float64)
    finite = np.isfinite(parts)
    # Two flags in a row are one entry's real and imaginary parts.
    has_beam = _any(parts != 0, 2).view(np.uint16) != 0
    rules = {
        "users holds neither a user's index nor -1": ~served & (users != -1),
        "a user has two places": (ordered[1:] == ordered[:-1]) & (ordered[1:] >= 0),
        "ul_power_w is negative or not finite": ~(np.isfinite(power) & (power >= 0)),
        "RRHs are selected without a user": rrhs & (ordered[-1] < 0),
        "ul_power_w is set without an uplink": (power > 0) & ~(served & allocation.uplink),
        "beams are set outside the RRHs": has_beam & ~rrhs,
        "beams are set in an unused place": has_beam & ~served[:, None],
    }
    if _count(finite) < finite.size:
        rules["beams are not finite"] = ~np.isfinite(allocation.beams)
    if len(users) > most_users:
        rules[f"more than U = {most_users} users are served"] = ordered[-most_users - 1] >= 0
    return {rule: where for rule, where in rules.items() if _count(where)}


def in_place(allocation: BeamAllocation, served: np.ndarray) -> BeamAllocation:
    """`allocation` without the beams and powers that belong to no link."""
    on_a_link = (served[:, None] & allocation.rrhs)[:, :, None]
    return BeamAllocation._adopt(
        allocation.users,
        allocation.uplink,
        allocation.rrhs,
        np.where(served & allocation.uplink, allocation.ul_power_w, 0.0),
        np.where(on_a_link, allocation.beams, 0.0),
    )
