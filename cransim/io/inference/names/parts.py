"""Names and labels that say which of two is the real part, and which the imaginary."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from cransim.io.variable import Variable, words

POLAR = {"mag", "magnitude", "abs", "amplitude", "phase", "angle"}

_REAL = ("re", "real", "r", "inphase")
_IMAGINARY = ("im", "imag", "imaginary", "img", "i", "j", "q", "quad", "quadrature")
_SPELLINGS = (
    *((real, imag) for real in _REAL for imag in _IMAGINARY),
    *(("i", imag) for imag in ("q", "quad", "quadrature")),
)
_AFFIXES = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"), ("r", "i"))
_FILLER = ("part", "component")


def are_parts(real: str, imag: str) -> bool:
    """Whether two names differ only in that the first says real and the second imaginary."""
    first, second = _said(real), _said(imag)
    differing = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    if len(first) != len(second) or len(differing) != 1:
        return False
    one, other = differing[0]
    return (one, other) in _SPELLINGS or any(
        (one.endswith(a) and other == one.removesuffix(a) + b)
        or (len(a) > 1 and one.startswith(a) and other == b + one.removeprefix(a))
        for a, b in _AFFIXES
    )


def are_part_labels(real: str, imag: str) -> bool:
    """As `are_parts`, but the labels may differ further, as "real (V)" and "imag. part" do."""
    first, second = set(_said(real)), set(_said(imag))
    spelt = any(a in first - second and b in second - first for a, b in _SPELLINGS)
    return spelt or are_parts(real, imag)


def name_both_parts(labels: Sequence[str]) -> bool:
    """Whether two labels name the real and the imaginary part, in either order."""
    return are_part_labels(*labels) != are_part_labels(*labels[::-1])


def with_labels(variable: Variable, found: Mapping[int, Sequence[Sequence[str]]]) -> Variable:
    """The variable with the labels of its axes of length 2, each of which may have several sets."""
    labels: list[tuple[str, ...]] = []
    for axis, size in enumerate(variable.shape):
        sets = [*found.get(axis, ()), *_in_name("".join(variable.dims[axis : axis + 1]))]
        pairs = [tuple(pair) for pair in sets if len(pair) == size == 2 and any(pair)]
        labels.append(max(pairs, key=name_both_parts, default=()))
    return replace(variable, labels=tuple(labels))


def part_labels(variable: Variable, roles: Sequence[object]) -> tuple[str, ...]:
    """The labels of the `part` axis in the stored order, if they name both parts."""
    for role, labels in zip(roles, variable.labels, strict=False):
        if role == "part" and labels and name_both_parts(labels):
            return labels
    return ()


def _said(name: str) -> tuple[str, ...]:
    said = words(re.sub(r"(?i)in[-_ ]?phase", "inphase", name))
    said = tuple(re.sub(f"({'|'.join(_FILLER)})$", "", word) for word in said)
    return tuple(filter(None, said))


def _in_name(dim: str) -> list[tuple[str, str]]:
    """The labels that an axis's own name gives, as "im_re" and "abs_phase" do."""
    joined = "".join(word for word in _said(dim) if word not in ("and", "or"))
    halves = [(joined[:cut], joined[cut:]) for cut in range(1, len(joined))]
    return [
        pair for pair in halves if pair in _AFFIXES or pair[::-1] in _AFFIXES or set(pair) <= POLAR
    ]
