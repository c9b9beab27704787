"""The cache never gives the wrong code, never stops a run, and stays small."""

import errno
import os
import sys
import tempfile
import time
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest
from numba.core import config
from numba.core.codegen import JITCPUCodegen

from cransim._locking import Lease
from cransim.kernels.support.cache import files as cache_files
from cransim.kernels.support.cache import turns as cache_turns
from cransim.kernels.support.cache.plain import PlainCache
from cransim.kernels.support.shortcuts.caching import SharedCache

both_caches = pytest.mark.parametrize("cache", [SharedCache, PlainCache])


def twice(x):
    return 2 * x


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The user's cache. The one to fall back on is under `tmp`."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "chosen"))
    return tmp_path / "chosen" / f"cransim-{os.geteuid()}"


@pytest.fixture
def source(tmp_path):
    (tmp_path / "source").mkdir()
    return tmp_path / "source"


@pytest.fixture
def cache():
    return SharedCache


@pytest.fixture
def imported(source, cache):
    """`twice` as a new process would have it."""

    def imported():
        dispatcher = numba.njit(twice)
        cache(dispatcher, source, cache_turns.source_digest(source))
        return dispatcher

    return imported


@pytest.fixture
def compiles(imported):
    def compiles(x=1.5):
        function = imported()
        assert function(x) == 2 * x
        return not function.stats.cache_hits

    return compiles


@both_caches
def test_each_signature_is_compiled_once(compiles):
    assert [compiles(x) for x in (1.5, 3, 2.5, 4)] == [True, True, False, False]


def test_processors_versions_and_settings_each_have_their_own_code(compiles, monkeypatch):
    assert compiles()
    system, name, features = numba.njit(twice).targetctx.codegen().magic_tuple()
    for change in [
        (JITCPUCodegen, "magic_tuple", lambda _: (system, "another", features)),
        (JITCPUCodegen, "magic_tuple", lambda _: (system, name, "+sse2")),
        (sys.implementation, "cache_tag", "cpython-399"),
        (numba, "__version__", "9.9"),
        (llvmlite, "__version__", "9.9"),
        (np, "__version__", "9.9"),
        (config, "BOUNDSCHECK", not config.BOUNDSCHECK),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(*change)
            assert compiles(), change
    assert not compiles()


@both_caches
def test_code_compiled_after_an_edit_is_not_kept_for_the_unedited(imported, compiles, source):
    function = imported()
    (source / "new.py").touch()
    function(1.5)
    (source / "new.py").unlink()
    assert compiles()


def test_a_damaged_or_misplaced_entry_costs_one_compilation(compiles, folder):
    assert compiles(3)
    (for_integers,) = folder.iterdir()
    assert compiles()
    (path,) = set(folder.iterdir()) - {for_integers}
    good = path.read_bytes()
    at = good.index(b"twice")  # still a valid pickle
    for bad in (b"", good[:-9], good[:at] + b"T" + good[at + 1 :], for_integers.read_bytes()):
        path.write_bytes(bad)
        assert (compiles(), compiles()) == (True, False)


@both_caches
def test_a_failed_compilation_lets_others_try(imported, folder):
    with pytest.raises(numba.TypingError):
        imported()(None)
    assert list(folder.iterdir()) == []


def test_a_process_that_hangs_is_not_waited_for_without_end(compiles, folder, monkeypatch):
    assert compiles()
    (path,) = folder.iterdir()
    path.unlink()
    monkeypatch.setattr(cache_turns, "PATIENCE_SECONDS", 0)
    hanging = Lease(path.with_suffix(".lease"))
    assert hanging.acquire()
    assert (compiles(), compiles(), hanging.seems_held()) == (True, False, True)
    hanging.release()


@pytest.mark.parametrize("mode", [0o770, 0o707])
def test_nothing_is_loaded_from_where_others_can_write(compiles, folder, mode, capsys):
    assert compiles()
    (path,) = folder.iterdir()
    path.chmod(mode)
    assert (compiles(), compiles()) == (True, False)
    folder.chmod(mode)
    assert (compiles(), compiles()) == (True, False)  # from the folder to fall back on
    assert f"{folder}: other accounts can write to it" in capsys.readouterr().err


@both_caches
def test_nothing_is_loaded_from_another_accounts_folder(compiles, folder, monkeypatch):
    assert compiles()
    another = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: another)
    folder.rename(folder.with_name(f"cransim-{another}"))
    assert compiles()


def test_a_lax_umask_does_not_spoil_the_cache(compiles, folder):
    before = os.umask(0)
    try:
        assert (compiles(), compiles(), len(list(folder.iterdir()))) == (True, False, 1)
    finally:
        os.umask(before)


@both_caches
def test_nowhere_to_write(compiles, folder, monkeypatch, capsys):
    folder.parent.write_text("a file, so that no folder can be made here")
    assert (compiles(), compiles()) == (True, False)
    monkeypatch.setattr(tempfile, "tempdir", str(folder.parent))
    assert (compiles(), compiles()) == (True, True)
    assert "on every run" in capsys.readouterr().err


@pytest.mark.parametrize("writes_that_fit", [0, 1])
def test_a_full_disk(compiles, tmp_path, monkeypatch, capsys, writes_that_fit):
    write, fits = cache_files.Entry._write_scratch, iter(range(writes_that_fit))

    def write_until_full(entry, data):
        write(entry, data[:10])
        if next(fits, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(cache_files.Entry, "_write_scratch", write_until_full)
    assert compiles()
    assert "No space left" in capsys.readouterr().err
    assert list(tmp_path.glob("*/cransim-*/*")) == []


def test_the_least_recently_used_go_and_other_files_stay(compiles, folder):
    assert compiles()
    (used,) = folder.iterdir()
    unused = [folder / f"run-{n:032x}.nbc" for n in range(cache_files.MOST_ENTRIES)]
    scratch, lease = unused[0].with_suffix(f".{'0' * 12}.partial"), unused[0].with_suffix(".lease")
    lease.mkdir()
    for days, path in enumerate([*unused, scratch, lease, folder / "notes.nbc", used], 2):
        path.touch()
        os.utime(path, (0, time.time() - days * 86_400))
    assert (compiles(), compiles(3), compiles()) == (False, True, False)
    left = set(folder.iterdir())
    assert {used, *unused[:-2], folder / "notes.nbc"} < left
    assert len(left) == cache_files.MOST_ENTRIES + 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other folders")
def test_the_usual_folder(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    monkeypatch.setenv("XDG_CACHE_HOME", "/scratch/me")
    assert next(cache_files.cache_folders("")) == Path("/scratch/me/cransim")
    monkeypatch.delenv("XDG_CACHE_HOME")
    assert next(cache_files.cache_folders("")) == Path("/home/me/.cache/cransim")


@pytest.mark.parametrize("cache", [PlainCache])
def test_plain_code_is_compiled_again_if_damaged_or_for_other_source_or_machine(
    compiles, folder, source, monkeypatch
):
    assert compiles()
    (path,) = folder.glob("*.numba/*/*.nbc")
    path.write_bytes(path.read_bytes().replace(b"twice", b"Twice", 1))
    assert (compiles(), compiles()) == (True, False)
    (source / "new.py").touch()
    assert compiles()
    monkeypatch.setattr(llvmlite.binding, "get_host_cpu_name", lambda: "another")
    assert compiles()
    monkeypatch.setattr(cache_files, "MOST_ENTRIES", 1)
    assert compiles(3)
    assert sorted(path.suffix for path in folder.iterdir()) == [".nbc", ".numba"]
