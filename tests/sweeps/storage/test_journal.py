"""Truncated and damaged journals."""

import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from sweeps.support import assert_same, solved, spec
from sweeps.toy_schemes import strongest

import cransim
from cransim.sweeps.execution import worker
from cransim.sweeps.spec.request import make_request
from cransim.sweeps.storage.piecewise.journal import Journal, records
from cransim.sweeps.storage.results import Results
from cransim.sweeps.storage.store import Store


def test_a_record_counts_whole_or_not_at_all(tmp_path):
    payloads, journal = [b"first", b"second", b"third"], Journal(tmp_path / "j", b"MARK")
    for payload in payloads:
        journal.append(payload)
    journal.close()
    data = (tmp_path / "j").read_bytes()
    ends = np.array([data.index(payload) + len(payload) for payload in payloads])
    for position in range(len(data)):
        hit = int((ends <= position).sum())
        assert list(records(io.BytesIO(data), position, b"MARK")) == payloads[:hit]
        flipped = bytearray(data)
        flipped[position] ^= 0xFF
        found = list(records(io.BytesIO(flipped), len(data), b"MARK"))
        assert found == payloads[:hit] + payloads[hit + 1 :]


@pytest.fixture
def journal(out, tmp_path):
    """The journal of a sweep at `out` that was killed after three batches of two solves."""
    request = make_request(spec(), own_schemes=[strongest])
    job, live = worker.pack_job(request.spec, request.own_schemes), tmp_path / "live.nc"
    with Store(live).writing(Results(request.spec, request.fingerprints), fresh=True) as recorder:
        for solve_ids in np.arange(6).reshape(3, 2):
            recorder.add(
                worker.run_batch(worker.version_and_digest(), job, solve_ids, {}, 60).results
            )
        shutil.copy(live, out)
        return Path(shutil.copy(f"{live}.journal", f"{out}.journal"))


@pytest.mark.parametrize(("share", "kept"), [(1, 6), (0.99, 4), (0.5, 2), (0, 0)])
def test_only_truncated_work_is_done_again(sweep, out, journal, share, kept):
    data = journal.read_bytes()
    journal.write_bytes(data[: int(share * len(data))])
    assert solved(out) == kept
    times = cransim.read_sweep(out).solve_time[0, :kept]
    sweep(spec(), strongest, out=out)
    assert not journal.exists()
    assert_same(cransim.read_sweep(out), sweep(spec(), strongest))
    assert np.array_equal(cransim.read_sweep(out).solve_time[0, :kept], times)


def test_another_sweeps_journal_is_ignored(sweep, out, journal):
    data = journal.read_bytes()
    out.unlink()
    expected = sweep(spec(seed=1), strongest, out=out)
    journal.write_bytes(data)
    assert_same(cransim.read_sweep(out), expected)
