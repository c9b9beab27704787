"""A file for HDF5 to write through, since that library does not survive an error of the disk."""

import io
from collections.abc import Callable
from typing import Any


class ForgivingFile(io.FileIO):
    """It keeps the first error, drops all later writes, and raises the error when it is closed."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        while left and not self._error:
            left = left[self._attempt(super().write, left) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        return self._attempt(super().truncate, size)

    def __exit__(self, *details: Any) -> None:
        super().__exit__(*details)
        if self._error:
            raise self._error

    def _attempt(self, action: Callable[[Any], int], argument: Any) -> int:
        try:
            return action(argument)
        except OSError as error:
            self._error = self._error or error
            return 0
