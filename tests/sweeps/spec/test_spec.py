"""Spec files as people type them, and the ones that are refused."""

import sys
import tomllib

import pytest

import cransim
from cransim.sweeps.spec.request import make_request

pytestmark = pytest.mark.quick

PLAIN = """\
realizations = 10
seed = 1
schemes = ["optimal"]
[fixed]
K = 2
duplex = "tdd"
P_u = -3
[axes]
C = [4]
w_k = [1.0, 1.1, 1.2, 1.3]
"""
LOOSE = """\
# Größe
Realizations = "10"
SEED = 1.0
schemes = " Optimal"
[Fixed]
n-users = [" 2 "]
Duplex = "TDD"
p_U = "−3"
[AXES]
c = "4"
UL_weight = {Start = 1, stop = "1.3", step = 0.1}
"""


def read(tmp_path, data):
    path = tmp_path / "spec.toml"
    path.write_bytes(data)
    return make_request(path).spec


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_loose_typing_means_the_same(tmp_path, encoding, newline):
    found = read(tmp_path, LOOSE.replace("\n", newline).encode(encoding))
    assert found.axes == {"C": (4,), "w_k": (1.0, 1.1, 1.2, 1.3)}
    assert (found.fixed["K"], found.fixed["P_u"], found.fixed["duplex"]) == (2, -3, "tdd")
    assert found.to_json() == read(tmp_path, PLAIN.encode()).to_json()


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ({"start": -0.3, "stop": 0.1, "step": 0.1}, (-0.3, -0.2, -0.1, 0, 0.1)),
        ({"start": 10, "stop": 1, "step": -4}, (10, 6, 2)),
        ({"start": 1, "stop": 3}, (1, 2, 3)),
        (range(0, 9, 4), (0, 4, 8)),
    ],
)
def test_ranges(given, values):
    assert make_request({"axes": {"P_u": given}}).spec.axes["P_u"] == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("realisations = 5", "Did you mean 'realizations'"),
        ("[axis]\nC = [1]", "Did you mean 'axes'"),
        ("[fixed]\nbetta = 5", "Did you mean 'beta'"),
        ("schemes = ['optimul']", "Did you mean 'optimal'"),
        ("schemes = []", "schemes is empty"),
        ("schemes = ['epa', 'EPA']", "lists 'epa' twice"),
        ("store = 'allocation'", "Did you mean 'allocations'"),
        ("K = 8", r"belongs under \[fixed\]"),
        ("[fixed]\nseed = 8", "belongs at the top"),
        ("seed = 1\nSeed = 2", "sets seed twice"),
        ("[fixed]\nK = 2\n[axes]\nn_users = [2]", "is set twice"),
        ("[fixed]\nK = [2, 4]", r"move it to \[axes\]"),
        ("[fixed]\nw_k = '1,2'", "is '1,2', but must be a number"),
        ("[fixed]\nK = true", "must be a whole number"),
        ("realizations = 0", "realizations is 0"),
        ("realizations = 2.5", "realizations is 2.5"),
        ("fixed = 3", "must be a table"),
        ("[axes]\nC = []", "from 1 to"),
        ("[axes]\nC = [4, -1]", "is -1"),
        ("[axes]\nP_u = [nan]", "is nan"),
        ("[axes]\nC = [4, '4']", "lists 4 twice"),
        ("[axes]\nC = {start = 1, stop = 4, step = 0}", "never gets from"),
        ("[axes]\nC = {start = 1, end = 4}", "unknown key"),
        ("[axes]\nP_u = [1]\n[linked]\nP_r = 'P_u + 7'", "must be like"),
        ("[linked]\nP_r = {axis = 'P_u'}", "follows P_u"),
        ("[axes]\nN = [4, 5]\n[linked]\nC = {axis = 'N', scale = 0.5}", "is 2.5"),
        ("[stop]\nmin_realizations = 5", "needs relative_ci"),
        ("[stop]\nrelative_ci = 1", "relative_ci is 1"),
        ("schemes = 'asa'\n[axes]\nK = [8, 65]", "at K = 65"),
        ("[fixed]\nP_r = [1, 2]\n[axes]\nM = [2, 3]", "at M = 3: .* has 2 values"),
        ("[fixed]\nK = 2000\nM = 500\nN = 9000", "K·M·N"),
        ("[axes]\nP_u = {start = 0, stop = 9, step = 1e-12}", "from 1 to 100,000 values"),
        ("[axes]\nK = {start = 1, stop = 999}\nC = {start = 1, stop = 999}", "998,001 points"),
        ("realizations = 20000000\n[axes]\nC = [1, 2]", "40,000,000 solves"),
        ("realizations = 1000000\nstore = 'allocations'", "GiB of memory"),
        ("seed = ", "not valid TOML"),
        ("# nothing\n", "sets nothing"),
        ("", "is empty"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, message):
    with pytest.raises(cransim.InputError, match=message):
        read(tmp_path, text.encode())


def test_a_spec_never_imports_code(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("def scheme(channels, system): ...")
    monkeypatch.syspath_prepend(tmp_path)
    for text in ("schemes = 'planted:scheme'", "own_schemes = 'planted:scheme'"):
        with pytest.raises(cransim.InputError, match="unknown"):
            make_request(tomllib.loads(text))
    assert "planted" not in sys.modules
