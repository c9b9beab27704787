"""Keeping a number of jobs in SLURM's queue, and leaving none behind."""

import itertools
import math
import shlex
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from distributed import Scheduler, SchedulerPlugin

from cransim.model.errors import InputError, listed
from cransim.sweeps.execution.dispatch.notes import say
from cransim.sweeps.execution.signals import interrupts_held
from cransim.sweeps.execution.slurm.commands import CommandError, Commands, Listing
from cransim.sweeps.execution.slurm.logs import about_log

SUBMIT_INTERVAL_S = 0.1
POLL_INTERVAL_S = 10.0
SUSPENDED_S = 120.0  # before a suspended job, or one whose worker has left, is replaced
STARTING_S = 600.0  # that a job may run before its worker connects
_LONGEST_PAUSE_S = 300.0
_ATTEMPTS = 3
_RESUME = "Finished work is saved; run the same command again to resume."


@dataclass
class _Job:
    worker: str  # its worker's name
    failures: int  # of the jobs that it replaces, in a row
    listing: Listing = Listing("PENDING", "")  # noqa: RUF009
    since: float = math.inf  # when it was first seen in that state


class Attendance(SchedulerPlugin):
    """Notes, by name, which workers are connected and when the others left."""

    def __init__(self) -> None:
        self.left: dict[str, float] = {}  # infinite while connected
        self._names: dict[str, str] = {}

    @property
    def connected(self) -> int:
        return len(self._names)

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self._names[worker] = name = str(scheduler.workers[worker].name)
        self.left[name] = math.inf

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        if worker in self._names:
            self.left[self._names.pop(worker)] = time.monotonic()


class Jobs:
    """Submits `count` jobs from a thread, and replaces those that end.

    Trouble with some jobs is said and outwaited. It gives up only when no worker is left and
    the same thing has failed three times in a row. `script` gives a named worker's job script.
    """

    def __init__(
        self, count: int, script: Callable[[str], str], commands: Commands, attendance: Attendance
    ) -> None:
        self._count, self._script = count, script
        self._commands, self._attendance = commands, attendance
        self._jobs: dict[str, _Job] = {}  # by id
        self._vacancies = deque([0] * count)  # the failures in a row behind each
        self._names = (f"worker-{number}" for number in itertools.count())
        self._next_submission, self._arrivals = 0.0, 0
        self._refusal, self._refusals = "", 0  # the last one, and how many in a row
        self._said: set[str] = set()
        self._error: Exception | None = None
        self._has_tried = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        """The first job tests the settings. `sbatch --test-only` also fails on drained nodes."""
        thread = threading.Thread(target=self._run, name="cransim SLURM jobs", daemon=True)
        with self._commands.cancelled_if_killed():
            try:
                with interrupts_held():
                    thread.start()
                while not self._has_tried.wait(SUBMIT_INTERVAL_S):  # in steps, to notice Ctrl-C
                    pass
                self.check()
                yield
            finally:
                with interrupts_held():
                    self._commands.stopping.set()
                    if thread.ident:
                        thread.join()
                    self._cancel_all()

    def check(self) -> None:
        if self._error:
            raise self._error

    def describe(self) -> str:
        states = Counter(
            state.lower() + (f" ({reason})" if reason not in ("", "None") else "")
            for state, reason in [job.listing for job in list(self._jobs.values())]
        )
        counts = listed([f"{count} {state}" for state, count in states.most_common()], 5)
        refusal = f" More are refused: {self._refusal}" if self._refusal else ""
        return f"SLURM jobs named {self._commands.name}: {counts or 'none'}.{refusal}"

    def _run(self) -> None:
        polled = time.monotonic()
        try:
            while True:
                if self._has_tried.is_set() and time.monotonic() - polled > POLL_INTERVAL_S:
                    self._poll()
                    polled = time.monotonic()
                elif self._vacancies and time.monotonic() > self._next_submission:
                    self._submit()
                self._has_tried.set()
                if self._commands.stopping.wait(SUBMIT_INTERVAL_S):
                    return
        except Exception as error:
            self._error = error
            self._has_tried.set()

    def _submit(self) -> None:
        name = next(self._names)
        try:
            job_id = self._commands.submit(self._script(name))
        except CommandError as error:
            if not (error.may_pass or self._has_tried.is_set()):
                raise InputError(f"cannot start the SLURM jobs: {error}") from None
            self._refusal, self._refusals = str(error), self._refusals + 1
            if self._refusals >= _ATTEMPTS and not self._jobs and not error.may_pass:
                raise ChildProcessError(f"SLURM refuses the jobs: {error}. {_RESUME}") from None
            self._say_once(
                "refusal " + "".join(filter(str.isalpha, self._refusal)),
                f"SLURM refused a job: {error}\nGoing on with {len(self._jobs)} of {self._count} "
                "jobs, and trying again from time to time.",
            )
            self._pause(self._refusals - 1)
        else:
            self._jobs[job_id] = _Job(name, self._vacancies.popleft())
            self._refusal, self._refusals = "", 0

    def _poll(self) -> None:
        queue: dict[str, Listing] | None = None
        try:
            queue = self._commands.queue()
        except CommandError as error:
            self._say_once("squeue", f"Cannot see which SLURM jobs have ended: {error}")
        if self._arrivals < len(self._attendance.left):  # jobs do work, so forgive the others
            self._arrivals = len(self._attendance.left)
            self._vacancies = deque([0] * len(self._vacancies))
            for job in self._jobs.values():
                job.failures = 0
        now, over = time.monotonic(), []
        for job_id, job in self._jobs.items():
            if listing := (queue or {}).get(job_id):
                job.since = min(job.since, now) if listing.state == job.listing.state else now
                job.listing = listing
            is_connected = self._attendance.left.get(job.worker) == math.inf
            has_ended = queue is not None and not listing and not is_connected
            if has_ended or self._is_stuck(job, now):
                over.append(job_id)
        ended = {job_id: self._jobs.pop(job_id) for job_id in over}
        # Among them are jobs that an sbatch made though it failed, and those not yet cancelled.
        self._commands.cancel(ended if queue is None else queue.keys() - self._jobs.keys())
        if ended and self._refusal:  # there may be room now
            self._next_submission = 0.0
        for job_id, job in ended.items():
            self._replace(job_id, job)

    def _is_stuck(self, job: _Job, now: float) -> bool:
        state, reason = job.listing
        if state in ("SUSPENDED", "STOPPED"):
            return now - job.since > SUSPENDED_S
        if state == "PENDING" and "fail" in reason and "held" in reason:  # as after a bad prolog
            return True
        if job.worker in self._attendance.left:
            return now - self._attendance.left[job.worker] > SUSPENDED_S
        return state == "RUNNING" and now - job.since > STARTING_S

    def _replace(self, job_id: str, job: _Job) -> None:
        if job.worker in self._attendance.left:
            self._vacancies.append(0)
            return
        failures = job.failures + 1
        self._vacancies.append(failures)
        if failures > 1:
            self._pause(failures - 2)
        log = about_log(self._commands.model, job_id, self._commands.name)
        if failures >= _ATTEMPTS and not self._attendance.connected:
            raise ChildProcessError(
                f"{failures} SLURM jobs in a row ended before their worker connected. "
                f"The last was job {job_id}. {log} {_RESUME}"
            )
        self._say_once(
            f"failure {failures}",
            f"SLURM job {job_id} ended before its worker connected, and is replaced. {log}",
        )

    def _pause(self, doublings: int) -> None:
        pause = min(POLL_INTERVAL_S * 2 ** min(doublings, 16), _LONGEST_PAUSE_S)
        self._next_submission = max(self._next_submission, time.monotonic() + pause)

    def _say_once(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            say(text)

    def _cancel_all(self) -> None:
        jobs = set(self._jobs)
        for attempt in range(_ATTEMPTS):
            self._commands.cancel(jobs)
            time.sleep(attempt * POLL_INTERVAL_S / 10)
            try:
                jobs = set(self._commands.queue())
            except CommandError:
                continue
            if not jobs:
                return
        say(f"SLURM jobs may be left. To cancel them: {shlex.join(self._commands.cancel_all)}")
