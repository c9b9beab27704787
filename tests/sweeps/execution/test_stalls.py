"""Workers that retire, pause or fall silent, and what a waiting sweep says."""

import asyncio
import threading

import dask
import pytest
from distributed import Client, LocalCluster, Worker, get_worker
from distributed.core import Status
from sweeps.support import assert_same, spec, wait_until
from sweeps.toy_schemes import strongest

import cransim
from cransim.sweeps.execution import worker as worker_module
from cransim.sweeps.execution.clusters import LOOPBACK_HTTP, ON_LOOPBACK
from cransim.sweeps.execution.dispatch.overruns import OVERRUN, cuts_in
from cransim.sweeps.execution.dispatch.roster import Roster
from cransim.sweeps.execution.driver import Driver

pytestmark = pytest.mark.usefixtures("impatient")

OVER = 0.001  # a lifetime that has run out whenever its worker retires


class Cluster:
    """Workers in this process, added one by one. `hold(worker, solve_ids)` can stop a batch."""

    def __init__(self, client):
        self.client, self.workers, self.held = client, [], []
        self.hold, self.released = lambda worker, solve_ids: False, threading.Event()

    def add(self, lifetime=None):
        """The worker tells of its `lifetime`, but retires only when it is told to."""

        async def start():
            address = self.client.scheduler.address
            local = {"host": "127.0.0.1", "dashboard_address": LOOPBACK_HTTP}
            worker = Worker(address, nthreads=1, memory_limit=0, **local)
            worker.lifetime = lifetime
            return await worker

        self.workers.append(self.client.sync(start))
        return self.workers[-1]

    def call(self, function, *arguments):
        async def call():
            return function(*arguments)

        return self.client.sync(call)

    def silence(self, worker):
        self.call(worker.periodic_callbacks["heartbeat"].stop)

    def retire(self, worker):
        """End a worker as its lifetime does, once it has logged that its batch overruns."""
        wait_until(lambda: "cransim-overrun" in str(self.client.get_events(worker.address)))
        self.client.retire_workers([worker.address], close_workers=False)

    def kill(self, worker):
        """To the scheduler, the worker dies."""
        scheduler = self.client.cluster.scheduler
        self.client.sync(scheduler.remove_worker, worker.address, stimulus_id="test")

    def sweep(self, given, scheme=strongest, **options):
        own = {"mine": scheme}
        return cransim.sweep(given, client=self.client, own_schemes=own, quiet=True, **options)


@pytest.fixture
def cluster(monkeypatch):
    run_batch = worker_module.run_batch

    def run_unless_held(version, job, solve_ids, *rest):
        if found.hold(get_worker(), solve_ids):
            found.held.append(get_worker())
            found.released.wait()
        return run_batch(version, job, solve_ids, *rest)

    monkeypatch.setattr(worker_module, "run_batch", run_unless_held)
    monkeypatch.setattr("distributed.scheduler.heartbeat_interval", lambda workers: 0.05)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=0, **ON_LOOPBACK) as local,
        Client(local, set_as_default=False) as client,
    ):
        found = Cluster(client)
        yield found
        found.released.set()
        for worker in found.workers:
            client.sync(worker.close)


@pytest.fixture
def counted(monkeypatch):
    """A function that says whether the driver's last count included a worker."""
    count, last = Roster.count, [{}]

    def noted(roster):
        changes = count(roster)
        last[0] = roster.threads
        return changes

    monkeypatch.setattr(Roster, "count", noted)
    return lambda worker: worker.address in last[0]


@pytest.fixture
def expected(sweep):
    return sweep(spec(), own_schemes={"mine": strongest})


def test_a_quiet_sweep_says_what_it_waits_for(cluster, background, said, expected):
    cluster.hold = lambda worker, solve_ids: 5 in solve_ids
    running = background(cluster.sweep, spec())
    wait_until(lambda: "No worker is connected." in said())
    assert said().startswith("No solve has finished for ")
    cluster.add()
    wait_until(lambda: cluster.held and "Solves with the workers: " in said())
    assert ", of mine." in said()
    cluster.released.set()
    assert_same(running.result(90), expected)


@pytest.mark.parametrize("stall", ["paused", "silent", "silent with a result"])
def test_a_stalled_worker_is_reported_and_its_work_done_elsewhere(
    cluster, background, said, expected, stall
):
    stalled = cluster.add()
    if stall == "silent with a result":

        async def never(comm, **_):
            cluster.held.append(stalled)
            await asyncio.to_thread(cluster.released.wait)

        stalled.handlers["get_data"] = never
    else:
        cluster.hold = lambda worker, solve_ids: worker is stalled
    running = background(cluster.sweep, spec())
    wait_until(lambda: cluster.held)
    if stall == "paused":
        cluster.call(setattr, stalled, "status", Status.paused)
    else:
        cluster.silence(stalled)
    words = "Paused near their memory limit" if stall == "paused" else "Not answering"
    wait_until(lambda: f"{words}: 1 of 1 workers ({stalled.address})" in said())
    cluster.add()
    assert_same(running.result(90), expected)


def with_weights():
    weights = bytes(300_000)
    return lambda channels, system: weights and strongest(channels, system)


def test_a_large_job_survives_the_first_worker_s_death(cluster, background, expected):
    first = cluster.add()
    first.stream_handlers["compute-task"] = lambda **_: cluster.held.append(first)
    running = background(cluster.sweep, spec(), with_weights())
    wait_until(lambda: cluster.held)
    cluster.kill(first)
    cluster.add()
    assert_same(running.result(90), expected)
    wait_until(lambda: "cransim" not in str([*cluster.client.cluster.scheduler.task_metadata]))


def test_a_large_job_does_not_stall_with_the_only_worker_that_has_it(cluster, background, expected):
    async def never(comm, **_):
        await asyncio.to_thread(cluster.released.wait)

    stalled = cluster.add()
    stalled.handlers["get_data"] = never
    cluster.hold = lambda worker, solve_ids: worker is stalled
    running = background(cluster.sweep, spec(), with_weights())
    wait_until(lambda: cluster.held)
    cluster.silence(stalled)
    cluster.add()
    assert_same(running.result(90), expected)


def test_a_large_job_reaches_workers_without_sockets(monkeypatch, expected):
    monkeypatch.setattr("distributed.comm.inproc.get_ip", lambda: "127.0.0.1")
    with (
        LocalCluster(n_workers=1, processes=False, **ON_LOOPBACK | {"host": None}) as local,
        Client(local, set_as_default=False) as client,
    ):
        assert client.scheduler.address.startswith("inproc://")
        own = {"mine": with_weights()}
        assert_same(cransim.sweep(spec(), client=client, own_schemes=own, quiet=True), expected)


def test_a_long_solve_on_a_silent_worker_may_still_finish(cluster, background, expected):
    first = cluster.add()
    cluster.hold = lambda worker, solve_ids: 0 in solve_ids
    running = background(cluster.sweep, spec())
    wait_until(lambda: cluster.held)
    cluster.silence(first)
    cluster.add()
    wait_until(lambda: len(cluster.held) == 2)
    cluster.released.set()
    assert_same(running.result(90), expected)


def test_a_solve_that_outlasts_its_workers_fails_with_the_remedy(
    cluster, background, said, expected, out
):
    cluster.hold = lambda worker, solve_ids: 1 in solve_ids
    with pytest.warns(UserWarning, match="realization 1: it was cut off.*raise the jobs' walltime"):
        running, lives = background(cluster.sweep, spec(), out=out), 0
        while True:  # one worker at a time, so other solves wait behind the long one
            worker = cluster.add(lifetime=OVER)
            wait_until(lambda: worker in cluster.held or running.done())  # noqa: B023
            if running.done():
                break
            cluster.retire(worker)
            lives += 1
            assert lives < 200
        found = running.result()
    assert lives >= 2
    assert said().count("A solve is marked failed, because it was cut off") == 1
    assert found.status.values.ravel().tolist() == ["feasible", "failed"] + 4 * ["feasible"]
    cluster.released.set()
    assert_same(cluster.sweep(spec(), out=out), expected)


@pytest.mark.parametrize("lifetime", [None, 3600])
def test_early_retirements_do_not_fail_a_solve(cluster, background, counted, lifetime):
    cluster.hold = lambda worker, solve_ids: 0 in solve_ids
    running = background(cluster.sweep, spec(realizations=1))
    for _ in range(3):
        worker = cluster.add(lifetime)
        wait_until(lambda: (counted(worker) and worker in cluster.held) or running.done())  # noqa: B023
        assert not running.done()
        cluster.retire(worker)
        wait_until(lambda: not counted(worker) or running.done())  # noqa: B023
    cluster.released.set()
    cluster.add()
    assert running.result(90).status.values.ravel().tolist() == ["feasible"]


def test_a_solve_cut_off_late_in_lives_is_tried_on_a_new_worker(
    cluster, background, counted, monkeypatch
):
    def late_in_life(roster, address):
        cuts = retirement(roster, address)
        seen.extend(cuts)
        return {name: cut._replace(had_whole_life=False) for name, cut in cuts.items()}

    retirement, seen = Roster.retirement, []
    monkeypatch.setattr(Roster, "retirement", late_in_life)
    monkeypatch.setattr(Roster, "examine", lambda roster: None)  # no copy for any other reason
    old = [cluster.add(OVER) for _ in range(4)]
    cluster.hold = lambda worker, solve_ids: worker in old
    running = background(cluster.sweep, spec(realizations=1))
    wait_until(lambda: counted(old[0]))
    for lives in range(3):
        wait_until(lambda: len(cluster.held) > lives)  # noqa: B023
        cluster.retire(cluster.held[lives])
        wait_until(lambda: len(seen) > lives)  # noqa: B023
    wait_until(lambda: len(cluster.held) > 3)
    cluster.add()
    assert running.result(90).status.values.ravel().tolist() == ["feasible"]


@pytest.mark.parametrize(
    ("began", "lifetime", "age", "cuts"),
    [
        (3, 100, 5, {"a": (97, True)}),
        (30, 100, 32, {"a": (70, False)}),
        (3, 130, 35, {"a": (97, True)}),  # it took 30 s to join
        (3, 130, 5, {}),
        (3, None, 5, {}),
    ],
)
def test_what_a_retirement_shows(began, lifetime, age, cuts):
    event = {"action": OVERRUN, "batch": "a", "seconds": 2, "lifetime": lifetime, "age": age}
    assert cuts_in([(0, {"action": "add-worker"}), (began + 2, event)], end=100) == cuts


@pytest.mark.parametrize("end", ["kill", "retire"])
def test_a_batch_goes_on_when_the_worker_of_its_copy_leaves(cluster, background, monkeypatch, end):
    def noted(self, batch, outcome):
        outcomes.append(type(outcome))
        return receive(self, batch, outcome)

    receive, outcomes = Driver._receive, []
    monkeypatch.setattr(Driver, "_receive", noted)
    first = cluster.add()
    cluster.hold = lambda worker, solve_ids: True
    running = background(cluster.sweep, spec(realizations=1))
    wait_until(lambda: cluster.held)
    cluster.silence(first)
    second = cluster.add()
    wait_until(lambda: second in cluster.held)
    tasks = cluster.client.cluster.scheduler.tasks
    (copy,) = second.state.tasks
    getattr(cluster, end)(second)
    wait_until(lambda: copy not in tasks)
    cluster.released.set()
    assert running.result(90).status.values.ravel().tolist() == ["feasible"]
    assert outcomes == [worker_module.TimedBatch]


def test_workers_that_reuse_an_address_are_told_apart(monkeypatch):
    def life(start, batch, status):
        return [
            (start, {"action": "add-worker"}),
            (
                start + 12,
                {"action": OVERRUN, "batch": batch, "seconds": 2, "lifetime": 50, "age": 12},
            ),
            (start + 50, {"action": "worker-status-change", "status": status}),
            (start + 50, {"action": "remove-worker"}),
        ]

    roster = Roster(client=None)
    monkeypatch.setattr(roster, "ask", lambda *_, **__: events)
    events = life(0, "a", "closing_gracefully") + life(100, "b", "closing_gracefully")
    events.append((200, {"action": "add-worker"}))
    assert roster.retirement("address") == {"b": (40, False)}
    events += life(200, "c", "paused")
    assert roster.retirement("address") is None
