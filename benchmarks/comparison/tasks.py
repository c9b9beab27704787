"""What a worker is asked to do. It uses only names that both versions have.

A case is a call that makes its problem inside the worker, outside the timing. Both versions get the
same gains, since a seed's channels never change.
"""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ordinary_cases import ordinary, with_antennas, with_objective
from tied_cases import Shape, tied

import cransim

Problem = tuple[cransim.Channels, cransim.System]
Case = Callable[[], Problem]
Row = tuple[float, float, float, float, str]  # as the fields of `Sample`

FAILED = "failed"


def drawn_problem(shape: Shape, system: dict[str, Any], realization: int = 0) -> Problem:
    return cransim.draw_channels(*shape, realization=realization), cransim.System(**system)


def ordinary_problem(seed: int) -> Problem:
    case = ordinary(seed)
    return cransim.Channels(case.gain_ul, case.gain_dl), cransim.System(**case.system)


def any_problem(seed: int, has_objective: bool, has_groups: bool) -> Problem:
    case = with_objective(seed) if has_objective else ordinary(seed)
    if has_groups:
        h_ul, h_dl, system = with_antennas(case, seed)
        return cransim.Channels.from_coefficients(h_ul, h_dl), cransim.System(**system)
    return cransim.Channels(case.gain_ul, case.gain_dl), cransim.System(**case.system)


def tied_problem(family: str, shape: Shape, snr_db: float, system: dict[str, Any]) -> Problem:
    return cransim.Channels(*tied(family, shape, snr_db)), cransim.System(**system)


WARM_UP: list[Case] = [partial(ordinary_problem, seed) for seed in range(100)]
"""Enough to compile or load what ordinary solves need, under C and under a rate."""


def solve_all(cases: Sequence[Case]) -> list[Row]:
    return [_solve(*case()) for case in cases]


def _solve(channels: cransim.Channels, system: cransim.System) -> Row:
    start = time.perf_counter()
    try:
        solution = cransim.solve(channels, system)
    except Exception as error:
        status = f"{FAILED}: {type(error).__name__}"
        return 1e3 * (time.perf_counter() - start), math.nan, math.nan, math.nan, status
    ms = 1e3 * (time.perf_counter() - start)
    return ms, solution.gap, solution.throughput, solution.upper_bound, solution.status


def time_draws(shape: Shape, realizations: Sequence[int]) -> list[float]:
    """The milliseconds that each draw takes."""
    draw, times = cransim.draw_channels, []
    for realization in realizations:
        start = time.perf_counter()
        draw(*shape, realization=realization)
        times.append(1e3 * (time.perf_counter() - start))
    return times
