"""What a spec can fix or vary: the model's parameters, and those of a schedule."""

from collections.abc import Iterable

from cransim.model.declaration import Parameter
from cransim.model.errors import unknown_name
from cransim.model.parameters import PARAMETERS
from cransim.scheduling.parameters import SCHEDULING

SWEEPABLE = (*PARAMETERS.values(), *SCHEDULING)

# fmt: off
SPEC_KEYS = (
    "realizations", "seed", "schemes", "method", "tolerance", "work_limit", "fixed", "axes",
    "linked", "stop", "store", "channels",
)
# fmt: on

_SPELLINGS = {key: entry for entry in SWEEPABLE for key in (entry.symbol, entry.name)}
_LOWER_CASE = {key.lower(): entry for key, entry in _SPELLINGS.items()}


def is_built_in(key: str) -> bool:
    return key.lower() in _LOWER_CASE


def find(key: str, also: Iterable[str] = ()) -> Parameter:
    """The parameter with this symbol or name, in any letter case. An error lists `also` too."""
    if not is_built_in(key):
        raise unknown_name("parameter", key, (*also, *_SPELLINGS))
    return _LOWER_CASE[key.lower()]
