import pytest
from sweeps.support import Command

import cransim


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
