"""`help()` and editors show all that a user needs, and its examples run."""

import dataclasses
import doctest
import inspect
import re
import subprocess
import sys

import numpy as np
import pytest

import cransim
from cransim.io.options import OPTIONS
from cransim.model.parameters import in_group
from cransim.solver.schemes import SCHEMES

PUBLIC = [name for name in cransim.__all__ if name != "__version__"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"cransim": cransim, "np": np}
    test = doctest.DocTestParser().get_doctest(getattr(cransim, name).__doc__, names, name, "", 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted > 0 == failed


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_and_attribute_is_described(name):
    public = getattr(cransim, name)
    text = inspect.getdoc(public)
    expected = set() if public is cransim.InputError else set(inspect.signature(public).parameters)
    if inspect.isclass(public):
        expected |= {key for key, _ in inspect.getmembers(public, lambda m: type(m) is property)}
    described = re.findall(r"^(\w+(?:, \w+)*) : ", text, re.MULTILINE)
    assert expected <= {entry for line in described for entry in line.split(", ")}
    assert re.search(r"^(Parameters|Attributes)\n-{10}$", text, re.MULTILINE)
    assert not re.search(r"docs/|\.md\b|\{keywords\}", text)


def test_solve_lists_every_scheme():
    assert [name for name in SCHEMES if repr(name) not in cransim.solve.__doc__] == []


@pytest.mark.parametrize(
    ("function", "defaults"),
    [
        (cransim.System, {p.name: p.default for p in in_group("system")}),
        (cransim.draw_channels, {p.name: p.default for p in in_group("channel")}),
        (cransim.load_channels, dict.fromkeys([*OPTIONS, "n_users", "n_rrhs", "n_subcarriers"])),
    ],
)
def test_signatures_show_the_keywords(function, defaults):
    shown = inspect.signature(function).parameters
    assert {name: shown[name].default for name in defaults} == defaults
    assert all(parameter.kind is not parameter.VAR_KEYWORD for parameter in shown.values())


def test_a_type_checker_knows_the_keywords(tmp_path):
    pytest.importorskip("mypy")
    calls = ["System(ul_weight=2)", "draw_channels(area_m=9)", "load_channels('f', unit='db')"]
    lines = [f"cransim.{call}" for call in calls]
    lines += [line.replace("=", "_typo=") for line in lines]
    (tmp_path / "user.py").write_text("\n".join(["import cransim", *lines]))
    flags = ["--follow-imports=silent", "--no-site-packages", f"--cache-dir={tmp_path}"]
    printed = subprocess.run(
        [sys.executable, "-m", "mypy", *flags, tmp_path / "user.py"],
        cwd=cransim.__path__[0] + "/..",
        capture_output=True,
        text=True,
    ).stdout
    assert re.findall(r"user.py:(\d): error: (\w+ \w+)", printed) == [
        (line, "Unexpected keyword") for line in "567"
    ]


@pytest.mark.parametrize("parameter", in_group("system"), ids=lambda parameter: parameter.name)
def test_systems_that_differ_in_any_parameter_are_unequal(parameter):
    value = parameter.choices[-1] if parameter.choices else min(7, parameter.high / 2)
    other = cransim.System(**{parameter.name: value})
    assert other != cransim.System()
    assert dataclasses.replace(cransim.System(), **{parameter.name: value}) == other
