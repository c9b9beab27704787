"""The steps of `family.py` for single users."""

import numpy as np

from cransim.kernels.dual.twins import tie_twins
from cransim.kernels.families.single.data import MAX_SNR, SingleUsers
from cransim.kernels.families.single.hessian import assemble
from cransim.kernels.families.single.link_values import bound_links, net_weights, value_link
from cransim.kernels.families.single.options import member_of, n_members, new_options, seed_pool
from cransim.kernels.families.single.pricing.passes import price_pass
from cransim.kernels.families.single.recovery.powers import (
    scale_to_budgets,
    smooth_corners,
    write_allocation,
)
from cransim.kernels.families.single.recovery.rounds import (
    improve_choice,
    prepare_choice,
    refine_model,
)
from cransim.kernels.families.single.recovery.toggles import choose, toggle_benefit, toggle_rrh
from cransim.kernels.families.single.revaluation import revalue
from cransim.kernels.families.single.state import Single, new_state
from cransim.kernels.family import Traits
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.support.compiling import inlined

TRAITS = Traits(
    max_snr=MAX_SNR,
    has_user_columns=False,
    has_floors=True,
    margin_factor=1.0,
    share_of_unexplored=0.3,
    first_gap=13.0,
    first_shortfall=0.2,
    repair_loss=0.2,
    power_accuracy=0.2,
    last_decrement=1.0,
)


@inlined
def traits(_: SingleUsers) -> Traits:
    return TRAITS


@inlined
def set_up(
    single: Single, pool: Pool, dual: DualState, strongest: np.ndarray, is_warm: bool
) -> None:
    tie_twins(single.problem, dual, strongest)
