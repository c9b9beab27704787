"""Gaps, times and memory with several users on a subcarrier, and what the greedy scheme loses.

Run it with nothing else running. Name sections to run only those.
"""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from measuring import label, peak_memory_mb, percent, table
from objectives import Run, cases, run, run_sections, show
from ordinary_cases import ordinary as ordinary_case
from ordinary_cases import with_antennas, with_objective

import cransim

Shape = tuple[int, int, int]  # K, M and L, at N = 64

DOWNLINK = {"users_per_subcarrier": 4, "ul_weight": 0}
BOTH = {"users_per_subcarrier": 4, "ul_weight": 1.3}
USUAL = [
    *((shape, DOWNLINK) for shape in ((8, 4, 1), (8, 4, 2), (16, 4, 4), (10, 8, 1))),
    ((8, 4, 2), BOTH),
    ((8, 4, 2), BOTH | {"quantizer_bits": 6, "dl_weight": 0}),
]
LARGE = [
    ((20, 32, 1), DOWNLINK),
    ((20, 16, 4), DOWNLINK | {"users_per_subcarrier": 8}),
    ((20, 16, 4), {"users_per_subcarrier": 8}),
    ((20, 16, 4), {"users_per_subcarrier": 8, "quantizer_bits": 6, "dl_weight": 0}),
]


def draw(shape: Shape, realization: int) -> cransim.Channels:
    channels = cransim.draw_channels(*shape[:2], n_antennas=shape[2], realization=realization)
    assert channels.h_dl is not None  # the phases are drawn now, and not while it is timed
    return channels


def drawn(shape: Shape, system: dict[str, Any], draws: int) -> Iterator[Run]:
    """The default solve is that of the default size."""
    for realization in range(draws):
        yield run(draw(shape, realization), system, cransim.draw_channels(realization=realization))


def usual(draws: int) -> None:
    show(f"K, M, L; {draws} draws", ((label(*row), drawn(*row, draws)) for row in USUAL))


def large(draws: int) -> None:
    draws = max(draws // 10, 1)
    show(f"K, M, L; {draws} draws", ((label(*row), drawn(*row, draws)) for row in LARGE))


def greedy(draws: int) -> None:
    def row(shape: Shape, settings: dict[str, Any], count: int) -> list[str]:
        system, losses, gains = cransim.System(**settings), [], []
        for realization in range(count):
            channels = draw(shape, realization)
            best = cransim.solve(channels, system).throughput
            losses.append(1 - cransim.solve(channels, system, "heuristic").throughput / best)
            single = cransim.solve(channels, replace(system, users_per_subcarrier=1))
            gains.append(best / single.throughput)
        figures = np.mean(losses), np.max(losses), np.min(losses)
        return [label(shape, settings), f"{np.mean(gains):.2f}", *map(percent, figures)]

    counts = [draws] * len(USUAL) + [max(draws // 20, 1)] * len(LARGE)
    table(
        f"`optimal` ÷ that with U = 1, and what `heuristic` loses; {draws} or {counts[-1]} draws",
        ("case", "throughput ratio", "mean loss", "largest", "least"),
        (row(*case, count) for case, count in zip(USUAL + LARGE, counts, strict=True)),
    )


def guarantees(draws: int) -> None:
    draws, rows = max(draws // 4, 1), cases(2.0) | {"200 Mbit/s fronthaul": {"fronthaul_mbps": 200}}
    show(
        f"8, 4, 2 at U = 4; {draws} draws",
        (
            (name, drawn((8, 4, 2), system | {"users_per_subcarrier": 4}, draws))
            for name, system in rows.items()
        ),
    )


def ordinary(draws: int) -> None:
    runs: dict[str, list[Run]] = {}

    def add(name: str, case: Any, seed: int, **changes: Any) -> None:
        h_ul, h_dl, system = with_antennas(case, seed)
        found = run(cransim.Channels.from_coefficients(h_ul, h_dl), system | changes)
        runs.setdefault(name, []).append(found)

    for seed in range(200_000, 200_000 + 5 * draws):
        case = ordinary_case(seed)
        limit = "rate" if "fronthaul_mbps" in case.system else "C"
        add(f"downlink only, {limit}", case, seed, ul_weight=0)
        add(f"both directions, beta={case.system['quantizer_bits']:2}", case, seed)
        case = with_objective(seed)
        add(f"with needs: {case.system['objective']}", case, seed, quantizer_bits=10)
    show(f"{5 * draws} ordinary cases, each in three forms", sorted(runs.items()))


def memory(_: int) -> None:
    def peak(index: int) -> str:
        program = f"import groups; groups.print_peak({index})"
        command, folder = [sys.executable, "-c", program], Path(__file__).parent
        return subprocess.run(
            command, cwd=folder, capture_output=True, text=True, check=True
        ).stdout

    rows = ([label(*row), peak(index).strip()] for index, row in enumerate(USUAL + LARGE))
    table("Peak memory of a process that solves two draws", ("case", "MB"), rows)


def print_peak(index: int) -> None:
    list(drawn(*(USUAL + LARGE)[index], 2))
    print(f"{peak_memory_mb():.0f}")


if __name__ == "__main__":
    sections = usual, large, greedy, guarantees, ordinary, memory
    run_sections(__doc__, sections, {"objective": "max-min", "users_per_subcarrier": 2})
