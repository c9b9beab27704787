"""The radio system: budgets, weights, noise, duplex mode, minimum rates and the objective.

Each field is the one definition of its parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from cransim.model.declaration import about, checked, declared_in
from cransim.model.errors import require_type
from cransim.model.keywords import with_keywords

if TYPE_CHECKING:
    import numpy as np

    from cransim.model.channels import Channels
    from cransim.model.limits import Limits

PerNode = float | Sequence[float]
THROUGHPUT, MAX_MIN, POWER, ENERGY_EFFICIENCY = OBJECTIVES = (
    "throughput",
    "max-min",
    "power",
    "energy-efficiency",
)


@dataclass(frozen=True, kw_only=True)
class System:
    """Everything about a problem but its channels.

    It is immutable and takes keywords only; `dataclasses.replace` gives a changed copy. Each
    parameter is also an attribute, and one given per user or RRH is kept as a tuple. The methods
    `noise_w`, `user_power_w` and `rrh_power_w` give the noise and the budgets in watts.

    Parameters
    ----------
    {keywords}

    Raises
    ------
    InputError
        If a name is unknown or a value is out of range.

    Examples
    --------
    >>> system = cransim.System(fronthaul_limit=[16, 32, 32, 48], ul_weight=1.2)
    >>> system.fronthaul_limit, system.user_power_dbm
    ((16, 32, 32, 48), 23.0)
    """

    # fmt: off
    fronthaul_limit: Annotated[int | Sequence[int] | None, about(
        "Fronthaul limit", "subcarriers per RRH", symbol="C", kind=int, high=10**9, per="RRH",
        help="The most subcarriers that an RRH may serve.",
        note="N/2 rounded up; N when M = 1 or fronthaul_mbps is set")] = None
    fronthaul_mbps: Annotated[PerNode | None, about(
        "Fronthaul rate", "Mbit/s", high=1e12, per="RRH",
        help="It carries an uplink's quantized samples and a downlink's data.",
        note="no limit")] = None
    user_power_dbm: Annotated[PerNode, about(
        "User power", "dBm", symbol="P_u", low=-100, high=100, per="user",
        help="The budget over all subcarriers.")] = 23.0
    rrh_power_dbm: Annotated[PerNode, about(
        "RRH power", "dBm", symbol="P_r", low=-100, high=100, per="RRH",
        help="The budget over all subcarriers.")] = 30.0
    ul_weight: Annotated[PerNode, about(
        "Uplink weight", symbol="w_k", high=1e9, per="user",
        help="It multiplies the uplink rate in the throughput.")] = 1.0
    dl_weight: Annotated[PerNode, about(
        "Downlink weight", symbol="w_dl", high=1e9, per="user",
        help="It multiplies the downlink rate in the throughput.")] = 1.0
    quantizer_bits: Annotated[int, about(
        "Quantizer resolution", "bits", symbol="beta", kind=int, low=1, high=32,
        help="For each of an uplink sample's I and Q.")] = 10
    bandwidth_hz: Annotated[float, about(
        "Bandwidth", "Hz", symbol="B", low=1, high=1e12,
        help="Of all N subcarriers together.")] = 10e6
    noise_dbm_per_hz: Annotated[float, about(
        "Noise density", "dBm/Hz", symbol="N0", low=-300, high=100)] = -174.0
    noise_figure_db: Annotated[float, about(
        "Receiver noise figure", "dB", high=100)] = 0.0
    duplex: Annotated[str, about(
        "Duplex mode", kind=str, choices=("flexible", "tdd", "fdd"),
        help="'flexible': a direction for each subcarrier. 'tdd': the better direction for all. "
             "'fdd': fixed uplink and downlink bands.")] = "flexible"
    ul_band_subcarriers: Annotated[int | None, about(
        "Uplink band of fixed FDD", "subcarriers", symbol="N_ul", kind=int, high=16384,
        note="half of N - N_guard, rounded down")] = None
    guard_subcarriers: Annotated[int, about(
        "Guard band of fixed FDD", "subcarriers", symbol="N_guard", kind=int, high=16384)] = 0
    min_ul_mbps: Annotated[PerNode, about(
        "Minimum uplink rate", "Mbit/s", high=1e12, per="user",
        help="The least that each user must get.")] = 0.0
    min_dl_mbps: Annotated[PerNode, about(
        "Minimum downlink rate", "Mbit/s", high=1e12, per="user",
        help="The least that each user must get.")] = 0.0
    objective: Annotated[str, about(
        "Objective", kind=str, choices=OBJECTIVES,
        help="'throughput': the most weighted rate. 'max-min': the most for the link with the "
             "least rate ÷ weight. 'power': the least power that meets the minimum rates. "
             "'energy-efficiency': the most throughput ÷ power.")] = THROUGHPUT
    max_spectral_efficiency: Annotated[float | None, about(
        "Highest spectral efficiency", "bit/symbol", low=1e-3, high=1e3,
        help="The most that a link gets from one subcarrier; 256-QAM gives about 7.4.",
        note="no limit")] = None
    snr_gap_db: Annotated[float, about(
        "SNR gap", "dB", high=30,
        help="A rate is log₂(1 + SNR/Γ), with the SNR taken after quantization.")] = 0.0
    amplifier_efficiency: Annotated[float, about(
        "Amplifier efficiency", low=1e-3, high=1,
        help="The power consumed includes the transmit powers divided by this.")] = 1.0
    link_power_w: Annotated[float, about(
        "Link power", "W", high=1e6,
        help="Consumed for each RRH on each subcarrier that it serves.")] = 0.0
    circuit_power_w: Annotated[float, about(
        "Circuit power", "W", high=1e9,
        help="Consumed by the whole network, whatever it carries.")] = 0.0
    users_per_subcarrier: Annotated[int, about(
        "Users per subcarrier", symbol="U", kind=int, low=1, high=16,
        help="The most that share one, all in one direction. Above 1 the channels need phases, "
             "and the bound covers zero-forcing beams only.")] = 1
    # fmt: on

    def noise_w(self, channels: "Channels") -> float:
        """The noise power on one subcarrier, in watts: N0·B/N times the noise figure.

        Parameters
        ----------
        channels : Channels
            Only their shape is used.

        Returns
        -------
        float

        Examples
        --------
        >>> f"{cransim.System().noise_w(cransim.draw_channels(n_subcarriers=64)):.3g}"
        '6.22e-16'
        """
        return self._limits(channels).noise_w

    def user_power_w(self, channels: "Channels") -> "np.ndarray":
        """Each user's power budget over all subcarriers, in watts.

        Parameters
        ----------
        channels : Channels
            Only their shape is used.

        Returns
        -------
        array, shape (K,)

        Examples
        --------
        >>> cransim.System(user_power_dbm=[20, 30]).user_power_w(cransim.draw_channels(n_users=2))
        array([0.1, 1. ])
        """
        return self._limits(channels).user_power_w.copy()

    def rrh_power_w(self, channels: "Channels") -> "np.ndarray":
        """Each RRH's power budget over all subcarriers, in watts.

        Parameters
        ----------
        channels : Channels
            Only their shape is used.

        Returns
        -------
        array, shape (M,)

        Examples
        --------
        >>> cransim.System(rrh_power_dbm=40).rrh_power_w(cransim.draw_channels(n_rrhs=3))
        array([10., 10., 10.])
        """
        return self._limits(channels).rrh_power_w.copy()

    def _limits(self, channels: "Channels") -> "Limits":
        # Both modules import this one.
        from cransim.model.channels import Channels
        from cransim.model.limits import limits_of

        require_type("channels", channels, Channels)
        return limits_of(self, channels.shape)


SYSTEM_PARAMETERS = declared_in(System, "system")


def __init__(self: System, **parameters: Any) -> None:
    vars(self).update(checked(SYSTEM_PARAMETERS, parameters))


# Editors read the dataclass's own keywords. At run time a wrong one gets an InputError instead.
System.__init__ = __init__  # type: ignore[method-assign]
with_keywords(SYSTEM_PARAMETERS)(System)
