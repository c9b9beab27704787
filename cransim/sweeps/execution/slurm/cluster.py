"""The scheduler for SLURM jobs, and the script that each job runs.

dask-jobqueue writes the script. Its cluster is not used: that would submit all jobs at once, hide
sbatch's refusals, and miss a job that ends before its worker connects.
"""

import logging
import math
import os
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes
from distributed import Client, Scheduler, Security, SpecCluster

from cransim.model.errors import InputError
from cransim.sweeps.execution.clusters import LOOPBACK_HTTP, own_scheduler_settings
from cransim.sweeps.execution.dispatch.roster import SupervisedClient
from cransim.sweeps.execution.host import open_files_for
from cransim.sweeps.execution.signals import interrupts_held
from cransim.sweeps.execution.slurm.commands import Commands
from cransim.sweeps.execution.slurm.configuration import check_configuration
from cransim.sweeps.execution.slurm.directives import TIME, Submission, explicit_flags
from cransim.sweeps.execution.slurm.jobs import Attendance, Jobs
from cransim.sweeps.execution.slurm.settings import job_class, walltime_seconds
from cransim.sweeps.execution.slurm.tls import RunSecurity

_DEFAULT_MEMORY = "2GB"
_MINUTE_S = 60  # SLURM's shortest time limit
_FILES_A_WORKER = 7  # its connections, and its nanny's


@contextmanager
def slurm_cluster(workers: int, settings: dict[str, str]) -> Iterator[Client]:
    """`workers` jobs, each replaced when it ends. The scheduler runs in this process."""
    job = job_class()  # first, since it brings the defaults of the settings
    check_configuration(settings)
    options = _job_options(settings)
    with ExitStack() as stack:
        stack.enter_context(own_scheduler_settings())
        workers = stack.enter_context(open_files_for(workers, _FILES_A_WORKER))
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        security = RunSecurity.temporary()
        try:
            with interrupts_held():
                scheduler = _scheduler_options(options["interface"], security)
                cluster = SpecCluster(
                    scheduler={"cls": Scheduler, "options": scheduler},
                    security=security,
                    silence_logs=logging.CRITICAL,
                )
                stack.enter_context(cluster)
                client = stack.enter_context(SupervisedClient(cluster, set_as_default=False))
        except (RuntimeError, ValueError, TypeError) as error:
            reason: BaseException = error
            while isinstance(reason, RuntimeError) and reason.__cause__:
                reason = reason.__cause__
            raise _faulty_settings("start the scheduler for the SLURM jobs", reason) from None
        address = cluster.scheduler.contact_address or cluster.scheduler.address
        environment = {**os.environ, **_job_environment(security)}
        try:
            model = _submission(job(address, "model", **options), environment, settings)
        except OSError as error:
            raise _faulty_settings("make the folder for the SLURM jobs' logs", error) from None
        except (ValueError, TypeError) as error:
            raise _faulty_settings("write the SLURM jobs' script", error) from None
        options["worker_extra_args"] += _lifetime_arguments(model, options["walltime"])

        def script(name: str) -> str:
            return job(address, name, **options).job_script()

        commands = Commands(Path(folder), model)
        attendance = Attendance()
        cluster.scheduler.add_plugin(attendance)
        client.supervisor = jobs = Jobs(workers, script, commands, attendance)
        with jobs.running():
            yield client


def _faulty_settings(action: str, reason: BaseException) -> InputError:
    return InputError(
        f"cannot {action}: {reason}. Check --cluster-option, "
        "and jobqueue.slurm in Dask's configuration."
    )


def _job_options(settings: dict[str, str]) -> dict[str, Any]:
    def setting(key: str) -> Any:
        return settings.get(key) or dask.config.get(f"jobqueue.slurm.{key}", None)

    walltime = str(setting("walltime"))
    if walltime_seconds(walltime) < _MINUTE_S:
        raise InputError(f"walltime is {walltime!r}, but must be a minute or more, as HH:MM:SS.")
    options = {
        "protocol": "tls://",
        "walltime": walltime,
        "cores": 1,
        "processes": 1,
        "job_name": "cransim",
        "python": shlex.quote(sys.executable),
        "interface": setting("interface"),
        "memory": setting("memory") or _DEFAULT_MEMORY,
        "worker_extra_args": [
            *(setting("worker-extra-args") or ()),
            *("--no-dashboard", "--dashboard-address", LOOPBACK_HTTP),
        ],
        **settings,
    }
    if "memory" in settings and setting("job-mem") is not None:
        options["job_mem"] = f"{math.ceil(parse_bytes(settings['memory']) / 2**20)}M"
    return options


def _submission(job: Any, environment: dict[str, str], settings: dict[str, str]) -> Submission:
    """The header has a line for each setting, unless it is skipped, and then the extra ones."""
    extra = "\n".join(f"#SBATCH {directive}" for directive in job.job_extra_directives)
    flags = explicit_flags(settings, job.job_header.removesuffix(extra))
    return Submission(job.job_script(), environment, flags)


def _lifetime_arguments(model: Submission, walltime: str) -> list[str]:
    """A worker retires before the time limit that its job really gets, or else `walltime`."""
    limit = walltime_seconds(model.value(TIME)) or walltime_seconds(walltime)
    lifetime = 0.9 * max(limit, _MINUTE_S)
    return ["--lifetime", f"{lifetime:.0f}s", "--lifetime-stagger", f"{lifetime / 20:.0f}s"]


def _scheduler_options(interface: str | None, security: Security) -> dict[str, Any]:
    """The user's options, except for those that would replace the run's own TLS."""
    given = dask.config.get("jobqueue.slurm.scheduler-options", None) or {}
    options: dict[str, Any] = {"dashboard": False, "dashboard_address": LOOPBACK_HTTP}
    options |= {str(key).replace("-", "_"): value for key, value in dict(given).items()}
    if "host" not in options:
        options.setdefault("interface", interface)
    return options | {"protocol": "tls://", "security": security}


def _job_environment(security: Any) -> dict[str, str]:
    """Dask's settings for a worker. So its key needs no shared disk, and is in no script."""
    return {
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": security.tls_ca_file,
        "DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT": security.tls_worker_cert,
        "DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY": security.tls_worker_key,
        # A paused worker has nothing to spill, so it would never resume. A full one is restarted.
        "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
    }
