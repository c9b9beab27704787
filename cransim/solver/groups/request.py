"""What cannot be asked together with several users on a subcarrier."""

from cransim.model.errors import InputError
from cransim.solver.schemes import SCHEMES

_MOST_USERS = 256
_MOST_GUARANTEED_USERS = 64
_MOST_RRHS = 128
_MOST_CHANNELS = 2**23  # K·M·L·N
_ASKED = "users_per_subcarrier (U) above 1"
PART_ADVICE = " Of a channel file, read a part with --users (users=) or --rrhs (rrhs=)."


def check_group_method(scheme: str, method: str) -> None:
    rules = SCHEMES[scheme]
    for is_refused, reason in (
        (rules.equal_power, "zero-forcing sets the ratios of the RRHs' powers"),
        (rules.equal_shares, "it gives each subcarrier to one user"),
        (rules.nearest_rrh, "the users of a group share one set of RRHs"),
    ):
        if is_refused:
            raise InputError(
                f"scheme {scheme!r} cannot take {_ASKED}: {reason}. Use 'optimal', or U = 1."
            )
    if method == "ellipsoid":
        raise InputError(
            f"method 'ellipsoid' cannot take {_ASKED}: it is the paper's, for single users. "
            "Use 'newton'."
        )


def check_group_size(shape: tuple[int, int, int, int], scheme: str, is_guaranteed: bool) -> None:
    """`shape` is (K, M, N, L). `is_guaranteed`: there are minimum rates or another objective."""
    from cransim.kernels.families.zero_forcing.data import FEW_GROUP_RRHS

    n_users, n_rrhs, n_subcarriers, n_antennas = shape
    if SCHEMES[scheme].exhaustive and n_rrhs > FEW_GROUP_RRHS:
        raise InputError(
            f"with {_ASKED}, scheme 'exhaustive' lists all RRH sets, so M must be at most "
            f"{FEW_GROUP_RRHS}, but is {n_rrhs}. Use 'optimal'.{PART_ADVICE}"
        )
    size = n_users * n_rrhs * n_antennas * n_subcarriers
    guaranteed = " and minimum rates or another objective"
    for name, value, most, case in (
        ("K", n_users if is_guaranteed else 0, _MOST_GUARANTEED_USERS, guaranteed),
        ("K", n_users, _MOST_USERS, ""),
        ("M", n_rrhs, _MOST_RRHS, ""),
        ("K·M·L·N", size, _MOST_CHANNELS, ""),
    ):
        if value > most:
            raise InputError(
                f"with {_ASKED}{case}, {name} must be at most {most:,}, but is {value:,}."
                + PART_ADVICE
            )
