"""`--out` for a solution or a schedule."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cransim.io.saving import check_target, written_aside
from cransim.model.errors import InputError

if TYPE_CHECKING:
    from cransim import Schedule, Solution


def check_result_target(path: Path, kind: Literal["solution", "schedule"]) -> None:
    """Only an earlier result of this kind may be replaced: a sweep or channels would be lost."""
    check_target(path)
    if path.exists() and path.stat().st_size and _kind_of(path) != kind:
        raise InputError(f"{path} exists and is no saved {kind}. Choose another --out.")


def save_result(result: "Solution | Schedule", path: Path) -> None:
    with written_aside(path) as scratch:
        try:
            result.to_xarray().to_netcdf(scratch, engine="netcdf4")
        except RuntimeError as error:  # how the netCDF library reports a full disk
            raise OSError(f"cannot write {path}: {error}") from error


def _kind_of(path: Path) -> str | None:
    from netCDF4 import Dataset

    try:
        with Dataset(path.resolve()) as old:
            names = set(old.ncattrs())
    except OSError:
        return None
    if not {"cransim_version", "scheme"} <= names:
        return None
    return "schedule" if "policy" in names else "solution"
