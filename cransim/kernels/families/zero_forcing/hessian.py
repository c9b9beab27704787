"""The second derivatives of a group's value in the prices.

- A downlink member with SNR s and cost c adds s times minus the Hessian of c in μ. That is
  diag(2·power/μ), less the part of its beam at each RRH that lies in the group's span. If its SNR
  is free it also adds vvᵀ/W, for v = (W/c times its powers at an SNR of 1, its uses per nat).
- An uplink adds Jᵀ·A⁻¹·J, where A is minus its value's Hessian in the powers, and J the change of
  that value's gradient with the prices.
"""

from cransim.kernels.dual.hessian import NEGLIGIBLE_SHARE, add_covariance, clear_system
from cransim.kernels.families.zero_forcing.downlink import solve_downlink
from cransim.kernels.families.zero_forcing.options import has_beams, use_per_nat
from cransim.kernels.families.zero_forcing.state import Groups
from cransim.kernels.families.zero_forcing.uplink import (
    combine,
    factor_hessian,
    load_uplink_gains,
    noise_of,
    rate_slope,
)
from cransim.kernels.pool.options import Pool, is_row
from cransim.kernels.prices import BATCH, DualState
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.linear_algebra import add_outer_products
from cransim.kernels.support.simd import LANES, vload, vstore, zeros


@kernel
def assemble(groups: Groups, pool: Pool, dual: DualState, tau: float, width: int) -> int:
    """Fill the gradient and the Hessian's lower triangle, and return the Hessian's size."""
    gradient = dual.gradient
    hessian = dual.hessian
    rrhs = groups.beams.profit.size
    clear_system(dual, width)
    n_wide = 0
    for n in range(pool.count.size):
        if is_interrupted_at(n, groups.beams.residual.size):
            break
        if pool.count[n] > 1:
            n_wide = _flushed(dual, add_covariance(pool, dual, n, tau, width, n_wide)[0], width)
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            option = pool.options[slot]
            share = option.central_share
            for j in range(0, width, LANES):
                vstore(gradient, j, vload(gradient, j) - share * vload(pool.uses, (slot, j)))
            if share <= NEGLIGIBLE_SHARE or not has_beams(pool, slot):
                for j in range(width):
                    use = pool.uses[slot, j]
                    if use > 0.0 and not is_row(pool, j):
                        hessian[j, j] += share * use / dual.prices[j]
            elif option.uplink:
                n_wide = _add_uplink(groups, pool, dual, n, slot, n_wide, width)
            else:
                n_wide = _add_downlink(groups, pool, dual, n, slot, n_wide, width)
                for m in range(rrhs):
                    hessian[m, m] += 2.0 * share * pool.uses[slot, m] / dual.prices[m]
            n_wide = _flushed(dual, n_wide, width)
    add_outer_products(hessian, dual.outer[0], n_wide, width, dual.nonzero)
    return width


@inlined
def _flushed(dual: DualState, n_wide: int, width: int) -> int:
    """Add the gathered rows to the Hessian if they are many. Returns how many are left."""
    if n_wide < BATCH:
        return n_wide
    add_outer_products(dual.hessian, dual.outer[0], n_wide, width, dual.nonzero)
    return 0


@inlined
def _add_downlink(
    groups: Groups, pool: Pool, dual: DualState, n: int, slot: int, row: int, width: int
) -> int:
    beams = groups.beams
    outer = dual.outer
    last = dual.outer.shape[2] - 1
    share = pool.options[slot].central_share
    size = groups.sizes[slot]
    rrhs = beams.profit.size
    half = beams.reach.size
    solve_downlink(groups, pool, slot, n)
    for k in range(size):
        member = groups.members[slot, k]
        if not member.snr > 0.0:
            continue
        for i in range(size):
            for m in range(0, rrhs, LANES):
                real = imag = zeros()
                for a in range(m, half, rrhs):
                    x = vload(beams.residual, (i, a))
                    y = vload(beams.residual, (i, half + a))
                    u = vload(beams.inverse, (k, a))
                    v = vload(beams.inverse, (k, half + a))
                    real += x * u + y * v
                    imag += y * u - x * v
                scale = vload(beams.scale, m) * vload(beams.scale, m)
                vstore(outer, (1, 2 * i, m), scale * real)
                vstore(outer, (1, 2 * i + 1, m), scale * imag)
            weight = -2.0 * share * member.snr * beams.inverse_pivot[i]
            outer[1, 2 * i, last] = outer[1, 2 * i + 1, last] = weight
        is_wide = member.is_free and groups.problem.n_rate_rows > 0
        part = 1
        line = 2 * size
        if is_wide:
            part = 0
            line = row
            for j in range(0, width, LANES):
                vstore(outer, (0, row, j), 0.0)
        for m in range(0, rrhs, LANES):
            power = vload(beams.energy, (k, m)) * vload(beams.scale, m)
            vstore(outer, (part, line, m), member.net_weight / beams.cost[k] * power)
        outer[part, line, last] = share / member.net_weight
        if is_wide:
            _add_rate_slopes(groups, pool, dual, slot, member.user, row, 1.0)
            row += 1
        count = 2 * size + (member.is_free and not is_wide)
        add_outer_products(dual.hessian, outer[1], count, rrhs, dual.nonzero)
    return row


@inlined
def _add_uplink(
    groups: Groups, pool: Pool, dual: DualState, n: int, slot: int, row: int, width: int
) -> int:
    beams = groups.beams
    outer = dual.outer
    size = groups.sizes[slot]
    load_uplink_gains(groups, slot, n)
    if not combine(groups, pool, slot, n):
        return row
    factor_hessian(groups, slot)
    for i in range(size):
        for j in range(0, width, LANES):
            vstore(outer, (0, row + i, j), 0.0)
        member = groups.members[slot, i]
        outer[0, row + i, pool.first_user + member.user] = member.power
        if groups.problem.n_rate_rows:
            for k in range(size):
                slope = rate_slope(groups, slot, k, i, noise_of(groups, slot, k))
                other = groups.members[slot, k]
                if not other.is_capped:
                    _add_rate_slopes(groups, pool, dual, slot, other.user, row + i, slope)
        for j in range(0, width, LANES):
            rest = vload(outer, (0, row + i, j))
            for before in range(i):
                rest = rest - beams.factor[i, before] * vload(outer, (0, row + before, j))
            vstore(outer, (0, row + i, j), rest * beams.factor[i, i])
        outer[0, row + i, outer.shape[2] - 1] = pool.options[slot].central_share
    return row + size


@inlined
def _add_rate_slopes(
    groups: Groups, pool: Pool, dual: DualState, slot: int, user: int, row: int, slope: float
) -> None:
    """Add `slope` times a member's uses per nat to a row of `outer`."""
    start = pool.gains.shape[1]
    for j in range(groups.problem.n_rate_rows):
        use = use_per_nat(pool, slot, groups.problem.rows[j], user)
        dual.outer[0, row, start + j] += slope * use
