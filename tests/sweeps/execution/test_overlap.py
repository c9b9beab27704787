"""Clusters of one process that overlap in time, as those of two threads do."""

import logging
import os
import resource
import sys
from contextlib import ExitStack, nullcontext

import dask
import pytest
from distributed.utils import silence_logging_cmgr

from cransim.sweeps.execution import clusters
from cransim.sweeps.execution.host import open_files_for

pytestmark = pytest.mark.quick


@pytest.fixture
def limits(monkeypatch):
    found = [(64, 4000)]
    monkeypatch.setattr(resource, "getrlimit", lambda kind: found[-1])
    monkeypatch.setattr(resource, "setrlimit", lambda kind, pair: found.append(pair))
    return found


def test_the_last_cluster_to_end_puts_the_process_back(monkeypatch, limits, tmp_path):
    def state():
        return {
            "failures": dask.config.get("distributed.scheduler.allowed-failures"),
            "ttl": dask.config.get("distributed.scheduler.worker-ttl"),
            "scratch": dask.config.get("temporary-directory"),
            "threads": os.environ.get("OMP_NUM_THREADS"),
            "main": vars(sys.modules["__main__"]).get("__file__"),
            "logs": handler.level,
            "files": limits[-1],
        }

    def with_dask_s_side_effects(silence_logs, **_):
        os.environ["OMP_NUM_THREADS"] = "1"
        return silence_logging_cmgr(silence_logs)

    handler = logging.StreamHandler()
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [handler])
    monkeypatch.setattr(clusters, "LocalCluster", with_dask_s_side_effects)
    monkeypatch.setattr(clusters, "Client", lambda *_, **__: nullcontext())
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    (tmp_path / "file").touch()
    with dask.config.set({"temporary-directory": str(tmp_path / "file")}):
        before = state()
        with ExitStack() as first, ExitStack() as second:
            first.enter_context(clusters.local_cluster(1))
            second.enter_context(clusters.local_cluster(1))
            during = state()
            first.close()
            assert state() == during != before
            assert os.path.isdir(during["scratch"])
        assert state() == before


def test_clusters_that_overlap_share_the_open_files(limits, said):
    with open_files_for(200, 10) as first, open_files_for(200, 10) as second:
        assert first == 200 and 0 < second < 200
        assert f"Using {second} of 200 workers" in said()
    with open_files_for(200, 10) as later:
        assert later == 200
    assert limits[-1] == limits[0]
