"""`--out` for a solution or a schedule."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cransim.io.saving import atomic_write
from cransim.io.targets import check_output, check_writable

if TYPE_CHECKING:
    from cransim import Schedule, Solution


def check_result_target(path: Path, kind: Literal["solution", "schedule"], *inputs: Path) -> None:
    check_writable(path)
    check_output(path, kind, inputs)


def save_result(result: "Solution | Schedule", path: Path) -> None:
    with atomic_write(path) as scratch:
        try:
            result.to_xarray().to_netcdf(scratch, engine="netcdf4")
        except RuntimeError as error:  # how the netCDF library reports a full disk
            raise OSError(f"cannot write {path}: {error}") from error
