"""Noticing that the real and the imaginary part of the channels are not both read."""

from collections.abc import Iterator, Sequence

from cransim.io.inference.names.lookup import Source, offered, with_siblings
from cransim.io.inference.names.parts import POLAR, are_parts, name_both_parts
from cransim.io.inference.roles import Role, role_of
from cransim.io.options import spelt
from cransim.io.variable import Variable, words
from cransim.model.errors import InputError

_PHASE = {"phase", "angle", "arg", "argument", "ang", "phi", "theta"}
_POLAR = POLAR | _PHASE | {"amp", "modulus"}
_COST = "so the gains are not |h|²"


def half_pairs(variables: Sequence[Variable], source: Source, option: str) -> Iterator[str]:
    """A warning for each array of `source` whose other part is left out. `option` named it."""
    read = {half.name for half in source}
    others = with_siblings(variables, source)
    for half in source:
        for other in others:
            if other.fetch is None or other.shape != half.shape or other.name in read:
                continue
            for pair in ((half, other), (other, half)):
                if are_parts(pair[0].name, pair[1].name):
                    yield (
                        f"{half.name} is read without {other.name}, which seems to be the other "
                        f"part of its complex values, {_COST}. For both, give "
                        f"{spelt(option, offered(variables, pair))}."
                    )


def half_axes(variable: Variable, roles: Sequence[Role]) -> Iterator[str]:
    """A warning if one entry is picked from an axis that is labelled as the two parts."""
    for axis, (size, role) in enumerate(zip(variable.shape, roles, strict=False)):
        dim, labels = _axis_name(variable, axis), _labels(variable, axis)
        has_parts = name_both_parts(labels) if labels else role_of(dim) == "part"
        if has_parts and size == 2 and isinstance(role, int):
            yield (
                f"axes picks one of the real and imaginary part from {dim} of {variable}, "
                f"{_COST}. For both, write part in place of {role}."
            )
        elif labels and has_parts and role not in ("part", role_of(dim)):
            yield (
                f"{_labelled(variable, axis)}, but is read as the {role} axis. "
                f"For complex values, write part in place of {role} in axes."
            )


def mislabelled_parts(variable: Variable, roles: Sequence[Role]) -> Iterator[str]:
    """Refuse a part axis that is labelled as magnitude and phase, and warn of other labels."""
    if "part" not in roles:
        return
    axis = list(roles).index("part")
    labels = _labels(variable, axis)
    if not labels or name_both_parts(labels) or labels in (("0", "1"), ("1", "2")):
        return
    said = [set(words(label)) for label in labels]
    text = f"{_labelled(variable, axis)}, which are no real and imaginary part."
    if not _POLAR & (said[0] ^ said[1]):
        yield f"{text} {labels[0]!r} is read as the real part, and {labels[1]!r} as the imaginary."
        return
    magnitudes = [at for at, own in enumerate(said) if not own & _PHASE]
    picked = magnitudes[0] if len(magnitudes) == 1 else "INDEX"
    order = ",".join(str(picked if role == "part" else role) for role in roles)
    raise InputError(
        f"{text} With one user on a subcarrier the phase is not needed: pick the magnitude with "
        f"{spelt('axes', order)}. Otherwise save the complex values."
    )


def _labels(variable: Variable, axis: int) -> tuple[str, ...]:
    return variable.labels[axis] if axis < len(variable.labels) else ()


def _axis_name(variable: Variable, axis: int) -> str:
    return variable.dims[axis] if variable.dims else f"axis {axis + 1}"


def _labelled(variable: Variable, axis: int) -> str:
    first, second = _labels(variable, axis)
    return f"{_axis_name(variable, axis)} of {variable} is labelled {first!r} and {second!r}"
