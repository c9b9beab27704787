"""The first prices for groups: those for single users, scaled by what a few subcarriers show."""

import numpy as np

from cransim.kernels.families.zero_forcing.beams import set_profits
from cransim.kernels.families.zero_forcing.options import TRIAL, spare_slot
from cransim.kernels.families.zero_forcing.pricing.greedy import ANYONE, choose_greedily, reaches
from cransim.kernels.families.zero_forcing.pricing.user_search import load_subcarrier
from cransim.kernels.families.zero_forcing.state import Groups, load_channels, set_tariff
from cransim.kernels.pool.options import Pool, is_row
from cransim.kernels.prices import DualState, price_offsets
from cransim.kernels.problem import SUBCARRIER_LIMIT
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.simd import maximum, minimum

_PRICE_FLOOR = 1e-9  # of a power's guessed price; a wider range of prices would lose digits

# Tuning values.
_SAMPLES = 8
_SPREAD_PER_USER = 0.3  # in nats: how far the fees differ, where those for single users differ much
_HIGH_CAP = 20.0  # in nats
_LEAST_PART = 0.01  # of the guess for single users
_TOWARDS_LOSS = 0.4  # from what one more RRH adds, towards what one fewer loses
_WHOLE = 0.02


@kernel
def set_up(groups: Groups, pool: Pool, dual: DualState, _: np.ndarray, is_warm: bool) -> None:
    load_channels(groups)
    _scale_power_prices(groups, pool, dual)
    if not is_warm:
        _guess_fees(groups, pool, dual)


@inlined
def _scale_power_prices(groups: Groups, pool: Pool, dual: DualState) -> None:
    """Raise them by a group's size, unless the SNR is low, and put a floor under them.

    The floor acts as a cost. The passes add back what that takes from the dual function.
    """
    problem = groups.problem
    now = groups.progress[0]
    antennas = 0.0
    _, n_rrhs, n_antennas, n_subcarriers = problem.family.dl.shape
    for m in range(n_rrhs):
        antennas += n_antennas * problem.rrhs[m].capacity / n_subcarriers
    size = minimum(antennas, groups.tree.nodes.size)
    now.offset = 0.0
    size = maximum(size, min(n_antennas, groups.tree.nodes.size))
    for j in range(dual.prices.size):
        term = dual.terms[j]
        price = dual.prices[j]
        if term.scale > 0.0 and not is_row(pool, j):
            multiplier = (price - term.cost) * (1.0 + (size - 1.0) * minimum(price, 1.0))
            floor = maximum(_PRICE_FLOOR * price - term.cost, 0.0)
            term.cost += floor
            now.offset += floor
            dual.prices[j] = term.cost + multiplier


@inlined
def _guess_fees(groups: Groups, pool: Pool, dual: DualState) -> None:
    """Shift the guesses of ν to what one RRH is worth to a set of the usual size.

    The greedy scheme needs this where C is scarce.
    """
    problem = groups.problem
    n_subcarriers = pool.count.size
    first_row = price_offsets(problem)[0]
    set_size = mean = count = level = 0.0
    for m in range(problem.rrhs.size):
        set_size += problem.rrhs[m].capacity / n_subcarriers
    for j in range(problem.rows.size):
        if problem.rows[j].kind == SUBCARRIER_LIMIT and dual.terms[first_row + j].scale > 0.0:
            mean += dual.prices[first_row + j]
            count += 1.0
    if count == 0.0:
        return
    set_tariff(groups, dual.prices)
    samples = min(_SAMPLES, n_subcarriers)
    for sample in range(samples):
        best = own = 0.0
        for direction in range(2):
            if load_subcarrier(groups, sample * n_subcarriers // samples, direction):
                value, worth = _worth_of_an_rrh(groups, pool, set_size)
                if value > best:
                    best = value
                    own = worth
        level += own / samples
    mean = mean / count
    spread = minimum(level, _SPREAD_PER_USER * groups.tree.nodes.size)
    if groups.progress[0].max_rate < _HIGH_CAP:  # all RRHs are then worth about the same
        spread = 0.0
    for j in range(problem.rows.size):
        term = dual.terms[first_row + j]
        if problem.rows[j].kind == SUBCARRIER_LIMIT and term.scale > 0.0:
            price = level + spread * (dual.prices[first_row + j] / mean - 1.0)
            dual.prices[first_row + j] = maximum(
                price, term.cost + _LEAST_PART * dual.prices[first_row + j]
            )


@inlined
def _worth_of_an_rrh(groups: Groups, pool: Pool, set_size: float) -> tuple[float, float]:
    """Drop the least useful RRH again and again. Returns the value at about `set_size` RRHs, and
    the loss from one RRH there.
    """
    trial = spare_slot(pool, TRIAL)
    n_rrhs = groups.problem.rrhs.size
    size = 0
    for m in range(pool.gains.shape[1]):
        pool.gains[trial, m] = m < n_rrhs and reaches(groups, m)
        size += pool.gains[trial, m] > 0.0
    value = before = worth = 0.0
    is_whole = abs(set_size - np.rint(set_size)) < _WHOLE
    first = size
    while True:
        choose_greedily(groups, pool, ANYONE)
        before = value
        value = pool.options[trial].total
        loss = maximum(before - value, 0.0) if size < first else 0.0
        if size < set_size - _WHOLE or size == 0 or is_interrupted():
            return before, worth + _TOWARDS_LOSS * (loss - worth) if is_whole and size else loss
        worth = loss
        weakest = -1
        profit = groups.beams.profit
        set_profits(groups, pool, trial)
        for m in range(n_rrhs):
            if pool.gains[trial, m] > 0.0 and (weakest < 0 or profit[m] < profit[weakest]):
                weakest = m
        pool.gains[trial, weakest] = 0.0
        size -= 1
