"""Noticing that only the real or only the imaginary part of the channels is read."""

from collections.abc import Iterator, Sequence

from cransim.io.inference.channel_arrays import Source, offered
from cransim.io.inference.roles import Role, role_of
from cransim.io.options import spelt
from cransim.io.variable import Variable, words

_ENDINGS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"), ("r", "i"))
_COST = "so the gains are not |h|²"


def half_pairs(variables: Sequence[Variable], source: Source, option: str) -> Iterator[str]:
    """A warning for each array of `source` whose other part is left out. `option` named it."""
    for half in source:
        for other in variables:
            if other.fetch is None or other.shape != half.shape or other in source:
                continue
            for pair in ((half, other), (other, half)):
                if _are_parts(*pair):
                    yield (
                        f"{half.name} is read without {other.name}, which seems to be the other "
                        f"part of its complex values, {_COST}. For both, give "
                        f"{spelt(option, offered(variables, pair))}."
                    )


def half_axes(variable: Variable, roles: Sequence[Role]) -> Iterator[str]:
    """A warning if one entry is picked from an axis that is labelled as the two parts."""
    for label, size, role in zip(variable.dims, variable.shape, roles, strict=False):
        if role_of(label) == "part" and size == 2 and isinstance(role, int):
            yield (
                f"axes picks one of the real and imaginary part from {label} of {variable}, "
                f"{_COST}. For both, write part in place of {role}."
            )


def _are_parts(real: Variable, imag: Variable) -> bool:
    first, second = words(real.name), words(imag.name)
    differing = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    if len(first) != len(second) or len(differing) != 1:
        return False
    one, other = differing[0]
    return any(one.endswith(a) and other == one.removesuffix(a) + b for a, b in _ENDINGS)
