"""Finding the log of a job that failed."""

import os
import re
from pathlib import Path

_TAIL_BYTES = 4096
_QUOTED_LENGTH = 300


def about_log(script: str, job_id: str, job_name: str) -> str:
    """A sentence with the path of the job's standard error, and its last error if it has one."""
    patterns = ["slurm-%j.out"]
    for flag in ("-o|--output", "-e|--error"):  # the last one counts
        patterns += re.findall(rf"^#SBATCH +(?:{flag})[ =]+(\S+)", script, re.MULTILINE)
    path = Path(re.sub("%[jJA]", job_id, patterns[-1].strip("\"'")).replace("%x", job_name))
    try:
        with open(path, "rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            lines = file.read().decode(errors="replace").strip().splitlines()
    except OSError:
        return (
            f"Its log, {path.absolute()}, is missing: it may have been cancelled before it "
            "started, or its node cannot write there."
        )
    errors = [line for line in lines if re.search("error|timed out", line, re.IGNORECASE)] or lines
    quoted = f", which says: {errors[-1].strip()[:_QUOTED_LENGTH]!r}" if errors else ""
    return f"Its log is {path.absolute()}{quoted}."
