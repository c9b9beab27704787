"""Wrote antennas.nc, with the code of commit 08a7f39. Do not write it again."""

from pathlib import Path

from sweeps.antenna_namesakes import SPEC, follower, taker

import cransim

out = Path(__file__).with_name("antennas.nc")
cransim.sweep(SPEC, out, own_schemes=[follower, taker], shard=(0, 1), quiet=True)
