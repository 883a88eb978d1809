"""The limit on open files. Connections must leave some descriptors for the database, the index and uploads."""

from __future__ import annotations

import sys
from contextlib import suppress

_RESERVED = 80


def raise_limit(connections: int) -> None:
    """Raise the soft limit as far as so many connections need, each with a buffered body, and the hard one allows."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 2 * connections + _RESERVED
        if soft != resource.RLIM_INFINITY and soft < wanted:
            with suppress(OSError, ValueError):
                allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))


def most_connections() -> int:
    """Return how many connections this process has descriptors for."""
    if sys.platform == "win32":
        # `select` takes 512 sockets there, a few of which are the server's own.
        return 500
    import resource

    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return sys.maxsize if soft == resource.RLIM_INFINITY else max(soft - _RESERVED, soft // 2)
