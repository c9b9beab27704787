"""Time, gap and memory of `cransim.solve`, beside the ellipsoid method and SCIP.

Run it with nothing else running. Name sections to run only those.
"""

import json
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from measuring import DEFAULT, Sample, duration, label, peak_memory_mb, percent, sample, table

import cransim

ROWS = [
    (DEFAULT, {}, 1000),
    ((10, 10, 64), {}, 1000),
    ((10, 10, 64), {"ul_weight": 1.2}, 1000),
    ((20, 16, 128), {}, 200),
    ((50, 32, 1024), {"fronthaul_limit": 256}, 20),
    ((40, 100, 64), {"fronthaul_limit": 16}, 20),
    ((10, 10, 64), {"ul_weight": 1.4}, 1000),
    ((8, 4, 640), {}, 200),
    ((80, 4, 64), {}, 200),
    (DEFAULT, {"user_power_dbm": -30, "rrh_power_dbm": -23}, 1000),
    ((40, 4, 16), {"ul_weight": 1.3}, 1000),
    (DEFAULT, {"quantizer_bits": 3, "ul_weight": 3}, 200),
]
SCIP_SECONDS = 30


def measure_row(index: int) -> tuple[Sample, float]:
    """A row's sample, and the process's peak memory in MB."""
    return sample(*ROWS[index]), peak_memory_mb()


def sizes() -> None:
    def rows() -> Iterator[tuple]:
        first = 0.0
        for index, (shape, system, draws) in enumerate(ROWS):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                measured, peak = fresh.submit(measure_row, index).result()
            median = measured.median_ms
            first = first or median
            tail = np.percentile(measured.ms, 99) / median
            times = duration(median), f"{median / first:.1f}", f"{tail:.1f}"
            gaps = percent(measured.gap.mean()), percent(measured.gap.max())
            yield label(shape, system), draws, *times, *gaps, f"{peak:.0f} MB"

    header = "K, M, N", "draws", "median", "÷ first row", "99th ÷ median", "mean gap", "worst gap"
    table("Time, gap and memory", (*header, "peak memory"), rows())


def ellipsoid() -> None:
    def rows() -> Iterator[tuple]:
        for shape, system, _ in ROWS[:6]:
            draws = 20 if shape == DEFAULT else 1  # which takes minutes
            try:
                slow = sample(shape, system, draws, method="ellipsoid")
            except cransim.InputError:
                yield label(shape, system), "", "", "refused", ""
                continue
            fast = sample(shape, system, draws)
            times = duration(fast.median_ms), duration(slow.median_ms)
            yield label(shape, system), draws, *times, f"{slow.median_ms / fast.median_ms:,.0f}"

    header = "K, M, N", "draws", "newton", "ellipsoid", "ratio"
    table("Against the ellipsoid method", header, rows())


def scip() -> None:
    def rows() -> Iterator[tuple]:
        for shape, limit in (((2, 4, 8), 8), (DEFAULT, 32)):
            system = {"fronthaul_limit": limit}
            ours = sample(shape, system, 1)
            start = label(shape, system), duration(ours.ms[0]), percent(ours.gap[0])
            arguments = map(str, (*shape, limit, SCIP_SECONDS))
            command = [sys.executable, Path(__file__).with_name("scip_model.py"), *arguments]
            try:
                done = subprocess.run(command, capture_output=True, timeout=3 * SCIP_SECONDS)
            except subprocess.TimeoutExpired:
                yield *start, "ignored its time limit", "", "", ""
                continue
            if done.returncode:
                yield *start, f"crashed with status {done.returncode}", "", "", ""
                continue
            found = json.loads(done.stdout.splitlines()[-1])
            gap = percent(1 - found["throughput"] / found["upper_bound"])
            reached = f"{found['throughput'] / ours.throughput[0]:.4f}"
            yield *start, found["status"], duration(1e3 * found["seconds"]), gap, reached

    if not find_spec("pyscipopt"):
        print("\nSCIP is left out: install the `bench` extra.")
        return
    header = "K, M, N", "cransim", "gap", "SCIP", "its time", "its gap", "its throughput ÷ ours"
    table("Against SCIP, on one draw", header, rows())


def tolerance() -> None:
    def rows() -> Iterator[tuple]:
        for value in (1e-2, 1e-3, None, 1e-5):
            measured = sample(DEFAULT, {}, 500, tolerance=value)
            yield value or "default", duration(measured.median_ms), percent(measured.gap.mean())

    table("Tolerance, at the default size", ("tolerance", "median", "mean gap"), rows())


def fronthaul() -> None:
    def rows() -> Iterator[tuple]:
        rates = (20, 30, 35, 40, 45, 50, 70, 100, 200, 400)
        others = ({"ul_weight": 1.3}, {"duplex": "fdd"}, {"dl_weight": 0})
        for system in (
            *({"fronthaul_mbps": rate} for rate in rates),
            *({"fronthaul_mbps": rate} | other for other in others for rate in (20, 50)),
        ):
            default, measured = sample(DEFAULT, {}, 500), sample(DEFAULT, system, 500)
            ratio = f"{measured.median_ms / default.median_ms:.1f}"
            gaps = percent(measured.gap.mean()), percent(measured.gap.max())
            yield label((), system), ratio, *gaps

    header = "system", "median time ÷ default's", "mean gap", "worst gap"
    table("Fronthaul in bit/s, at the default size", header, rows())


def start_up() -> None:
    def seconds(*arguments: str) -> tuple[float, str]:
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, check=True
        )
        return time.perf_counter() - start, done.stdout.decode()

    compile_and_list = (
        "import sys, time, cransim; start = time.perf_counter();"
        "cransim.solve(cransim.draw_channels()); print(time.perf_counter() - start);"
        "print(*sys.modules['cransim.kernels.engine'].run.inspect_asm().values())"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, assembly = seconds("-c", compile_and_list)[1].split("\n", 1)
        rows = [("first solve, compiling", f"{float(cold):.0f} s")]
        for command in ("--help", "solve"):
            median = np.median([seconds("-m", "cransim", command)[0] for _ in range(5)])
            rows.append((f"`cransim {command}`", f"{median:.2f} s"))
    packed = re.findall(r"v(?:add|sub|mul|div|sqrt)pd\s.*[yz]mm|f(?:add|sub|mul|div).*2d", assembly)
    rows.append(("vector arithmetic instructions in the compiled solver", str(len(packed))))
    table("Start-up", ("step", "measured"), rows)


SECTIONS = {
    each.__name__: each for each in (sizes, tolerance, fronthaul, start_up, scip, ellipsoid)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
