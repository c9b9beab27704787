"""Measure what docs/reproduction.md needs and no sweep stores: running times and RRH selection.

An existing measurements.json with enough draws is kept. Delete it to measure again.
"""

import argparse
import json
import platform
import re
import time
from pathlib import Path

import numpy as np
from tqdm import tqdm

import cransim
from cransim.io.saving import atomic_write

FILE = "measurements.json"
DRAWS, SEED = 100, 1
TIMED_SIZES = (8, 16, 64)
TIMED = (
    ("exhaustive", "newton"),
    ("optimal", "newton"),
    ("heuristic", "newton"),
    ("optimal", "ellipsoid"),
    ("heuristic", "ellipsoid"),
)


def timing(scheme: str, method: str, n_subcarriers: int, draws: int) -> dict[str, object]:
    """The median time of `cransim.solve` on fresh draws at K = 2, M = 4, C = N."""
    system = cransim.System(fronthaul_limit=n_subcarriers)
    seconds, stopped = [], []
    for realization in range(draws + 1):  # the first solve loads the compiled code
        channels = cransim.draw_channels(2, 4, n_subcarriers, seed=SEED, realization=realization)
        start = time.perf_counter()
        solution = cransim.solve(channels, system, scheme, method=method)
        seconds.append(time.perf_counter() - start)
        stopped.append(solution.status == "work_limit")
    return {
        "scheme": scheme,
        "method": method,
        "N": n_subcarriers,
        "seconds": float(np.median(seconds[1:])),
        "stopped": sum(stopped[1:]),
    }


def share_with_all_rrhs(scheme: str, draws: int) -> float:
    """The share of subcarriers on which every RRH is selected, at K = 8, M = 4, C = N = 64."""
    system = cransim.System(fronthaul_limit=64)
    channels = (cransim.draw_channels(8, 4, 64, seed=SEED, realization=r) for r in range(draws))
    selected = [cransim.solve(one, system, scheme).allocation.rrhs.all(axis=0) for one in channels]
    return float(np.mean(selected))


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.+)", listing.read_text())
    return found[1] if found else platform.processor() or platform.machine()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the folder to write to")
    parser.add_argument("--most-draws", type=int, default=DRAWS)
    arguments = parser.parse_args()
    path, draws = arguments.results / FILE, min(max(arguments.most_draws, 1), DRAWS)
    if path.exists() and json.loads(path.read_text())["draws"] >= draws:
        return
    cases = [(*row, size) for row in TIMED for size in TIMED_SIZES]
    measurements = {
        "draws": draws,
        "processor": processor(),
        "cransim_version": cransim.__version__,
        "timing": [timing(*case, draws) for case in tqdm(cases, "timing", disable=None)],
        "share_with_all_rrhs": {
            scheme: share_with_all_rrhs(scheme, draws)
            for scheme in ("optimal", "heuristic", "epa", "asa")
        },
    }
    with atomic_write(path) as scratch:
        scratch.write_text(json.dumps(measurements, indent=1) + "\n")
    print(path)


if __name__ == "__main__":
    main()
