"""What an output may replace: an earlier output of its own kind, and nothing else."""

import mmap
import os
import re
from collections.abc import Iterable
from pathlib import Path

from cransim.io.netcdf_files import open_netcdf
from cransim.io.text import HDF5_START, read_start
from cransim.model.errors import InputError

# How Matplotlib's files start, unlike a photo, a paper or a drawing. pHYs is a PNG's resolution,
# which is 300 dpi in ours.
_FIGURE_STARTS = {
    "PNG figure": re.compile(rb"\x89PNG.*(pHYs\0\0\x2e\x23|Matplotlib)", re.DOTALL),
    "PDF figure": re.compile(rb"%PDF-1\.4\n%\xac\xdc \xab\xba\n"),
    "SVG figure": re.compile(rb'<\?xml.*<g id="figure_1">', re.DOTALL),
}
# fmt: off
_OTHER_FORMATS = frozenset({
    "csv", "tsv", "txt", "json", "jsonl", "toml", "yaml", "yml", "xml", "html", "md", "tex", "log",
    "xls", "xlsx", "ods", "mat", "npy", "npz", "pkl", "pickle", "pt", "pth", "parquet", "feather",
    "zarr", "db", "sqlite", "zip", "gz", "tar", "py", "ipynb", "m", "png", "jpg", "jpeg", "pdf",
    "svg", "eps", "pgf", "journal",
})
# fmt: on


class ForeignFileError(InputError):
    """An output's name belongs to a file of another kind."""


def is_same_file(first: Path, second: Path) -> bool:
    """Whether both exist and are one file, under whatever links."""
    return first.exists() and second.exists() and first.samefile(second)


def check_writable(path: Path) -> None:
    """Refuse, before any work is done, a name that no file can be written to."""
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not an ordinary file.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {path.parent} is not writable.")


def check_output(path: Path, kind: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse to write a `kind` of file over an input, over another kind, or under a false name.

    `kind` is "sweep", "solution", "schedule", or a figure such as "PNG figure".
    """
    if any(is_same_file(path, source) for source in inputs):
        raise InputError(f"the output {path} is one of the inputs. Choose another output.")
    holds_something = path.is_file() and path.stat().st_size > 0
    if holds_something and _kind_of(path) != kind:
        raise ForeignFileError(
            f"{path} exists and is no saved {kind} of cransim, so it is never replaced. "
            "Choose another output."
        )
    is_netcdf = kind not in _FIGURE_STARTS
    if is_netcdf and not holds_something and path.suffix[1:].lower() in _OTHER_FORMATS:
        raise InputError(
            f"a {kind} is saved as netCDF, but the name {path} says {path.suffix}. End it in .nc."
        )


def _kind_of(path: Path) -> str | None:
    start = read_start(path, 4096)
    if start.startswith((HDF5_START, b"CDF")):
        return _netcdf_kind(path)
    return next((kind for kind, pattern in _FIGURE_STARTS.items() if pattern.match(start)), None)


def _netcdf_kind(path: Path) -> str | None:
    try:
        with open_netcdf(path) as dataset:
            names = set(dataset.ncattrs())
    except (OSError, RuntimeError, AttributeError):
        # A file that is damaged, or locked by another program, still spells out its attributes.
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            spelt = ("cransim_version", "fingerprints")
            names = {name for name in spelt if data.find(name.encode()) >= 0}
    if {"cransim_version", "fingerprints"} <= names:
        return "sweep"
    if {"cransim_version", "scheme"} <= names:
        return "schedule" if "policy" in names else "solution"
    return None
