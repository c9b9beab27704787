"""Opening users' files, and decoding text however an editor or a spreadsheet saved it."""

import codecs
import os
from pathlib import Path

from cransim.model.errors import InputError

HDF5_START = b"\x89HDF\r\n\x1a\n"
MAX_TEXT_BYTES = 2**28

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_start(path: str | os.PathLike[str], count: int) -> bytes:
    """Up to `count` bytes of a file; an `InputError` if it is missing, unreadable or empty."""
    try:
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder, but must be a file.")
        with open(path, "rb") as file:
            data = file.read(count)
    except OSError as error:
        if isinstance(error, FileNotFoundError) and os.path.islink(path):
            target = os.readlink(path)
            annexed = " Fetch it with git annex get." if "annex/objects/" in target else ""
            raise InputError(f"{path} is a link to {target}, which is missing.{annexed}") from None
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if not data:
        raise InputError(f"{path} is empty.")
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, without a byte-order mark and with "\\n" ending each line."""
    too_large = os.path.isfile(path) and os.path.getsize(path) > MAX_TEXT_BYTES
    data = b"" if too_large else read_start(path, MAX_TEXT_BYTES + 1)
    if too_large or len(data) > MAX_TEXT_BYTES:  # a pipe's size is not known beforehand
        raise InputError(f"{path} is too large: a text file may have {MAX_TEXT_BYTES >> 20} MiB.")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} text: {error.reason}.") from None
        # Names and numbers are ASCII in every code page; only titles and comments can differ.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def as_text(start: bytes) -> str:
    """The first bytes of any file as text, good enough to tell its format."""
    text = start.decode(_marked_encoding(start) or "utf-8", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of ASCII in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:16:2], data[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None
