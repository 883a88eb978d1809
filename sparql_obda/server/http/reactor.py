"""The open connections: accepting them, finding those with input, and closing them when idle or at the end."""

from __future__ import annotations

import errno
import math
import selectors
import socket
import time
from collections import deque
from contextlib import suppress

from sparql_obda.server.http.connection import Application, Connection, Service
from sparql_obda.server.http.descriptors import most_connections
from sparql_obda.server.settings import ServerSettings
from sparql_obda.server.workers.balancing import Balancer

_IDLE_SECONDS = 60
_SHORT_IDLE_SECONDS = 2
_SWEEP_SECONDS = 1.0
_POLL_SECONDS = 0.02
_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)


class Reactor:
    """This is the `Work` of the server's threads, whose items are the connections that have input."""

    def __init__(self, app: Application, settings: ServerSettings, listener: socket.socket, balancer: Balancer) -> None:
        self._service = Service(app, settings, listener.getsockname(), _IDLE_SECONDS)
        self._settings, self._listener, self._balancer = settings, listener, balancer
        self._connections: set[Connection] = set()
        self._detached: set[Connection] = set()
        self._ready: deque[Connection] = deque()
        self._returned: deque[tuple[Connection, bool]] = deque()
        self._stops = 0
        self._most_own = most_connections()
        self._exhausted_at: int | None = None
        """This is how many connections there were when the system last refused one more."""
        self._end = math.inf
        self._next_sweep = 0.0
        self._listening = self._acceptable = False
        self._woken, self._waker = socket.socketpair()
        for own in (listener, self._woken, self._waker):
            own.setblocking(False)
        self._selector = selectors.DefaultSelector()
        for source in filter(None, (self._woken, balancer.inbox)):
            self._selector.register(source, selectors.EVENT_READ)
        self._listen(True)
        self._report()

    def stop(self) -> None:
        self._stops += 1
        self._wake()

    def close(self) -> None:
        for connection in self._connections:
            connection.abort()
            connection.close()
        for resource in (self._selector, self._listener, self._woken, self._waker):
            resource.close()

    def next(self) -> Connection | None:
        while not self._ready:
            if self._acceptable:
                # After the other events, so that connections which have just closed no longer count.
                self._acceptable = False
                self._accept()
            elif self._service.stopping and not self._connections:
                return None
            else:
                self._poll()
        return self._ready.popleft()

    def done(self, connection: Connection, stays_open: bool) -> None:
        if not stays_open:
            self._selector.unregister(connection.socket)
            self._remove(connection)

    def detach(self, connection: Connection) -> None:
        self._selector.unregister(connection.socket)
        self._detached.add(connection)

    def done_detached(self, connection: Connection, stays_open: bool) -> None:
        self._returned.append((connection, stays_open))
        self._wake()

    def _poll(self) -> None:
        for key, _ in self._selector.select(_SWEEP_SECONDS if self._listening else _POLL_SECONDS):
            if key.data is not None:
                self._ready.append(key.data)
            elif key.fileobj is self._listener:
                self._acceptable = True
            elif key.fileobj is self._woken:
                self._take_back()
            else:
                self._receive()
        if self._stops:
            self._wind_down()
        elif not self._listening or time.monotonic() >= self._next_sweep:
            crowded = self._is_crowded()
            self._listen(not crowded)
            if time.monotonic() >= self._next_sweep:
                self._next_sweep = time.monotonic() + _SWEEP_SECONDS
                self._service.idle_seconds = _SHORT_IDLE_SECONDS if crowded else _IDLE_SECONDS
                self._sweep(self._service.idle_seconds, self._service.idle_seconds)
                self._exhausted_at = None

    def _is_crowded(self) -> bool:
        most = self._most_own if self._exhausted_at is None else self._exhausted_at
        return len(self._connections) >= most or self._balancer.total() >= self._settings.max_connections

    def _listen(self, listening: bool) -> None:
        if listening and not self._listening:
            self._selector.register(self._listener, selectors.EVENT_READ)
        elif self._listening and not listening:
            self._selector.unregister(self._listener)
        self._listening = listening

    def _accept(self) -> None:
        """Accept the connections that wait. When no more can be opened, stop listening for a moment."""
        for _ in range(self._settings.max_connections):
            if self._is_crowded():
                self._listen(False)
                return
            try:
                client, _address = self._listener.accept()
            except OSError as error:
                if error.errno in _EXHAUSTED:
                    self._exhausted_at = len(self._connections)
                    self._listen(False)
                return
            if not self._balancer.passes_on(client):
                self._add(client)

    def _receive(self) -> None:
        for client in self._balancer.received():
            self._add(client)

    def _add(self, client: socket.socket) -> None:
        try:
            connection = Connection(client, self._service)
            self._selector.register(client, selectors.EVENT_READ, connection)
        except OSError:
            client.close()
        else:
            self._connections.add(connection)
            # Its request has often arrived by now.
            self._ready.append(connection)
        self._report()

    def _remove(self, connection: Connection) -> None:
        self._connections.remove(connection)
        self._report()
        connection.close()

    def _report(self) -> None:
        self._balancer.report(len(self._connections), not self._service.stopping)

    def _wake(self) -> None:
        with suppress(OSError):
            self._waker.send(b".")

    def _take_back(self) -> None:
        with suppress(BlockingIOError):
            self._woken.recv(4096)
        while self._returned:
            connection, stays_open = self._returned.popleft()
            self._detached.remove(connection)
            if stays_open:
                self._selector.register(connection.socket, selectors.EVENT_READ, connection)
            else:
                self._remove(connection)

    def _sweep(self, between_requests: float, in_request: float) -> None:
        """Close the connections that have been idle for so many seconds."""
        for connection in self._connections.difference(self._detached, self._ready):
            if connection.is_idle(in_request if connection.in_request else between_requests):
                self.done(connection, stays_open=False)

    def _wind_down(self) -> None:
        if not self._service.stopping:
            self._service.stopping, self._acceptable = True, False
            self._end = time.monotonic() + (self._settings.timeout or math.inf) + _SHORT_IDLE_SECONDS
            self._report()
            # Whatever has arrived by now is answered.
            self._accept()
            self._receive()
            self._listen(False)
            self._listener.close()
        elif self._stops == 1 and time.monotonic() < self._end:
            self._sweep(0, _SHORT_IDLE_SECONDS)
        else:
            self._ready.clear()
            self._sweep(0, 0)
            for connection in self._detached:
                connection.abort()
