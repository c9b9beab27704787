"""What the names above a CSV matrix say about its columns."""

import re
import string
from collections import Counter
from collections.abc import Sequence

from cransim.io.inference.roles import CUBE, plain_role_of, role_of
from cransim.io.options import spelt
from cransim.io.variable import words
from cransim.model.errors import InputError, listed

_QUANTITIES = {
    *("h", "g", "gain", "beta", "channel", "csi", "cfr", "pl", "loss", "pathloss"),
    *("rss", "rssi", "rsrp", "snr", "sinr", "power"),
}
_PAIRS = (
    *({"x", "y"}, {"lat", "lon"}, {"lat", "lng"}, {"lat", "long"}, {"latitude", "longitude"}),
    {"easting", "northing"},
)
_ASPECTS = (
    *({"re", "im"}, {"real", "imag"}, {"mag", "phase"}, {"abs", "angle"}),
    *({"ul", "dl"}, {"uplink", "downlink"}),
)
_DETAILS = {
    *set().union(*_PAIRS),
    *("z", "id", "index", "idx", "height", "altitude", "alt", "distance", "dist", "pos", "floor"),
    *("position", "time", "timestamp", "date", "speed", "azimuth", "elevation", "los", "label"),
    *("name", "weight", "frequency", "freq", "realization", "seed", "unnamed"),
    *("total", "sum", "mean", "average", "min", "max"),
}
_QUALIFIERS = {"user", "ue", "rrh", "ap", "bs", "rx", "tx", "m", "km", "s", "deg", "hz", "coord"}
_MOST_SHOWN = 40


def stem(name: str) -> tuple[str, ...]:
    """The words of a name without its numbers: "PL_12 (dB)" gives pl, db."""
    return words(re.sub(r"\d+", " ", name))


def is_alike(names: Sequence[str]) -> bool:
    return len({stem(name) for name in names}) == 1


def shared_words(names: Sequence[str]) -> str:
    return " ".join(word for word in stem(names[0]) if all(word in stem(n) for n in names))


def role_of_series(names: Sequence[str]) -> str:
    """What labels such as AP1, AP2, AP3 count, or nothing."""
    if not is_alike(names):
        return ""
    roles = {plain_role_of(word) for word in stem(names[0])} & set(CUBE)
    return str(roles.pop()) if len(roles) == 1 else ""


def is_header(names: Sequence[str]) -> bool:
    """Whether words that could as well be a sentence are the names of columns."""
    return bool(_series(names)) or _has_coordinates(names)


def check_alike(names: Sequence[str], header: Sequence[str]) -> str | None:
    """Refuse columns that hold different things. Return a warning if they only might.

    `names` are those of the `header` that would be read. Names that merely differ, such as north
    and south, may be those of nodes.
    """
    if is_alike(names):
        return None
    details = _details(names)
    others = [name for name in names if name not in details]
    lettered = (
        all(len(name) == 1 for name in names) and "".join(names).lower() in string.ascii_lowercase
    )
    channels = _channel_columns(others)
    # With a number, such a word may name a node or be part of a title: floor 2.
    plain = [name for name in details if not re.search(r"\d", name)]
    described = details and not lettered and (plain or channels or _has_coordinates(details))
    if described or _mix_quantities(others):
        raise InputError(
            "the columns do not all hold the same quantity, so they are not read as one matrix. "
            + column_advice(header, channels)
        )
    if details or _series(names):
        return f"columns with unlike names are read as one matrix. {column_advice(header)}"
    return None


def column_advice(header: Sequence[str], certain: Sequence[str] = ()) -> str:
    return (
        f"The header is {listed([name for name in header if name], _MOST_SHOWN)}. Name the "
        f"columns of channels with {spelt('columns', ','.join(certain) or 'NAME1,NAME2')}."
    )


def _has_coordinates(names: Sequence[str]) -> bool:
    said = {word for name in names for word in stem(name)}
    return any(pair <= said for pair in _PAIRS)


def _series(names: Sequence[str]) -> set[tuple[str, ...]]:
    """The stems that several names share."""
    return {one for one, count in Counter(map(stem, names)).items() if one and count > 1}


def _details(names: Sequence[str]) -> list[str]:
    """The columns that describe a row, such as an ID or a coordinate."""
    said = [set(stem(name)) for name in names]
    marks = _DETAILS - set.intersection(*said)
    return [
        name
        for name, own in zip(names, said, strict=True)
        if (own & marks and own <= _DETAILS | _QUALIFIERS)
        or (len(name) > 1 and role_of(name) == "user")
    ]


def _mix_quantities(names: Sequence[str]) -> bool:
    said = [set(stem(name)) for name in names]
    if any(pair <= set().union(*said) and not pair <= said[0] for pair in _ASPECTS):
        return True
    series = [set(one) - {"h", "g"} for one in _series(names)]  # G1 and G2 may be nodes
    measured = [one & _QUANTITIES for one in series if one & _QUANTITIES]
    return any(not quantity & own for quantity in measured for own in said)


def _channel_columns(names: Sequence[str]) -> Sequence[str]:
    """`names`, if they are one series of channels that the option can spell; otherwise none."""
    if not is_alike(names) or any("," in name for name in names) or len(set(names)) < len(names):
        return ()
    return names if _QUANTITIES & set(stem(names[0])) or role_of_series(names) else ()
