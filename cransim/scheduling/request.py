"""What a schedule can be asked for, whatever the scheme."""

from cransim.model.errors import InputError
from cransim.model.limits import has_min_rates
from cransim.model.system import THROUGHPUT, System


def check_schedulable(system: System) -> None:
    """Refuse what a policy would override."""
    reason = "its policy sets the weights of each slot's throughput, and that is what is maximised"
    if system.objective != THROUGHPUT:
        raise InputError(
            f"a schedule cannot take the objective {system.objective!r}: {reason}. Leave out "
            "objective, or solve single slots instead."
        )
    if has_min_rates(system):
        raise InputError(
            f"a schedule cannot take minimum rates: {reason}. Leave out min_ul_mbps and "
            "min_dl_mbps, or solve single slots instead."
        )
