"""The names that came after users could choose their own.

Those of minimum rates and objectives go together. A sweep that sets none of these leaves all the
names to own functions, whose keywords and metrics may have had them first. It loses nothing by
that: its objective is the throughput, and it has no outage. A sweep that sets one of them has them
all, and refuses a namesake.

Each of the `OPTIONAL_PARAMETERS` stands alone. It is built in where the spec sets it and no own
function has a keyword of that name. Elsewhere it is 1, and its names are free.
"""

from collections.abc import Collection

MIN_RATES = ("min_ul_mbps", "min_dl_mbps")
LATER_PARAMETERS = (
    *MIN_RATES,
    "objective",
    "max_spectral_efficiency",
    "snr_gap_db",
    "amplifier_efficiency",
    "link_power_w",
    "circuit_power_w",
)
# fmt: off
_LATER_VARIABLES = frozenset({
    "objective_value", "objective_bound", "ul_limiting", "dl_limiting",
    "outage", "outage_low", "outage_high", "outage_undecided", "n_unattainable", "n_undecided",
})
# fmt: on
LATER_NAMES = _LATER_VARIABLES.union(LATER_PARAMETERS)

OPTIONAL_PARAMETERS = {"L": "n_antennas", "U": "users_per_subcarrier"}
"""Their names, by symbol."""
_OPTIONAL_SYMBOLS = {
    key.lower(): symbol for symbol, name in OPTIONAL_PARAMETERS.items() for key in (symbol, name)
}


def optional_symbol(name: str) -> str | None:
    """The one of the `OPTIONAL_PARAMETERS` that `name` spells, in any letter case."""
    return _OPTIONAL_SYMBOLS.get(name.lower())


def is_later_name(name: str) -> bool:
    """A parameter's counts in any letter case, as in a spec."""
    return name in _LATER_VARIABLES or name.lower() in LATER_PARAMETERS


def sets_later_parameters(stated: Collection[str], taken: Collection[str]) -> bool:
    """Whether a spec that states these parameters has the built-in ones of the later names.

    `taken` are the keywords that its own functions get.
    """
    return all(name in stated and name not in taken for name in LATER_PARAMETERS)
