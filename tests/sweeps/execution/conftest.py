from concurrent.futures import ThreadPoolExecutor

import pytest

from cransim.sweeps.execution import driver
from cransim.sweeps.execution.dispatch import notes


@pytest.fixture
def impatient(monkeypatch):
    """Stalls are noticed within a second."""
    monkeypatch.setattr(notes, "PATIENCE_S", 0.5)
    monkeypatch.setattr(driver, "BATCH_S", 0.1)


@pytest.fixture
def said(capsys):
    """A function that gives all the standard error so far."""
    parts = []

    def read():
        parts.append(capsys.readouterr().err)
        return "".join(parts)

    return read


@pytest.fixture
def background():
    """Runs a function in a thread, which a failing test does not wait for."""
    pool = ThreadPoolExecutor()
    yield pool.submit
    pool.shutdown(wait=False)
