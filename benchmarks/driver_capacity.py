"""How well one driver feeds many Dask workers, and how much of a core that takes.

The driver and the scheduler share this process and use TLS, as with --cluster slurm. The workers
are real, one thread each, on loopback. Their solves sleep, so many fit in a few processes.
"""

import argparse
import asyncio
import logging
import multiprocessing
import os
import platform
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import dask
import numpy as np
from distributed import Client, LocalCluster, Security, Worker
from measuring import table

import cransim
from cransim.sweeps.api import run_sweep
from cransim.sweeps.execution.clusters import LOOPBACK_HTTP, ON_LOOPBACK, OWN_CLUSTER_CONFIG
from cransim.sweeps.execution.host import open_files_for
from cransim.sweeps.spec.request import make_request
from cransim.sweeps.storage.store import Store
from cransim.sweeps.variables import FEASIBLE

WORKERS_A_PROCESS = 100
REQUIRED_EFFICIENCY = 0.9


def serve(address: str, security: Security, scratch: str, count: int) -> None:
    """Run `count` workers in this process, until their scheduler closes."""

    async def work() -> None:
        local = {
            "host": "127.0.0.1",
            "dashboard_address": LOOPBACK_HTTP,
            "local_directory": scratch,
        }
        workers = [
            await Worker(address, nthreads=1, memory_limit=0, security=security, **local)
            for _ in range(count)
        ]
        await asyncio.gather(*(worker.finished() for worker in workers))

    logging.disable(logging.CRITICAL)
    with dask.config.set(OWN_CLUSTER_CONFIG):
        asyncio.run(work())


@contextmanager
def shared_process_cluster(workers: int) -> Iterator[Client]:
    security = Security.temporary()
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(OWN_CLUSTER_CONFIG))
        stack.enter_context(open_files_for(workers, 10))
        cluster = LocalCluster(n_workers=0, security=security, **ON_LOOPBACK)
        client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        scratch = stack.enter_context(tempfile.TemporaryDirectory())  # killed workers leave theirs
        for first in range(0, workers, WORKERS_A_PROCESS):
            count = min(WORKERS_A_PROCESS, workers - first)
            arguments = cluster.scheduler_address, security, scratch, count
            process = multiprocessing.get_context("spawn").Process(target=serve, args=arguments)
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
        deadline = time.monotonic() + 600
        while len(cluster.scheduler.workers) < workers:  # Dask's own wait would slow them down
            if time.monotonic() > deadline:
                raise SystemExit(f"only {len(cluster.scheduler.workers)} workers have started")
            time.sleep(0.5)
        yield client


def measure(workers: int, solve_seconds: float, seconds: float) -> tuple[int, float, float, float]:
    """The solves, the sweep's seconds, its efficiency, and the driver's share of a core.

    Efficiency is the sleep asked for, over the workers' number times the whole sweep's time.
    """
    off = np.zeros((1, 2), bool)
    nothing = cransim.Allocation(np.full(2, -1), off[0], off, np.zeros(2), np.zeros((1, 2)))

    def sleeping(channels: cransim.Channels, system: cransim.System) -> cransim.Allocation:
        time.sleep(solve_seconds)
        return nothing

    solves = workers * max(1, round(seconds / solve_seconds))
    spec = {"realizations": solves, "schemes": [], "fixed": {"K": 2, "M": 1, "N": 2}}
    with tempfile.TemporaryDirectory() as folder, shared_process_cluster(workers) as client:
        store = Store(Path(folder, "sweep.nc"))
        request = make_request(spec, None, [sleeping], store.path)
        start, cpu_start = time.perf_counter(), time.process_time()
        results = run_sweep(request, store, nullcontext(client), quiet=True)
        wall, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    if not results.has(FEASIBLE).all():
        raise SystemExit(f"some solves have no result: {set(results.causes.values())}")
    return solves, wall, solves * solve_seconds / (workers * wall), cpu / wall


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[200])
    parser.add_argument("--solve-seconds", type=float, default=0.5, help="each solve's sleep")
    parser.add_argument("--seconds", type=float, default=180, help="each worker's sleep in all")
    arguments = parser.parse_args()
    print(f"cransim {cransim.__version__}, {platform.machine()}, {os.cpu_count()} cores")
    missed = []

    def row(workers: int) -> tuple[object, ...]:
        solves, wall, efficiency, share = measure(
            workers, arguments.solve_seconds, arguments.seconds
        )
        if efficiency < REQUIRED_EFFICIENCY:
            missed.append(workers)
        return (
            workers,
            f"{solves:,}",
            f"{wall:.0f} s",
            f"{100 * efficiency:.1f} %",
            f"{100 * share:.0f} %",
        )

    header = "workers", "solves", "time", "efficiency", "driver's share of a core"
    table(f"Solves that sleep {arguments.solve_seconds:g} s", header, map(row, arguments.workers))
    if missed:
        raise SystemExit(f"The efficiency is below {REQUIRED_EFFICIENCY:.0%} at {missed} workers.")


if __name__ == "__main__":
    main()
