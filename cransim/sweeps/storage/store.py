"""A sweep on disk: the dataset, its journal, and the lock that admits one writer.

The dataset is only ever replaced whole, and the journal is removed only after that. At every
moment the two together hold all finished work.
"""

import io
import os
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import xarray as xr

from cransim._locking import EXPIRY_SECONDS, RENEWAL_SECONDS, Lock, pause
from cransim.io.saving import atomic_write
from cransim.model.errors import InputError
from cransim.sweeps.storage import dataset as netcdf
from cransim.sweeps.storage.efficiency_fault import warn_of_fault
from cransim.sweeps.storage.piecewise.journal import MARK, Journal, marker_for, records
from cransim.sweeps.storage.piecewise.saved_sweep import Batches, SavedSweep
from cransim.sweeps.storage.piecewise.sweep_file import SweepFile, open_sweep, snapshot
from cransim.sweeps.storage.results import BatchResults, Results


def read_sweep(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a sweep's dataset, with all work so far if it is running or was killed.

    Parameters
    ----------
    path : str or path
        The `out` of `sweep`. An unfinished sweep's journal, ``NAME.nc.journal``, is read with it.

    Returns
    -------
    xarray.Dataset
        As from `sweep`, in memory. A solve that has not run has the status "missing".

    Examples
    --------
    >>> _ = cransim.sweep({"realizations": 3}, out="mine.nc", workers=1, quiet=True)
    >>> int(cransim.read_sweep("mine.nc").throughput.count())
    3
    """
    dataset = Store(path).read()
    warn_of_fault(dataset, Store(path).path)
    return dataset


class Store:
    """The files of one sweep."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f"a sweep's file is of type {type(path).__name__}, but must be a path."
            )
        self.path = Path(path).expanduser()
        if self.path.is_symlink():
            self.path = self.path.resolve()
        if self.path.is_dir():
            raise InputError(f"{path} is a folder, but must be a file.")
        name = self.path.name
        self._journal_path = self.path.with_name(f"{name}.journal")
        self._lock_path = self.path.absolute().with_name(f".{name}.lock")
        self._lock = Lock(self._lock_path)
        self._saved: tuple[str, ...] | None = None  # the file's `_required`, unless it lacks work

    def read(self) -> xr.Dataset:
        """The dataset in memory. Without work in a journal it is the file's, even if edited."""
        with self._files() as (file, journal):
            if next(journal(), None) is None:
                return file.whole()
            return netcdf.to_dataset(SavedSweep(file, journal).load(), object).load()

    def load(self, names: Collection[str] | None = None) -> Results:
        """The results with these variables, or with all."""
        with self._files() as (file, journal):
            saved = SavedSweep(file, journal)
            results = saved.load(names)
        attributes = netcdf.attributes(results) | file.attrs
        self._saved = None if saved.has_batches else _required(attributes, results)
        return results

    @contextmanager
    def opened(self) -> Iterator[SavedSweep]:
        """The sweep as it is now, to be read in pieces."""
        with self._files() as (file, journal):
            yield SavedSweep(file, journal)

    def check_journal_name(self) -> None:
        """Refuse a new sweep whose journal would replace a file of another kind."""
        if self._journal_path.is_file() and not self.path.exists():
            with self._journal_path.open("rb") as file:
                if not MARK.startswith(file.read(len(MARK))):
                    raise InputError(
                        f"{self._journal_path} is no sweep's journal, but {self.path} needs that "
                        "name. Choose another output."
                    )

    def is_being_written(self) -> bool:
        try:
            return self._lock.seems_held()
        except OSError:  # another account's sweep
            return self._journal_path.exists()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only writer. A writer that was killed does not stand in the way."""
        lock = Lock(self._lock_path)
        try:
            self._acquire(lock)
            self._lock = lock
            yield
        finally:
            lock.release()

    @contextmanager
    def writing(self, results: Results, *, fresh: bool) -> Iterator["Writer"]:
        """Save `results` and what is added to them, however the block ends. Hold the lock."""
        attributes = netcdf.attributes(results)
        if fresh:
            self._remove_journal()
        if _required(attributes, results) != self._saved:
            self._save(results)
        self._remove_journal()
        journal = Journal(self._journal_path, marker_for(attributes))
        writer = Writer(results, journal, self._journal_path, self._check_lock)
        try:
            yield writer
        finally:
            if writer.close():
                self._save(results)
            self._remove_journal()

    def _acquire(self, lock: Lock) -> None:
        start = last_doubt = time.monotonic()
        is_told = False
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            while not lock.acquire():
                now = time.monotonic()
                if not lock.has_live_rival:
                    last_doubt = now
                elif now - last_doubt > 1:  # `is_being_written` holds it briefly
                    raise InputError(
                        f"another sweep is writing {self.path}. Wait for it, or choose another "
                        "output."
                    )
                if last_doubt - start > 2 * RENEWAL_SECONDS and not is_told:
                    warnings.warn(
                        f"the last sweep on {self.path} shows no sign of life. This one takes "
                        f"over if that lasts {EXPIRY_SECONDS:.0f} s.",
                        stacklevel=6,
                    )
                    is_told = True
                pause(0.1)
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}.") from None

    def _check_lock(self, *, renew: bool = False) -> None:
        if renew:
            self._lock.renew()
        if self._lock.is_lost:
            raise InputError(
                f"this sweep has lost its lock on {self.path}, and stops writing. Either another "
                f"sweep took over while it was suspended, or {self._lock.folder} was removed. "
                "Once no other is running, run it again to resume."
            )

    def _remove_journal(self) -> None:
        self._check_lock(renew=True)
        self._journal_path.unlink(missing_ok=True)

    @contextmanager
    def _files(self) -> Iterator[tuple[SweepFile, Batches]]:
        with ExitStack() as stack:
            # The journal first: if a writer removes it meanwhile, the dataset has its work.
            journal: BinaryIO = io.BytesIO()
            with suppress(FileNotFoundError, NotADirectoryError):
                journal = stack.enter_context(snapshot(self._journal_path))
            size = journal.seek(0, os.SEEK_END)
            file = stack.enter_context(open_sweep(self.path))
            marker = marker_for(file.attrs)
            yield file, lambda: map(BatchResults.from_bytes, records(journal, size, marker))

    def _save(self, results: Results) -> None:
        self._check_lock(renew=True)
        try:
            with atomic_write(self.path, is_locked=True) as scratch:
                netcdf.write_file(results, scratch)
                self._check_lock(renew=True)
        except OSError as error:
            raise _write_error(self.path, error) from error


class Writer:
    """Adds each batch to the journal and to the results in memory."""

    def __init__(
        self, results: Results, journal: Journal, path: Path, check_lock: Callable[[], None]
    ) -> None:
        self._check_lock = check_lock
        self._results, self._journal, self._path = results, journal, path
        self._last: BatchResults | None = None

    def add(self, batch: BatchResults) -> None:
        self._check_lock()
        self._last = batch
        try:
            self._journal.append(batch.to_bytes())
        except OSError as error:
            raise _write_error(self._path, error) from error
        self._results.add(batch)

    def sync_if_due(self) -> None:
        try:
            self._journal.sync_if_due()
        except OSError as error:
            raise _write_error(self._path, error) from error

    def close(self) -> bool:
        """Whether anything was added."""
        self._journal.close()
        if self._last is not None:
            self._results.add(self._last)  # in case `add` was interrupted
        return self._last is not None


def _required(attributes: Mapping[str, Any], results: Results) -> tuple[str, ...]:
    """The attributes and scopes that the file must have before a journal is started for it."""
    names = ("spec", "fingerprints", "requests", "scheme_files")
    return *(attributes[name] for name in names), *results.scopes.flat


def _write_error(path: Path, error: OSError) -> OSError:
    return OSError(
        f"cannot write {path}: {error.strerror or error}. "
        "What was saved before is intact; run the same command again to resume."
    )
