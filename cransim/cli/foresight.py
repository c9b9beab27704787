"""What `solve` and `schedule` can tell before they draw or read any channels."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from cransim.model.errors import InputError
from cransim.model.parameters import ANTENNAS, METHOD, WORK_LIMIT, check_size, in_group

if TYPE_CHECKING:
    from cransim import System

_DURATIONS = ((3600, "hours"), (120, "minutes"), (10, "tens of seconds"))


class Plan(NamedTuple):
    """What a command was asked for, but for the network. `n_slots` is None for a single solve."""

    system: "System"
    scheme: str
    settings: Mapping[str, Any]
    n_slots: int | None = None

    @property
    def method(self) -> str:
        return self.settings.get(METHOD.name, METHOD.default)

    def check_options(self) -> None:
        """Refuse what no size allows."""
        from cransim.scheduling.request import check_schedulable
        from cransim.solver.request import check_options

        if self.n_slots:
            check_schedulable(self.system)
        check_options(self.system, self.scheme, self.method)

    def check_drawn(self, model: Mapping[str, Any]) -> None:
        """Both other checks, for these keywords of `draw_channels`."""
        from cransim.channel_models.draw import check_model

        sizes = [model.get(size.name, size.default) for size in (*in_group("size"), ANTENNAS)]
        fading = {each.name: model[each.name] for each in in_group("channel") if each.name in model}
        check_model(check_size(*sizes), fading)
        self.check_options()
        self.check_size(sizes, from_file=False)

    def check_size(self, sizes: Sequence[int], from_file: bool) -> None:
        """Refuse what cannot be solved at (K, M, N, L), and say if it will take long.

        Call `check_options` first.
        """
        from cransim.model.limits import limits_of
        from cransim.solver.families.record import PART_ADVICE
        from cransim.solver.request import Size, check_request
        from cransim.solver.resources.duration import rough_seconds
        from cransim.solver.resources.memory import check_memory

        size, work_limit = Size(*sizes), self.settings.get(WORK_LIMIT.name)
        limits_of(self.system, size.shape)  # after which any refusal is for too large a size
        try:
            rules = check_request(
                size.shape, self.system, self.scheme, self.method, size.n_antennas
            )
            # A file's two directions may share their channels.
            check_memory(size, self.system, self.scheme, new_directions=1 if from_file else 2)
        except InputError as error:
            cause = str(error).removesuffix(PART_ADVICE)
            raise InputError(cause + PART_ADVICE if from_file else cause) from None
        seconds = rough_seconds(size, self.system, rules, self.method, work_limit)
        for least, duration in _DURATIONS:
            if seconds * (self.n_slots or 1) >= least:
                work = "schedule" if self.n_slots else "solve"
                click.echo(f"cransim: this {work} may take {duration}. Ctrl-C stops it.", err=True)
                break
