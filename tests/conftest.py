import gc
import logging
import signal

import dask
import pytest
from distributed import Client, LocalCluster

from cransim.kernels.support.cache import turns as cache_turns

# An idle cluster would otherwise sample its threads a hundred times a second.
UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
}


def pytest_configure():
    """A shell's background job ignores Ctrl-C, and so would the commands that the tests start."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """The libraries and the tests stay, so the garbage collector need not go through them again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def no_notice_of_compiling(request, monkeypatch):
    """Any test may be the first to need a kernel. Those of the compiler do look at the notices."""
    if "kernels" not in request.path.parts[-3:]:
        monkeypatch.setattr(cache_turns, "say", lambda text: None)


@pytest.fixture(scope="module")
def client():
    """Two workers inside the test process."""
    loopback = "127.0.0.1:0"
    with (
        dask.config.set(UNWATCHED),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            memory_limit=0,
            dashboard_address=loopback,
            worker_dashboard_address=loopback,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
