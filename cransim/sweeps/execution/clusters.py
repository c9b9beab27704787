"""Where a sweep runs: local processes that it starts, or a scheduler that is already running."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.utils import silence_logging_cmgr

from cransim.model.declaration import Parameter
from cransim.model.errors import InputError
from cransim.sweeps.execution.dispatch.envelope import check_workers
from cransim.sweeps.execution.host import open_files_for, scratch_folder
from cransim.sweeps.execution.overlap import shared
from cransim.sweeps.execution.signals import interrupts_held

WORKERS = Parameter("workers", "workers", "solver", "Workers", None, kind=int, low=1, high=100_000)

LOOPBACK_HTTP = "127.0.0.1:0"  # Dask serves its HTTP routes even without a dashboard
ON_LOOPBACK: dict[str, Any] = {  # for a LocalCluster
    "host": "127.0.0.1",
    "dashboard_address": LOOPBACK_HTTP,
    "worker_dashboard_address": LOOPBACK_HTTP,
    "scheduler_kwargs": {"dashboard": False},
    "silence_logs": logging.CRITICAL,
}

OWN_CLUSTER_CONFIG = {
    "distributed.scheduler.allowed-failures": 0,  # the driver retries, in smaller batches
    "distributed.scheduler.worker-ttl": None,  # a long solve may hold up the heartbeat
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.scheduler.active-memory-manager.start": False,
}
_FILES_A_WORKER = 15  # its pipes, and its own and its nanny's connections
_LOCAL_CONFIG = {
    # Dask's default makes the allocator return every large array to the system.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@shared
@contextmanager
def own_scheduler_settings() -> Iterator[None]:
    """Dask's settings while this process holds a scheduler."""
    with (
        dask.config.set(OWN_CLUSTER_CONFIG),
        silence_logging_cmgr(logging.CRITICAL),  # a cluster's own would undo another's
        scratch_folder(),  # which would log what it clears away
    ):
        yield


@shared
@contextmanager
def _local_worker_settings() -> Iterator[None]:
    with dask.config.set(_LOCAL_CONFIG), _environment_restored(), _main_script_hidden():
        yield


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Client]:
    """One single-threaded process per worker, listening on loopback only."""
    with ExitStack() as stack:
        stack.enter_context(own_scheduler_settings())
        stack.enter_context(_local_worker_settings())
        count = stack.enter_context(open_files_for(workers or CPU_COUNT, _FILES_A_WORKER))
        with interrupts_held():
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                processes=True,
                memory_limit=0,
                **ON_LOOPBACK,
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


@contextmanager
def given_client(client: Client) -> Iterator[Client]:
    """The user's own client, which stays open."""
    check_workers(client)
    yield client


@contextmanager
def running_scheduler(address: str | None, file: str | None) -> Iterator[Client]:
    """A connection to a scheduler, by its address or its scheduler file."""
    try:
        if file is not None:
            _wait_for(Path(file))
        client = Client(address, scheduler_file=file, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach the Dask scheduler {address or file}: {error}") from None
    with client, given_client(client):
        yield client


def _wait_for(file: Path) -> None:
    """Give a starting scheduler Dask's connection timeout to write its file; Dask waits forever."""
    timeout = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    deadline = time.monotonic() + timeout
    while not (file.is_file() and '"address"' in file.read_text(errors="replace")):
        if time.monotonic() > deadline:
            raise OSError(f"no scheduler wrote its address there within {timeout:g} s")
        time.sleep(0.1)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep new processes from running the user's script again, so that it needs no guard."""
    main = vars(sys.modules["__main__"])
    saved: dict[str, object] = {
        key: main.pop(key) for key in ("__file__", "__spec__") if key in main
    }
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(saved)


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Undo the settings, such as OMP_NUM_THREADS, that Dask makes here for its workers."""
    names = dask.config.get("distributed.nanny.pre-spawn-environ")
    saved = {name: os.environ.get(name) for name in (*names, "PYTHONHASHSEED")}
    try:
        yield
    finally:
        for name, value in saved.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value
