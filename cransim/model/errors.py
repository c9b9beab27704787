"""The error for bad input."""

import shlex
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the value, what is wrong and what is allowed.

    Attributes
    ----------
    args : tuple of str
        The message, as in any ValueError.

    Examples
    --------
    >>> try:
    ...     cransim.System(duplex="half")
    ... except cransim.InputError as error:
    ...     print(error)
    unknown duplex 'half'. Allowed: flexible, tdd, fdd.
    """


def listed(things: Sequence[object], most: int = 15) -> str:
    """The first few of some things, for a message."""
    more = f" and {len(things) - most:,} more" if len(things) > most else ""
    return ", ".join(map(str, things[:most])) + more


def did_you_mean(name: str) -> str:
    """A suggestion after a space. The name is always in quotes, which suit a shell."""
    quoted = shlex.quote(name)
    return f" Did you mean {quoted if quoted != name else repr(name)}?"


def unknown_name(what: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name outside `allowed`, with a suggestion when one is close."""
    names = {known.lower(): known for known in allowed}
    close = get_close_matches(str(name).lower(), names, n=1)
    hint = did_you_mean(names[close[0]]) if close else ""
    return InputError(f"unknown {what} {name!r}.{hint} Allowed: {', '.join(names.values())}.")


def require_bool(**flags: object) -> None:
    """Refuse a flag that is not True or False: any text, even "no", would count as true."""
    for name, value in flags.items():
        plain = value.tolist() if hasattr(value, "tolist") else value  # NumPy has its own bool
        if not isinstance(plain, bool):
            raise InputError(f"{name} is {value!r}, but must be True or False.")


def require_type(name: str, value: object, expected: type) -> None:
    """Refuse an argument that is not one of the package's own objects."""
    if not isinstance(value, expected):
        raise InputError(
            f"{name} is of type {type(value).__name__}, but must be a cransim.{expected.__name__}."
        )
