"""Refusing a solve that cannot fit into memory, with a size that would."""

import math
from collections.abc import Sequence

from cransim.model.errors import InputError
from cransim.model.system import System
from cransim.solver.request import Size, check_request
from cransim.solver.resources.need import channel_bytes, least_need, most_need
from cransim.solver.resources.room import Room, memory_room
from cransim.solver.schemes import find_scheme

# Estimating the need, or asking the system, would take a noticeable part of a smaller solve.
_FEW_CHANNELS, _FEW_BYTES = 2**15, 2**24  # the first is K·M·L·N


class _TooLargeError(InputError, MemoryError):
    """Bad input here, though it would be solved on a machine with more memory."""


def check_memory(
    sizes: Sequence[int], system: System, scheme: str, *, new_directions: int = 0
) -> None:
    """Refuse a request, which has passed `check_request`, only if it is sure not to fit.

    `sizes` are (K, M, N, L). `new_directions` counts those whose channels are yet to be made.
    """
    if math.prod(sizes) < _FEW_CHANNELS:
        return
    size = Size(*sizes)
    need = least_need(size, system, find_scheme(scheme))
    channels = channel_bytes(size, system) * new_directions / 2
    if need.reserved + channels < _FEW_BYTES:
        return
    room = memory_room()
    for needed, left, cause in (
        (need.reserved, room.reserved, "the limit on this process (ulimit -v or -d) leaves"),
        (need.resident, room.resident, "this machine, container or job leaves"),
    ):
        if needed + channels > left:
            raise _TooLargeError(
                f"a solve at {size} needs at least {_amount(needed + channels)} more memory, but "
                f"{cause} {_amount(left)}. {_advice(size, system, scheme, room)}"
            )


def out_of_memory(sizes: Sequence[int], system: System, scheme: str) -> MemoryError:
    """The error for an allocation that failed although `check_memory` let the solve start."""
    size = Size(*sizes)
    advice = _advice(size, system, scheme, memory_room())
    return MemoryError(f"a solve at {size} ran out of memory. {advice}")


def _advice(size: Size, system: System, scheme: str, room: Room) -> str:
    """All large arrays grow with N, so that is the size to lower."""
    enough = f"{_amount(most_need(size, system))} of free memory"
    if most_need(size, system) <= min(room):  # so something else was in the way
        return f"It needs at most {enough}."
    halves = [2**power for power in range(size.n_subcarriers.bit_length())]
    for n_subcarriers in sorted({*halves, *(3 * half // 2 for half in halves)}, reverse=True):
        smaller = size._replace(n_subcarriers=n_subcarriers)
        try:
            if most_need(smaller, system) <= min(room):
                check_request(smaller.shape, system, scheme, n_antennas=size.n_antennas)
                return f"N = {n_subcarriers} would fit. This size would with {enough}."
        except InputError:  # the scheme or the bands need more subcarriers
            break
    return f"Lower K or M, or solve it with {enough}."


def _amount(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:.2f} GB" if n_bytes >= 1e9 else f"{max(n_bytes, 0) / 1e6:.0f} MB"
