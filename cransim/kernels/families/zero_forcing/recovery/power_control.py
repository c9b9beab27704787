"""Powers for given rates, where the powers that the prices ask for miss them.

At a low SNR a member's value is almost linear in its power, and under a coarse quantizer it is not
concave. No prices may then make every member send what it needs. So here each member gets a target
rate, and the least power that reaches it. A link's target is its minimum rate, or a share t of its
wish if that is more. It wishes for the rate that the prices gave it if it has a weight, and else
for its demand. Bisection finds the largest t that keeps the budgets, in each direction.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.options import count_rates, has_beams
from cransim.kernels.families.zero_forcing.recovery.powers import WITHIN, set_downlink
from cransim.kernels.families.zero_forcing.state import Groups
from cransim.kernels.families.zero_forcing.uplink import (
    combine,
    load_uplink_gains,
    noise_of,
    uplink_value,
)
from cransim.kernels.pool.options import Pool, is_row
from cransim.kernels.problem import RATE_LIMIT
from cransim.kernels.recovery.ledger import sum_link_rates
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.simd import maximum, minimum, sqrt

_PAST_THE_FLOOR = 1.0 + 1e-10  # so that rounding cannot miss a minimum rate
_MOST_NATS = 200.0  # no member reaches this

# Tuning values.
_TRIALS = 40
_ACCURACY = 1e-5  # of t
_FIRST_LEAP = 1.5  # the factor on t, which is squared until the largest is bracketed
_TURNS = 12  # of combiners and powers
_SETTLED = 1e-7  # a power's relative change
_HOPELESS_POWER = 1e6  # in budgets


@kernel
def control_powers(groups: Groups, chosen: Pool, ledger: np.ndarray) -> bool:
    """Set the chosen members' powers anew. Returns whether that meets the minimum rates.

    Each member keeps its part of its link's rate.
    """
    parts = groups.parts
    sum_link_rates(groups, chosen, ledger)
    for link in range(ledger.size):
        if ledger[link].floor + ledger[link].demand > 0.0 and ledger[link].count == 0.0:
            return False
    for n in range(parts.shape[0]):
        for j in range(groups.sizes[n]):
            member = groups.members[n, j]
            entry = ledger[member.user + chosen.options[n].uplink * (ledger.size // 2)]
            parts[n, j] = member.rate / entry.rate if entry.rate > 0.0 else 1.0 / entry.count
    is_met = True
    for direction in range(2):
        is_met = is_met and _find_largest_share(groups, chosen, ledger, direction)
    return is_met


@inlined
def _find_largest_share(groups: Groups, chosen: Pool, ledger: np.ndarray, direction: int) -> bool:
    """Leave one direction at the largest t. Returns whether even 0 keeps the budgets."""
    low = 0.0
    high = np.inf
    leap = _FIRST_LEAP
    share = 0.0
    for trial in range(_TRIALS + 1):
        fits = _reach_targets(groups, chosen, ledger, direction, share)
        if share == low and (trial > 0 or not fits):
            return fits
        if fits:
            low = share
        else:
            high = share
        is_satisfied = low >= 1.0 and groups.problem.share_weight == 0.0
        if is_satisfied or high < (1.0 + _ACCURACY) * low or trial == _TRIALS - 1:
            share = low
        elif trial == 0:
            share = 1.0
        elif low > 0.0 and high < np.inf:
            share = sqrt(low) * sqrt(high)
        else:
            share = low * leap if fits else high / leap
            leap = minimum(leap * leap, 1e4)
    return False


@kernel
def _reach_targets(
    groups: Groups, chosen: Pool, ledger: np.ndarray, direction: int, share: float
) -> bool:
    """Give each member of one direction its target. Returns whether that keeps the budgets."""
    problem = groups.problem
    parts = groups.parts
    for n in range(parts.shape[0]):
        if is_interrupted():
            return False
        if chosen.options[n].uplink != direction or not has_beams(chosen, n):
            continue
        for j in range(groups.sizes[n]):
            member = groups.members[n, j]
            link = member.user + direction * (ledger.size // 2)
            entry = ledger[link]
            wish = entry.rate if problem.weight[link] > 0.0 else entry.demand
            target = parts[n, j] * maximum(_PAST_THE_FLOOR * entry.floor, share * wish)
            if target > minimum(_PAST_THE_FLOOR**2 * groups.progress[0].max_rate, _MOST_NATS):
                return False
            member.snr = minimum(np.expm1(target), problem.max_snr)
        if not direction:
            set_downlink(groups, chosen, n)
        elif not _reach_uplink(groups, chosen, n):
            return False
    return _keeps_budgets(groups, chosen, direction)


@inlined
def _keeps_budgets(groups: Groups, chosen: Pool, direction: int) -> bool:
    """Those of the users' powers; or of the RRHs' powers and their fronthaul rates."""
    problem = groups.problem
    for j in range(chosen.uses.shape[1]):
        budget = 1.0
        if is_row(chosen, j):
            row = problem.rows[j - chosen.gains.shape[1]]
            budget = row.budget if row.kind == RATE_LIMIT else np.inf
        used = 0.0
        for n in range(chosen.count.size):
            used += chosen.uses[n, j]
        if (j >= chosen.first_user) == direction and not used <= WITHIN * budget:
            return False
    return True


@inlined
def _reach_uplink(groups: Groups, chosen: Pool, n: int) -> bool:
    """Set the least powers that give the members their `snr`, if any are found.

    With the combiners fixed they solve a linear system, and the best combiners for those powers
    need no more. Where the system has no solution, each member answers the present noise.
    """
    members = groups.members[n]
    size = groups.sizes[n]
    powers = groups.beams.scratch[1]
    load_uplink_gains(groups, n, n)
    for j in range(size):
        members[j].power = minimum(members[j].power, 1.0)
    is_solved = is_settled = False
    for turn in range(_TURNS + 1):
        if not combine(groups, chosen, n, n):
            return False
        if is_settled or turn == _TURNS:
            break
        is_solved = is_settled = _solve_powers(groups, n, powers)
        for j in range(size):
            power = powers[j] if is_solved else members[j].snr * noise_of(groups, n, j)
            is_settled &= abs(power - members[j].power) <= _SETTLED * power
            members[j].power = minimum(power, _HOPELESS_POWER)
    for j in range(size):
        chosen.uses[n, chosen.first_user + members[j].user] = members[j].power
    uplink_value(groups, n)
    count_rates(groups, chosen, n)
    return is_solved


@inlined
def _solve_powers(groups: Groups, slot: int, powers: np.ndarray) -> bool:
    """Solve p_k = snr_k·(thermal_k + Σ_j coupling_kj·p_j) by elimination.

    The solution is not negative exactly if every pivot is positive, which is returned.
    """
    coupling = groups.beams.coupling
    matrix = groups.beams.factor
    size = groups.sizes[slot]
    for k in range(size):
        snr = groups.members[slot, k].snr
        powers[k] = snr * coupling[k, size]
        for j in range(size):
            matrix[k, j] = (j == k) - snr * coupling[k, j]
    for k in range(size):
        if not matrix[k, k] > 0.0:
            return False
        for i in range(size):
            if i != k:
                factor = matrix[i, k] / matrix[k, k]
                powers[i] -= factor * powers[k]
                for j in range(k + 1, size):
                    matrix[i, j] -= factor * matrix[k, j]
    for k in range(size):
        powers[k] /= matrix[k, k]
    return True
