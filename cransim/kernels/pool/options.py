"""Options, and the pool that holds the few that are nearly best on each subcarrier.

An option is a link and an RRH set for one subcarrier. Its value is the subcarrier's Lagrangian,
Eq. (16) or (17), at the best powers. Its shortfall is how far that value lies below the
subcarrier's best. An entry is an option's place in its subcarrier's list, and a slot its place in
the pool's arrays.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import ANY, IDLE, Problem, Record, price_offsets, rate_limited
from cransim.kernels.support.compiling import allocating, inlined, kernel
from cransim.kernels.support.simd import LANES, minimum, sqrt, vload, vstore

BATCH = 64  # subcarriers that are updated together

OPTION = np.dtype(
    [
        ("link", "i8"),  # or IDLE
        ("user", "i4"),  # 0 if idle
        ("uplink", "i1"),
        ("silent", "i1"),  # it takes its RRHs but sends nothing; idling is silent
        ("has_rate_price", "i1"),
        ("is_new", "i1"),  # `update_options` has not seen it yet
        ("key", "f8"),  # a hash of the set; negative if it is silent
        ("value", "f8"),  # the weighted rate less the cost of all that it uses
        ("central_share", "f8"),  # its time share on the barrier's central path, at these prices
        ("share", "f8"),  # its time share as the primal-dual steps track it
        ("power", "f8"),  # the user's; 0 on the downlink
        ("scratch", "f8"),  # each kernel that uses it says what for
        ("weight", "f8"),
        ("fee", "f8"),
        ("net_weight", "f8"),
        ("power_price", "f8"),  # uplink: the λ that its power is for
        ("capped", "f8"),  # downlink: the amplitude from the RRHs at their budget
        ("total", "f8"),  # and the others' B
        ("floor", "f8"),  # the least power (uplink) or amplitude (downlink); see `update_options`
        ("ceiling", "f8"),  # the largest amplitude, from the cap or the set's fronthaul
        ("level", "f8"),  # downlink: see `optimal_power.py`; uplink: its power
        ("amplitude", "f8"),  # on the uplink, the SNR
        ("rate", "f8"),
        ("cap_slope", "f8"),  # uplink at its budget or cap: the value's slope in ln(power)
        ("curvature", "f8"),  # these three are the value's second derivatives; see `hessian.py`
        ("rate_curvature", "f8"),
        ("cross_curvature", "f8"),
    ]
)


class Pool(NamedTuple):
    """The options under consideration. The four arrays from `options` on go by slot."""

    count: np.ndarray  # type: ignore[assignment]  # (N + 1,); the last is that of the slots in use
    slots: np.ndarray  # (N, entries); past `count`, those that it may use again, and then -1
    options: np.ndarray  # OPTION
    gains: np.ndarray  # by RRH; zero outside the set
    uses: np.ndarray  # of each RRH's power and of each row, laid out like the prices
    uses_per_nat: np.ndarray  # of each rate row
    due: np.ndarray  # scratch for `update_options`


@allocating
def new_pool(problem: Problem, entries: int) -> Pool:
    n_subcarriers = problem.allowed.shape[1]
    start, width = price_offsets(problem)
    size = n_subcarriers * entries
    count = np.empty(n_subcarriers + 1, np.int64)
    slots = np.empty((n_subcarriers, entries), np.int64)
    count[n_subcarriers] = 0
    for n in range(n_subcarriers):
        count[n] = 0
        for entry in range(entries):
            slots[n, entry] = -1
    return Pool(
        count,
        slots,
        np.empty(size, OPTION),
        np.empty((size, start)),
        np.empty((size, width)),
        np.empty((size, problem.n_rate_rows)),
        np.empty((2, BATCH * entries + 1), np.int64),
    )


@inlined
def append_entry(pool: Pool, n: int) -> int:
    """Lengthen a subcarrier's list, and return the new entry's slot."""
    entry = pool.count[n]
    last = pool.count.size - 1
    pool.count[n] += 1
    if pool.slots[n, entry] < 0:
        pool.slots[n, entry] = pool.count[last]
        pool.count[last] += 1
    return pool.slots[n, entry]


@inlined
def best_slot(pool: Pool, n: int) -> int:
    best = pool.slots[n, 0]
    for entry in range(1, pool.count[n]):
        slot = pool.slots[n, entry]
        if pool.options[slot].value > pool.options[best].value:
            best = slot
    return best


@inlined
def signal_weight(option: Record, weight: float, power_price: float) -> float:
    """About what an option's value gains for each unit of ln(SNR); at the cap, by saving power."""
    if option.uplink and option.amplitude >= option.ceiling:
        return power_price * option.level * (1.0 + 1.0 / option.amplitude)
    return weight


@inlined
def copy_set(gains: np.ndarray, pool: Pool, slot: int) -> None:
    for m in range(0, gains.size, LANES):
        vstore(pool.gains, (slot, m), vload(gains, m))


@kernel
def write_option(problem: Problem, pool: Pool, slot: int, link: int, silent: bool) -> None:
    """Make `slot` an option of `link`, with the set in its `gains`. The key is left open."""
    option = pool.options[slot]
    n_users = problem.weight.size // 2
    start = pool.gains.shape[1]
    uplink = link >= n_users
    option.link = link
    option.uplink = uplink
    option.silent = silent
    option.is_new = True
    option.user = link - n_users if uplink else max(link, 0)
    option.weight = option.net_weight = 0.0 if link == IDLE else problem.weight[link]
    option.ceiling = problem.max_snr if uplink else sqrt(problem.max_snr)
    option.value = option.share = option.power = option.floor = option.level = 0.0
    option.amplitude = option.rate = option.cap_slope = option.power_price = 0.0
    option.capped = option.total = option.has_rate_price = 0
    option.curvature = option.rate_curvature = option.cross_curvature = 0.0
    for m in range(0, start, LANES):
        vstore(pool.uses, (slot, m), 0.0)
    for j in range(problem.rows.size):
        row = problem.rows[j]
        applies = (link != IDLE) & ((row.user == ANY) | (row.user == option.user))
        applies &= (row.rrh == ANY) | (pool.gains[slot, max(row.rrh, 0)] > 0.0)
        pool.uses[slot, start + j] = applies * (row.ul_use if uplink else row.dl_use)
        if j < problem.n_rate_rows:
            per_nat = row.ul_use_per_nat if uplink else row.dl_use_per_nat
            pool.uses_per_nat[slot, j] = applies * per_nat
            option.has_rate_price |= applies & (per_nat != 0.0)
    if rate_limited(problem) and not uplink:
        for m in range(problem.rrhs.size):
            if pool.gains[slot, m] > 0.0:
                option.ceiling = minimum(problem.rrhs[m].max_amplitude, option.ceiling)
