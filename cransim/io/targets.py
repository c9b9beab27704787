"""Where an output may go: into any folder, made if missing, and over only its own kind of file."""

import mmap
import os
import re
from collections.abc import Iterable
from pathlib import Path

from cransim.io.netcdf_files import open_netcdf
from cransim.io.saving import atomic_write
from cransim.io.text import HDF5_START, read_start
from cransim.model.errors import InputError

MAT_HEADER = b"MATLAB 5.0 MAT-file, the summary of a cransim sweep"

# How our outputs start, unlike a photo, a paper or a user's table. pHYs is a PNG's resolution,
# which is 300 dpi in ours.
_STARTS = {
    "PNG figure": re.compile(rb"\x89PNG.*(pHYs\0\0\x2e\x23|Matplotlib)", re.DOTALL),
    "PDF figure": re.compile(rb"%PDF-1\.4\n%\xac\xdc \xab\xba\n"),
    "SVG figure": re.compile(rb'<\?xml.*<g id="figure_1">', re.DOTALL),
    "EPS figure": re.compile(rb"%!PS-Adobe-3\.0 EPSF.*\n%%Creator: Matplotlib", re.DOTALL),
    "PGF figure": re.compile(rb"%% Creator: Matplotlib, PGF backend"),
    "CSV summary": re.compile(rb".*\bscheme_index,.*n_solved,n_work_limit,n_failed,"),
    "MAT summary": re.compile(re.escape(MAT_HEADER)),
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
    real = _real(path)
    if os.path.lexists(real) and not real.is_file():
        raise InputError(f"cannot write {path}: it is not an ordinary file.")
    folder = next(parent for parent in real.parents if os.path.lexists(parent))
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: {folder} is not a folder.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: the folder {folder} is not writable.")


def make_folder(path: Path) -> None:
    """Make the folder of an output. Call it last, so that refused input leaves none behind."""
    _real(path).parent.mkdir(parents=True, exist_ok=True)


def write_output(path: Path, content: bytes) -> None:
    make_folder(path)
    with atomic_write(path) as scratch:
        scratch.write_bytes(content)


def _real(path: Path) -> Path:
    """The file that would be written: new/../old.nc is old.nc, even while there is no new."""
    return Path(os.path.realpath(path))


def check_output(path: Path, kind: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse to write a `kind` of file over an input, over another kind, or under a false name.

    `kind` is "sweep", "solution", "schedule", or one such as "PNG figure" or "CSV summary".
    """
    real = _real(path)
    if any(is_same_file(real, source) for source in inputs):
        raise InputError(f"the output {path} is one of the inputs. Choose another output.")
    holds_something = real.is_file() and real.stat().st_size > 0
    if holds_something and kind_of(real) != kind:
        raise ForeignFileError(
            f"{path} exists and is no saved {kind} of cransim, so it is never replaced. "
            "Choose another output."
        )
    is_netcdf = kind not in _STARTS
    if is_netcdf and not holds_something and path.suffix[1:].lower() in _OTHER_FORMATS:
        raise InputError(
            f"a {kind} is saved as netCDF, but the name {path} says {path.suffix}. End it in .nc."
        )


def kind_of(path: Path) -> str | None:
    """Which of our outputs a file is, if any."""
    start = read_start(path, 4096)
    if start.startswith((HDF5_START, b"CDF")):
        return _netcdf_kind(path)
    return next((kind for kind, pattern in _STARTS.items() if pattern.match(start)), None)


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
