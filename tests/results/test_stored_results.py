"""The datasets in results/ are complete, follow their specs, and agree with the solver."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import cransim
from cransim.model.parameters import in_group
from cransim.solver.solution import OUTAGES

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "results"
SPECS = sorted(path for path in (ROOT / "sweeps").glob("*.toml") if path.stem != "demo")
TOLERANCE = 3e-4  # the solver's widest default
FIGURE_PRECISION = 5e-3


def assert_same_optimum(found, cell, stored):
    """Both intervals hold the optimum, and the new one is as narrow as the figure's."""
    assert found.throughput <= cell["upper_bound"] and cell["throughput"] <= found.upper_bound
    point = stored.sel({dim: cell[dim].item() for dim in stored["status"].dims[:-1]})
    assert found.gap <= (1 - point["throughput"] / point["upper_bound"]).max() + TOLERANCE
    assert found.throughput >= cell["throughput"] * (1 - FIGURE_PRECISION)


def assert_same_objective(found, cell, stored):
    """Neither result passes the other's bound, or serves a draw that the other proves hopeless."""
    sign = -1 if found.system.objective == "power" else 1
    old = cell["objective_value"].item(), cell["objective_bound"].item(), cell["status"].item()
    new = found.objective_value, found.objective_bound, found.status
    for (value, _, status), (_, bound, _) in ((old, new), (new, old)):
        assert status in OUTAGES or sign * value <= sign * bound  # an unattainable one's is NaN
    if old[2] not in OUTAGES:
        assert sign * (new[0] - old[0]) >= -FIGURE_PRECISION * old[0]


def assert_same_schedule(found, cell, stored):
    """A slot's near-ties steer the later slots, so two sound schedules agree only roughly."""
    assert found.worst_gap <= stored["worst_gap"].max() + TOLERANCE
    is_fair = found.policy == "proportional-fair"
    aim = "geometric_mean_rate" if is_fair else "throughput"
    assert getattr(found, aim) == pytest.approx(cell[aim].item(), rel=FIGURE_PRECISION)


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_stored_sweep(path):
    spec, stored = tomllib.loads(path.read_text()), xr.load_dataset(RESULTS / f"{path.stem}.nc")
    for dim, values in {"scheme": spec["schemes"], **spec["axes"]}.items():
        assert stored[dim].values.tolist() == values
    assert stored.sizes["realization"] == spec["realizations"]
    scheduled, has_objective = "slots" in stored.coords, "objective" in stored.coords
    outages = OUTAGES if "min_dl_mbps" in spec["axes"] else ()
    assert stored["status"].isin(["optimal", "converged", "work_limit", *outages]).all()
    if has_objective:
        slack = stored["objective_bound"] - stored["objective_value"]
        slack *= -1 if stored["objective"] == "power" else 1
        assert ((slack >= 0) != stored["status"].isin(outages)).all()
    elif not scheduled:
        assert (stored["throughput"] <= stored["upper_bound"]).all()
    check = assert_same_objective if has_objective else assert_same_optimum

    rng = np.random.default_rng(0)
    for _ in range(3 if scheduled else 20):
        cell = stored.isel({dim: rng.integers(stored.sizes[dim]) for dim in stored["status"].dims})
        given = {
            group: {
                p.name: cell[p.symbol].item() for p in in_group(group) if p.symbol in cell.coords
            }
            for group in ("size", "antennas", "channel", "system")
        }
        draw = {"seed": spec["seed"], "realization": cell["realization"].item()}
        draw |= given["size"] | given["antennas"] | given["channel"]
        draw["bandwidth_hz"] = cell["B"].item()
        request = cransim.System(**given["system"]), cell["scheme"].item()
        if scheduled:
            slots = (cransim.draw_channels(**draw, slot=s) for s in range(cell["slots"].item()))
            found = cransim.schedule(slots, *request, policy=cell["policy"].item())
        else:
            found = cransim.solve(cransim.draw_channels(**draw), *request)
        (assert_same_schedule if scheduled else check)(found, cell, stored)
