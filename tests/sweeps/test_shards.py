"""Job arrays: shards, and merging them."""

import importlib
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from sweeps.support import SMALL, TOYS, assert_same, solved, spec, wait_until
from sweeps.toy_schemes import gambler, overspends, raises, rayleigh, strongest, thrifty, uplink

import cransim
from cransim.cli import main
from cransim.sweeps.spec.request import make_request

AXES = {"share": [0.5, 1], "C": [1, 3]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shards(numbers, count, given, *own, stem="part", **options):
    options.setdefault("own_schemes", list(own))
    for number in numbers:
        cransim.sweep(given, f"{stem}{number}.nc", shard=(number, count), quiet=True, **options)
    return [f"{stem}{number}.nc" for number in numbers]


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.filterwarnings("ignore:overspends")
@pytest.mark.parametrize("own_channels", [None, rayleigh])
def test_merged_shards_equal_the_whole_and_can_be_extended(sweep, own_channels):
    given = spec(realizations=7, schemes=["optimal"], axes=AXES, store=["allocations"])
    own = {"own_schemes": [gambler, overspends], "own_channels": own_channels}
    parts = shards([2, 0, 1], 3, given, **own)
    assert [xr.load_dataset(part).throughput[0, 0, 0].count() for part in parts] == [2, 3, 2]
    merged = cransim.merge_sweeps(parts, "all.nc")
    assert_same(merged, sweep(given, out="whole.nc", **own))
    xr.testing.assert_equal(xr.load_dataset("all.nc"), merged)
    xr.testing.assert_equal(*(xr.load_dataset(f, group="problems") for f in ("all.nc", "whole.nc")))

    extended = sweep(given, out="all.nc", realizations=9, **own)
    assert_same(extended, sweep(given, realizations=9, **own))
    xr.testing.assert_equal(extended.solve_time[..., :7], merged.solve_time)


@pytest.mark.filterwarnings("error")
def test_a_draw_that_occurs_twice_counts_once(sweep):
    given = spec(axes=AXES)
    parts = shards([0, 1], 2, given, thrifty) + shards([1], 3, given, thrifty, stem="other")
    for _ in range(2):
        merged = cransim.merge_sweeps([*parts, parts[0]], "all.nc")
        assert (cransim.summarize(merged).n_solved == 6).all()
        assert_same(merged, sweep(given, thrifty))


def test_sweeps_of_other_schemes_and_points_are_joined(sweep):
    sweep(spec(axes={"C": [3]}), strongest, out="a.nc")
    sweep(spec(axes=AXES), thrifty, out="b.nc")
    sweep(spec(axes={"C": [1]}), strongest, out="c.nc")
    expected = sweep(spec(axes={"C": [1, 3], "share": [0.5, 1]}), strongest, thrifty)
    assert_same(cransim.merge_sweeps("?.nc"), expected)


@pytest.mark.filterwarnings("ignore:(the own scheme )?raises")
@pytest.mark.parametrize("order", [1, -1])
def test_a_result_replaces_a_failure(monkeypatch, order):
    parts = shards([0], 1, spec(), raises)
    monkeypatch.setenv("TOY_SCHEME_MENDED", "1")
    parts += shards([0], 1, spec(), raises, stem="mended")
    assert (cransim.merge_sweeps(parts[::order], "all.nc").status == "feasible").all()
    assert run("status", "all.nc").exit_code == 0


def test_results_that_disagree_are_warned_of():
    (part,) = shards([0], 1, spec(), strongest)
    other = cransim.read_sweep(part)
    other.throughput[0, :2] += 1
    other.to_netcdf("other.nc")
    with pytest.warns(UserWarning, match="2 solves in other.nc have another throughput"):
        xr.testing.assert_equal(cransim.merge_sweeps([part, "other.nc"]), cransim.read_sweep(part))


def test_missing_shards_are_listed_and_show_as_missing(sweep):
    given = spec(realizations=12)
    parts = shards([0, 4], 6, given, strongest)
    assert run("status", parts[1]).exit_code == 0
    result = run("merge", *parts, "--out", "new/all.nc")
    assert result.exit_code == 1
    assert "4 of 6 shards are missing or unfinished: 1-3,5" in result.stdout
    with pytest.warns(UserWarning, match="4 of 6 shards"):
        assert cransim.summarize(cransim.merge_sweeps(parts)).n_missing == 8
    assert run("status", "new/all.nc").exit_code == 1
    late = shards([1, 2, 3, 5], 6, given, strongest)
    assert run("merge", *late, "--out", "new/all.nc").exit_code == 0
    assert_same(cransim.read_sweep("new/all.nc"), sweep(given, strongest))


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"seed": 1}, {}, "seed is 0 there and 1 here"),
        ({"fixed": SMALL | {"P_r": 20}}, {}, "P_r is 30.0 there and 20.0 here"),
        ({"fixed": SMALL | {"share": 1}}, {}, "share is not set there and 1 here"),
        ({"store": "user_rates"}, {}, "user_rates are not stored there"),
        ({}, {"own_schemes": {"gambler": uplink}}, "the own scheme gambler differs"),
        ({}, {"own_channels": rayleigh}, "the model there and a generator here"),
    ],
)
def test_different_settings_are_refused_by_name(keys, options, message):
    parts = shards([0], 2, spec(), gambler) + shards([1], 2, spec(**keys), gambler, **options)
    with pytest.raises(cransim.InputError, match=f"part1.nc .*part0.nc .*{message}"):
        cransim.merge_sweeps(parts, "all.nc")
    assert not Path("all.nc").exists()
    before = Path(parts[0]).read_bytes()
    with pytest.raises(cransim.InputError, match="different sweep"):
        cransim.merge_sweeps(parts[1:], parts[0])
    assert Path(parts[0]).read_bytes() == before


@pytest.mark.parametrize(
    ("keys", "shard", "message"),
    [
        ({}, "4/4", "from 0 to 3"),
        ({}, (0, 0), "from 1 to"),
        ({}, "/100", "like 3/100"),
        ({}, (0.5, 2), "like 3/100"),
        ({"stop": {"relative_ci": 0.1}}, (0, 2), r"cannot follow \[stop\]"),
    ],
)
def test_refusals(keys, shard, message):
    with pytest.raises(cransim.InputError, match=message):
        make_request(spec(schemes=["nrs"], **keys), shard=shard)


def test_a_shard_beyond_the_realizations_is_empty_but_merges():
    with pytest.warns(UserWarning, match="shard 2/3 is empty"):
        parts = shards(range(3), 3, spec(realizations=2), strongest)
    assert run("merge", *parts, "--out", "all.nc").exit_code == 0


NOTEBOOK = """
import enum
import cransim
from sweeps.toy_schemes import rayleigh, scaled, strongest
SHARE, LOSS_DB = 1, 100
class Kind(enum.Enum):
    PLAIN = 1
    def share(self): return SHARE
class Scheme:
    def __call__(self, c, s): return scaled(strongest(c, s), Kind.PLAIN.share())
class Generator:
    def __call__(self, *arguments): return rayleigh(*arguments, loss_db=LOSS_DB)
own = {"own_schemes": {"mine": Scheme()}, "own_channels": Generator()}
"""


def test_running_here_leaves_the_users_classes_as_they_are():
    cells = {"__name__": "__main__"}
    exec(NOTEBOOK, cells)
    before = cransim.merge_sweeps(shards([0, 1], 2, spec(), **cells["own"]))
    cells |= {"SHARE": 0.1, "LOSS_DB": 90}
    after = cransim.sweep(spec(), shard=(0, 1), quiet=True, **cells["own"])
    np.testing.assert_allclose(after.power_w, 0.1 * before.power_w)
    np.testing.assert_allclose(after.throughput, before.throughput)


def test_running_here_takes_modules_as_they_are_on_disk(tmp_path, monkeypatch):
    def scheme(channels, system):
        import shard_helper

        os.chdir("/")
        return thrifty(channels, system, share=shard_helper.SHARE)

    monkeypatch.syspath_prepend(tmp_path)
    Path("shard_helper.py").write_text("SHARE = 1")
    loaded = importlib.import_module("shard_helper")
    Path("shard_helper.py").write_text("SHARE = 0.25")
    (part,) = shards([0], 1, spec(), scheme)
    assert (cransim.read_sweep(tmp_path / part).spent == 0.25).all()
    assert sys.modules.pop("shard_helper") is loaded and Path.cwd() == tmp_path


def test_shards_that_read_different_files_are_warned_of(monkeypatch):
    def scheme(channels, system):
        return thrifty(channels, system, share=float(Path(os.environ["WEIGHTS"]).read_text()))

    parts = []
    for number in range(2):
        monkeypatch.setenv("WEIGHTS", f"weights{number}")
        Path(f"weights{number}").write_text(f"0.{number + 1}")
        os.utime(f"weights{number}", (0, 0))
        with pytest.warns(UserWarning, match="os.environ"):
            parts += shards([number], 2, spec(), scheme)
    with pytest.warns(UserWarning, match="read files with different contents between part1.nc"):
        cransim.merge_sweeps(parts)


def test_shards_of_a_grown_file_merge_with_the_earlier_whole():
    gains = np.random.default_rng(0).exponential(1e-10, (6, 2, 2, 4))
    channels = {"file": "draws.npz", "axes": "realization,user,rrh,subcarrier"}
    for count in (4, 6):
        np.savez("draws.npz", gain_ul=gains[:count], gain_dl=gains[:count])
        parts = shards([0, 1], 2, {"schemes": [], "channels": channels}, strongest)
        assert cransim.merge_sweeps(parts, "all.nc").throughput.count() == count
    np.savez("draws.npz", gain_ul=gains, gain_dl=2 * gains)
    other = shards([0], 2, {"schemes": [], "channels": channels}, strongest, stem="other")
    with pytest.raises(cransim.InputError, match="the channel file differs"):
        cransim.merge_sweeps(other, "all.nc")


def test_rng_gives_the_same_bits_on_one_worker_on_two_and_after_a_kill(start, sweep):
    """The shards run side by side, without a port or a child process."""
    Path("s.toml").write_text("realizations = 300\nschemes = []\n[fixed]\nK = 2\nM = 2\nN = 4\n")
    own = f"--own-scheme={TOYS}:slow_gambler", f"--own-channels={TOYS}:rayleigh"

    def launch(out, *flags):
        return start("-m", "cransim", "sweep", "s.toml", *own, f"--out={out}", *flags)

    first, second = (launch(f"part{number}.nc", f"--shard={number}/2") for number in range(2))
    wait_until(lambda: solved("part0.nc"))
    assert not first.children() and not first.sockets()
    first.end()
    assert solved("part0.nc") < 150
    for command in (second, launch("part0.nc", "--shard=0/2")):
        assert command.wait() == 0, command.output
    merged = cransim.merge_sweeps("part*.nc")
    quick = {"own_schemes": {"slow_gambler": gambler}, "own_channels": rayleigh}
    assert_same(sweep("s.toml", **quick), merged)
    assert_same(cransim.sweep("s.toml", workers=1, quiet=True, **quick), merged)
