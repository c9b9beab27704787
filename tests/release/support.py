"""Running the command line, and comparing results in ways that later releases can meet."""

import json
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import cransim

STORED = Path(__file__).parent / "stored"
SCHEMES_FILE = Path(__file__).parent / "stored_schemes.py"
SOLVED = ["optimal", "converged", "work_limit"]
SIGNATURES = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<svg", ".eps": b"%!PS"}


def run(*arguments, status=0):
    """The result of the `cransim` command, which must exit with `status`."""
    (script,) = entry_points(group="console_scripts", name="cransim")
    result = CliRunner().invoke(script.load(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def run_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def stored_table(name):
    return json.loads((STORED / name).read_text())


def is_figure(path):
    return SIGNATURES[path.suffix] in path.read_bytes()[:500] and path.stat().st_size > 2000


def overlap(first, second):
    """Whether two [lower, upper] intervals share a point, as both hold the optimum."""
    low, high = np.maximum(first[0], second[0]), np.minimum(first[1], second[1])
    return bool(np.all(low <= high * (1 + 1e-9)))


def interval_of(result):
    """The ends between which the optimum of a result's objective lies, the lower first."""
    ends = np.asarray(result.objective_value), np.asarray(result.objective_bound)
    return np.minimum(*ends), np.maximum(*ends)


def allocation_in(dataset):
    if "beams_real" in dataset:
        names = ("assigned_user", "uplink", "rrhs", "ul_power_w")
        beams = dataset.beams_real.values + 1j * dataset.beams_imag.values
        return cransim.BeamAllocation(*(dataset[name].values for name in names), beams)
    names = ("assigned_user", "uplink", "rrhs", "ul_power_w", "dl_power_w")
    return cransim.Allocation(*(dataset[name].values for name in names))


def assert_layout_kept(old, new):
    """`new` has every variable and coordinate of `old`, with its dimensions and units."""
    for name, variable in old.variables.items():
        assert new[name].dims == variable.dims, name
        if "units" in variable.attrs:
            assert new[name].attrs["units"] == variable.attrs["units"], name
        if "long_name" in variable.attrs:
            assert new[name].attrs["long_name"], name
    assert set(old.coords) <= set(new.coords)
    assert set(old.attrs) <= set(new.attrs)
