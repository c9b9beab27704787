"""Printing to a terminal or a pipe whose encoding lacks some of the characters."""

import codecs
import io
import re
import sys

_HANDLER = "cransim.console"
_IN_ASCII = {"×": "x", "·": "*", "²": "^2", "±": "+/-", "⌊": "floor(", "⌋": ")"}
_IN_ASCII |= {"÷": "/", "₂": "2", "Γ": "Gamma"}
_QUOTED = re.compile(r"(?<!\w)'[^'\n]*'(?!\w)")


def tolerate_any_text() -> None:
    """Make the standard streams spell out what they cannot encode, and not fail."""
    codecs.register_error(_HANDLER, _substitute)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _substitute(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    character = text[at]
    if "\udc80" <= character <= "\udcff":  # a byte of a file name that could not be decoded
        return f"\\x{ord(character) - 0xDC00:02x}", at + 1
    # What is quoted may be pasted, where a look-alike would name another file.
    is_quoted = any(match.start() < at < match.end() for match in _QUOTED.finditer(text))
    if character in _IN_ASCII and not is_quoted:
        return _IN_ASCII[character], at + 1
    return character.encode("ascii", "backslashreplace").decode(), at + 1
