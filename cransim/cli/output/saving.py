"""`--out` for a solution or a schedule."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cransim.io.netcdf_files import write_netcdf
from cransim.io.saving import atomic_write
from cransim.io.targets import check_output, check_writable

if TYPE_CHECKING:
    from cransim import Schedule, Solution


def check_result_target(path: Path, kind: Literal["solution", "schedule"], *inputs: Path) -> None:
    check_writable(path)
    check_output(path, kind, inputs)


def save_result(result: "Solution | Schedule", path: Path) -> None:
    try:
        with atomic_write(path) as scratch:
            write_netcdf(scratch, result.to_xarray())
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}.") from error
