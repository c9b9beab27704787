"""Writes `stored/` from the specs in it: `python tests/release/write_stored.py`.

The files are evidence of what a release wrote, so each release writes only its own.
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
ANTENNA_DRAWS = [
    {},
    {"n_antennas": 64, "n_users": 2, "n_rrhs": 2, "n_subcarriers": 4},
    *(
        SMALL | {"n_antennas": count, "multipath": multipath, "realization": 3, "slot": 2}
        for count in (1, 3)
        for multipath in ("independent", "tdl-a", "tdl-c")
    ),
    SMALL | UMI | {"n_antennas": 2},
]
ANTENNA_FADINGS = [{"n_subcarriers": 8}, {"n_subcarriers": 8, "n_antennas": 3, "seed": 1}]
RATES = {"min_ul_mbps": 2, "min_dl_mbps": [4, 8, 30]}
COSTS = {"amplifier_efficiency": 0.4, "link_power_w": 0.005, "circuit_power_w": 1}
GROUPS = {"users_per_subcarrier": 2}
OBJECTIVE_SOLVES = [
    (system, {})
    for system in (
        RATES,
        {"objective": "max-min"},
        {"objective": "power"} | RATES | COSTS,
        {"objective": "energy-efficiency"} | COSTS,
        {"snr_gap_db": 6},
        {"max_spectral_efficiency": 7.4},
        GROUPS,
        GROUPS | {"dl_weight": 0},
        GROUPS | {"objective": "power"} | RATES | COSTS,
    )
]
SOLUTIONS = {
    "solution-groups": ["--L=2", "--U=2", "--objective=energy-efficiency", "--circuit-power-w=1"],
    "solution-outage": ["--objective=power", "--min-dl-mbps=1,500,1", "--link-power-w=0.005"],
}


def sweep_command(name, *schemes):
    own = [f"--own-scheme={STORED.parent / 'stored_schemes.py'}:{scheme}" for scheme in schemes]
    return [*COMMAND, "sweep", f"{name}.toml", "--workers=1", "--overwrite", "--quiet", *own]


def write_table(name, rows):
    Path(name).write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


def checksums(channels, names):
    arrays = (np.ascontiguousarray(getattr(channels, name)) for name in names)
    floats = (array.view(float).astype("<f8") for array in arrays)
    return hashlib.sha256(b"".join(array.tobytes() for array in floats)).hexdigest()


def write_inputs():
    Path("channels").mkdir(exist_ok=True)
    parts = np.random.default_rng(0).normal(scale=1e-5, size=(2, 6, 2, 3, 4))
    np.savez("channels/drops.npz", H=parts[0] + 1j * parts[1])
    np.save("channels/matrix.npy", [[1e-9, 2e-11], [3e-12, 4e-10], [5e-10, 6e-10]])


def write_draws(name, cases, arrays):
    rows = [
        {"arguments": a, "sha256": checksums(cransim.draw_channels(**a), arrays)} for a in cases
    ]
    write_table(name, rows)


def write_fadings(name, cases, arrays):
    rows = []
    for arguments in cases:
        options = {"axes": "user,rrh", "unit": "power", "fading": "rayleigh"} | arguments
        channels = cransim.load_channels("channels/matrix.npy", quiet=True, **options)
        rows.append({"arguments": options, "sha256": checksums(channels, arrays)})
    write_table(name, rows)


def write_solves(name, cases, draw, ends):
    rows = []
    for system, arguments in cases:
        found = cransim.solve(cransim.draw_channels(**draw), cransim.System(**system), **arguments)
        interval = sorted(getattr(found, end) for end in ends)
        rows.append({"draw": draw, "system": system, "solve": arguments, "interval": interval})
    write_table(name, rows)


def is_midway(dataset):
    return {"missing", "feasible", "infeasible"} < set(dataset.status.values.flat)


def write_killed(name):
    """Kill a sweep midway. `NAME.snapshot.nc` is what `read_sweep` then gives, with causes."""
    journal = Path(f"{name}.nc.journal")
    journal.unlink(missing_ok=True)
    environment = os.environ | {"CRANSIM_TEST_PAUSE_S": "0.4"}
    with subprocess.Popen(sweep_command(name, "slow"), env=environment) as driver:
        while driver.poll() is None:
            if journal.exists() and is_midway(cransim.read_sweep(f"{name}.nc")):
                driver.kill()
            time.sleep(0.005)
    snapshot = cransim.read_sweep(f"{name}.nc")
    if not is_midway(snapshot):
        sys.exit("The sweep was not killed midway. Run this again.")
    snapshot.to_netcdf(f"{name}.snapshot.nc")
    with tempfile.TemporaryDirectory() as folder:
        for file in (f"{name}.nc", journal):
            shutil.copy(file, folder)
        folded = Path(folder, f"{name}.nc")
        cransim.sweep(f"{name}.toml", folded, realizations=1, workers=1, quiet=True)
        problems = xr.load_dataset(folded, group="problems")
    problems.drop_encoding().to_netcdf(f"{name}.snapshot.nc", "a", group="problems")
    journal.rename(f"{name}.journal")


def write_0_1_0():
    write_inputs()
    write_draws("draws.json", DRAWS, ("gain_ul", "gain_dl", "user_xy", "rrh_xy"))
    write_fadings("fadings.json", FADINGS, ("gain_ul", "gain_dl"))
    write_solves("solves.json", SOLVES, SMALL, ("throughput", "upper_bound"))
    for name in ("allocations", "plain", "slots", "file", "stop"):
        subprocess.run(sweep_command(name), check=True)
    own = sweep_command("own", "simple", "configured", "closure", "fragile")
    if subprocess.run(own).returncode != 1:
        sys.exit("The scheme `fragile` should have failed on some draws.")
    write_killed("killed")
    subprocess.run([*COMMAND, "solve", *NETWORK, "--out=solution.nc"], check=True)
    subprocess.run([*COMMAND, "schedule", *NETWORK, "--slots=5", "--out=schedule.nc"], check=True)


def write_0_2_0():
    arrays = "gain_ul", "gain_dl", "h_ul", "h_dl"
    write_draws("antenna-draws.json", ANTENNA_DRAWS, arrays)
    write_fadings("antenna-fadings.json", ANTENNA_FADINGS, arrays)
    ends = "objective_value", "objective_bound"
    write_solves("objective-solves.json", OBJECTIVE_SOLVES, SMALL | {"n_antennas": 2}, ends)
    own = STORED.parent / "stored_keywords.py"
    sweeps = {
        "groups": [],
        "outage": [],
        "keywords": [f"--own-scheme={own}:thrifty", f"--own-channels={own}:scattered"],
        "shard": ["--shard=0/2", "--out=shard.nc"],
    }
    for name, flags in sweeps.items():
        subprocess.run([*sweep_command(name), *flags], check=True)
    write_killed("unfinished")
    for name, flags in SOLUTIONS.items():
        done = subprocess.run([*COMMAND, "solve", *NETWORK, *flags, f"--out={name}.nc"])
        if done.returncode != 3 * (name == "solution-outage"):
            sys.exit(f"The solve of {name}.nc ended with status {done.returncode}.")


def main():
    writers = {"0.1.0": write_0_1_0, "0.2.0": write_0_2_0}
    if cransim.__version__ not in writers:
        sys.exit(f"This is cransim {cransim.__version__}, which has no files here.")
    os.chdir(STORED)
    writers[cransim.__version__]()
    for lock in STORED.glob(".*.lock"):
        lock.unlink()
    for folder in STORED.glob(".*.lock.d"):
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
