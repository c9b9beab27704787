"""A solve that cannot fit is refused at once, with a size that does."""

import re
import subprocess
import sys
import tracemalloc

import pytest
from click.testing import CliRunner

import cransim
from cransim.cli import main
from cransim.solver import api
from cransim.solver.api import warm_up
from cransim.solver.request import Size
from cransim.solver.resources import need, room
from cransim.solver.schemes import SCHEMES

MEMINFO = "MemTotal: 8000000 kB\nMemAvailable: 10 kB\nSwapTotal: 0 kB\n"
STATUS = "VmSize:\t 1000 kB\nVmData:\t 500 kB\nRssAnon:\t 100 kB\n"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Writes files that stand for those under /proc and /sys/fs/cgroup."""
    monkeypatch.setattr(room, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(room, "_CGROUPS", tmp_path / "cgroup")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


def address_limit(n_bytes):
    return {"proc/self/limits": f"Max address space   {int(n_bytes)}   unlimited   bytes\n"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the limits")
def test_the_command_refuses_under_ulimit_and_the_advised_size_is_solved():
    def run(n_subcarriers):
        flags = f"--K 1 --M 512 --N {n_subcarriers} --C 0 --work-limit 1"
        script = f'ulimit -v 2500000; OPENBLAS_NUM_THREADS=1 "$0" -m cransim solve {flags}'
        return subprocess.run(["sh", "-c", script, sys.executable], capture_output=True, text=True)

    warm_up("newton")
    refused = run(16384)
    assert refused.returncode == 2
    assert "K = 1, M = 512, N = 16384 needs at least" in refused.stderr
    assert "ulimit -v" in refused.stderr
    assert run(re.search(r"N = (\d+) would fit", refused.stderr)[1]).returncode == 0


@pytest.mark.parametrize(
    ("size", "settings"),
    [
        (Size(4, 32, 256), {}),
        (Size(64, 2, 512), {"max_spectral_efficiency": 1}),
        (Size(2, 16, 256), {"fronthaul_mbps": 2000, "fronthaul_limit": 100}),
        (Size(16, 6, 256), {"min_dl_mbps": 0.1}),
        (Size(8, 4, 256), {"objective": "max-min", "duplex": "fdd"}),
        (Size(16, 1, 256, 2), {"users_per_subcarrier": 2}),
        (Size(1, 2, 256, 32), {"users_per_subcarrier": 16, "ul_weight": 0}),
        (Size(6, 2, 128, 2), {"users_per_subcarrier": 3, "min_ul_mbps": 0.1}),
    ],
    ids=str,
)
def test_the_peak_lies_between_the_least_and_the_most_need(size, settings):
    system = cransim.System(**settings)
    warm_up("newton", system)
    tracemalloc.start()  # Numba allocates through Python
    try:
        channels = cransim.draw_channels(*size.shape, n_antennas=size.n_antennas)
        cransim.solve(channels, system, work_limit=3)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    least = need.least_need(size, system, SCHEMES["optimal"]).reserved
    least += need.channel_bytes(size, system)
    assert 0.6 * peak < least <= peak <= need.most_need(size, system) - need._CODE


@pytest.mark.parametrize("run", [cransim.solve, lambda channels: cransim.schedule([channels])])
def test_a_refusal_is_bad_input_and_still_a_memory_error(machine, run):
    channels = cransim.draw_channels(1, 128, 2048)
    machine(address_limit(1e8))
    with pytest.raises(cransim.InputError, match=r"leaves 100 MB\. Lower K or M") as refusal:
        run(channels)
    assert isinstance(refusal.value, MemoryError)


def test_room_that_is_only_reserved_does_not_count_against_physical_memory(machine):
    machine({"proc/meminfo": "MemTotal: 10000 kB\nSwapTotal: 0 kB\n"})
    channels = cransim.draw_channels(1, 32, 1024)  # reserves over 25 MB
    assert cransim.solve(channels, work_limit=1).throughput > 0
    machine({"proc/meminfo": "MemTotal: 1000 kB\nSwapTotal: 0 kB\n"})
    with pytest.raises(cransim.InputError, match="machine, container or job leaves 1 MB"):
        cransim.solve(channels)


def test_no_size_is_advised_that_the_scheme_refuses(machine):
    machine(address_limit(6.5e8))
    flags = "solve --K 512 --M 64 --N 1024 --scheme"
    assert "would fit" in CliRunner().invoke(main, f"{flags} optimal").stderr
    assert "Lower K or M" in CliRunner().invoke(main, f"{flags} asa").stderr


def test_a_failed_allocation_names_the_size_and_one_that_fits(machine, monkeypatch):
    def fail(*_, **__):
        machine(address_limit(5.2e8))
        raise MemoryError("Allocation failed (probably too large).")

    monkeypatch.setattr(api, "solve_parts", fail)
    with pytest.raises(MemoryError, match=r"M = 32, N = 1024 ran out of memory\. N = \d+ would"):
        cransim.solve(cransim.draw_channels(1, 32, 1024))


def test_a_sweep_gives_up_a_point_before_drawing_it(machine, monkeypatch):
    drawn = []

    def draw(*shape, **keywords):
        drawn.append(shape[2])
        return cransim.draw_channels(*shape, **keywords)

    monkeypatch.setattr("cransim.sweeps.execution.draws.draw_channels", draw)
    machine(address_limit(1e7))
    spec = {"realizations": 1, "schemes": ["optimal"], "axes": {"N": [8, 16384]}}
    with pytest.warns(UserWarning, match="N = 16384 needs at least"):
        found = cransim.sweep(spec, shard="0/1", quiet=True)
    assert (drawn, found.throughput.notnull().values.ravel().tolist()) == ([8], [True, False])


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, (float("inf"), 8_192_000_000)),
        ({"proc/meminfo": "MemTotal: 1000 kB\nSwapTotal: 500 kB\n"}, (float("inf"), 1_536_000)),
        (address_limit(5_000_000), (3_976_000, 8_192_000_000)),
        ({"proc/self/limits": "Max data size 612000 unlimited\n"}, (100_000, 8_192_000_000)),
        (
            {
                "proc/self/cgroup": "0::/job/step\n",
                "cgroup/job/memory.max": "3000000\n",
                "cgroup/job/step/memory.max": "max\n",
            },
            (float("inf"), 3_000_000),
        ),
        (
            {
                "proc/self/cgroup": "5:cpu:/other\n4:memory:/job\n",
                "cgroup/memory/job/memory.limit_in_bytes": "2000000\n",
                "cgroup/memory/other/memory.limit_in_bytes": "1\n",
            },
            (float("inf"), 2_000_000),
        ),
    ],
)
def test_the_room_is_the_tightest_limit_less_what_is_used(machine, files, expected):
    machine({"proc/meminfo": MEMINFO, "proc/self/status": STATUS} | files)
    assert room.memory_room() == (expected[0], expected[1] - 102_400)


def test_a_system_that_tells_nothing_has_no_limit(machine):
    assert room.memory_room() == (float("inf"), float("inf"))
