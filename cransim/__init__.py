"""Certified resource allocation for user-centric OFDMA Cloud-RAN.

The names in ``__all__`` are the public interface; every submodule is private. Each name is
imported on first use, so that the command line starts without Numba, Dask or xarray.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cransim._version import __version__

if TYPE_CHECKING:
    from cransim.campaign.api import sweep as sweep
    from cransim.campaign.statistics import summarize as summarize
    from cransim.campaign.store import read_sweep as read_sweep
    from cransim.io.channel_file import load_channels as load_channels
    from cransim.model.allocation import Allocation as Allocation
    from cransim.model.channels import Channels as Channels
    from cransim.model.draw import draw_channels as draw_channels
    from cransim.model.errors import InputError as InputError
    from cransim.model.evaluation import evaluate as evaluate
    from cransim.model.system import System as System
    from cransim.solver.api import solve as solve
    from cransim.solver.fairness import Schedule as Schedule
    from cransim.solver.scheduling import schedule as schedule
    from cransim.solver.solution import Solution as Solution

_HOMES = {
    "Allocation": "model.allocation",
    "Channels": "model.channels",
    "InputError": "model.errors",
    "Schedule": "solver.fairness",
    "Solution": "solver.solution",
    "System": "model.system",
    "draw_channels": "model.draw",
    "evaluate": "model.evaluation",
    "load_channels": "io.channel_file",
    "read_sweep": "campaign.store",
    "schedule": "solver.scheduling",
    "solve": "solver.api",
    "summarize": "campaign.statistics",
    "sweep": "campaign.api",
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
