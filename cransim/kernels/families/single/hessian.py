"""The second derivatives of a single user's value in the prices.

- A downlink has diag(2p/μ) + curvature·ppᵀ, where p holds the powers that are below their cap. With
  rate prices it also has rate_curvature·vvᵀ, for v = (cross_curvature·p, its uses per nat).
- An uplink has its curvature in λ. With rate prices it has rate_curvature in those, and
  cross_curvature between the two.
"""

from cransim.kernels.dual.hessian import NEGLIGIBLE_SHARE, add_covariance, clear_system
from cransim.kernels.families.single.state import Single
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import BATCH, DualState
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.linear_algebra import add_outer_products
from cransim.kernels.support.simd import LANES, if_above, vload, vstore


@kernel
def assemble(_: Single, pool: Pool, dual: DualState, tau: float, width: int) -> int:
    """Fill the gradient and the Hessian's lower triangle, and return the Hessian's size.

    The rows whose prices lie from `width` on are left out.
    """
    gradient = dual.gradient
    hessian = dual.hessian
    outer = dual.outer
    diagonal = dual.step
    uses = pool.uses
    start = pool.gains.shape[1]
    last = pool.uses.shape[1]
    n_subcarriers = pool.count.size
    clear_system(dual, width)
    size = width
    n_wide = 0
    n_narrow = 0
    for n in range(n_subcarriers):
        coupling_sum = 0.0
        if pool.count[n] > 1:
            n_wide, coupling_sum = add_covariance(pool, dual, n, tau, width, n_wide)
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            option = pool.options[slot]
            share = option.central_share
            for j in range(start, width, LANES):
                vstore(gradient, j, vload(gradient, j) - share * vload(uses, (slot, j)))
            if option.uplink:
                size = _add_user(pool, dual, n, entry, coupling_sum, width, size)
            else:
                for m in range(0, start, LANES):
                    power = vload(uses, (slot, m))
                    vstore(gradient, m, vload(gradient, m) - share * power)
                    power = if_above(1.0, power, power, 0.0)
                    vstore(diagonal, m, vload(diagonal, m) + share * power)
                    vstore(outer, (1, n_narrow, m), power)
                outer[1, n_narrow, last] = share * option.curvature
                n_narrow += share > NEGLIGIBLE_SHARE
            if option.rate_curvature > 0.0 and share > NEGLIGIBLE_SHARE:
                _write_rate_row(pool, dual, slot, n_wide, width)
                n_wide += 1
        if n_wide >= BATCH or n == n_subcarriers - 1:
            add_outer_products(hessian, outer[0], n_wide, width, dual.nonzero)
            n_wide = 0
        if n_narrow >= BATCH or n == n_subcarriers - 1:
            add_outer_products(hessian, outer[1], n_narrow, start, dual.nonzero)
            n_narrow = 0
    for m in range(start):
        hessian[m, m] += 2.0 * diagonal[m] / dual.prices[m]
    return size


@inlined
def _write_rate_row(pool: Pool, dual: DualState, slot: int, row: int, width: int) -> None:
    option = pool.options[slot]
    outer = dual.outer
    start = pool.gains.shape[1]
    for m in range(0, start, LANES):
        power = vload(pool.uses, (slot, m))
        vstore(outer, (0, row, m), if_above(1.0, power, option.cross_curvature * power, 0.0))
    for j in range(0, width - start, LANES):
        is_rate_row = j < pool.uses_per_nat.shape[1]
        vstore(outer, (0, row, start + j), 0.0)
        if is_rate_row:
            vstore(outer, (0, row, start + j), vload(pool.uses_per_nat, (slot, j)))
    outer[0, row, pool.uses.shape[1]] = option.central_share * option.rate_curvature


@inlined
def _add_user(
    pool: Pool, dual: DualState, n: int, entry: int, coupling_sum: float, width: int, size: int
) -> int:
    """An uplink's terms in its user's row, after `add_covariance`. Returns the Hessian's size."""
    hessian = dual.hessian
    slot = pool.slots[n, entry]
    last = pool.uses.shape[1]
    option = pool.options[slot]
    if option.power == 0.0:
        return size
    price = dual.terms[dual.terms[last + option.user].leader]
    if price.column < 0:
        price.column = size
        for j in range(0, size + 1, LANES):
            vstore(hessian, (size, j), 0.0)
        size += 1
    i = price.column
    share = option.central_share
    dual.gradient[last + option.user] -= share * option.power
    if option.rate_curvature > 0.0 and share > NEGLIGIBLE_SHARE:
        for j in range(pool.uses_per_nat.shape[1]):
            cross = share * option.cross_curvature * pool.uses_per_nat[slot, j]
            hessian[i, pool.gains.shape[1] + j] += cross
    hessian[i, i] += share * option.curvature
    if coupling_sum > 0.0 and option.coupling > 0.0:
        coupled_power = option.coupling * option.power
        for j in range(0, width, LANES):
            deviation = vload(pool.uses, (slot, j)) - vload(dual.scratch, j)
            vstore(hessian, (i, j), vload(hessian, (i, j)) + coupled_power * deviation)
        part = coupled_power / coupling_sum
        hessian[i, i] += coupled_power * (option.power - part)
        for earlier in range(entry):
            other = pool.options[pool.slots[n, earlier]]
            if other.power > 0.0:
                j = dual.terms[dual.terms[last + other.user].leader].column
                term = part * other.coupling * other.power
                hessian[max(i, j), min(i, j)] -= 2.0 * term if i == j else term
    return size
