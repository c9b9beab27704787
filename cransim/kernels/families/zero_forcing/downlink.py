"""A downlink group at given prices. Its members fill water, each at its own cost."""

from cransim.kernels.families.zero_forcing.beams import (
    keep_to_set,
    reach_by_price,
    split_costs,
    zero_force,
)
from cransim.kernels.families.zero_forcing.state import Groups, first_line
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import DOWN
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import LANES, maximum, minimum, vload, vstore, zeros


@kernel
def solve_downlink(groups: Groups, pool: Pool, slot: int, n: int) -> float:
    """Set the members' SNRs and the RRHs' powers. Returns the value before fees, or −1 if the
    members' channels are dependent.
    """
    beams = groups.beams
    size = groups.sizes[slot]
    value = 0.0
    reach_by_price(groups)
    keep_to_set(groups, pool, slot)
    if not zero_force(groups, slot, first_line(groups, DOWN, n)):
        return -1.0
    split_costs(groups, size)
    for j in range(size):
        member = groups.members[slot, j]
        cost = beams.cost[j]
        ceiling = minimum(groups.ceiling[DOWN, n, member.user], pool.options[slot].ceiling)
        wanted = member.net_weight / cost - 1.0
        member.snr = minimum(maximum(wanted, 0.0), ceiling)
        member.is_free = 0.0 < wanted < ceiling
        member.slope = member.snr * cost
        member.rate = log1p(member.snr)
        value += member.net_weight * member.rate - member.slope
    for m in range(0, beams.profit.size, LANES):
        total = zeros()
        for j in range(size):
            total += groups.members[slot, j].snr * vload(beams.energy, (j, m))
        vstore(pool.uses, (slot, m), total * vload(beams.scale, m))
    return maximum(value, 0.0)
