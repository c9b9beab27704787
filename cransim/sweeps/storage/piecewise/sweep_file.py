"""A sweep's netCDF file, open for reading a block at a time."""

import errno
import io
import os
from collections.abc import Container, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore, NetCDF4DataStore

from cransim.io.blocks import Block, blocks
from cransim.io.netcdf_files import LIBRARY_LOCK, drop_chunk_cache
from cransim.io.text import HDF5_START, read_start
from cransim.model.errors import InputError
from cransim.sweeps.compat.added_scopes import scopes_of, with_scopes
from cransim.sweeps.compat.added_variables import with_added_variables
from cransim.sweeps.storage.compact.statuses import codes_of, spellings
from cransim.sweeps.storage.dataset import CHUNK_VALUES, FORMAT_VERSION, PROBLEMS
from cransim.sweeps.variables import STATUS_DTYPE

_COPIED_BYTES = 2**24


class SweepFile:
    """It is refused unless it holds a sweep in a format that this release knows."""

    def __init__(self, path: Path, file: Any, store: Any) -> None:
        self.path, self._file = path, file
        self.attrs = dict(store.get_attrs())
        _check_format(path, file.variables, self.attrs)
        self._variables = dict(store.get_variables())
        self._variables["status"].attrs.pop("_Encoding", None)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """It is lazy, and lacks the labels of `realization`, which xarray would read whole."""
        return self._decoded(without="realization")

    def whole(self) -> xr.Dataset:
        """The dataset in memory. Equal entries of `status` share one string."""
        dataset = self._decoded()
        with _reading(self.path):
            if (status := dataset.variables["status"]).dtype.kind == "S":
                codes = np.empty(status.shape, np.uint8)
                for block in _chunks(status):
                    codes[block] = codes_of(status[block].values)
                dataset["status"] = status.copy(data=spellings(object)[codes])
            dataset = dataset.load().drop_encoding()
        return with_scopes(with_added_variables(dataset))

    def scopes(self) -> xr.DataArray:
        with _reading(self.path):
            return scopes_of(self.dataset)

    def blocks(self, name: str) -> Iterator[Block]:
        return _chunks(self.dataset.variables[name])

    def read(self, name: str, block: Block) -> np.ndarray:
        with _reading(self.path):
            return self.dataset.variables[name][block].values

    def counts_realizations(self) -> bool:
        """Whether their labels are 0, 1, 2 and so on."""
        labels = self._variables.get("realization")
        with _reading(self.path):
            return labels is None or all(
                np.array_equal(labels[span].values, np.arange(span.start, span.stop))
                for (span,) in blocks((labels.size,), CHUNK_VALUES)
            )

    def causes(self) -> list[str]:
        """Those of the problems, in order. Equal ones share one string."""
        if PROBLEMS not in self._file.groups:
            return []
        found: list[str] = []
        known: dict[bytes, str] = {}
        with _reading(self.path):
            letters = self._file[PROBLEMS]["cause"]
            if isinstance(letters, netCDF4.Variable):
                letters.set_auto_chartostring(False)
            for block in blocks(letters.shape, CHUNK_VALUES):
                rows = np.ascontiguousarray(letters[block[0]])
                texts = rows.view(f"S{rows.shape[1]}").ravel() if rows.ndim > 1 else rows
                found += (known.setdefault(text, _as_text(text)) for text in texts.tolist())
        return found

    def _decoded(self, without: str = "") -> xr.Dataset:
        variables = {name: found for name, found in self._variables.items() if name != without}
        with _reading(self.path):
            return xr.decode_cf(xr.Dataset(variables, attrs=self.attrs), decode_timedelta=False)


@contextmanager
def open_sweep(path: Path) -> Iterator[SweepFile]:
    """Python does the I/O, so that neither HDF5's locks nor a writer's rename can interfere."""
    is_hdf5 = read_start(path, len(HDF5_START)) == HDF5_START
    with LIBRARY_LOCK, ExitStack() as stack:
        with _reading(path):
            source = stack.enter_context(snapshot(path))
            if is_hdf5 and not isinstance(source, io.BytesIO):
                import h5netcdf

                file = stack.enter_context(h5netcdf.File(source, "r", decode_vlen_strings=True))
                opened = SweepFile(path, file, H5NetCDFStore(file))
            else:
                file = stack.enter_context(netCDF4.Dataset("sweep", memory=source.read()))
                for variable in file.variables.values() if is_hdf5 else ():
                    drop_chunk_cache(variable)
                opened = SweepFile(path, file, NetCDF4DataStore(file))
        yield opened


@contextmanager
def snapshot(path: Path) -> Iterator[BinaryIO]:
    """A file as it is now. A small one is copied, since Windows cannot replace an open file."""
    with path.open("rb") as file:
        if os.fstat(file.fileno()).st_size > _COPIED_BYTES:
            yield file
            return
        copy = io.BytesIO(file.read())
    yield copy


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, AttributeError, KeyError) as error:
        if getattr(error, "errno", None) == errno.ESTALE:  # on NFS
            raise InputError(f"{path} was replaced while it was read. Try again.") from None
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} is damaged, or is not a netCDF file ({reason}).") from None


def _chunks(variable: xr.Variable) -> Iterator[Block]:
    """The blocks in which a sweep writes a variable."""
    is_text = variable.dtype.kind in "OSU"
    return blocks(variable.shape, CHUNK_VALUES // (STATUS_DTYPE.itemsize if is_text else 1))


def _check_format(path: Path, variables: Container[str], attrs: dict[str, Any]) -> None:
    if {"format_version", "spec"} <= attrs.keys() and attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {attrs['format_version']}, but this cransim reads up to "
            f"{FORMAT_VERSION}. Upgrade cransim."
        )
    needed = {"format_version", "spec", "versions", "fingerprints"}
    if not needed <= attrs.keys() or "status" not in variables:
        raise InputError(f"{path} is not the result of a cransim sweep.")


def _as_text(text: bytes | str) -> str:
    return text.decode() if isinstance(text, bytes) else text
