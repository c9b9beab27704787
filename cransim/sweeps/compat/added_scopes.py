"""The scopes of a dataset's bounds, also if it is from a release that did not store them.

Releases 0.1.0 and 0.2.0 stored only what decided a scope there: the scheme's name, and U.
"""

import numpy as np
import xarray as xr

from cransim.solver.schemes import AND, RESERVED_SCHEMES, ZERO_FORCING, bound_scope
from cransim.sweeps.settings import built_in, scope_coordinate, scope_name


def scopes_of(found: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """The scope of each bound of a sweep or a selection, over the dimensions that it needs."""
    dataset = found.coords.to_dataset()
    name = scope_name(dataset)
    if name is None:
        return _inferred(dataset)
    stored = dataset[name].reset_coords(drop=True)
    return stored.fillna("").astype(str)  # joining datasets with xarray can leave holes


def with_scopes(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with the coordinate that a sweep of this release would have."""
    if scope_name(dataset) is not None:
        return dataset
    return dataset.assign_coords(scope_coordinate(_inferred(dataset).variable, dataset.variables))


def _inferred(dataset: xr.Dataset) -> xr.DataArray:
    def scope(scheme: str, users: int) -> str:
        of_scheme = bound_scope(scheme) if scheme in RESERVED_SCHEMES else ""
        of_family = ZERO_FORCING if users > 1 else ""
        return AND.join(filter(None, (of_scheme, of_family)))

    schemes, users = dataset.coords.get("scheme", xr.DataArray("")), built_in(dataset, "U")
    scopes = xr.apply_ufunc(
        np.vectorize(scope, [object]), schemes, 1 if users is None else users, keep_attrs=False
    )
    return scopes.reset_coords(drop=True).astype(str)
