"""A resumed sweep never mixes two versions of an own scheme, and resumes an unchanged one."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from sweeps.support import spec

import cransim
from cransim.sweeps.user_code.fingerprint import fingerprint
from cransim.sweeps.user_code.own_functions import import_schemes

SCHEME = """
import argparse, collections, dataclasses, decimal, enum, functools, os, pathlib, re, types
import h5py, numpy as np, pandas as pd, scipy.interpolate, scipy.sparse, xarray as xr
import cransim, sys
from concurrent.futures import ThreadPoolExecutor
{setup}
def scheme(channels, system):
    _, m, n = channels.shape
    rrhs = np.zeros((m, n), bool)
    rrhs[0, 0] = True
    watts = rrhs * float({share})
    return cransim.Allocation(rrhs[0] - 1, np.zeros(n, bool), rrhs, np.zeros(n), watts)
"""
SLOTTED = "@dataclasses.dataclass(slots=True)\nclass S:\n    share: float\n"
HOLDERS = {
    "SimpleNamespace": ("s = types.SimpleNamespace(share=VALUE)", "s.share"),
    "Namespace": ("s = argparse.Namespace(share=VALUE)", "vars(s)['share']"),
    "slotted dataclass": (SLOTTED + "s = S(VALUE)", "s.share"),
    "DataFrame": ("s = pd.DataFrame({'name': ['a'], 'share': [VALUE]})", "s.share[0]"),
    "Series' index": ("s = pd.Series([1], [VALUE])", "s.index[0]"),
    "DataArray": ("s = xr.DataArray([VALUE], dims='x')", "s[0]"),
    "Dataset's attribute": ("s = xr.Dataset(attrs={'share': VALUE})", "s.share"),
    "deque": ("s = collections.deque([VALUE])", "s[0]"),
    "Decimal": ("s = decimal.Decimal('VALUE')", "s"),
    "pattern": ("s = re.compile('VALUE')", "s.pattern"),
    "object array": ("s = np.array([None, VALUE])", "s[1]"),
    "sparse matrix": ("s = scipy.sparse.csr_array([[VALUE]])", "s[0, 0]"),
    "library object": ("s = scipy.interpolate.CubicSpline([0, 1], [VALUE, 1])", "s(0)"),
    "mapping view": ("s = types.MappingProxyType({1: VALUE})", "s[1]"),
    "enum": ("class S(enum.Enum):\n    A = VALUE", "S.A.value"),
    "function's attribute": ("def s(): pass\ns.share = VALUE", "s.share"),
    "seeded generator": ("s = np.random.default_rng(int(100 * VALUE))", "s.random()"),
    "repeated entry": ("a, b = [0.5], [0.25]\ns = [a, b, a if VALUE == 0.5 else b]", "s[2][0]"),
    "bound method": ("s = {1: VALUE}.get", "s(1)"),
    "long double": ("s = np.array([VALUE], np.longdouble)", "s[0]"),
    "distribution": ("import scipy.stats\ns = scipy.stats.norm(VALUE)", "s.mean()"),
    "namespace passed whole": ("s = types.SimpleNamespace(x=VALUE)", "(lambda n: n.x)(s)"),
    "registered function": (
        "s = functools.singledispatch(abs)\ns.register(int, lambda x: VALUE)",
        "s(1)",
    ),
    "setter": (
        "class S:\n    x = property(None, lambda s, x: setattr(s, 'y', VALUE))\ns = S()",
        "hasattr(s, 'z')",
    ),
    "Numba class": (
        "import numba\n@numba.experimental.jitclass([])\nclass S:\n"
        "    def __init__(self): pass\n    def get(self): return VALUE\ns = S",
        "bool(s)",
    ),
    "system": ("s = cransim.System(ul_weight=VALUE)", "s.ul_weight"),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)

    def write_and_import(setup, share):
        (tmp_path / "mine.py").write_text(SCHEME.format(setup=setup, share=share))
        return import_schemes(["mine.py:scheme"])["scheme"]

    return write_and_import


def save_long_ago(path, write):
    """A file that is younger than a solve counts as the scheme's own output."""
    write(path)
    os.utime(path, (0, os.stat(path).st_mtime - 10))


@pytest.mark.parametrize(("setup", "share"), HOLDERS.values(), ids=HOLDERS)
def test_a_setting_counts_wherever_it_sits(load, setup, share):
    scheme = load(setup.replace("VALUE", "0.5"), share)
    first = fingerprint(scheme)
    scheme(cransim.draw_channels(1, 1, 1), None)  # fills caches
    assert first.unidentified == ()
    assert fingerprint(scheme) == first == fingerprint(load(setup.replace("VALUE", "0.5"), share))
    assert fingerprint(load(setup.replace("VALUE", "0.25"), share)).digest != first.digest


def test_a_digest_is_the_same_in_another_process(tmp_path):
    setups = [setup.replace("VALUE", "0.5") + "\nheld.append(s)" for setup, _ in HOLDERS.values()]
    setup = "held = [{'a', 'b', 'c'}]\n" + "\n".join(setups)
    report = "from cransim.sweeps.user_code.fingerprint import fingerprint as f\nprint(f(scheme))"
    (tmp_path / "s.py").write_text(SCHEME.format(setup=setup, share="held") + report)
    printed = {
        subprocess.check_output(
            [sys.executable, tmp_path / "s.py"], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1
    assert b"unidentified=()" in printed.pop()


def test_a_changed_namespace_is_refused_and_its_unused_entries_are_free(load, sweep, out):
    setup = "s = argparse.Namespace(share={}, draws={})"
    sweep(spec(), load(setup.format(0.5, 6), "s.share"), out=out)
    before = out.read_bytes()
    with pytest.raises(cransim.InputError, match="own scheme scheme has changed"):
        sweep(spec(realizations=8), load(setup.format(0.25, 8), "s.share"), out=out)
    assert out.read_bytes() == before
    resumed = sweep(spec(realizations=8), load(setup.format(0.5, 8), "s.share"), out=out)
    assert resumed.power_w.values.tolist() == [[0.5] * 8]


def test_a_module_outside_the_schemes_folder_counts(load, tmp_path_factory, monkeypatch):
    library = tmp_path_factory.mktemp("library")
    monkeypatch.syspath_prepend(library)
    digests = set()
    for value in ("0.5", "0.25"):
        (library / "far_away.py").write_text(f"def share(): return {value}")
        monkeypatch.delitem(sys.modules, "far_away", raising=False)
        digests.add(fingerprint(load("from far_away import share", "share()")).digest)
    assert len(digests) == 2


def test_a_file_edited_after_loading_does_not_pass_for_the_loaded_code(load, tmp_path):
    stale = load("a = b = 0.5", "a + b")
    assert fingerprint(load("a = b = 0.5", "a * b")).digest != fingerprint(stale).digest


def write_hdf5(path, value):
    with h5py.File(path, "w") as file:
        file["w"] = value


READERS = {
    "w.dat": ("np.memmap('w.dat', float)[0]", lambda path, x: np.array([x]).tofile(path)),
    "t.npy": ("next(ThreadPoolExecutor().map(np.load, ['t.npy']))", np.save),
    "w.npy": ("np.load(f'{chr(119)}.npy')", np.save),
    "w.txt": ("pathlib.Path('w.txt').read_text()", lambda path, x: path.write_text(str(x))),
    "w.h5": ("h5py.File(pathlib.Path(__file__).parent / 'w.h5')['w'][()]", write_hdf5),
    "late.py": (
        "__import__('runpy').run_path('late.py')['w']",
        lambda p, x: p.write_text(f"w={x}"),
    ),
}


@pytest.mark.parametrize("name", READERS)
@pytest.mark.filterwarnings("error:.*own scheme")
def test_a_file_that_a_scheme_reads_counts(load, sweep, out, tmp_path, name):
    share, write = READERS[name]
    scheme = load("", share)
    save_long_ago(tmp_path / name, lambda path: write(path, 0.5))
    sweep(spec(), scheme, out=out)
    assert (sweep(spec(realizations=7), scheme, out=out).power_w == 0.5).all()
    save_long_ago(tmp_path / name, lambda path: write(path, 0.25))
    for realizations in (7, 8):
        with pytest.raises(cransim.InputError, match=f"has changed .it reads .*{name}"):
            sweep(spec(realizations=realizations), scheme, out=out)
    assert (sweep(spec(), scheme, out=out, overwrite=True).power_w == 0.25).all()


def test_a_module_that_a_scheme_imports_while_it_runs_counts(load, sweep, out, tmp_path):
    save_long_ago(tmp_path / "imported_late.py", lambda path: path.write_text("w = 0.5"))
    scheme = load("def w():\n    import imported_late\n    return imported_late.w", "w()")
    sweep(spec(), scheme, out=out)
    save_long_ago(tmp_path / "imported_late.py", lambda path: path.write_text("w=0.5  # why"))
    sweep(spec(realizations=7), scheme, out=out)
    save_long_ago(tmp_path / "imported_late.py", lambda path: path.write_text("w = 0.25"))
    with pytest.raises(cransim.InputError, match=r"it reads .*imported_late\.py"):
        sweep(spec(), scheme, out=out)
    # The workers live on, but must not keep the old module.
    assert (sweep(spec(), own_schemes={"new": scheme}, out=out).power_w == 0.25).all()


def test_a_file_counts_for_each_scheme_that_shares_its_cache(load, sweep, out, tmp_path):
    scheme = load("kept = {}", "kept.get('w') or kept.setdefault('w', np.load('w.npy'))")
    save_long_ago(tmp_path / "w.npy", lambda path: np.save(path, 0.5))
    sweep(spec(), own_schemes={"a": scheme, "b": scheme}, out=out)
    np.save(tmp_path / "w.npy", 0.25)
    with pytest.raises(cransim.InputError, match=r"scheme a has changed.*scheme b has changed"):
        sweep(spec(), own_schemes={"a": scheme, "b": scheme}, out=out)


@pytest.mark.parametrize(
    "setup",
    [
        "s = types.SimpleNamespace(inner=types.SimpleNamespace(depth={}))",
        "s = [types.SimpleNamespace(depth={}), types.SimpleNamespace(depth=0)]",
    ],
)
def test_no_namespace_hides_anothers_unnamed_entries(load, sweep, out, setup):
    sweep(spec(), load(setup.format(1), "bool(s)"), out=out)
    with pytest.warns(UserWarning, match="a namespace in which depth changed"):
        sweep(spec(), load(setup.format(2), "bool(s)"), out=out)


def test_a_scripts_other_arguments_may_change_with_a_warning(load, sweep, out):
    setup = "s = argparse.Namespace(share={}, draws={})\ndef of(args): return args.share"
    sweep(spec(), load(setup.format(0.5, 6), "of(s)"), out=out)
    with pytest.warns(UserWarning, match="a namespace in which draws changed"):
        resumed = sweep(spec(realizations=8), load(setup.format(0.5, 8), "of(s)"), out=out)
    assert resumed.throughput.count() == 8
    with pytest.raises(cransim.InputError, match="has changed"):
        sweep(spec(), load(setup.format(0.25, 8), "of(s)"), out=out)


def test_a_file_that_changes_during_a_sweep_stops_it(load, sweep, out, tmp_path, monkeypatch):
    from cransim.sweeps.storage.recorder import Recorder

    save_long_ago(tmp_path / "w.npy", lambda path: np.save(path, 0.5))
    save_long_ago(tmp_path / "next.npy", lambda path: np.save(path, 0.25))
    add = Recorder.add

    def add_and_retrain(recorder, piece):
        add(recorder, piece)
        if os.path.exists("next.npy"):
            os.replace("next.npy", "w.npy")

    monkeypatch.setattr(Recorder, "add", add_and_retrain)
    with pytest.raises(cransim.InputError, match=r"reads w\.npy, which is no longer"):
        sweep(spec(realizations=50), load("", "np.load('w.npy')"), out=out)
    assert set(cransim.read_sweep(out).power_w.to_series().dropna()) == {0.5}


def test_another_file_and_a_lost_file_are_warned_of(load, sweep, out, tmp_path):
    scheme = load("", "np.load(max(pathlib.Path().glob('epoch*.npy')))")
    save_long_ago(tmp_path / "epoch1.npy", lambda path: np.save(path, 0.5))
    sweep(spec(), scheme, out=out)
    save_long_ago(tmp_path / "epoch2.npy", lambda path: np.save(path, 0.25))
    with pytest.warns(UserWarning, match=r"read epoch2\.npy, of which its earlier results"):
        sweep(spec(realizations=7), scheme, out=out)
    os.remove("epoch1.npy")
    with pytest.warns(UserWarning, match=r"epoch1\.npy, which cannot be found"):
        sweep(spec(realizations=7), scheme, out=out)


@pytest.mark.parametrize("reads_hdf5", [False, True])
def test_what_a_scheme_or_its_sweep_writes_is_no_input(load, sweep, out, reads_hdf5):
    Path("memo.txt").write_text("")
    setup = f"""
import tempfile
s = dict(out={str(out)!r}, reader=h5py if {reads_hdf5} else None)
def logged():
    with open('log.txt', 'a') as log:
        print(s, file=log)
    with tempfile.NamedTemporaryFile('w', dir='.', delete=False) as new:
        new.write(pathlib.Path('memo.txt').read_text() + 'x')
    os.replace(new.name, 'memo.txt')
    return bool(pathlib.Path('log.txt').read_text())
"""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*own scheme.* read ")
        for realizations in (2, 4, 6):
            found = sweep(spec(realizations=realizations), load(setup, "logged()"), out=out)
    assert found.power_w.values.tolist() == [[1] * 6]


@pytest.mark.parametrize(
    ("setup", "share", "named"),
    [
        ("", "os.environ.get('SHARE', 1)", r"os\.environ"),
        ("", "bool(sys.argv)", r"sys\.argv"),
        ("", "0 if m else xr.load_dataset(f'w{m}.nc')", "the files that load_dataset opens"),
        ("noise = np.random.default_rng()", "noise.random()", r"noise \(Generator\)"),
        ("", "0 if m else h5py.File(str(m))", "the files that h5py opens"),
    ],
)
def test_what_cannot_be_identified_is_named(load, sweep, out, setup, share, named):
    for realizations in (2, 3):
        with pytest.warns(UserWarning, match=f"uses {named}.*cannot be identified"):
            found = sweep(spec(realizations=realizations), load(setup, share), out=out)
        assert found.throughput.count() == realizations
