"""Timing `cransim.solve` as users call it, reading peak memory, and printing tables."""

import os
import re
import resource
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

import cransim
from cransim.model.parameters import PARAMETERS

DEFAULT = (8, 4, 64)


class Sample(NamedTuple):
    """One entry a draw."""

    ms: np.ndarray
    gap: np.ndarray
    throughput: np.ndarray
    upper_bound: np.ndarray
    status: np.ndarray

    @classmethod
    def of(cls, rows: Iterable[tuple]) -> Self:
        return cls(*map(np.array, zip(*rows, strict=True)))

    @property
    def median_ms(self) -> float:
        return float(np.median(self.ms))


def sample(
    shape: tuple[int, int, int], system: dict[str, Any], draws: int, **options: Any
) -> Sample:
    """Solve realizations 0 to `draws` - 1 of seed 0. The drawing is not timed."""
    cransim.solve(cransim.draw_channels(1, 1, 1), method=options.get("method", "newton"))
    settings, rows = cransim.System(**system), []
    for realization in range(draws):
        channels = cransim.draw_channels(*shape, realization=realization)
        start = time.perf_counter()
        solution = cransim.solve(channels, settings, **options)
        ms = 1e3 * (time.perf_counter() - start)
        rows.append((ms, solution.gap, solution.throughput, solution.upper_bound, solution.status))
    return Sample.of(rows)


def peak_memory_mb() -> float:
    """This process's peak memory."""
    # On Linux, getrusage starts from the peak of the process that started this one.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return running_peak_mb(os.getpid()) or peak / (1e6 if sys.platform == "darwin" else 1e3)


def running_peak_mb(pid: int) -> float | None:
    """A running process's peak memory so far, where the system tells it."""
    status = Path(f"/proc/{pid}/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1e3 if found else None


def duration(ms: float) -> str:
    return f"{ms / 1e3:.3g} s" if ms >= 999.5 else f"{ms:.3g} ms"


def percent(share: float) -> str:
    return f"{100 * share:.4f} %" if abs(share) < 1e-3 else f"{100 * share:.2f} %"


def label(shape: Sequence[int], system: dict[str, Any]) -> str:
    symbols = (f"{PARAMETERS[name].symbol}={value}" for name, value in system.items())
    return ", ".join([*map(str, shape), *symbols])


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
