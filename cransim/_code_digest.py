"""Telling two copies of cransim apart when their version is the same."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent


@cache
def code_digest() -> str:
    """A digest of all the package's source files, as they were at the first call."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("[!.]*.py")):
        if "/." not in f"/{name}":  # not an editor's copy in a hidden folder
            digest.update(f"{name}\0{(PACKAGE / name).read_text('utf-8')}\0".encode())
    return digest.hexdigest()[:12]
