"""A user's own name wins over that of a later parameter, output or scheme."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from sweeps.spec import toy_program

import cransim
from cransim.solver.schemes import RESERVED_SCHEMES
from cransim.sweeps.spec.names import OBJECTIVE_NAMES, RESERVED_SYMBOLS, is_reserved
from cransim.sweeps.variables import DATASET_NAMES

pytestmark = pytest.mark.quick

# The recipes of docs/contributing.md: in each file, what to put before a text that it has.
RECIPES = [
    (
        "model/parameters.py",
        "    users_per_subcarrier: ",
        '    toy_band_hz: Annotated[float, about("Toy band", "Hz", symbol="Z", high=9)] = 1.0\n',
    ),
    (
        "model/parameters.py",
        "    delay_spread_s: ",
        '    toy_tilt: Annotated[float, about("Toy tilt", default=0.0, high=9)]\n',
    ),
    (
        "model/evaluation.py",
        "    @property\n    def power_w",
        "    toy_rate = property(lambda self: self.system.toy_band_hz * self.throughput)\n",
    ),
    (
        "solver/solution.py",
        '    Output("status"',
        '    Output("toy_rate", "toys", "Toy rate", in_sweeps=ALWAYS),\n',
    ),
    (
        "solver/schemes.py",
        '    DeclaredScheme("nrs"',
        '    DeclaredScheme("toy", Scheme(nearest_rrh=True)),\n',
    ),
    ("plots/look/style.py", '    "nrs": ', '    "toy": ("#000000", "1", "-"),\n'),
    ("plots/labels.py", '        "nrs": ', '        "toy": "TOY",\n'),
]


def later_release(folder):
    package = shutil.copytree(Path(cransim.__file__).parent, folder / "cransim")
    for name, place, addition in RECIPES:
        text = (package / name).read_text("utf-8")
        assert text.count(place) == 1, name
        (package / name).write_text(text.replace(place, addition + place), "utf-8")
    return folder


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_program_keeps_its_results_when_its_names_are_declared(tmp_path, monkeypatch):
    (tmp_path / "now").mkdir()
    monkeypatch.chdir(tmp_path / "now")
    toy_program.start()
    later = later_release(shutil.copytree(tmp_path / "now", tmp_path / "later"))
    before = toy_program.finish()
    assert before["dataset"]["data_vars"]["toy_rate"]["data"][1] == [[-0.25] * 3, [-0.5] * 3]
    assert "no bound that holds" in before["bound"]

    run = subprocess.run(
        [sys.executable, toy_program.__file__],
        cwd=later,
        env=os.environ | {"PYTHONPATH": str(later)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    source, after, built_in = json.loads(run.stdout)
    assert Path(source).is_relative_to(later)
    for part in before:  # as text, in which NaN equals NaN
        assert json.dumps(after[part], sort_keys=True) == json.dumps(before[part], sort_keys=True)

    assert built_in["toy_rate"] == pytest.approx([2, 3])
    assert built_in["axis"] == "Toy band"
    assert "toy is an own scheme there and a built-in one here" in built_in["resumed"]
    assert "give --redo toy" in built_in["resumed"]
    assert "toy is an own scheme here and a built-in one there" in built_in["merged"]
    assert built_in["redone"] and built_in["resumed again"] is None


def test_no_name_is_taken_from_users_after_its_release():
    """A new declaration that copies its neighbour's `since` fails here. Never add to these."""
    symbols = """K M N C fronthaul_mbps P_u P_r w_k w_dl beta B N0 noise_figure_db duplex N_ul
        N_guard area_m rrh_x_m rrh_y_m carrier_hz path_loss path_loss_exponent reference_loss_db
        min_distance_m rrh_height_m user_height_m multipath delay_spread_s policy slots"""
    variables = """assigned_user dl_jain dl_p5 dl_power_w dl_rate gain_dl gain_ul gap
        geometric_mean_rate mean_gap power_w problems realization rrh rrhs scheme solve_time starved
        status string16 subcarrier sum_rate_mbps throughput ul_jain ul_p5 ul_power_w ul_rate
        ul_subcarriers uplink upper_bound user user_dl_rate user_ul_rate worst_gap"""
    schemes = "optimal heuristic exhaustive epa asa nrs epa-heuristic asa-heuristic"
    of_objectives = """min_ul_mbps min_dl_mbps objective max_spectral_efficiency snr_gap_db
        amplifier_efficiency link_power_w circuit_power_w objective_value objective_bound
        ul_limiting dl_limiting outage outage_low outage_high outage_undecided n_unattainable
        n_undecided"""
    assert set(symbols.split()) == RESERVED_SYMBOLS
    assert all(map(is_reserved, RESERVED_SYMBOLS))  # a new symbol may differ from one by its case
    assert set(variables.split()) == DATASET_NAMES
    assert set(schemes.split()) == RESERVED_SCHEMES
    assert set(of_objectives.split()) == OBJECTIVE_NAMES
