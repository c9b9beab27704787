"""The loop over the slots, which every scheme shares: weights in, rates out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import DOWN, UP
from cransim.model.channels import Channels
from cransim.model.errors import InputError, require_type
from cransim.model.evaluation import Report
from cransim.model.parameters import PARAMETERS
from cransim.model.system import System
from cransim.scheduling.parameters import POLICY, PROPORTIONAL_FAIR
from cransim.scheduling.policies import fair_weights, standalone_rates
from cransim.scheduling.request import check_schedulable
from cransim.scheduling.result import Schedule
from cransim.solver.families.table import scope_of
from cransim.solver.instance import link_weights
from cransim.solver.solution import STATUSES


class ServedSlot(NamedTuple):
    rate: np.ndarray  # by direction and user
    gap: float
    status: str
    iterations: int


Server = Callable[[Channels, np.ndarray | None], ServedSlot]
"""It gets a slot's channels, and its weights unless they are the system's."""


def serve_slots(
    slots: Iterable[Channels], system: System, server: Server, policy: str, scheme: str, method: str
) -> Schedule:
    check_schedulable(system)
    fair = POLICY.check(policy) == PROPORTIONAL_FAIR
    served: list[ServedSlot] = []
    for slot, channels in enumerate(_checked(slots)):
        if not slot:
            priority = link_weights(system, channels.shape)
            total, reachable = np.zeros_like(priority), np.zeros(priority.shape, bool)
        standalone = standalone_rates(channels, system)
        served.append(
            server(channels, fair_weights(priority, total, standalone, slot) if fair else None)
        )
        total += served[-1].rate
        reachable |= (standalone > 0) & (priority > 0)
    rates, gaps, statuses, iterations = zip(*served, strict=True)
    by_slot, rank = np.array(rates), {status: rank for rank, status in enumerate(STATUSES)}
    return Schedule(
        slot_ul_rate=by_slot[:, UP],
        slot_dl_rate=by_slot[:, DOWN],
        slot_gap=np.array(gaps),
        ul_reachable=reachable[UP],
        dl_reachable=reachable[DOWN],
        status=max(statuses, key=lambda status: rank.get(status, 0)),
        iterations=sum(iterations),
        policy=policy,
        scheme=scheme,
        method=method,
        system=system,
        _bound_scope=scope_of(scheme, system),
    )


def link_rates(report: Report) -> np.ndarray:
    rate = np.empty((2, report.ul_rate.size))
    rate[DOWN], rate[UP] = report.dl_rate, report.ul_rate
    return rate


def with_weights(system: System, weight: np.ndarray | None) -> System:
    """`system` under a slot's weights, all scaled down if one is more than a `System` takes."""
    if weight is None:
        return system
    most = PARAMETERS["ul_weight"].high
    weight = weight / weight.max() * most if weight.max() > most else weight
    return replace(system, ul_weight=weight[UP].tolist(), dl_weight=weight[DOWN].tolist())


def _checked(slots: Iterable[Channels]) -> Iterator[Channels]:
    if not isinstance(slots, Iterable) or isinstance(slots, str):
        raise InputError(
            f"slots is of type {type(slots).__name__}, but must give one cransim.Channels a slot, "
            "as in (cransim.draw_channels(slot=slot) for slot in range(200))."
        )
    shape = None
    for slot, channels in enumerate(slots):
        require_type(f"slot {slot}", channels, Channels)
        shape = shape or channels.shape
        if channels.shape != shape:
            raise InputError(
                f"slot {slot} has (K, M, N) = {channels.shape}, but must have slot 0's {shape}."
            )
        yield channels
    if shape is None:
        raise InputError("slots is empty, or is a generator that was used up, but must have one.")
