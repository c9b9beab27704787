"""Minimising the dual function over the pool, by a primal-dual barrier method.

A subcarrier's maximum is smoothed to min over t of t − τ·Σ ln(t − value). The multipliers of that
barrier are the options' shares of the subcarrier's time. A pull towards the prices at which the
pool was built keeps the step where the pool can be trusted.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.compiling import allocating, inlined, kernel, metered_only
from cransim.kernels.lanes import LANES, add_up, load, store, zeros
from cransim.kernels.layout import METER_NATS, UP, Pool, Problem, is_metered, padded, price_offsets
from cransim.kernels.linear import add_outer_products, solve_in_place
from cransim.kernels.logarithm import log
from cransim.kernels.meter import least_snr, total_toll
from cransim.kernels.options import update

_BATCH = 64  # rows gathered for one rank-k update
_SHRINK = 0.05  # one step leaves at least this part of a price or a share


class Dual(NamedTuple):
    """The prices and the room to improve them."""

    prices: np.ndarray
    budget: np.ndarray  # 0 freezes the price
    anchor: np.ndarray  # the prices at which the pool was built
    spring: np.ndarray  # the stiffness of each price's tie to its anchor
    gradient: np.ndarray
    step: np.ndarray
    scratch: np.ndarray
    column: np.ndarray  # of each price in the Hessian; -1 for a user without an uplink option
    hessian: np.ndarray
    rows: np.ndarray  # (2, rows, width + 1) waiting for `add_outer_products`


class Smoothing(NamedTuple):
    tau: float
    pull: float  # towards the anchor: moving a price by its own size costs about pull·budget·θ/2
    reach: float  # how far any price can move on the pool's word, however small it is


@allocating
def new_dual(problem: Problem, slots: int) -> Dual:
    width = price_offsets(problem)[1]
    size = width + problem.weight.shape[1]
    return Dual(
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size, np.int64),
        np.empty((size, padded(size))),
        np.empty((2, _BATCH + 2 * slots, width + 1)),
    )


@kernel
def minimise(
    problem: Problem, pool: Pool, dual: Dual, smoothing: Smoothing, accuracy: float, steps: int
) -> float:
    """Take Newton steps until one promises less than `accuracy`. Returns the last promise.

    The pool is left up to date with the prices.
    """
    prices, start = dual.prices, dual.scratch
    merit, promise, length = np.inf, np.inf, 0.0
    while True:
        update(problem, pool, prices)
        trial = _smoothed_maxima(pool, smoothing.tau) + _price_terms(dual, smoothing)
        if length < 1e-12 or trial <= merit - 0.01 * length * promise + 1e-13 * abs(merit):
            if steps == 0 or promise < accuracy:
                return promise
            steps -= 1
            merit, length = trial, 1.0
            promise = _direction(dual, smoothing, _assemble(problem, pool, dual, smoothing.tau))
            if not 0.0 < promise < np.inf:
                return 0.0
            _move_shares(pool, dual, smoothing.tau)
            for j in range(prices.size):
                start[j] = prices[j]
        else:
            parabola = 0.5 * length * promise / (trial - merit + length * promise)
            length *= min(parabola, 0.5) if parabola > 0.15 else 0.15
        for j in range(prices.size):
            if dual.budget[j] > 0.0:
                prices[j] = max(start[j] + length * dual.step[j], _SHRINK * start[j], 1e-100)


@inlined
def _smoothed_maxima(pool: Pool, tau: float) -> float:
    """Their sum over the subcarriers. Sets every option's central share."""
    total, product = 0.0, 1.0
    for n in range(pool.count.size):
        row, count, best = pool.options[n], pool.count[n], -np.inf
        for slot in range(count):
            best = max(best, row[slot].value)
        lift = tau  # t − best, from Σ τ/(t − value) = 1, whose reciprocal is nearly linear in t
        while True:
            first = second = 0.0
            for slot in range(count):
                share = row[slot].central = tau / (best - row[slot].value + lift)
                first += share
                second += share * share
            rest = (first - 1.0) / second
            if not first > 1.05:
                break
            lift += tau * first * rest
        total += best + lift - 0.5 * tau * rest * (first - 1.0)
        for slot in range(count):
            product *= row[slot].central
            row[slot].central -= rest * row[slot].central ** 2
            if product < 1e-150:
                total += tau * log(product)
                product = 1.0
    return total + tau * log(product)


@inlined
def _price_terms(dual: Dual, smoothing: Smoothing) -> float:
    """The budgets' worth, the barrier that keeps the prices positive, and the pull."""
    total = 0.0
    for j in range(dual.prices.size):
        if dual.budget[j] > 0.0:
            price, anchor = dual.prices[j], dual.anchor[j]
            pull = smoothing.pull * dual.budget[j]
            total += (dual.budget[j] + pull) * price - (smoothing.tau + pull * anchor) * log(price)
            total += 0.5 * dual.spring[j] * (price - anchor) ** 2
    return total


@inlined
def _assemble(problem: Problem, pool: Pool, dual: Dual, tau: float) -> int:
    """The options' part of the gradient and Hessian. Returns the Hessian's size.

    A subcarrier adds each option's own curvature, and the covariance of the options' uses under
    the weights share/(t − value). The users' rows are filled in the lower triangle.
    """
    gradient, hessian, mean, rows = dual.gradient, dual.hessian, dual.scratch, dual.rows
    uses, powers, width = pool.uses, pool.gains.shape[2], pool.uses.shape[2]
    for j in range(gradient.size):
        gradient[j] = mean[j] = 0.0
        dual.column[j] = j if j < width else -1
    for i in range(width):
        for j in range(0, width, LANES):
            store(hessian, (i, j), 0.0)
    size, spreads, bends = width, 0, 0
    for n in range(pool.count.size):
        row, count, shares = pool.options[n], pool.count[n], 0.0
        for slot in range(count):
            share, central = row[slot].share, row[slot].central
            row[slot].share = max(share, 0.09 * central) if share > 0.0 else central
            shares += row[slot].share
        normal, stiffness, uplinks = 1.0 / shares, 0.0, False
        for slot in range(count):
            option = row[slot]
            option.share *= normal
            spring = option.share * option.central * (1.0 / tau)
            part = spring / (stiffness + spring)
            for j in range(0, width, LANES):  # Welford's update of the mean and covariance
                use = load(uses, (n, slot, j))
                store(gradient, j, load(gradient, j) - option.central * use)
                store(rows, (0, spreads, j), use - load(mean, j))
                store(mean, j, load(mean, j) * (1.0 - part) + part * use)
            rows[0, spreads, width] = stiffness * part
            spreads += slot > 0
            stiffness += spring
            for m in range(0, powers, LANES):
                store(rows, (1, bends, m), load(uses, (n, slot, m)))
            rows[1, bends, width] = option.central * option.bend
            bends += (option.direction != UP) & (option.central > 0.01)
            uplinks |= option.power > 0.0
        if is_metered(problem):
            spreads = int(_add_rate_rows(problem, pool, dual, n, spreads))
        if uplinks:
            size = _assemble_users(pool, dual, n, size, tau, stiffness)
        if max(spreads, bends) >= _BATCH or n == pool.count.size - 1:
            add_outer_products(hessian, rows[0], spreads, width)
            add_outer_products(hessian, rows[1], bends, powers)
            spreads = bends = 0
    for m in range(powers):
        hessian[m, m] -= 2.0 * gradient[m] / dual.prices[m]
    for i in range(width, size):
        for j in range(i):
            hessian[j, i] = hessian[i, j]
    return size


@metered_only
def _add_rate_rows(problem: Problem, pool: Pool, dual: Dual, n: int, count: int) -> int:
    """The curvature from metered downlinks, whose rates yield to both μ and ξ."""
    (row, width), prices, rows = price_offsets(problem), dual.prices, dual.rows[0]
    for slot in range(pool.count[n]):
        option = pool.options[n, slot]
        if option.direction == UP or option.central <= 0.01:
            continue
        toll = total_toll(pool, n, slot, prices)
        net = option.weight - toll / METER_NATS
        level = net * option.total
        if (least_snr(pool, n, slot) if toll > 0.0 else 0.0) < level - 1.0 < option.peak:
            for m in range(row):
                rows[count, m] = pool.uses[n, slot, m] * level / (level - 1.0)
                rows[count, row + m] = 0.0
                rows[count, 2 * row + m] = (pool.gains[n, slot, m] > 0.0) / METER_NATS
            rows[count, width] = option.central / net
            count += 1
    return count


@inlined
def _assemble_users(pool: Pool, dual: Dual, n: int, size: int, tau: float, stiffness: float) -> int:
    """One subcarrier's part of the users' rows, given the mean use in `scratch`."""
    hessian, row, width = dual.hessian, pool.options[n], pool.uses.shape[2]
    for slot in range(pool.count[n]):
        option = row[slot]
        if option.power == 0.0:
            continue
        price = width + option.user
        if dual.column[price] < 0:
            dual.column[price] = size
            for j in range(0, size + 1, LANES):
                store(hessian, (size, j), 0.0)
            size += 1
        i = dual.column[price]
        dual.gradient[price] -= option.central * option.power
        pulled = option.note = option.share * option.central * (1.0 / tau) * option.power
        for j in range(0, width, LANES):
            apart = load(pool.uses, (n, slot, j)) - load(dual.scratch, j)
            store(hessian, (i, j), load(hessian, (i, j)) + pulled * apart)
        part = pulled / stiffness
        hessian[i, i] += pulled * (option.power - part)
        hessian[i, i] += option.central * option.bend * option.power * option.power
        for earlier in range(slot):
            other = row[earlier]
            if other.power > 0.0:
                j = dual.column[width + other.user]
                hessian[max(i, j), min(i, j)] -= part * other.note * (2.0 if i == j else 1.0)
    return size


@inlined
def _direction(dual: Dual, smoothing: Smoothing, size: int) -> float:
    """Add each price's own terms and solve for the step. Returns the decrease that it promises."""
    gradient, step, solution = dual.gradient, dual.step, dual.scratch
    for j in range(gradient.size):
        curvature = np.inf
        if dual.budget[j] > 0.0:
            price, anchor = dual.prices[j], dual.anchor[j]
            pull = smoothing.pull * dual.budget[j]
            spring = dual.spring[j]
            barrier = (smoothing.tau + pull * anchor) / price
            spare = gradient[j] + dual.budget[j] + pull + spring * (price - anchor)
            gradient[j] = spare - barrier
            curvature = spring + max(spare, barrier) / price
            # A price that wants to rise is held to about its own size.
            curvature += 0.42 * max(-gradient[j], 0.0) / (price + smoothing.reach)
        step[j] = -gradient[j] / curvature
        i = dual.column[j]
        if i >= 0:
            dual.hessian[i, i] += curvature
            solution[i] = -gradient[j]
    solve_in_place(dual.hessian, solution, size)
    promise = 0.0
    for j in range(gradient.size):
        if dual.column[j] >= 0:
            step[j] = solution[dual.column[j]]
        promise -= gradient[j] * step[j]
    return promise


@inlined
def _move_shares(pool: Pool, dual: Dual, tau: float) -> None:
    """The shares' half of the primal-dual step."""
    width = pool.uses.shape[2]
    for n in range(pool.count.size):
        row, count = pool.options[n], pool.count[n]
        stiffness = mean = 0.0
        for slot in range(count):
            option, falls = row[slot], zeros()
            for j in range(0, width, LANES):
                falls += load(pool.uses, (n, slot, j)) * load(dual.step, j)
            option.note = add_up(falls) + option.power * dual.step[width + option.user]
            stiffness += option.share * option.central
            mean += option.share * option.central * option.note
        mean /= stiffness
        for slot in range(count):
            option = row[slot]
            share = option.central * (1.0 - option.share * (option.note - mean) * (1.0 / tau))
            option.share = min(max(share, _SHRINK * option.share), 1.0)
