"""Likely mistakes of units get one warning, with advice that fits the cause."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from sweeps.support import SMALL, spec
from sweeps.toy_schemes import strongest

import cransim
from cransim.cli import main
from cransim.sweeps.spec.request import make_request

MISTAKES = [
    ({"B": 20}, "B is 20 Hz, which is implausibly narrow. It is given in Hz: 20 MHz is 20e6."),
    ({"N0": 4e-21}, "4e-21 W/Hz is -174.0."),
    ({"N0": -94}, "Check N0"),
    ({"P_r": 100}, "Check P_r"),
    ({"path_loss_exponent": 0, "reference_loss_db": 0}, "hardly any path loss"),
]


def warned(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **options)
    return [str(entry.message) for entry in caught if entry.category is UserWarning]


@pytest.mark.parametrize(("values", "advice"), MISTAKES)
@pytest.mark.parametrize("command", [["solve"], ["schedule", "--slots=3"]])
def test_the_commands_warn(command, values, advice):
    flags = [f"--{name}={value}" for name, value in values.items()]
    result = CliRunner().invoke(main, [*command, *flags])
    assert (result.exit_code, result.stderr.count("Warning")) == (0, 1)
    assert advice in result.stderr


@pytest.mark.parametrize(("values", "advice"), MISTAKES)
def test_a_sweep_warns_once(sweep, values, advice):
    (text,) = warned(sweep, spec(fixed=SMALL | values, axes={"C": [1, 2]}), strongest)
    assert advice in text


def test_a_mistake_on_an_axis_is_placed():
    (text,) = warned(make_request, {"axes": {"C": [1, 2], "B": [1e7, 20, 2e7]}})
    assert text.startswith("at C = 1, B = 20.0: B is 20 Hz")


def test_the_shipped_sweeps_and_narrow_carriers_get_no_warning():
    specs = [*(Path(__file__).parents[3] / "sweeps").glob("*.toml")]
    for given in (*specs, {"fixed": {"B": 180e3, "N": 48}}, {"fixed": {"N": 16384}}):
        assert warned(make_request, given) == []


@pytest.mark.parametrize(("scale", "may_lack_path_loss"), [(1, True), (1e5, False)])
def test_a_files_advice_fits_the_cause(tmp_path, scale, may_lack_path_loss):
    gains = scale * np.random.default_rng(0).exponential(size=(2, 2, 4))
    np.savez(tmp_path / "h.npz", gain_ul=gains, gain_dl=gains)
    for (text,) in (
        warned(cransim.load_channels, tmp_path / "h.npz"),
        warned(make_request, {"channels": tmp_path / "h.npz", "axes": {"C": [1, 2]}}),
    ):
        assert ("--noise-normalized" in text, "--power-scale" in text) == (True, may_lack_path_loss)


def test_an_empty_realization_is_named(tmp_path):
    gains = np.full((4, 2, 2, 4), 1e-10) * np.array([1, 1, 0, 1])[:, None, None, None]
    np.save(path := tmp_path / "h.npy", gains)
    options = {"axes": "RKMN", "unit": "power"}
    (text,) = warned(make_request, {"channels": {"file": path, **options}})
    assert "h.npy, realization 2 (counted from 0): every gain is zero" in text
    (text,) = warned(cransim.load_channels, path, realization=2, **options)
    assert "realization 2: every gain is zero" in text
    assert warned(cransim.load_channels, path, realization=1, **options) == []
    with pytest.raises(cransim.InputError, match="quiet is 'no'"):
        cransim.load_channels(path, quiet="no", **options)
