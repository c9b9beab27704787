"""The arrays in one variable of a workspace: those that are listed, and any that is named."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import cache, partial
from typing import TypeVar

import numpy as np

from cransim.io.failures import parsing
from cransim.io.formats.workspace.paths import (
    Steps,
    described,
    follow,
    parse_steps,
    path_name,
    subscript_of,
)
from cransim.io.formats.workspace.values import (
    ACROSS,
    CELL,
    Entries,
    Numbers,
    Struct,
    Value,
    array_shape,
    as_array,
    shared_fields,
)
from cransim.io.variable import Index, Variable, read_whole
from cransim.model.errors import InputError

ENTRIES_SAMPLED = 1000
"""How many entries are looked at before an array is read, where each takes a read of the file."""

_MOST_SEARCHED = 200  # places, in search of what can be read
_DAMAGE = (KeyError, OSError, RecursionError, ValueError)
_UNLIKE = "whose entries are not all numeric and of one size"

Found = TypeVar("Found")


def _unless_damaged(
    inspect: Callable[[Value, int | None], Found], value: Value, most: int | None
) -> Found | None:
    """A damaged entry must spoil no other array."""
    try:
        return inspect(value, most)
    except InputError:
        raise
    except _DAMAGE:
        return None


def loaded_variables(name: str, value: Value) -> list[Variable]:
    """The arrays in a value that needs no open file."""
    return SavedVariable(name, lambda: nullcontext(value)).listed(value)


class SavedVariable:
    """A variable whose value is valid inside `opened`, which is entered for each use."""

    def __init__(
        self,
        name: str,
        opened: Callable[[], AbstractContextManager[Value]],
        most: int | None = None,
    ) -> None:
        self._name, self._opened, self._most = name, opened, most
        self._known: dict[Steps, Variable] = {}
        self._pieces = cache(self._search)

    def listed(self, root: Value) -> list[Variable]:
        """The variable and all its fields, but no single entries."""
        return list(self._listed(root, ()))

    def _listed(self, root: Value, steps: Steps) -> Iterator[Variable]:
        value = follow(root, self._name, steps)
        if not isinstance(value, Struct):
            yield self._variable(root, steps)
        for field in self._fields(value):
            yield from self._listed(root, (*steps, field))

    def _fields(self, value: Value) -> list[str]:
        return _unless_damaged(shared_fields, value, self._most) or []

    def _variable(self, root: Value, steps: Steps) -> Variable:
        if steps not in self._known:
            plain = self._plain_variable(follow(root, self._name, steps), steps)
            self._known[steps] = replace(
                plain, lookup=self._lookup, pieces=partial(self._pieces, steps)
            )
        return self._known[steps]

    def _plain_variable(self, value: Value, steps: Steps) -> Variable:
        name = path_name(self._name, steps)
        if isinstance(value, Numbers):
            return Variable(name, value.shape, partial(self._read_part, steps), matlab=True)
        if not isinstance(value, Entries):
            return Variable(name, (), None, kind=described(value))
        across = value.brackets == ACROSS
        shape = _unless_damaged(array_shape, value, self._most)
        if shape is not None:
            fetch = read_whole(name, shape, partial(self._read_all, steps, shape))
            return Variable(name, shape, fetch, matlab=True, cell=True, across=across)
        if not value.size:
            kind = "empty"
        elif self._fields(value):
            kind = described(value) + " of structs" * (value.brackets == CELL)
        else:
            kind = f"{'a field' if across else described(value)} {_UNLIKE}"
        return Variable(name, (), None, kind=kind, cell=value.brackets == CELL, across=across)

    def _read_part(self, steps: Steps, index: Index) -> np.ndarray:
        with self._opened() as root:
            value = follow(root, self._name, steps)
            if not isinstance(value, Numbers):
                raise InputError(f"{path_name(self._name, steps)} has changed since it was opened.")
            return value.read(index)

    def _read_all(self, steps: Steps, shape: tuple[int, ...]) -> np.ndarray:
        with self._opened() as root:
            value = follow(root, self._name, steps)
            if self._most is None or array_shape(value) == shape:
                return as_array(value)
        # The entries differ beyond those that were sampled.
        unlike = replace(self._known[steps], fetch=None, kind=f"an array {_UNLIKE}")
        self._known[steps] = unlike
        raise unlike.refusal()

    def _lookup(self, name: str) -> Variable | None:
        steps = parse_steps(name, self._name)
        if steps is None:
            return None
        with parsing(name), self._opened() as root:
            for count, step in enumerate(steps):
                holder = follow(root, self._name, steps[:count])
                if isinstance(step, str) and step not in self._fields(holder):
                    return None
            return self._variable(root, steps)

    def _search(self, steps: Steps, most: int) -> list[Variable]:
        """The first arrays that can be read in place of what `steps` lead to."""
        found: list[Variable] = []
        with parsing(self._name), self._opened() as root:
            pending = self._inside(root, steps)
            for _ in range(_MOST_SEARCHED):
                if not pending or len(found) == most:
                    break
                place = pending.pop(0)
                with suppress(*_DAMAGE):
                    variable = self._variable(root, place)
                    if variable.is_readable:
                        found.append(variable)
                    else:
                        pending = self._inside(root, place) + pending
        return found

    def _inside(self, root: Value, steps: Steps) -> list[Steps]:
        """The fields, or else the same path through each of the outermost unpicked entries."""
        if fields := self._fields(follow(root, self._name, steps)):
            return [(*steps, field) for field in fields]
        for count in range(len(steps) + 1):
            before, after = steps[:count], steps[count:]
            value = follow(root, self._name, before)
            if isinstance(value, Entries) and (not after or isinstance(after[0], str)):
                places = range(min(value.size, _MOST_SEARCHED))
                return [(*before, subscript_of(value, at), *after) for at in places]
        return []
