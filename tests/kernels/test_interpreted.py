"""Under NUMBA_DISABLE_JIT the kernels run as plain Python, and give what the compiled ones do."""

import json
import os
import subprocess
import sys

import pytest

import cransim
from cransim.kernels.support.simd import IS_INTERPRETED

CASES = [
    ((3, 2, 5), {"fronthaul_limit": 3, "ul_weight": 1.3}),
    ((2, 5, 3), {"fronthaul_mbps": 150, "max_spectral_efficiency": 9}),
    ((1, 2, 3), {"objective": "power", "min_ul_mbps": 1, "min_dl_mbps": 2}),
    ((2, 2, 2), {"users_per_subcarrier": 2, "ul_weight": 1.5}),
]


def results():
    found = []
    for shape, system in CASES:
        channels = cransim.draw_channels(*shape, n_antennas=2)
        solution = cransim.solve(channels, cransim.System(**system), work_limit=12)
        found += [solution.objective_value, solution.objective_bound, solution.iterations]
        found += [*solution.ul_rate, *solution.dl_rate]
    return found


def test_plain_python_gives_the_compiled_results():
    command = [sys.executable, "-W", "error", __file__]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == pytest.approx(results(), rel=1e-9)


if __name__ == "__main__":
    assert IS_INTERPRETED
    print(json.dumps(results()))
