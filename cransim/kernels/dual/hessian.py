"""The part of the smoothed dual function's Hessian that is the same for every family.

A subcarrier adds the covariance of its options' uses, each weighted by its coupling, which is its
share/(t − value). A family adds each option's own second derivatives, times its share.
"""

from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.simd import LANES, if_above, vload, vstore

_LEAST_SHARE = 0.3  # of the central share: keeps a tracked share near the central path
_NEGLIGIBLE_COUPLING = 8e-6  # times τ
NEGLIGIBLE_SHARE = 0.15  # an option with no more time than this adds only its diagonal terms


@inlined
def clear_system(dual: DualState, width: int) -> None:
    """Zero the gradient, the step and the Hessian of the first `width` prices."""
    for j in range(dual.gradient.size):
        dual.gradient[j] = dual.step[j] = 0.0
        dual.terms[j].column = j if j < width else -1
    for i in range(width):
        for j in range(0, i + 1, LANES):
            vstore(dual.hessian, (i, j), 0.0)


@inlined
def add_covariance(
    pool: Pool, dual: DualState, n: int, tau: float, width: int, row: int
) -> tuple[int, float]:
    """Write a subcarrier's covariance as rows of `outer`. Returns their end and the total coupling.

    Each row is an option's difference from the one with the largest coupling, so it is sparse. An
    option's `coupling` is set, and `dual.scratch` receives the mean use.
    """
    uses = pool.uses
    outer = dual.outer
    mean = dual.scratch
    count = pool.count[n]
    last = pool.uses.shape[1]
    shares = 0.0
    for entry in range(count):
        option = pool.options[pool.slots[n, entry]]
        least = _LEAST_SHARE * option.central_share if option.share > 0.0 else option.central_share
        option.share = max(option.share, least)
        shares += option.share
    normal = 1.0 / shares
    coupling_sum = 0.0
    top = 0
    strongest = 0.0
    for entry in range(count):
        option = pool.options[pool.slots[n, entry]]
        option.share *= normal
        coupling = option.share * option.central_share
        coupling = if_above(coupling, _NEGLIGIBLE_COUPLING, coupling * (1.0 / tau), 0.0)
        option.coupling = coupling
        coupling_sum += coupling
        if coupling > strongest:
            top = entry
            strongest = coupling
    reference = pool.slots[n, top]
    part = 1.0 / coupling_sum
    first_row = row
    for j in range(0, width, LANES):
        vstore(mean, j, 0.0)
    for entry in range(count - 1):
        slot = pool.slots[n, entry + (entry >= top)]
        coupling = pool.options[slot].coupling
        if coupling == 0.0:
            continue
        for j in range(0, width, LANES):
            difference = vload(uses, (slot, j)) - vload(uses, (reference, j))
            vstore(outer, (0, row, j), difference)
            vstore(mean, j, vload(mean, j) + coupling * part * difference)
        outer[0, row, last] = coupling
        row += 1
    if row == first_row + 1:  # with two options, the mean's row is a multiple of the other
        outer[0, first_row, last] *= strongest * part
    for j in range(0, width, LANES):
        vstore(outer, (0, row, j), vload(mean, j))
        vstore(mean, j, vload(mean, j) + vload(uses, (reference, j)))
    outer[0, row, last] = -coupling_sum
    return row + (row > first_row + 1), coupling_sum
