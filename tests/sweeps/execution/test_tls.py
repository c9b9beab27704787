"""The TLS of a run on SLURM."""

import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from cransim.sweeps.execution.slurm.tls import RunSecurity

pytest.importorskip("cryptography")


def connection(security, stack):
    """The scheduler's end and the worker's."""
    near, far = socket.socketpair()
    listening = security.get_listen_args("scheduler")["ssl_context"]
    connecting = security.get_connection_args("worker")["ssl_context"]
    with ThreadPoolExecutor() as pool:
        worker = pool.submit(connecting.wrap_socket, far)
        scheduler = stack.enter_context(listening.wrap_socket(near, server_side=True))
        return scheduler, stack.enter_context(worker.result())


def test_a_worker_that_dies_takes_no_other_connection_with_it():
    security = RunSecurity.temporary()
    with ExitStack() as stack:
        (broken, dead), (sound, alive) = (connection(security, stack) for _ in range(2))
        dead.close()
        with pytest.raises(OSError):
            broken.send(b"task")
        sound.setblocking(False)
        with pytest.raises(ssl.SSLWantReadError):
            sound.recv(6)
        alive.send(b"result")
        assert sound.recv(6) == b"result"
