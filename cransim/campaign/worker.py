"""What runs on a worker: draw, solve and tabulate a batch of cells."""

import os
import pickle
import platform
import time
import traceback
import uuid
from dataclasses import replace
from functools import cache, lru_cache, partial
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from cransim._code_digest import PACKAGE, code_digest
from cransim._version import __version__
from cransim.campaign.draws import Draws
from cransim.campaign.results import Piece
from cransim.campaign.scheme_files import watching
from cransim.campaign.spec import Point, Spec
from cransim.campaign.variables import FAILED, FEASIBLE, INFEASIBLE, Outcome, Run
from cransim.model.channels import Channels
from cransim.model.draw import draw_channels
from cransim.model.errors import InputError
from cransim.model.evaluation import evaluate
from cransim.model.system import System, spell_out
from cransim.solver.schemes import SCHEMES
from cransim.solver.solution import Solution

_CAUSE_LENGTH = 400

Sent = dict[tuple[tuple[int, int, int], int], Channels]


class Batch(NamedTuple):
    """A batch's first cells, or all of them, and the seconds that they took."""

    piece: Piece
    seconds: float


class _Infeasible(Exception):
    """An own scheme's allocation breaks a constraint."""


def identity() -> str:
    """This installation's version and a digest of its code, which also tells checkouts apart."""
    return f"{__version__} (code {code_digest()})"


def mismatch(driver: str, worker: str) -> InputError:
    return InputError(
        f"the driver has cransim {driver}, but a worker has {worker}. "
        "Install the same version everywhere, and restart the workers."
    )


def warm_up_for(spec: Spec) -> None:
    """Compile or load the kernels, if the spec needs them, so that no solve's time includes it."""
    if any(name in SCHEMES for name in spec.schemes):
        from cransim.solver.api import warm_up

        for metered in {rate is not None for rate in spec.values_of("fronthaul_mbps")}:
            warm_up(spec.method, metered)


def pack_job(spec: Spec, own_schemes: bytes) -> bytes:
    """What all of a sweep's batches share. It stays opaque until the versions are compared.

    No two runs' jobs are equal, so a worker never reuses what an own scheme kept from another run.
    """
    return pickle.dumps((spec, own_schemes, uuid.uuid4().hex))


def run_batch(driver: str, job: bytes, cells: np.ndarray, sent: Sent, seconds: float) -> Batch:
    """Solve `cells` in order, stopping early after `seconds`. `sent` holds a file's channels."""
    if driver != identity():
        raise mismatch(driver, identity())
    spec, own = _unpack_job(job)
    piece = Piece.blank(spec, cells, FAILED)
    piece.versions = _versions()
    variables = spec.variables
    columns = [(row, piece.solves[row.name]) for row in variables if row.per_scheme]
    shared = [(row, piece.draws[row.name]) for row in variables if not row.per_scheme]
    status, points = piece.solves["status"], lru_cache(64)(spec.point)
    schemes, indices, realizations = (part.tolist() for part in np.unravel_index(cells, spec.shape))
    draws = Draws(spec.seed, realizations)

    def run(name: str, point: Point, realization: int) -> tuple[str, Outcome | Run]:
        if point.scheduling:
            return _run_schedule(name, point, realization, spec)
        channels = (
            sent[point.shape, realization] if spec.channels else draws.get(point, realization)
        )
        if name in own:
            function, named_files = own[name]
            with watching(piece.scheme_files.setdefault(name, {}), named_files):
                return _run_own(function, channels, point.system)
        return _run_built_in(name, channels, point.system, spec)

    done, start = 0, time.perf_counter()
    for scheme, index, realization in zip(schemes, indices, realizations, strict=True):
        point, name = points(index), spec.schemes[scheme]
        try:
            result, outcome = run(name, point, realization)
        except _Infeasible as error:
            status[done] = INFEASIBLE
            piece.causes[int(cells[done])] = str(error)[:_CAUSE_LENGTH]
        except (Exception, SystemExit) as error:
            piece.causes[int(cells[done])] = _cause(error)
        else:
            status[done] = result
            for row, column in columns:
                _put(column, done, row.of(outcome))
            for row, column in shared:
                draw = np.searchsorted(piece.draws["draw"], index * spec.realizations + realization)
                _put(column, int(draw), row.of(outcome))
        done += 1
        if time.perf_counter() - start > seconds:
            break
    piece.solves = piece.solves[:done]
    return Batch(piece, time.perf_counter() - start)


@lru_cache(maxsize=256)
def with_fronthaul_limit(system: System, shape: tuple[int, int, int]) -> System:
    """`system` as an own scheme gets it: with the default C worked out."""
    if system.fronthaul_limit is not None:
        return system
    return replace(system, fronthaul_limit=int(spell_out(system, shape).fronthaul_limit[0]))


@lru_cache(maxsize=4)
def _unpack_job(job: bytes) -> tuple[Spec, dict[str, Any]]:
    spec, packed, _ = pickle.loads(job)
    try:
        own = pickle.loads(packed)
    except Exception as error:
        raise InputError(f"a worker cannot load an own scheme: {_cause(error)}") from None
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


def _run_built_in(name: str, channels: Channels, system: System, spec: Spec) -> tuple[str, Outcome]:
    from cransim.solver.api import solve

    start = time.perf_counter()
    found = solve(channels, system, name, **spec.solver_options)
    return found.status, Outcome(found, time.perf_counter() - start, channels)


def _run_schedule(name: str, point: Point, realization: int, spec: Spec) -> tuple[str, Run]:
    from cransim.solver.scheduling import schedule

    draw = partial(draw_channels, *point.shape, seed=spec.seed, realization=realization)
    slots = (draw(slot=slot, **point.model) for slot in range(point.scheduling["slots"]))
    policy, start = point.scheduling["policy"], time.perf_counter()
    found = schedule(slots, point.system, name, policy=policy, **spec.solver_options)
    return found.status, Run(found, time.perf_counter() - start, point.shape[2])


def _run_own(function: Any, channels: Channels, system: System) -> tuple[str, Outcome]:
    given = with_fronthaul_limit(system, channels.shape)
    start = time.perf_counter()
    allocation = function(channels, given)
    seconds = time.perf_counter() - start
    if isinstance(allocation, Solution):
        raise InputError("an own scheme must return an Allocation, such as solution.allocation.")
    report = evaluate(channels, system, allocation)
    if not report.feasible:
        raise _Infeasible("; ".join(report.violations))
    return FEASIBLE, Outcome(report, seconds, channels)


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
    if own or not isinstance(error, InputError):
        frame = (own or frames)[-1]
        text = f"{text} (in {frame.name}, line {frame.lineno})"
    return text.encode(errors="replace").decode()
