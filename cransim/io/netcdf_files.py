"""Reading and writing netCDF under any name, and on any file system.

The netCDF library garbles some names, and fails where it cannot lock a file. Then Python does the
I/O. The libraries are imported on first use, as they need NumPy.
"""

import errno
import mmap
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cransim.io.blocks import tiles
from cransim.io.deferred_errors import ForgivingFile

if TYPE_CHECKING:
    import xarray as xr

Encoding = Mapping[Any, Mapping[str, Any]]
Encoder = Callable[["xr.Dataset"], Encoding]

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
    """Write a netCDF4 file in place. `encoder` gives xarray's `encoding` for each dataset.

    A variable of `dataset` with `chunksizes` is read and written a chunk at a time, so it may be
    lazy. It must hold numbers or bytes.
    """
    import h5netcdf.legacyapi
    import netCDF4
    from xarray.backends import H5NetCDFStore, NetCDF4DataStore

    def fill(file: Any, store: Any) -> None:
        _write_root(file, store(file), dataset, encoder(dataset))
        for name, group in (groups or {}).items():
            group.dump_to_store(store(file.createGroup(name)), encoding=encoder(group))

    path = path.resolve()
    if _is_plain(path):
        # The library hides an error's cause, which Python will name below.
        with LIBRARY_LOCK, suppress(OSError, RuntimeError):
            with netCDF4.Dataset(path, "w") as file:
                fill(file, NetCDF4DataStore)
            return
        with suppress(FileNotFoundError):  # the library may keep it open, and write to it later
            os.truncate(path, 0)
            path.unlink()
    with (
        ForgivingFile(path, "w+") as target,
        h5netcdf.legacyapi.Dataset(target, "w", track_order=True) as file,
    ):
        fill(file, H5NetCDFStore)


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


def _write_root(file: Any, store: Any, dataset: "xr.Dataset", encoding: Encoding) -> None:
    """Write what `to_netcdf` would, in its order."""
    from xarray.conventions import encode_dataset_coordinates

    if not any("chunksizes" in how for how in encoding.values()):
        dataset.dump_to_store(store, encoding=encoding)
        return
    variables, attrs = encode_dataset_coordinates(dataset)
    store.store({}, attrs)
    for name, variable in variables.items():
        variable.encoding = dict(encoding.get(name, {}))
        if "chunksizes" in variable.encoding:
            _write_in_chunks(file, name, variable)
        else:
            store.store({name: variable}, {})


def _write_in_chunks(file: Any, name: str, variable: "xr.Variable") -> None:
    """A chunk that is all NaN is left out of the file, and reads back as NaN."""
    import numpy as np

    kind, sizes = variable.dtype.kind, dict(variable.sizes)
    if kind == "S":
        sizes[f"string{variable.dtype.itemsize}"] = variable.dtype.itemsize
    for dim, size in sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    target = file.createVariable(
        name,
        np.dtype("S1") if kind == "S" else variable.dtype,
        tuple(sizes),
        fill_value=np.nan if kind == "f" else None,
        **variable.encoding,
    )
    for key, value in variable.attrs.items():
        target.setncattr(key, value)
    drop_chunk_cache(target)
    for block in tiles(variable.shape, variable.encoding["chunksizes"]):
        values = variable[block].values
        if kind == "S":
            target[block] = np.ascontiguousarray(values)[..., None].view("S1")
        elif not np.isnan(values).all():
            target[block] = values


def drop_chunk_cache(variable: Any) -> None:
    """The netCDF library would keep many megabytes of each variable until the file is closed."""
    if hasattr(variable, "set_var_chunk_cache"):
        variable.set_var_chunk_cache(size=1)


def _is_plain(path: Path) -> bool:
    """Whether the netCDF library understands this absolute name as Python does."""
    name = path.as_posix()
    is_utf8 = sys.platform != "win32" and sys.getfilesystemencoding() == "utf-8"
    return bool(_PLAIN_NAME.fullmatch(name)) and (name.isascii() or is_utf8)
