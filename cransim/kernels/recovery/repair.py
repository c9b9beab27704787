"""Making a choice of options meet the limits on each RRH's subcarriers and uplinks."""

import numpy as np

from cransim.kernels.family import State, toggle_benefit, toggle_rrh
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import Problem, rate_limited
from cransim.kernels.settings import Round
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted_at


@kernel
def fit_fronthaul(
    problem: Problem, state: State, chosen: Pool, prices: np.ndarray, now: Round
) -> None:
    """Enforce Constraint (10d): take each RRH that is over C off the subcarriers where it adds
    least. Then add each RRH that is under C where it adds most, if that pays its cost.

    With a rate limit, the second sweep instead takes RRHs off the uplinks that exceed it.
    """
    n_subcarriers = chosen.count.size
    benefit = now.scratch[0]
    for sweep in range(2):
        uplinks = sweep == 1 and rate_limited(problem)
        joins = sweep == 1 and not uplinks
        for m in range(problem.rrhs.size):
            if is_interrupted_at(m, n_subcarriers):
                return
            limit = problem.rrhs[m].max_uplinks if uplinks else problem.rrhs[m].capacity
            spare = limit - n_served(chosen, m, uplinks)
            changes = spare if joins else -spare
            if changes < 1.0:
                continue
            for n in range(n_subcarriers):
                benefit[n] = -np.inf
                if joins != _serves(chosen, n, m, uplinks):
                    benefit[n] = toggle_benefit(state, chosen, prices, n, m)
            for _ in range(int(changes)):
                top = 0
                for n in range(n_subcarriers):
                    if benefit[n] > benefit[top]:
                        top = n
                if benefit[top] == -np.inf or (joins and benefit[top] < now.rrh_cost):
                    break
                benefit[top] = -np.inf
                toggle_rrh(state, chosen, prices, top, m)


@kernel
def n_served(chosen: Pool, m: int, uplinks: bool) -> int:
    """The subcarriers of an RRH, or only its uplinks."""
    total = 0
    for n in range(chosen.count.size):
        total += _serves(chosen, n, m, uplinks)
    return total


@inlined
def _serves(chosen: Pool, n: int, m: int, uplinks: bool) -> bool:
    return (chosen.gains[n, m] > 0.0) & (chosen.options[n].uplink != 0 or not uplinks)
