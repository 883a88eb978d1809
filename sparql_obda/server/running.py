"""Running the app under waitress, until it is told to stop and its running requests are done."""

from __future__ import annotations

import errno
import logging
import math
import os
import select
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, cast

from flask import Flask
from waitress import wasyncore
from waitress.adjustments import Adjustments
from waitress.server import TcpWSGIServer

from sparql_obda.errors import Error
from sparql_obda.server.connections import Channel
from sparql_obda.server.memory import server_memory_settings
from sparql_obda.server.settings import ServerSettings

_log = logging.getLogger("sparql_obda")

# Threads for /health, /metrics and error responses, which are not queued.
_SPARE_THREADS = 8
_IDLE_SECONDS = 60
_SHORT_IDLE_SECONDS = 2
_ADJUSTMENTS: dict[str, Any] = {
    "ident": "sparql-obda",
    # Keep reading while a request runs, so that a client's disconnection is detected.
    "channel_request_lookahead": 1,
    "recv_bytes": 2**16,
    "max_request_header_size": 2**20,
    # The parser has a limit for each route.
    "max_request_body_size": sys.maxsize,
    # Output is buffered in memory, never in a file, and its producer blocks once there is this much.
    "outbuf_high_watermark": 2**20,
    "outbuf_overflow": sys.maxsize,
    "clear_untrusted_proxy_headers": False,
    "log_socket_errors": False,
}


def bind(host: str, port: int) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        # For a name with both, such as localhost, more clients try IPv4.
        family, *_, address = min(addresses, key=lambda entry: entry[0] != socket.AF_INET)
        return socket.create_server(address, family=family, dualstack_ipv6=host == "::")
    except (OSError, UnicodeError, ValueError) as error:
        number = getattr(error, "errno", None) or 0
        if number == errno.EADDRINUSE:
            raise Error(f"port {port} on {host} is in use: stop what listens there, or give another --port") from None
        raise Error(f"cannot listen on {host}, port {port}: {os.strerror(number) if number > 0 else error}") from None


class _Workers:
    """A worker pool that, unlike waitress's own, starts a thread only when all are busy."""

    def __init__(self, threads: int) -> None:
        self.pool = ThreadPoolExecutor(threads, "sparql-obda-request")

    def add_task(self, channel: Channel) -> None:
        self.pool.submit(self._serve, channel)

    @staticmethod
    def _serve(channel: Channel) -> None:
        try:
            channel.service()
        except BaseException:
            _log.exception("internal error")
            channel.abort()


class Server:
    def __init__(self, app: Flask, settings: ServerSettings, listener: socket.socket) -> None:
        host, port = listener.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        self._settings = settings
        self._stops = 0
        self._closed = False
        # Re-entrant, as a signal's handler runs in the thread that may hold it.
        self._stopping = threading.RLock()
        self._sockets: dict[int, Any] = {}
        self._workers = _Workers(settings.max_running + 1 + 2 * settings.max_waiting + _SPARE_THREADS)
        self._waitress: Any = cast(Any, TcpWSGIServer)(
            app,
            self._sockets,
            _sock=listener,
            dispatcher=self._workers,
            # Waitress counts its listener and its trigger as connections.
            adj=Adjustments(connection_limit=settings.max_connections + 2, **_ADJUSTMENTS),
            sockinfo=(listener.family, listener.type, listener.proto, listener.getsockname()),
            bind_socket=False,
        )
        self._waitress.channel_class = partial(Channel, settings)

    def stop(self) -> None:
        """Stop gracefully, from a signal handler or any thread. A second call cancels the running requests."""
        with self._stopping:
            self._stops += 1
            if not self._closed:
                self._waitress.pull_trigger()

    def run(self) -> None:
        try:
            with server_memory_settings():
                self._serve()
                self._finish()
        finally:
            for channel in self._channels():
                channel.handle_close()
            self._workers.pool.shutdown()
            with self._stopping:
                self._closed = True
            wasyncore.close_all(self._sockets)

    def _serve(self) -> None:
        next_sweep = 0.0
        while not self._stops:
            self._poll(1.0)
            if time.monotonic() >= next_sweep:
                next_sweep = time.monotonic() + 1
                crowded = len(self._waitress.active_channels) >= self._settings.max_connections
                self._sweep(_SHORT_IDLE_SECONDS if crowded else _IDLE_SECONDS)

    def _finish(self) -> None:
        # Whatever has arrived by now is answered.
        self._poll(0)
        wasyncore.dispatcher.close(self._waitress)
        end = time.monotonic() + (self._settings.timeout or math.inf) + _SHORT_IDLE_SECONDS
        while self._channels() and self._stops == 1 and time.monotonic() < end:
            self._poll(0.02)
            for channel in self._channels():
                patience = _SHORT_IDLE_SECONDS if channel.request else _IDLE_SECONDS * bool(channel.total_outbufs_len)
                if channel.is_idle(patience):
                    channel.handle_close()

    def _sweep(self, seconds: float) -> None:
        """Close idle connections. Waitress's own sweep never closes one whose client has stopped reading."""
        for channel in self._channels():
            if channel.is_idle(seconds):
                channel.handle_close()

    def _poll(self, seconds: float) -> None:
        (wasyncore.poll2 if hasattr(select, "poll") else wasyncore.poll)(seconds, self._sockets)

    def _channels(self) -> list[Channel]:
        return list(self._waitress.active_channels.values())
