"""What a sweep computes: a grid of points, times schemes, times realizations."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cransim.model.declaration import Parameter
from cransim.model.parameters import ANTENNAS, MIN_RATES, PARAMETERS, in_group, without_defaults
from cransim.model.system import THROUGHPUT, System
from cransim.scheduling.parameters import SCHEDULING
from cransim.solver.families.table import family_for, scope_of
from cransim.solver.request import has_guarantees
from cransim.solver.solution import ANTENNA, PLACE
from cransim.sweeps.spec.names import (
    OBJECTIVE_PARAMETERS,
    RESERVED_SYMBOLS,
    as_symbol,
    is_reserved,
    later_parameters,
    needed_names,
)
from cransim.sweeps.spec.own_parameters import find_among
from cransim.sweeps.spec.parameters import SPEC_KEYS
from cransim.sweeps.spec.shards import Shard
from cransim.sweeps.user_code.own_functions import GENERATOR
from cransim.sweeps.user_code.signatures import RNG
from cransim.sweeps.variables import NODE_DIMS, StoredVariable, stored_variables

Sizes = tuple[int, int, int, int | None]
"""K, M and N, and L if it is set."""


class LinkedParameter(NamedTuple):
    """A parameter that follows an axis as scale · axis + offset."""

    axis: str
    scale: float = 1.0
    offset: float = 0.0


class StoppingRule(NamedTuple):
    """A point is done once each scheme's 95 % half-width is this share of its objective's mean."""

    relative_ci: float
    min_realizations: int = 30


class FileSource(NamedTuple):
    """A file of realizations, used in place of the channel model."""

    file: str
    options: dict[str, Any]


class Point(NamedTuple):
    """One grid point, as the arguments of `draw_channels` and `solve`."""

    shape: tuple[int, int, int]
    model: dict[str, Any]  # without the defaults, which every draw would check again
    system: System
    scheduling: dict[str, Any]  # `policy` and `slots`; empty in a sweep without slots
    own: dict[str, Any]  # the own functions' parameters
    n_antennas: int | None = None  # if the spec sets it; `model` has it too

    @property
    def sizes(self) -> Sizes:
        return *self.shape, self.n_antennas


@dataclass(frozen=True)
class Spec:
    """A checked spec. Parameters go by their symbols; points are numbered in C order."""

    realizations: int
    seed: int
    schemes: tuple[str, ...]
    method: str
    tolerance: float | None
    work_limit: int | None
    fixed: dict[str, Any]
    axes: dict[str, tuple[Any, ...]]
    linked: dict[str, LinkedParameter]
    stop: StoppingRule | None
    store: tuple[str, ...]
    channels: FileSource | None
    generator: str | None = None  # the name of the own function that draws the channels
    takes: dict[str, tuple[str, ...]] = field(default_factory=dict)  # keywords, by own function
    shard: Shard | None = None
    own_schemes: frozenset[str] = frozenset()  # a name among them is no built-in scheme's here

    @property
    def stated(self) -> tuple[str, ...]:
        """The symbols of the parameters that are set in any way."""
        return *self.fixed, *self.axes, *self.linked

    @property
    def follows(self) -> dict[str, str]:
        """The axis of each linked parameter."""
        return {symbol: link.axis for symbol, link in self.linked.items()}

    @cached_property
    def built_in_parameters(self) -> set[str]:
        """Those of the `stated` that are not `own_parameters`."""
        taken = {name for names in self.takes.values() for name in names}
        later = later_parameters(self.stated, taken, self.follows)
        return later.union(filter(is_reserved, self.stated))

    @cached_property
    def own_parameters(self) -> set[str]:
        return set(self.stated) - self.built_in_parameters

    @property
    def built_in_schemes(self) -> list[str]:
        return [name for name in self.schemes if name not in self.own_schemes]

    @cached_property
    def claimed_names(self) -> set[str]:
        """The names that this sweep needs itself, though others leave them to own functions."""
        return needed_names(self.built_in_parameters - RESERVED_SYMBOLS, self.variables)

    @property
    def has_objectives(self) -> bool:
        """Whether it sets minimum rates, an objective or another of their parameters."""
        return self.built_in_parameters.issuperset(OBJECTIVE_PARAMETERS)

    @property
    def objectives(self) -> tuple[str, ...]:
        return self.values_of("objective") if self.has_objectives else (THROUGHPUT,)

    @cached_property
    def has_groups(self) -> bool:
        """Whether U is above 1 at any point."""
        return self._largest("U") > 1

    def parameter(self, symbol: str) -> Parameter:
        return find_among(symbol, self.own_parameters)

    def own_values(self, function: str, point: Point) -> dict[str, Any]:
        """The parameters that an own function gets at a point."""
        return {name: point.own[name] for name in self.takes.get(function, ()) if name != RNG}

    def needs(self, function: str) -> set[str]:
        """The own parameters that a scheme's results, or the GENERATOR's, depend on directly."""
        taken = set(self.takes.get(function, ()))
        if function == GENERATOR:  # it stands for all that the schemes share
            taken |= self.linked.keys() - self.own_parameters
        followed = {link.axis for symbol, link in self.linked.items() if symbol in taken}
        return (taken | followed) & self.own_parameters

    def idle_axes(self, function: str) -> set[str]:
        """The axes that have no effect on a scheme; for the GENERATOR, on all that they share."""
        return (
            (self.own_parameters & self.axes.keys()) - self.needs(function) - self.needs(GENERATOR)
        )

    @property
    def grid_shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def n_points(self) -> int:
        return math.prod(self.grid_shape)

    @property
    def shape(self) -> tuple[int, int, int]:
        """(schemes, points, realizations). A solve's id is its flat index in this shape."""
        return len(self.schemes), self.n_points, self.realizations

    @property
    def node_sizes(self) -> dict[str, int]:
        """The largest K, M, N, U and L on the grid, by dimension."""
        sizes = zip(NODE_DIMS, in_group("size"), strict=True)
        largest = {dim: max(self.values_of(size.symbol)) for dim, size in sizes}
        return largest | {PLACE: self._largest("U"), ANTENNA: self._most_antennas()}

    @property
    def scheduled(self) -> bool:
        """Whether a solve is a whole schedule: one layout over many slots."""
        return any(parameter.symbol in self.built_in_parameters for parameter in SCHEDULING)

    @property
    def variables(self) -> tuple[StoredVariable, ...]:
        return stored_variables(self.store, self.scheduled, self.objectives, self.has_groups)

    @property
    def solver_options(self) -> dict[str, Any]:
        return {"method": self.method, "tolerance": self.tolerance, "work_limit": self.work_limit}

    def values_of(self, symbol: str) -> tuple[Any, ...]:
        """The values that a parameter takes: along its axis, along its link's axis, or the one."""
        if symbol in self.linked:
            link = self.linked[symbol]
            return tuple(self._follow(symbol, value) for value in self.axes[link.axis])
        return self.axes[symbol] if symbol in self.axes else (self.fixed[symbol],)

    def axis_values(self, point: int) -> dict[str, Any]:
        """Where a point lies on each axis."""
        position = np.unravel_index(point, self.grid_shape)
        return {axis: self.axes[axis][i] for axis, i in zip(self.axes, position, strict=True)}

    def point(self, index: int) -> Point:
        values = self.fixed | self.axis_values(index)
        for symbol, link in self.linked.items():
            values[symbol] = self._follow(symbol, values[link.axis])
        own = {name: values.pop(name) for name in self.own_parameters}
        groups: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, parameter in PARAMETERS.items():
            if parameter.symbol in values:
                groups[parameter.group][name] = values[parameter.symbol]
        system = System(**groups["system"])
        drawing = groups["antennas"] | groups["channel"] | {"bandwidth_hz": system.bandwidth_hz}
        scheduling = {p.name: values[p.symbol] for p in SCHEDULING if p.symbol in values}
        shape, n_antennas = tuple(groups["size"].values()), groups["antennas"].get(ANTENNAS.name)
        return Point(shape, without_defaults(drawing), system, scheduling, own, n_antennas)

    def demanding_system(self) -> System | None:
        """That of a point with minimum rates or another objective, if there is one."""
        symbols = ("objective", *MIN_RATES)
        axes = {*symbols, *(link.axis for name, link in self.linked.items() if name in symbols)}
        cut = {axis: values if axis in axes else values[:1] for axis, values in self.axes.items()}
        grid = replace(self, axes=cut)
        points = map(grid.point, range(grid.n_points))
        return next((p.system for p in points if has_guarantees(p.system)), None)

    def cut_to(self, *groups: str) -> "Spec":
        """This grid with one value on each axis that changes no parameter of these groups."""
        matter = {axis for axis in self.axes if self.parameter(axis).group in groups}
        matter.update(self.follows.values())
        axes = {axis: each if axis in matter else each[:1] for axis, each in self.axes.items()}
        return replace(self, axes=axes)

    def scopes(self) -> np.ndarray:
        """What the bounds of new solves cover, by scheme and point.

        An own scheme has no bound, and gets the scope of those that it is compared with.
        """
        grid = self.cut_to("system")
        found = np.empty((len(self.schemes), grid.n_points), object)
        for index in range(grid.n_points):
            system = grid.point(index).system
            found[:, index] = [
                family_for(system).scope if name in self.own_schemes else scope_of(name, system)
                for name in self.schemes
            ]
        found = found.reshape(len(found), *grid.grid_shape)
        return np.broadcast_to(found, (len(found), *self.grid_shape)).reshape(self.shape[:2])

    def describe_point(self, index: int) -> str:
        return ", ".join(f"{axis} = {value}" for axis, value in self.axis_values(index).items())

    def to_json(self) -> str:
        """The spec in the layout of a spec file, which `parse_spec` reads back."""
        table = {key: getattr(self, key) for key in SPEC_KEYS}
        table["linked"] = {symbol: link._asdict() for symbol, link in self.linked.items()}
        table["stop"] = self.stop and self.stop._asdict()
        table["channels"] = self.channels and {"file": self.channels.file, **self.channels.options}
        if self.generator or self.takes:
            table["own"] = {"channels": self.generator, "takes": dict(sorted(self.takes.items()))}
        return json.dumps(table)

    def _largest(self, symbol: str) -> int:
        """Of L or U, which are 1 unless they are set."""
        return int(max(self.values_of(symbol))) if symbol in self.built_in_parameters else 1

    def _most_antennas(self) -> int:
        """A generator gets its L as an own parameter."""
        own = [name for name in self.takes.get(GENERATOR, ()) if as_symbol(name) == "L"]
        valid = range(1, int(ANTENNAS.high) + 1)
        counts = [value for name in own for value in self.values_of(name) if value in valid]
        return int(max([self._largest("L"), *counts]))

    def _follow(self, symbol: str, value: float) -> Any:
        _, scale, offset = self.linked[symbol]
        result = to_12_digits(round(scale * value + offset, 12))
        if isinstance(value, int) and scale % 1 == offset % 1 == 0 and abs(result) < 2**53:
            result = int(result)  # an own function may count with it
        return self.parameter(symbol).check(result)


def to_12_digits(value: Any) -> Any:
    """A float cut to 12 digits, so that 1 + 0.1 + 0.1 is stored and selected as 1.2."""
    return float(f"{value:.12g}") + 0.0 if isinstance(value, float) else value
