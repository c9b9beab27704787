"""A choice of a file's users or RRHs, such as 0:16 or 0,2,5."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from cransim.model.errors import InputError

_NUMBER = "([0-9]{1,18})"
_FORMS = (
    "whole numbers counted from 0, or spans that leave out their end: 0,2,5 or 0:16 for the first "
    "16, or 0:16:2 for every second of those"
)
_MOST_REVERSED = 2**16  # entries of a falling range, which are listed one by one


class Span(NamedTuple):
    """Entries as in a slice. Without `stop` they go on to the last."""

    start: int
    stop: int | None
    step: int = 1

    def __str__(self) -> str:
        if self.stop is not None and self.start + self.step >= self.stop:
            return str(self.start)
        text = f"{self.start}:{'' if self.stop is None else self.stop}"
        return text if self.step == 1 else f"{text}:{self.step}"


def entries_text(name: str, value: Any) -> str:
    """Text, a number, a range, a slice or a list of them, as the text that a sweep can store."""
    merged: list[Span] = []
    for span in _spans(name, value):
        if merged and merged[-1].stop == span.start and merged[-1].step == span.step == 1:
            merged[-1] = Span(merged[-1].start, span.stop)
        else:
            merged.append(span)
    if not merged:
        raise InputError(f"{name} is empty, but must choose at least one.")
    return ",".join(map(str, merged))


def chosen_ranges(name: str, text: str, count: int) -> list[range]:
    """What `text` chooses among `count` entries. Ranges take no memory, however long they are."""
    ranges = []
    for span in _spans(name, text):
        entries = range(span.start, count if span.stop is None else span.stop, span.step)
        last = entries[-1] if entries else span.start
        if last >= count:
            raise InputError(
                f"{name} asks for entry {last}, but the file holds {count}, counted from 0. "
                f"All of them are 0:{count}."
            )
        ranges.append(entries)
    return ranges


def distinct_entries(name: str, ranges: Sequence[range]) -> list[int]:
    entries = [entry for span in ranges for entry in span]
    for entry, times in Counter(entries).items():
        if times > 1:
            raise InputError(f"{name} lists entry {entry} more than once.")
    return entries


def _spans(name: str, value: Any) -> Iterator[Span]:
    value = value.to_numpy() if hasattr(value, "to_numpy") else value
    value = value.tolist() if hasattr(value, "tolist") else value
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, str):
            pieces = item.strip("[] ").split(",") if item.strip("[] ") else []
            yield from (_parsed(name, piece.strip()) for piece in pieces)
        elif isinstance(item, range) and item.step < 0 and not item[_MOST_REVERSED:]:
            yield from _spans(name, list(item))
        elif isinstance(item, range | slice):
            yield _span(name, item, item.start, item.stop, item.step)
        elif _is_count(item):
            yield Span(int(item), int(item) + 1)
        else:
            raise _malformed(name, item)


def _parsed(name: str, text: str) -> Span:
    if re.fullmatch(_NUMBER, text):
        return Span(int(text), int(text) + 1)
    found = re.fullmatch(f"{_NUMBER}? *: *{_NUMBER}?(?: *: *{_NUMBER}?)?", text)
    if not found:
        raise _malformed(name, text)
    start, stop, step = (None if number is None else int(number) for number in found.groups())
    if stop and step and step > stop:
        raise InputError(
            f"{name} has {text!r}, whose step is larger than its end. The order is "
            "START:STOP:STEP, as in Python and not as in MATLAB, and STOP is left out."
        )
    return _span(name, text, start, stop, step)


def _span(name: str, given: object, start: Any, stop: Any, step: Any) -> Span:
    if step == 0 or not all(number is None or _is_count(number) for number in (start, stop, step)):
        raise _malformed(name, given)
    span = Span(int(start or 0), None if stop is None else int(stop), int(step or 1))
    if span.stop is not None and span.stop <= span.start:
        raise InputError(f"{name} has {given!r}, which is empty: a span leaves out its end.")
    return span


def _is_count(number: Any) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool) and int(number) >= 0


def _malformed(name: str, given: object) -> InputError:
    mask = " For a mask, give np.flatnonzero(mask)." if isinstance(given, bool) else ""
    return InputError(f"{name} has {given!r}, but takes {_FORMS}.{mask}")
