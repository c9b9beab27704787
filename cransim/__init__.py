"""Certified resource allocation for user-centric OFDMA Cloud-RAN.

`draw_channels` or `load_channels` gives `Channels`, and a `System` holds the limits. `solve`
returns a `Solution`, `evaluate` scores any `Allocation` or `BeamAllocation`, and `optimize_powers`
gives an `Allocation` its best powers. `schedule` serves many slots. `sweep` runs a grid of solves,
which `merge_sweeps` joins, `read_sweep` opens and `summarize` averages. `plot` draws any result.

The names in ``__all__`` are the public interface; every submodule is private. Each name is
imported on first use, so that the command line starts without Numba, Dask or xarray.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cransim._version import __version__

if TYPE_CHECKING:
    from cransim.channel_models.draw import draw_channels as draw_channels
    from cransim.io.channel_file import load_channels as load_channels
    from cransim.model.allocation import Allocation as Allocation
    from cransim.model.beams.allocation import BeamAllocation as BeamAllocation
    from cransim.model.channels import Channels as Channels
    from cransim.model.errors import InputError as InputError
    from cransim.model.evaluation import evaluate as evaluate
    from cransim.model.system import System as System
    from cransim.plots.api import plot as plot
    from cransim.scheduling.api import schedule as schedule
    from cransim.scheduling.result import Schedule as Schedule
    from cransim.solver.api import solve as solve
    from cransim.solver.powers.api import optimize_powers as optimize_powers
    from cransim.solver.solution import Solution as Solution
    from cransim.sweeps.analysis.statistics import summarize as summarize
    from cransim.sweeps.api import sweep as sweep
    from cransim.sweeps.merge import merge_sweeps as merge_sweeps
    from cransim.sweeps.storage.store import read_sweep as read_sweep

_HOMES = {
    "Allocation": "model.allocation",
    "BeamAllocation": "model.beams.allocation",
    "Channels": "model.channels",
    "InputError": "model.errors",
    "Schedule": "scheduling.result",
    "Solution": "solver.solution",
    "System": "model.system",
    "draw_channels": "channel_models.draw",
    "evaluate": "model.evaluation",
    "load_channels": "io.channel_file",
    "merge_sweeps": "sweeps.merge",
    "optimize_powers": "solver.powers.api",
    "plot": "plots.api",
    "read_sweep": "sweeps.storage.store",
    "schedule": "scheduling.api",
    "solve": "solver.api",
    "summarize": "sweeps.analysis.statistics",
    "sweep": "sweeps.api",
}

__all__ = ["__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cransim' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"cransim.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
