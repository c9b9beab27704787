"""What is shown and saved of a solution with several users on a subcarrier."""

import dataclasses
import json

import numpy as np
import pytest
import xarray as xr
from beam_cases import as_solution, complex_channels, random_beams

import cransim
from cransim.cli.output.report import as_json, as_text
from cransim.cli.output.saving import save_result
from cransim.solver.display.solution import solution_tables

pytestmark = pytest.mark.quick

CHANNELS = complex_channels(5, 3, 2, 12)
SYSTEM = cransim.System(users_per_subcarrier=3, fronthaul_limit=12)
SOLUTION = as_solution(CHANNELS, SYSTEM, random_beams(CHANNELS, 3))
SCOPE = "for zero-forcing beams only"


def test_every_view_of_the_bound_names_its_scope():
    assert f"({SCOPE}), gap=" in repr(SOLUTION)
    assert as_text(SOLUTION).count(SCOPE) == SOLUTION._repr_html_().count(SCOPE) == 3
    assert json.loads(as_json(SOLUTION))["bound_scope"] == SCOPE
    marked = {name for name, array in SOLUTION.to_xarray().items() if SCOPE in array.long_name}
    assert marked == {"upper_bound", "objective_bound", "gap", "status"}


def test_so_does_a_proof_of_outage():
    system = dataclasses.replace(SYSTEM, min_dl_mbps=1000)
    missed = dataclasses.replace(SOLUTION, system=system, status="unattainable")
    assert f"no allocation meets the minimum rates, {SCOPE}" in as_text(missed)


def test_one_user_has_no_such_note():
    solution = cransim.solve(CHANNELS)
    views = repr(solution), as_text(solution), solution._repr_html_(), as_json(solution)
    assert not any("zero-forcing" in text or "group" in text for text in views)
    assert set(solution.to_xarray().dims) == {"user", "rrh", "subcarrier"}


def test_the_tables_count_every_member_of_a_group():
    chosen, (users, rrhs) = SOLUTION.allocation, solution_tables(SOLUTION)
    for k, row in enumerate(users.rows):
        own = chosen.users == k
        counts = (own & chosen.uplink).sum(), (own & ~chosen.uplink).sum()
        assert (int(row[1]), int(row[3])) == counts
        assert float(row[5]) == pytest.approx(100 * chosen.ul_power_w[own].sum() / 0.1995, abs=0.1)
    sent = (abs(chosen.beams[..., ~chosen.uplink]) ** 2).sum(axis=(0, 2, 3))
    assert [float(row[3]) for row in rrhs.rows] == pytest.approx(100 * sent, abs=0.06)
    assert "K = 5, M = 3, N = 12, L = 2, U = 3" in as_text(SOLUTION)


def test_a_saved_solution_and_the_json_give_the_allocation_back(tmp_path):
    save_result(SOLUTION, tmp_path / "solution.nc")
    saved = xr.load_dataset(tmp_path / "solution.nc")
    assert saved.beams_real.dims == ("place", "rrh", "rrh_antenna", "subcarrier")
    assert saved.attrs["users_per_subcarrier"] == 3
    fields = saved.assigned_user, saved.uplink, saved.rrhs, saved.ul_power_w
    printed = json.loads(as_json(SOLUTION))["allocation"]
    real, imag = map(np.array, printed.pop("beams").values())
    for allocation in (
        cransim.BeamAllocation(*fields, saved.beams_real + 1j * saved.beams_imag),
        cransim.BeamAllocation(**printed, beams=real + 1j * imag),
    ):
        assert cransim.evaluate(CHANNELS, SYSTEM, allocation).throughput == SOLUTION.throughput
