"""The names that came with minimum rates and objectives, after users could choose their own.

A sweep that sets none of these parameters leaves all the names to own functions, whose keywords
and metrics may have had them first. It loses nothing by that: its objective is the throughput, and
it has no outage. A sweep that sets one of them has them all, and refuses a namesake.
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


def is_later_name(name: str) -> bool:
    """A parameter's counts in any letter case, as in a spec."""
    return name in _LATER_VARIABLES or name.lower() in LATER_PARAMETERS


def sets_later_parameters(stated: Collection[str], taken: Collection[str]) -> bool:
    """Whether a spec that states these parameters has the built-in ones of the later names.

    `taken` are the keywords that its own functions get.
    """
    return all(name in stated and name not in taken for name in LATER_PARAMETERS)
