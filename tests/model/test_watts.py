import doctest

import numpy as np
import pytest

import cransim
from cransim import Allocation, Channels, InputError, System, evaluate

pytestmark = pytest.mark.quick

CHANNELS = Channels(*np.full((2, 3, 2, 4), 1e-13))
SYSTEM = System(user_power_dbm=[10, 20, 30], rrh_power_dbm=40, bandwidth_hz=4e6, noise_figure_db=4)
METHODS = ("noise_w", "user_power_w", "rrh_power_w")


def test_values_worked_by_hand():
    assert SYSTEM.noise_w(CHANNELS) == pytest.approx(1e-14, rel=1e-12, abs=0)
    assert SYSTEM.user_power_w(CHANNELS) == pytest.approx([0.01, 0.1, 1])
    assert SYSTEM.rrh_power_w(CHANNELS) == pytest.approx([10, 10])


def test_they_are_what_evaluate_uses_even_after_a_caller_spends_them():
    for method in (SYSTEM.user_power_w, SYSTEM.rrh_power_w):
        method(CHANNELS)[:] = 0
    rrhs = np.array([[1, 0, 0, 0], [0, 1, 0, 0]])
    user_w, rrh_w = SYSTEM.user_power_w(CHANNELS)[2], SYSTEM.rrh_power_w(CHANNELS)[1]
    powers = [user_w, 0, 0, 0], rrhs * [[0], [rrh_w]]
    report = evaluate(CHANNELS, SYSTEM, Allocation([2, 0, -1, -1], [1, 0, 0, 0], rrhs, *powers))
    assert report.feasible
    assert report.power_w == pytest.approx(11)
    assert 2 ** report.dl_rate[0] - 1 == pytest.approx(1e-13 * rrh_w / SYSTEM.noise_w(CHANNELS))


@pytest.mark.parametrize("name", METHODS)
def test_bad_input(name):
    with pytest.raises(InputError, match="channels is of type tuple"):
        getattr(SYSTEM, name)(CHANNELS.shape)
    with pytest.raises(InputError, match=r"has 3 values, but must have one, or one per user \(8\)"):
        getattr(SYSTEM, name)(cransim.draw_channels())


@pytest.mark.parametrize("name", METHODS)
def test_the_example_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(System, name), globs={"cransim": cransim})
    assert doctest.DocTestRunner().run(example) == (0, 1)
