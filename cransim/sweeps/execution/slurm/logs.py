"""Finding the log of a job that failed."""

import getpass
import glob
import os
import re
from contextlib import suppress
from pathlib import Path

from cransim.sweeps.execution.slurm.directives import ERROR, FOLDER, OUTPUT, Submission

_TAIL_BYTES = 4096
_QUOTED_LENGTH = 300
_FIELD = re.compile(r"%(\d*)([%A-Za-z])")


def about_log(submission: Submission, job_id: str, job_name: str) -> str:
    """A sentence with the path of the job's standard error, and its last error if it has one."""
    path = _log_path(submission, job_id, job_name)
    try:
        with open(path, "rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError:
        return (
            f"Its log, {path}, is missing: it may have been cancelled before it "
            "started, or its node cannot write there."
        )
    errors = [line for line in lines if re.search("error|timed out", line, re.IGNORECASE)] or lines
    quoted = f", which says: {errors[-1].strip()[:_QUOTED_LENGTH]!r}" if errors else ""
    return f"Its log is {path}{quoted}."


def _log_path(submission: Submission, job_id: str, job_name: str) -> Path:
    """Fields that only the node knows, such as its name in %N, match any text."""
    fields = {"j": job_id, "J": job_id, "A": job_id, "x": job_name, "%": "%"}
    with suppress(KeyError, OSError):  # an account without a name
        fields["u"] = getpass.getuser()

    def filled(field: re.Match[str]) -> str:
        width, letter = field.groups()
        text = fields.get(letter, "*")
        return text.zfill(int(width)) if width and text == job_id else text

    pattern = submission.value(ERROR) or submission.value(OUTPUT) or "slurm-%j.out"
    folder = Path(submission.value(FOLDER)).absolute()
    name = _FIELD.sub(filled, pattern)
    return folder / max(glob.glob(name, root_dir=folder), default=name)
