"""Gaps, times and outages under minimum rates, the other objectives and the cap.

Run it with nothing else running. Name sections to run only those.
"""

import argparse
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from measuring import DEFAULT, duration, percent, table
from ordinary_cases import with_objective

import cransim
from cransim.solver.api import warm_up

LARGE = (20, 16, 273)
HEADER = "mean gap", "95 % below", "worst", "median time", "÷ default", "slowest"
OUTAGES = "unattainable", "undecided"


def rates(mbps: float) -> dict[str, Any]:
    return {"min_ul_mbps": mbps, "min_dl_mbps": mbps}


def cases(scale: float = 1.0) -> dict[str, dict[str, Any]]:
    """`scale` multiplies the minimum rates, which are asked of every link."""
    power = {"objective": "power"}
    return {
        f"throughput, {2 * scale:g} Mbit/s": rates(2 * scale),
        f"throughput, {5 * scale:g} Mbit/s": rates(5 * scale),
        "max-min": {"objective": "max-min"},
        f"power, {scale:g} Mbit/s": power | rates(scale),
        f"power, {4 * scale:g} Mbit/s": power | rates(4 * scale),
        "energy efficiency, 1 W": {"objective": "energy-efficiency", "circuit_power_w": 1},
        "throughput, capped at 7.4": {"max_spectral_efficiency": 7.4},
    }


class Run(NamedTuple):
    ms: float
    default_ms: float  # of the default system
    gap: float
    status: str


def run(
    channels: cransim.Channels, system: dict[str, Any], usual: cransim.Channels | None = None
) -> Run:
    """The default system is solved on the `usual` channels, or else on the same."""
    times, default = [], (usual or channels, cransim.System())
    for arguments in (default, default, (channels, cransim.System(**system))):
        start = time.perf_counter()
        solution = cransim.solve(*arguments)
        times.append(1e3 * (time.perf_counter() - start))
    return Run(times[2], times[1], solution.gap, solution.status)


def drawn(shape: tuple[int, int, int], system: dict[str, Any], draws: int) -> Iterator[Run]:
    return (run(cransim.draw_channels(*shape, realization=r), system) for r in range(draws))


def summary(runs: Iterable[Run]) -> list[str]:
    """The gaps are those of the draws without outage, and the times those of all."""
    ms, default_ms, gaps, status = map(np.array, zip(*runs, strict=True))
    gaps = gaps[~np.isin(status, OUTAGES)]
    figures = (gaps.mean(), np.quantile(gaps, 0.95), gaps.max()) if gaps.size else ()
    return [
        *(map(percent, figures) if figures else "–" * 3),
        duration(float(np.median(ms))),
        f"{np.median(ms) / np.median(default_ms):.3g}",
        duration(ms.max()),
        *(f"{100 * np.mean(status == each):.1f} %" for each in OUTAGES),
    ]


def show(title: str, rows: Iterable[tuple[str, Iterable[Run]]]) -> None:
    table(title, ("case", *HEADER, *OUTAGES), ([name, *summary(runs)] for name, runs in rows))


def default(draws: int) -> None:
    rows = ((name, drawn(DEFAULT, system, draws)) for name, system in cases().items())
    show(f"K, M, N = {DEFAULT}, {draws} draws", rows)


def outage(draws: int) -> None:
    rows = ((f"{mbps / 2:g}", drawn(DEFAULT, rates(mbps / 2), draws)) for mbps in range(2, 25))
    show(f"Throughput by the minimum rate in Mbit/s, {draws} draws", rows)


def large(draws: int) -> None:
    draws = max(draws // 4, 1)
    rows = ((name, drawn(LARGE, system, draws)) for name, system in cases(0.5).items())
    show(f"K, M, N = {LARGE}, {draws} draws", rows)


def scarce(draws: int) -> None:
    draws = max(draws // 4, 1)
    for name, value in (("fronthaul_limit", 16), ("fronthaul_mbps", 50)):
        rows = cases(0.5).items()
        show(
            f"{name} = {value}, {draws} draws",
            ((case, drawn(DEFAULT, system | {name: value}, draws)) for case, system in rows),
        )


def ordinary(draws: int) -> None:
    runs: dict[str, list[Run]] = {}
    for seed in range(100_000, 100_000 + 20 * draws):
        case = with_objective(seed)
        limit = "rate" if "fronthaul_mbps" in case.system else "C"
        found = run(cransim.Channels(case.gain_ul, case.gain_dl), case.system)
        runs.setdefault(f"{case.system['objective']}, {limit}", []).append(found)
    show(f"{20 * draws} ordinary cases", sorted(runs.items()))


def run_sections(
    description: str | None, sections: Iterable[Callable[[int], None]], demanding: dict[str, Any]
) -> None:
    """Run those that the command line names, once all is compiled for a `demanding` system."""
    by_name = {each.__name__: each for each in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(by_name))
    parser.add_argument("--draws", type=int, default=200, help="at the default size (%(default)s)")
    arguments = parser.parse_args()
    if arguments.draws < 1 or not set(arguments.sections) <= set(by_name):
        parser.error(f"--draws must be at least 1, and the sections are {', '.join(by_name)}")
    warm_up("newton", cransim.System(**demanding))
    for section in arguments.sections or by_name:
        by_name[section](arguments.draws)


if __name__ == "__main__":
    run_sections(__doc__, (default, outage, large, scarce, ordinary), {"objective": "max-min"})
