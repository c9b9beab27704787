"""Calling sbatch, squeue and scancel for one run's jobs, which share a name of their own."""

import os
import re
import subprocess
import threading
import time
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from cransim.sweeps.execution.slurm.watchdog import Watchdog

_TIMEOUT_S = 60
_TIMEOUT_WHEN_STOPPING_S = 10
_IDS_A_CALL = 500
_CLUSTER = r"\w[\w.-]*"
_PASSING = re.compile(r"MaxSubmit|GrpSubmit|temporarily|timed out|unable to contact", re.IGNORECASE)


class CommandError(Exception):
    """A command failed. The message is its own."""

    @property
    def may_pass(self) -> bool:
        """Whether it tells of a submit limit or a busy controller, not of a faulty job."""
        return bool(_PASSING.search(str(self)))


class Listing(NamedTuple):
    state: str
    reason: str


class Commands:
    """The commands, one at a time. `environment` is added to that of the jobs."""

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self.name = f"cransim-{uuid.uuid4().hex[:12]}"
        self.stopping = threading.Event()  # once set, a slow command is given up sooner
        self._script, self._for_jobs = folder / "job.sh", {**os.environ, **environment}
        # The user's defaults for these two commands could hide jobs from them.
        self._plain = {
            key: value
            for key, value in os.environ.items()
            if not key.startswith(("SQUEUE_", "SCANCEL_"))
        }
        self._ours = [f"--name={self.name}", f"--user={os.getuid()}"]
        self._cluster: list[str] = []
        self._asked_clusters: list[str] = []  # where the first job may go
        self._watchdog = Watchdog()

    @property
    def cancel_all(self) -> list[str]:
        """The command that cancels all of the run's jobs."""
        return ["scancel", *self._cluster, *self._ours]

    def test(self, script: str) -> None:
        asked = re.findall(r"^#SBATCH(?: .*)? (?:-M *|--clusters?[ =]+)(\S+)", script, re.MULTILINE)
        names = self._for_jobs.get("SBATCH_CLUSTERS") or "".join(asked[-1:])
        self._asked_clusters = re.findall(_CLUSTER, names)
        self._sbatch(script, "--test-only")

    def submit(self, script: str) -> str:
        """The new job's id. All jobs go to the first one's cluster, where the others look."""
        output = self._sbatch(script, *self._cluster)
        found = re.search(rf"job (\d+)(?: on cluster ({_CLUSTER}))?", output) or re.search(
            rf"^(\d+)(?:;({_CLUSTER}))?$", output, re.MULTILINE
        )
        if not found:
            raise CommandError(f"sbatch gave no job id, but {output.strip()!r}")
        if found[2] and not self._cluster:
            self._cluster = [f"--clusters={found[2]}"]
            self._watchdog.cancel_on([found[2]])
        return found[1]

    def queue(self) -> dict[str, Listing]:
        """The jobs that have not ended, by id."""
        flags = "--noheader", "--all", "--format=%i %T %r"
        output = self._run(["squeue", *flags, *self._cluster, *self._ours], self._plain)
        rows = re.findall(r"^ *(\d+)\S* +([A-Z_]+) *(.*)$", output, re.MULTILINE)
        return {job: Listing(state, reason) for job, state, reason in rows if state != "COMPLETING"}

    def cancel(self, jobs: Collection[str]) -> None:
        """Ask for these jobs to end. Only `queue` tells whether they have."""
        ids = sorted(jobs)
        for start in range(0, len(ids), _IDS_A_CALL):
            with suppress(CommandError):  # as when one of them has just ended
                self._run(["scancel", *self._cluster, *ids[start:][:_IDS_A_CALL]], self._plain)

    @contextmanager
    def cancelled_if_killed(self) -> Iterator[None]:
        """Keep a shell waiting, which cancels the jobs if this process dies inside the block."""
        with self._watchdog.waiting(["scancel", *self._ours], self._plain):
            self._watchdog.cancel_on(self._asked_clusters)
            yield

    def _sbatch(self, script: str, *flags: str) -> str:
        command = ["sbatch", *flags, f"--job-name={self.name}", "--export=ALL", str(self._script)]
        try:
            self._script.write_bytes(os.fsencode(script))
        except OSError as error:
            raise CommandError(f"cannot write {self._script}: {error.strerror}") from None
        return self._run(command, self._for_jobs)

    def _run(self, command: list[str], environment: Mapping[str, str]) -> str:
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=environment,
                pass_fds=self._watchdog.lifeline,
                start_new_session=True,  # out of Ctrl-C's reach
            )
        except OSError as error:
            raise CommandError(f"cannot run {command[0]}: {error.strerror}") from None
        with process:
            output, message = self._wait(process, command[0])
        if process.returncode:
            lines = message.decode(errors="replace").strip().splitlines()
            raise CommandError("; ".join(lines) or f"{command[0]} gave status {process.returncode}")
        return output.decode(errors="replace")

    def _wait(self, process: "subprocess.Popen[bytes]", name: str) -> tuple[bytes, bytes]:
        start = time.monotonic()
        while True:
            try:
                return process.communicate(timeout=0.2)
            except subprocess.TimeoutExpired as waiting:
                message = waiting.stderr or b""
            except BaseException:
                process.kill()
                raise
            limit = _TIMEOUT_WHEN_STOPPING_S if self.stopping.is_set() else _TIMEOUT_S
            # With a full queue, sbatch would go on retrying for minutes.
            if b"retrying" in message or time.monotonic() - start > limit:
                process.kill()
                return b"", message if b"retrying" in message else f"{name} timed out".encode()
