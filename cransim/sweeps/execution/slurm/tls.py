"""A run's TLS, on which one broken connection leaves the others alone.

In Python 3.14, a system error such as a broken pipe stays in OpenSSL's queue of errors, which all
of a thread's connections share. Each of them then fails with it, at its next read without data.
"""

import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed import Security

_ROUTINE = (ssl.SSLWantReadError, ssl.SSLWantWriteError)


def _clearing(method: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except _ROUTINE:
            raise
        except OSError:
            with suppress(ssl.SSLError):  # whose making empties the queue
                ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("no such cipher")
            raise

    return call


class _ClearingSocket(ssl.SSLSocket):
    do_handshake = _clearing(ssl.SSLSocket.do_handshake)
    read = _clearing(ssl.SSLSocket.read)
    send = _clearing(ssl.SSLSocket.send)


class RunSecurity(Security):
    """Make one with `temporary`."""

    def get_connection_args(self, role: str) -> dict[str, Any]:
        return _with_clearing(super().get_connection_args(role))

    def get_listen_args(self, role: str) -> dict[str, Any]:
        return _with_clearing(super().get_listen_args(role))


def _with_clearing(arguments: dict[str, Any]) -> dict[str, Any]:
    if context := arguments["ssl_context"]:
        context.sslsocket_class = _ClearingSocket
    return arguments
