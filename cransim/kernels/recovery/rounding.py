"""From time sharing to one option a subcarrier: rounding, then tabu search.

Both minimise a model of the loss against the dual bound at fixed prices: each chosen option's
shortfall, plus a penalty for each budget that is not used exactly.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.dual.newton import DualState
from cransim.kernels.problem import UP, Record
from cransim.kernels.subproblem.pool import Pool
from cransim.kernels.subproblem.pool_update import best_entry, jitter
from cransim.kernels.support.compiling import allocating, inlined, kernel
from cransim.kernels.support.simd import LANES, maximum, sum_lanes, vload, vstore, zeros

_MOVE = np.dtype([("n", "i8"), ("entry", "i8"), ("shortfall", "f8")])

# The rows of `TabuState.state`, each laid out like the prices.
_EXCESS = 0  # the use minus the budget
_PRICE = 1  # the price, or 0 if it is frozen
_SHAPE = 2  # power: how the penalty flattens; fronthaul: the penalty for one subcarrier too many
_CAP_SLOPE = 3  # power: the sum of the options' `cap_slope`, which the price leaves out


class TabuLimits(NamedTuple):
    max_shortfall: float  # options with a larger shortfall are left out
    patience: int  # steps without a gain before the search ends
    max_moves: int  # `max_shortfall` is lowered until at most this many moves are left


class TabuState(NamedTuple):
    choice: np.ndarray  # (N,) each subcarrier's chosen entry
    best: np.ndarray  # (N,) the choice with the lowest loss so far
    tabu_until: np.ndarray  # (N,) the step at which a subcarrier may change again
    moves: np.ndarray  # _MOVE
    state: np.ndarray  # (4, prices)


@allocating
def new_tabu(pool: Pool, dual: DualState) -> TabuState:
    size = pool.count.size
    return TabuState(
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.empty(pool.options.size, _MOVE),
        np.zeros((4, dual.prices.size)),
    )


@kernel
def round_shares(
    pool: Pool, dual: DualState, tabu: TabuState, unit: float, cut_loss: float
) -> None:
    """Set up the loss model, and choose options in turn so that the rounding errors cancel.

    `cut_loss` is the throughput lost by lowering a downlink's fronthaul load by one unit. Leaves
    each option's shortfall in its `scratch`.
    """
    state, row, width = tabu.state, pool.gains.shape[2], pool.uses.shape[2]
    for j in range(dual.prices.size):
        state[_EXCESS, j] = state[_SHAPE, j] = state[_CAP_SLOPE, j] = 0.0
        state[_PRICE, j] = dual.prices[j] if dual.budget[j] > 0.0 else 0.0
    for n in range(pool.count.size):
        best, shares = pool.options[n, best_entry(pool, n)], 0.0
        best.share = max(best.share, 0.01)
        for entry in range(pool.count[n]):
            shares += pool.options[n, entry].share
        for entry in range(pool.count[n]):
            option = pool.options[n, entry]
            option.scratch = best.value - option.value
            option.share /= shares
            _add_use(pool, state, n, entry, option.share)
            curvature = option.share * option.curvature
            for m in range(0, row, LANES):
                power = vload(pool.uses, (n, entry, m))
                sensitivity = power * (
                    2.0 * option.share + curvature * power * vload(dual.prices, m)
                )
                vstore(state, (_SHAPE, m), vload(state, (_SHAPE, m)) + sensitivity)
            if option.direction == UP:
                j = width + option.user
                state[_SHAPE, j] += curvature * option.power * option.power * dual.prices[j]
    for j in range(dual.prices.size):
        if row <= j < width:
            penalty = min(0.054 * unit, dual.prices[j] + 0.0066 * unit)
            if j >= 2 * row:
                penalty = abs(cut_loss - dual.prices[j]) + 0.01 * unit
            state[_SHAPE, j] = penalty if dual.budget[j] > 0.0 else 0.0
        else:
            elasticity = state[_SHAPE, j] / max(state[_EXCESS, j], 1e-300)
            state[_SHAPE, j] = max(2.0 * elasticity - 1.0, 0.8)
        state[_EXCESS, j] -= dual.budget[j] if row <= j < width else 1.0
    for n in range(pool.count.size):
        least, lowest = 0.0, np.inf
        for entry in range(pool.count[n]):
            _add_use(pool, state, n, entry, -pool.options[n, entry].share)
            least = max(least, 0.02 * pool.options[n, entry].share)
        for entry in range(pool.count[n]):
            option = pool.options[n, entry]
            if option.share >= least:
                loss = option.scratch + _user_change(state, width, option, 1.0)
                _add_use(pool, state, n, entry, 1.0)
                loss += _rrh_loss(pool, state, n, entry, entry)
                _add_use(pool, state, n, entry, -1.0)
                if not loss >= lowest:
                    tabu.choice[n], lowest = entry, loss
        _add_use(pool, state, n, tabu.choice[n], 1.0)


@kernel
def tabu_search(
    pool: Pool, dual: DualState, tabu: TabuState, limits: TabuLimits, unit: float
) -> None:
    """Tabu search from `tabu.choice`, which leaves its result in `tabu.best`.

    The search may exceed the fronthaul limits. While no move lowers the loss, the penalty of each
    RRH that is off its limit grows, which leads to chains of exchanges.
    """
    state, choice, row, width = tabu.state, tabu.choice, pool.gains.shape[2], pool.uses.shape[2]
    n_moves, shortfalls = _list_moves(pool, tabu, limits, unit), 0.0
    for n in range(pool.count.size):
        tabu.tabu_until[n] = 0
        shortfalls += pool.options[n, choice[n]].scratch
    lowest, patience, step = np.inf, limits.patience, 0
    while step < patience:
        step += 1
        user_loss = 0.0
        for j in range(width, state.shape[1]):
            user_loss += _user_loss(state, j, 0.0, 0.0)
        rrh_loss = _rrh_loss(pool, state, 0, 0, 0)
        loss = shortfalls + user_loss + rrh_loss
        for j in range(row, 2 * row):
            excess, price = state[_EXCESS, j], state[_PRICE, j]
            if excess > 0.5 and state[_SHAPE, j] > 0.0:  # about what the repair will cost
                loss += excess * (0.5 * price + 0.09 * unit - state[_SHAPE, j])
            elif excess < -0.5:
                loss -= excess * max(price - state[_SHAPE, j], 0.0)
        if loss < lowest - 1e-9 * unit:
            lowest, patience = loss, step + limits.patience
            for n in range(choice.size):
                tabu.best[n] = choice[n]
        chosen, change = -1, np.inf
        for i in range(n_moves):
            move = tabu.moves[i]
            n, old = move.n, choice[move.n]
            delta = move.shortfall - pool.options[n, old].scratch - rrh_loss
            if move.entry == old or tabu.tabu_until[n] > step or delta - user_loss >= change:
                continue
            delta += _rrh_loss(pool, state, n, old, move.entry)
            if delta - user_loss < change:
                delta += _users_change(
                    state, width, pool.options[n, old], pool.options[n, move.entry]
                )
                if delta < change:
                    chosen, change = i, delta
        if change >= 0.0:
            for j in range(row, 2 * row):
                excess = state[_EXCESS, j]
                if excess > 0.5 or (excess < -0.5 and state[_SHAPE, j] < state[_PRICE, j]):
                    state[_SHAPE, j] *= 1.7
                else:
                    state[_SHAPE, j] *= 0.99
        if chosen >= 0:
            n, entry = tabu.moves[chosen].n, tabu.moves[chosen].entry
            shortfalls += pool.options[n, entry].scratch - pool.options[n, choice[n]].scratch
            _add_use(pool, state, n, choice[n], -1.0)
            _add_use(pool, state, n, entry, 1.0)
            choice[n] = entry
            tabu.tabu_until[n] = step + 2 + (step * 0x9E3779B1 >> 16) % 4


@inlined
def _list_moves(pool: Pool, tabu: TabuState, limits: TabuLimits, unit: float) -> int:
    """List the options of least shortfall, on subcarriers with a choice. Returns their number."""
    max_shortfall = limits.max_shortfall
    while True:
        n_moves = -pool.count.size
        for n in range(pool.count.size):
            for entry in range(pool.count[n]):
                n_moves += _jittered_shortfall(pool, n, entry) < max_shortfall
        if n_moves <= limits.max_moves or max_shortfall < 1e-6 * unit:
            break
        max_shortfall *= 0.7
    n_moves = 0
    for n in range(pool.count.size):
        first = n_moves
        for entry in range(pool.count[n]):
            if _jittered_shortfall(pool, n, entry) < max_shortfall or entry == tabu.choice[n]:
                move = tabu.moves[n_moves]
                move.n, move.entry, move.shortfall = n, entry, pool.options[n, entry].scratch
                n_moves += 1
        if n_moves == first + 1:
            n_moves = first
    return n_moves


@inlined
def _jittered_shortfall(pool: Pool, n: int, entry: int) -> float:
    return pool.options[n, entry].scratch * jitter(n, pool.options[n, entry].key)


@inlined
def _add_use(pool: Pool, state: np.ndarray, n: int, entry: int, times: float) -> None:
    """Add an option's uses to the totals."""
    width, option = pool.uses.shape[2], pool.options[n, entry]
    for j in range(0, width, LANES):
        vstore(
            state,
            (_EXCESS, j),
            vload(state, (_EXCESS, j)) + times * vload(pool.uses, (n, entry, j)),
        )
    if option.direction == UP:
        state[_EXCESS, width + option.user] += times * option.power
        state[_CAP_SLOPE, width + option.user] += times * option.cap_slope
    elif option.cap_slope > 0.0:
        for m in range(0, pool.gains.shape[2], LANES):
            spent = vload(pool.uses, (n, entry, m)) * vload(state, (_PRICE, m))
            vstore(
                state,
                (_CAP_SLOPE, m),
                vload(state, (_CAP_SLOPE, m)) + times * option.cap_slope * spent,
            )


@inlined
def _rrh_loss(pool: Pool, state: np.ndarray, n: int, old: int, new: int) -> float:
    """The RRHs' penalties if subcarrier `n` changed from one entry to another.

    A power budget used to a share u costs μ(u − 1)²/(1 + shape·u): all of μ at u = 0, and the
    dual's own curvature near u = 1.
    """
    row, loss = pool.gains.shape[2], zeros()
    for m in range(0, row, LANES):
        taken, freed = vload(pool.uses, (n, new, m)), vload(pool.uses, (n, old, m))
        excess, price = vload(state, (_EXCESS, m)) + (taken - freed), vload(state, (_PRICE, m))
        cap_slope = taken * pool.options[n, new].cap_slope - freed * pool.options[n, old].cap_slope
        cap_slope = vload(state, (_CAP_SLOPE, m)) + price * cap_slope
        flat, span = 1.0 + vload(state, (_SHAPE, m)) * (excess + 1.0), 1.0 + 0.5 * excess
        loss += (price * excess * excess * span + cap_slope * flat * maximum(excess, 0.0)) / (
            flat * span
        )
    for j in range(row, 2 * row, LANES):
        change = vload(pool.uses, (n, new, j)) - vload(pool.uses, (n, old, j))
        excess, over = vload(state, (_EXCESS, j)) + change, vload(state, (_SHAPE, j))
        under = maximum(0.0 - over, 0.0 - vload(state, (_PRICE, j)))
        loss += maximum(excess * over, excess * under)
    for j in range(2 * row, pool.uses.shape[2], LANES):  # a spare rate is seldom put to use
        change = vload(pool.uses, (n, new, j)) - vload(pool.uses, (n, old, j))
        excess, over = vload(state, (_EXCESS, j)) + change, vload(state, (_SHAPE, j))
        loss += maximum(excess * over, 0.0 - excess * vload(state, (_PRICE, j)))
    return sum_lanes(loss)


@inlined
def _user_loss(state: np.ndarray, j: int, power: float, cap_slope: float) -> float:
    """A user's penalty with `power` more in use. Powers at their cap also lose `cap_slope`·ln u."""
    excess = state[_EXCESS, j] + power
    loss = state[_PRICE, j] * excess * excess / (1.0 + state[_SHAPE, j] * max(excess + 1.0, 0.0))
    if excess > 0.0 and state[_PRICE, j] > 0.0:
        loss += (state[_CAP_SLOPE, j] + cap_slope) * 2.0 * excess / (excess + 2.0)
    return loss


@inlined
def _user_change(state: np.ndarray, width: int, option: Record, times: float) -> float:
    if option.direction != UP:
        return 0.0
    j = width + option.user
    after = _user_loss(state, j, times * option.power, times * option.cap_slope)
    return after - _user_loss(state, j, 0.0, 0.0)


@inlined
def _users_change(state: np.ndarray, width: int, old: Record, new: Record) -> float:
    if old.direction == new.direction == UP and old.user == new.user:
        after = _user_loss(
            state, width + new.user, new.power - old.power, new.cap_slope - old.cap_slope
        )
        return after - _user_loss(state, width + new.user, 0.0, 0.0)
    return _user_change(state, width, old, -1.0) + _user_change(state, width, new, 1.0)
