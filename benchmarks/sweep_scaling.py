"""How sweeps scale: over workers, against a bare loop, over size, and per solve in the driver.

Run it on an idle machine with two cores or more. Sweeps are timed as whole commands, start-up and
the final write included. --quick only shows that it runs: start-up then outweighs the work.
"""

import argparse
import os
import pickle
import platform
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import cransim
from cransim.sweeps.execution import worker
from cransim.sweeps.execution.work_queue import WorkQueue
from cransim.sweeps.spec.request import make_request
from cransim.sweeps.storage.recorder import recording
from cransim.sweeps.storage.results import Results
from cransim.sweeps.storage.store import Store

SMALL = {"K": 2, "M": 1, "N": 2}
ROUNDS = 3

BARE_LOOP = """
import sys, cransim
system = cransim.System()
for realization in range(int(sys.argv[1])):
    cransim.solve(cransim.draw_channels(realization=realization), system)
"""


def timed(*arguments: object) -> tuple[float, float]:
    """A Python process's seconds, and the peak MB of the largest process in its tree."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} ended with status {process.returncode}")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e6


def timed_sweep(folder: Path, grid: str, realizations: int, workers: int) -> tuple[float, float]:
    spec, out = folder / "spec.toml", folder / "out.nc"
    spec.write_text(f"realizations = {realizations}\n{grid}")
    flags = f"--out={out}", f"--workers={workers}", "--overwrite", "--quiet"
    return timed("-m", "cransim", "sweep", spec, *flags)


def seconds_per_solve() -> float:
    """One draw and solve at the default size."""
    cransim.solve(cransim.draw_channels())
    start, count = time.perf_counter(), 300
    for realization in range(count):
        cransim.solve(cransim.draw_channels(realization=realization))
    return (time.perf_counter() - start) / count


def against_bare_loop(folder: Path, solves: int) -> None:
    """A shared machine's speed drifts, so the two run side by side, on a core each."""
    print(f"{solves:,} solves at K=8, M=4, N=64: one worker against a bare loop")
    ratios = []
    for _ in range(ROUNDS):
        with ThreadPoolExecutor(1) as beside:
            loop = beside.submit(timed, "-c", BARE_LOOP, solves)
            one = timed_sweep(folder, "", solves, 1)[0]
        bare = loop.result()[0]
        ratios.append(one / bare)
        print(f"  round  {one:7.1f} s against {bare:.1f} s: {ratios[-1]:.3f}")
    print(f"  one worker takes {np.median(ratios):.3f} times the bare loop's time")


def over_workers(folder: Path, solves: int) -> None:
    """Each sweep has the machine to itself. Against drift, one worker is compared with the mean of
    two workers before it and after it."""
    print(f"{solves:,} solves at K=8, M=4, N=64: two workers against one")
    ratios, before = [], timed_sweep(folder, "", solves, 2)[0]
    for _ in range(ROUNDS):
        one, after = (timed_sweep(folder, "", solves, workers)[0] for workers in (1, 2))
        ratios.append(2 * one / (before + after))
        print(f"  round  {before:7.1f} s and {after:.1f} s against {one:.1f} s: {ratios[-1]:.2f}")
        before = after
    print(f"  two workers have {np.median(ratios):.2f} times one worker's speed")


def over_size(folder: Path, solves: int) -> None:
    print("Solves at K={K}, M={M}, N={N} and ten values of P_r, on two workers".format(**SMALL))
    grid = "".join(f"fixed.{symbol} = {value}\n" for symbol, value in SMALL.items())
    grid += "axes.P_r = {start = 21, stop = 30}"
    times = []
    for count in (solves // 10, solves):
        seconds, peak = timed_sweep(folder, grid, count // 10, 2)
        size = (folder / "out.nc").stat().st_size / 1e6
        print(f"  {count:>11,}  {seconds:7.1f} s   peak memory {peak:.0f} MB, file {size:.1f} MB")
        times.append(seconds)
    print(f"  ten times the solves take {times[1] / times[0]:.1f} times as long")


def cost_per_solve(folder: Path, size: int) -> float:
    """The driver's CPU seconds per solve of a large batch: to send, receive, save and index it."""
    rounds = 20
    request = make_request({"realizations": rounds * size, "fixed": SMALL})
    results = Results(request.spec, request.fingerprints)
    queue, job = (
        WorkQueue(results, request.spec),
        worker.pack_job(request.spec, request.own_schemes),
    )
    batch = worker.run_batch(worker.version_and_digest(), job, np.arange(size), {}, np.inf).results
    with recording(Store(folder / "solves.nc"), results, fresh=True) as recorder:
        start = time.process_time()
        for _ in range(rounds):
            batch.solves["cell"] = pickle.loads(pickle.dumps(queue.take(size)))
            received = pickle.loads(pickle.dumps(batch))
            queue.record(received, recorder)
        return (time.process_time() - start) / (rounds * size)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few seconds of each part")
    parser.add_argument(
        "--only", choices=("bare", "workers", "size", "driver"), help="run one part"
    )
    arguments = parser.parse_args()
    quick, only = arguments.quick, arguments.only
    sys.stdout.reconfigure(line_buffering=True)
    print(f"cransim {cransim.__version__}, {platform.machine()}, {os.cpu_count()} cores")
    solve_seconds = seconds_per_solve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        solves = round((3 if quick else 150) / solve_seconds)
        if only in (None, "bare"):
            against_bare_loop(folder, solves)
        if only in (None, "workers"):
            over_workers(folder, solves)
        if only in (None, "size"):
            over_size(folder, 10_000 if quick else 1_000_000)
        if only in (None, "driver"):
            cost = cost_per_solve(folder, 2000 if quick else 20_000)
            print(f"The driver takes {1e6 * cost:.2f} µs of CPU time a solve, apart from its tasks")


if __name__ == "__main__":
    main()
