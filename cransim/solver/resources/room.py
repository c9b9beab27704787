"""How much more memory this process can have. Only Linux tells; elsewhere there is no limit."""

import math
import re
from pathlib import Path
from typing import NamedTuple

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


class Room(NamedTuple):
    """In bytes. Memory that other processes hold counts as free, since they may give it up."""

    reserved: float  # for arrays, whether or not they are written to
    resident: float  # for what is written


def memory_room() -> Room:
    own = _text(_PROC / "self" / "status")
    machine = _text(_PROC / "meminfo")
    limits = _text(_PROC / "self" / "limits")
    reserved = min(
        _number(limits, "Max address space") - _kilobytes(own, "VmSize", 0),
        _number(limits, "Max data size") - _kilobytes(own, "VmData", 0),
    )
    total = min(_kilobytes(machine, "MemTotal"), _cgroup_limit()) + _kilobytes(machine, "SwapTotal")
    return Room(reserved, total - _kilobytes(own, "RssAnon", 0))


def _cgroup_limit() -> float:
    """The lowest memory limit of this process's control group and of those above it."""
    least = math.inf
    groups = _text(_PROC / "self" / "cgroup")
    for controller, path in re.findall(r"^\d+:(memory|):/(.*)", groups, re.MULTILINE):
        name = "memory.limit_in_bytes" if controller else "memory.max"
        for folder in (Path(path), *Path(path).parents):
            least = min(least, _number(_text(_CGROUPS / controller / folder / name), ""))
    return least


def _kilobytes(text: str, label: str, default: float = math.inf) -> float:
    return 1024 * _number(text, f"{label}:", default)


def _number(text: str, label: str, default: float = math.inf) -> float:
    found = re.search(rf"^{label}\s*(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else default


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
