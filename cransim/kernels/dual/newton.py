"""Minimising the dual function over the pool, by a primal-dual barrier method.

A subcarrier's maximum is smoothed to min over t of t − τ·Σ ln(t − value). The multipliers of that
barrier are the options' shares of the subcarrier's time.

The pool describes the dual function only near the prices at which it was built, the centre. Two
proximal terms keep the prices there: a logarithmic one, proximal_weight·budget·(θ − centre·ln θ),
and a quadratic one, quadratic_weight·(θ − centre)²/2.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import (
    LOAD_UNIT_NATS,
    UP,
    Problem,
    has_rate_limit,
    padded,
    price_offsets,
)
from cransim.kernels.subproblem.fronthaul_rate import snr_floor, total_rate_price
from cransim.kernels.subproblem.optimal_power import update_options
from cransim.kernels.subproblem.pool import Pool
from cransim.kernels.support.compiling import allocating, inlined, kernel, rate_limit_only
from cransim.kernels.support.linear_algebra import add_outer_products, solve_in_place
from cransim.kernels.support.logarithm import log
from cransim.kernels.support.simd import LANES, sum_lanes, vload, vstore, zeros

_BATCH = 64  # rows gathered for one rank-k update
_SHRINK = 0.05  # one step leaves at least this part of a price or a share, so both stay positive
_ARMIJO = 0.01  # a step must achieve this part of the decrease that it predicts
_LEAST_BACKTRACK, _MOST_BACKTRACK = 0.15, 0.5  # the factor on a rejected step's length
_LEAST_SHARE = 0.09  # of the central share: keeps a tracked share near the central path
_NEGLIGIBLE_SHARE = 0.01  # a downlink with no more time than this adds no curvature of its own
_RISE_DAMPING = 0.42  # holds a price's rise in one step to about (price + min_radius) / this


class DualState(NamedTuple):
    """The prices, and the working arrays of Newton's method."""

    prices: np.ndarray
    budget: np.ndarray  # the right side of each price's constraint; 0 freezes the price
    centre: np.ndarray  # the prices at which the pool was built
    quadratic_weight: np.ndarray  # of each price's quadratic proximal term
    gradient: np.ndarray
    step: np.ndarray
    scratch: np.ndarray
    column: np.ndarray  # of each price in the Hessian; -1 for a user without an uplink option
    hessian: np.ndarray
    rows: np.ndarray  # (2, rows, width + 1) covariance and curvature rows for `add_outer_products`


class Smoothing(NamedTuple):
    """The terms that are added to the pool's dual function."""

    tau: float  # the barrier's weight
    proximal_weight: float  # of the logarithmic proximal term
    min_radius: float  # the scale of a step for a price near 0


@allocating
def new_dual(problem: Problem, entries: int) -> DualState:
    width = price_offsets(problem)[1]
    size = width + problem.weight.shape[1]
    return DualState(
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size, np.int64),
        np.empty((size, padded(size))),
        np.empty((2, _BATCH + 2 * entries, width + 1)),
    )


@kernel
def minimise_over_pool(
    problem: Problem, pool: Pool, dual: DualState, smoothing: Smoothing, accuracy: float, steps: int
) -> float:
    """Take at most `steps` Newton steps, each with a backtracking line search.

    A step's decrement is the decrease that the gradient predicts for it. Stops once that is below
    `accuracy`, and returns the last one. The pool is left up to date with the prices.
    """
    prices, start = dual.prices, dual.scratch
    merit, decrement, length = np.inf, np.inf, 0.0
    while True:
        update_options(problem, pool, prices)
        trial = _smoothed_maxima(pool, smoothing.tau) + _price_terms(dual, smoothing)
        if length < 1e-12 or trial <= merit - _ARMIJO * length * decrement + 1e-13 * abs(merit):
            if steps == 0 or decrement < accuracy:
                return decrement
            steps -= 1
            merit, length = trial, 1.0
            decrement = _newton_step(dual, smoothing, _assemble(problem, pool, dual, smoothing.tau))
            if not 0.0 < decrement < np.inf:
                return 0.0
            _move_shares(pool, dual, smoothing.tau)
            for j in range(prices.size):
                start[j] = prices[j]
        else:
            parabola = 0.5 * length * decrement / (trial - merit + length * decrement)
            length *= (
                min(parabola, _MOST_BACKTRACK) if parabola > _LEAST_BACKTRACK else _LEAST_BACKTRACK
            )
        for j in range(prices.size):
            if dual.budget[j] > 0.0:
                prices[j] = max(start[j] + length * dual.step[j], _SHRINK * start[j], 1e-100)


@inlined
def _smoothed_maxima(pool: Pool, tau: float) -> float:
    """The sum of the subcarriers' smoothed maxima. Sets every option's central share."""
    total, product = 0.0, 1.0
    for n in range(pool.count.size):
        row, count, best = pool.options[n], pool.count[n], -np.inf
        for entry in range(count):
            best = max(best, row[entry].value)
        # Solve Σ τ/(t − value) = 1 for offset = t − best. The sum's reciprocal is nearly linear.
        offset = tau
        while True:
            first = second = 0.0
            for entry in range(count):
                share = row[entry].central_share = tau / (best - row[entry].value + offset)
                first += share
                second += share * share
            rest = (first - 1.0) / second
            if not first > 1.05:
                break
            offset += tau * first * rest
        total += best + offset - 0.5 * tau * rest * (first - 1.0)
        for entry in range(count):
            product *= row[entry].central_share
            row[entry].central_share -= rest * row[entry].central_share ** 2
            if product < 1e-150:
                total += tau * log(product)
                product = 1.0
    return total + tau * log(product)


@inlined
def _price_terms(dual: DualState, smoothing: Smoothing) -> float:
    """Σ budget·θ, the barrier that keeps the prices positive, and the proximal terms."""
    total = 0.0
    for j in range(dual.prices.size):
        if dual.budget[j] > 0.0:
            price, centre = dual.prices[j], dual.centre[j]
            log_weight = smoothing.proximal_weight * dual.budget[j]
            barrier_weight = smoothing.tau + log_weight * centre
            total += (dual.budget[j] + log_weight) * price - barrier_weight * log(price)
            total += 0.5 * dual.quadratic_weight[j] * (price - centre) ** 2
    return total


@inlined
def _assemble(problem: Problem, pool: Pool, dual: DualState, tau: float) -> int:
    """The options' part of the gradient and Hessian. Returns the Hessian's size.

    A subcarrier adds each option's own curvature, and the covariance of the options' uses under
    the weights coupling = share/(t − value). The users' rows are filled in the lower triangle.
    """
    gradient, hessian, mean, rows = dual.gradient, dual.hessian, dual.scratch, dual.rows
    uses, n_powers, width = pool.uses, pool.gains.shape[2], pool.uses.shape[2]
    for j in range(gradient.size):
        gradient[j] = mean[j] = 0.0
        dual.column[j] = j if j < width else -1
    for i in range(width):
        for j in range(0, width, LANES):
            vstore(hessian, (i, j), 0.0)
    size, n_covariance, n_curvature = width, 0, 0
    for n in range(pool.count.size):
        row, count, shares = pool.options[n], pool.count[n], 0.0
        for entry in range(count):
            share, central_share = row[entry].share, row[entry].central_share
            row[entry].share = (
                max(share, _LEAST_SHARE * central_share) if share > 0.0 else central_share
            )
            shares += row[entry].share
        normal, coupling_sum, uplinks = 1.0 / shares, 0.0, False
        for entry in range(count):
            option = row[entry]
            option.share *= normal
            coupling = option.share * option.central_share * (1.0 / tau)
            part = coupling / (coupling_sum + coupling)
            for j in range(0, width, LANES):  # Welford's update of the mean and covariance
                use = vload(uses, (n, entry, j))
                vstore(gradient, j, vload(gradient, j) - option.central_share * use)
                vstore(rows, (0, n_covariance, j), use - vload(mean, j))
                vstore(mean, j, vload(mean, j) * (1.0 - part) + part * use)
            rows[0, n_covariance, width] = coupling_sum * part
            n_covariance += entry > 0
            coupling_sum += coupling
            for m in range(0, n_powers, LANES):
                vstore(rows, (1, n_curvature, m), vload(uses, (n, entry, m)))
            rows[1, n_curvature, width] = option.central_share * option.curvature
            n_curvature += (option.direction != UP) & (option.central_share > _NEGLIGIBLE_SHARE)
            uplinks |= option.power > 0.0
        if has_rate_limit(problem):
            n_covariance = int(_add_rate_rows(problem, pool, dual, n, n_covariance))
        if uplinks:
            size = _assemble_users(pool, dual, n, size, tau, coupling_sum)
        if max(n_covariance, n_curvature) >= _BATCH or n == pool.count.size - 1:
            add_outer_products(hessian, rows[0], n_covariance, width)
            add_outer_products(hessian, rows[1], n_curvature, n_powers)
            n_covariance = n_curvature = 0
    for m in range(n_powers):
        hessian[m, m] -= 2.0 * gradient[m] / dual.prices[m]
    for i in range(width, size):
        for j in range(i):
            hessian[j, i] = hessian[i, j]
    return size


@rate_limit_only
def _add_rate_rows(problem: Problem, pool: Pool, dual: DualState, n: int, count: int) -> int:
    """The curvature of downlinks under a rate limit, whose rates depend on both μ and ξ."""
    (row, width), prices, rows = price_offsets(problem), dual.prices, dual.rows[0]
    for entry in range(pool.count[n]):
        option = pool.options[n, entry]
        if option.direction == UP or option.central_share <= _NEGLIGIBLE_SHARE:
            continue
        rate_price = total_rate_price(pool, n, entry, prices)
        net_weight = option.weight - rate_price / LOAD_UNIT_NATS
        level = net_weight * option.total
        floor = snr_floor(problem, pool, n, entry) if rate_price > 0.0 else 0.0
        if floor < level - 1.0 < option.peak_snr:
            for m in range(row):
                rows[count, m] = pool.uses[n, entry, m] * level / (level - 1.0)
                rows[count, row + m] = 0.0
                rows[count, 2 * row + m] = (pool.gains[n, entry, m] > 0.0) / LOAD_UNIT_NATS
            rows[count, width] = option.central_share / net_weight
            count += 1
    return count


@inlined
def _assemble_users(
    pool: Pool, dual: DualState, n: int, size: int, tau: float, coupling_sum: float
) -> int:
    """One subcarrier's part of the users' rows, given the mean use in `dual.scratch`.

    An option's `scratch` holds its coupling times its power.
    """
    hessian, row, width = dual.hessian, pool.options[n], pool.uses.shape[2]
    for entry in range(pool.count[n]):
        option = row[entry]
        if option.power == 0.0:
            continue
        price = width + option.user
        if dual.column[price] < 0:
            dual.column[price] = size
            for j in range(0, size + 1, LANES):
                vstore(hessian, (size, j), 0.0)
            size += 1
        i = dual.column[price]
        dual.gradient[price] -= option.central_share * option.power
        coupled_power = option.scratch = (
            option.share * option.central_share * (1.0 / tau) * option.power
        )
        for j in range(0, width, LANES):
            deviation = vload(pool.uses, (n, entry, j)) - vload(dual.scratch, j)
            vstore(hessian, (i, j), vload(hessian, (i, j)) + coupled_power * deviation)
        part = coupled_power / coupling_sum
        hessian[i, i] += coupled_power * (option.power - part)
        hessian[i, i] += option.central_share * option.curvature * option.power * option.power
        for earlier in range(entry):
            other = row[earlier]
            if other.power > 0.0:
                j = dual.column[width + other.user]
                hessian[max(i, j), min(i, j)] -= part * other.scratch * (2.0 if i == j else 1.0)
    return size


@inlined
def _newton_step(dual: DualState, smoothing: Smoothing, size: int) -> float:
    """Add each price's own terms and solve for the step. Returns its decrement."""
    gradient, step, solution = dual.gradient, dual.step, dual.scratch
    for j in range(gradient.size):
        curvature = np.inf
        if dual.budget[j] > 0.0:
            price, centre = dual.prices[j], dual.centre[j]
            log_weight = smoothing.proximal_weight * dual.budget[j]
            quadratic_weight = dual.quadratic_weight[j]
            barrier = (smoothing.tau + log_weight * centre) / price
            slack = gradient[j] + dual.budget[j] + log_weight + quadratic_weight * (price - centre)
            gradient[j] = slack - barrier
            curvature = quadratic_weight + max(slack, barrier) / price
            curvature += _RISE_DAMPING * max(-gradient[j], 0.0) / (price + smoothing.min_radius)
        step[j] = -gradient[j] / curvature
        i = dual.column[j]
        if i >= 0:
            dual.hessian[i, i] += curvature
            solution[i] = -gradient[j]
    solve_in_place(dual.hessian, solution, size)
    decrement = 0.0
    for j in range(gradient.size):
        if dual.column[j] >= 0:
            step[j] = solution[dual.column[j]]
        decrement -= gradient[j] * step[j]
    return decrement


@inlined
def _move_shares(pool: Pool, dual: DualState, tau: float) -> None:
    """Update the time shares for the step. An option's `scratch` holds the drop in its value."""
    width = pool.uses.shape[2]
    for n in range(pool.count.size):
        row, count = pool.options[n], pool.count[n]
        coupling_sum = mean = 0.0
        for entry in range(count):
            option, value_drop = row[entry], zeros()
            for j in range(0, width, LANES):
                value_drop += vload(pool.uses, (n, entry, j)) * vload(dual.step, j)
            option.scratch = sum_lanes(value_drop) + option.power * dual.step[width + option.user]
            coupling_sum += option.share * option.central_share
            mean += option.share * option.central_share * option.scratch
        mean /= coupling_sum
        for entry in range(count):
            option = row[entry]
            change = option.share * (option.scratch - mean) * (1.0 / tau)
            share = option.central_share * (1.0 - change)
            option.share = min(max(share, _SHRINK * option.share), 1.0)
