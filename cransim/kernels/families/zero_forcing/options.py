"""Groups in the pool: writing them, valuing them and admitting them."""

import numpy as np

from cransim.kernels.families.zero_forcing.data import ZeroForcing
from cransim.kernels.families.zero_forcing.downlink import solve_downlink
from cransim.kernels.families.zero_forcing.state import Groups, set_tariff
from cransim.kernels.families.zero_forcing.uplink import solve_uplink
from cransim.kernels.pool.admission import admit, is_pooled, scrambled
from cransim.kernels.pool.options import OPTION, Pool, is_row
from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import ANY, IDLE, Record, rate_limited
from cransim.kernels.settings import EVERY, Update
from cransim.kernels.support.compiling import allocating, inlined, kernel, records, variable
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.simd import LANES, maximum, minimum, vload, vstore

TRIAL, KEPT = variable(1), variable(2)  # the last slots: the option being tried, and the best
_NO = variable(False)

GROUP_OPTION = records(
    **OPTION,
    fee="f8",
    total="f8",  # its value before fees
    is_dependent="i8",  # its members cannot be told apart, and it is worth 0
    ceiling="f8",  # the largest SNR that the set's fronthaul can carry on a downlink
)


@allocating
def new_options(_: ZeroForcing, n_slots: int) -> np.ndarray:
    return np.empty(n_slots, GROUP_OPTION)


@inlined
def n_members(groups: Groups, _: Pool, slot: int) -> int:
    return groups.sizes[slot]


@inlined
def member_of(groups: Groups, _: Pool, slot: int, j: int) -> tuple[int, float]:
    return groups.members[slot, j].user, groups.members[slot, j].rate


@inlined
def spare_slot(pool: Pool, which: int) -> int:
    return pool.options.size - which


@inlined
def add_member(groups: Groups, slot: int, user: int, power: float) -> None:
    """`power` is where the search for an uplink's power starts."""
    member = groups.members[slot, groups.sizes[slot]]
    member.user = user
    member.power = power
    member.is_capped = False
    groups.sizes[slot] += 1


@kernel
def write_group(groups: Groups, pool: Pool, slot: int, uplink: bool) -> None:
    """Make `slot` an option of its members, with the set in its `gains`."""
    problem = groups.problem
    option = pool.options[slot]
    first_row = pool.gains.shape[1]
    option.uplink = uplink
    option.silent = groups.sizes[slot] == 0
    option.is_new = True
    option.members = IDLE if option.silent else uplink
    option.key = 0.0
    option.ceiling = np.inf
    option.user = 0
    option.share = option.power = option.amplitude_slope = option.cap_slope = 0.0
    for j in range(groups.sizes[slot]):
        option.members += 2 * scrambled(groups.members[slot, j].user)
    for m in range(problem.rrhs.size):
        if pool.gains[slot, m] > 0.0:
            option.key += scrambled(m) + (uplink and option.silent)
            if rate_limited(problem):
                option.ceiling = minimum(problem.rrhs[m].max_amplitude ** 2, option.ceiling)
    for j in range(0, pool.uses.shape[1], LANES):
        vstore(pool.uses, (slot, j), 0.0)
    for j in range(problem.rows.size):
        row = problem.rows[j]
        applies = option.key > 0.0 if row.rrh == ANY else pool.gains[slot, row.rrh] > 0.0
        if row.user != ANY:
            applies = has_member(groups, slot, row.user)
        pool.uses[slot, first_row + j] = applies * (row.ul_use if uplink else row.dl_use)


@inlined
def has_member(groups: Groups, slot: int, user: int) -> bool:
    found = False
    for j in range(groups.sizes[slot]):
        found |= groups.members[slot, j].user == user
    return found


@inlined
def bonus_of(groups: Groups, pool: Pool, slot: int) -> float:
    total = 0.0
    for j in range(groups.sizes[slot]):
        total += groups.tariff.bonus[pool.options[slot].uplink, groups.members[slot, j].user]
    return total


@inlined
def use_per_nat(pool: Pool, slot: int, row: Record, user: int) -> float:
    """What one nat of a member's rate takes of a row."""
    applies = row.user == user if row.rrh == ANY else pool.gains[slot, row.rrh] > 0.0
    return applies * (row.ul_use_per_nat if pool.options[slot].uplink else row.dl_use_per_nat)


@kernel
def charge(groups: Groups, pool: Pool, slot: int) -> None:
    """Set an option's fee and its members' net weights."""
    tariff = groups.tariff
    option = pool.options[slot]
    rrhs = groups.tariff.inverse_mu.size
    direction = option.uplink
    rate_price = 0.0
    option.fee = tariff.fee[direction, rrhs] if option.key > 0.0 else 0.0
    for m in range(rrhs):
        option.fee += pool.gains[slot, m] * tariff.fee[direction, m]
        rate_price += 0.0 if option.uplink else pool.gains[slot, m] * tariff.rate_price[m]
    for j in range(groups.sizes[slot]):
        member = groups.members[slot, j]
        member.net_weight = maximum(tariff.weight[direction, member.user] - rate_price, 0.0)


@kernel
def value_group(groups: Groups, pool: Pool, slot: int, n: int) -> bool:
    """Bring an option up to date with the tariff. Returns whether all members add value."""
    option = pool.options[slot]
    size = groups.sizes[slot]
    charge(groups, pool, slot)
    value = 0.0
    option.is_new = False
    all_send = True
    if size and option.uplink:
        value = solve_uplink(groups, pool, slot, n)
    elif size:
        value = solve_downlink(groups, pool, slot, n)
    for j in range(size):
        member = groups.members[slot, j]
        if value < 0.0:
            member.snr = member.rate = member.power = member.slope = 0.0
            member.is_free = member.is_capped = False
        all_send &= member.snr > 0.0 or groups.tariff.bonus[option.uplink, member.user] > 0.0
    if value < 0.0:
        for j in range(0, pool.uses.shape[1], LANES):
            if not is_row(pool, j):
                vstore(pool.uses, (slot, j), 0.0)
    option.is_dependent = value < 0.0
    option.total = 0.0 if value < 0.0 else value + bonus_of(groups, pool, slot)
    option.value = option.total - option.fee
    count_rates(groups, pool, slot)
    return all_send and value >= 0.0


@inlined
def has_beams(pool: Pool, slot: int) -> bool:
    """Whether an option's members can be told apart."""
    return not (pool.options[slot].silent or pool.options[slot].is_dependent)


@kernel
def count_rates(groups: Groups, pool: Pool, slot: int) -> None:
    """Set an option's uses of the rate rows."""
    problem = groups.problem
    uplink = pool.options[slot].uplink
    for j in range(problem.n_rate_rows):
        row = problem.rows[j]
        use = 0.0
        if (row.ul_use_per_nat if uplink else row.dl_use_per_nat) != 0.0:
            for k in range(groups.sizes[slot]):
                member = groups.members[slot, k]
                use += use_per_nat(pool, slot, row, member.user) * member.rate
            pool.uses[slot, price_offsets(problem)[0] + j] = use


@kernel
def revalue(groups: Groups, pool: Pool, prices: np.ndarray, update: Update) -> None:
    """Groups have no floors, so none is at risk."""
    set_tariff(groups, prices)
    for n in range(update.first, update.end):
        if is_interrupted_at(n, groups.beams.residual.size):
            return
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            if update.due == EVERY or pool.options[slot].is_new:
                value_group(groups, pool, slot, n)


@kernel
def write_idle(groups: Groups, pool: Pool, slot: int, n: int) -> None:
    groups.sizes[slot] = 0
    for m in range(pool.gains.shape[1]):
        pool.gains[slot, m] = 0.0
    write_group(groups, pool, slot, _NO)
    value_group(groups, pool, slot, n)


@kernel
def copy_group(groups: Groups, pool: Pool, source: int, target: int) -> None:
    pool.options[target] = pool.options[source]
    groups.sizes[target] = groups.sizes[source]
    for j in range(groups.sizes[source]):
        groups.members[target, j] = groups.members[source, j]
    for j in range(0, pool.gains.shape[1], LANES):
        vstore(pool.gains, (target, j), vload(pool.gains, (source, j)))
    for j in range(0, pool.uses.shape[1], LANES):
        vstore(pool.uses, (target, j), vload(pool.uses, (source, j)))


@kernel
def offer(groups: Groups, pool: Pool, slot: int) -> None:
    """Pool a copy of an option that has been valued, if it is new and its shortfall is small."""
    now = groups.progress[0]
    option = pool.options[slot]
    now.best = maximum(option.value, now.best)
    if option.value >= now.best - now.margin and not is_pooled(
        pool, now.n, option.members, option.key
    ):
        target = admit(pool, now.n, option.value, now.margin, now.best)
        if target >= 0:
            copy_group(groups, pool, slot, target)
            pool.options[target].margin = now.margin
            pool.options[target].share = 0.0
