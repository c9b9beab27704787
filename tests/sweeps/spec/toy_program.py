"""A user's program whose own names a later release declares too. It reports all that it sees."""

import csv
import json
import warnings
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import cransim
from cransim.cli import main

SPEC = """
realizations = 2
schemes = ["nrs", "toy"]
fixed = {K = 2, M = 1, N = 2, toy_tilt = 2, circuit_power_w = 1}
axes = {Z = [0.25, 0.5]}
"""
OWN = (f"--own-scheme={__file__}:toy", f"--own-channels={__file__}:tilted")


def tilted(rng, n_users, n_rrhs, n_subcarriers, *, toy_tilt=1):
    return cransim.Channels(*toy_tilt * 1e-9 * rng.random((2, n_users, n_rrhs, n_subcarriers)))


def toy(channels, system, *, Z=0.125):
    assert getattr(system, "toy_band_hz", 1) == 1
    allocation = cransim.Allocation([0, 1], [0, 0], [[1, 1]], [0, 0], [[Z, Z]])
    return allocation, {"toy_rate": -Z, "toy_band_hz": 7}


def command(*arguments):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output


def refusal(function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except cransim.InputError as error:
        return str(error)
    return None


def start():
    """Writes the first of two shards."""
    Path("toy.toml").write_text(SPEC)
    command("sweep", "toy.toml", *OWN, "--shard=0/2", "--out=first.nc")


def finish():
    """Extends that shard, and merges it with the other."""
    for shard, out in (("0/2", "first.nc"), ("1/2", "second.nc")):
        command("sweep", "toy.toml", *OWN, "--realizations=3", "--shard", shard, "--out", out)
    command("merge", "first.nc", "second.nc", "--out=all.nc")
    command("export", "all.nc")
    rows = csv.DictReader(Path("all.csv").read_text().splitlines())
    dataset = cransim.read_sweep("all.nc")
    figure = cransim.plot(dataset, y="toy_rate")
    panel = figure.axes[0]
    assigned = dataset.assign(toy_rate=dataset.throughput / 2)
    return {
        "dataset": dataset.drop_vars("solve_time").drop_attrs(deep=False).to_dict(),
        "spec": dataset.spec,
        "export": [{key: row[key] for key in row if "solve_time" not in key} for row in rows],
        "words": [text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text"))],
        "ticks": panel.xaxis.get_major_formatter().format_ticks([0.25, 0.5]),
        "marker": panel.lines[0].get_marker(),
        "bound": refusal(cransim.plot, dataset.drop_attrs(deep=False), bound=True),
        "assigned": cransim.summarize(assigned, "toy_rate")["mean"].attrs,
    }


def use_the_built_in_ones():
    """What a program of the later release sees."""
    spec = {"realizations": 1, "schemes": ["toy"], "fixed": {"K": 2, "M": 1, "N": 2}}
    here = {"shard": (0, 1), "quiet": True}
    found = cransim.sweep(spec | {"axes": {"toy_band_hz": [2, 3]}}, **here)
    cransim.sweep(spec, "built_in.nc", **here)
    cransim.sweep(spec, "own.nc", own_schemes=[toy], **here)
    return {
        "toy_rate": np.ravel(found.toy_rate / found.throughput).tolist(),
        "axis": found.Z.long_name,
        "resumed": refusal(cransim.sweep, spec, "own.nc", **here),
        "merged": refusal(cransim.merge_sweeps, ["built_in.nc", "own.nc"]),
        "redone": bool(cransim.sweep(spec, "own.nc", redo="toy", **here).upper_bound.count()),
        "resumed again": refusal(cransim.sweep, spec, "own.nc", **here),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps([cransim.__file__, finish(), use_the_built_in_ones()]))
