"""What the tests of channel files share."""

import json

import numpy as np
from click.testing import CliRunner
from numpy.testing import assert_allclose

from cransim.cli import main


def assert_holds(channels, h):
    for found, gain in ((channels.h_ul, channels.gain_ul), (channels.h_dl, channels.gain_dl)):
        assert (found.shape, found.flags.c_contiguous) == (h.shape, True)
        assert not found.flags.writeable
        assert_allclose(found, h, rtol=1e-14)
        assert_allclose(gain, np.sum(abs(h) ** 2, axis=2), rtol=1e-14)


def random_h(*shape):
    real, imag = np.random.default_rng(0).normal(0, 1e-6, (2, *shape))
    return real + 1j * imag


def solved(path, flags):
    """The throughput that the command prints, and its messages."""
    result = CliRunner().invoke(main, ["solve", str(path), "--json", *flags.split()])
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["throughput"], result.stderr


def refused(*arguments):
    """The command's error."""
    result = CliRunner().invoke(main, " ".join(map(str, arguments)).split())
    assert result.exit_code == 2
    return result.stderr
