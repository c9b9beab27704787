"""The radio system: budgets, weights, noise, duplex mode, minimum rates and the objective."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cransim.model.declaration import checked
from cransim.model.errors import require_type
from cransim.model.keywords import with_keywords
from cransim.model.parameters import (
    ENERGY_EFFICIENCY,
    MAX_MIN,
    OBJECTIVES,
    POWER,
    SYSTEM_PARAMETERS,
    THROUGHPUT,
    SystemFields,
)

if TYPE_CHECKING:
    import numpy as np

    from cransim.model.channels import Channels
    from cransim.model.limits import Limits

__all__ = ["ENERGY_EFFICIENCY", "MAX_MIN", "OBJECTIVES", "POWER", "THROUGHPUT", "System"]


@dataclass(frozen=True, kw_only=True)
class System(SystemFields):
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
        # Both modules import NumPy, which the command line's help does without.
        from cransim.model.channels import Channels
        from cransim.model.limits import limits_of

        require_type("channels", channels, Channels)
        return limits_of(self, channels.shape)


def __init__(self: System, **parameters: Any) -> None:
    vars(self).update(checked(SYSTEM_PARAMETERS, parameters))


# Editors read the dataclass's own keywords. At run time a wrong one gets an InputError instead.
System.__init__ = __init__  # type: ignore[method-assign]
with_keywords(SYSTEM_PARAMETERS)(System)
