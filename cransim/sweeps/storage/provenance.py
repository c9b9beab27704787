"""Whether stored results came from the code and the files that would compute them now."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from cransim._code_digest import code_digest
from cransim._version import __version__
from cransim.model.errors import listed
from cransim.sweeps.spec.request import Request
from cransim.sweeps.storage.results import Results
from cransim.sweeps.user_code.fingerprint import PREFIX
from cransim.sweeps.user_code.old_fingerprint import old_fingerprint
from cransim.sweeps.user_code.scheme_files import (
    MOST_FILES,
    WRITTEN,
    Digests,
    differing,
    file_digest,
)

_listed = partial(listed, most=5)


def changed_schemes(request: Request, stored: Results) -> dict[str, str]:
    """The requested own schemes that differ from the stored ones, each with what has changed."""
    changes = {}
    for name, digest in request.fingerprints["schemes"].items():
        known = stored.fingerprints["schemes"].get(name, digest)
        if not known.startswith(PREFIX):
            digest = old_fingerprint(request.functions[name])[0]
        files = stored.scheme_files.get(name, {})
        current = {file: found for file in _read(files) if (found := file_digest(file))}
        if known != digest:
            changes[name] = "its code or its settings"
        elif edited := differing(files, current):
            changes[name] = f"it reads {_listed(edited)}"
    return changes


def resume_warnings(request: Request, stored: Results, path: Path) -> Iterator[str]:
    """What may have changed since `stored` was computed, without being a reason to refuse it."""
    if releases := sorted(set(stored.versions.get("cransim", ())) - {__version__}):
        yield (
            f"{path} has results of cransim {', '.join(releases)}, and this is {__version__}. "
            "They are kept, and may differ from what this release computes."
        )
    elif codes := sorted(set(stored.versions.get("cransim_code", ())) - {code_digest()}):
        yield (
            f"{path} has results of other cransim code: its digest was {', '.join(codes)} and is "
            f"now {code_digest()}. They are kept. If the edit changes results, use another output."
        )
    for name, function in request.functions.items():
        is_old = not stored.fingerprints["schemes"].get(name, PREFIX).startswith(PREFIX)
        if is_old and (types := old_fingerprint(function)[1]):
            yield (
                f"{path} has no record of what the own scheme {name} held in objects of type "
                f"{_listed(types)}. If that has changed, run the scheme under a new name."
            )
        there, here = (
            json.loads(side.fingerprints.get("unnamed", {}).get(name, "{}"))
            for side in (stored, request)
        )
        if entries := differing(there, here):
            yield (
                f"the own scheme {name} holds a namespace in which {_listed(entries)} changed. Its "
                "code does not name that, so it resumes. If a library reads it, use a new name."
            )
        if absent := [f for f in _read(stored.scheme_files.get(name, {})) if not file_digest(f)]:
            yield (
                f"the own scheme {name} read {_listed(absent)}, which cannot be found from here "
                "to check for changes."
            )


def unidentified(request: Request) -> Iterator[str]:
    """What the own schemes use that has no fingerprint."""
    for name, parts in request.unidentified.items():
        if parts:
            yield (
                f"the own scheme {name} uses {_listed(parts)}, which cannot be identified: "
                "a resumed sweep would not notice a change there."
            )


def new_file_warnings(before: Mapping[str, Digests], results: Results) -> Iterator[str]:
    """The files first seen in this run. `before` has those of each scheme that had results."""
    for name, files in results.scheme_files.items():
        known = before.get(name, files).values()
        if new := [file for file in _read(files) if files[file] not in known]:
            yield (
                f"the own scheme {name} read {_listed(new)}, of which its earlier results have no "
                "record. If they came from other data, run the scheme under a new name."
            )
        if len(files) >= MOST_FILES:
            yield f"the own scheme {name} opens more files than the {MOST_FILES:,} checked."


def _read(files: Digests) -> list[str]:
    return [name for name, digest in files.items() if digest != WRITTEN]
