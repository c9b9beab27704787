"""The datasets in results/ are complete, follow their specs, and are what the solver gives."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import cransim
from cransim.model.parameters import in_group

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "results"
SPECS = sorted(path for path in (ROOT / "sweeps").glob("*.toml") if path.stem != "demo")


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_stored_sweep(path):
    spec, stored = tomllib.loads(path.read_text()), xr.load_dataset(RESULTS / f"{path.stem}.nc")
    for dim, values in {"scheme": spec["schemes"], **spec["axes"]}.items():
        assert stored[dim].values.tolist() == values
    assert stored.sizes["realization"] == spec["realizations"]
    assert stored["status"].isin(["optimal", "converged", "work_limit"]).all()
    scheduled = "slots" in stored.coords
    assert scheduled or (stored["throughput"] <= stored["upper_bound"]).all()

    rng = np.random.default_rng(0)
    for _ in range(3 if scheduled else 20):
        cell = stored.isel({dim: rng.integers(stored.sizes[dim]) for dim in stored["status"].dims})
        given = {
            group: {
                p.name: cell[p.symbol].item() for p in in_group(group) if p.symbol in cell.coords
            }
            for group in ("size", "channel", "system")
        }
        draw = {"seed": spec["seed"], "realization": cell["realization"].item()}
        draw |= given["size"] | given["channel"] | {"bandwidth_hz": cell["B"].item()}
        request = cransim.System(**given["system"]), cell["scheme"].item()
        if scheduled:
            slots = (cransim.draw_channels(**draw, slot=s) for s in range(cell["slots"].item()))
            found = cransim.schedule(slots, *request, policy=cell["policy"].item())
        else:
            found = cransim.solve(cransim.draw_channels(**draw), *request)
        for name in ("throughput", "geometric_mean_rate" if scheduled else "upper_bound"):
            assert getattr(found, name) == pytest.approx(cell[name].item(), rel=1e-6)
