import logging

import pytest
from campaign.support import Command
from distributed import Client, LocalCluster

import cransim


@pytest.fixture(scope="module")
def client():
    """Two workers inside the test process."""
    loopback = "127.0.0.1:0"
    with (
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


@pytest.fixture
def sweep(client):
    def run(spec, *own, out=None, **options):
        options.setdefault("own_schemes", list(own))
        return cransim.sweep(spec, out, client, quiet=True, **options)

    return run


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.nc"


@pytest.fixture
def start(tmp_path):
    """Starts Python processes in `tmp_path`, and ends those that a test leaves running."""
    commands = []

    def run(*arguments, **options):
        commands.append(Command(tmp_path, *arguments, **options))
        return commands[-1]

    yield run
    for command in commands:
        command.end()
