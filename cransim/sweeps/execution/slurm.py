"""A sweep's workers as SLURM jobs, one core each, over TLS."""

import logging
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from distributed import Client, Security

from cransim.model.errors import InputError
from cransim.sweeps.execution.clusters import LOOPBACK_HTTP, OWN_CLUSTER_CONFIG, interrupts_held
from cransim.sweeps.spec.typed_values import known_keys

_WORD = r"\w[\w.,:+-]*"
# These go into a job script, so each value must match its pattern whole.
_SETTINGS = {
    "queue": (_WORD, "a partition's name"),
    "account": (_WORD, "an account's name"),
    "walltime": (r"(\d+-)?\d+:\d\d:\d\d", "[DAYS-]HH:MM:SS"),
    "memory": (r"\d+(\.\d+)?[MGT]i?B", "a size such as 4GB"),
    "interface": (_WORD, "a network interface's name"),
    "log_directory": (r"[\w./][\w./+-]*", "a path without spaces or shell characters"),
}
_DEFAULT_MEMORY = "2GB"


def slurm_settings(pairs: Iterable[str]) -> dict[str, str]:
    """Checked settings from KEY=VALUE texts; an `InputError` too if SLURM cannot be used here."""
    given = {key: value for key, _, value in (pair.partition("=") for pair in pairs)}
    settings = known_keys("--cluster-option", given, _SETTINGS)
    for key, value in settings.items():
        pattern, allowed = _SETTINGS[key]
        if not re.fullmatch(pattern, value, re.ASCII):
            raise InputError(f"{key} is {value!r}, but must be {allowed}.")
    try:
        import cryptography  # noqa: F401
        import dask_jobqueue  # noqa: F401
    except ImportError:
        raise InputError("--cluster slurm needs: pip install dask-jobqueue cryptography") from None
    if not shutil.which("sbatch"):
        raise InputError("--cluster slurm needs sbatch, which is not on the PATH.")
    return settings


@contextmanager
def slurm_cluster(workers: int, settings: dict[str, str]) -> Iterator[Client]:
    """`workers` jobs, each replaced when it ends. The scheduler runs in this process."""
    from dask_jobqueue import SLURMCluster

    def setting(key: str) -> Any:
        return settings.get(key) or dask.config.get(f"jobqueue.slurm.{key}", None)

    lifetime = 0.9 * _seconds(str(setting("walltime")))
    arguments = [
        *(setting("worker-extra-args") or ()),
        *("--no-dashboard", "--dashboard-address", LOOPBACK_HTTP),
        *("--lifetime", f"{lifetime:.0f}s", "--lifetime-stagger", f"{lifetime / 20:.0f}s"),
    ]
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(OWN_CLUSTER_CONFIG))
        security = Security.temporary()
        try:
            with interrupts_held():
                cluster = SLURMCluster(
                    job_cls=_job_class(security),
                    cores=1,
                    processes=1,
                    job_name="cransim",
                    python=shlex.quote(sys.executable),
                    security=security,
                    shared_temp_directory=stack.enter_context(tempfile.TemporaryDirectory()),
                    scheduler_options={"dashboard": False, "dashboard_address": LOOPBACK_HTTP},
                    worker_extra_args=arguments,
                    silence_logs=logging.CRITICAL,
                    **{"memory": setting("memory") or _DEFAULT_MEMORY, **settings},
                )
                stack.enter_context(cluster)
                client = stack.enter_context(Client(cluster, set_as_default=False))
            cluster.sync(_try_a_job, cluster)
        except (RuntimeError, ValueError) as error:
            reason = str(error).rpartition("stderr:")[2].strip()
            raise InputError(f"cannot start the SLURM jobs: {reason}") from None
        cluster.adapt(minimum=workers, maximum=workers)
        yield client


async def _try_a_job(cluster: Any) -> None:
    """Try a job with sbatch --test-only, since `adapt` would hide a refusal and wait for ever."""
    job = cluster._dummy_job
    with job.job_file() as script:
        await job._call([*shlex.split(job.submit_command), "--test-only", script])


def _job_class(security: Any) -> Any:
    """A job that gets its key through its environment: no shared disk, and nothing in a script."""
    from dask_jobqueue.slurm import SLURMJob

    secrets = {
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": security.tls_ca_file,
        "DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT": security.tls_worker_cert,
        "DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY": security.tls_worker_key,
    }

    class Job(SLURMJob):
        def __init__(self, *arguments: Any, security: Any = None, **options: Any) -> None:
            super().__init__(*arguments, **options)

        async def _submit_job(self, script: str) -> str:
            command = [*shlex.split(self.submit_command), "--export=ALL", script]
            return await self._call(command, env=os.environ | secrets)

    return Job


def _seconds(walltime: str) -> int:
    """A time limit in any of sbatch's forms: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S."""
    days, _, clock = walltime.rpartition("-")
    parts = clock.split(":")
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    try:
        seconds = 86400 * int(days or 0) + sum(
            int(n) * s for n, s in zip(parts, units, strict=False)
        )
    except ValueError:
        seconds = 0
    if seconds < 60:
        raise InputError(f"walltime is {walltime!r}, but must be a minute or more, as HH:MM:SS.")
    return seconds
