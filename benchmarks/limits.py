"""The corners of the size limits: whether the command fits in 4 GB, and how soon Ctrl-C stops it.

It needs Linux. Each corner runs under an address-space limit, as by `ulimit -v`, and gets SIGINT
after some seconds. A refused corner is run again at the size that its refusal advises. Times are
CPU times, so a busy machine does not change them. Give numbers to run only those corners.
"""

import argparse
import json
import os
import re
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measuring import table

import cransim
from cransim.cli import main
from cransim.solver.api import warm_up

RATES, MAX_MIN = "--min-ul-mbps 0.01 --min-dl-mbps 0.01", "--objective max-min"
CORNERS = (
    "--K 2048 --M 512 --N 32",
    "--K 2048 --M 1 --N 16384",
    "--K 2048 --M 1 --N 16384 --max-spectral-efficiency 1",
    "--K 128 --M 16 --N 16384",
    "--K 64 --M 512 --N 1024 --fronthaul-mbps 20",
    "--K 4 --M 512 --N 16384",
    "--K 16 --M 128 --N 16384 --fronthaul-mbps 100",
    "--K 1 --M 512 --L 64 --N 1024 --multipath tdl-a",
    "--K 2048 --M 512 --N 32 --scheme heuristic",
    "--K 64 --M 32 --N 16384 --scheme epa",
    "--K 2048 --M 8 --N 2048 --scheme asa --duplex tdd",
    "--K 64 --M 512 --N 1024 --scheme nrs",
    "--K 64 --M 32 --N 16384 --scheme exhaustive",
    "--K 8 --M 10 --N 64 --method ellipsoid",
    "--K 2048 --M 1 --N 16384 --method ellipsoid --scheme epa",
    f"--K 256 --M 512 --N 256 {RATES}",
    f"--K 256 --M 64 --N 2048 {MAX_MIN}",
    f"--K 32 --M 64 --N 16384 {RATES} --objective power",
    f"--K 4 --M 512 --N 16384 {MAX_MIN}",
    "--K 200 --M 100 --L 4 --U 16",
    "--K 256 --M 128 --L 64 --N 4 --U 16",
    "--K 256 --M 128 --L 256 --N 1 --U 16",
    "--K 16 --M 2 --L 256 --N 1024 --U 16",
    "--K 256 --M 1 --L 2 --N 16384 --U 16 --work-limit 1",
    "--K 4 --M 128 --N 16384 --U 4",
    "--K 1 --M 8 --L 64 --N 16384 --U 16",
    "--K 256 --M 10 --L 4 --N 800 --U 16 --scheme exhaustive",
    f"--K 64 --M 128 --L 16 --N 64 --U 16 {MAX_MIN}",
    f"--K 64 --M 4 --L 4 --N 8192 --U 16 {RATES}",
)
HEADER = ("cransim solve", "outcome", "reserved", "resident", "longest wait", "stopping")


def run_command(flags: list[str], seconds: float) -> None:
    """Run `cransim solve` in this process, and print what was measured as the last line."""
    found: dict[str, Any] = {"wait": 0.0}
    last = time.process_time()

    def tick(*_: Any) -> None:
        """Like Ctrl-C, a timer's signal has to wait until Python or a kernel runs its handler."""
        nonlocal last
        before, last = last, time.process_time()
        found["wait"] = max(last - before, found["wait"])
        if last > seconds and "stopped_at" not in found:
            found["stopped_at"] = last
            os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        main(["solve", *flags])
    except SystemExit as end:
        signal.setitimer(signal.ITIMER_REAL, 0)
        found |= {"status": end.code, "seconds": time.process_time()}
    peaks = re.findall(r"(VmPeak|VmHWM):\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps(found | {name: int(size) * 1024 for name, size in peaks}))


def measured(flags: str, gigabytes: float, seconds: float) -> tuple[dict[str, Any], str]:
    """The figures of `run_command`, and its messages."""

    def limit() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (int(gigabytes * 1e9),) * 2)

    command = [sys.executable, __file__, "--seconds", str(seconds), f"--run={flags}"]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit, check=True)
    return json.loads(done.stdout.splitlines()[-1]), done.stderr


def rows(flags: str, gigabytes: float, seconds: float) -> Iterator[list[str]]:
    found, messages = measured(flags, gigabytes, seconds)
    stop = f"{found['seconds'] - found['stopped_at']:.2f} s" if "stopped_at" in found else ""
    outcome = {1: "FAILED", 2: "refused", 130: "stopped"}.get(found["status"], "solved")
    outcome += f" after {found['seconds']:.1f} s"
    peaks = (f"{found[name] / 1e9:.2f} GB" for name in ("VmPeak", "VmHWM"))
    yield [f"`{flags}`", outcome, *peaks, f"{found['wait']:.2f} s", stop]
    if found["status"] == 1:
        print(messages, end="", file=sys.stderr)
    if advice := re.search(r"N = (\d+) would fit", messages):
        yield from rows(re.sub(r"--N \d+", f"--N {advice[1]}", flags), gigabytes, seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corners", type=int, nargs="*", default=range(len(CORNERS)))
    parser.add_argument("--gigabytes", type=float, default=4.0)
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--run", help="measure these flags in this process")
    asked = parser.parse_args()
    if asked.run:
        run_command(asked.run.split(), asked.seconds)
        sys.exit()
    warm_up("ellipsoid", cransim.System(objective="max-min", users_per_subcarrier=2))
    limits = asked.gigabytes, asked.seconds
    found = (row for index in asked.corners for row in rows(CORNERS[index], *limits))
    table(f"Corners under {asked.gigabytes:g} GB", HEADER, found)
