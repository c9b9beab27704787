"""Copying results to another grid, a block of solves at a time."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from cransim.io.blocks import blocks
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.storage.compact.statuses import is_among
from cransim.sweeps.storage.results import Results
from cransim.sweeps.user_code.own_functions import GENERATOR
from cransim.sweeps.user_code.scheme_files import merge
from cransim.sweeps.variables import FAILED, INFEASIBLE, StoredVariable

Index = tuple[Any, Any, Any]  # scheme, points and columns

_BLOCK_VALUES = 2**17


def moved_to_grid(
    old: Results, spec: Spec, fingerprints: dict[str, dict[str, str]], afresh: Collection[str] = ()
) -> Results:
    """Results on a larger or smaller grid. The schemes in `afresh` start as missing.

    `old` loses its variables, one at a time and the largest first, and keeps its statuses.
    """
    schemes = [name for name in spec.schemes if name not in afresh]
    new = Results(spec, fingerprints, old.held[: old.held.below(spec.realizations)], names=())
    copy_statuses(old, new, schemes)
    for name in list(old.metrics):
        _copy_metric(old, new, name, schemes, None)
        del old.metrics[name]
    rows = {row.name: row for row in spec.variables}
    for name in sorted(old.arrays, key=lambda name: -old.arrays[name].nbytes):
        if name in rows:
            new.make_room([name])
            _copy_variable(old, new, rows[name], schemes, None)
        del old.arrays[name]
    new.make_room(None)
    return new


def copy_statuses(
    old: Results, new: Results, schemes: Collection[str], where: np.ndarray | None = None
) -> None:
    """Copy the statuses of these schemes with their causes, and what computed them.

    It takes all that lies on both grids, or those solves of `new` that `where` marks.
    """
    total = new.spec.realizations
    assert new.held.joined(old.held[: old.held.below(total)], total) is new.held, "no room"
    new.note_versions(old.versions)
    _copy_scopes(old, new, schemes)
    for function in old.scheme_files.keys() & {GENERATOR, *schemes}:
        merge(new.scheme_files.setdefault(function, {}), old.scheme_files[function])
    for source, target in overlap(old, new, schemes, where):
        for solve_id in _problems(new, target, new.codes[target]):
            del new.causes[solve_id]
        new.codes[target] = codes = old.codes[source]
        causes = map(old.causes.__getitem__, _problems(old, source, codes))
        new.causes.update(zip(_problems(new, target, codes), causes, strict=True))


def _copy_scopes(old: Results, new: Results, schemes: Collection[str]) -> None:
    for name in set(schemes).intersection(old.spec.schemes, new.spec.schemes):
        sources = old.points_of(new.spec, old.spec.idle_axes(name)).ravel()
        points = np.flatnonzero(sources >= 0)
        scopes = old.scopes[old.spec.schemes.index(name), sources[points]]
        new.add_scopes(new.spec.schemes.index(name), points, scopes)


def copy_values(old: Results, new: Results, schemes: Collection[str], where: np.ndarray) -> None:
    """The same for the variables and metrics that `old` has."""
    for row in new.spec.variables:
        if row.name in old.arrays:
            _copy_variable(old, new, row, schemes, where)
    for name in old.metrics:
        _copy_metric(old, new, name, schemes, where)


def overlap(
    old: Results,
    new: Results,
    functions: Collection[str],
    where: np.ndarray | None = None,
    values_a_solve: int = 1,
) -> Iterator[tuple[Index, Index]]:
    """Indices in `old` and in `new` of the solves of these schemes that both hold, in blocks."""
    for function in functions:
        if not all(function in (GENERATOR, *side.spec.schemes) for side in (old, new)):
            continue
        there, here = (
            0 if function == GENERATOR else side.spec.schemes.index(function) for side in (old, new)
        )
        sources = old.points_of(new.spec, old.spec.idle_axes(function)).ravel()
        targets = np.flatnonzero(sources >= 0)
        shape = targets.size, old.held.below(new.spec.realizations)
        for rows, span in blocks(shape, _BLOCK_VALUES // values_a_solve):
            points, columns = targets[rows, None], new.held.columns(old.held[span].numbers())
            shared = np.flatnonzero(columns >= 0)
            source = there, sources[points], span.start + shared
            target = here, points, columns[shared]
            if where is not None and not (chosen := where[target]).all():
                source, target = _only(source, chosen), _only(target, chosen)
            yield source, target


def _copy_variable(
    old: Results,
    new: Results,
    row: StoredVariable,
    schemes: Collection[str],
    where: np.ndarray | None,
) -> None:
    array, found = new.arrays[row.name], old.arrays[row.name]
    if row.per_scheme and (extra := found.ndim - array.ndim):
        found = found[:, :, :, 0 if extra > 0 else None]  # only U above 1 gives an axis of places
    first = 2 + row.per_scheme
    sizes = list(map(min, array.shape[first:], found.shape[first:]))
    nodes, count = tuple(map(slice, sizes)), int(np.prod(sizes))
    if row.per_scheme:
        for source, target in overlap(old, new, schemes, where, count):
            array[target + nodes] = found[source + nodes]
    else:
        for source, target in overlap(old, new, [GENERATOR], None, count):
            place = target[1:] + nodes
            array[place] = np.fmax(array[place], found[source[1:] + nodes])


def _copy_metric(
    old: Results, new: Results, name: str, schemes: Collection[str], where: np.ndarray | None
) -> None:
    for source, target in overlap(old, new, schemes, where):
        values = old.metrics[name][source]
        if name in new.metrics or not np.isnan(values).all():
            new.metric(name)[target] = values


def _problems(results: Results, index: Index, codes: np.ndarray) -> list[int]:
    """The ids of the solves at `index` whose `codes` call for a cause."""
    return results.solve_ids(*_only(index, is_among(codes, FAILED, INFEASIBLE))).tolist()


def _only(index: Index, chosen: np.ndarray) -> Index:
    scheme, *others = index
    points, columns = (np.broadcast_to(part, chosen.shape)[chosen] for part in others)
    return scheme, points, columns
