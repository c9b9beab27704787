"""What a spec can fix or vary: the model's parameters, and those of a schedule."""

from cransim.model.declaration import Parameter
from cransim.model.errors import unknown_name
from cransim.model.parameters import PARAMETERS
from cransim.scheduling.parameters import SCHEDULING

SWEEPABLE = (*PARAMETERS.values(), *SCHEDULING)

_SPELLINGS = {key: entry for entry in SWEEPABLE for key in (entry.symbol, entry.name)}
_LOWER_CASE = {key.lower(): entry for key, entry in _SPELLINGS.items()}


def find(key: str) -> Parameter:
    """The parameter with this symbol or name, in any letter case."""
    if key.lower() not in _LOWER_CASE:
        raise unknown_name("parameter", key, _SPELLINGS)
    return _LOWER_CASE[key.lower()]
