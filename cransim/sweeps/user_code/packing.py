"""Own functions as bytes, for the workers."""

import pickle
import sys
from collections.abc import Mapping, Sequence

import cloudpickle

from cransim.model.errors import InputError
from cransim.sweeps.user_code.copies import Copy
from cransim.sweeps.user_code.own_functions import OwnFunction
from cransim.sweeps.user_code.user_modules import forget_imports, local_modules, noting_imports


def pack(functions: Mapping[str, OwnFunction], files: Mapping[str, Sequence[str]]) -> bytes:
    """The functions with the code of the user's modules, which workers may be unable to import.

    Each goes with the `files` that it names. Each is pickled separately, so that a cache which
    they share cannot hide which files they read.
    """
    names = {name for function in functions.values() for name in local_modules(function)}
    added = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return pickle.dumps(
            {name: cloudpickle.dumps((functions[name], files[name])) for name in functions}
        )
    except Exception as error:
        raise InputError(
            f"an own function cannot be sent to the workers: {error}. Create that object inside "
            "the function, or install it as a package on every worker."
        ) from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> dict[str, tuple[OwnFunction, Sequence[str]]]:
    """The inverse of `pack`, on a worker."""
    forget_imports()
    with noting_imports():
        return {name: Copy(data).load() for name, data in pickle.loads(packed).items()}


def copy_of(packed: bytes, name: str) -> OwnFunction:
    """One of the packed functions, as a worker would get it."""
    return Copy(pickle.loads(packed)[name]).load()[0]
