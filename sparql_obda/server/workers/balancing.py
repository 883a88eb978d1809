"""Spreading connections over the workers.

All workers accept from one socket. The system favours whichever wakes first, and a kept-alive connection would stay
with it. So a worker that has more connections than another passes the new one on, over a Unix socket.
"""

from __future__ import annotations

import socket
from collections.abc import Iterator
from contextlib import suppress

from sparql_obda.server.workers.scoreboard import Scoreboard


class Balancer:
    """It is made before the workers are forked, so a connection on its way to one that dies reaches the replacement."""

    def __init__(self, scoreboard: Scoreboard) -> None:
        self._board = scoreboard
        workers = len(scoreboard.connections)
        self._pairs = [socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM) for _ in range(workers) if workers > 1]
        for pair in self._pairs:
            for end in pair:
                end.setblocking(False)

    @property
    def inbox(self) -> socket.socket | None:
        """The socket that becomes readable when another worker has passed a connection to this one."""
        return self._pairs[self._board.worker][0] if self._pairs else None

    def total(self) -> int:
        """Return the number of open connections, in all workers."""
        return sum(self._board.connections) + sum(self._board.arriving)

    def report(self, connections: int, accepting: bool) -> None:
        self._board.connections[self._board.worker] = connections
        self._board.accepting[self._board.worker] = accepting

    def passes_on(self, client: socket.socket) -> bool:
        """Give a new connection to the worker that has the fewest, and return whether that is another one."""
        board, own = self._board, self._board.worker
        if not self._pairs:
            return False
        with board.lock:
            candidates = (worker for worker, accepting in enumerate(board.accepting) if accepting or worker == own)
            chosen = min(candidates, key=lambda n: (board.connections[n] + board.arriving[n], n != own))
            if chosen == own or not board.accepting[own]:
                board.connections[own] += 1
                return False
            board.arriving[chosen] += 1
        try:
            socket.send_fds(self._pairs[chosen][1], [b"+"], [client.fileno()])
        except OSError:
            # Its inbox is full.
            self._arrived(chosen)
            return False
        client.close()
        return True

    def received(self) -> Iterator[socket.socket]:
        """Yield the connections that other workers have passed to this one."""
        with suppress(OSError):
            while (inbox := self.inbox) is not None:
                _, descriptors, *_ = socket.recv_fds(inbox, 1, 1)
                yield from (socket.socket(fileno=descriptor) for descriptor in descriptors)
                self._arrived(self._board.worker)

    def _arrived(self, worker: int) -> None:
        with self._board.lock:
            self._board.arriving[worker] -= 1
