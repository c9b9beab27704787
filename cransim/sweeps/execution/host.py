"""What a scheduler in this process needs of its host: open files, and a scratch folder."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dask
from distributed.diskutils import WorkSpace

from cransim.sweeps.execution.dispatch.notes import say

_OTHER_FILES = 40  # the dataset, the event loop, and the client's connections at both ends


@contextmanager
def open_files_for(workers: int, files_each: int) -> Iterator[int]:
    """Raise the soft limit on open files. It gives `workers`, or as many as the system allows."""
    if sys.platform == "win32":
        yield workers
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    others = _OTHER_FILES
    with suppress(OSError):
        others += len(os.listdir("/dev/fd"))
    limit = 2 * (others + workers * files_each)
    if soft == resource.RLIM_INFINITY or soft >= limit:
        yield workers
        return
    if hard != resource.RLIM_INFINITY:
        limit = min(limit, hard)
    while limit > soft:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            break
        except (ValueError, OSError):  # the kernel may have a cap below the hard limit
            limit = max(soft, limit * 3 // 4)
    allowed = min(workers, max(1, (limit - others) // files_each))
    if allowed < workers:
        say(
            f"Using {allowed} of {workers} workers, because this process may open only {limit} "
            f"files. All of them need a hard limit (ulimit -Hn) of {others + workers * files_each}."
        )
    try:
        yield allowed
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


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
