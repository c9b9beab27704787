"""Workers that differ from the driver are refused, and come to no harm."""

import pytest
from distributed import Client, LocalCluster
from sweeps.support import spec, wait_until
from sweeps.toy_schemes import strongest

import cransim
from cransim.sweeps.execution.clusters import LOOPBACK_HTTP, ON_LOOPBACK

WORKER = """
import platform, sys
from distributed.cli.dask_worker import main
{}
main()
"""


class LeavesAMark:
    """A scheme that makes a file where it is unpickled, which is when bytecode does harm."""

    def __init__(self, path):
        self.path = path

    def __call__(self, channels, system):
        return strongest(channels, system)

    def __setstate__(self, state):
        state["path"].touch()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("platform.python_version = lambda: '3.99.0'", "Python 3.*, but a worker has 3.99.0"),
        ("sys.modules['cransim'] = None", "but a worker has another, or none that loads"),
    ],
)
def test_a_worker_that_joins_later_or_is_there(start, background, tmp_path, out, change, message):
    with (
        LocalCluster(n_workers=0, **ON_LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):

        def run(path):
            own = {"mine": LeavesAMark(tmp_path / "opened")}
            cransim.sweep(spec(), path, client, own_schemes=own, quiet=True)

        running = background(run, out)
        wait_until(lambda: out.exists() or running.done())
        flags = "--host=127.0.0.1", f"--dashboard-address={LOOPBACK_HTTP}", "--no-dashboard"
        start("-c", WORKER.format(change), cluster.scheduler_address, "--no-nanny", *flags)
        with pytest.raises(cransim.InputError, match=message):
            running.result(90)
        with pytest.raises(cransim.InputError, match=message):
            run(tmp_path / "second.nc")
        assert not (tmp_path / "opened").exists() and not (tmp_path / "second.nc").exists()
        assert client.submit(abs, -1).result(90) == 1
