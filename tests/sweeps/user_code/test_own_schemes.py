"""Own schemes: scoring, faults, noticing a change, and the example in the docs."""

import functools
import re
import shlex
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweeps.support import spec
from sweeps.toy_schemes import is_odd_draw, overspends, raises, strongest

import cransim
from cransim.sweeps.user_code.fingerprint import fingerprint
from cransim.sweeps.user_code.own_functions import import_schemes
from sweeps import toy_schemes

ODD = np.array([is_odd_draw(cransim.draw_channels(2, 2, 4, realization=r)) for r in range(6)])


@pytest.mark.parametrize(
    ("scheme", "status", "cause"),
    [
        (raises, "failed", r"RuntimeError: an odd draw \(in raises, line \d+\)"),
        (overspends, "infeasible", "power of RRH 0 is 2 W, over its 1"),
    ],
)
def test_a_problem_is_recorded_and_can_be_repeated(sweep, out, scheme, status, cause):
    assert 0 < ODD.sum() < ODD.size
    with pytest.warns(UserWarning, match=cause) as caught:
        found = sweep(spec(axes={"C": [3]}), scheme, strongest, out=out).isel(C=0)
    assert found.status[0].values.tolist() == np.where(ODD, status, "feasible").tolist()
    np.testing.assert_equal(found.throughput[0].values, np.where(ODD, np.nan, found.throughput[1]))
    problems = xr.load_dataset(out, group="problems")
    assert problems.realization.values.tolist() == np.flatnonzero(ODD).tolist()
    assert (problems.scheme[0], problems.C[0], problems.status[0]) == (scheme.__name__, 3, status)
    assert re.fullmatch(cause, problems.cause[0].item())

    code = str(caught[-1].message).partition("in Python:\n")[2].replace("    ", "")
    names = {"cransim": cransim, **vars(toy_schemes)}
    try:
        exec(code, names)
    except RuntimeError as error:
        assert (status, str(error)) == ("failed", "an odd draw")
    else:
        assert names["result"].violations == (cause,)


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        (lambda channels, system: None, "must be a cransim.Allocation.$"),
        (lambda channels, system: cransim.solve(channels), "such as solution.allocation.$"),
    ],
)
def test_a_result_that_is_no_allocation_fails(sweep, scheme, cause):
    with pytest.warns(UserWarning, match=re.compile(cause, re.MULTILINE)):
        found = sweep(spec(), own_schemes={"wrong": scheme})
    assert (found.status == "failed").all()


def test_a_miss_by_rounding_names_its_remedy(sweep):
    def single(channels, system):
        return toy_schemes.scaled(strongest(channels, system), 1 + 1e-7)

    with pytest.warns(UserWarning, match="by rounding alone.*optimize_powers"):
        assert (sweep(spec(), single).status == "infeasible").all()


def test_a_scheme_that_forgets_its_powers_is_warned_of(sweep):
    def assignment(channels, system):
        chosen = strongest(channels, system)
        return cransim.Allocation(chosen.user, chosen.uplink, chosen.rrhs)

    with pytest.warns(
        UserWarning, match="^assignment: the throughput is 0.*optimize_powers.*best.$"
    ):
        sweep(spec(), assignment, strongest)


def test_a_changed_scheme_is_refused_unless_it_has_no_result(sweep, out):
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        sweep(spec(), own_schemes={"mine": lambda channels, system: 1 / 0}, out=out)
    assert sweep(spec(), own_schemes={"mine": strongest}, out=out).throughput.count() == 6
    with pytest.raises(cransim.InputError, match="own scheme mine has changed"):
        sweep(spec(), own_schemes={"mine": toy_schemes.uplink}, out=out)


SOURCE = """
import numpy as np
SHARE = 0.5
TABLE = {"weights": np.ones(3)}
UNUSED = 1
class Policy:
    def act(self): return 11
def helper(): return SHARE * TABLE["weights"] + Policy().act()
def scheme(channels, system, depth=2):
    return helper() + np.sum(channels)
"""


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("0.5", "0.6", True),
        ("ones(3)", "zeros(3)", True),
        ("SHARE *", "SHARE +", True),
        ("11", "12", True),
        ("depth=2", "depth=3", True),
        ("np.sum", "np.max", True),
        ("UNUSED = 1", "\n\nUNUSED = 2", False),
        ("    return helper() + ", "    # why\n    return helper()+", False),
    ],
)
def test_what_counts_as_a_change(tmp_path, monkeypatch, old, new, changed):
    monkeypatch.syspath_prepend(tmp_path)
    digests = []
    for name, source in (("a.py", SOURCE), ("b.py", SOURCE.replace(old, new))):
        (tmp_path / name).write_text(source)
        digests.append(fingerprint(import_schemes([f"{tmp_path / name}:scheme"])["scheme"]).digest)
    assert (digests[0] != digests[1]) == changed


def test_arguments_bound_to_a_scheme_count():
    def closure(value):
        return lambda channels, system: value

    for make in (closure, lambda value: functools.partial(strongest, value)):
        assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"Optimal": strongest}, "is taken"),
        ([strongest, strongest], "is taken"),
        ([lambda channels, system: None], "needs a plain name"),
        (["greedy.py:greedy"], "must be a function"),
        ({"locked": functools.partial(strongest, threading.Lock())}, "cannot be sent"),
    ],
)
def test_refusals(sweep, given, message):
    with pytest.raises(cransim.InputError, match=message):
        sweep(spec(), own_schemes=given)


def test_the_docs_scheme_takes_a_power_and_a_limit_for_each_rrh():
    page = (Path(__file__).parents[3] / "docs" / "own-schemes.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    channels = cransim.draw_channels()
    system = cransim.System(rrh_power_dbm=[0, 10, 20, 30], fronthaul_limit=[16] * 4)
    allocation = names["greedy"](channels, system)
    assert cransim.evaluate(channels, system, allocation).feasible
    np.testing.assert_allclose(allocation.dl_power_w.sum(axis=1), [0.001, 0.01, 0.1, 1])


def test_the_example_in_the_docs(start, tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "own-schemes.md").read_text()
    scheme, toml, commands, script, _, more = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    assert len(scheme.splitlines()) <= 15
    script = f"import numpy as np\n{script}{more}"
    for name, text in {"greedy.py": scheme, "mine.toml": toml, "script.py": script}.items():
        (tmp_path / name).write_text(text)
    for arguments in [
        *(["-m", *shlex.split(line)] for line in commands.splitlines()),
        ["script.py"],
    ]:
        command = start(*arguments)
        assert command.wait() == 0, command.output
    assert "n_infeasible" in command.output
    assert (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")
    dataset = xr.load_dataset(tmp_path / "mine.nc")
    share = dataset.throughput.sel(scheme="greedy") / dataset.upper_bound.sel(scheme="optimal")
    assert ((share > 0.5) & (share < 1)).all()
    gain = dataset.throughput.sel(scheme="thrifty", share=1) - dataset.throughput.sel(
        scheme="greedy"
    )
    assert (gain > -1e-7 * dataset.throughput.max()).all() and gain.mean() > 0
