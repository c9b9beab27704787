"""Single users: an option is one link and an RRH set, as in the paper."""

import math

import numpy as np

from cransim.kernels.families.single.data import (
    DUTY,
    MAX_SNR,
    ScaledAllocation,
    SingleUsers,
)
from cransim.kernels.families.single.options import SINGLE_OPTION
from cransim.kernels.problem import BARRED, IDLE, LOAD_UNIT_NATS, REQUIRED, Problem
from cransim.model.allocation import Allocation
from cransim.model.system import System
from cransim.solver.families.record import Family, Footprint, SearchEffort, Size

WHOLE = 0.03  # a time share this near 0 or 1 needs no decision
_FEW_RRHS = 6  # with more, rate prices make the search for sets slower
_SECONDS_WITH_RATES = 1e-5
_DATA = SingleUsers()


def _idle(problem: Problem) -> ScaledAllocation:
    _, n_rrhs, n_subcarriers = problem.dl_channel.shape
    user = np.empty(n_subcarriers, np.int64)
    user.fill(IDLE)
    return ScaledAllocation(
        user,
        np.zeros(n_subcarriers, bool),
        np.zeros((n_rrhs, n_subcarriers), bool),
        np.zeros(n_subcarriers),
        np.zeros((n_rrhs, n_subcarriers)),
    )


def _in_watts(scaled: ScaledAllocation, user_w: np.ndarray, rrh_w: np.ndarray) -> Allocation:
    ul_power_w = scaled.ul_power * user_w[scaled.user]
    return Allocation._adopt(*scaled[:3], ul_power_w, scaled.dl_power * rrh_w)


def _duties(problem: Problem) -> np.ndarray | None:
    if not problem.has_guarantees:
        return None
    return np.empty(problem.allowed.shape[1] if problem.n_rate_rows else 0, DUTY)


def _at_cap(problem: Problem, snr: np.ndarray) -> tuple[Problem, bool] | None:
    """All links of the top weight tie, so each subcarrier is offered only to the strongest.

    None if the fronthaul cannot carry the cap on every subcarrier.
    """
    carried = problem.rrhs["rate_limit"] * LOAD_UNIT_NATS / math.log1p(problem.max_snr)
    if np.minimum(problem.rrhs["capacity"], carried).sum() < snr.shape[1]:
        return None
    weight = problem.weight[:, None] * problem.allowed
    strongest = np.where(weight == weight.max(axis=0), snr, 0).argmax(axis=0)
    offered = np.arange(len(snr))[:, None] == strongest
    return problem._replace(allowed=problem.allowed & offered), False


def _search_effort(problem: Problem) -> SearchEffort:
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    work = n_subcarriers * (2 * n_users + 8) * (n_rrhs + 4)
    if problem.n_rate_rows:
        work *= max(n_rrhs / _FEW_RRHS, 1) ** 1.5
    return SearchEffort(work)


def _dive_step(problem: Problem, by_link: np.ndarray, by_rrh: np.ndarray) -> list[Problem]:
    """Put the RRH whose time share is nearest to a half into that set, or bar it from there."""
    decided = problem.membership if problem.membership.size else np.zeros(by_rrh.shape, np.int8)
    doubt = np.minimum(by_rrh, 1 - by_rrh) * (decided == 0)
    branches = []
    if doubt.max() >= WHOLE:
        for decision in (REQUIRED, BARRED):
            membership = decided.copy()
            membership.flat[doubt.argmax()] = decision
            branches.append(problem._replace(membership=membership))
    return branches


def _footprint(size: Size, system: System, has_uplinks: bool) -> Footprint:
    return Footprint(SINGLE_OPTION.itemsize, allocation=8 * size.n_rrhs * size.n_subcarriers)


FAMILY = Family(
    data_type=SingleUsers,
    new_data=lambda channels, problem, rules: _DATA,
    idle=_idle,
    in_watts=_in_watts,
    max_snr=MAX_SNR,
    duties=_duties,
    assigns_links=True,
    at_cap=_at_cap,
    search_effort=_search_effort,
    dive_step=_dive_step,
    footprint=_footprint,
    seconds=lambda size, system, has_rates: _SECONDS_WITH_RATES if has_rates else 0.0,
)
