"""The peak memory of `cransim sweep`, `status` and `merge` at the largest number of solves.

The solves are made up, so that they take no time, and their numbers do not compress. It needs 8 GB
of temporary disk. It fails if a command takes more than the documented bytes a solve, which for a
driver are those beyond what it takes for a small sweep.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from measuring import table

COMMAND = Path(__file__).with_name("made_up_solves.py")
SOLVES = 20_000_000
LIMIT_MB = 96 * SOLVES / 1e6
SMALL_DRIVER = "a driver of 200,000 solves"

GRIDS = {
    "points": (
        200,
        'schemes = ["optimal", "nrs"]\naxes.P_r = {start = 1, stop = 10}\n'
        'axes.min_dl_mbps = {start = 1, stop = 10}\nfixed.objective = "power"',
    ),
    "draws": (1, ""),
}
"""The solves of one realization, and the spec."""


def peak_mb(folder: Path, arguments: str, is_killed: bool = False) -> float:
    """That of the command's largest process. Keep this one small: a child starts from its peak."""
    process = subprocess.Popen(
        [sys.executable, COMMAND, *arguments.split()],
        cwd=folder,
        env=os.environ | ({"KILL_AT_LAST_WRITE": "1"} if is_killed else {}),
        stdout=subprocess.PIPE,
    )
    report = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if not (is_killed or (b" solves" in report and process.returncode in (0, 1))):
        raise SystemExit(f"cransim {arguments} ended with status {process.returncode}")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def measured(folder: Path, grid: str, parts: list[str]) -> Iterator[tuple[str, float]]:
    """What was run, and its peak."""
    each, spec = GRIDS[grid]
    realizations, many = SOLVES // each, SOLVES // 200
    (folder / "s.toml").write_text(f"realizations = {realizations}\n{spec}")

    def sweep(flags: str, is_killed: bool = False) -> float:
        return peak_mb(folder, f"sweep s.toml --quiet {flags}", is_killed)

    if "small" in parts:
        yield "a shard of 200 solves", sweep(f"--shard 0/{many} --out a.nc")
        sweep(f"--shard 1/{many} --out b.nc", is_killed=True)
        yield "resuming such a shard", sweep(f"--shard 1/{many} --out b.nc")
        yield "`status` of it", peak_mb(folder, "status b.nc")
        yield "`merge` of two", peak_mb(folder, "merge a.nc b.nc --out ab.nc")
    if "quarters" in parts:
        peaks = [sweep(f"--shard {number}/4 --out {number}.nc") for number in range(4)]
        yield "a shard of 5 million solves", max(peaks)
        yield "`merge` of all four", peak_mb(folder, "merge 0.nc 1.nc 2.nc 3.nc --out all.nc")
        yield "`status` of the whole sweep", peak_mb(folder, "status all.nc")
        yield "`merge` of two whole sweeps", peak_mb(folder, "merge all.nc --out all.nc")
    if "driver" in parts:
        flags = "--workers 1 --out whole.nc"
        yield (
            SMALL_DRIVER,
            sweep(f"--workers 1 --out small.nc --realizations {realizations // 100}"),
        )
        sweep(f"{flags} --realizations {realizations - 1}", is_killed=True)
        yield "`status` of a killed whole sweep", peak_mb(folder, "status whole.nc")
        yield "a driver that resumes and extends it", sweep(flags)
        yield "a driver of the whole sweep", sweep("--workers 1 --out other.nc")


def main() -> None:
    parts = ["small", "quarters", "driver"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grids", nargs="+", choices=GRIDS, default=list(GRIDS))
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores")
    missed = []

    def rows(grid: str) -> Iterator[tuple[str, str, str]]:
        peaks = {}
        with tempfile.TemporaryDirectory() as folder:
            start = time.monotonic()
            for name, peak in measured(Path(folder), grid, arguments.parts):
                peaks[name] = peak
                if peak > LIMIT_MB + (peaks[SMALL_DRIVER] if "driver" in name else 0):
                    missed.append(name)
                yield name, f"{peak:,.0f} MB", f"{time.monotonic() - start:.0f} s"

    for grid in arguments.grids:
        title = f"{SOLVES:,} solves, {GRIDS[grid][0]} a realization"
        table(title, ("command", "peak memory", "time so far"), rows(grid))
    if missed:
        raise SystemExit(f"These take too much memory: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
