"""Recovery among equal RRHs, of which it matters only how many serve a subcarrier.

The choice of options sees their budgets as shared, and they then take the places in turn.
"""

from cransim.kernels.families.single.recovery.toggles import rewrite_choice
from cransim.kernels.families.single.state import Single
from cransim.kernels.gains import gain_at
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.interrupts import is_interrupted


@kernel
def take_turns(single: Single, chosen: Pool, dual: DualState) -> None:
    """Deal the places that twins have in the chosen sets out to them in turn, downlinks first."""
    problem = single.problem
    n_rrhs = problem.rrhs.size
    n_subcarriers = chosen.count.size
    for leader in range(n_rrhs):
        if is_interrupted():
            return
        m = leader
        if dual.terms[leader].leader == leader:
            for turn in range(2 * n_subcarriers):
                n = turn % n_subcarriers
                places = 0
                if chosen.options[n].uplink != (turn >= n_subcarriers):
                    continue
                for twin in range(leader, n_rrhs):
                    if dual.terms[twin].leader == leader:
                        places += chosen.gains[n, twin] > 0.0
                        chosen.gains[n, twin] = 0.0
                while places > 0:
                    if dual.terms[m].leader == leader:
                        chosen.gains[n, m] = gain_at(problem, chosen.options[n].link, n, m)
                        places -= 1
                    m = m + 1 if m + 1 < n_rrhs else leader
    for n in range(n_subcarriers):
        rewrite_choice(single, chosen, dual.prices, n)
