"""The sections on time and memory. A pair in a cell reads release → new."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measuring import (
    DEFAULT,
    Sample,
    duration,
    label,
    peak_memory_mb,
    percent,
    running_peak_mb,
    table,
)
from tied_cases import Shape

from comparison.tasks import FAILED, WARM_UP, Case, drawn_problem, solve_all, time_draws
from comparison.versions import (
    Comparison,
    Version,
    Worker,
    WorkerError,
    in_turns,
    solved_in_turns,
    warm_workers,
)

# The size, the system, the draws, and the draws in a block.
SIZES: list[tuple[Shape, dict[str, Any], int, int]] = [
    (DEFAULT, {}, 2000, 25),
    ((24, 64, 64), {}, 60, 1),
    ((40, 100, 64), {"fronthaul_limit": 16}, 30, 1),
    ((32, 16, 3276), {}, 30, 1),
]
EXTREMES = [(8, 512, 8), (128, 16, 16384), (2048, 16, 1024), (64, 512, 1024)]
_MAX_MIN: dict[str, Any] = {"objective": "max-min"}
_GROUPS: dict[str, Any] = {"users_per_subcarrier": 2}
_MEMORY_DRAWS = 5
_COMPILATIONS = 5  # a single ratio follows the machine's drift


def speed(comparison: Comparison) -> None:
    def rows(workers: Sequence[Worker]) -> Iterator[tuple]:
        for shape, system, draws, block in SIZES:
            realizations = range(comparison.count(draws))
            cases = [partial(drawn_problem, shape, system, each) for each in realizations]
            solved_in_turns(workers, cases[:1], 1)
            both = solved_in_turns(workers, cases, block)
            yield (
                label(shape, system),
                len(cases),
                *_times(*(each.median_ms for each in both)),
                " → ".join(percent(each.gap.mean()) for each in both),
                " → ".join(percent(each.gap.max()) for each in both),
                *_memory(comparison, solve_all, cases[:_MEMORY_DRAWS]),
            )
        draw, realizations = partial(time_draws, DEFAULT), range(comparison.count(20_000))
        medians = (float(np.median(ms)) for ms in in_turns(workers, draw, realizations, 100))
        name, memory = f"`draw_channels` at {label(DEFAULT, {})}", _memory(comparison, draw, [0])
        yield name, len(realizations), *_times(*medians), "", "", *memory

    header = "K, M, N", "draws", "median", "times faster", "mean gap", "worst gap", "peak memory"
    with warm_workers(comparison) as workers:
        table("Speed, release → new", (*header, "new ÷ release"), rows(workers))


def first_compile(comparison: Comparison) -> None:
    steps: dict[str, Sequence[Case]] = {
        "first solve": [partial(drawn_problem, DEFAULT, {})],
        "then the first under `fronthaul_mbps`": [
            partial(drawn_problem, DEFAULT, {"fronthaul_mbps": 50})
        ],
        f"then {len(WARM_UP)} ordinary cases, with whatever else they compile": WARM_UP,
        "then the first under max-min": [partial(drawn_problem, DEFAULT, _MAX_MIN)],
        "then the first with groups": [partial(drawn_problem, DEFAULT, _GROUPS)],
        "then the first with both": [partial(drawn_problem, (4, 2, 16), _MAX_MIN | _GROUPS)],
    }

    def step_ms(worker: Worker, cases: Sequence[Case]) -> float:
        measured = Sample.of(worker.call(solve_all, cases))
        if np.char.startswith(measured.status, FAILED).any():
            comparison.faults.append("a solve failed while the first compile was timed.")
        return float(measured.ms.sum())

    def from_empty_cache(version: Version) -> list[float]:
        # Given NUMBA_CACHE_DIR, neither version reads compiled code from another place.
        with (
            tempfile.TemporaryDirectory() as empty,
            Worker(version._replace(cache=Path(empty))) as worker,
        ):
            return [step_ms(worker, cases) for cases in steps.values()]

    runs = range(comparison.count(_COMPILATIONS))
    ms = np.array([[from_empty_cache(each) for each in comparison.versions] for _ in runs])
    rows = [
        (name, *_times(*np.median(both, axis=0)), f"{ratios.min():.2f} to {ratios.max():.2f}")
        for name, both, ratios in zip(
            steps, ms.transpose(2, 0, 1), (ms[:, 0] / ms[:, 1]).T, strict=True
        )
    ]
    header = "step", "median", "times faster", "in single runs"
    table(f"From an empty cache, {len(runs)} runs, release → new", header, rows)


def extremes(comparison: Comparison) -> None:
    def measured(version: Version, shape: Shape) -> tuple[str, ...]:
        with Worker(version) as worker:
            worker.call(solve_all, [partial(drawn_problem, DEFAULT, {})])
            case = partial(drawn_problem, shape, {})
            try:
                ((ms, gap, _, _, status),) = worker.call(
                    solve_all, [case], time_limit=comparison.time_limit
                )
            except WorkerError as error:
                so_far = running_peak_mb(worker.pid)
                return "", "", str(error), f"at least {so_far:,.0f} MB" if so_far else ""
            return duration(ms), percent(gap), status, f"{worker.call(peak_memory_mb):,.0f} MB"

    with warm_workers(comparison):  # compiling would count towards the peak
        pass
    rows = (
        (label(shape, {}), version.name, *measured(version, shape))
        for shape in EXTREMES
        for version in comparison.versions
    )
    header = "K, M, N", "version", "time", "gap", "status", "peak memory, with the channels"
    table("Extreme sizes, on one draw", header, rows)


def _times(release_ms: float, new_ms: float) -> tuple[str, str]:
    return f"{duration(release_ms)} → {duration(new_ms)}", f"{release_ms / new_ms:.2f}"


def _memory(comparison: Comparison, *call: Any) -> tuple[str, str]:
    """Both versions' peak memory in a fresh process that makes this call, and their ratio."""
    peaks = []
    for version in comparison.versions:
        with Worker(version) as worker:
            worker.call(*call)
            peaks.append(worker.call(peak_memory_mb))
    return f"{peaks[0]:.0f} → {peaks[1]:.0f} MB", f"{peaks[1] / peaks[0]:.2f}"
