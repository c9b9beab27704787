"""Passing a large named tuple to kernels: by its address, or under the plain compiler as it is.

`reference(value)` stands for `value` until the calling function returns, which must `keep(value)`
so long.
"""

from typing import Any

from cransim.kernels.support.compiling import CHOICE, allocating
from cransim.kernels.support.twins import with_twin


@allocating
def _itself(value: Any) -> Any:
    return value


@allocating
def _nothing(value: Any) -> None:
    """What `_itself` returns holds the arrays."""


reference: Any = _itself
keep: Any = _nothing
if not CHOICE.is_plain:
    with CHOICE.guard():
        from cransim.kernels.support.shortcuts import addresses

        reference = with_twin(addresses.reference, lambda twin: twin, _itself)
        keep = with_twin(addresses.keep, lambda twin: twin, _nothing)
