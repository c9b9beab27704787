"""A call that is made where it is unpickled."""

from collections.abc import Callable
from typing import Any


class Deferred:
    """Unpickles as `function(*arguments)`. The function travels as its name, never as code."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return self._call
