"""The repairs that a round of the recovery makes for single users alone."""

import numpy as np

from cransim.kernels.dual.twins import has_twin_rrhs
from cransim.kernels.families.single.recovery.min_rates import (
    compare_at_equal_rates,
    secure_min_rates,
)
from cransim.kernels.families.single.recovery.rate_repair import balance_loads, fill_spare_rate
from cransim.kernels.families.single.recovery.relief import relieve_rrhs
from cransim.kernels.families.single.recovery.toggles import toggle_benefit, toggle_rrh
from cransim.kernels.families.single.recovery.twin_rrhs import take_turns
from cransim.kernels.families.single.state import Single
from cransim.kernels.family import Duties
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.problem import rate_limited
from cransim.kernels.settings import Round
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.interrupts import is_interrupted

# Tuning values.
_WORTH_EXCHANGING = 1.1  # the gain at fixed prices, as a multiple of the loss
_FEW_RRHS = 8  # the tabu search alone places up to this many well
_SPARE_SUBCARRIER = 0.025  # in `value_unit`: below this value, `fill_spare_rate` may reassign one


@kernel
def refine_model(single: Single, pool: Pool, model: np.ndarray, duties: Duties) -> None:
    if duties is not None:
        compare_at_equal_rates(single.problem, pool, model, duties)


@kernel
def prepare_choice(
    single: Single, chosen: Pool, dual: DualState, now: Round, duties: Duties
) -> None:
    if has_twin_rrhs(single.problem, dual):
        take_turns(single, chosen, dual)
    if duties is not None and single.problem.n_rate_rows:
        secure_min_rates(single, chosen, dual.prices, duties)
        relieve_rrhs(single, chosen, dual.prices, duties, now.rrh_cost, now.scratch)


@kernel
def improve_choice(
    single: Single, chosen: Pool, dual: DualState, now: Round, duties: Duties
) -> None:
    problem = single.problem
    has_many_rrhs = problem.rrhs.size > _FEW_RRHS
    if rate_limited(problem):
        balance_loads(single, chosen, dual.prices, now.rrh_cost)
        if duties is None:
            least = _SPARE_SUBCARRIER * now.unit
            fill_spare_rate(problem, chosen, least, now.scratch)
    elif now.number != 1 and has_many_rrhs and not (now.settings.greedy or problem.n_rate_rows):
        _exchange_subcarriers(single, chosen, dual.prices, now.scratch[0])


@kernel
def _exchange_subcarriers(
    single: Single, chosen: Pool, prices: np.ndarray, benefit: np.ndarray
) -> None:
    """Move each RRH from the subcarriers where it adds least to those where it would add more."""
    for m in range(single.problem.rrhs.size):
        for n in range(chosen.count.size):
            benefit[n] = toggle_benefit(single, chosen, prices, n, m)
        while not is_interrupted():
            joins = leaves = -1
            gain = 0.0
            loss = np.inf
            for n in range(chosen.count.size):
                if chosen.gains[n, m] > 0.0 and -benefit[n] < loss:
                    leaves = n
                    loss = -benefit[n]
                elif chosen.gains[n, m] == 0.0 and benefit[n] > gain:
                    joins = n
                    gain = benefit[n]
            if joins < 0 or not gain > _WORTH_EXCHANGING * loss:
                break
            for n in (leaves, joins):
                benefit[n] = -np.inf
                toggle_rrh(single, chosen, prices, n, m)
