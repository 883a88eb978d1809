"""Running the app under the built-in server, until it is told to stop and its running requests are done."""

from __future__ import annotations

import errno
import os
import socket
from contextlib import closing

from flask import Flask

from sparql_obda.errors import Error
from sparql_obda.server.app import SHORTCUT
from sparql_obda.server.http.connection import Connection
from sparql_obda.server.http.reactor import Reactor
from sparql_obda.server.http.threads import LeaderFollowers
from sparql_obda.server.memory import server_memory_settings
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.workers.balancing import Balancer
from sparql_obda.server.workers.scoreboard import Scoreboard

_BACKLOG = 1024


def bind(host: str, port: int) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        # For a name with both, such as localhost, more clients try IPv4.
        family, *_, address = min(addresses, key=lambda entry: entry[0] != socket.AF_INET)
        return socket.create_server(address, family=family, backlog=_BACKLOG, dualstack_ipv6=host == "::")
    except (OSError, UnicodeError, ValueError) as error:
        number = getattr(error, "errno", None) or 0
        if number == errno.EADDRINUSE:
            raise Error(f"port {port} on {host} is in use: stop what listens there, or give another --port") from None
        raise Error(f"cannot listen on {host}, port {port}: {os.strerror(number) if number > 0 else error}") from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class Server:
    """The server of one process. Workers that share the listener also share a `balancer`."""

    def __init__(
        self, app: Flask, settings: ServerSettings, listener: socket.socket, balancer: Balancer | None = None
    ) -> None:
        self.url = url_of(listener)
        self._reactor = Reactor(app.extensions[SHORTCUT], settings, listener, balancer or Balancer(Scoreboard()))
        # At most, each connection has a slow request, and one more thread leads.
        self._threads = LeaderFollowers(self._reactor, Connection.proceed, settings.max_connections + 1)

    def stop(self) -> None:
        """Stop gracefully, from a signal handler or any thread. A second call cancels the running requests."""
        self._reactor.stop()

    def run(self) -> None:
        with server_memory_settings(), closing(self._reactor):
            self._threads.run()
