"""Writes `stored/` from the specs in it: `python tests/release/write_stored.py`.

The files are evidence of what cransim 0.1.0 wrote, so only that release may write them.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import cransim

STORED = Path(__file__).resolve().parent / "stored"
COMMAND = [sys.executable, "-m", "cransim"]
NETWORK = ["--K=3", "--M=2", "--N=8", "--seed=5", "--w_k=1.5,1,0.5", "--C=3"]
SMALL = {"n_users": 3, "n_rrhs": 2, "n_subcarriers": 8, "seed": 7}
UMI = {"path_loss": "umi"}
DRAWS = [
    {},
    *({"seed": seed} for seed in (1, 2**32, 2**63 - 1)),
    *({"realization": realization} for realization in (1, 999, 2**63 - 1)),
    *({"slot": slot} for slot in (1, 199, 2**63 - 1)),
    {"n_users": 1, "n_rrhs": 1, "n_subcarriers": 1},
    {"n_users": 50, "n_rrhs": 32, "n_subcarriers": 128},
    {"n_users": 2, "n_rrhs": 2, "n_subcarriers": 4096, "multipath": "tdl-c"},
    {"n_users": 40, "n_rrhs": 16, "n_subcarriers": 256, "multipath": "tdl-a"} | UMI,
    *(
        SMALL | {"path_loss": path_loss, "multipath": multipath} | index
        for path_loss in ("power-law", "umi")
        for multipath in ("independent", "tdl-a", "tdl-c")
        for index in ({}, {"realization": 3, "slot": 2})
    ),
    *(
        SMALL | model
        for model in (
            {"area_m": 120},
            {"rrh_x_m": [100, 400], "rrh_y_m": 250},
            {"carrier_hz": 3.5e9},
            {"path_loss_exponent": 3.7},
            {"reference_loss_db": 30},
            {"min_distance_m": 200},
            UMI | {"area_m": 15},
            UMI | {"area_m": 3000},
            UMI | {"rrh_x_m": [100, 400], "rrh_y_m": [50, 250]},
            UMI | {"carrier_hz": 28e9},
            UMI | {"rrh_height_m": 25},
            UMI | {"user_height_m": 12},
            {"multipath": "tdl-a", "delay_spread_s": 0},
            {"multipath": "tdl-a", "delay_spread_s": 300e-9},
            {"multipath": "tdl-c", "delay_spread_s": 1e-6},
            {"multipath": "tdl-a", "bandwidth_hz": 40e6},
            {"multipath": "tdl-c", "bandwidth_hz": 1.4e6},
        )
    ),
]
FADINGS = [
    {"n_subcarriers": 8},
    {"n_subcarriers": 64, "seed": 1},
    {"n_subcarriers": 8, "seed": 2**63 - 1, "realization": 5},
]
RESTRICTED = ("heuristic", "epa", "asa", "nrs", "epa-heuristic", "asa-heuristic", "exhaustive")
SOLVES = [
    *(({}, {"scheme": scheme}) for scheme in ("optimal", *RESTRICTED)),
    ({}, {"method": "ellipsoid"}),
    *(
        (system, {})
        for system in (
            {"fronthaul_limit": [2, 5]},
            {"fronthaul_mbps": [30, 60]},
            {"user_power_dbm": [35, 20, 40]},
            {"rrh_power_dbm": [10, 20]},
            {"ul_weight": [2, 1.5, 1]},
            {"dl_weight": 0.5},
            {"quantizer_bits": 3, "dl_weight": 0},
            {"bandwidth_hz": 40e6},
            {"noise_dbm_per_hz": -160},
            {"noise_figure_db": 7},
            {"duplex": "tdd", "ul_weight": 1.2},
            {"duplex": "fdd"},
            {"duplex": "fdd", "ul_band_subcarriers": 2, "guard_subcarriers": 1},
        )
    ),
]


def sweep_command(name, *schemes):
    own = [f"--own-scheme={STORED.parent / 'stored_schemes.py'}:{scheme}" for scheme in schemes]
    return [*COMMAND, "sweep", f"{name}.toml", "--workers=1", "--overwrite", "--quiet", *own]


def write_table(name, rows):
    Path(name).write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


def checksums(channels, names=("gain_ul", "gain_dl", "user_xy", "rrh_xy")):
    arrays = (getattr(channels, name).astype("<f8") for name in names)
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def write_inputs():
    Path("channels").mkdir(exist_ok=True)
    parts = np.random.default_rng(0).normal(scale=1e-5, size=(2, 6, 2, 3, 4))
    np.savez("channels/drops.npz", H=parts[0] + 1j * parts[1])
    np.save("channels/matrix.npy", [[1e-9, 2e-11], [3e-12, 4e-10], [5e-10, 6e-10]])


def write_tables():
    draws = [{"arguments": a, "sha256": checksums(cransim.draw_channels(**a))} for a in DRAWS]
    write_table("draws.json", draws)
    fadings, solves = [], []
    for arguments in FADINGS:
        options = {"axes": "user,rrh", "unit": "power", "fading": "rayleigh"} | arguments
        channels = cransim.load_channels("channels/matrix.npy", quiet=True, **options)
        digest = checksums(channels, ("gain_ul", "gain_dl"))
        fadings.append({"arguments": options, "sha256": digest})
    write_table("fadings.json", fadings)
    for system, arguments in SOLVES:
        found = cransim.solve(cransim.draw_channels(**SMALL), cransim.System(**system), **arguments)
        interval = [found.throughput, found.upper_bound]
        solves.append({"draw": SMALL, "system": system, "solve": arguments, "interval": interval})
    write_table("solves.json", solves)


def is_midway(dataset):
    return {"missing", "feasible", "infeasible"} < set(dataset.status.values.flat)


def write_killed():
    """Kill a sweep midway. `killed.snapshot.nc` is what `read_sweep` then gives, with causes."""
    journal = Path("killed.nc.journal")
    journal.unlink(missing_ok=True)
    environment = os.environ | {"CRANSIM_TEST_PAUSE_S": "0.4"}
    with subprocess.Popen(sweep_command("killed", "slow"), env=environment) as driver:
        while driver.poll() is None:
            if journal.exists() and is_midway(cransim.read_sweep("killed.nc")):
                driver.kill()
            time.sleep(0.005)
    snapshot = cransim.read_sweep("killed.nc")
    if not is_midway(snapshot):
        sys.exit("The sweep was not killed midway. Run this again.")
    snapshot.to_netcdf("killed.snapshot.nc")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("killed.nc", journal):
            shutil.copy(name, folder)
        folded = Path(folder, "killed.nc")
        cransim.sweep("killed.toml", folded, realizations=1, workers=1, quiet=True)
        problems = xr.load_dataset(folded, group="problems")
    problems.drop_encoding().to_netcdf("killed.snapshot.nc", "a", group="problems")
    journal.rename("killed.journal")


def main():
    if cransim.__version__ != "0.1.0":
        sys.exit(f"This is cransim {cransim.__version__}, but only 0.1.0 may write these files.")
    os.chdir(STORED)
    write_inputs()
    write_tables()
    for name in ("allocations", "plain", "slots", "file", "stop"):
        subprocess.run(sweep_command(name), check=True)
    own = sweep_command("own", "simple", "configured", "closure", "fragile")
    if subprocess.run(own).returncode != 1:
        sys.exit("The scheme `fragile` should have failed on some draws.")
    write_killed()
    subprocess.run([*COMMAND, "solve", *NETWORK, "--out=solution.nc"], check=True)
    subprocess.run([*COMMAND, "schedule", *NETWORK, "--slots=5", "--out=schedule.nc"], check=True)
    for lock in STORED.glob(".*.lock"):
        lock.unlink()


if __name__ == "__main__":
    main()
