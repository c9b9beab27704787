"""Reading and writing netCDF under any name, and on any file system.

The netCDF library garbles some names, and fails where it cannot lock a file. Then Python does the
I/O. The libraries are imported on first use, as they need NumPy.
"""

import errno
import io
import mmap
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

Encoder = Callable[["xr.Dataset"], Mapping[Any, Mapping[str, Any]]]

LIBRARY_LOCK = threading.RLock()
"""Held while a file is open: the library crashes if two threads use it at once."""

# The library takes a backslash for a slash, "?" and "#" for parts of a URL, and names for UTF-8.
_PLAIN_NAME = re.compile(r"([A-Za-z]:)?[\w/ .,+=@~()-]*[\w)]")
_SMALL_FILE_BYTES = 2**20
_CLASSIC_READ_AHEAD_BYTES = 2**16


def write_netcdf(
    path: Path,
    dataset: "xr.Dataset",
    groups: Mapping[str, "xr.Dataset"] | None = None,
    encoder: Encoder = lambda dataset: {},
) -> None:
    """Write a netCDF4 file in place. `encoder` gives xarray's `encoding` for each dataset."""
    path, parts = path.resolve(), [(None, dataset), *(groups or {}).items()]
    if _is_plain(path):
        # The library hides an error's cause, which Python will name below.
        with LIBRARY_LOCK, suppress(OSError, RuntimeError):
            for name, part in parts:
                mode: Any = "a" if name else "w"
                part.to_netcdf(path, mode, group=name, engine="netcdf4", encoding=encoder(part))
            return
        with suppress(FileNotFoundError):  # the library may keep it open, and write to it later
            os.truncate(path, 0)
            path.unlink()
    path.write_bytes(_image(parts, encoder))


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    """A `netCDF4.Dataset` that reads only what is asked for. Close it soon.

    It may rest on a memory map, which would crash the process if the file were saved again.
    """
    with LIBRARY_LOCK, _opened(path) as file:
        yield file


def _opened(path: Path) -> Any:
    from netCDF4 import Dataset

    path = path.resolve()
    if _is_plain(path):
        try:
            return Dataset(path)
        except OSError:  # perhaps for want of flock
            if sys.platform == "win32":
                raise
    return Dataset("image", memory=_contents(path))


def _contents(path: Path) -> bytes | mmap.mmap:
    from cransim.io.formats.hdf5_access import has_writer

    if has_writer(path):
        raise BlockingIOError(errno.EAGAIN, "it is open for writing", str(path))
    with path.open("rb") as file:
        if os.fstat(file.fileno()).st_size > _SMALL_FILE_BYTES:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        data = file.read()
    # The library reads a classic header in blocks, and in memory refuses one that passes the end.
    return data + bytes(len(data) + _CLASSIC_READ_AHEAD_BYTES) if data[:3] == b"CDF" else data


def _image(parts: list[tuple[str | None, "xr.Dataset"]], encoder: Encoder) -> memoryview:
    """The file's bytes. Those that the netCDF library makes in memory cannot be appended to."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    image = io.BytesIO()
    with h5netcdf.File(image, "w", track_order=True) as file:
        for name, part in parts:
            encoding = {
                variable: {key: tuple(v) if isinstance(v, list) else v for key, v in how.items()}
                for variable, how in encoder(part).items()
            }
            part.dump_to_store(H5NetCDFStore(file, name, "w"), encoding=encoding)
    return image.getbuffer()


def _is_plain(path: Path) -> bool:
    """Whether the netCDF library understands this absolute name as Python does."""
    name = path.as_posix()
    is_utf8 = sys.platform != "win32" and sys.getfilesystemencoding() == "utf-8"
    return bool(_PLAIN_NAME.fullmatch(name)) and (name.isascii() or is_utf8)
