"""Every parameter, defined once. Flags, validation, attributes and labels derive from here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from cransim.model.errors import InputError, unknown_name

Group = Literal["size", "system", "channel", "draw", "solver"]

MAX_LINKS = 2**25
"""The cap on K·M·N. One direction's gains then take 256 MiB."""


@dataclass(frozen=True)
class Parameter:
    """One parameter. A `default` of None is worked out from the others, as `note` says."""

    symbol: str
    name: str
    group: Group
    label: str
    default: Any
    unit: str = ""
    kind: type = float
    low: float = 0
    high: float = 0
    choices: tuple[str, ...] = ()
    per: Literal["user", "RRH"] | None = None
    note: str = ""

    @property
    def title(self) -> str:
        """Both names, for messages."""
        return self.name if self.name == self.symbol else f"{self.name} ({self.symbol})"

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        number, form = ("a whole number", "d") if self.kind is int else ("a number", "g")
        text = f"{number} from {self.low:{form}} to {self.high:{form}} {self.unit}".rstrip()
        return f"{text}, or one per {self.per}" if self.per else text

    def check(self, value: Any) -> Any:
        """`value` as a plain int, float or str, or as a tuple with one entry per node."""
        if value is None and self.default is None:
            return None
        if hasattr(value, "tolist"):
            value = value.tolist()
        elif hasattr(value, "to_numpy"):
            value = value.to_numpy().tolist()
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise unknown_name(self.name, value, self.choices)
            return value
        if self.per and isinstance(value, list | tuple | range) and len(value):
            return tuple(self._check_number(entry) for entry in value)
        return self._check_number(value)

    def _check_number(self, value: Any) -> int | float:
        number: Any = value
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not self.low <= number <= self.high
            or (self.kind is int and number != int(number))
        ):
            raise InputError(f"{self.title} is {value!r}, but must be {self.allowed}.")
        return self.kind(number)


# fmt: off
_TABLE = (
    Parameter("K", "n_users", "size", "Users", 8, kind=int, low=1, high=2048),
    Parameter("M", "n_rrhs", "size", "RRHs", 4, kind=int, low=1, high=512),
    Parameter("N", "n_subcarriers", "size", "Subcarriers", 64, kind=int, low=1, high=16384),
    Parameter("C", "fronthaul_limit", "system", "Fronthaul limit", None, "subcarriers per RRH",
              int, 0, 10**9, per="RRH",
              note="N/2 rounded up; N when M = 1 or fronthaul_mbps is set"),
    Parameter("fronthaul_mbps", "fronthaul_mbps", "system", "Fronthaul rate", None, "Mbit/s",
              high=1e12, per="RRH", note="no limit"),
    Parameter("P_u", "user_power_dbm", "system", "User power", 23.0, "dBm",
              low=-100, high=100, per="user"),
    Parameter("P_r", "rrh_power_dbm", "system", "RRH power", 30.0, "dBm",
              low=-100, high=100, per="RRH"),
    Parameter("w_k", "ul_weight", "system", "Uplink weight", 1.0, high=1e9, per="user"),
    Parameter("w_dl", "dl_weight", "system", "Downlink weight", 1.0, high=1e9, per="user"),
    Parameter("beta", "quantizer_bits", "system", "Quantizer resolution", 10, "bits", int, 1, 32),
    Parameter("B", "bandwidth_hz", "system", "Bandwidth", 10e6, "Hz", low=1, high=1e12),
    Parameter("N0", "noise_dbm_per_hz", "system", "Noise density", -174.0, "dBm/Hz",
              low=-300, high=100),
    Parameter("noise_figure_db", "noise_figure_db", "system", "Receiver noise figure", 0.0, "dB",
              high=100),
    Parameter("duplex", "duplex", "system", "Duplex mode", "flexible", kind=str,
              choices=("flexible", "tdd", "fdd")),
    Parameter("N_ul", "ul_band_subcarriers", "system", "Uplink band of fixed FDD", None,
              "subcarriers", int, 0, 16384, note="half of N - N_guard, rounded down"),
    Parameter("N_guard", "guard_subcarriers", "system", "Guard band of fixed FDD", 0,
              "subcarriers", int, 0, 16384),
    Parameter("area_m", "area_m", "channel", "Side of the square area", 500.0, "m",
              low=1e-3, high=1e6),
    Parameter("rrh_x_m", "rrh_x_m", "channel", "RRH x position", None, "m",
              high=1e6, per="RRH", note="drawn"),
    Parameter("rrh_y_m", "rrh_y_m", "channel", "RRH y position", None, "m",
              high=1e6, per="RRH", note="drawn"),
    Parameter("carrier_hz", "carrier_hz", "channel", "Carrier frequency", 2e9, "Hz",
              low=1e6, high=1e13),
    Parameter("path_loss", "path_loss", "channel", "Path-loss model", "power-law", kind=str,
              choices=("power-law", "umi")),
    Parameter("path_loss_exponent", "path_loss_exponent", "channel", "Path-loss exponent", 3.0,
              high=10),
    Parameter("reference_loss_db", "reference_loss_db", "channel", "Path loss at 1 m", None, "dB",
              low=-100, high=300, note="free space at the carrier frequency"),
    Parameter("min_distance_m", "min_distance_m", "channel", "Least link distance", 1.0, "m",
              low=1e-3, high=1e6),
    Parameter("rrh_height_m", "rrh_height_m", "channel", "RRH height", None, "m",
              low=1.5, high=50, note="10 under umi"),
    Parameter("user_height_m", "user_height_m", "channel", "User height", None, "m",
              low=1.5, high=22.5, note="1.5 under umi"),
    Parameter("multipath", "multipath", "channel", "Multipath model", "independent", kind=str,
              choices=("independent", "tdl-a", "tdl-c")),
    Parameter("delay_spread_s", "delay_spread_s", "channel", "Delay spread", None, "s",
              high=1e-4, note="100e-9 under tdl-a and tdl-c"),
)

SEED = Parameter("seed", "seed", "draw", "Seed", 0, kind=int, high=2**63 - 1)
REALIZATION = Parameter("realization", "realization", "draw", "Realization", 0,
                        kind=int, high=2**63 - 1)
SLOT = Parameter("slot", "slot", "draw", "Slot", 0, kind=int, high=2**63 - 1)
METHOD = Parameter("method", "method", "solver", "Dual method", "newton", kind=str,
                   choices=("newton", "ellipsoid"))
TOLERANCE = Parameter("tolerance", "tolerance", "solver", "Gap at which to stop", None,
                      high=1, note="the scheme's own")
WORK_LIMIT = Parameter("work_limit", "work_limit", "solver", "Most iterations", None,
                       kind=int, low=1, high=10**12, note="the scheme's own")
# fmt: on

PARAMETERS = {parameter.name: parameter for parameter in _TABLE}
"""The model's parameters by Python name: all that a sweep can fix or vary."""

_SPELLINGS = {key: parameter for parameter in _TABLE for key in (parameter.symbol, parameter.name)}


def in_group(group: Group) -> tuple[Parameter, ...]:
    """The model's parameters of one group, in the table's order."""
    return tuple(parameter for parameter in _TABLE if parameter.group == group)


def find(key: str) -> Parameter:
    """The parameter with this symbol or name, in any letter case."""
    for spelling, parameter in _SPELLINGS.items():
        if spelling.lower() == key.lower():
            return parameter
    raise unknown_name("parameter", key, _SPELLINGS)


def checked(parameters: Iterable[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """A valid value for each of `parameters` by name: the given one, or else the default."""
    by_name = {parameter.name: parameter for parameter in parameters}
    for key in given:
        if key not in by_name:
            if key in _SPELLINGS and _SPELLINGS[key].name in by_name:
                raise InputError(f"in Python, {key} is spelt {_SPELLINGS[key].name}.")
            raise unknown_name("parameter", key, by_name)
    return {
        name: parameter.check(given[name]) if name in given else parameter.default
        for name, parameter in by_name.items()
    }


def without_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the checked `values`, by name, that differ from their parameter's default."""
    return {name: value for name, value in values.items() if value != PARAMETERS[name].default}


def check_size(n_users: int, n_rrhs: int, n_subcarriers: int) -> None:
    """Refuse a network past the size limits. Call it before allocating."""
    for parameter, size in zip(in_group("size"), (n_users, n_rrhs, n_subcarriers), strict=True):
        parameter.check(size)
    if n_users * n_rrhs * n_subcarriers > MAX_LINKS:
        raise InputError(
            f"K·M·N is {n_users}·{n_rrhs}·{n_subcarriers} = {n_users * n_rrhs * n_subcarriers:,}, "
            f"but must be at most {MAX_LINKS:,}."
        )
