from pathlib import Path

import pytest

import cransim


@pytest.fixture(scope="session")
def munich():
    return cransim.load_channels(Path(__file__).parents[2] / "examples" / "munich.npz")
