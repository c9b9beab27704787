"""One trial: a drawn problem and its relatives, all on the same network."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import cransim
from cransim.model.parameters import METHOD, TOLERANCE, WORK_LIMIT, in_group
from cransim.model.system import OBJECTIVES
from cransim.solver.schemes import FIXED_ASSIGNMENT, SCHEMES
from soundness.drawing import (
    Keywords,
    Network,
    Random,
    draw_keywords,
    draw_network,
    draw_shape,
    draw_value,
    log_uniform,
    pick,
    within_range,
)
from soundness.judging import PLAIN, Answer, Finding, Request, answer, compare

_SERIES = 20261224
_SEARCH_LIMIT = 300  # the `work_limit` of `exhaustive`
_MOST_ELLIPSOID_RRHS = 4


class Trial(NamedTuple):
    network: Network
    solved: list[Request]
    findings: list[Finding]


def run_trial(seed: int) -> Trial:
    rng = np.random.default_rng([_SERIES, seed])
    network, system = _draw_problem(rng)
    results = [answer(network, each) for each in _relatives(rng, network, system)]
    answers = [each for each in results if isinstance(each, Answer)]
    results += [answer(network, each) for each in _sequels(rng, network, answers)]
    solved = [each.request for each in results if isinstance(each, Answer) and each.status]
    return Trial(network, solved, compare(network, results))


def _draw_problem(rng: Random) -> tuple[Network, Keywords]:
    shape = draw_shape(rng)
    while True:
        system = draw_keywords(rng, in_group("system"), shape)
        if rng.random() < 0.4:  # with few subcarriers, two directions mostly end in an outage
            direction = pick(rng, "ul", "dl", "dl")
            system |= {f"{direction}_weight": 0.0, f"min_{direction}_mbps": 0.0}
        try:
            return draw_network(rng, shape, system), system
        except cransim.InputError:
            continue


def _relatives(rng: Random, network: Network, system: Keywords) -> Iterator[Request]:
    """The problem itself, and others whose allocations are likely to suit it. Some are refused."""
    shape = network.h_ul.shape
    yield Request(system)
    yield Request(system, disguise=int(rng.integers(2**31)))
    yield Request(system, options=_effort(rng))
    for objective in OBJECTIVES:
        if objective != system.get("objective", OBJECTIVES[0]):
            yield Request(system | {"objective": objective})
    group_size = system.get("users_per_subcarrier", 1)
    other_size = int(rng.integers(1, group_size)) if group_size > 1 else 2
    yield Request(system | {"users_per_subcarrier": other_size})
    yield Request(_changed(rng, system, shape))

    plain = system | {"objective": OBJECTIVES[0], "min_ul_mbps": 0.0, "min_dl_mbps": 0.0}
    scheme = pick(rng, *(name for name in SCHEMES if name != "optimal"))
    options = {WORK_LIMIT.name: _SEARCH_LIMIT} if SCHEMES[scheme].exhaustive else {}
    for each in (system, plain) if plain != system else (plain,):
        yield Request(each, scheme, options)
    if not SCHEMES[scheme].exhaustive:  # a restricted bound has few witnesses but its own scheme
        yield Request(pick(rng, system, plain), scheme, _effort(rng))
    yield Request(plain, options=pick(rng, {}, {}, _effort(rng)))
    if rng.random() < 0.3 and shape[1] <= _MOST_ELLIPSOID_RRHS:
        yield Request(plain, pick(rng, "optimal", scheme), {METHOD.name: "ellipsoid"})
    if rng.random() < 0.3:
        yield Request(plain, FIXED_ASSIGNMENT)
    yield Request(system, PLAIN)


def _sequels(rng: Random, network: Network, answers: list[Answer]) -> Iterator[Request]:
    """Problems that follow from the answers, of which the last is plain zero-forcing."""
    yield Request(_with_rates_of(rng, network, answers[-1]))
    known = pick(rng, *answers)
    request = Request(_with_rates_of(rng, network, known))
    yield pick(
        rng,
        request,
        request._replace(options=_effort(rng)),
        request._replace(disguise=int(rng.integers(2**31))),
        request._replace(scheme=known.request.scheme) if known.status else request,
    )
    for refuted in answers:
        if refuted.status == "unattainable" and not refuted.limiting.all():
            asked = refuted.system.min_ul_mbps, refuted.system.min_dl_mbps
            up, down = (
                tuple((links * rate).tolist())
                for links, rate in zip(refuted.limiting, map(np.array, asked), strict=True)
            )
            rates = {"min_ul_mbps": up, "min_dl_mbps": down}
            yield Request(refuted.request.system | rates, refuted.request.scheme)
            return


def _effort(rng: Random) -> Keywords:
    if rng.random() < 0.5:
        return {WORK_LIMIT.name: round(log_uniform(rng, 1, 30))}
    return {TOLERANCE.name: float(f"{log_uniform(rng, 1e-6, TOLERANCE.high):.2g}")}


def _changed(rng: Random, system: Keywords, shape: tuple[int, ...]) -> Keywords:
    """A tighter or a looser system: one of its numbers moves a little, or any is drawn anew."""
    numbers = [each for each in in_group("system") if each.name in system and not each.choices]
    if not numbers or rng.random() < 0.4:
        parameter = pick(rng, *in_group("system"))
        return system | {parameter.name: draw_value(rng, parameter, shape, system)}
    parameter, sign = pick(rng, *numbers), pick(rng, -1, 1)
    old = np.array(system[parameter.name])
    is_stepped = parameter.kind is int or parameter.unit.startswith("dB")
    new = old + sign if is_stepped else old * pick(rng, 1.01, 1.1, 2) ** sign
    values = tuple(within_range(parameter, each) for each in new.ravel().tolist())
    return system | {parameter.name: values if old.ndim else values[0]}


def _with_rates_of(rng: Random, network: Network, known: Answer) -> Keywords:
    """Any objective, with minimum rates that the `known` allocation meets, at times only just."""
    report = cransim.evaluate(network.channels(), known.system, known.allocation)
    mbps_per_bit = known.system.bandwidth_hz / network.h_ul.shape[3] / 1e6
    part = pick(rng, 1 - 1e-6, 0.999, 0.9, 0.9, 0.5, 0.01)
    return known.request.system | {
        "objective": pick(rng, *OBJECTIVES),
        "min_ul_mbps": tuple((part * mbps_per_bit * report.ul_rate).tolist()),
        "min_dl_mbps": tuple((part * mbps_per_bit * report.dl_rate).tolist()),
    }
