"""Whether stored results came from the code and the files that would compute them now."""

import json
import shlex
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from cransim._code_digest import code_digest
from cransim._version import __version__
from cransim.model.errors import InputError, listed
from cransim.sweeps.compat.old_fingerprint import old_fingerprint
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.request import Request
from cransim.sweeps.spec.sources.file_channels import is_same_start
from cransim.sweeps.storage.efficiency_fault import record_after_merge
from cransim.sweeps.storage.results import BatchResults, Results
from cransim.sweeps.user_code.fingerprint import PREFIX, is_same_digest
from cransim.sweeps.user_code.own_functions import GENERATOR, describe, name_key
from cransim.sweeps.user_code.scheme_files import (
    MOST_FILES,
    WRITTEN,
    Digests,
    differing,
    file_digest,
)
from cransim.sweeps.user_code.signatures import RNG

Fingerprints = dict[str, dict[str, str]]

_listed = partial(listed, most=5)


def function_digests(fingerprints: Fingerprints) -> dict[str, str]:
    """The digest of each own scheme, and of the GENERATOR."""
    generator = fingerprints["channels"].get("generator")
    return fingerprints["schemes"] | ({GENERATOR: generator} if generator else {})


def changed_functions(request: Request, stored: Results) -> dict[str, str]:
    """The requested own functions that differ from the stored ones, each with what has changed."""
    changes, digests = {}, function_digests(stored.fingerprints)
    for name, digest in function_digests(request.fingerprints).items():
        known = digests.get(name, digest)
        if not known.startswith(PREFIX):
            digest = old_fingerprint(request.functions[name])[0]
        files = stored.scheme_files.get(name, {})
        current = {file: found for file in _read(files) if (found := file_digest(file))}
        if not is_same_digest(known, digest):
            changes[name] = "its code or its settings"
        elif edited := differing(files, current):
            changes[name] = f"it reads {_listed(edited)}"
    return changes


def joined_fingerprints(request: Request, stored: Results | None, spec: Spec) -> Fingerprints:
    """The fingerprints of a dataset with this `spec`, once the request has run on it.

    `discarded` counts each scheme's redos and drops. It changes the journal's marker, so that
    no discarded result can come back from a journal.
    """
    known, joined = stored.fingerprints if stored else {}, dict(request.fingerprints)
    for kind in ("schemes", "unnamed"):
        digests = known.get(kind, {})
        kept = {name: digests[name] for name in digests if name in spec.own_schemes}
        if kept := kept | joined.get(kind, {}):
            joined[kind] = kept
    if request.files:
        joined["channels"] = request.files.fingerprint(spec.realizations)
        before = known.get("channels", {})
        earlier = json.loads(before.get("earlier", "[]"))
        if "first" in before and before["file"] != joined["channels"]["file"]:
            earlier.append(before["first"])  # so that it merges with sweeps of the shorter file
        joined["channels"] |= {"earlier": json.dumps(earlier)} if earlier else {}
    counts = dict(known.get("discarded", {}))
    held = set(map(name_key, stored.spec.schemes if stored else ()))
    for key in map(name_key, (*request.redo, *request.drop)):
        counts[key] = str(int(counts.get(key, 0)) + (key in held))
    return joined | ({"discarded": counts} if counts else {})


def code_differences(there: Results, here: Results) -> Iterator[str]:
    """How two sweeps differ in their channel file, their own functions and what these read."""
    files = there.fingerprints["channels"], here.fingerprints["channels"]
    if all("file" in side for side in files) and not any(
        one["file"] == other["file"]
        or any(
            is_same_start(one.get("first"), start)
            for start in (other.get("first"), *json.loads(other.get("earlier", "[]")))
        )
        for one, other in (files, files[::-1])
    ):
        yield "the channel file differs"
    first, second = function_digests(there.fingerprints), function_digests(here.fingerprints)
    for name in sorted(first.keys() & second.keys()):
        seeded = {RNG in side.spec.takes.get(name, ()) for side in (there, here)}
        if not is_same_digest(first[name], second[name]) or len(seeded) > 1:
            yield f"{describe(name)} differs"
        if edited := differing(*(side.scheme_files.get(name, {}) for side in (there, here))):
            yield f"{describe(name)} read another {_listed(edited)}"


def code_doubts(there: Results, here: Results) -> Iterator[str]:
    """How two sweeps' own functions may differ, without that being a reason to refuse them."""
    for name in files_behind(there).keys() & files_behind(here).keys():
        if entries := _differing_entries(there.fingerprints, here.fingerprints, name):
            yield f"{describe(name)} holds a namespace in which {_listed(entries)} differs"
        read = [side.scheme_files.get(name, {}) for side in (there, here)]
        if any(
            {one[f] for f in _read(one)} - set(other.values()) for one, other in (read, read[::-1])
        ):
            yield f"{describe(name)} read files with different contents"


def _differing_entries(there: Fingerprints, here: Fingerprints, function: str) -> list[str]:
    sides = (json.loads(side.get("unnamed", {}).get(function, "{}")) for side in (there, here))
    return differing(*sides)


def merged_fingerprints(there: Results, here: Results) -> Fingerprints:
    """Those of two sweeps without `code_differences`."""
    # The record of a file's first realizations must be that of the longer sweep.
    short, long = sorted((there, here), key=lambda side: side.spec.realizations)
    kinds = short.fingerprints | long.fingerprints
    joined = {k: short.fingerprints.get(k, {}) | long.fingerprints.get(k, {}) for k in kinds}
    return joined | {"channels": long.fingerprints["channels"]} | record_after_merge(there, here)


def with_rng_as_stored(asked: Spec, stored: Results, afresh: Collection[str]) -> Spec:
    """`asked` without `rng` for the schemes whose kept results were computed without one."""
    takes = dict(asked.takes)
    for name in _kept_without_rng(asked, stored, afresh):
        takes[name] = tuple(keyword for keyword in takes[name] if keyword != RNG)
    return replace(asked, takes={name: keywords for name, keywords in takes.items() if keywords})


def _kept_without_rng(asked: Spec, stored: Results, afresh: Collection[str]) -> list[str]:
    """Earlier releases left a scheme's `rng` at its default."""
    return [
        name
        for name in stored.schemes_with_results()
        if name not in afresh
        and RNG in asked.takes.get(name, ())
        and RNG not in stored.spec.takes.get(name, ())
    ]


def refuse_changed_files(results: Results, batch: BatchResults) -> None:
    """Refuse a batch that was computed from other files than the results so far."""
    for function, digests in batch.scheme_files.items():
        for name in differing(results.scheme_files.get(function, {}), digests):
            raise InputError(
                f"{describe(function)} reads {name}, which is no longer the file that its stored "
                "results were computed with. Nothing from the new file was saved. Restore the "
                f"file, or {how_to_redo(function)}."
            )


def keeps_a_scheme(stored: Results, afresh: Collection[str]) -> bool:
    """Whether anything stays of what the stored `versions` computed."""
    return not set(stored.spec.schemes) <= set(afresh)


def resume_warnings(
    request: Request, stored: Results, afresh: Collection[str], path: Path
) -> Iterator[str]:
    """What may have changed since `stored` was computed, without being a reason to refuse it."""
    versions = stored.versions if keeps_a_scheme(stored, afresh) else {}
    if releases := sorted(set(versions.get("cransim", ())) - {__version__}):
        yield (
            f"{path} has results of cransim {', '.join(releases)}, and this is {__version__}. "
            "They are kept, and may differ from what this release computes."
        )
    elif codes := sorted(set(versions.get("cransim_code", ())) - {code_digest()}):
        yield (
            f"{path} has results of other cransim code: its digest was {', '.join(codes)} and is "
            f"now {code_digest()}. They are kept. If the edit changes results, use another output."
        )
    for name in _kept_without_rng(request.spec, stored, afresh):
        yield (
            f"the results of {describe(name)} in {path} were computed with its default rng, so it "
            f"keeps that. For a seeded one, {how_to_redo(name)}."
        )
    for name, function in request.functions.items():
        if name in afresh:
            continue
        is_old = not stored.fingerprints["schemes"].get(name, PREFIX).startswith(PREFIX)
        if is_old and (types := old_fingerprint(function)[1]):
            yield (
                f"{path} has no record of what the own scheme {name} held in objects of type "
                f"{_listed(types)}. If that has changed, {how_to_redo(name)}."
            )
        if entries := _differing_entries(stored.fingerprints, request.fingerprints, name):
            yield (
                f"{describe(name)} holds a namespace in which {_listed(entries)} changed. Its "
                f"code does not name that, so it resumes. If a library reads it, "
                f"{how_to_redo(name)}."
            )
        if absent := [f for f in _read(stored.scheme_files.get(name, {})) if not file_digest(f)]:
            yield (
                f"{describe(name)} read {_listed(absent)}, which cannot be found from here "
                "to check for changes."
            )


def unidentified(request: Request) -> Iterator[str]:
    """What the own schemes use that has no fingerprint."""
    for name, parts in request.unidentified.items():
        if parts:
            yield (
                f"{describe(name)} uses {_listed(parts)}, which cannot be identified: "
                "a resumed sweep would not notice a change there."
            )


def files_behind(results: Results) -> dict[str, Digests]:
    """The files that each own function with results has read so far."""
    names = results.schemes_with_results()
    functions = [GENERATOR, *names] if names else []
    return {name: dict(results.scheme_files.get(name, {})) for name in functions}


def new_file_warnings(before: Mapping[str, Digests], results: Results) -> Iterator[str]:
    """The files first seen in this run. `before` is from `files_behind`."""
    for name, files in results.scheme_files.items():
        known = before.get(name, files).values()
        if new := [file for file in _read(files) if files[file] not in known]:
            yield (
                f"{describe(name)} read {_listed(new)}, of which its earlier results have no "
                f"record. If they came from other data, {how_to_redo(name)}."
            )
        if len(files) >= MOST_FILES:
            yield f"{describe(name)} opens more files than the {MOST_FILES:,} checked."


def how_to_redo(function: str) -> str:
    if function == GENERATOR:
        return "choose another output"
    return f"give --redo {shlex.quote(function)} (redo={[function]!r})"


def _read(files: Digests) -> list[str]:
    return [name for name, digest in files.items() if digest != WRITTEN]
