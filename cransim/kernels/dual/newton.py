"""Minimising the dual function over the pool, by a primal-dual barrier method.

A subcarrier's maximum is smoothed to min over t of t − τ·Σ ln(t − value). The multipliers of that
barrier are the options' shares of the subcarrier's time.

The pool describes the dual function only near the prices at which it was built, the centre. Two
proximal terms keep the prices there: a logarithmic one, proximal_weight·scale·(θ − centre·ln θ),
and a quadratic one, quadratic_weight·(θ − centre)²/2. These terms and the barrier that keeps θ
positive act on a price's multiplier, which is what it has above its cost.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.dual.common_share import add_share_terms, share_value
from cransim.kernels.dual.twins import average_twins
from cransim.kernels.family import State, assemble, revalue
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.settings import AT_RISK, EVERY, Update
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.linear_algebra import solve_in_place
from cransim.kernels.support.logarithm import log
from cransim.kernels.support.simd import LANES, maximum, minimum, sum_lanes, vload, zeros

_SHRINK = 0.06  # one step leaves at least this part of a price or a share, so both stay positive
_ARMIJO = 0.01  # a step must achieve this part of the decrease that it predicts
_LEAST_BACKTRACK = 0.15  # the factor on a rejected step's length
_MOST_BACKTRACK = 0.5
_RISE_DAMPING = 0.35  # holds a price's rise in one step to about (price + min_radius) / this
_TWIN_SPRING = 1e5  # on the curvature: makes twins take the same step
LEAST_PRICE = 1e-100
_ABOVE_COST = 1 + 1e-14  # keeps a multiplier from being lost to rounding


class Smoothing(NamedTuple):
    """The terms that are added to the pool's dual function."""

    tau: float  # the barrier's weight
    proximal_weight: float  # of the logarithmic proximal term
    min_radius: float  # the scale of a step for a price near 0


class Effort(NamedTuple):
    accuracy: float  # stop after a step whose decrement is below this
    steps: int  # or after this many
    width: int  # the columns of `Pool.uses` from here on must be frozen
    most_decrease: float  # or once the value has fallen by this; the pool may lack options


@kernel
def minimise_over_pool(
    state: State, pool: Pool, dual: DualState, smoothing: Smoothing, effort: Effort
) -> float:
    """Take Newton steps, each with a backtracking line search.

    A step's decrement is the decrease that the gradient predicts for it, and the last one is
    returned. The options that are not new must be up to date with the prices, and all are left so.
    """
    prices = dual.prices
    terms = dual.terms
    steps = effort.steps
    merit = np.inf
    least_merit = -np.inf
    decrement = np.inf
    length = 0.0
    update = Update(0, pool.count.size, AT_RISK, smoothing.tau)
    while True:
        revalue(state, pool, prices, update)
        trial = _smoothed_maxima(pool, smoothing.tau) + _price_terms(dual, smoothing)
        if length < 1e-12 or trial <= merit - _ARMIJO * length * decrement + 1e-13 * abs(merit):
            if length == 0.0:
                least_merit = trial - effort.most_decrease
            if steps == 0 or decrement < effort.accuracy or trial < least_merit:
                return decrement
            steps -= 1
            merit = trial
            length = 1.0
            update = Update(0, pool.count.size, EVERY, floor_tau=0.0)
            size = assemble(state, pool, dual, smoothing.tau, effort.width)
            if dual.share_weight > 0.0:
                add_share_terms(dual)
            decrement = _newton_step(dual, smoothing, size)
            if not 0.0 < decrement < np.inf:
                return 0.0
            _move_shares(pool, dual, smoothing.tau, effort.width)
        else:
            parabola = 0.5 * length * decrement / (trial - merit + length * decrement)
            length *= minimum(maximum(parabola, _LEAST_BACKTRACK), _MOST_BACKTRACK)
        if is_interrupted_at(1, pool.count.size * prices.size):
            return 0.0
        for j in range(prices.size):
            if terms[j].scale > 0.0:
                start = terms[j].start
                set_multiplier(dual, j, maximum(start + length * dual.step[j], _SHRINK * start))


@inlined
def set_multiplier(dual: DualState, j: int, multiplier: float) -> None:
    cost = dual.terms[j].cost
    dual.prices[j] = maximum(cost + maximum(multiplier, LEAST_PRICE), _ABOVE_COST * cost)


@inlined
def _smoothed_maxima(pool: Pool, tau: float) -> float:
    """The sum of the subcarriers' smoothed maxima. Sets every option's central share."""
    total = 0.0
    product = 1.0
    options = pool.options
    slots = pool.slots
    for n in range(slots.shape[0]):
        count = pool.count[n]
        one = options[slots[n, 0]]
        if count == 1:
            one.central_share = one.share = 1.0
            total += one.value + tau
        elif count == 2:  # Σ τ/(t − value) = 1 is a quadratic equation
            other = options[slots[n, 1]]
            half = 0.5 * (one.value - other.value)
            root = np.sqrt(tau * tau + half * half)
            near = tau + tau * tau / (root + abs(half))  # t less the larger value
            smaller = tau / (near + 2.0 * abs(half))
            one.central_share = 1.0 - smaller if half > 0.0 else smaller
            other.central_share = smaller if half > 0.0 else 1.0 - smaller
            total += maximum(one.value, other.value) + near
            product *= smaller * (1.0 - smaller)
        else:
            best = one.value
            for entry in range(1, count):
                best = maximum(options[slots[n, entry]].value, best)
            offset = tau  # t − best. The sum's reciprocal is nearly linear in it.
            while True:
                first = second = 0.0
                for entry in range(count):
                    option = options[slots[n, entry]]
                    share = option.central_share = tau / (best - option.value + offset)
                    first += share
                    second += share * share
                rest = (first - 1.0) / second
                if not first > 1.05:
                    break
                offset += tau * first * rest
            total += best + offset - 0.5 * tau * rest * (first - 1.0)
            for entry in range(count):
                option = options[slots[n, entry]]
                product *= option.central_share
                option.central_share -= rest * option.central_share * option.central_share
                if product < 1e-150:
                    total += tau * log(product)
                    product = 1.0
        if product < 1e-150:
            total += tau * log(product)
            product = 1.0
    return total + tau * log(product)


@inlined
def _price_terms(dual: DualState, smoothing: Smoothing) -> float:
    """Σ budget·θ, the barrier that keeps the prices positive, and the proximal terms."""
    total = share_value(dual, dual.prices)
    for j in range(dual.prices.size):
        term = dual.terms[j]
        price = dual.prices[j] - term.cost
        if term.scale > 0.0:
            log_weight = smoothing.proximal_weight * term.scale
            barrier_weight = smoothing.tau + log_weight * term.centre
            total += (term.budget + log_weight) * price - barrier_weight * log(price)
            total += 0.5 * term.quadratic_weight * (price - term.centre) * (price - term.centre)
    return total


@inlined
def _newton_step(dual: DualState, smoothing: Smoothing, size: int) -> float:
    """Add each price's own terms and solve for the step. Returns its decrement."""
    gradient = dual.gradient
    step = dual.step
    solution = dual.scratch
    hessian = dual.hessian
    average_twins(gradient, dual)
    for i in range(size):
        solution[i] = 0.0
    for j in range(gradient.size):
        term = dual.terms[j]
        price = dual.prices[j] - term.cost
        curvature = np.inf
        term.start = price
        if term.scale > 0.0:
            log_weight = smoothing.proximal_weight * term.scale
            barrier = (smoothing.tau + log_weight * term.centre) / price
            slack = gradient[j] + term.budget + log_weight
            slack += term.quadratic_weight * (price - term.centre)
            gradient[j] = slack - barrier
            curvature = term.quadratic_weight + maximum(slack, barrier) / price
            curvature += _RISE_DAMPING * maximum(-gradient[j], 0.0) / (price + smoothing.min_radius)
        step[j] = -gradient[j] / curvature
        i = term.column
        leader = dual.terms[term.leader].column
        if leader >= 0:
            i = leader if i < 0 else i  # twin users share a column
            hessian[i, i] += curvature
            solution[i] -= gradient[j]
            if i != leader and term.scale > 0.0:
                spring = _TWIN_SPRING * hessian[i, i]
                hessian[i, i] += spring
                hessian[leader, leader] += spring
                hessian[i, leader] -= spring
    solve_in_place(dual.hessian, solution, size)
    decrement = 0.0
    for j in range(gradient.size):
        column = dual.terms[dual.terms[j].leader].column
        if column >= 0:
            step[j] = solution[column]
        decrement -= gradient[j] * step[j]
    return decrement


@inlined
def _move_shares(pool: Pool, dual: DualState, tau: float, width: int) -> None:
    """Update the time shares for the step."""
    for n in range(pool.count.size):
        if pool.count[n] == 1:
            continue
        coupling_sum = mean = 0.0
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            option = pool.options[slot]
            drop = zeros()
            for j in range(0, width, LANES):
                drop += vload(pool.uses, (slot, j)) * vload(dual.step, j)
            option.drop = sum_lanes(drop) + option.power * dual.step[pool.first_user + option.user]
            coupling_sum += option.share * option.central_share
            mean += option.share * option.central_share * option.drop
        mean /= coupling_sum
        for entry in range(pool.count[n]):
            option = pool.options[pool.slots[n, entry]]
            change = option.share * (option.drop - mean) * (1.0 / tau)
            share = option.central_share * (1.0 - change)
            option.share = minimum(maximum(share, _SHRINK * option.share), 1.0)
