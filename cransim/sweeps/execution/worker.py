"""What runs on a worker: drawing, solving and tabulating a batch."""

import os
import pickle
import platform
import time
import traceback
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, lru_cache, partial
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from cransim._code_digest import PACKAGE, code_digest
from cransim._version import __version__
from cransim.channel_models.draw import draw_channels
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.scheduling.slots import ServedSlot, link_rates, serve_slots, with_weights
from cransim.solver.resources.memory import check_memory
from cransim.solver.solution import ANTENNA, UNDECIDED
from cransim.sweeps.execution.draws import DrawCache
from cransim.sweeps.execution.own_code import InfeasibleError, OwnSolver
from cransim.sweeps.spec.grid import Point, Sizes, Spec
from cransim.sweeps.spec.sources.generated_channels import generate
from cransim.sweeps.storage.results import BatchResults
from cransim.sweeps.user_code.own_functions import GENERATOR
from cransim.sweeps.user_code.packing import unpack
from cransim.sweeps.user_code.scheme_files import watching
from cransim.sweeps.user_code.user_modules import noting_imports
from cransim.sweeps.variables import FAILED, FEASIBLE, INFEASIBLE, FinishedSolve

_CAUSE_LENGTH = 400
_IN_SLOT = "in slot"

FileDraws = dict[tuple[Sizes, int], Channels]


class TimedBatch(NamedTuple):
    """A batch's first solves, or all of them, and the seconds that they took."""

    results: BatchResults
    seconds: float


def version_and_digest() -> str:
    """This installation's version and a digest of its code, which also tells checkouts apart."""
    return f"{__version__} (code {code_digest()})"


def version_mismatch(driver: str, worker: str) -> InputError:
    return InputError(
        f"the driver has cransim {driver}, but a worker has {worker}. "
        "Install the same version everywhere, and restart the workers."
    )


def warm_up_for(spec: Spec) -> None:
    """Compile or load the kernels, if the spec needs them, so that no solve's time includes it."""
    if spec.built_in_schemes:
        from cransim.solver.api import warm_up

        system = spec.demanding_system()
        if spec.has_groups:
            system = replace(system or spec.point(0).system, users_per_subcarrier=2)
        warm_up(spec.method, system)


def pack_job(spec: Spec, own_schemes: bytes) -> bytes:
    """What all of a sweep's batches share. It stays opaque until the versions are compared.

    No two runs' jobs are equal, so a worker never reuses what an own scheme kept from another run.
    """
    return pickle.dumps((spec, own_schemes, uuid.uuid4().hex))


@noting_imports()
def run_batch(
    driver: str, job: bytes, solve_ids: np.ndarray, file_draws: FileDraws, seconds: float
) -> TimedBatch:
    """Run these solves in order, stopping early after `seconds`. `driver` is its version."""
    if driver != version_and_digest():
        raise version_mismatch(driver, version_and_digest())
    spec, own = _unpack_job(job)
    batch = BatchResults.blank(spec, solve_ids, FAILED)
    batch.versions = _versions()
    variables = spec.variables
    columns = [(row, batch.solves[row.name]) for row in variables if row.per_scheme]
    shared = [(row, batch.draws[row.name]) for row in variables if not row.per_scheme]
    room = spec.node_sizes[ANTENNA] if any(ANTENNA in row.dims for row in variables) else None
    status, points = batch.solves["status"], lru_cache(64)(spec.point)
    schemes, indices, realizations = (
        part.tolist() for part in np.unravel_index(solve_ids, spec.shape)
    )

    def watched(name: str) -> AbstractContextManager[None]:
        return watching(batch.scheme_files.setdefault(name, {}), own[name][1])

    def generated(point: Point, realization: int) -> Channels:
        with watched(GENERATOR):
            channels = generate(own[GENERATOR][0], spec, point, realization)
        if room and channels.n_antennas > room:
            raise InputError(
                f"the generator's channels have {channels.n_antennas} antennas on each RRH, but "
                f"the stored beams have room for {room}. Set L = {channels.n_antennas} in the spec."
            )
        return channels

    draws = DrawCache(spec, realizations, generated if spec.generator else None)

    def run(name: str, point: Point, realization: int) -> tuple[str, FinishedSolve]:
        if name not in own:  # the channels may be there already, so they are not counted
            check_memory((*point.shape, point.n_antennas or 1), point.system, name)
        channels: Any = (
            _slots(spec, point, realization)
            if point.scheduling
            else file_draws[point.sizes, realization]
            if spec.channels
            else draws.get(point, realization)
        )
        if name not in own:
            return _run_built_in(name, channels, point, spec)
        with watched(name):
            solver = OwnSolver(own[name][0], name, spec, point, realization)
            return _run_own(solver, name, channels, point)

    done, start = 0, time.perf_counter()
    for scheme, index, realization in zip(schemes, indices, realizations, strict=True):
        point, name = points(index), spec.schemes[scheme]
        try:
            ended, finished = run(name, point, realization)
        except (Exception, SystemExit) as error:
            status[done] = INFEASIBLE if isinstance(error, InfeasibleError) else FAILED
            batch.causes[int(solve_ids[done])] = _cause(error)
        else:
            status[done] = ended
            for row, column in columns:
                _put(column, done, row.of(finished))
            for metric, value in finished.metrics.items():
                if metric not in batch.metrics:
                    batch.metrics[metric] = [np.nan] * solve_ids.size
                batch.metrics[metric][done] = value
            for row, column in shared:
                draw = np.searchsorted(batch.draws["draw"], index * spec.realizations + realization)
                _put(column, int(draw), row.of(finished))
        done += 1
        if time.perf_counter() - start > seconds:
            break
    batch.solves = batch.solves[:done]
    batch.metrics = {name: values[:done] for name, values in batch.metrics.items()}
    return TimedBatch(batch, time.perf_counter() - start)


@lru_cache(maxsize=4)
def _unpack_job(job: bytes) -> tuple[Spec, dict[str, Any]]:
    spec, packed, _ = pickle.loads(job)
    try:
        own = unpack(packed)
    except Exception as error:
        raise InputError(f"a worker cannot load an own function: {_cause(error)}") from None
    warm_up_for(spec)
    return spec, own


@cache
def _versions() -> dict[str, str]:
    return {
        "cransim": __version__,
        "cransim_code": code_digest(),
        "numba": metadata.version("numba"),
        "numpy": np.__version__,
        "python": platform.python_version(),
    }


def _slots(spec: Spec, point: Point, realization: int) -> Iterator[Channels]:
    draw = partial(draw_channels, *point.shape, seed=spec.seed, realization=realization)
    return (draw(slot=slot, **point.model) for slot in range(point.scheduling["slots"]))


def _run_built_in(name: str, channels: Any, point: Point, spec: Spec) -> tuple[str, FinishedSolve]:
    """`channels` are those of one slot, or of each in a schedule."""
    from cransim.scheduling.api import schedule
    from cransim.solver.api import solve

    run: Any = partial(schedule, policy=point.scheduling["policy"]) if point.scheduling else solve
    start = time.perf_counter()
    found = run(channels, point.system, name, **spec.solver_options)
    return found.status, FinishedSolve(found, time.perf_counter() - start, point.shape, channels)


def _run_own(
    solver: OwnSolver, name: str, channels: Any, point: Point
) -> tuple[str, FinishedSolve]:
    if not point.scheduling:
        report = solver(channels, point.system)
        finished = FinishedSolve(report, solver.seconds, point.shape, channels, solver.metrics)
        return FEASIBLE if report.feasible else UNDECIDED, finished

    def serve(slot: Channels, weight: np.ndarray | None) -> ServedSlot:
        try:
            report = solver(slot, with_weights(point.system, weight))
        except (Exception, SystemExit) as error:
            error.add_note(f"{_IN_SLOT} {solver.calls - 1}")
            raise
        return ServedSlot(link_rates(report), np.nan, FEASIBLE, 0)

    start = time.perf_counter()
    found = serve_slots(channels, point.system, serve, point.scheduling["policy"], name, "")
    seconds = time.perf_counter() - start
    return FEASIBLE, FinishedSolve(found, seconds, point.shape, None, solver.metrics)


def _put(column: np.ndarray, row: int, value: Any) -> None:
    if column.ndim == 1:
        column[row] = value
    else:
        column[row][tuple(map(slice, value.shape))] = value


def _cause(error: BaseException) -> str:
    """The error and where it arose: in the user's code if it passed through any."""
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not frame.filename.startswith(f"{PACKAGE}{os.sep}")]
    own = [frame for frame in outside if frame.filename == outside[0].filename]
    text = " ".join(f"{type(error).__name__}: {error}".split())[:_CAUSE_LENGTH]
    if isinstance(error, InfeasibleError):
        text = str(error)[:_CAUSE_LENGTH]
    elif own or not isinstance(error, InputError):
        frame = (own or frames)[-1]
        text = f"{text} (in {frame.name}, line {frame.lineno})"
    slots = [note for note in getattr(error, "__notes__", ()) if str(note).startswith(_IN_SLOT)]
    text = ": ".join([*slots[-1:], text])
    return text.encode(errors="replace").decode()
