"""The zero-forcing beams of one group, by modified Gram–Schmidt.

The inner product weights each antenna by `Beams.scale`: 1/μ on the downlink, 1/noise on the uplink
and 0 outside the set. Member k gets the vector `inverse[k]` of the group's span whose product with
its own channel is 1, and with the others' 0. Its beam is scale·conj(inverse), and the squared norm
of `inverse` is its `cost` 1/B: that of the power for an SNR of 1, or the uplink's noise.

The vectors are also carried along at the antennas outside the set, where they tell what an RRH
would add. Gram matrices would be faster, but lose twice the digits when two users are close.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.state import Groups
from cransim.kernels.pool.options import Pool
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.simd import LANES, sum_lanes, vload, vstore, zeros

DEPENDENT = 1e-28  # of a channel's squared norm: a residual below this is rounding
_LEAST_PIVOT = 1e-140  # keeps the squares of inverses finite
_ILL_CONDITIONED = 1e-4  # a smaller residual is projected once more


@kernel
def zero_force(groups: Groups, slot: int, first: int) -> bool:
    """Fill `beams` for the members of `slot`, whose channels start at line `first`.

    For their channels H (size, antennas) and D = diag(`scale`), the lines of `inverse` are those of
    (H·D·Hᴴ)⁻¹·H, and cost[k] = [(H·D·Hᴴ)⁻¹]_kk. Returns false if the channels are dependent.
    """
    beams = groups.beams
    channel = groups.channel
    size = groups.sizes[slot]
    scale = beams.scale
    residual = beams.residual
    inverse = beams.inverse
    for j in range(size):
        line = first + groups.members[slot, j].user
        for a in range(0, channel.shape[1], LANES):
            vstore(residual, (j, a), vload(channel, (line, a)))
        norm = pivot = _norm(scale, residual, j)
        if j:
            for _ in range(2):
                for i in range(j):
                    real, imag = _product(scale, residual, j, residual, i)
                    _subtract(
                        residual, j, i, real * beams.inverse_pivot[i], imag * beams.inverse_pivot[i]
                    )
                pivot = _norm(scale, residual, j)
                if pivot > _ILL_CONDITIONED * norm:
                    break
        if not pivot > DEPENDENT * norm + _LEAST_PIVOT:
            return False
        factor = beams.inverse_pivot[j] = 1.0 / pivot
        for a in range(0, channel.shape[1], LANES):
            vstore(inverse, (j, a), factor * vload(residual, (j, a)))
        for i in range(j):
            real, imag = _product(scale, inverse, i, channel, line)
            _subtract(inverse, i, j, real, imag)
    for j in range(size):
        beams.cost[j] = _norm(scale, inverse, j)
    return True


@inlined
def square(vectors: np.ndarray, i: int, a: int) -> float:
    """The lanes of |vectors[i]|² from antenna `a` on."""
    real = vload(vectors, (i, a))
    imag = vload(vectors, (i, a + vectors.shape[1] // 2))
    return real * real + imag * imag


@inlined
def _norm(scale: np.ndarray, vectors: np.ndarray, i: int) -> float:
    total = zeros()
    for a in range(0, scale.size, LANES):
        total += vload(scale, a) * square(vectors, i, a)
    return sum_lanes(total)


@inlined
def _product(
    scale: np.ndarray, left: np.ndarray, i: int, right: np.ndarray, j: int
) -> tuple[float, float]:
    """Σ scale·left[i]·conj(right[j])."""
    real = zeros()
    imag = zeros()
    half = scale.size
    for a in range(0, half, LANES):
        x = vload(left, (i, a))
        y = vload(left, (i, half + a))
        u = vload(right, (j, a))
        v = vload(right, (j, half + a))
        real += vload(scale, a) * (x * u + y * v)
        imag += vload(scale, a) * (y * u - x * v)
    return sum_lanes(real), sum_lanes(imag)


@inlined
def _subtract(vectors: np.ndarray, i: int, j: int, real: float, imag: float) -> None:
    """Take a complex multiple of line `j` from line `i`."""
    half = vectors.shape[1] // 2
    for a in range(0, half, LANES):
        u = vload(vectors, (j, a))
        v = vload(vectors, (j, half + a))
        vstore(vectors, (i, a), vload(vectors, (i, a)) - (real * u - imag * v))
        vstore(vectors, (i, half + a), vload(vectors, (i, half + a)) - (real * v + imag * u))


@inlined
def reach_by_price(groups: Groups) -> None:
    """Let each antenna count for 1/μ."""
    inverse_mu = groups.tariff.inverse_mu
    reach = groups.beams.reach
    for block in range(0, reach.size, inverse_mu.size):
        for m in range(0, inverse_mu.size, LANES):
            vstore(reach, block + m, vload(inverse_mu, m))


@inlined
def keep_to_set(groups: Groups, pool: Pool, slot: int) -> None:
    """Set `scale` from `reach`."""
    beams = groups.beams
    rrhs = groups.beams.profit.size
    for block in range(0, beams.reach.size, rrhs):
        for m in range(0, rrhs, LANES):
            vstore(
                beams.scale, block + m, vload(beams.reach, block + m) * vload(pool.gains, (slot, m))
            )


@inlined
def split_costs(groups: Groups, size: int) -> None:
    """Set `energy`: each RRH's part of a member's cost, or what it would add to B times cost²."""
    beams = groups.beams
    rrhs = groups.beams.profit.size
    for j in range(size):
        for m in range(0, rrhs, LANES):
            total = zeros()
            for a in range(m, beams.reach.size, rrhs):
                total += vload(beams.reach, a) * square(beams.inverse, j, a)
            vstore(beams.energy, (j, m), total)


@kernel
def set_profits(groups: Groups, pool: Pool, slot: int) -> None:
    """Set `profit` for the group that was valued last: the slope of its value in each RRH's part
    in the set. That is about the most that an RRH adds by joining, and the least by staying.
    """
    beams = groups.beams
    size = groups.sizes[slot] if pool.options[slot].total > 0.0 else 0
    split_costs(groups, size)
    for m in range(0, beams.profit.size, LANES):
        total = zeros()
        for j in range(size):
            total += groups.members[slot, j].slope / beams.cost[j] * vload(beams.energy, (j, m))
        vstore(beams.profit, m, total)
