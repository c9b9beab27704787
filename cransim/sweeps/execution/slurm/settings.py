"""The settings of SLURM jobs, as the user gives them."""

import re
import shutil
import signal
from collections.abc import Iterable
from typing import Any

from cransim.model.errors import InputError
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


def slurm_settings(pairs: Iterable[str]) -> dict[str, str]:
    """Checked settings from KEY=VALUE texts; an `InputError` too if SLURM cannot be used here."""
    given = {key: value for key, _, value in (pair.partition("=") for pair in pairs)}
    settings = known_keys("--cluster-option", given, _SETTINGS)
    for key, value in settings.items():
        pattern, allowed = _SETTINGS[key]
        if not re.fullmatch(pattern, value, re.ASCII):
            raise InputError(f"{key} is {value!r}, but must be {allowed}.")
    job_class()
    if not shutil.which("sbatch"):
        raise InputError("--cluster slurm needs sbatch, which is not on the PATH.")
    return settings


def job_class() -> Any:
    """dask-jobqueue's `SLURMJob`. Importing it makes Ctrl-C exit with status 0; that is undone."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        import cryptography  # noqa: F401
        from dask_jobqueue.slurm import SLURMJob
    except ImportError:
        raise InputError("--cluster slurm needs: pip install dask-jobqueue cryptography") from None
    finally:
        if signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)
    return SLURMJob


def walltime_seconds(walltime: str) -> int:
    """A time limit in any of sbatch's forms: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S; or else 0."""
    if walltime.startswith("-"):  # no limit
        return 0
    days, _, clock = walltime.rpartition("-")
    parts = clock.split(":")
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    try:
        seconds = sum(int(count) * unit for count, unit in zip(parts, units, strict=False))
        return 86400 * int(days or 0) + seconds
    except ValueError:
        return 0
