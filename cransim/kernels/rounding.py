"""From time-sharing to one option a subcarrier: rounding, then tabu search.

Both work on a model of the loss against the dual bound at fixed prices: each chosen option's lag
behind its subcarrier's best, plus a penalty for each budget that is not used exactly.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.admission import best_slot, luck
from cransim.kernels.compiling import allocating, inlined, kernel
from cransim.kernels.lanes import LANES, add_up, load, maximum, store, zeros
from cransim.kernels.layout import UP, Pool, Record
from cransim.kernels.newton import Dual

_MOVE = np.dtype([("n", "i8"), ("slot", "i8"), ("lag", "f8")])

# The rows of `Tabu.state`, each laid out like the prices.
_EXCESS = 0  # use less budget
_WORTH = 1  # the price, or 0 if it is frozen
_SHAPE = 2  # power: how the penalty flattens; fronthaul: the penalty for one subcarrier too many
_EXTRA = 3  # power: the rate's slope in ln(power) that the price does not show


class Effort(NamedTuple):
    reach: float  # options that lag by more are left out
    patience: int  # steps without a gain before the search ends
    moves: int  # the reach is cut until at most this many are left


class Tabu(NamedTuple):
    choice: np.ndarray  # (N,) slots
    best: np.ndarray  # (N,) the choice with the lowest loss so far
    frozen_until: np.ndarray  # (N,) step numbers
    moves: np.ndarray  # _MOVE
    state: np.ndarray  # (4, prices)


@allocating
def new_tabu(pool: Pool, dual: Dual) -> Tabu:
    size = pool.count.size
    return Tabu(
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.empty(pool.options.size, _MOVE),
        np.zeros((4, dual.prices.size)),
    )


@kernel
def round_shares(pool: Pool, dual: Dual, tabu: Tabu, unit: float, cut: float) -> None:
    """Set up the loss model, and choose options in turn so that the rounding errors cancel.

    `cut` is what turning a downlink down by one unit of a meter loses. Leaves each option's lag
    in its `note`.
    """
    state, row, width = tabu.state, pool.gains.shape[2], pool.uses.shape[2]
    for j in range(dual.prices.size):
        state[_EXCESS, j] = state[_SHAPE, j] = state[_EXTRA, j] = 0.0
        state[_WORTH, j] = dual.prices[j] if dual.budget[j] > 0.0 else 0.0
    for n in range(pool.count.size):
        best, shares = pool.options[n, best_slot(pool, n)], 0.0
        best.share = max(best.share, 0.01)
        for slot in range(pool.count[n]):
            shares += pool.options[n, slot].share
        for slot in range(pool.count[n]):
            option = pool.options[n, slot]
            option.note = best.value - option.value
            option.share /= shares
            _take(pool, state, n, slot, option.share)
            bend = option.share * option.bend
            for m in range(0, row, LANES):
                power = load(pool.uses, (n, slot, m))
                give = power * (2.0 * option.share + bend * power * load(dual.prices, m))
                store(state, (_SHAPE, m), load(state, (_SHAPE, m)) + give)
            if option.direction == UP:
                j = width + option.user
                state[_SHAPE, j] += bend * option.power * option.power * dual.prices[j]
    for j in range(dual.prices.size):
        if row <= j < width:
            penalty = min(0.054 * unit, dual.prices[j] + 0.0066 * unit)
            if j >= 2 * row:
                penalty = abs(cut - dual.prices[j]) + 0.01 * unit
            state[_SHAPE, j] = penalty if dual.budget[j] > 0.0 else 0.0
        else:
            elasticity = state[_SHAPE, j] / max(state[_EXCESS, j], 1e-300)
            state[_SHAPE, j] = max(2.0 * elasticity - 1.0, 0.8)
        state[_EXCESS, j] -= dual.budget[j] if row <= j < width else 1.0
    for n in range(pool.count.size):
        least, lowest = 0.0, np.inf
        for slot in range(pool.count[n]):
            _take(pool, state, n, slot, -pool.options[n, slot].share)
            least = max(least, 0.02 * pool.options[n, slot].share)
        for slot in range(pool.count[n]):
            option = pool.options[n, slot]
            if option.share >= least:
                loss = option.note + _user_change(state, width, option, 1.0)
                _take(pool, state, n, slot, 1.0)
                loss += _rrh_loss(pool, state, n, slot, slot)
                _take(pool, state, n, slot, -1.0)
                if not loss >= lowest:
                    tabu.choice[n], lowest = slot, loss
        _take(pool, state, n, tabu.choice[n], 1.0)


@kernel
def improve(pool: Pool, dual: Dual, tabu: Tabu, effort: Effort, unit: float) -> None:
    """Tabu search from `tabu.choice`, which leaves its result in `tabu.best`.

    The search may overdraw the fronthaul. An RRH's penalty grows while the search is stuck with
    it off its limit, which drives chains of exchanges.
    """
    state, choice, row, width = tabu.state, tabu.choice, pool.gains.shape[2], pool.uses.shape[2]
    n_moves, lags = _list_moves(pool, tabu, effort, unit), 0.0
    for n in range(pool.count.size):
        tabu.frozen_until[n] = 0
        lags += pool.options[n, choice[n]].note
    lowest, patience, step = np.inf, effort.patience, 0
    while step < patience:
        step += 1
        users = 0.0
        for j in range(width, state.shape[1]):
            users += _user_loss(state, j, 0.0, 0.0)
        guide = _rrh_loss(pool, state, 0, 0, 0)
        loss = lags + users + guide
        for j in range(row, 2 * row):
            excess, worth = state[_EXCESS, j], state[_WORTH, j]
            if excess > 0.5 and state[_SHAPE, j] > 0.0:  # about what the repair will cost
                loss += excess * (0.5 * worth + 0.09 * unit - state[_SHAPE, j])
            elif excess < -0.5:
                loss -= excess * max(worth - state[_SHAPE, j], 0.0)
        if loss < lowest - 1e-9 * unit:
            lowest, patience = loss, step + effort.patience
            for n in range(choice.size):
                tabu.best[n] = choice[n]
        chosen, change = -1, np.inf
        for i in range(n_moves):
            move = tabu.moves[i]
            n, old = move.n, choice[move.n]
            delta = move.lag - pool.options[n, old].note - guide
            if move.slot == old or tabu.frozen_until[n] > step or delta - users >= change:
                continue
            delta += _rrh_loss(pool, state, n, old, move.slot)
            if delta - users < change:
                delta += _users_change(
                    state, width, pool.options[n, old], pool.options[n, move.slot]
                )
                if delta < change:
                    chosen, change = i, delta
        if change >= 0.0:
            for j in range(row, 2 * row):
                excess = state[_EXCESS, j]
                if excess > 0.5 or (excess < -0.5 and state[_SHAPE, j] < state[_WORTH, j]):
                    state[_SHAPE, j] *= 1.7
                else:
                    state[_SHAPE, j] *= 0.99
        if chosen >= 0:
            n, slot = tabu.moves[chosen].n, tabu.moves[chosen].slot
            lags += pool.options[n, slot].note - pool.options[n, choice[n]].note
            _take(pool, state, n, choice[n], -1.0)
            _take(pool, state, n, slot, 1.0)
            choice[n] = slot
            tabu.frozen_until[n] = step + 2 + (step * 0x9E3779B1 >> 16) % 4


@inlined
def _list_moves(pool: Pool, tabu: Tabu, effort: Effort, unit: float) -> int:
    """List the options that lag least, on subcarriers that have a choice. Returns their number."""
    reach = effort.reach
    while True:
        n_moves = -pool.count.size
        for n in range(pool.count.size):
            for slot in range(pool.count[n]):
                n_moves += _lag(pool, n, slot) < reach
        if n_moves <= effort.moves or reach < 1e-6 * unit:
            break
        reach *= 0.7
    n_moves = 0
    for n in range(pool.count.size):
        first = n_moves
        for slot in range(pool.count[n]):
            if _lag(pool, n, slot) < reach or slot == tabu.choice[n]:
                move = tabu.moves[n_moves]
                move.n, move.slot, move.lag = n, slot, pool.options[n, slot].note
                n_moves += 1
        if n_moves == first + 1:
            n_moves = first
    return n_moves


@inlined
def _lag(pool: Pool, n: int, slot: int) -> float:
    return pool.options[n, slot].note * luck(n, pool.options[n, slot].key)


@inlined
def _take(pool: Pool, state: np.ndarray, n: int, slot: int, times: float) -> None:
    """Add an option's uses to the totals."""
    width, option = pool.uses.shape[2], pool.options[n, slot]
    for j in range(0, width, LANES):
        store(
            state, (_EXCESS, j), load(state, (_EXCESS, j)) + times * load(pool.uses, (n, slot, j))
        )
    if option.direction == UP:
        state[_EXCESS, width + option.user] += times * option.power
        state[_EXTRA, width + option.user] += times * option.extra
    elif option.extra > 0.0:
        for m in range(0, pool.gains.shape[2], LANES):
            spent = load(pool.uses, (n, slot, m)) * load(state, (_WORTH, m))
            store(state, (_EXTRA, m), load(state, (_EXTRA, m)) + times * option.extra * spent)


@inlined
def _rrh_loss(pool: Pool, state: np.ndarray, n: int, old: int, new: int) -> float:
    """The RRHs' penalties if subcarrier `n` changed from one slot to another.

    A power budget used to a share u costs μ(u − 1)²/(1 + shape·u): all of μ at u = 0, and the
    dual's own curvature near u = 1.
    """
    row, loss = pool.gains.shape[2], zeros()
    for m in range(0, row, LANES):
        taken, freed = load(pool.uses, (n, new, m)), load(pool.uses, (n, old, m))
        excess, worth = load(state, (_EXCESS, m)) + (taken - freed), load(state, (_WORTH, m))
        extra = taken * pool.options[n, new].extra - freed * pool.options[n, old].extra
        extra = load(state, (_EXTRA, m)) + worth * extra
        flat, span = 1.0 + load(state, (_SHAPE, m)) * (excess + 1.0), 1.0 + 0.5 * excess
        loss += (worth * excess * excess * span + extra * flat * maximum(excess, 0.0)) / (
            flat * span
        )
    for j in range(row, 2 * row, LANES):
        change = load(pool.uses, (n, new, j)) - load(pool.uses, (n, old, j))
        excess, over = load(state, (_EXCESS, j)) + change, load(state, (_SHAPE, j))
        under = maximum(0.0 - over, 0.0 - load(state, (_WORTH, j)))
        loss += maximum(excess * over, excess * under)
    for j in range(2 * row, pool.uses.shape[2], LANES):  # a spare rate is seldom put to use
        change = load(pool.uses, (n, new, j)) - load(pool.uses, (n, old, j))
        excess, over = load(state, (_EXCESS, j)) + change, load(state, (_SHAPE, j))
        loss += maximum(excess * over, 0.0 - excess * load(state, (_WORTH, j)))
    return add_up(loss)


@inlined
def _user_loss(state: np.ndarray, j: int, power: float, extra: float) -> float:
    """A user's penalty with `power` more in use. Powers at their cap lose `extra`·ln u on top."""
    excess = state[_EXCESS, j] + power
    loss = state[_WORTH, j] * excess * excess / (1.0 + state[_SHAPE, j] * max(excess + 1.0, 0.0))
    if excess > 0.0 and state[_WORTH, j] > 0.0:
        loss += (state[_EXTRA, j] + extra) * 2.0 * excess / (excess + 2.0)
    return loss


@inlined
def _user_change(state: np.ndarray, width: int, option: Record, times: float) -> float:
    if option.direction != UP:
        return 0.0
    j = width + option.user
    after = _user_loss(state, j, times * option.power, times * option.extra)
    return after - _user_loss(state, j, 0.0, 0.0)


@inlined
def _users_change(state: np.ndarray, width: int, old: Record, new: Record) -> float:
    if old.direction == new.direction == UP and old.user == new.user:
        after = _user_loss(state, width + new.user, new.power - old.power, new.extra - old.extra)
        return after - _user_loss(state, width + new.user, 0.0, 0.0)
    return _user_change(state, width, old, -1.0) + _user_change(state, width, new, 1.0)
