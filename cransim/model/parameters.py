"""The parameters other than the `System`'s, and the table of them all."""

from collections.abc import Mapping
from typing import Annotated, Any, TypedDict

from cransim.model.declaration import Group, Parameter, about, declared_in
from cransim.model.errors import InputError
from cransim.model.system import SYSTEM_PARAMETERS, PerNode

MAX_LINKS = 2**25
"""The cap on K·M·L·N. One direction's gains then take at most 256 MiB, its coefficients 512."""


class ChannelModel(TypedDict, total=False):
    """The keywords of `draw_channels` that choose the channel model."""

    # fmt: off
    area_m: Annotated[float, about(
        "Side of the square area", "m", default=500.0, low=1e-3, high=1e6)]
    rrh_x_m: Annotated[PerNode | None, about(
        "RRH x position", "m", high=1e6, per="RRH", note="drawn")]
    rrh_y_m: Annotated[PerNode | None, about(
        "RRH y position", "m", high=1e6, per="RRH", note="drawn")]
    carrier_hz: Annotated[float, about(
        "Carrier frequency", "Hz", default=2e9, low=1e6, high=1e13)]
    path_loss: Annotated[str, about(
        "Path-loss model", default="power-law", kind=str, choices=("power-law", "umi"),
        help="'umi' is 3GPP's urban microcell, with line of sight and shadowing.")]
    path_loss_exponent: Annotated[float, about(
        "Path-loss exponent", default=3.0, high=10, help="For 'power-law'.")]
    reference_loss_db: Annotated[float | None, about(
        "Path loss at 1 m", "dB", low=-100, high=300, help="For 'power-law'.",
        note="free space at the carrier frequency")]
    min_distance_m: Annotated[float, about(
        "Least link distance", "m", default=1.0, low=1e-3, high=1e6, help="For 'power-law'.")]
    rrh_height_m: Annotated[float | None, about(
        "RRH height", "m", low=1.5, high=50, note="10 under umi")]
    user_height_m: Annotated[float | None, about(
        "User height", "m", low=1.5, high=22.5, note="1.5 under umi")]
    multipath: Annotated[str, about(
        "Multipath model", default="independent", kind=str,
        choices=("independent", "tdl-a", "tdl-c"),
        help="Rayleigh fading: independent on each subcarrier, or from a 3GPP tapped delay line.")]
    delay_spread_s: Annotated[float | None, about(
        "Delay spread", "s", high=1e-4, note="100e-9 under tdl-a and tdl-c")]
    # fmt: on


# fmt: off
ANTENNAS = Parameter("L", "n_antennas", "antennas", "Antennas per RRH", 1, kind=int, low=1,
                     high=256, help="They share the RRH's power budget.")
_TABLE = (
    Parameter("K", "n_users", "size", "Users", 8, kind=int, low=1, high=2048),
    Parameter("M", "n_rrhs", "size", "RRHs", 4, kind=int, low=1, high=512),
    Parameter("N", "n_subcarriers", "size", "Subcarriers", 64, kind=int, low=1, high=16384),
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
