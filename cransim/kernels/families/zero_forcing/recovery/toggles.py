"""Changing a chosen group's set."""

import numpy as np

from cransim.kernels.families.zero_forcing.options import (
    KEPT,
    TRIAL,
    copy_group,
    spare_slot,
    value_group,
    write_group,
    write_idle,
)
from cransim.kernels.families.zero_forcing.pricing.greedy import ANYONE, choose_greedily, reaches
from cransim.kernels.families.zero_forcing.pricing.user_search import load_subcarrier
from cransim.kernels.families.zero_forcing.state import Groups
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import UP
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted


@kernel
def toggle_benefit(groups: Groups, chosen: Pool, _: np.ndarray, n: int, m: int) -> float:
    """Keep the best option for the subcarrier's set with an RRH added or taken out: with the same
    group, or a greedy one. Returns what that gains before fees, or −∞ if the RRH cannot join.
    """
    if is_interrupted():
        return -np.inf
    trial = spare_slot(chosen, TRIAL)
    kept = spare_slot(chosen, KEPT)
    option = chosen.options[n]
    joins = chosen.gains[n, m] == 0.0
    best = 0.0
    write_idle(groups, chosen, kept, n)
    for direction in range(2):
        if direction != option.uplink and not (option.silent and joins):
            continue
        if not load_subcarrier(groups, n, direction) or (joins and not reaches(groups, m)):
            continue
        copy_group(groups, chosen, n, trial)
        chosen.gains[trial, m] = joins
        write_group(groups, chosen, trial, direction == UP)
        value_group(groups, chosen, trial, n)
        for is_greedy in range(2):
            if is_greedy:
                choose_greedily(groups, chosen, ANYONE)
            if chosen.options[trial].total > best:
                best = chosen.options[trial].total
                copy_group(groups, chosen, trial, kept)
    return -np.inf if joins and best == 0.0 else best - option.total


@inlined
def toggle_rrh(groups: Groups, chosen: Pool, prices: np.ndarray, n: int, m: int) -> None:
    toggle_benefit(groups, chosen, prices, n, m)
    copy_group(groups, chosen, spare_slot(chosen, KEPT), n)
