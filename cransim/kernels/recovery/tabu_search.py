"""A local search on the loss model, which may not undo its latest moves.

A move gives one subcarrier another option. It is stored as the few budgets that it changes.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.pool.admission import jitter
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import Record
from cransim.kernels.recovery.loss_model import (
    CAP_SLOPE,
    EXCESS,
    PENALTY,
    PRICE,
    SLOPE,
    add_use,
    cap_slope,
    power_penalty,
    row_penalty,
)
from cransim.kernels.support.compiling import allocating, inlined, kernel, records
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.simd import maximum, minimum

# Tuning values. Losses are in units of `value_unit`.
_PENALTY_GROWTH = 2.0
_PENALTY_DECAY = 0.97
_SMALL_SPENDING = 0.002  # a move leaves out a change of power that costs less than this

_MOVE = records(
    slot="i8",
    n="i8",
    first="i4",  # the first move of its subcarrier
    n_rows="i4",  # its changes are first those of rows, then those of powers
    n_changes="i4",
    tabu_until="i4",  # the step at which it is allowed again
    shortfall="f8",  # less that of the present choice
)
_CHANGE = records(budget="i8", use="f8", cap_slope="f8")
_NEVER = 2**31 - 1


class TabuLimits(NamedTuple):
    max_shortfall: float  # options with a larger shortfall are left out
    max_moves: int  # `max_shortfall` is lowered until at most this many moves are left
    patience: int  # steps without a gain before the search ends
    enough: float  # a loss that ends the search
    repair_loss: float  # of taking an RRH off a subcarrier, beyond half its price
    unit: float  # the `value_unit`


@allocating
def tabu_search(
    pool: Pool, model: np.ndarray, choice: np.ndarray, limits: TabuLimits
) -> np.ndarray:
    """Search from the slots in `choice` (N,), and return those with the lowest loss."""
    max_shortfall, n_moves = _count_moves(pool, choice, limits)
    moves = np.empty(n_moves, _MOVE)
    changes = np.empty((n_moves, pool.uses.shape[1] + 2), _CHANGE)
    best = np.empty(choice.size, np.int64)
    _list_moves(pool, choice, max_shortfall, moves)
    _search(pool, model, choice, moves, changes, limits, best)
    return best


@kernel
def _search(
    pool: Pool,
    model: np.ndarray,
    choice: np.ndarray,
    moves: np.ndarray,
    changes: np.ndarray,
    limits: TabuLimits,
    best: np.ndarray,
) -> None:
    """The search may exceed the rows' limits. While no move lowers the loss, the penalty of each
    count that is off its limit grows, which leads to chains of exchanges.
    """
    first_count = pool.gains.shape[1] + pool.uses_per_nat.shape[1]
    first_user = pool.first_user
    shortfalls = 0.0
    for n in range(choice.size):
        shortfalls += pool.options[choice[n]].shortfall
        best[n] = choice[n]
    lowest = np.inf
    patience = limits.patience
    step = 0
    stale = 0
    stale_end = moves.size
    while step < patience and not is_interrupted_at(step, moves.size):
        step += 1
        row_loss, power_loss, repair_loss = _penalties(pool, model, limits.repair_loss)
        loss = shortfalls + row_loss + power_loss + repair_loss
        if loss < lowest - 1e-9 * limits.unit:
            lowest = loss
            patience = step + limits.patience
            for i in range(moves.size):
                best[moves[i].n] = choice[moves[i].n]
            if loss <= limits.enough:
                return
        for i in range(stale, stale_end):
            _describe(
                pool, model, choice[moves[i].n], moves[i], changes[i], _SMALL_SPENDING * limits.unit
            )
        chosen = -1
        least = np.inf
        for i in range(moves.size):
            move = moves[i]
            change = move.shortfall
            if move.tabu_until > step or change - row_loss - power_loss >= least:
                continue
            for place in range(move.n_rows):
                j = changes[i, place].budget
                excess = model[EXCESS, j] + changes[i, place].use
                after = row_penalty(excess, model[PRICE, j], model[SLOPE, j], j < first_count)
                change += after - model[PENALTY, j]
            if change - power_loss >= least:
                continue
            for place in range(move.n_rows, move.n_changes):
                j = changes[i, place].budget
                excess = model[EXCESS, j] + changes[i, place].use
                slope = model[CAP_SLOPE, j] + changes[i, place].cap_slope
                after = power_penalty(excess, model[PRICE, j], slope)
                change += after - model[PENALTY, j]
            if change < least:
                chosen = i
                least = change
        if least >= 0.0:
            for j in range(first_count, first_user):
                excess = model[EXCESS, j]
                is_off = excess > 0.5 or (excess < -0.5 and model[SLOPE, j] < model[PRICE, j])
                model[SLOPE, j] *= _PENALTY_GROWTH if is_off else _PENALTY_DECAY
        stale = stale_end = 0
        if chosen >= 0:
            n = moves[chosen].n
            slot = moves[chosen].slot
            shortfalls += moves[chosen].shortfall
            add_use(pool, model, choice[n], -1.0)
            add_use(pool, model, slot, 1.0)
            choice[n] = slot
            stale = stale_end = moves[chosen].first
            while stale_end < moves.size and moves[stale_end].n == n:
                moves[stale_end].tabu_until = step + 2 + (step * 0x9E3779B1 >> 16) % 4
                stale_end += 1


@inlined
def _penalties(pool: Pool, model: np.ndarray, removal: float) -> tuple[float, float, float]:
    """Fill `PENALTY`. Returns the rows' and the powers' sums, and the repair's further loss."""
    first_row = pool.gains.shape[1]
    first_user = pool.first_user
    row_loss = power_loss = repair_loss = 0.0
    for j in range(model.shape[1]):
        excess = model[EXCESS, j]
        price = model[PRICE, j]
        if first_row <= j < first_user:
            slope = model[SLOPE, j]
            is_rate = j < first_row + pool.uses_per_nat.shape[1]
            model[PENALTY, j] = row_penalty(excess, price, slope, is_rate)
            row_loss += model[PENALTY, j]
            if not is_rate and slope > 0.0:
                repair_loss += maximum(excess, 0.0) * (0.5 * price + removal - slope)
                repair_loss -= minimum(excess, 0.0) * maximum(price - slope, 0.0)
        else:
            model[PENALTY, j] = power_penalty(excess, price, model[CAP_SLOPE, j])
            power_loss += model[PENALTY, j]
    return row_loss, power_loss, repair_loss


@inlined
def _describe(
    pool: Pool, model: np.ndarray, away: int, move: Record, changes: np.ndarray, small: float
) -> None:
    """List what a move changes, against its subcarrier's present slot `away`."""
    first_row = pool.gains.shape[1]
    first_user = pool.first_user
    to = move.slot
    new = pool.options[to]
    old = pool.options[away]
    count = 0
    move.shortfall = new.shortfall - old.shortfall
    if to == away:
        move.tabu_until = _NEVER
        return
    for j in range(first_row, first_user):
        changes[count].budget = j
        changes[count].use = pool.uses[to, j] - pool.uses[away, j]
        count += changes[count].use != 0.0
    move.n_rows = count
    for m in range(first_row):
        taken = pool.uses[to, m]
        freed = pool.uses[away, m]
        price = model[PRICE, m]
        if taken != freed and price > 0.0:
            slope = cap_slope(new, pool.gains[to, m], taken, price)
            slope -= cap_slope(old, pool.gains[away, m], freed, price)
            changes[count].budget = m
            changes[count].use = taken - freed
            changes[count].cap_slope = slope
            count += abs(taken - freed) * (price + model[CAP_SLOPE, m]) + abs(slope) > small
    for j in range(first_user, pool.uses.shape[1]):
        changes[count].budget = j
        changes[count].use = pool.uses[to, j] - pool.uses[away, j]
        changes[count].cap_slope = 0.0
        count += abs(changes[count].use) * model[PRICE, j] > small
    for option, sign in ((new, 1.0), (old, -1.0)):
        if option.power > 0.0:
            if sign < 0.0 and new.power > 0.0 and new.user == old.user:
                count -= 1
            else:
                changes[count].use = changes[count].cap_slope = 0.0
            changes[count].budget = first_user + option.user
            changes[count].use += sign * option.power
            changes[count].cap_slope += sign * option.cap_slope
            count += 1
    move.n_changes = count


@inlined
def _is_listed(pool: Pool, choice: np.ndarray, n: int, entry: int, max_shortfall: float) -> bool:
    slot = pool.slots[n, entry]
    option = pool.options[slot]
    return (
        slot == choice[n]
        or option.shortfall * jitter(n, option.members, option.key) < max_shortfall
    )


@inlined
def _n_listed(pool: Pool, choice: np.ndarray, n: int, max_shortfall: float) -> int:
    """How many of a subcarrier's options are moves; none if it has no choice."""
    count = 0
    if pool.count[n] > 1:
        for entry in range(pool.count[n]):
            count += _is_listed(pool, choice, n, entry, max_shortfall)
    return count if count > 1 else 0


@kernel
def _count_moves(pool: Pool, choice: np.ndarray, limits: TabuLimits) -> tuple[float, int]:
    """The largest shortfall that keeps to the limits, and the number of moves with it."""
    max_shortfall = limits.max_shortfall
    while True:
        n_moves = n_choices = 0
        for n in range(choice.size):
            count = _n_listed(pool, choice, n, max_shortfall)
            n_moves += count
            n_choices += count > 0
        if n_moves - n_choices <= limits.max_moves:
            return max_shortfall, n_moves
        if max_shortfall < 1e-6 * limits.unit:
            return max_shortfall, min(n_moves, 4 * limits.max_moves)
        max_shortfall *= max(min(limits.max_moves / (n_moves - n_choices), 0.7), 0.2)


@kernel
def _list_moves(pool: Pool, choice: np.ndarray, max_shortfall: float, moves: np.ndarray) -> None:
    count = 0
    for n in range(choice.size):
        first = count
        if _n_listed(pool, choice, n, max_shortfall):
            for entry in range(pool.count[n]):
                if count < moves.size and _is_listed(pool, choice, n, entry, max_shortfall):
                    move = moves[count]
                    move.n = n
                    move.slot = pool.slots[n, entry]
                    move.first = first
                    move.tabu_until = 0
                    count += 1
