"""The steps of `family.py` for zero-forcing groups."""

from cransim.kernels.families.zero_forcing.data import MAX_GROUP_SNR, ZeroForcing
from cransim.kernels.families.zero_forcing.first_prices import set_up
from cransim.kernels.families.zero_forcing.hessian import assemble
from cransim.kernels.families.zero_forcing.options import (
    copy_group,
    member_of,
    n_members,
    new_options,
    revalue,
)
from cransim.kernels.families.zero_forcing.pricing.passes import price_pass
from cransim.kernels.families.zero_forcing.recovery.power_control import control_powers
from cransim.kernels.families.zero_forcing.recovery.powers import (
    drop_silent_members,
    scale_to_budgets,
    write_allocation,
)
from cransim.kernels.families.zero_forcing.recovery.seating import seat_links
from cransim.kernels.families.zero_forcing.recovery.toggles import toggle_benefit, toggle_rrh
from cransim.kernels.families.zero_forcing.state import Groups, new_state
from cransim.kernels.family import Duties, Traits
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.settings import Round
from cransim.kernels.support.compiling import inlined, kernel

TRAITS = Traits(max_snr=MAX_GROUP_SNR, has_user_columns=True)

# Tuning values; see `seat_links`.
_FIRST_FIRMNESS = 1.5
_FIRMNESS_GROWTH = 3.0

choose = copy_group


@inlined
def traits(_: ZeroForcing) -> Traits:
    return TRAITS


@kernel
def improve_choice(groups: Groups, chosen: Pool, dual: DualState, now: Round, _: Duties) -> None:
    problem = groups.problem
    if problem.has_guarantees and problem.n_rate_rows:
        seat_links(groups, chosen, dual, now.ledger, _FIRST_FIRMNESS * _FIRMNESS_GROWTH**now.number)
