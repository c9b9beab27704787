"""The compiler's shortcuts against Numba's plain compiler, each from an empty cache.

The two run side by side, for about five minutes. Times are CPU times. The exit status is 1 if
their results differ.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

from measuring import table

ROWS = (
    "first solve",
    "a later solve",
    "first solve with U = 2, after that",
    "a later solve with U = 2",
)


def measure() -> None:
    """Print the seconds of each row, and every solve's throughput and bound."""
    import cransim

    draws = [cransim.draw_channels(4, 6, 64, realization=r) for r in range(51)]
    rows, results = [], []
    for system in (cransim.System(), cransim.System(users_per_subcarrier=2)):
        seconds = []
        for channels in draws:
            start = time.process_time()
            solution = cransim.solve(channels, system)
            seconds.append(time.process_time() - start)
            results.append((solution.throughput, solution.upper_bound))
        rows += [seconds[0], statistics.median(seconds[1:])]
    print(json.dumps([rows, results]))


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds > 1 else f"{1e3 * seconds:.2g} ms"


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        runs = [
            subprocess.Popen(
                [sys.executable, __file__, "--measure"],
                env=os.environ | {"NUMBA_CACHE_DIR": cache, "CRANSIM_PLAIN_NUMBA": switch},
                stdout=subprocess.PIPE,
            )
            for switch in "01"
        ]
        (quick, results), (plain, plain_results) = (
            json.loads(run.communicate()[0]) for run in runs
        )
    rows = [[name, *map(duration, pair)] for name, *pair in zip(ROWS, quick, plain, strict=True)]
    table("Compilers", ["K = 4, M = 6, N = 64", "shortcuts", "plain compiler"], rows)
    if results != plain_results:
        sys.exit("The two compilers' results differ.")
    print(f"All {len(results)} results are equal.")


if __name__ == "__main__":
    measure() if "--measure" in sys.argv else main()
