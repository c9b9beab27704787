"""How a result's outputs are described, for saved files, JSON and a sweep's dataset alike."""

from collections.abc import Collection, Iterable
from dataclasses import asdict
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cransim._version import __version__
from cransim.model.declaration import UNRELEASED, Release

if TYPE_CHECKING:
    import xarray as xr

BIT_PER_SYMBOL = "bit/symbol"
ALWAYS = "always"

_MOST_DIGITS = 8


class Output(NamedTuple):
    """One output of a solution or a schedule."""

    name: str
    units: str
    long_name: str
    dims: tuple[str, ...] = ()
    in_sweeps: str | None = None  # ALWAYS, or the entry of a spec's `store` that asks for it
    sweep_dtype: str = "f8"  # a float, since a sweep has NaN where there is no result
    attribute: str = ""  # where the result holds it, if not under `name`
    since: Release = UNRELEASED  # the first whose sweeps store it

    def of(self, result: object) -> Any:
        return attrgetter(self.attribute or self.name)(result)


def per_cent(share: float, digits: int = 2, unlike: Collection[float] = (1,)) -> str:
    """100 · `share`, with more digits where it would read as one of the shares in `unlike`."""
    for places in range(digits, _MOST_DIGITS + 1):
        rounded = float(f"{100 * share:.{places}g}")
        if rounded / 100 not in unlike:
            break
    return f"{rounded:.{_MOST_DIGITS}g}"


def outputs_dataset(
    result: Any, outputs: Iterable[Output], settings: Iterable[str]
) -> "xr.Dataset":
    """`outputs` as variables. The result's `settings` and its system become attributes."""
    import xarray as xr

    variables = {
        row.name: (row.dims, row.of(result), {"units": row.units, "long_name": row.long_name})
        for row in outputs
    }
    attrs = {name: getattr(result, name) for name in settings} | {"cransim_version": __version__}
    attrs |= {name: value for name, value in asdict(result.system).items() if value is not None}
    dataset = xr.Dataset(variables, attrs=attrs)
    return dataset.assign_coords({dim: np.arange(size) for dim, size in dataset.sizes.items()})
