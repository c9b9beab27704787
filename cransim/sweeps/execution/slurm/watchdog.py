"""A shell that cancels a run's jobs if the driver dies."""

import os
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

_PAUSES_S = "0 2 10 30 120"  # before each attempt

# It reads until the pipe closes. The last line names the clusters, or none for the local one.
_SCRIPT = """
trap '' PIPE
pauses=$1 clusters=
shift
while read -r line; do clusters=$line; done
for cluster in ${clusters:-""}; do
    flag=${cluster:+--clusters=$cluster}
    for pause in $pauses; do
        sleep "$pause"
        error=$("$@" $flag 2>&1) && continue 2
    done
    printf '%s\\n' "$error" "SLURM jobs may be left. To cancel them: $* $flag" >&2
done
"""


class Watchdog:
    """`lifeline` is for commands to inherit, so that the shell outwaits an sbatch."""

    def __init__(self) -> None:
        self.lifeline: tuple[int, ...] = ()

    @contextmanager
    def waiting(self, cancel: list[str], environment: Mapping[str, str]) -> Iterator[None]:
        """`cancel` runs if this process dies inside the block. Its words must need no quotes."""
        reading, writing = os.pipe()
        with open(writing, "w"):
            with open(reading) as pipe:
                shell = subprocess.Popen(
                    ["/bin/sh", "-c", _SCRIPT, "sh", _PAUSES_S, *cancel],
                    stdin=pipe,
                    stdout=subprocess.DEVNULL,
                    env=environment,
                    start_new_session=True,
                )
            self.lifeline = (writing,)
            try:
                yield
            finally:
                self.lifeline = ()
                shell.kill()
                shell.wait()

    def cancel_on(self, clusters: Iterable[str]) -> None:
        """Say where the jobs may be. The names must need no quotes."""
        for pipe in self.lifeline:
            with suppress(OSError):  # someone has killed the shell
                os.write(pipe, f"{' '.join(clusters)}\n".encode())
