"""`--out` for a solution or a schedule."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cransim.io.outputs import check_output
from cransim.io.saving import check_target, written_aside

if TYPE_CHECKING:
    from cransim import Schedule, Solution


def check_result_target(path: Path, kind: Literal["solution", "schedule"], *inputs: Path) -> None:
    check_target(path)
    check_output(path, kind, inputs)


def save_result(result: "Solution | Schedule", path: Path) -> None:
    with written_aside(path) as scratch:
        try:
            result.to_xarray().to_netcdf(scratch, engine="netcdf4")
        except RuntimeError as error:  # how the netCDF library reports a full disk
            raise OSError(f"cannot write {path}: {error}") from error
