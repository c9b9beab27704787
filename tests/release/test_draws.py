"""A seed's channels never change."""

import hashlib

import numpy as np
import pytest
from release.support import STORED, stored_table

import cransim

pytestmark = pytest.mark.quick


def checksum(*arrays):
    return hashlib.sha256(b"".join(array.astype("<f8").tobytes() for array in arrays)).hexdigest()


def label(row):
    return ",".join(f"{name}={value}" for name, value in row["arguments"].items()) or "defaults"


@pytest.mark.parametrize("row", stored_table("draws.json"), ids=label)
def test_drawn_channels(row):
    drawn = cransim.draw_channels(**row["arguments"])
    assert checksum(drawn.gain_ul, drawn.gain_dl, drawn.user_xy, drawn.rrh_xy) == row["sha256"]


@pytest.mark.parametrize("row", stored_table("fadings.json"), ids=label)
def test_rayleigh_fading_over_a_matrix(row):
    faded = cransim.load_channels(STORED / "channels/matrix.npy", quiet=True, **row["arguments"])
    assert checksum(faded.gain_ul, faded.gain_dl) == row["sha256"]


def checksum_with_phases(channels):
    parts = (np.ascontiguousarray(h).view(float) for h in (channels.h_ul, channels.h_dl))
    return checksum(channels.gain_ul, channels.gain_dl, *parts)


@pytest.mark.parametrize("row", stored_table("antenna-draws.json"), ids=label)
def test_drawn_antennas_and_phases(row):
    assert checksum_with_phases(cransim.draw_channels(**row["arguments"])) == row["sha256"]


@pytest.mark.parametrize("row", stored_table("antenna-fadings.json"), ids=label)
def test_antennas_and_phases_over_a_matrix(row):
    faded = cransim.load_channels(STORED / "channels/matrix.npy", quiet=True, **row["arguments"])
    assert checksum_with_phases(faded) == row["sha256"]


def test_a_sweep_draws_the_same_fading_over_a_matrix(client):
    options = {"axes": "user,rrh", "unit": "power", "fading": "rayleigh"}
    path = STORED / "channels/matrix.npy"
    spec = {"realizations": 2, "seed": 9, "store": "allocations", "fixed": {"N": 8}}
    dataset = cransim.sweep(spec | {"channels": {"file": str(path), **options}}, client=client)
    faded = cransim.load_channels(path, n_subcarriers=8, seed=9, realization=1, **options)
    np.testing.assert_array_equal(dataset.gain_ul.sel(realization=1), faded.gain_ul)
    np.testing.assert_array_equal(dataset.gain_dl.sel(realization=1), faded.gain_dl)
