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

from cransim.sweeps.execution.slurm.directives import CLUSTERS, Submission
from cransim.sweeps.execution.slurm.watchdog import Watchdog

_TIMEOUT_S = 60
_TIMEOUT_WHEN_STOPPING_S = 10
_IDS_A_CALL = 500
_CLUSTER = r"\w[\w.-]*"
# With these sbatch would wait for a job's end, or make many jobs for one worker.
_HARMFUL_VARIABLES = ("SBATCH_WAIT", "SBATCH_ARRAY_INX")
# Signs that the job itself is at fault. Versions and sites word their limits in too many ways to
# list, so every other refusal is outwaited, and a wording that is missing here costs only time.
_FAULTY_JOB = re.compile(
    r"invalid|unrecognized|ambiguous|fatal|specif|denied|not (permitted|allowed)|requires an arg"
    r"|be satisfied|NotSatisfied|Per(Job|Node)|QOSMin|node configuration|than permitted"
    r"|batch script",
    re.IGNORECASE,
)
# These count for more, since a site may put remarks of its own before any refusal.
_LIMIT_OR_LOAD = re.compile(
    r"(Max|Grp)Submit|JobCount|queue full|temporar|timed out|unable to contact", re.IGNORECASE
)


class CommandError(Exception):
    """A command failed. The message is its own. `may_pass` says whether waiting could help."""

    def __init__(self, message: str, may_pass: bool = False) -> None:
        super().__init__(message)
        self.may_pass = may_pass


class Listing(NamedTuple):
    state: str
    reason: str


class Commands:
    """The commands, one at a time. Each job is submitted as `model` is, with its own script."""

    def __init__(self, folder: Path, model: Submission) -> None:
        self.name = f"cransim-{uuid.uuid4().hex[:12]}"
        self.stopping = threading.Event()  # once set, a slow command is given up sooner
        self.model = model
        self._script = folder / "job.sh"
        self._for_jobs = {
            key: value for key, value in model.environment.items() if key not in _HARMFUL_VARIABLES
        }
        # The user's defaults for these two commands could hide jobs from them.
        self._plain = {
            key: value
            for key, value in os.environ.items()
            if not key.startswith(("SQUEUE_", "SCANCEL_"))
        }
        self._ours = [f"--name={self.name}", f"--user={os.getuid()}"]
        self._cluster: list[str] = []
        self._watchdog = Watchdog()

    @property
    def cancel_all(self) -> list[str]:
        """The command that cancels all of the run's jobs."""
        return ["scancel", *self._cluster, *self._ours]

    def submit(self, script: str) -> str:
        """The new job's id. All jobs go to the first one's cluster, where the others look."""
        output = self._sbatch(script)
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
            self._watchdog.cancel_on(re.findall(_CLUSTER, self.model.value(CLUSTERS)))
            yield

    def _sbatch(self, script: str) -> str:
        flags = [f"{directive.long}={value}" for directive, value in self.model.flags.items()]
        flags += [*self._cluster, f"--job-name={self.name}", "--export=ALL"]
        try:
            self._script.write_bytes(os.fsencode(script))
        except OSError as error:
            raise CommandError(f"cannot write {self._script}: {error.strerror}") from None
        return self._run(["sbatch", *flags, str(self._script)], self._for_jobs)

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
            text = _one_line(message) or f"{command[0]} gave status {process.returncode}"
            is_lasting = _FAULTY_JOB.search(text) and not _LIMIT_OR_LOAD.search(text)
            raise CommandError(text, may_pass=not is_lasting)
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
            if b"retry" in message.lower() or time.monotonic() - start > limit:
                process.kill()
                raise CommandError(_one_line(message) or f"{name} timed out", may_pass=True)


def _one_line(message: bytes) -> str:
    return "; ".join(message.decode(errors="replace").strip().splitlines())
