"""Dask's settings for SLURM as the user wrote them, before YAML and Dask's defaults had a say."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask


def written_value(key: str) -> Any:
    """What the user's files and environment hold. Dask replaces it if it lacks a default's form."""
    return dask.config.get(f"jobqueue.slurm.{key}", None, dask.config.collect(dask.config.paths))


def spelling(key: str) -> str | None:
    """The text of a single value, from the environment or else the last file that sets it."""
    variable = "DASK_JOBQUEUE__SLURM__" + key.upper().replace("-", "_")
    texts = [dask.config.get(f"jobqueue.slurm.{key}", None, file) for file in _files_as_text()]
    texts.append(os.environ.get(variable))
    return next((text for text in reversed(texts) if isinstance(text, str)), None)


def _files_as_text() -> Iterator[dict[str, Any]]:
    """Dask's configuration files in its order, with every single value left as text."""
    import yaml

    for place in map(Path, dask.config.paths):
        files = [place]
        if os.path.isdir(place) and os.access(place, os.R_OK):
            suffixes = (".json", ".yaml", ".yml")
            files = sorted(file for file in place.iterdir() if file.suffix.lower() in suffixes)
        for file in files:
            try:
                content = yaml.load(file.read_bytes(), yaml.BaseLoader)
            except (OSError, yaml.YAMLError):
                continue
            if isinstance(content, dict):
                yield content
