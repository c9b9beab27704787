"""What sbatch makes of a job's settings.

Its command line beats its environment, and that beats the script, whose last line counts.
"""

import re
import shlex
from collections.abc import Collection, Mapping
from typing import NamedTuple


class Directive(NamedTuple):
    """An option of sbatch."""

    long: str
    short: str = ""
    variables: tuple[str, ...] = ()


CLUSTERS = Directive("--clusters", "-M", ("SBATCH_CLUSTERS", "SLURM_CLUSTERS"))
ERROR = Directive("--error", "-e", ("SBATCH_ERROR",))
FOLDER = Directive("--chdir", "-D")
OUTPUT = Directive("--output", "-o", ("SBATCH_OUTPUT",))
TIME = Directive("--time", "-t", ("SBATCH_TIMELIMIT",))
_OF_SETTING = {
    "queue": [Directive("--partition", "-p")],
    "account": [Directive("--account", "-A")],
    "walltime": [TIME],
    "memory": [Directive("--mem")],
    "log_directory": [ERROR, OUTPUT],
}


class Submission(NamedTuple):
    """All that sbatch is given. `flags` go on its command line."""

    script: str
    environment: Mapping[str, str]
    flags: Mapping[Directive, str]

    def value(self, directive: Directive) -> str:
        """The one that counts, or "" if there is none."""
        inherited = [self.environment.get(name, "") for name in directive.variables]
        ranked = [self.flags.get(directive, ""), *inherited, _in_script(self.script, directive)]
        return next(filter(None, ranked), "")


def explicit_flags(settings: Collection[str], header: str) -> dict[Directive, str]:
    """The lines of `header` that these settings made, as flags, so that nothing overrides them."""
    directives = [directive for key in settings for directive in _OF_SETTING.get(key, ())]
    values = {directive: _in_script(header, directive) for directive in directives}
    return {directive: value for directive, value in values.items() if value}


def _in_script(script: str, directive: Directive) -> str:
    words: list[str] = []
    for line in re.findall(r"^#SBATCH\s(.*)", script, re.MULTILINE):
        try:
            words += shlex.split(line, comments=True)
        except ValueError:  # an open quote, which sbatch will refuse
            continue
    value = ""
    for word, following in zip(words, [*words[1:], ""], strict=False):
        name, equals, attached = word.partition("=")
        if name in (directive.long, directive.long.removesuffix("s")):
            value = attached if equals else following
        elif directive.short and word.startswith(directive.short):
            value = word.removeprefix(directive.short) or following
    return value
