"""An append-only file of checksummed records, in which results are saved as they arrive.

A record is a marker, the payload's length and CRC-32, then the payload. It counts whole or not at
all: a reader skips a torn or damaged record and finds the next by its marker. The marker holds the
format's version and a digest of the dataset's layout, so records meant for another are not seen.
"""

import hashlib
import os
import struct
import time
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

MARK = b"cransim1"

_HEADER = struct.Struct("<QI")
_SEARCH_BYTES = 2**12
_SYNC_SECONDS = 2.0


def marker_for(attributes: Mapping[str, Any]) -> bytes:
    """The marker of the records that belong to the dataset with these attributes."""
    layout = attributes["spec"] + attributes["fingerprints"]
    return MARK + hashlib.sha256(layout.encode()).digest()[:16]


def records(file: BinaryIO, size: int, marker: bytes) -> Iterator[bytes]:
    """The whole payloads in the first `size` bytes of a journal."""
    position = 0
    while (position := _after(file, position, marker)) + _HEADER.size <= size:
        file.seek(position)
        length, checksum = _HEADER.unpack(file.read(_HEADER.size))
        end = position + _HEADER.size + length
        if length and end <= size and zlib.crc32(payload := file.read(length)) == checksum:
            position = end
            yield payload


def _after(file: BinaryIO, position: int, marker: bytes) -> int:
    """Where the next marker ends, or else the file."""
    while True:
        file.seek(position)
        data = file.read(_SEARCH_BYTES + len(marker))
        if (found := data.find(marker)) >= 0:
            return position + found + len(marker)
        if len(data) < _SEARCH_BYTES + len(marker):
            return position + len(data)
        position += _SEARCH_BYTES


class Journal:
    """Appends records unbuffered, so they survive a kill, and syncs them to disk every 2 s."""

    def __init__(self, path: Path, marker: bytes) -> None:
        self._file = open(path, "ab", buffering=0)  # noqa: SIM115
        self._marker = marker
        self._synced = time.monotonic()
        self._unsynced = False

    def append(self, payload: bytes) -> None:
        left = memoryview(self._marker + _HEADER.pack(len(payload), zlib.crc32(payload)) + payload)
        while left:
            left = left[self._file.write(left) :]
        self._unsynced = True

    def sync_if_due(self) -> None:
        if self._unsynced and time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced, self._unsynced = time.monotonic(), False

    def close(self) -> None:
        self._file.close()
