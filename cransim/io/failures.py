"""Why a parser failed: the file is damaged, or it is sound but cannot be read here."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager

from cransim.model.errors import InputError

# Limits of the libraries, which they report with the same types of error as damage.
_UNSUPPORTED = re.compile(
    r"is encrypted|undefined filter|not built|No NumPy equivalent|Insufficient precision"
    r"|external raw data file|Header info length .* is large|only support format version"
    r"|requires the \(missing\)",
    re.IGNORECASE,
)


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Report a parser's failure as bad input. On damaged files they raise errors of any type."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        verdict = "is damaged or cut short" if _shows_damage(error) else "cannot be read"
        raise InputError(f"{what} {verdict} ({cause(error)}).") from error


def cause(error: Exception) -> str:
    return str(error).rstrip(".") or type(error).__name__


def _shows_damage(error: Exception) -> bool:
    if isinstance(error, OSError) and (error.errno or 0) > 0:
        return error.errno == errno.EINVAL  # a seek to an offset that makes no sense
    limits = (ImportError, NotImplementedError, RecursionError, UnicodeEncodeError)
    return not (isinstance(error, limits) or _UNSUPPORTED.search(str(error)))
