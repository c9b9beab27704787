"""The one definition of each of the model's parameters, and the table of them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict

from cransim.model.declaration import (
    V0_1,
    V0_2,
    V0_2_OBJECTIVES,
    Group,
    Parameter,
    about,
    declared_in,
)
from cransim.model.errors import InputError

PerNode = float | Sequence[float]
THROUGHPUT, MAX_MIN, POWER, ENERGY_EFFICIENCY = OBJECTIVES = (
    "throughput",
    "max-min",
    "power",
    "energy-efficiency",
)
MIN_RATES = ("min_ul_mbps", "min_dl_mbps")

MAX_LINKS = 2**25
"""The cap on K·M·L·N. One direction's gains then take at most 256 MiB, its coefficients 512."""


@dataclass(frozen=True, kw_only=True)
class SystemFields:
    """The fields of a `System`, without its methods, which need the channels and the limits."""

    # fmt: off
    fronthaul_limit: Annotated[int | Sequence[int] | None, about(
        "Fronthaul limit", "subcarriers per RRH", symbol="C", kind=int, high=10**9, per="RRH",
        help="The most subcarriers that an RRH may serve.",
        note="N/2 rounded up; N when M = 1 or fronthaul_mbps is set", since=V0_1)] = None
    fronthaul_mbps: Annotated[PerNode | None, about(
        "Fronthaul rate", "Mbit/s", high=1e12, per="RRH",
        help="It carries an uplink's quantized samples and a downlink's data.",
        note="no limit", since=V0_1)] = None
    user_power_dbm: Annotated[PerNode, about(
        "User power", "dBm", symbol="P_u", low=-100, high=100, per="user",
        help="The budget over all subcarriers.", since=V0_1)] = 23.0
    rrh_power_dbm: Annotated[PerNode, about(
        "RRH power", "dBm", symbol="P_r", low=-100, high=100, per="RRH",
        help="The budget over all subcarriers.", since=V0_1)] = 30.0
    ul_weight: Annotated[PerNode, about(
        "Uplink weight", symbol="w_k", high=1e9, per="user",
        help="It multiplies the uplink rate in the throughput.", since=V0_1)] = 1.0
    dl_weight: Annotated[PerNode, about(
        "Downlink weight", symbol="w_dl", high=1e9, per="user",
        help="It multiplies the downlink rate in the throughput.", since=V0_1)] = 1.0
    quantizer_bits: Annotated[int, about(
        "Quantizer resolution", "bits", symbol="beta", kind=int, low=1, high=32,
        help="For each of an uplink sample's I and Q.", since=V0_1)] = 10
    bandwidth_hz: Annotated[float, about(
        "Bandwidth", "Hz", symbol="B", low=1, high=1e12,
        help="Of all N subcarriers together.", since=V0_1)] = 10e6
    noise_dbm_per_hz: Annotated[float, about(
        "Noise density", "dBm/Hz", symbol="N0", low=-300, high=100, since=V0_1)] = -174.0
    noise_figure_db: Annotated[float, about(
        "Receiver noise figure", "dB", high=100, since=V0_1)] = 0.0
    duplex: Annotated[str, about(
        "Duplex mode", kind=str, choices=("flexible", "tdd", "fdd"),
        help="'flexible': a direction for each subcarrier. 'tdd': the better direction for all. "
             "'fdd': fixed uplink and downlink bands.", since=V0_1)] = "flexible"
    ul_band_subcarriers: Annotated[int | None, about(
        "Uplink band of fixed FDD", "subcarriers", symbol="N_ul", kind=int, high=16384,
        note="half of N - N_guard, rounded down", since=V0_1)] = None
    guard_subcarriers: Annotated[int, about(
        "Guard band of fixed FDD", "subcarriers", symbol="N_guard", kind=int, high=16384,
        since=V0_1)] = 0
    min_ul_mbps: Annotated[PerNode, about(
        "Minimum uplink rate", "Mbit/s", high=1e12, per="user",
        help="The least that each user must get.", since=V0_2_OBJECTIVES)] = 0.0
    min_dl_mbps: Annotated[PerNode, about(
        "Minimum downlink rate", "Mbit/s", high=1e12, per="user",
        help="The least that each user must get.", since=V0_2_OBJECTIVES)] = 0.0
    objective: Annotated[str, about(
        "Objective", kind=str, choices=OBJECTIVES,
        help="'throughput': the most weighted rate. 'max-min': the most for the link with the "
             "least rate ÷ weight. 'power': the least power that meets the minimum rates. "
             "'energy-efficiency': the most throughput ÷ power.",
        since=V0_2_OBJECTIVES)] = THROUGHPUT
    max_spectral_efficiency: Annotated[float | None, about(
        "Highest spectral efficiency", "bit/symbol", low=1e-3, high=1e3,
        help="The most that a link gets from one subcarrier; 256-QAM gives about 7.4.",
        note="no limit", since=V0_2_OBJECTIVES)] = None
    snr_gap_db: Annotated[float, about(
        "SNR gap", "dB", high=30,
        help="A rate is log₂(1 + SNR/Γ), with the SNR taken after quantization.",
        since=V0_2_OBJECTIVES)] = 0.0
    amplifier_efficiency: Annotated[float, about(
        "Amplifier efficiency", low=1e-3, high=1,
        help="The power consumed includes the transmit powers divided by this.",
        since=V0_2_OBJECTIVES)] = 1.0
    link_power_w: Annotated[float, about(
        "Link power", "W", high=1e6,
        help="Consumed for each RRH on each subcarrier that it serves.",
        since=V0_2_OBJECTIVES)] = 0.0
    circuit_power_w: Annotated[float, about(
        "Circuit power", "W", high=1e9,
        help="Consumed by the whole network, whatever it carries.", since=V0_2_OBJECTIVES)] = 0.0
    users_per_subcarrier: Annotated[int, about(
        "Users per subcarrier", symbol="U", kind=int, low=1, high=16,
        help="The most that share one, all in one direction. Above 1 the channels need phases, "
             "and the bound covers zero-forcing beams only.", since=V0_2)] = 1
    # fmt: on


class ChannelModel(TypedDict, total=False):
    """The keywords of `draw_channels` that choose the channel model."""

    # fmt: off
    area_m: Annotated[float, about(
        "Side of the square area", "m", default=500.0, low=1e-3, high=1e6, since=V0_1)]
    rrh_x_m: Annotated[PerNode | None, about(
        "RRH x position", "m", high=1e6, per="RRH", note="drawn", since=V0_1)]
    rrh_y_m: Annotated[PerNode | None, about(
        "RRH y position", "m", high=1e6, per="RRH", note="drawn", since=V0_1)]
    carrier_hz: Annotated[float, about(
        "Carrier frequency", "Hz", default=2e9, low=1e6, high=1e13, since=V0_1)]
    path_loss: Annotated[str, about(
        "Path-loss model", default="power-law", kind=str, choices=("power-law", "umi"),
        help="'umi' is 3GPP's urban microcell, with line of sight and shadowing.", since=V0_1)]
    path_loss_exponent: Annotated[float, about(
        "Path-loss exponent", default=3.0, high=10, help="For 'power-law'.", since=V0_1)]
    reference_loss_db: Annotated[float | None, about(
        "Path loss at 1 m", "dB", low=-100, high=300, help="For 'power-law'.",
        note="free space at the carrier frequency", since=V0_1)]
    min_distance_m: Annotated[float, about(
        "Least link distance", "m", default=1.0, low=1e-3, high=1e6, help="For 'power-law'.",
        since=V0_1)]
    rrh_height_m: Annotated[float | None, about(
        "RRH height", "m", low=1.5, high=50, note="10 under umi", since=V0_1)]
    user_height_m: Annotated[float | None, about(
        "User height", "m", low=1.5, high=22.5, note="1.5 under umi", since=V0_1)]
    multipath: Annotated[str, about(
        "Multipath model", default="independent", kind=str,
        choices=("independent", "tdl-a", "tdl-c"),
        help="Rayleigh fading: independent on each subcarrier, or from a 3GPP tapped delay line.",
        since=V0_1)]
    delay_spread_s: Annotated[float | None, about(
        "Delay spread", "s", high=1e-4, note="100e-9 under tdl-a and tdl-c", since=V0_1)]
    # fmt: on


SYSTEM_PARAMETERS = declared_in(SystemFields, "system")

# fmt: off
ANTENNAS = Parameter("L", "n_antennas", "antennas", "Antennas per RRH", 1, kind=int, low=1,
                     high=256, help="They share the RRH's power budget.", since=V0_2)
_TABLE = (
    Parameter("K", "n_users", "size", "Users", 8, kind=int, low=1, high=2048, since=V0_1),
    Parameter("M", "n_rrhs", "size", "RRHs", 4, kind=int, low=1, high=512, since=V0_1),
    Parameter("N", "n_subcarriers", "size", "Subcarriers", 64, kind=int, low=1, high=16384,
              since=V0_1),
    ANTENNAS,
    *SYSTEM_PARAMETERS,
    *declared_in(ChannelModel, "channel"),
)

SEED = Parameter("seed", "seed", "draw", "Seed", 0, kind=int, high=2**63 - 1,
                 help="It selects a series of realizations.")
REALIZATION = Parameter("realization", "realization", "draw", "Realization", 0,
                        kind=int, high=2**63 - 1,
                        help="Which one of the series, or of a file's, from 0.")
SLOT = Parameter("slot", "slot", "draw", "Slot", 0, kind=int, high=2**63 - 1,
                 help="Another slot keeps the positions and path loss, and redraws the fading.")
METHOD = Parameter("method", "method", "solver", "Dual method", "newton", kind=str,
                   choices=("newton", "ellipsoid"),
                   help="'ellipsoid' is the paper's, and far slower.")
TOLERANCE = Parameter("tolerance", "tolerance", "solver", "Gap at which to stop", None,
                      high=1, note="the scheme's own",
                      help="An aim: the gap may stay wider. 'optimal' aims at 5e-5.")
WORK_LIMIT = Parameter("work_limit", "work_limit", "solver", "Most iterations", None,
                       kind=int, low=1, high=10**12, note="the scheme's own",
                       help="At the limit, the allocation is feasible and the bound holds.")
# fmt: on

PARAMETERS = {parameter.name: parameter for parameter in _TABLE}
"""The model's parameters by Python name."""


def in_group(group: Group) -> tuple[Parameter, ...]:
    """The model's parameters of one group, in the table's order."""
    return tuple(parameter for parameter in _TABLE if parameter.group == group)


def without_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the checked `values`, by name, that differ from their parameter's default."""
    return {name: value for name, value in values.items() if value != PARAMETERS[name].default}


def check_size(
    n_users: int, n_rrhs: int, n_subcarriers: int, n_antennas: int = 1
) -> tuple[int, int, int]:
    """(K, M, N) as plain ints; an error past the size limits. Call it before allocating."""
    n_users = PARAMETERS["n_users"].check(n_users)
    n_rrhs = PARAMETERS["n_rrhs"].check(n_rrhs)
    n_subcarriers = PARAMETERS["n_subcarriers"].check(n_subcarriers)
    n_antennas = ANTENNAS.check(n_antennas)
    if (count := n_users * n_rrhs * n_antennas * n_subcarriers) > MAX_LINKS:
        symbol, factor = ("·L", f"·{n_antennas}") if n_antennas > 1 else ("", "")
        raise InputError(
            f"K·M{symbol}·N is {n_users}·{n_rrhs}{factor}·{n_subcarriers} = {count:,}, "
            f"but must be at most {MAX_LINKS:,}."
        )
    return n_users, n_rrhs, n_subcarriers
