"""The repairs that a round of the recovery makes for single users alone."""

import numpy as np

from cransim.kernels.dual.twins import has_twin_rrhs
from cransim.kernels.families.single.recovery.min_rates import (
    compare_at_equal_rates,
    secure_min_rates,
)
from cransim.kernels.families.single.recovery.rate_repair import balance_loads, fill_spare_rate
from cransim.kernels.families.single.recovery.relief import relieve_rrhs
from cransim.kernels.families.single.recovery.twin_rrhs import take_turns
from cransim.kernels.families.single.recovery.user_exchange import exchange_users
from cransim.kernels.families.single.state import Single
from cransim.kernels.family import Duties
from cransim.kernels.pool.options import Pool, is_row
from cransim.kernels.prices import DualState
from cransim.kernels.problem import rate_limited
from cransim.kernels.recovery.loss_model import EXCESS, PENALTY, SHAPE
from cransim.kernels.recovery.repair import exchange_subcarriers
from cransim.kernels.settings import Round
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.simd import LANES, if_above, maximum, vload, vstore

# Tuning values.
_LEAST_SHAPE = 0.45
_FIRMNESS = 0.9  # see `secure_min_rates`
_FEW_RRHS = 8  # the tabu search alone places up to this many well
_SPARE_SUBCARRIER = 0.025  # in `value_unit`: below this value, `fill_spare_rate` may reassign one
_WORTH_AN_EXCHANGE = 0.02  # of users, in `value_unit`


@kernel
def refine_model(
    single: Single, pool: Pool, dual: DualState, model: np.ndarray, duties: Duties
) -> None:
    """A power's shape is 2e − 1, where e = −d ln(use) / d ln(price) under time sharing."""
    falls = model[PENALTY]  # −d use / d ln(price)
    for j in range(falls.size):
        falls[j] = 0.0
    for n in range(pool.count.size):
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            option = pool.options[slot]
            if option.uplink:
                j = pool.first_user + option.user
                falls[j] += option.share * option.curvature * dual.prices[j]
                continue
            for m in range(0, pool.gains.shape[1], LANES):
                power = vload(pool.uses, (slot, m))
                fall = power * (2.0 + option.curvature * power * vload(dual.prices, m))
                vstore(falls, m, vload(falls, m) + if_above(1.0, power, option.share * fall, 0.0))
    for j in range(falls.size):
        if not is_row(pool, j):
            elasticity = falls[j] / maximum(model[EXCESS, j] + 1.0, 1e-15)
            model[SHAPE, j] = maximum(2.0 * elasticity - 1.0, _LEAST_SHAPE)
    if duties is not None:
        compare_at_equal_rates(single.problem, pool, model, duties)


@kernel
def prepare_choice(
    single: Single, chosen: Pool, dual: DualState, now: Round, duties: Duties
) -> None:
    if has_twin_rrhs(single.problem, dual):
        take_turns(single, chosen, dual)
    if duties is not None and single.problem.n_rate_rows:
        firmness = 1.0 if now.number % 2 else _FIRMNESS ** (1 + now.number)
        secure_min_rates(single, chosen, dual.prices, duties, firmness)
        relieve_rrhs(single, chosen, dual.prices, duties, now.rrh_cost, now.scratch)


@kernel
def improve_choice(
    single: Single, chosen: Pool, dual: DualState, now: Round, duties: Duties
) -> None:
    problem = single.problem
    has_many_rrhs = problem.rrhs.size > _FEW_RRHS
    if rate_limited(problem):
        if now.number != 2:
            balance_loads(single, chosen, dual.prices, now.rrh_cost)
        if duties is None:
            least = _SPARE_SUBCARRIER * now.unit
            fill_spare_rate(problem, chosen, now.number == 1, least, now.scratch)
    elif now.number != 1 and has_many_rrhs and not (now.settings.greedy or problem.n_rate_rows):
        exchange_subcarriers(problem, single, chosen, dual.prices, now.scratch[0])
    if duties is None and now.is_thorough:
        exchange_users(problem, chosen, _WORTH_AN_EXCHANGE * now.unit, now.scratch)
