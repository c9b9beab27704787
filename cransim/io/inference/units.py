"""From stored values to linear power gains, and whether those are plausible."""

import numpy as np

from cransim.io.inference.channel_arrays import Source, source_name
from cransim.io.options import OPTIONS, spelt
from cransim.io.variable import words
from cransim.model.errors import InputError

DESCRIPTIONS = {
    "amplitude": "amplitude h",
    "power": "linear power gain |h|²",
    "db": "power gain in dB",
    "path-loss-db": "path loss in dB",
}
_LEAST_LOSS_DB, _MOST_LOSS_DB = 20, 250


def find_unit(source: Source, values: np.ndarray, given: str | None, normalized: bool) -> str:
    """The `given` unit, or the one that the type or the name of the values makes certain."""
    name = source_name(source)
    if np.iscomplexobj(values):
        if given not in (None, "amplitude"):
            raise InputError(f"{name} is complex, so its unit must be amplitude, not {given}.")
        return "amplitude"
    if given:
        return given
    finite = values[np.isfinite(values)]
    low, middle, high = np.percentile(finite, (0, 50, 100)) if finite.size else (np.nan,) * 3
    said = set(words(f"{name} {source[0].units}")) - {"ul", "dl", "uplink", "downlink"}
    said -= {"array"} if source[0].columns else set()  # the header speaks for a CSV matrix
    said -= {"channel", "path", "power"} if len(said) > 1 else set()
    if said - {"linear", "1"} in ({"gain"}, {"gains"}) and not low < 0:
        return "power"
    if "db" in said and said - {"db"} <= {"gain", "gains", "h", "g"} and not middle >= 0:
        return "db"
    if "db" in said and said & {"loss", "pathloss", "pl"} and not (middle <= 0 or normalized):
        return "path-loss-db"
    text = f"the unit of {name} is not certain: its values are real, from {low:.4g} to {high:.4g}."
    # People paste advice, so a unit is offered only where both the name and the values show it.
    if said in ({"gain"}, {"gains"}) and high < -_LEAST_LOSS_DB and not normalized:
        raise InputError(f"{text} Its name and sign point to {spelt('unit', 'db')}.")
    if said in ({"pl"}, {"loss"}, {"pathloss"}) and _LEAST_LOSS_DB < low <= middle < _MOST_LOSS_DB:
        raise InputError(f"{text} Its name and size point to {spelt('unit', 'path-loss-db')}.")
    possible = [unit for unit in OPTIONS["unit"].choices if _gives_gains(finite, unit)]
    raise InputError(
        f"{text} Give {spelt('unit', 'UNIT')}, and in place of UNIT write one of these: "
        f"{'; '.join(_outcome(finite, unit) for unit in possible)}."
    )


def _gives_gains(values: np.ndarray, unit: str) -> bool:
    gains = power_gain(values, unit)
    return bool(((gains >= 0) & (gains < np.inf)).all())


def _outcome(values: np.ndarray, unit: str) -> str:
    """A unit with what it would make of the values."""
    text = f"{unit} ({DESCRIPTIONS[unit]})"
    if unit == "amplitude" and (values < 0).any():
        text = f"{unit} ({DESCRIPTIONS[unit]}, with signs as phases)"
    values = values[values != 0]
    if not values.size:
        return text
    if unit in ("amplitude", "power"):
        median_db = (20 if unit == "amplitude" else 10) * np.log10(np.median(abs(values)))
    else:
        median_db = np.median(values) * (1 if unit == "db" else -1)
    return f"{text}, which makes the median gain {round(median_db):.4g} dB"


def power_gain(values: np.ndarray, unit: str) -> np.ndarray:
    """|h|². Minus infinity in dB and an infinite path loss give 0."""
    with np.errstate(over="ignore"):
        if unit == "amplitude":
            return values.real**2 + values.imag**2
        if unit == "power":
            return values
        return 10 ** (values / (10 if unit == "db" else -10))
