"""What each link needs, and what a choice of groups gives it. Rates are in nats."""

import numpy as np

from cransim.kernels.families.zero_forcing.options import has_beams
from cransim.kernels.families.zero_forcing.state import Groups
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import LOAD_UNIT_NATS, MIN_RATE, Problem, row_link
from cransim.kernels.support.compiling import allocating, kernel

LEDGER = np.dtype(
    [
        ("floor", "f8"),  # its minimum rate
        ("demand", "f8"),  # its rate at a common share of 1
        ("missed", "f8"),  # what it is to get besides, after missing its minimum rate
        ("need", "f8"),  # what it is seated for
        ("rate", "f8"),
        ("count", "f8"),  # of its seats
        ("power", "f8"),
        ("is_settled", "i8"),  # no further seat helps it
    ]
)


@allocating
def new_ledger(problem: Problem) -> np.ndarray:
    ledger = np.empty(problem.weight.size, LEDGER)
    for link in range(ledger.size):
        ledger[link].floor = ledger[link].demand = ledger[link].missed = 0.0
    for j in range(problem.n_rate_rows):
        row = problem.rows[j]
        if row.kind == MIN_RATE:
            entry = ledger[row_link(problem, row)]
            entry.floor -= LOAD_UNIT_NATS * row.budget
            entry.demand += LOAD_UNIT_NATS * row.demand
    return ledger


@kernel
def sum_link_rates(groups: Groups, chosen: Pool, ledger: np.ndarray) -> None:
    """Set every link's `rate` and `count`."""
    for link in range(ledger.size):
        ledger[link].rate = ledger[link].count = 0.0
    for n in range(chosen.slots.shape[0]):
        slot = chosen.slots[n, 0]
        if has_beams(chosen, slot):
            for j in range(groups.sizes[slot]):
                member = groups.members[slot, j]
                entry = ledger[member.user + chosen.options[slot].uplink * (ledger.size // 2)]
                entry.rate += member.rate
                entry.count += 1.0
