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
from typing import Any

MARK = b"cransim1"

_HEADER = struct.Struct("<QI")
_SYNC_SECONDS = 2.0


def marker_for(attributes: Mapping[str, Any]) -> bytes:
    """The marker of the records that belong to the dataset with these attributes."""
    layout = attributes["spec"] + attributes["fingerprints"]
    return MARK + hashlib.sha256(layout.encode()).digest()[:16]


def records(data: bytes, marker: bytes) -> Iterator[bytes]:
    """The whole payloads in a journal's bytes."""
    position = 0
    while (found := data.find(marker, position)) >= 0:
        position = found + len(marker)
        start = position + _HEADER.size
        if start <= len(data):
            length, checksum = _HEADER.unpack_from(data, position)
            payload = data[start : start + length]
            if len(payload) == length > 0 and zlib.crc32(payload) == checksum:
                position = start + length
                yield payload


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
