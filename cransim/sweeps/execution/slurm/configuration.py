"""Checking the values that Dask's configuration puts into a job script.

dask-jobqueue pastes them as they are, and users rely on that for `$TMPDIR` and for lines of shell.
So a value that would not arrive as it is meant is refused, not quoted.
"""

import os
import re
import shlex
from collections.abc import Callable, Collection
from typing import Any

import dask
from dask.utils import parse_bytes

from cransim.model.errors import InputError
from cransim.sweeps.execution.slurm.written import spelling, written_value

_LEAST_MEMORY = 10**7  # bytes. Less is a forgotten unit, since no worker starts in it
_LEAST_CLOCK_TIME = 3600  # what YAML makes of 1:00:00
_PASTED_AS_TEXT = ("queue", "account", "project", "walltime", "job-mem")
_SUBSTITUTION = re.compile(r"\$\(.*\)|\$\{.*\}|`.*`")


def _is_word(value: Any) -> bool:
    """Whether it is one argument in an #SBATCH line."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | os.PathLike):
        return False
    return "\n" not in str(value) and len(shlex.split(str(value))) == 1


def _is_shell_word(value: Any) -> bool:
    if not isinstance(value, str):
        return _is_word(value)
    text = _SUBSTITUTION.sub("x", value)
    return _is_word(text) and not re.search("[;&|<>()]", re.sub(r"'.*?'|\".*?\"|\\.", "", text))


def _is_folder(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and _is_word(value)


def _is_size(value: Any) -> bool:
    return not value or (
        isinstance(value, str | int | float) and parse_bytes(value) >= _LEAST_MEMORY
    )


def _is_list_of(*kinds: type) -> Callable[[Any], bool]:
    return lambda value: (
        not value
        or (
            isinstance(value, list | tuple | set) and all(isinstance(item, kinds) for item in value)
        )
    )


_NAME = _is_word, "a name without spaces"
_ARGUMENTS = (
    _is_list_of(str, int, float, os.PathLike),
    'a list, such as ["--worker-port=9000:9100"]',
)
_DIRECTIVES = _is_list_of(str), 'a list of texts, such as ["--qos=low"]'
_SKIPPED = _is_list_of(str), 'a list of texts, such as ["--mem"]'
_LINES = _is_list_of(str, type(None)), 'a list of texts, such as ["module load python"]'
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "queue": _NAME,
    "account": _NAME,
    "project": _NAME,
    "walltime": (_is_word, "a time such as '02:00:00'"),
    "memory": (_is_size, "a size with its unit, such as 4GB"),
    "job-mem": (_is_word, "a size as sbatch takes it, such as 4G"),
    "job-cpu": (lambda value: not value or isinstance(value, int | float), "a number"),
    "interface": (lambda value: not value or _is_shell_word(value), "a network interface's name"),
    "death-timeout": (_is_shell_word, "a number of seconds"),
    "log-directory": (_is_folder, "a path without spaces or quotes"),
    "local-directory": (_is_shell_word, "one word for the shell, such as $TMPDIR"),
    "shebang": (lambda value: str(value).startswith("#!"), "a line such as '#!/bin/bash'"),
    "worker-command": (lambda value: isinstance(value, str), "a module's name"),
    "scheduler-options": (
        lambda value: not value or isinstance(value, dict),
        "a mapping, such as {port: 8786}",
    ),
    "worker-extra-args": _ARGUMENTS,
    "job-extra-directives": _DIRECTIVES,
    "job-extra": _DIRECTIVES,
    "job-directives-skip": _SKIPPED,
    "header-skip": _SKIPPED,
    "job-script-prologue": _LINES,
    "env-extra": _LINES,
}


def check_configuration(replaced: Collection[str]) -> None:
    """Refuse a faulty value under jobqueue.slurm, unless a --cluster-option has `replaced` it."""
    for key, (is_sound, allowed) in _RULES.items():
        value = dask.config.get(f"jobqueue.slurm.{key}", None)
        if value == {}:
            value = written_value(key)
        if value is None or key.replace("-", "_") in replaced:
            continue
        try:
            sound = is_sound(value)
        except (ValueError, OverflowError):  # an open quote, or no size
            sound = False
        if not sound:
            raise InputError(
                f"jobqueue.slurm.{key} in Dask's configuration is {value!r}, but must be {allowed}."
            )
        if key in _PASTED_AS_TEXT and isinstance(value, int | float):
            _check_number(key, value)


def _check_number(key: str, number: float) -> None:
    """Refuse a text that YAML took for a number: 2:00:00 is 7200 to it, and 0123 is 83."""
    name = f"jobqueue.slurm.{key} in Dask's configuration"
    text = spelling(key) if written_value(key) == number else None
    harm = ", and sbatch as that many minutes" if key == "walltime" else ""
    if text is not None and text != str(number):
        raise InputError(
            f"{name} is {text}, which Dask reads as the number {number}{harm}. "
            f'Put it in quotes: {key}: "{text}"'
        )
    if text is None and key == "walltime" and number >= _LEAST_CLOCK_TIME:
        raise InputError(
            f"{name} is the number {number}, which sbatch takes for minutes. YAML makes such a "
            'number of a time without quotes. Put it in quotes, as in walltime: "2:00:00"'
        )
