"""The dual driver: pricing passes and Newton steps in turn, while the smoothing fades."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.compiling import inlined, merged
from cransim.kernels.layout import Pool, Problem, price_offsets
from cransim.kernels.newton import Dual, Smoothing, minimise
from cransim.kernels.options import update
from cransim.kernels.pricing import Rule, price_out
from cransim.kernels.screen import screen


class Settings(NamedTuple):
    greedy: bool
    tolerance: float  # the relative gap that is good enough
    passes: int  # at most
    rounds: int
    node_limit: int
    warmth: float  # 0 starts from scratch; else the given prices are about this far off, in nats
    cutoff: float  # a bound at or below this ends the solve


@merged
def relax(
    problem: Problem,
    pool: Pool,
    dual: Dual,
    search,
    ceiling,
    scratch,
    settings: Settings,
    best: np.ndarray,
) -> tuple[float, int, bool]:
    """Minimise the dual function. Leaves the time-sharing solution in the pool.

    Returns the lowest dual value, whose prices go to `best`, the passes made, and whether it
    converged.
    """
    kn = dual.knobs
    n_subcarriers = pool.count.size
    nu, lam = price_offsets(problem)
    free = 0
    for j in range(best.size):
        free += dual.budget[j] > 0.0
    bound, tau, pull, margin, keep = np.inf, kn[7], kn[8], kn[9], kn[10]
    unit, promise, settled, last, stiff = 1.0, np.inf, False, np.inf, kn[31]
    if settings.warmth > 0.0:
        tau = settings.warmth
        margin = max(min(kn[21] * tau, margin), kn[22])
        pull *= tau / kn[7]
    for passes in range(1, settings.passes + 1):
        swing = max(min(kn[11] * margin / unit, kn[27]), kn[28])
        rule = Rule(settings.greedy, settings.node_limit, margin, swing, keep)
        screen(problem, dual.prices, ceiling, scratch)
        value, found = price_out(problem, dual.prices, pool, search, ceiling, rule, kn)
        for j in range(best.size):
            value += dual.budget[j] * dual.prices[j]
            dual.anchor[j] = dual.prices[j]
        if value < bound or settings.greedy:
            bound = value
            for j in range(best.size):
                best[j] = dual.prices[j]
        if kn[63] > 0:
            print(
                "pass",
                passes,
                value,
                "found",
                found,
                "tau",
                tau,
                "pull",
                pull,
                "margin",
                margin,
                "pool",
                _size(pool),
            )
        target = kn[12] * settings.tolerance * bound
        done = (
            bound <= settings.cutoff
            or free == 0
            or (settled and bound - (value - found) + kn[33] * promise <= target)
        )
        if done:
            update(problem, pool, dual.prices)
            return bound, passes, True
        unit = min(bound / n_subcarriers * kn[13], 1.0)
        if passes == 1:
            tau *= unit
        else:
            gained = last - (value - found)
            if found > kn[14] * max(gained, 0.0) + kn[15] * tau * free:
                pull = min(pull * kn[16], 1.0)
                keep *= kn[29]
                stiff = min(stiff * kn[32], 4.0)
            else:
                pull *= kn[17]
                stiff *= kn[35]
            tau = min(tau, max(tau * kn[18], kn[19] * (found + promise) / free))
        last = value
        settled = tau <= target / free * kn[26]
        tau = max(tau, kn[36] * target / free)
        for j in range(best.size):
            dual.spring[j] = pull * dual.budget[j] / (dual.anchor[j] + kn[25] * margin) * kn[37]
            if nu <= j < lam:
                dual.spring[j] += stiff / min(margin, swing * dual.anchor[j] + kn[38] * tau)
        margin = max(min(kn[21] * tau, kn[9] * unit), kn[22] * unit)
        promise = minimise(
            problem,
            pool,
            dual,
            Smoothing(tau, pull, kn[25] * margin),
            kn[23] * tau * free,
            int(kn[24]),
        )
    return bound, settings.passes, False


@inlined
def _size(pool):
    t = 0
    for n in range(pool.count.size):
        t += pool.count[n]
    return t / pool.count.size
