"""One writer at a time, with `flock` or without, and a killed one is not in the way."""

import errno
import fcntl
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from sweeps.support import assert_same, spec, wait_until
from sweeps.toy_schemes import strongest

import cransim
from cransim import _locking
from cransim._locking import EXPIRY_SECONDS, Lease, Lock
from cransim.sweeps.storage import store
from cransim.sweeps.storage.store import Store

pytestmark = pytest.mark.quick

HOLD = (
    "import pathlib, sys; from cransim._locking import Lock;"
    "print(Lock(pathlib.Path(sys.argv[1])).acquire(), flush=True); input()"
)


@pytest.fixture
def set_flock(monkeypatch):
    """Makes `flock` fail with an error number; with 0 it succeeds for all, as if on two hosts."""

    def set_flock(number):
        def flock(*_):
            if number:
                raise OSError(number, os.strerror(number))

        monkeypatch.setattr(fcntl, "flock", flock)

    return set_flock


@pytest.fixture
def clock(monkeypatch):
    """Waiting takes no time. Each pause of a sweep calls `clock.meanwhile`."""

    def pause(seconds):
        clock.now += seconds
        clock.meanwhile()

    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, meanwhile=lambda: None)
    clock.time = lambda start=time.time(): start  # noqa: B008
    monkeypatch.setattr(_locking, "time", clock)
    monkeypatch.setattr(store, "time", clock)
    monkeypatch.setattr(store, "pause", pause)
    return clock


@pytest.fixture
def remote_claim(out):
    """What a sweep on another host has made. Its process id exists on no host."""
    claim = out.with_name(".out.nc.lock.d") / f"{'0' * 12}-99999999-{'0' * 12}"
    claim.parent.mkdir()
    claim.touch()
    return claim


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 0])
def test_a_live_writer_keeps_others_out(out, set_flock, number, clock, remote_claim):
    set_flock(number)
    clock.meanwhile = lambda: os.utime(remote_claim, (0, clock.time() + clock.now // 2))
    clock.meanwhile()
    assert Store(out).is_being_written()
    with pytest.raises(cransim.InputError, match="another sweep is writing"), Store(out).locked():
        pass
    assert remote_claim.exists()


def test_flock_keeps_others_out_even_if_the_writer_is_suspended(out, clock):
    with out.with_name(".out.nc.lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert Store(out).is_being_written()
        with pytest.raises(cransim.InputError, match="another sweep"), Store(out).locked():
            pass


def test_a_writer_killed_on_another_host_is_waited_out(out, set_flock, clock, remote_claim):
    set_flock(errno.ENOLCK)
    os.utime(remote_claim, (0, clock.time() - 100))  # that host's clock may be slow
    with pytest.warns(UserWarning, match="no sign of life"), Store(out).locked():
        assert EXPIRY_SECONDS < clock.now < EXPIRY_SECONDS + 1
    assert not remote_claim.parent.exists()


def test_a_writer_killed_long_ago_is_not_waited_for(out, clock, remote_claim):
    os.utime(remote_claim, (0, clock.time() - 3600))
    assert not Store(out).is_being_written()
    with Store(out).locked():
        assert clock.now == 0


def test_a_writer_killed_on_this_host_is_not_waited_for(tmp_path, set_flock, clock):
    set_flock(errno.ENOSYS)
    lock, command = Lock(tmp_path / "lock"), [sys.executable, "-c", HOLD, tmp_path / "lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"True\n"
        assert (lock.seems_held(), lock.acquire()) == (True, False)
        holder.kill()
    assert (lock.seems_held(), lock.acquire()) == (False, True)
    lock.release()


def test_a_holder_renews_its_claim_and_notices_its_loss(tmp_path, monkeypatch):
    monkeypatch.setattr(_locking, "RENEWAL_SECONDS", 0.01)
    lease = Lease(tmp_path / "lease")
    assert lease.acquire()
    (claim,) = lease.folder.iterdir()
    os.utime(claim, (0, 0))
    wait_until(lambda: claim.stat().st_mtime > 0)
    assert not lease.is_lost
    claim.unlink()
    wait_until(lambda: lease.is_lost)
    lease.release()


def test_of_those_who_claim_at_the_same_moment_at_most_one_holds(tmp_path):
    together = threading.Barrier(8)

    class Simultaneous(Lease):
        def _rivals(self):
            found = super()._rivals()
            together.wait()
            return found

    leases = [Simultaneous(tmp_path / "lease") for _ in range(8)]
    with ThreadPoolExecutor(8) as pool:
        for _ in range(10):
            holders = sum(pool.map(Lease.acquire, leases))
            assert holders == len(list(tmp_path.glob("lease/*"))) <= 1
            for lease in leases:
                lease.release()


def test_a_sweep_without_flock_and_one_that_was_taken_over(sweep, out, set_flock, clock):
    set_flock(errno.ENOLCK)
    sweep(spec(realizations=2), strongest, out=out)
    suspended, journal = Store(out), out.with_name("out.nc.journal")
    with (
        pytest.raises(cransim.InputError, match="lost its lock"),
        suspended.locked(),
        suspended.writing(results := suspended.load(), fresh=False),
    ):
        suspended._lock._released.set()  # it renews its claim no more
        with pytest.warns(UserWarning, match="no sign of life"):
            newer = sweep(spec(), strongest, out=out)
        journal.write_text("a later sweep's")
        with pytest.raises(cransim.InputError, match="lost its lock"):
            suspended._save(results)
    assert journal.read_text() == "a later sweep's"
    assert_same(cransim.read_sweep(out), newer)
