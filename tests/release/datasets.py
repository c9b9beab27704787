"""The release's sweeps, and what they hold, read without cransim."""

import json
import shutil
import tomllib

import netCDF4
import numpy as np
import xarray as xr
from release import stored_keywords, stored_schemes
from release.support import SCHEMES_FILE, STORED, assert_layout_kept

NAMES = ["allocations", "plain", "own", "slots", "file", "stop", "killed"]
LATER_NAMES = ["groups", "outage", "keywords", "unfinished"]  # of 0.2.0, beside its "shard"
KILLED = ["killed", "unfinished"]
OWN = {"own": ["simple", "configured", "closure", "fragile"]} | dict.fromkeys(KILLED, ("slow",))


def copy_sweep(name, folder):
    """Put a sweep with its spec and its inputs in `folder`, and give its dataset's path."""
    shutil.copytree(STORED / "channels", folder / "channels")
    shutil.copy(STORED / f"{name}.toml", folder)
    if name in KILLED:
        shutil.copy(STORED / f"{name}.journal", folder / f"{name}.nc.journal")
    return shutil.copy(STORED / f"{name}.nc", folder / f"{name}.nc")


def spec_of(name):
    return tomllib.loads((STORED / f"{name}.toml").read_text())


def own_keywords(name):
    """The arguments of `sweep` that give a stored sweep its own functions."""
    if name == "keywords":
        return {"own_schemes": [stored_keywords.thrifty], "own_channels": stored_keywords.scattered}
    return {"own_schemes": {each: getattr(stored_schemes, each) for each in OWN.get(name, ())}}


def own_flags(name):
    """The same for the command."""
    if name == "keywords":
        file = stored_keywords.__file__
        return [f"--own-scheme={file}:thrifty", f"--own-channels={file}:scattered"]
    return [f"--own-scheme={SCHEMES_FILE}:{scheme}" for scheme in OWN.get(name, ())]


def reference_path(name):
    return STORED / (f"{name}.snapshot.nc" if name in KILLED else f"{name}.nc")


def reference(name):
    return xr.load_dataset(reference_path(name))


def causes(path):
    """The cause of each problem, by (status, scheme, axis values..., realization)."""
    with netCDF4.Dataset(path) as file:
        if "problems" not in file.groups:
            return {}
    columns = ("status", *xr.load_dataset(path).status.dims, "cause")
    table = xr.load_dataset(path, group="problems")
    rows = zip(*(table[column].values.tolist() for column in columns), strict=True)
    return {row[:-1]: row[-1] for row in rows}


def assert_kept(old, new, except_status=()):
    """`new` holds each value of `old` bit for bit, but for the solves with `except_status`."""
    assert_layout_kept(old, new)
    new = new.sel({dim: old[dim].values for dim in old.indexes})
    new = new.isel({dim: slice(size) for dim, size in old.sizes.items()})
    settled = (~old.status.isin(list(except_status))).variable
    for name, variable in old.variables.items():
        before, after = variable.values, new.variables[name].values
        if name in old.data_vars:
            mask = settled if "scheme" in variable.dims else settled.any("scheme")
            mask = mask.set_dims(dict(variable.sizes)).values
            before, after = before[mask], after[mask]
        np.testing.assert_array_equal(after, before, err_msg=name)
        if before.dtype.kind in "biuf":
            assert after.dtype == before.dtype, name
            known = ~np.isnan(before)
            assert after[known].tobytes() == before[known].tobytes(), name
    versions = json.loads(new.attrs["versions"])
    for package, used in json.loads(old.attrs["versions"]).items():
        assert set(used) <= set(versions[package])
