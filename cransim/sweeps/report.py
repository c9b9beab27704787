"""A sweep's state in words: counts, the causes of problems, and how to reproduce them."""

import json
import keyword
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cransim.model.errors import listed
from cransim.model.parameters import ANTENNAS, in_group, without_defaults
from cransim.solver.display.gaps import NOT_PROVEN, wide_gaps
from cransim.solver.solution import OUTAGES, UNDECIDED
from cransim.sweeps.analysis.outage_table import outage_lines
from cransim.sweeps.execution.own_code import with_fronthaul_limit
from cransim.sweeps.scope_words import restriction_in, scope_sentences
from cransim.sweeps.spec.grid import Point, Spec
from cransim.sweeps.spec.sources.file_series import is_pattern, listing_code
from cransim.sweeps.storage.compact.statuses import is_among
from cransim.sweeps.storage.results import Results
from cransim.sweeps.user_code.own_functions import GENERATOR
from cransim.sweeps.user_code.signatures import CHANNEL_STREAM, RNG, SCHEME_STREAM, rng_code
from cransim.sweeps.variables import FAILED, FEASIBLE, INFEASIBLE, MISSING, NO_RESULT, SKIPPED

REPORTED = ("throughput", "objective_value", "gap", "worst_gap")
"""The variables that the lines of this module read."""

_SHOWN = 5


def counts(results: Results) -> dict[str, np.ndarray]:
    """How many solves each scheme has of each kind. `solved` includes `work_limit`."""
    tables = list(map(_counts_in, results.whole_grid()))
    return {kind: np.sum([table[kind] for table in tables], axis=0) for kind in tables[0]}


def _counts_in(window: Results) -> dict[str, np.ndarray]:
    unserved = (*OUTAGES, *NO_RESULT)
    kinds = {name: window.has(name).sum(axis=(1, 2)) for name in ("work_limit", *unserved)}
    solved = window.codes[0].size - sum(kinds[name] for name in unserved)
    not_asked = (window.has(MISSING) & ~window.asked_for()).sum(axis=(1, 2))
    return {"solved": solved, **kinds, MISSING: kinds[MISSING] - not_asked, "not asked": not_asked}


def is_complete(results: Results) -> bool:
    """Whether no request has a missing or failed solve. Infeasible ones and outages are done."""
    windows = results.whole_grid()
    return not any((window.has(MISSING, FAILED) & window.asked_for()).any() for window in windows)


def how_to_finish(results: Results) -> Iterator[str]:
    """The parts of each unfinished request's spec that may differ from the last one run."""
    for request in results.requests:
        windows = results.whole_grid()
        if any((window.has(MISSING, FAILED) & window.mask_of(request)).any() for window in windows):
            settings = {"realizations": request.realizations, "schemes": request.schemes}
            pairs = (settings | request.axes).items()
            text = "; ".join(
                f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in pairs
            )
            yield f"{text}; --shard {request.shard}" if request.shard else text


def status_lines(results: Results) -> Iterator[str]:
    """The grid, a table of counts by scheme, the outage, the wide gaps, and the problems."""
    spec, table = results.spec, counts(results)
    yield describe_grid(spec)
    kinds = [kind for kind, row in table.items() if kind == "solved" or row.any()]
    width = max(len(name) for name in ("scheme", *spec.schemes))
    columns = {kind: max(12, len(kind) + 2) for kind in kinds}
    yield f"  {'scheme':<{width}}" + "".join(kind.rjust(room) for kind, room in columns.items())
    for index, name in enumerate(spec.schemes):
        cells = (f"{table[kind][index]:>{room},}" for kind, room in columns.items())
        yield f"  {name:<{width}}" + "".join(cells)
    yield from outage_lines(results)
    yield from gap_lines(results)
    if spec.built_in_schemes:
        yield from scope_sentences(results.scopes, "bounds, gaps and proofs of outage hold")
    for name in spec.schemes:
        if idle := [axis for axis in spec.axes if axis in spec.idle_axes(name)]:
            yield f"{name} is solved once for all values of {' and '.join(idle)}."
    if shards := [str(request.shard) for request in results.requests if request.shard]:
        yield f"It holds shard {listed(shards)}. cransim merge joins the shards of a sweep."
    elif table["not asked"].any():
        yield "The grid joins several specs, and has solves that none of them asked for."
    if len(codes := results.versions.get("cransim_code", ())) > 1:
        yield f"The results come from {len(codes)} different copies of cransim's code."
    if spec.stop and is_complete(results):
        short = np.count_nonzero(~results.has(SKIPPED).any(axis=(0, 2)))
        yield f"{short:,} of {spec.n_points:,} points used all their realizations."
    yield from problem_lines(results)


def gap_lines(results: Results) -> Iterator[str]:
    """A line for each scheme that has wide gaps, with the place of its worst."""
    spec, lines = results.spec, []
    gaps = results.arrays["worst_gap" if spec.scheduled else "gap"]
    for name, own, scopes in zip(spec.schemes, gaps, results.scopes, strict=True):
        if found := wide_gaps(own):
            point, column = np.unravel_index(found.place, own.shape)
            place = _place(spec, int(results.solve_ids(0, point, np.array(column))))
            text = found.of_scheme(restriction_in(scopes), name, spec.scheduled)
            lines.append(f"  {text} (at {place})")
    if lines:
        yield f"{NOT_PROVEN.capitalize()}:"
        yield from lines


def _place(spec: Spec, solve_id: int) -> str:
    _, point, realization = np.unravel_index(solve_id, spec.shape)
    return ", ".join(filter(None, (spec.describe_point(int(point)), f"realization {realization}")))


def describe_grid(spec: Spec) -> str:
    sizes = {
        "scheme": len(spec.schemes),
        **{f"{axis} value": len(values) for axis, values in spec.axes.items()},
        "realization": spec.realizations,
    }
    factors = " × ".join(f"{size:,} {name}{'s' * (size != 1)}" for name, size in sizes.items())
    each = ", each a schedule of many slots" if spec.scheduled else ""
    return f"{factors} = {np.prod(spec.shape):,} solves{each}"


def problem_lines(results: Results) -> Iterator[str]:
    """The first failed or infeasible solve of each scheme, with the code that repeats it."""
    spec = results.spec
    for scheme, name in enumerate(spec.schemes):
        if name in spec.own_schemes and _always_scores_zero(results, scheme):
            advice = (
                "Do its allocations have powers?"
                if spec.demanding_system()
                else "If its allocations have no powers, cransim.optimize_powers gives them the "
                "best."
            )
            yield f"{name}: the throughput is 0 in every solve. {advice}"
    for status in (FAILED, INFEASIBLE) if results.causes else ():
        for scheme, found in enumerate(results.has(status)):
            solve_ids = results.solve_ids(scheme, *np.nonzero(found)).tolist()
            if not solve_ids:
                continue
            total = spec.n_points * spec.realizations
            yield f"{spec.schemes[scheme]}: {len(solve_ids):,} of {total:,} solves {status}."
            examples: dict[str, int] = {}
            for solve_id in solve_ids:
                examples.setdefault(results.causes[solve_id], solve_id)
                if len(examples) == _SHOWN:
                    break
            for cause, solve_id in examples.items():
                yield f"  At {_place(spec, solve_id)}: {cause}"
            if spec.scheduled and spec.schemes[scheme] in spec.own_schemes:
                continue  # only a sweep gives an own scheme its slots' weights
            yield "  To repeat the first, in Python:"
            yield from (f"    {line}" for line in reproduction(spec, solve_ids[0]))


def _always_scores_zero(results: Results, scheme: int) -> bool:
    scored = is_among(results.codes[scheme], FEASIBLE, UNDECIDED)
    return bool(scored.any() and not results.arrays["throughput"][scheme].any(where=scored))


def reproduction(spec: Spec, solve_id: int) -> list[str]:
    """Python that repeats one solve. An own function must be defined under its name."""
    scheme, index, realization = map(int, np.unravel_index(solve_id, spec.shape))
    point, name = spec.point(index), spec.schemes[scheme]
    sizes = {size.name: value for size, value in zip(in_group("size"), point.shape, strict=True)}
    draw = _keywords(sizes | {"seed": spec.seed, "realization": realization})
    model = _keywords(point.model)
    listing = []
    if point.scheduling:
        slots = f"for slot in range({point.scheduling['slots']})"
        channels = f"[{_call('draw_channels', *draw, 'slot=slot', *model)} {slots}]"
    elif spec.generator:
        rng = rng_code(spec.seed, realization, CHANNEL_STREAM)
        arguments = rng, *map(str, point.shape), *_own_keywords(spec, GENERATOR, point)
        channels = f"{_callable(spec.generator, 'own_channels')}({', '.join(arguments)})"
    elif spec.channels:
        options = _keywords({ANTENNAS.name: point.n_antennas} | spec.channels.options)
        file = repr(spec.channels.file)
        if is_pattern(spec.channels.file, Path()):
            listing = listing_code(spec.channels.file)
            file = f"files[{realization}]"
            if spec.channels.options.get("fading") != "rayleigh":
                draw = _keywords(sizes)
        channels = _call("load_channels", file, "system", *draw, *options)
    else:
        channels = _call("draw_channels", *draw, *model)
    if name not in spec.own_schemes:
        system = point.system
        settings = _keywords({"policy": point.scheduling.get("policy"), **spec.solver_options})
        function = "schedule" if point.scheduling else "solve"
        last = [f"result = {_call(function, 'channels', 'system', repr(name), *settings)}"]
    else:
        system = with_fronthaul_limit(point.system, point.shape)
        arguments = "channels", "system", *_own_keywords(spec, name, point)
        if RNG in spec.takes.get(name, ()):
            arguments += (f"rng={rng_code(spec.seed, realization, SCHEME_STREAM)}",)
        allocation = "found[0] if isinstance(found, tuple) else found"
        last = [
            f"found = {_callable(name, 'own_scheme')}({', '.join(arguments)})",
            f"result = {_call('evaluate', 'channels', 'system', allocation)}",
        ]
    lines = [
        *listing,
        f"system = {_call('System', *_keywords(without_defaults(asdict(system))))}",
        f"channels = {channels}",
        *last,
    ]
    uses_numpy = any("np.random" in line or "np.inf" in line for line in lines)
    return ["import numpy as np", *lines] if uses_numpy else lines


def _callable(name: str, otherwise: str) -> str:
    return name if name.isidentifier() and not keyword.iskeyword(name) else otherwise


def _own_keywords(spec: Spec, function: str, point: Point) -> list[str]:
    return [f"{name}={_code(value)}" for name, value in spec.own_values(function, point).items()]


def _code(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({''.join(f'{_code(entry)},' for entry in value)})"
    return repr(value).replace("inf", "np.inf") if isinstance(value, float) else repr(value)


def _keywords(values: Mapping[str, Any]) -> list[str]:
    return [f"{name}={value!r}" for name, value in values.items() if value is not None]


def _call(function: str, *arguments: str) -> str:
    return f"cransim.{function}({', '.join(arguments)})"
