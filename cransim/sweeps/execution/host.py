"""What a scheduler in this process needs of its host: open files, and a scratch folder."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dask
from distributed.diskutils import WorkSpace

from cransim.sweeps.execution.dispatch.notes import say
from cransim.sweeps.execution.overlap import shared

_OTHER_FILES = 40  # the dataset, the event loop, and the client's connections at both ends

_promised: list[int] = []  # open files, to each of this process's clusters
_promising = threading.Lock()


@contextmanager
def open_files_for(workers: int, files_each: int) -> Iterator[int]:
    """Raise the soft limit on open files. It gives `workers`, or as many as the system allows."""
    if sys.platform == "win32":
        yield workers
        return
    with _file_limit_restored():
        with _promising:
            in_use = sum(_promised)
            with suppress(OSError):
                in_use = max(in_use, len(os.listdir("/dev/fd")))
            others = in_use + _OTHER_FILES
            needed = others + workers * files_each
            limit = _raise_file_limit(2 * needed)
            allowed = min(workers, max(1, (limit - others) // files_each))
            _promised.append(promise := _OTHER_FILES + allowed * files_each)
        try:
            if allowed < workers:
                say(
                    f"Using {allowed} of {workers} workers, because this process may open only "
                    f"{limit} files. All of them need a hard limit (ulimit -Hn) of {needed}."
                )
            yield allowed
        finally:
            with _promising:
                _promised.remove(promise)


def _raise_file_limit(limit: int) -> int:
    """Returns how much of `limit` the process has."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return limit
    if hard != resource.RLIM_INFINITY:
        limit = min(limit, hard)
    while limit > soft:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            break
        except (ValueError, OSError):  # the kernel may have a cap below the hard limit
            limit = max(soft, limit * 3 // 4)
    return limit


@shared
@contextmanager
def _file_limit_restored() -> Iterator[None]:
    import resource

    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        yield
    finally:
        if resource.getrlimit(resource.RLIMIT_NOFILE) != before:
            resource.setrlimit(resource.RLIMIT_NOFILE, before)


@contextmanager
def scratch_folder() -> Iterator[None]:
    """Replace Dask's scratch folder if it is unusable. Dask insists on one, which stays empty."""
    folder = str(dask.config.get("temporary-directory", None) or tempfile.gettempdir())
    if "dask-scratch-space" not in folder:
        folder = os.path.join(folder, "dask-scratch-space")
    try:
        WorkSpace(folder).new_work_dir(prefix="cransim-").release()
    except OSError as error:
        say(f"Cannot use Dask's scratch folder {folder}: {error.strerror}. Using a temporary one.")
    else:
        yield
        return
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as other,
        dask.config.set({"temporary-directory": other}),
    ):
        yield
