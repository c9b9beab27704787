"""The files that a scheme may open where `scheme_files` cannot see it, found by their names."""

import importlib.util
import os
from contextlib import suppress

from cransim.sweeps.user_code.user_modules import is_library_file

# Compiled code behind these libraries and functions opens files without Python's `open`.
# fmt: off
_UNSEEN_READERS = frozenset({
    "h5py", "h5netcdf", "netCDF4", "tables", "mat73", "hdf5storage", "onnxruntime", "safetensors",
    "keras", "tensorflow", "sqlite3", "pyarrow", "open_dataset", "load_dataset", "open_dataarray",
    "load_dataarray", "open_mfdataset", "read_hdf", "read_parquet", "read_feather",
})
_SUFFIXES = (
    ".h5", ".hdf5", ".nc", ".nc4", ".mat", ".keras", ".onnx", ".safetensors", ".parquet",
    ".feather", ".pb", ".tflite", ".db", ".sqlite",
)
# fmt: on
_MOST_TEXTS, _MOST_FOLDERS = 1000, 100


class NamedFiles:
    """Collects the texts, folders and imports of a scheme."""

    def __init__(self) -> None:
        self.folders = {""}  # the working folder
        self.imported: set[str] = set()  # the user's source files that a function imports
        self._names: set[str] = set()
        self._texts: dict[str, None] = {}  # any of which may be a folder's name

    def note_text(self, text: str) -> None:
        if text.lower().endswith(_SUFFIXES):
            self._names.add(text)
        elif len(self._texts) < _MOST_TEXTS:
            self._texts[text] = None

    def note_import(self, module: str) -> None:
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(module)
            if spec and spec.origin and spec.has_location and not is_library_file(spec.origin):
                self.imported.add(spec.origin)

    def resolve(self, names_in_code: set[str]) -> tuple[list[str], list[str]]:
        """The files to watch, and the readers that may open others."""
        readers = sorted(names_in_code & _UNSEEN_READERS)
        if not readers:
            return sorted(self.imported), []
        folders = set(self.folders)
        for text in self._texts:
            if len(folders) < _MOST_FOLDERS:
                folders.update([*filter(os.path.isdir, (os.path.join(f, text) for f in folders))])
        found = [_existing(name, folders) for name in self._names]
        return sorted(self.imported.union(*found)), [] if found and all(found) else readers


def _existing(name: str, folders: set[str]) -> set[str]:
    places = {name, *(os.path.join(folder, name.lstrip("/")) for folder in folders)}
    return {os.path.normpath(place) for place in places if os.path.isfile(place)}
